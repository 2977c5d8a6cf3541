"""The kernels that AutoGPRegressor can fit, each with its prior and a lean gradient.

A family works on inputs scaled to the unit cube and outputs of unit variance. Its
parameters `theta` are logarithms. Only the pairs above the diagonal are computed,
and the gradient comes as a pull-back, so no derivative matrix is ever formed.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.spatial.distance import pdist

from .._utils import Array
from ._kernels import Radial, Term
from ._priors import Prior, effect_prior, scale_prior, variance_prior
from ._profiles import Profile, SquaredExponential, matern

# Takes the loss's derivative in the off-diagonal entries and in the diagonal's value.
PullBack: TypeAlias = Callable[[Array, float], Array]

# Up to this many, each input's squared differences are kept: they fit the cache.
_FEW_SQUARES = 700_000


class Pairs:
    """The pairs of rows of X, in the order of scipy's condensed distances."""

    def __init__(self, X: Array) -> None:
        self.X = X - X.mean(axis=0)
        self.upper = ~np.tri(len(X), dtype=bool)

    @cached_property
    def squares(self) -> Array:
        """Squared differences, of shape (n_features, n_pairs)."""
        first, second = np.nonzero(self.upper)
        columns = np.ascontiguousarray(self.X.T)
        squares = columns.take(first, axis=1)
        squares -= columns.take(second, axis=1)
        return np.square(squares, out=squares)

    @cached_property
    def distances(self) -> Array:
        """Squared distances."""
        return self.squares.sum(axis=0)

    def square(self, values: Array) -> Array:
        """Lay out one value a pair as a strictly upper triangular matrix."""
        matrix = np.zeros(self.upper.shape)
        matrix[self.upper] = values
        return matrix


def _one_input(profile: Profile, j: int, scales: Array, share: float = 1.0) -> Radial:
    rates = [0.0] * len(scales)
    rates[j] = float(1 / scales[j])
    return Radial(profile, tuple(rates), share)


@dataclass(frozen=True)
class Family(ABC):
    """A parametrised kernel."""

    profile: Profile

    @abstractmethod
    def prior(self, d: int) -> Prior:
        """The prior on theta, for d inputs."""

    @abstractmethod
    def gram(self, theta: Array, pairs: Pairs) -> tuple[Array, float, PullBack]:
        """The kernel on the pairs, its value on the diagonal, and the pull-back."""

    @abstractmethod
    def terms(self, theta: Array, widths: Array) -> tuple[Term, ...]:
        """The kernel for inputs whose unit cube has these widths."""


class RadialFamily(Family):
    """variance * profile(distance). theta = variance, length scales."""

    def prior(self, d: int) -> Prior:
        # Distances in the cube grow as sqrt(d), so the length scales must too.
        return variance_prior() + scale_prior(d, 0.5 * np.sqrt(d))

    def gram(self, theta: Array, pairs: Pairs) -> tuple[Array, float, PullBack]:
        variance = float(np.exp(theta[0]))
        if pairs.upper.size * pairs.X.shape[1] <= _FEW_SQUARES:
            return self._gram_of_few(variance, np.exp(-2 * theta[1:]), pairs.squares)
        Z = pairs.X * np.exp(-theta[1:])
        value, slope = self.profile.value_and_slope(pdist(Z, "sqeuclidean"))

        def pull_back(w: Array, w_diagonal: float) -> Array:
            G = pairs.square(w * slope)
            # The sum of G_ik (z_i - z_k)^2, expanded into matrix products.
            spread = (G.sum(0) + G.sum(1)) @ Z**2 - 2 * np.einsum("ij,ij->j", Z, G @ Z)
            return variance * np.concatenate([[w @ value + w_diagonal], -2 * spread])

        return variance * value, variance, pull_back

    def _gram_of_few(
        self, variance: float, rates: Array, squares: Array
    ) -> tuple[Array, float, PullBack]:
        value, slope = self.profile.value_and_slope(rates @ squares)

        def pull_back(w: Array, w_diagonal: float) -> Array:
            spread = -2 * rates * (squares @ (w * slope))
            return variance * np.concatenate([[w @ value + w_diagonal], spread])

        return variance * value, variance, pull_back

    def terms(self, theta: Array, widths: Array) -> tuple[Term, ...]:
        rates = tuple((np.exp(-theta[1:]) / widths).tolist())
        return (Term(float(np.exp(theta[0])), (Radial(self.profile, rates),)),)


class ProductFamily(RadialFamily):
    """variance * product of one-input profiles. theta = variance, length scales."""

    def gram(self, theta: Array, pairs: Pairs) -> tuple[Array, float, PullBack]:
        variance = float(np.exp(theta[0]))
        value = np.full(pairs.squares.shape[1], variance)
        rates = np.empty_like(pairs.squares)
        for j, square in enumerate(pairs.squares):
            r2 = square * np.exp(-2 * theta[1 + j])
            part, slope = self.profile.value_and_slope(r2)
            value *= part
            np.divide(slope * r2, part + 1e-300, out=rates[j])

        def pull_back(w: Array, w_diagonal: float) -> Array:
            w = w * value
            return np.concatenate([[w.sum() + variance * w_diagonal], -2 * (rates @ w)])

        return value, variance, pull_back

    def terms(self, theta: Array, widths: Array) -> tuple[Term, ...]:
        scales = np.exp(theta[1:]) * widths
        factors = (_one_input(self.profile, j, scales) for j in range(len(scales)))
        return (Term(float(np.exp(theta[0])), tuple(factors)),)


class AnovaFamily(Family):
    """prod(1 + rho a_j k_j) / rho. theta = rho, main-effect variances a, scales.

    Each further order of interaction costs a factor rho, so a small rho gives an
    almost additive model.
    """

    def prior(self, d: int) -> Prior:
        strength = Prior.of(1, 0.3, 2.0, (1e-6, 1e3))
        return strength + effect_prior(d) + scale_prior(d, 0.6)

    def gram(self, theta: Array, pairs: Pairs) -> tuple[Array, float, PullBack]:
        d = len(pairs.squares)
        gains = np.exp(theta[0] + theta[1 : 1 + d])
        value = np.full(pairs.squares.shape[1], np.exp(-theta[0]))
        rates = np.empty((2 * d, len(value)))
        for j, square in enumerate(pairs.squares):
            r2 = square * np.exp(-2 * theta[1 + d + j])
            part, slope = self.profile.value_and_slope(r2)
            factor = 1 + gains[j] * part
            value *= factor
            np.divide(part, factor, out=rates[j])
            np.divide(slope * r2, factor, out=rates[d + j])
        diagonal = float(np.exp(np.log1p(gains).sum() - theta[0]))

        def pull_back(w: Array, w_diagonal: float) -> Array:
            w, w_diagonal = w * value, w_diagonal * diagonal
            sums = rates @ w
            effects = gains * (sums[:d] + w_diagonal / (1 + gains))
            strength = effects.sum() - w.sum() - w_diagonal
            return np.concatenate([[strength], effects, -2 * gains * sums[d:]])

        return value, diagonal, pull_back

    def terms(self, theta: Array, widths: Array) -> tuple[Term, ...]:
        d = len(widths)
        gains = np.exp(theta[0] + theta[1 : 1 + d])
        scales = np.exp(theta[1 + d :]) * widths
        factors = (
            _one_input(self.profile, j, scales, float(gain / (1 + gain)))
            for j, gain in enumerate(gains)
        )
        return (Term(float(np.exp(np.log1p(gains).sum() - theta[0])), tuple(factors)),)


class AdditiveFamily(Family):
    """One kernel an input, plus a product kernel for what they leave.

    theta = the one-input variances, their length scales, then the product's theta.
    """

    @property
    def rest(self) -> Family:
        smooth = isinstance(self.profile, SquaredExponential)
        return (RadialFamily if smooth else ProductFamily)(self.profile)

    def prior(self, d: int) -> Prior:
        rest = variance_prior(0.3) + scale_prior(d, 0.5 * np.sqrt(d))
        return effect_prior(d) + scale_prior(d, 0.6) + rest

    def gram(self, theta: Array, pairs: Pairs) -> tuple[Array, float, PullBack]:
        d = len(pairs.squares)
        variances = np.exp(theta[:d])
        value, diagonal, pull_rest = self.rest.gram(theta[2 * d :], pairs)
        parts = np.empty((2 * d, len(value)))
        for j, square in enumerate(pairs.squares):
            r2 = square * np.exp(-2 * theta[d + j])
            parts[j], slope = self.profile.value_and_slope(r2)
            np.multiply(slope, r2, out=parts[d + j])

        def pull_back(w: Array, w_diagonal: float) -> Array:
            sums = parts @ w
            own = [variances * (sums[:d] + w_diagonal), -2 * variances * sums[d:]]
            return np.concatenate([*own, pull_rest(w, w_diagonal)])

        return value + variances @ parts[:d], diagonal + variances.sum(), pull_back

    def terms(self, theta: Array, widths: Array) -> tuple[Term, ...]:
        d = len(widths)
        scales = np.exp(theta[d : 2 * d]) * widths
        own = (
            Term(float(np.exp(theta[j])), (_one_input(self.profile, j, scales),))
            for j in range(d)
        )
        return (*own, *self.rest.terms(theta[2 * d :], widths))


_SMOOTHNESS = {"se": np.inf, "matern52": 2.5, "matern32": 1.5, "matern12": 0.5}
_STRUCTURES: dict[str, Callable[[Profile], Family]] = {
    "": RadialFamily,
    "product-": ProductFamily,
    "additive-": AdditiveFamily,
    "anova-": AnovaFamily,
}
FAMILIES = {
    prefix + name: structure(matern(nu))
    for prefix, structure in _STRUCTURES.items()
    for name, nu in _SMOOTHNESS.items()
    if prefix + name != "product-se"  # That is "se".
}
