"""The kinds of test problem."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import qmc

from .._utils import Array, Seed, as_generator, check_count, draw_seed
from ..store import Stored


def _evaluate(function: Callable[[Array], Array], X: ArrayLike, d: int) -> Any:
    points = np.asarray(X, dtype=float)
    if points.ndim not in (1, 2) or points.shape[-1] != d:
        raise ValueError(
            f"Expected {d} values, or rows of {d}; got shape {points.shape}."
        )
    values = function(np.atleast_2d(points))
    return values[0].tolist() if points.ndim == 1 else values


@dataclass(frozen=True)
class SensitivityProblem(Stored):
    """A model with random inputs. Call it on one point or on rows of points.

    Attributes
    ----------
    name : str
        What the problem is called.
    function : callable
        The model, on an array of shape (n_points, n_inputs).
    distributions : dict of str to frozen distribution
        The inputs, as `skgps.SobolGP` takes them.
    first_order, total_order : ndarray of shape (n_inputs,)
        The true Sobol' indices, or published estimates of them.
    """

    name: str
    function: Callable[[Array], Array] = field(repr=False)
    distributions: dict[str, Any] = field(repr=False)
    first_order: Array = field(repr=False)
    total_order: Array = field(repr=False)

    def __call__(self, X: ArrayLike) -> Any:
        """Evaluate the model."""
        return _evaluate(self.function, X, len(self.distributions))

    def sample(self, n_points: int, random_state: Seed = None) -> Array:
        """Draw a Latin hypercube from the input distributions.

        Parameters
        ----------
        n_points : int
            The number of rows.
        random_state : int, RandomState, Generator or None, default=None
            Seeds the design.

        Returns
        -------
        ndarray of shape (n_points, n_inputs)
        """
        seed, marginals = draw_seed(as_generator(random_state)), self.distributions
        design = qmc.LatinHypercube(len(marginals), rng=seed)
        unit = design.random(check_count(n_points, "n_points"))
        return np.column_stack([m.ppf(u) for m, u in zip(marginals.values(), unit.T)])


@dataclass(frozen=True)
class OptimizationProblem(Stored):
    """Objectives to minimise over a box. Call it on one point or on rows of points.

    Attributes
    ----------
    name : str
        What the problem is called.
    function : callable
        The objectives, on an array of shape (n_points, n_inputs).
    dimensions : list of (float, float)
        The box, as the optimizers take it.
    minimum : float or None
        The least value of a single objective, where it is known.
    ref_point : tuple of float or None
        The paper's reference point, for several objectives.
    """

    name: str
    function: Callable[[Array], Array] = field(repr=False)
    dimensions: list[tuple[float, float]] = field(repr=False)
    minimum: float | None = None
    ref_point: tuple[float, ...] | None = None

    @property
    def n_objectives(self) -> int:
        """The number of objectives."""
        return len(self.ref_point) if self.ref_point else 1

    def __call__(self, X: ArrayLike) -> Any:
        """Evaluate the objectives."""
        return _evaluate(self.function, X, len(self.dimensions))
