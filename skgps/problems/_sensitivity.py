"""Analytic models whose Sobol' indices are known."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import stats

from .._utils import Array
from ._types import SensitivityProblem


def _ishigami(X: Array) -> Array:
    return np.sin(X[:, 0]) * (1 + 0.1 * X[:, 2] ** 4) + 7 * np.sin(X[:, 1]) ** 2


def ishigami() -> SensitivityProblem:
    """Build the Ishigami function, whose third input only interacts with its first.

    Returns
    -------
    SensitivityProblem

    Examples
    --------
    >>> from skgps.problems import ishigami
    >>> ishigami().total_order.round(3)
    array([0.558, 0.442, 0.244])
    """
    parts = np.array([0.5 * (1 + 0.1 * np.pi**4 / 5) ** 2, 49 / 8, 0.0])
    shared = 0.08 * np.pi**8 / 225
    variance = parts.sum() + shared
    inputs = {f"x{j}": stats.uniform(-np.pi, 2 * np.pi) for j in (1, 2, 3)}
    total = parts + [shared, 0.0, shared]
    return SensitivityProblem(
        "Ishigami", _ishigami, inputs, parts / variance, total / variance
    )


def _sobol_g(a: Array, X: Array) -> Array:
    return np.prod((np.abs(4 * X - 2) + a) / (1 + a), axis=1)


def sobol_g(a: Sequence[float] = (0, 1, 4.5, 9, 99, 99, 99, 99)) -> SensitivityProblem:
    """Build Sobol's G function, a product with a kink in every input.

    Parameters
    ----------
    a : sequence of float, default=(0, 1, 4.5, 9, 99, 99, 99, 99)
        One non-negative number for each input. A smaller number makes that input
        more important.

    Returns
    -------
    SensitivityProblem
    """
    values = np.asarray(a, dtype=float)
    if values.ndim != 1 or not len(values) or not np.all(values >= 0):
        raise ValueError(f"a must be a sequence of non-negative numbers; got {a!r}.")
    parts = 1 / (3 * (1 + values) ** 2)
    square = np.prod(1 + parts)
    inputs = {f"x{j + 1}": stats.uniform() for j in range(len(parts))}
    first, total = parts / (square - 1), parts / (1 + parts) * square / (square - 1)
    return SensitivityProblem(
        "Sobol' G", partial(_sobol_g, values), inputs, first, total
    )
