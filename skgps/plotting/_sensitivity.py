"""Plots of shares of variance, and of main effects."""

import textwrap
from collections.abc import Hashable, Iterable, Sequence
from datetime import date
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._utils import Array, interval_ends
from ..gp import spread_of
from ._display import (
    Display,
    axes_or_new,
    name_axes,
    name_ticks,
    new_figure,
    shorten_dates,
)

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import SubFigure

_MOST_EFFECTS = 8


def _name_without_overlap(
    ax: "Axes", ticks: ArrayLike, labels: Iterable[object]
) -> None:
    """Name places on the x axis, at a slant if the names would overlap."""
    names = list(map(str, labels))
    slant = {"rotation": 40, "ha": "right"} if len("".join(names)) > 50 else {}
    name_ticks(ax, ticks, names, **slant)


def _band(samples: Array, level: float, axis: int) -> Array:
    """The low end, the median and the high end."""
    low, high = interval_ends(level)
    return np.quantile(samples, [low, 0.5, high], axis)


def plot_sensitivity(
    table: "pd.DataFrame | None",
    effects: dict[Hashable, tuple[Array, Array]] | None,
    level: float,
    output: Hashable,
    ax: "Axes | None",
) -> Display:
    """Draw a table of indices, main effects, or the one above the other."""
    if ax is not None and effects is not None:
        raise ValueError(
            "Main effects need several axes, so ax goes with kind='indices'."
        )
    if ax is not None:
        return Display([_draw_indices(ax, table, level, output)])
    heights = [3.4] * (table is not None)
    if effects is not None:
        heights.append(0.4 + 2.0 * (1 + (len(effects) > 4)))
    panels = new_figure(8, sum(heights)).subfigures(
        len(heights), height_ratios=heights, squeeze=False
    )[:, 0]
    axes = []
    if table is not None:
        axes.append(_draw_indices(panels[0].add_subplot(), table, level, output))
    if effects is not None:
        axes += _draw_effects(panels[-1], effects, level, output)
    return Display(axes)


def _draw_indices(
    ax: "Axes", table: "pd.DataFrame", level: float, output: Hashable
) -> "Axes":
    bars = {
        "first order (alone)": table.xs("first"),
        "total order (with interactions)": table.xs("total"),
    }
    return plot_shares(bars, "Sobol' indices", level, output, ax).ax_


def plot_shares(
    bars: dict[str, "pd.DataFrame"],
    title: str,
    level: float,
    output: Hashable,
    ax: "Axes | None",
) -> Display:
    """Bars with intervals, side by side for each table."""
    ax, width = axes_or_new(ax), 0.8 / len(bars)
    for k, (label, rows) in enumerate(bars.items()):
        x = np.arange(len(rows)) + (k + 0.5) * width - 0.4
        median = rows["median"].to_numpy()
        reach = np.abs(rows[["low", "high"]].to_numpy().T - median)
        ax.bar(x, median, width, yerr=reach, capsize=2, label=label)
    _name_without_overlap(ax, range(len(rows)), rows.index)
    ax.set_ylabel(f"share of the variance of {output}", parse_math=False)
    ax.set_title(f"{title}, with {100 * level:g}% intervals")
    if len(bars) > 1:
        ax.legend()
    return Display([ax])


def plot_curves(
    samples: dict[str, Array],
    names: Sequence[Hashable],
    outputs: Sequence[Hashable],
    level: float,
    ax: "Axes | None",
) -> Display:
    """Each input's share along the outputs. Given one axes, it draws the first kind."""
    if ax is None:
        figure = new_figure(8, 1 + 2.6 * len(samples))
        axes = list(figure.subplots(len(samples), sharex=True, squeeze=False)[:, 0])
    else:
        axes = [ax]
    timed = any(all(isinstance(t, kind) for t in outputs) for kind in (Real, date))
    x = np.array(outputs) if timed else np.arange(len(outputs))
    order, peaks = np.argsort(x), next(iter(samples.values())).mean(axis=0).max(axis=1)
    shown = np.sort(np.argsort(-peaks)[:_MOST_EFFECTS])
    for panel, (label, values) in zip(axes, samples.items()):
        for j in shown:
            low, median, high = _band(values[:, j, order], level, 0)
            (line,) = panel.plot(x[order], median, label=str(names[j]))
            panel.fill_between(
                x[order], low, high, color=line.get_color(), alpha=0.25, linewidth=0
            )
        panel.set_ylabel(label)
    if not timed:
        ticks = x[:: -(-len(x) // 10)]
        _name_without_overlap(panel, ticks, [outputs[k] for k in ticks.tolist()])
    shorten_dates(panel)
    panel.set_xlabel("output")
    axes[0].set_title(f"Shares of each output's variance, with {100 * level:g}% bands")
    title = f"largest {len(shown)} of {len(names)}" if len(shown) < len(names) else None
    # Given the names at once, a legend would drop those that start with an underscore.
    lines = axes[0].lines[-len(shown) :]
    place = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
    legend = axes[0].legend(lines, ["name"] * len(lines), title=title, **place)
    for text, line in zip(legend.get_texts(), lines):
        text.set(text=line.get_label(), parse_math=False)
    return Display(axes)


def _draw_effects(
    figure: "SubFigure",
    effects: dict[Hashable, tuple[Array, Array]],
    level: float,
    output: Hashable,
) -> list["Axes"]:
    ranked = sorted(effects, key=lambda name: -spread_of(effects[name][1]))
    names = [name for name in effects if name in ranked[:_MOST_EFFECTS]]
    n_rows = 1 + (len(names) > 4)
    grid = figure.subplots(n_rows, -(-len(names) // n_rows), sharey=True, squeeze=False)
    for ax, name in zip(grid.flat, names):
        x, curves = effects[name]
        low, median, high = _band(curves, level, 1)
        if x.dtype.kind == "U":  # Levels have no values between them.
            ax.errorbar(range(len(x)), median, [median - low, high - median], fmt="o")
            labels = [textwrap.fill(text, 14) for text in x]
            name_ticks(ax, range(len(x)), labels, rotation=40, ha="right", size="small")
            ax.margins(x=0.15)
        else:
            ax.fill_between(x, low, high, alpha=0.3, linewidth=0)
            ax.plot(x, median, marker="o" if len(x) < 12 else None)
        if isinstance(x[0], date):
            shorten_dates(ax)
            ax.tick_params("x", labelrotation=90, labelsize="small")
        name_axes(ax, name)
    for ax in grid.flat[len(names) :]:
        ax.remove()
    figure.supylabel(f"change in mean {output}", fontsize="medium", parse_math=False)
    some = f" (largest {len(names)} of {len(effects)})" * (len(names) < len(effects))
    figure.suptitle(f"Main effects{some}, with {100 * level:g}% bands")
    return list(grid.flat[: len(names)])
