"""The kernel families that the optimizers choose from, and their priors."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.spatial.distance import pdist

from ..._utils import Array
from ._algebra import Radial, Term
from ._families import (
    FAMILIES,
    AdditiveFamily,
    Family,
    PullBack,
    RadialFamily,
    for_levels,
)
from ._input_map import InputMap
from ._pairs import Pairs
from ._priors import SCALE_SPREAD, Prior
from ._profiles import SquaredExponential, matern

_SHIFT_SPREAD = 0.12  # of the unit cube


class _Additive(AdditiveFamily):
    """With a radial kernel for the rest, so that all of a path is compiled."""

    @property
    def rest(self) -> Family:
        return RadialFamily(self.profile)


class _Trend(RadialFamily):
    """A radial kernel on top of a very long SE one, which is nearly a quadratic.

    That finds a bowl at any rotation, also under ripples. theta = the variance of the
    trend's quadratic part, the trend's length scale, then the radial kernel's theta.
    """

    def prior(self, d: int) -> Prior:
        curvature = Prior.of(1, 0.1, 2.0, (1e-6, 1e3))
        length = Prior.of(1, 2.0, 1.0, (0.3, 10.0))
        return curvature + length + super().prior(d)

    def _trend(self, theta: Array, d: int) -> tuple[float, float]:
        """Its variance, and its squared inverse length scale."""
        # In the unit cube, the series' quadratic term has 1 / (288 length^4) of it.
        return 288 * float(np.exp(theta[0] + 4 * theta[1])), np.exp(-2 * theta[1]) / d

    def gram(self, theta: Array, pairs: Pairs) -> tuple[Array, float, PullBack]:
        value, diagonal, pull_rest = super().gram(theta[2:], pairs)
        variance, rate = self._trend(theta, pairs.X.shape[1])
        r2 = rate * pairs.distances
        trend = variance * np.exp(-0.5 * r2)

        def pull_back(w: Array, w_diagonal: float) -> Array:
            size = w @ trend + w_diagonal * variance
            own = [size, 4 * size + (w * trend) @ r2]
            return np.concatenate([own, pull_rest(w, w_diagonal)])

        return value + trend, diagonal + variance, pull_back

    def terms(self, theta: Array, widths: Array) -> tuple[Term, ...]:
        variance, rate = self._trend(theta, len(widths))
        factor = Radial(SquaredExponential(), tuple((np.sqrt(rate) / widths).tolist()))
        return (Term(variance, (factor,)), *super().terms(theta[2:], widths))


@dataclass(frozen=True)
class Sheared(RadialFamily):
    """A radial kernel of mapped inputs, whose axes can follow oblique valleys.

    Each level of a category also shifts the numeric inputs, so levels can share a shape
    whose optimum lies elsewhere for each. theta = the radial kernel's theta, the
    shear's entries off the diagonal, then the shifts. `terms` takes mapped inputs.
    """

    sizes: tuple[int, ...] = ()

    def _free(self, d: int) -> Array:
        """Which entries are parameters, in the map from numbers and one-hot levels."""
        p = d - sum(map(bool, self.sizes))
        return np.eye(p + sum(self.sizes), p) == 0

    def n_free(self, d: int) -> int:
        return int(self._free(d).sum())

    def prior(self, d: int) -> Prior:
        p = self._free(d).shape[1]
        shear = Prior.of(p * (p - 1), 1.0, 0.7, (0.05, 20.0))
        return (
            super().prior(d)
            + shear
            + Prior.of(p * sum(self.sizes), 1.0, _SHIFT_SPREAD, (0.2, 5.0))
        )

    def _map(self, theta: Array, d: int) -> Array:
        free = self._free(d)
        matrix = np.eye(*free.shape)
        matrix[free] = theta[1 + d :]
        return matrix

    def input_map(self, theta: Array, d: int) -> InputMap:
        sizes, own = np.array(self.sizes or (0,) * d), self._map(theta, d)
        rows = np.zeros((len(own), d))
        rows[:, sizes == 0] = own
        shear, *shifts = np.split(
            rows, np.cumsum([own.shape[1], *sizes[sizes > 0]])[:-1]
        )
        matrix = np.eye(d)
        matrix[sizes == 0] = shear
        return InputMap(matrix, tuple(zip(np.flatnonzero(sizes).tolist(), shifts)))

    def gram(self, theta: Array, pairs: Pairs) -> tuple[Array, float, PullBack]:
        X, d = pairs.one_hot, pairs.X.shape[1]
        variance, rates = float(np.exp(theta[0])), np.exp(-theta[1 : 1 + d])
        metric, apart = (
            self._map(theta, d) * rates[pairs.numeric],
            rates[pairs.categorical] ** 2,
        )
        Z = X @ metric
        r2 = pdist(Z, "sqeuclidean") + apart @ pairs.differs
        value, slope = self.profile.value_and_slope(r2)

        def pull_back(w: Array, w_diagonal: float) -> Array:
            G, scales = pairs.square(w * slope), np.empty(d)
            G = G + G.T
            pull = 2 * X.T @ (G.sum(axis=1)[:, None] * Z - G @ Z)
            scales[pairs.numeric] = -(pull * metric).sum(axis=0)
            scales[pairs.categorical] = -2 * apart * (pairs.differs @ (w * slope))
            entries = (pull * rates[pairs.numeric])[self._free(d)]
            return variance * np.concatenate(
                [[w @ value + w_diagonal], scales, entries]
            )

        return variance * value, variance, pull_back

    def terms(self, theta: Array, widths: Array) -> tuple[Term, ...]:
        return super().terms(theta[: 1 + len(widths)], widths)


SEARCH_FAMILIES = FAMILIES | {
    "additive": _Additive(matern(2.5)),
    "sheared": Sheared(matern(2.5)),
    "trend": _Trend(matern(2.5)),
}


@lru_cache(maxsize=64)
def search_family(
    name: str,
    d: int,
    sizes: tuple[int, ...],
    least_noise: float,
    least_scale: float = 1e-3,
) -> tuple[Family, Prior]:
    """A family for these inputs, and the prior on its parameters and the noise."""
    family = for_levels(SEARCH_FAMILIES[name], sizes)
    if isinstance(family, Sheared):
        family = replace(family, sizes=sizes)
    prior = family.prior(d)
    # Tighter than for regression: a few points must not rule an input out.
    cov = prior.cov - np.diag(prior.is_scale * (SCALE_SPREAD**2 - 0.45**2))
    low = np.where(prior.is_scale, np.log(least_scale), prior.low)
    return family, replace(prior, cov=cov, low=low) + Prior.of(
        1, 1e-5, 4.0, (least_noise, 2.0)
    )
