"""The kernels that can be fitted, each with its prior and its derivatives.

A family works on inputs scaled to the unit cube and outputs of unit variance. Its
parameters `theta` are logarithms.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.spatial.distance import cdist

from ..._utils import Array
from ._algebra import Radial, Term
from ._input_map import InputMap
from ._pairs import Gram, Pairs, row_sums
from ._priors import (
    Prior,
    effect_prior,
    level_prior,
    order_prior,
    scale_prior,
    shear_prior,
    trend_prior,
    variance_prior,
)
from ._profiles import Profile, SquaredExponential, matern

Sizes: TypeAlias = tuple[int, ...]  # each input's number of levels, or 0 for a number

MOST_LEVELS = 50  # with parameters of their own; more would have too few rows each


class Family(ABC):
    """A parametrised kernel."""

    separable = True  # whether it is a sum of products over the inputs
    by_input = False  # whether it needs a matrix for each input

    @abstractmethod
    def prior(self, sizes: Sizes) -> Prior:
        """The prior on theta."""

    @abstractmethod
    def gram(self, theta: Array, pairs: Pairs) -> Gram:
        """The kernel's matrix, and its derivatives in theta."""

    @abstractmethod
    def terms(self, theta: Array, widths: Array, sizes: Sizes) -> tuple[Term, ...]:
        """The kernel for inputs whose unit cube has these widths."""

    def input_map(self, theta: Array, sizes: Sizes) -> InputMap:
        """What the inputs pass through before they reach the terms."""
        return InputMap(np.eye(len(sizes)))


def _one_input(profile: Profile, j: int, scales: Array, share: float = 1.0) -> Radial:
    rates = [0.0] * len(scales)
    rates[j] = float(1 / scales[j])
    return Radial(profile, tuple(rates), share)


def _weight_slots(sizes: Sizes) -> dict[int, slice]:
    """Where each category's weights are in theta. Two levels have one distance."""
    counts = [size if 2 < size <= MOST_LEVELS else 0 for size in sizes]
    ends = 1 + len(sizes) + np.cumsum(counts)
    return {j: slice(ends[j] - n, ends[j]) for j, n in enumerate(counts) if n}


@dataclass(frozen=True)
class RadialFamily(Family):
    """variance * profile(distance). theta = variance, length scales, levels' weights.

    With a weight for each level, one odd solvent can stand apart while the others
    share their data.
    """

    profile: Profile

    @property
    def separable(self) -> bool:  # type: ignore[override]
        return isinstance(self.profile, SquaredExponential)

    def prior(self, sizes: Sizes) -> Prior:
        count = sum(sizes[j] for j in _weight_slots(sizes))
        return variance_prior() + scale_prior(len(sizes)) + level_prior(count)

    def gram(self, theta: Array, pairs: Pairs) -> Gram:
        levels = {j: theta[slot] for j, slot in _weight_slots(pairs.sizes).items()}
        scales = theta[1 : 1 + len(pairs.sizes)]
        return pairs.radial(self.profile, theta[0], scales, levels)

    def terms(self, theta: Array, widths: Array, sizes: Sizes) -> tuple[Term, ...]:
        rates = np.exp(-theta[1 : 1 + len(widths)]) / widths
        slots = _weight_slots(sizes)
        levels = tuple(
            tuple(np.exp(theta[slots[j]]).tolist()) if j in slots else (1.0,) * size
            for j, size in enumerate(sizes * any(sizes))
        )
        factor = Radial(self.profile, tuple(rates.tolist()), 1.0, levels)
        return (Term(float(np.exp(theta[0])), (factor,)),)


@dataclass(frozen=True)
class ProductFamily(Family):
    """variance * product of one-input profiles. theta = variance, length scales."""

    profile: Profile
    by_input = True

    def prior(self, sizes: Sizes) -> Prior:
        return variance_prior() + scale_prior(len(sizes))

    def gram(self, theta: Array, pairs: Pairs) -> Gram:
        d = len(pairs.sizes)
        gram = pairs.product(self.profile, theta[0], np.zeros(d), theta[1:], 0.0)
        return gram.then(lambda columns: np.delete(columns, slice(1, 1 + d), axis=1))

    def terms(self, theta: Array, widths: Array, sizes: Sizes) -> tuple[Term, ...]:
        scales = np.exp(theta[1:]) * widths
        factors = (_one_input(self.profile, j, scales) for j in range(len(scales)))
        return (Term(float(np.exp(theta[0])), tuple(factors)).with_levels(sizes),)


@dataclass(frozen=True)
class AnovaFamily(Family):
    """prod(1 + rho a_j k_j) / rho. theta = rho, main-effect variances a, scales.

    Each further order of interaction costs a factor rho, so a small rho gives an
    almost additive model.
    """

    profile: Profile
    by_input = True

    def prior(self, sizes: Sizes) -> Prior:
        return order_prior() + effect_prior(len(sizes))

    def gram(self, theta: Array, pairs: Pairs) -> Gram:
        d, order = len(pairs.sizes), theta[0]

        def chain(columns: Array) -> Array:
            columns[:, 0] = columns[:, 1 : 1 + d].sum(axis=1) - columns[:, 0]
            return columns

        gains, scales = order + theta[1 : 1 + d], theta[1 + d :]
        return pairs.product(self.profile, -order, gains, scales, 1.0).then(chain)

    def terms(self, theta: Array, widths: Array, sizes: Sizes) -> tuple[Term, ...]:
        d = len(widths)
        gains = np.exp(theta[0] + theta[1 : 1 + d])
        scales = np.exp(theta[1 + d :]) * widths
        factors = (
            _one_input(self.profile, j, scales, float(gain / (1 + gain)))
            for j, gain in enumerate(gains)
        )
        variance = float(np.exp(np.log1p(gains).sum() - theta[0]))
        return (Term(variance, tuple(factors)).with_levels(sizes),)


@dataclass(frozen=True)
class MainEffects(Family):
    """A sum of one kernel an input. theta = their variances, their length scales."""

    profile: Profile

    def prior(self, sizes: Sizes) -> Prior:
        return effect_prior(len(sizes))

    def gram(self, theta: Array, pairs: Pairs) -> Gram:
        d = len(pairs.sizes)
        return pairs.sum(self.profile, theta[:d], theta[d:])

    def terms(self, theta: Array, widths: Array, sizes: Sizes) -> tuple[Term, ...]:
        scales = np.exp(theta[len(widths) :]) * widths
        factors = (_one_input(self.profile, j, scales) for j in range(len(scales)))
        return tuple(
            Term(float(np.exp(parameters)), (factor,)).with_levels(sizes)
            for parameters, factor in zip(theta, factors)
        )


@dataclass(frozen=True)
class Trend(Family):
    """A very long SE kernel, which is nearly a quadratic in any direction.

    It carries a slope on beyond the data, and finds a bowl under ripples.
    theta = the variance of its linear part, and its length scale.
    """

    def prior(self, sizes: Sizes) -> Prior:
        return trend_prior()

    def _as_radial(self, theta: Array, d: int) -> Array:
        # In the unit cube, the series' linear term has 1 / (12 length^2) of it all.
        radial = np.full(1 + d, theta[1] + np.log(d) / 2)
        radial[0] = np.log(12) + theta[0] + 2 * theta[1]
        return radial

    def gram(self, theta: Array, pairs: Pairs) -> Gram:
        slot = self._as_radial(theta, len(pairs.sizes))
        jacobian = np.array([[1.0, 2.0]] + [[0.0, 1.0]] * len(pairs.sizes))
        gram = pairs.radial(SquaredExponential(), slot[0], slot[1:], {})
        return gram.then(lambda columns: columns @ jacobian)

    def terms(self, theta: Array, widths: Array, sizes: Sizes) -> tuple[Term, ...]:
        parameters = self._as_radial(theta, len(widths))
        (term,) = RadialFamily(SquaredExponential()).terms(parameters, widths, ())
        return (term.with_levels(sizes),)


@dataclass(frozen=True)
class Sum(Family):
    """A structured part, plus a kernel for the rest. theta = theirs, in turn."""

    part: MainEffects | Trend
    rest: Family

    @property
    def separable(self) -> bool:  # type: ignore[override]
        return self.rest.separable

    @property
    def by_input(self) -> bool:  # type: ignore[override]
        return isinstance(self.part, MainEffects)

    def _split(self, theta: Array, d: int) -> tuple[Array, Array]:
        count = 2 if isinstance(self.part, Trend) else 2 * d
        return theta[:count], theta[count:]

    def prior(self, sizes: Sizes) -> Prior:
        return self.part.prior(sizes) + self.rest.prior(sizes)

    def gram(self, theta: Array, pairs: Pairs) -> Gram:
        first, second = self._split(theta, len(pairs.sizes))
        return self.part.gram(first, pairs).plus(self.rest.gram(second, pairs))

    def terms(self, theta: Array, widths: Array, sizes: Sizes) -> tuple[Term, ...]:
        first, second = self._split(theta, len(widths))
        part = self.part.terms(first, widths, sizes)
        return part + self.rest.terms(second, widths, sizes)


@dataclass(frozen=True)
class Sheared(Family):
    """A radial kernel of mapped inputs, whose axes can follow oblique valleys.

    Each level of a category also shifts the numeric inputs, so levels can share a shape
    whose optimum lies elsewhere for each. theta = variance, length scales, the shear's
    entries off the diagonal, then the shifts.
    """

    profile: Profile
    separable = False

    @staticmethod
    def free(sizes: Sizes) -> Array:
        """Which entries are parameters, in the map from numbers and one-hot levels."""
        p = sizes.count(0)
        return np.eye(p + sum(sizes), p) == 0

    def prior(self, sizes: Sizes) -> Prior:
        p = sizes.count(0)
        shears = shear_prior(p * (p - 1), p * sum(sizes))
        return variance_prior() + scale_prior(len(sizes)) + shears

    def _map(self, theta: Array, sizes: Sizes) -> Array:
        free = self.free(sizes)
        matrix = np.eye(*free.shape)
        matrix[free] = theta[1 + len(sizes) :]
        return matrix

    def input_map(self, theta: Array, sizes: Sizes) -> InputMap:
        counts, mapping = np.array(sizes), self._map(theta, sizes)
        rows = np.zeros((len(mapping), len(sizes)))
        rows[:, counts == 0] = mapping
        ends = np.cumsum([mapping.shape[1], *counts[counts > 0]])
        shear, *shifts = np.split(rows, ends[:-1])
        matrix = np.eye(len(sizes))
        matrix[counts == 0] = shear
        return InputMap(matrix, tuple(zip(np.flatnonzero(counts).tolist(), shifts)))

    def gram(self, theta: Array, pairs: Pairs) -> Gram:
        sizes, numeric, d = pairs.sizes, pairs.is_numeric, len(pairs.sizes)
        levels = (pairs.X[:, [j]] == np.arange(sizes[j]) for j in pairs.categorical)
        X = np.hstack([pairs.X[:, numeric], *levels])
        variance, rates = np.exp(theta[0]), np.exp(-theta[1 : 1 + d])
        metric, apart = self._map(theta, sizes) * rates[numeric], rates[~numeric] ** 2
        Z = X @ metric
        r2 = cdist(Z, Z, "sqeuclidean") + np.tensordot(apart, pairs.differs, 1)
        value, slope = self.profile.value_and_slope(r2)
        outer = X[:, :, None] * Z[:, None]

        def sums(M: Array) -> Array:
            H, scales = slope * M, np.empty((len(M), d))
            # For each entry of the metric, the row sums of H * dr2 / d(entry).
            pull = outer * H.sum(axis=1)[:, None, None] + np.tensordot(H, outer, 1)
            pull -= X[:, :, None] * (H @ Z)[:, None] + (H @ X)[:, :, None] * Z[:, None]
            scales[:, numeric] = -2 * (pull * metric).sum(axis=1)
            scales[:, ~numeric] = -2 * apart * row_sums(pairs.differs, H)
            entries = (2 * pull * rates[numeric])[:, self.free(sizes)]
            columns = [(value * M).sum(axis=1), scales, entries]
            return variance * np.column_stack(columns)

        return Gram.of(variance * value, sums)

    def terms(self, theta: Array, widths: Array, sizes: Sizes) -> tuple[Term, ...]:
        (term,) = RadialFamily(self.profile).terms(theta, widths, ())
        return (term.with_levels(sizes),)


def _separable(profile: Profile) -> Family:
    smooth = isinstance(profile, SquaredExponential)
    return RadialFamily(profile) if smooth else ProductFamily(profile)


_SMOOTHNESS = {"se": np.inf, "matern52": 2.5, "matern32": 1.5, "matern12": 0.5}
_STRUCTURES: dict[str, Callable[[Profile], Family]] = {
    "": RadialFamily,
    "product-": ProductFamily,
    "additive-": lambda profile: Sum(MainEffects(profile), _separable(profile)),
    "anova-": AnovaFamily,
    "trend-": lambda profile: Sum(Trend(), RadialFamily(profile)),
}
FAMILIES = {
    prefix + name: structure(matern(nu))
    for prefix, structure in _STRUCTURES.items()
    for name, nu in _SMOOTHNESS.items()
    if prefix + name != "product-se"  # That is "se".
}
# The optimizers also take these. To be fast, their paths are sums of radial kernels.
ALL_FAMILIES = FAMILIES | {
    "additive": Sum(MainEffects(matern(2.5)), RadialFamily(matern(2.5))),
    "sheared": Sheared(matern(2.5)),
}
