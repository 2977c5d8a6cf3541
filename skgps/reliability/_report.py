"""A study's results as a table."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats

from .._utils import Array, interval_ends
from ._outputs import Estimate
from ._probability import Probability, index_of

if TYPE_CHECKING:
    import pandas as pd

RESULTS = (
    *("probability_", "probability_samples_", "crash_probability_"),
    *("probability_mc_error_", "probability_model_error_", "q2_", "noise_share_"),
)


def dropped_rows(unread: Array, crashed: Array) -> Array:
    """The user's rows that lack inputs, and those of the others that crashed."""
    kept = np.delete(np.arange(len(unread) + len(crashed)), unread)
    return np.union1d(unread, kept[crashed])


def as_frame(
    found: Probability,
    estimates: Mapping[str, Sequence[Estimate]],
    outputs: list[Any],
    level: float,
) -> "pd.DataFrame":
    """`estimates` has one for each output."""
    import pandas as pd

    shares = np.array([0.5, 0.25, 0.75, *interval_ends(level)])
    index = index_of(np.quantile(found.samples, 1 - shares))
    slope = stats.norm.pdf(index[0])
    rows = {
        "probability": [*np.quantile(found.samples, shares), found.mc_error],
        "index": [*index, found.mc_error / slope if slope else 0.0],
    }
    for t, output in enumerate(outputs):
        for name, own in estimates.items():
            label = name if len(outputs) == 1 else f"{name} of {output}"
            rows[label] = [*np.quantile(own[t].samples, shares), own[t].mc_error]
    columns = ["median", "q25", "q75", "low", "high", "mc_error"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns)
