"""Plots of convergence and of Pareto fronts."""

from typing import TYPE_CHECKING

import numpy as np

from .._utils import Array
from ._display import Display, axes_or_new, count_along, name_axes, name_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from mpl_toolkits.mplot3d import Axes3D


def _progress_axis(ax: "Axes", n_runs: int, spent: Array | None) -> Array:
    """Label the x axis, and return each run's place on it."""
    if spent is not None:
        ax.set_xlabel("cost spent")
        return spent
    ax.set_xlabel("evaluations")
    count_along(ax)
    return np.arange(1, n_runs + 1)


def plot_convergence(
    values: Array, feasible: Array, best: Array, spent: Array | None, ax: "Axes | None"
) -> Display:
    ax = axes_or_new(ax)
    count, failed = _progress_axis(ax, len(values), spent), np.isnan(values)
    ax.step(count, best, where="post", label="best so far")
    ax.plot(
        count[feasible], values[feasible], ".", c="0.55", label="evaluations", zorder=1
    )
    if (infeasible := ~feasible & ~failed).any():
        ax.plot(count[infeasible], values[infeasible], "+C1", label="infeasible")
    if failed.any():  # They have no value, so they sit at the top edge.
        top, axes = np.full(failed.sum(), 0.98), ax.get_xaxis_transform()
        ax.plot(count[failed], top, "xC3", transform=axes, label="failed")
    # A logarithmic axis compresses high values, which are the best ones if maximising.
    shown, rising = values[~failed], (np.diff(best) > 0).any()
    if len(shown) and not rising and 0 < 1e3 * shown.min() < shown.max():
        ax.set_yscale("log")
    ax.set_ylabel("objective")
    ax.legend()
    return Display([ax])


def plot_hypervolume(volumes: Array, spent: Array | None, ax: "Axes | None") -> Display:
    ax = axes_or_new(ax)
    ax.step(_progress_axis(ax, len(volumes), spent), volumes, where="post")
    ax.set_ylabel("hypervolume")
    return Display([ax])


def plot_front(
    front: Array, others: Array, labels: list[str], ax: "Axes | None"
) -> Display:
    """A scatter plot for two or three objectives, and parallel coordinates for more."""
    if len(labels) > 3:
        return _plot_parallel(front, labels, axes_or_new(ax))
    ax = axes_or_new(ax, projection="3d" if len(labels) == 3 else None)
    if len(labels) == 3 and ax.name != "3d":
        return _plot_parallel(front, labels, ax)
    ax.plot(*front.T, "o", markersize=4.5, label="Pareto front", zorder=3)
    ax.plot(*others.T, ".", color="0.65", label="dominated")
    name_axes(ax, *labels)
    if len(labels) == 3:
        space: Axes3D = ax
        space.set_box_aspect(None, zoom=0.85)  # Or the last label is cut off.
    ax.legend()
    return Display([ax])


def _range_labels(low: float, high: float) -> tuple[str, str]:
    """The two ends, with enough digits to give their difference to three."""
    digits = 3
    if high > low:
        digits += max(0, int(np.ceil(np.log10(max(-low, high) / (high - low)))))
    return f"{low:.{digits}g}", f"{high:.{digits}g}"


def _plot_parallel(front: Array, labels: list[str], ax: "Axes") -> Display:
    if len(front):
        low, high = front.min(axis=0), front.max(axis=0)
        heights = (front - low) / np.where(high > low, high - low, 1)
        ax.plot(heights.T, color="C0", alpha=0.4)
        for k in range(len(labels)):
            bottom, top = _range_labels(low[k], high[k])
            ax.text(k, -0.02, bottom, ha="center", va="top")
            ax.text(k, 1.02, top, ha="center", va="bottom")
    ax.vlines(range(len(labels)), 0, 1, color="black", linewidth=0.8)
    name_ticks(ax, range(len(labels)), labels)
    ax.set(yticks=[], ylim=(-0.1, 1.1), title="Pareto front: one line for each design")
    ax.spines[:].set_visible(False)
    return Display([ax])
