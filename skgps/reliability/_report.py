"""A study's runs and results as tables."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import stats

from .._utils import interval_ends
from ..campaign import unused
from ..inputs import Data, Inputs, with_intervals
from ._outputs import Estimate
from ._probability import Probability, index_of

if TYPE_CHECKING:
    import pandas as pd

RESULTS = (
    *("probability_", "probability_samples_", "crash_probability_"),
    *("probability_mc_error_", "probability_model_error_", "q2_", "noise_share_"),
)


def runs_table(inputs: Inputs, data: Data) -> "pd.DataFrame":
    headed = replace(inputs, headings=inputs.headings or inputs.names)
    table = headed.decode(data.X, data.levels.tolist())
    for t, (name, y) in enumerate(zip(data.outputs or ["y"], data.Y.T)):
        table[unused(str(name), list(table.columns))] = with_intervals(
            y, data.ends_of(t)
        )
    return table


def as_frame(
    probability: Probability,
    estimates: Mapping[str, Sequence[Estimate]],
    outputs: Sequence[Hashable],
    level: float,
) -> "pd.DataFrame":
    """`estimates` has one for each output."""
    import pandas as pd

    shares = np.array([0.5, 0.25, 0.75, *interval_ends(level)])
    index = index_of(np.quantile(probability.samples, 1 - shares))
    slope = stats.norm.pdf(index[0])
    rows = {
        "probability": [
            *np.quantile(probability.samples, shares),
            probability.mc_error,
        ],
        "index": [*index, probability.mc_error / slope if slope else 0.0],
    }
    for t, output in enumerate(outputs):
        for name, each in estimates.items():
            label = name if len(outputs) == 1 else f"{name} of {output}"
            rows[label] = [*np.quantile(each[t].samples, shares), each[t].mc_error]
    columns = ["median", "q25", "q75", "low", "high", "mc_error"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns)
