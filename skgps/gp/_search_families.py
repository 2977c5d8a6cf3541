"""The kernel families that the optimizers choose from, and their priors."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.spatial.distance import cdist

from .._utils import Array
from ._families import FAMILIES, AdditiveFamily, Family, PullBack, RadialFamily
from ._kernels import Radial, Term
from ._pairs import Pairs
from ._priors import SCALE_SPREAD, Prior
from ._profiles import SquaredExponential, matern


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


class Sheared(RadialFamily):
    """A radial kernel of X @ shear, whose axes can follow oblique ridges and valleys.

    theta = the radial kernel's theta, then the shear's entries off the diagonal.
    `terms` takes sheared inputs.
    """

    def prior(self, d: int) -> Prior:
        return super().prior(d) + Prior.of(d * (d - 1), 1.0, 0.7, (0.05, 20.0))

    def shear(self, theta: Array, d: int) -> Array:
        matrix = np.eye(d)
        matrix[matrix == 0] = theta[1 + d :]
        return matrix

    def gram(self, theta: Array, pairs: Pairs) -> tuple[Array, float, PullBack]:
        X, d = pairs.X, pairs.X.shape[1]
        variance, rates = float(np.exp(theta[0])), np.exp(-theta[1 : 1 + d])
        metric = self.shear(theta, d) * rates
        Z = X @ metric
        r2 = cdist(Z, Z, "sqeuclidean")[pairs.upper]
        value, slope = self.profile.value_and_slope(r2)

        def pull_back(w: Array, w_diagonal: float) -> Array:
            G = pairs.square(w * slope)
            G = G + G.T
            pull = 2 * X.T @ (G.sum(axis=1)[:, None] * Z - G @ Z)
            parts = [[w @ value + w_diagonal], -(pull * metric).sum(axis=0)]
            return variance * np.concatenate([*parts, (pull * rates)[np.eye(d) == 0]])

        return variance * value, variance, pull_back

    def terms(self, theta: Array, widths: Array) -> tuple[Term, ...]:
        return super().terms(theta[: 1 + len(widths)], widths)


SEARCH_FAMILIES = FAMILIES | {
    "additive": _Additive(matern(2.5)),
    "sheared": Sheared(matern(2.5)),
    "trend": _Trend(matern(2.5)),
}


@lru_cache(maxsize=64)
def prior_for(name: str, d: int, least_noise: float) -> Prior:
    """The prior on a family's parameters and the noise."""
    prior = SEARCH_FAMILIES[name].prior(d)
    # Tighter than for regression: a few points must not rule an input out.
    cov = prior.cov - np.diag(prior.is_scale * (SCALE_SPREAD**2 - 0.45**2))
    return replace(prior, cov=cov) + Prior.of(1, 1e-5, 4.0, (least_noise, 2.0))
