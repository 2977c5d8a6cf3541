"""How the inputs go together: by a Gaussian copula, or as the rows of a sample."""

from typing import Any

import numpy as np

from ..._utils import Array
from ...space import column_names, match_columns, unmask
from ._problem import observed
from ._runs import read_table


def check_correlation(given: Any, names: list[Any]) -> Array:
    """A valid correlation matrix, in the inputs' order."""
    if labels := column_names(given):
        order = match_columns(labels, names)
        rows = (
            match_columns(given.index, names)
            if set(given.index) == set(names)
            else order
        )
        given = given.iloc[rows, order] if len(given) == len(names) else given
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


def read_sample(sample: Any) -> tuple[Any, tuple[Array, list[Any]]]:
    """A sample's marginals as a problem, its codes, and each column's categories."""
    codes, columns = read_table(sample, "problem", ensure_min_samples=10)
    own = [columns.categories.get(j) for j in range(codes.shape[1])]
    marginals = list(map(observed, codes.T, own, map(columns.time, range(len(own)))))
    return dict(zip(sample.columns, marginals)) if column_names(
        sample
    ) else marginals, (codes, own)
