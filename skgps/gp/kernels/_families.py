"""The kernels that AutoGPRegressor can fit, each with its prior and a lean gradient.

A family works on inputs scaled to the unit cube and outputs of unit variance. Its
parameters `theta` are logarithms. Only the pairs above the diagonal are computed,
and the gradient comes as a pull-back, so no derivative matrix is ever formed.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ..._utils import Array
from ._algebra import Radial, Term
from ._pairs import Pairs
from ._priors import Prior, effect_prior, scale_prior, variance_prior
from ._profiles import Profile, SquaredExponential, matern

# Takes the loss's derivative in the off-diagonal entries and in the diagonal's value.
PullBack: TypeAlias = Callable[[Array, float], Array]

_WEIGHT_SPREAD = 0.8  # of a level's log weight
_MOST_WEIGHTS = 50  # levels; more would have too few rows each to tell them apart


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
        rates = np.exp(-2 * theta[1:])
        r2, to_inputs = pairs.weighted(rates)
        value, slope = self.profile.value_and_slope(r2)

        def pull_back(w: Array, w_diagonal: float) -> Array:
            spread = -2 * rates * to_inputs(w * slope)
            return variance * np.concatenate([[w @ value + w_diagonal], spread])

        return variance * value, variance, pull_back

    def terms(self, theta: Array, widths: Array) -> tuple[Term, ...]:
        rates = tuple((np.exp(-theta[1:]) / widths).tolist())
        return (Term(float(np.exp(theta[0])), (Radial(self.profile, rates),)),)


@dataclass(frozen=True)
class LevelFamily(RadialFamily):
    """A radial kernel in which each level of a category has its own weight.

    So one odd solvent can stand apart while the others share their data. theta = the
    radial kernel's theta, then the levels' log weights, input by input.
    """

    sizes: tuple[int, ...]

    @cached_property
    def _slots(self) -> dict[int, slice]:
        """Where each input's weights are in theta. Two levels have one distance."""
        counts = [size if 2 < size <= _MOST_WEIGHTS else 0 for size in self.sizes]
        ends = 1 + len(counts) + np.cumsum(counts)
        return {j: slice(ends[j] - n, ends[j]) for j, n in enumerate(counts) if n}

    def prior(self, d: int) -> Prior:
        count = sum(self.sizes[j] for j in self._slots)
        return super().prior(d) + Prior.of(count, 1.0, _WEIGHT_SPREAD, (1e-3, 1e3))

    def gram(self, theta: Array, pairs: Pairs) -> tuple[Array, float, PullBack]:
        d, variance = len(self.sizes), float(np.exp(theta[0]))
        rates = np.exp(-2 * theta[1 : 1 + d])
        even = rates * [j not in self._slots for j in range(d)]
        r2, to_inputs = pairs.weighted(even)
        reaches = {j: rates[j] * np.exp(theta[s]) / 2 for j, s in self._slots.items()}
        cells = {j: pairs.cells[j] for j in reaches}
        for j, reach in reaches.items():
            table = (reach[:, None] + reach) * (1 - np.eye(len(reach)))
            r2 += table.take(cells[j])
        value, slope = self.profile.value_and_slope(r2)

        def pull_back(w: Array, w_diagonal: float) -> Array:
            gradient, pull = np.zeros(len(theta)), w * slope
            gradient[: 1 + d] = w @ value + w_diagonal, *(-2 * even * to_inputs(pull))
            for j, reach in reaches.items():
                table = np.bincount(cells[j], pull, len(reach) ** 2).reshape(
                    -1, len(reach)
                )
                np.fill_diagonal(table, 0.0)
                gradient[self._slots[j]] = reach * (table.sum(0) + table.sum(1))
                gradient[1 + j] = -2 * gradient[self._slots[j]].sum()
            return variance * gradient

        return variance * value, variance, pull_back

    def terms(self, theta: Array, widths: Array) -> tuple[Term, ...]:
        (term,) = super().terms(theta[: 1 + len(widths)], widths)
        levels = tuple(
            tuple(np.exp(theta[self._slots[j]]).tolist())
            if j in self._slots
            else (1.0,) * size
            for j, size in enumerate(self.sizes)
        )
        factor = replace(term.factors[0], levels=levels)  # type: ignore[arg-type]
        return (replace(term, factors=(factor,)),)


def for_levels(family: Family, sizes: tuple[int, ...]) -> Family:
    """The family for inputs with these numbers of levels."""
    plain = type(family) is RadialFamily and any(sizes)
    return LevelFamily(family.profile, sizes) if plain else family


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
