"""Plots of Sobol' indices and main effects."""

from typing import Any

import numpy as np

from .._utils import Array
from ._display import Display, new_figure

_MOST_EFFECTS = 8


def plot_sensitivity(
    table: Any,
    effects: dict[Any, tuple[Array, Array]] | None,
    level: float,
    output: Any,
    ax: Any,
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


def _draw_indices(ax: Any, table: Any, level: float, output: Any) -> Any:
    for shift, order, label in ((-0.2, "first", "alone"), (0.2, "total", "in all")):
        rows = table.xs(order)
        x, median = np.arange(len(rows)) + shift, rows["median"].to_numpy()
        reach = np.abs(rows[["low", "high"]].to_numpy().T - median)
        ax.bar(x, median, 0.4, yerr=reach, capsize=2, label=f"{order} order ({label})")
    names = [str(name) for name in rows.index]
    slant = {"rotation": 40, "ha": "right"} if len("".join(names)) > 50 else {}
    ax.set_xticks(range(len(names)), names, **slant)
    ax.set_ylabel(f"share of the variance of {output}")
    ax.set_title(f"Sobol' indices, with {100 * level:g}% intervals")
    ax.legend()
    return ax


def _draw_effects(
    figure: Any, effects: dict[Any, tuple[Array, Array]], level: float, output: Any
) -> list[Any]:
    largest = sorted(effects, key=lambda name: -effects[name][1].var())[:_MOST_EFFECTS]
    names = [name for name in effects if name in largest]
    n_rows = 1 + (len(names) > 4)
    grid = figure.subplots(n_rows, -(-len(names) // n_rows), sharey=True, squeeze=False)
    for ax, name in zip(grid.flat, names):
        x, curves = effects[name]
        low, median, high = np.quantile(
            curves, [0.5 - level / 2, 0.5, 0.5 + level / 2], 1
        )
        ax.fill_between(x, low, high, alpha=0.3, linewidth=0)
        ax.plot(x, median, marker="o" if len(x) < 12 else None)
        ax.set_xlabel(str(name))
    for ax in grid.flat[len(names) :]:
        ax.remove()
    figure.supylabel(f"change in mean {output}", fontsize="medium")
    figure.suptitle("Main effects")
    return list(grid.flat[: len(names)])
