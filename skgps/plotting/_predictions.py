"""A plot of leave-one-out predictions, and of their bands' coverage."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import stats

from ._display import Display, new_figure

if TYPE_CHECKING:
    import pandas as pd


def plot_predictions(table: "pd.DataFrame", level: float) -> Display:
    """`table` is one target's, from `skgps.diagnostics.leave_one_out`."""
    parity, coverage = new_figure(9.0, 4.2).subplots(1, 2)
    held = table["observed"].between(table["low"], table["high"])
    kinds = {
        f"inside the {100 * level:g}% band ({held.mean():.0%})": (held, "C0"),
        "outside the band": (~held & ~table["outlier"], "C1"),
        "outlier, left out of the fit": (~held & table["outlier"], "C3"),
    }
    for label, (rows, colour) in kinds.items():
        if len(some := table[rows]):
            x = some["observed"]
            parity.vlines(x, some["low"], some["high"], color=colour, alpha=0.3)
            parity.plot(x, some["predicted"], ".", color=colour, label=label)
    ends = [table["predicted"].min(), table["predicted"].max()]
    parity.plot(ends, ends, color="black", linewidth=0.8)
    parity.set(xlabel="observed", ylabel="predicted from the other rows")
    parity.legend(loc="best")

    # If the model is right, the number of rows inside a band is binomial.
    levels, n = np.linspace(0, 1, 101), len(table)
    low, high = np.array(stats.binom.interval(0.95, n, levels)) / n
    coverage.fill_between(
        levels, low, high, color="0.87", label="expected of a calibrated model"
    )
    narrowest = np.abs(2 * table["quantile"].to_numpy() - 1)
    inside = np.mean(narrowest[:, None] < levels, axis=0)
    coverage.plot(levels, inside, label="observed")
    coverage.set(xlabel="level of the band", ylabel="share of rows inside the band")
    coverage.legend()
    return Display([parity, coverage])
