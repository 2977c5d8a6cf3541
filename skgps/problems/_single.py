"""The paper's single-objective benchmark functions."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import rosen

from .._utils import Array, check_count
from ._types import OptimizationProblem


def _schwefel(X: Array) -> Array:
    return np.sum(418.9829 - X * np.sin(np.sqrt(np.abs(X))), axis=1)


def _rosenbrock(X: Array) -> Array:
    return rosen(X.T)


def _levy(X: Array) -> Array:
    w = 1 + (X - 1) / 4
    middle = (w[:, :-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:, :-1] + 1) ** 2)
    last = (w[:, -1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[:, -1]) ** 2)
    return np.sin(np.pi * w[:, 0]) ** 2 + middle.sum(axis=1) + last


def _ackley(X: Array) -> Array:
    funnel = -20 * np.expm1(-0.2 * np.sqrt(np.mean(X**2, axis=1)))
    return funnel + np.e - np.exp(np.mean(np.cos(2 * np.pi * X), axis=1))


def _problem(
    name: str,
    function: Callable[[Array], Array],
    d: int,
    box: tuple[float, float],
    at: float,
) -> OptimizationProblem:
    d = check_count(d, "n_inputs", 2 if function is _rosenbrock else 1)
    minimum = float(function(np.full((1, d), at))[0])
    return OptimizationProblem(f"{name} {d}", function, [box] * d, minimum)


def schwefel(n_inputs: int = 2) -> OptimizationProblem:
    """Build the Schwefel function: many basins, the best two far apart.

    Parameters
    ----------
    n_inputs : int, default=2
        The dimension of the box [-500, 500].

    Returns
    -------
    OptimizationProblem
    """
    return _problem("Schwefel", _schwefel, n_inputs, (-500.0, 500.0), 420.96874636)


def rosenbrock(n_inputs: int = 4) -> OptimizationProblem:
    """Build the Rosenbrock function: a narrow, curved valley.

    Parameters
    ----------
    n_inputs : int, default=4
        The dimension of the box [-5, 10].

    Returns
    -------
    OptimizationProblem
    """
    return _problem("Rosenbrock", _rosenbrock, n_inputs, (-5.0, 10.0), 1.0)


def levy(n_inputs: int = 10) -> OptimizationProblem:
    """Build the Levy function: a bowl with large ripples.

    Parameters
    ----------
    n_inputs : int, default=10
        The dimension of the box [-10, 10].

    Returns
    -------
    OptimizationProblem
    """
    return _problem("Levy", _levy, n_inputs, (-10.0, 10.0), 1.0)


def ackley(n_inputs: int = 16) -> OptimizationProblem:
    """Build the Ackley function: a funnel with fine ripples.

    Parameters
    ----------
    n_inputs : int, default=16
        The dimension of the box [-10, 10].

    Returns
    -------
    OptimizationProblem
    """
    return _problem("Ackley", _ackley, n_inputs, (-10.0, 10.0), 0.0)
