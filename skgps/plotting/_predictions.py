"""A plot of leave-one-out predictions, and of their bands' coverage."""

from typing import Any

import numpy as np

from ._display import Display, new_figure


def plot_predictions(table: Any, level: float) -> Display:
    """`table` is one target's, from `skgps.diagnostics.leave_one_out`."""
    parity, coverage = new_figure(9.0, 4.2).subplots(1, 2)
    held = table["observed"].between(table["low"], table["high"])
    kinds = {
        f"in its {100 * level:g}% band ({held.mean():.0%})": (held, "C0"),
        "outside it": (~held & ~table["outlier"], "C1"),
        "set aside": (~held & table["outlier"], "C3"),
    }
    for label, (rows, colour) in kinds.items():
        if len(own := table[rows]):
            x = own["observed"]
            parity.vlines(x, own["low"], own["high"], color=colour, alpha=0.3)
            parity.plot(x, own["predicted"], ".", color=colour, label=label)
    ends = [table["predicted"].min(), table["predicted"].max()]
    parity.plot(ends, ends, color="black", linewidth=0.8)
    parity.set(xlabel="observed", ylabel="predicted from the other rows")
    parity.legend(loc="upper left")

    levels = np.linspace(0, 1, 101)
    narrowest = np.abs(2 * table["quantile"].to_numpy() - 1)
    chance = 1.96 * np.sqrt(levels * (1 - levels) / len(table))
    coverage.fill_between(
        levels,
        levels - chance,
        levels + chance,
        color="0.87",
        label="right, within chance",
    )
    coverage.plot(levels, np.mean(narrowest[:, None] < levels, axis=0), label="found")
    coverage.set(xlabel="the band's level", ylabel="share of rows within it")
    coverage.legend()
    return Display([parity, coverage])
