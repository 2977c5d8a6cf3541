"""Indices as a table, and as SALib's result."""

from collections.abc import Hashable, Sequence
from itertools import combinations
from types import MethodType
from typing import TYPE_CHECKING

import numpy as np

from .._utils import Array, interval_ends
from ..inputs import Inputs
from .integration import Indices

if TYPE_CHECKING:
    import pandas as pd
    from SALib.util import ResultDict

_NEGLIGIBLE = 1e-3


def interval(samples: Array, level: float) -> tuple[Array, Array]:
    """The central interval over the paths."""
    low, high = np.quantile(samples, interval_ends(level), axis=0)
    # A true index can be exactly zero, but no path's is: keep zero within reach.
    return low * ((low < 0) | (low >= _NEGLIGIBLE)), high


def summary(
    values: Array, errors: Array, labels: Sequence[Hashable], level: float
) -> "pd.DataFrame":
    """A row for each label, from a row of values for each path."""
    import pandas as pd

    median, q25, q75 = np.quantile(values, [0.5, 0.25, 0.75], axis=0)
    low, high = interval(values, level)
    return pd.DataFrame(
        {"median": median, "q25": q25, "q75": q75, "low": low, "high": high}
        | {"mc_error": np.median(errors, axis=0)},
        index=pd.Index(labels, name="input", tupleize_cols=False),
    )


def as_frame(
    samples: Indices, errors: Indices, labels: Sequence[Hashable], level: float
) -> "pd.DataFrame":
    import pandas as pd

    pairs = [f"{a} x {b}" for a, b in combinations(labels, 2)]
    upper = (slice(None), *np.triu_indices(len(labels), 1))
    tables = {}
    for order, values, error in zip(Indices._fields, samples, errors):
        if values is None or error is None:
            continue
        if order == "second":
            values, error = values[upper], error[upper]
        tables[order] = summary(
            values, error, pairs if order == "second" else labels, level
        )
    return pd.concat(tables, names=["order", "input"])


def as_salib(samples: Indices, inputs: Inputs, level: float) -> "ResultDict":
    from SALib.analyze.sobol import to_df
    from SALib.util import ResultDict

    result = ResultDict()
    for key, values in zip(("S1", "ST", "S2"), samples):
        if values is not None:
            if key == "S2":  # SALib fills the upper triangle only.
                values = np.where(np.tri(values.shape[1]), np.nan, values)
            low, high = interval(values, level)
            result[key] = np.median(values, axis=0)
            result[f"{key}_conf"] = (high - low) / 2
    # As much of a problem as SALib's tables and plots read.
    names, groups = list(inputs.names), inputs.groups and list(inputs.groups)
    result.problem = {"num_vars": len(names), "names": names, "groups": groups}
    result.to_df = MethodType(to_df, result)
    return result
