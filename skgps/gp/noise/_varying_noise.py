"""Noise whose variance changes with the inputs and with the level of the output.

Its logarithm is linear in a few Legendre polynomials of the predicted value's rank and
of each numeric input, and in the levels of each category. The weights are
hyperparameters like any other.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.legendre import legvander

from ..._utils import Array
from .._scaling import unit_widths
from .._size import FIT_ROWS, MANY_INPUTS
from ..kernels import MOST_LEVELS, Prior, Sizes

# The prior spread of each polynomial's weight. Noise follows the output's level more
# often than any one input, and a slope more often than a bow.
_OF_LEVEL, _OF_INPUT, _OF_CATEGORY = (1.5, 1.0, 0.5), (0.6, 0.3), 0.5
_FEWEST, _RIDGE = 10, 0.1  # stated variances, and the variance of their logs' errors


@dataclass(frozen=True)
class NoiseFunction:
    """The noise variance at points with a predicted value, both normalised."""

    low: Array
    widths: Array
    sizes: Sizes
    knots: Array  # quantiles of the predicted values
    weights: Array  # the first is the constant's
    floor: float = 0.0

    @classmethod
    def over(cls, X: Array, sizes: Sizes, level: Array) -> "NoiseFunction":
        """One for these rows, which has no weights yet."""
        sizes = sizes * (len(sizes) <= MANY_INPUTS)  # Among many, it follows the level.
        return cls(X.min(axis=0), unit_widths(X), sizes, _knots(level), np.empty(0))

    @classmethod
    def like(
        cls, X: Array, sizes: Sizes, level: Array, stated: Array, floor: float
    ) -> "NoiseFunction | None":
        """A ridge regression of stated variances, if it predicts them well enough."""
        rows = np.flatnonzero(stated > 0)
        rows = rows[:: len(rows) // FIT_ROWS + 1]
        if len(rows) < _FEWEST or not np.ptp(logs := np.log(stated[rows])) > 1e-6:
            return None
        shape = cls.over(X, sizes, level)
        F = shape.features(X[rows], level[rows])
        ridge = np.diag(np.r_[0.0, _RIDGE / shape.prior().cov.diagonal()])
        gains = np.linalg.solve(F.T @ F + ridge, F.T)
        weights = gains @ logs
        errors = (logs - F @ weights) / (1 - np.sum(F * gains.T, axis=1))
        if np.mean(errors**2) > logs.var() / 2:
            return None
        weights[0] += np.log(np.mean(np.exp(errors.clip(max=3.0))))  # Duan's smearing
        return shape.fitted(weights, level, floor)

    def fitted(self, weights: Array, level: Array, floor: float) -> "NoiseFunction":
        return replace(self, knots=_knots(level), weights=weights, floor=floor)

    def prior(self) -> Prior:
        """That of the weights after the first."""
        spreads = list(_OF_LEVEL)
        for size in self.sizes:
            spreads += (
                [_OF_CATEGORY] * size * (size <= MOST_LEVELS) if size else _OF_INPUT
            )
        prior = Prior.of(len(spreads), 1.0, 1.0, (1e-4, 1e4))
        return replace(prior, cov=np.diag(np.square(spreads)))

    def features(self, X: Array, level: Array) -> Array:
        rank = np.interp(level, self.knots, np.linspace(-1, 1, len(self.knots)))
        unit = np.clip(2 * (X - self.low) / self.widths - 1, -1, 1)
        numeric = legvander(unit, len(_OF_INPUT))[:, :, 1:]
        blocks = [legvander(rank, len(_OF_LEVEL))]
        for j, size in enumerate(self.sizes):
            levels = np.arange(size * (size <= MOST_LEVELS))
            blocks.append(X[:, [j]] == levels if size else numeric[:, j])
        return np.hstack(blocks)

    def __call__(self, X: Array, level: Array) -> Array:
        return self.floor + np.exp(self.features(X, level) @ self.weights)


def _knots(level: Array) -> Array:
    return np.quantile(level, np.linspace(0, 1, 21))
