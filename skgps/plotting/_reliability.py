"""Plots of a failure probability, an output's tail, and a limit state."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._utils import Array, interval_ends
from ._display import axes_or_new, count_along, name_axes, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def panels(count: int, ax: "Axes | None") -> list["Axes"]:
    if count == 1:
        return [axes_or_new(ax)]
    if ax is not None:
        raise ValueError("ax holds one panel, so choose one with kind.")
    return list(new_figure(4.4 * count, 3.8).subplots(1, count))


def _band(ax: "Axes", x: Array, rows: Array, label: str, **style: Any) -> float:
    """Draw on a logarithmic axis, and return its bottom. Zeros run off that edge."""
    middle, low, high = rows.T
    shown = np.r_[middle, high][np.r_[middle, high] > 0]
    floor = max(low.min(), shown.min(initial=1.0) / 1e3, high.max() * 1e-12) / 2
    ax.set_ylim(floor, 2 * shown.max(initial=floor))
    ax.set_yscale("log")
    ax.fill_between(x, low, high, alpha=0.25, label=label)
    ax.plot(x, middle, label="estimate", **style)
    return float(floor)


def plot_estimates(sizes: Array, rows: Array, level: float, ax: "Axes") -> None:
    """Each row has a median and an interval."""
    floor = _band(ax, sizes, rows, f"{100 * level:g}% interval", marker="o", ms=4)
    if len(hidden := sizes[rows[:, 0] < floor]):
        edge, label = np.full(len(hidden), floor), "estimate below the axis"
        ax.plot(hidden, edge, "vC0", clip_on=False, label=label)
    count_along(ax)
    ax.set(xlabel="runs", ylabel="probability of failure")
    ax.legend()


def plot_tail(
    values: Array,
    chances: Array,
    side: float,
    limits: list[float],
    name: Hashable,
    level: float,
    ax: "Axes",
) -> None:
    """`chances` has a row for each value, and a column for each path."""
    rows = np.quantile(chances, [0.5, *interval_ends(level)], axis=1).T
    # The reported interval also allows for the model being wrong, so it can be wider.
    _band(ax, values, rows, f"middle {100 * level:g}% of the paths")
    for k, limit in enumerate(limits):
        ax.axvline(limit, color="C3", linestyle="--", label=None if k else "limit")
    name_axes(ax, name, f"probability of a {'lower' if side > 0 else 'higher'} value")
    ax.legend()


def plot_limit_states(
    a: Array,
    b: Array,
    margins: Array,
    runs: dict[str, Array],
    names: Sequence[Hashable],
    ax: "Axes",
) -> None:
    """Draw each path's limit state, and shade by the share of paths that fail.

    `runs` has the points that were "safe", that "failed", and that "crashed".
    """
    failing = np.mean(margins < 0, axis=0)
    ax.pcolormesh(a, b, failing, cmap="Reds", vmin=0, vmax=4, shading="gouraud")
    for margin in margins:
        if margin.min() < 0 < margin.max():
            ax.contour(a, b, margin, [0.0], colors="C3", linewidths=0.6, alpha=0.4)
    for (label, X), style in zip(runs.items(), ("C0.", "C3.", "kx")):
        if len(X):
            ax.plot(*X.T, style, label=label)
    name_axes(ax, *names)
    ax.set_title("Limit states of sampled paths")
    ax.legend()
