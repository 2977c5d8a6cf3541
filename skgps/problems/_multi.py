"""The paper's multi-objective benchmark functions."""

import numpy as np

from .._utils import Array
from ._types import OptimizationProblem


def _kno1(X: Array) -> Array:
    s = X.sum(axis=1)
    r = 9 - 3 * np.sin(2.5 * s**2) - 3 * np.sin(4 * s) - 5 * np.sin(2 * s + 2)
    phi = np.pi / 12 * (X[:, 0] - X[:, 1] + 3)
    return 20 - r[:, None] * np.column_stack([np.cos(phi), np.sin(phi)])


def _vlmop2(X: Array) -> Array:
    centres = np.array([[1.0], [-1.0]]) / np.sqrt(2)
    return -np.expm1(-np.sum((X[:, None] - centres) ** 2, axis=2))


def _vlmop3(X: Array) -> Array:
    (a, b), r2 = X.T, np.sum(X**2, axis=1)
    bowl = (3 * a - 2 * b + 4) ** 2 / 8 + (a - b + 1) ** 2 / 27 + 15
    return np.column_stack(
        [r2 / 2 + np.sin(r2), bowl, 1 / (r2 + 1) - 1.1 * np.exp(-r2)]
    )


def _dtlz2a(X: Array) -> Array:
    a, b = np.pi / 2 * X[:, :2].T
    sphere = np.column_stack([np.cos(a) * np.cos(b), np.cos(a) * np.sin(b), np.sin(a)])
    return (1 + np.sum((X[:, 2:] - 0.5) ** 2, axis=1))[:, None] * sphere


def kno1() -> OptimizationProblem:
    """Build KNO1: two objectives of two inputs, with many local fronts.

    The paper prints two of its factors as divisors, by mistake. Here they multiply.

    Returns
    -------
    OptimizationProblem
    """
    return OptimizationProblem("KNO1", _kno1, [(0.0, 3.0)] * 2, None, (25.0, 25.0))


def vlmop2() -> OptimizationProblem:
    """Build VLMOP2: two objectives of two inputs, with a concave front.

    Returns
    -------
    OptimizationProblem
    """
    return OptimizationProblem("VLMOP2", _vlmop2, [(-2.0, 2.0)] * 2, None, (2.0, 2.0))


def vlmop3() -> OptimizationProblem:
    """Build VLMOP3: three objectives of two inputs, with a disconnected Pareto set.

    Returns
    -------
    OptimizationProblem
    """
    box = [(-3.0, 3.0)] * 2
    return OptimizationProblem("VLMOP3", _vlmop3, box, None, (10.0, 18.0, 0.2))


def dtlz2a() -> OptimizationProblem:
    """Build DTLZ2a: three objectives of eight inputs, with a spherical front.

    Returns
    -------
    OptimizationProblem
    """
    box = [(0.0, 1.0)] * 8
    return OptimizationProblem("DTLZ2a", _dtlz2a, box, None, (2.0, 2.0, 2.0))
