"""How the inputs go together: by a Gaussian copula, or as the rows of a sample."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from ..._utils import Array
from .._types import TableLike
from ..tables._arrays import unmask
from ..tables._columns import Columns
from ..tables._frames import as_pandas, column_names
from ..tables._tables import match_columns
from ._coding import read_table, recode
from ._inputs import Inputs
from ._problem import observed, with_rising_levels


def check_correlation(given: TableLike, names: Sequence[Hashable]) -> Array:
    """A valid correlation matrix, in the inputs' order."""
    if hasattr(given := as_pandas(given), "columns"):
        if given.shape[1] == len(given) + 1:  # A frame with no index labels rows so.
            given = given.set_index(given.columns[0])
        # Either side's labels stand for both, if the other has only positions.
        columns, index = column_names(given), column_names(given.T) or []
        rows = index if set(index) & set(names) else columns
        if rows and len(given) == given.shape[1]:
            order = match_columns(columns or rows, names)
            given = given.iloc[match_columns(rows, names), order]
    try:
        R = np.array(unmask(given), dtype=float)
    except (TypeError, ValueError):
        R = np.empty(0)
    fault = None
    if R.shape != (len(names),) * 2 or not np.isfinite(R).all():
        fault = (
            f"it needs finite numbers in the shape {(len(names),) * 2}, not {R.shape}"
        )
    elif np.abs(R - R.T).max() > 1e-8:
        fault = "it is not symmetric"
    elif np.abs(np.diagonal(R) - 1).max() > 1e-8:
        fault = "its diagonal is not all ones"
    elif (least := np.linalg.eigvalsh(R)[0]) < -1e-8:
        fault = f"it is not positive semi-definite, with an eigenvalue of {least:.3g}"
    if fault:
        raise ValueError(f"correlation is no valid correlation matrix: {fault}.")
    return (R + 2e-8 * np.eye(len(R))) / (1 + 2e-8)


class Joint(NamedTuple):
    """A problem's marginals, and what it says of their dependence."""

    marginals: object  # a problem, as `read_inputs` takes it
    correlation: object = None
    codes: Array | None = None  # of a sample
    columns: Columns = Columns()  # the sample's

    @classmethod
    def of(cls, problem: object, correlation: object) -> "Joint":
        sample = as_pandas(problem)
        if correlation is not None and (hasattr(sample, "iloc") or problem is None):
            raise ValueError(
                "correlation joins marginal distributions, so problem must list "
                "them. A sample of the inputs holds its own correlations."
            )
        if correlation is not None:
            # A copula ranks levels as they are listed, even if X has them as labels.
            return cls(with_rising_levels(problem), correlation)
        if not hasattr(sample, "iloc"):
            return cls(problem)
        codes, columns = read_table(sample, "problem", ensure_min_samples=10)
        marginals = observed(codes, columns)
        named = dict(zip(sample.columns, marginals))
        return cls(named if column_names(sample) else marginals, None, codes, columns)

    def matrix(self, inputs: Inputs) -> Array:
        """The copula's correlations."""
        if self.correlation is None:
            return np.eye(len(inputs.names))
        return check_correlation(self.correlation, inputs.names)

    def rows(self, inputs: Inputs, runs: Array) -> Array | None:
        """The sample, coded as the runs are, if the inputs are described by one."""
        if self.codes is None:
            return runs if self.marginals is None else None
        levels = map(self.columns.categories.get, range(len(inputs.names)))
        codes = map(recode, self.codes.T, levels, inputs.marginals, inputs.names)
        return np.column_stack(list(codes))
