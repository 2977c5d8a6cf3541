"""Kernels in the one form that the samplers understand: a sum of products.

A `Kernel` is a sum of `Term`s. A term is a variance, times stationary factors that
equal 1 at distance zero, times a power of the dot product. All are immutable and
take inputs in the user's units.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from ..._utils import Array
from ...store import Stored
from ._profiles import Profile, SquaredExponential


@dataclass(frozen=True)
class Radial:
    """1 - share + share * profile(|x - x'|^2), with x in length scales.

    An inverse length scale of zero makes the factor ignore that input. An input with
    `levels` is a category, given by its code. Each level has a weight that says how
    unlike the others it is: two levels are sqrt(mean of their weights) apart. Some
    `spare` levels of weight 1 follow, whose place any unseen level can take.
    """

    profile: Profile
    inverse_scales: tuple[float, ...]
    share: float = 1.0
    levels: tuple[tuple[float, ...], ...] = ()  # for each input, if any has them
    spare: int = 2

    @cached_property
    def rates(self) -> Array:
        return np.array(self.inverse_scales)

    @cached_property
    def inputs(self) -> Array:
        return np.flatnonzero(self.rates)

    @cached_property
    def reaches(self) -> dict[int, Array]:
        """For each categorical input, what each level adds to a squared distance."""
        return {
            j: self.rates[j] ** 2 * np.r_[weights, np.ones(self.spare)] / 2
            for j, weights in enumerate(self.levels)
            if weights and self.rates[j]
        }

    @cached_property
    def numeric(self) -> Array:
        return np.array([j for j in self.inputs if j not in self.reaches], dtype=int)

    @cached_property
    def dimension(self) -> int:
        """That of the space in which the distance is Euclidean: an axis a level."""
        return len(self.numeric) + sum(map(len, self.reaches.values()))

    @property
    def separable(self) -> bool:
        """Whether the factor is a product of one-input functions."""
        smooth = isinstance(self.profile, SquaredExponential) and self.share == 1
        return smooth or len(self.inputs) == 1

    def squared_distances(self, A: Array, B: Array) -> Array:
        # Centring first keeps the digits of inputs that have a large offset.
        j, origin = self.numeric, B[0]
        scaled = (((rows - origin) * self.rates)[:, j] for rows in (A, B))
        squares = cdist(*scaled, "sqeuclidean")
        for k in self.reaches:
            squares += self._squares_along(k, A[:, k], B[:, k])
        return squares

    def _squares_along(self, j: int, a: Array, b: Array) -> Array:
        if j not in self.reaches:
            return ((a[:, None] - b) * self.rates[j]) ** 2
        reach, other = (self.reaches[j][codes.astype(int)] for codes in (a, b))
        return (reach[:, None] + other) * (a[:, None] != b)

    def __call__(self, A: Array, B: Array) -> Array:
        value = self.profile.value(self.squared_distances(A, B))
        return value if self.share == 1 else 1 - self.share + self.share * value

    def gradient(self, A: Array, B: Array) -> Array:
        """The derivative in A, of shape (n_inputs, len(A), len(B))."""
        slope = self.profile.value_and_slope(self.squared_distances(A, B))[1]
        scale = 2 * self.share * self.rates[:, None, None] ** 2
        scale[list(self.reaches)] = 0.0
        return scale * (A.T[:, :, None] - B.T[:, None, :]) * slope

    def along(self, j: int, a: Array, b: Array) -> Array:
        """A separable factor's part in input `j`."""
        value = self.profile.value(self._squares_along(j, a, b))
        return 1 - self.share + self.share * value

    def radius(self, q: Array) -> Array:
        """The scaled frequency's length that is exceeded with probability `q`."""
        radius = np.zeros_like(q)
        moving = q < self.share
        radius[moving] = self.profile.radius(q[moving] / self.share, self.dimension)
        return radius

    def tail(self, radius: float) -> float:
        return self.share * self.profile.tail(radius, self.dimension)


@dataclass(frozen=True)
class Periodic:
    """exp(-2 sin^2(pi (x - x') / period) / length_scale^2), in one input."""

    period: float
    length_scale: float
    separable, dimension = True, 1

    @property
    def rates(self) -> Array:
        return np.array([2 * np.pi / self.period])

    @property
    def inputs(self) -> Array:
        return np.array([0])

    numeric = inputs

    @property
    def reaches(self) -> dict[int, Array]:
        return {}

    @cached_property
    def harmonics(self) -> Array:
        """The variance of harmonics 0, 1, 2, ..., up to where it vanishes."""
        z = self.length_scale**-2
        k = np.arange(int(12 * math.sqrt(z)) + 30)
        # Beyond this the Bessel routine gives up, and the Gaussian limit is exact.
        mass = special.ive(k, z) if z < 1e7 else np.exp(-0.5 * k**2 / z)
        mass[1:] *= 2
        return mass[mass > 1e-20 * mass.max()] / mass.sum()

    @cached_property
    def _tails(self) -> Array:
        return np.cumsum(self.harmonics[::-1])[::-1]

    def __call__(self, A: Array, B: Array) -> Array:
        return self.along(0, A[:, 0], B[:, 0])

    def gradient(self, A: Array, B: Array) -> Array:
        rate = self.rates[0]
        slope = -rate / self.length_scale**2 * np.sin(rate * (A - B.T))
        return (slope * self(A, B))[None]

    def along(self, j: int, a: Array, b: Array) -> Array:
        sine = np.sin(np.pi / self.period * (a[:, None] - b))
        return np.exp(-2 * (sine / self.length_scale) ** 2)

    def radius(self, q: Array) -> Array:
        return np.searchsorted(-self._tails[1:], -q).astype(float)

    def tail(self, radius: float) -> float:
        return float(self.harmonics[int(radius) + 1 :].sum())


Factor: TypeAlias = Radial | Periodic


@dataclass(frozen=True)
class Term(Stored):
    """variance * product of `factors` * (x . x')^degree."""

    variance: float
    factors: tuple[Factor, ...] = ()
    degree: int = 0

    def __call__(self, A: Array, B: Array) -> Array:
        if self.degree:
            value = self.variance * (A @ B.T) ** self.degree
        else:
            value = np.full((len(A), len(B)), self.variance)
        for factor in self.factors:
            value *= factor(A, B)
        return value

    def gradient(self, A: Array, B: Array) -> Array:
        """The derivative in A, of shape (n_inputs, len(A), len(B))."""
        value = replace(self, factors=())(A, B)
        gradient = np.zeros((A.shape[1], *value.shape))
        if self.degree:
            outer = self.variance * self.degree * (A @ B.T) ** (self.degree - 1)
            gradient += outer * B.T[:, None, :]
        for factor in self.factors:
            part = factor(A, B)
            gradient = gradient * part + value * factor.gradient(A, B)
            value *= part
        return gradient

    def diag(self, X: Array) -> Array:
        return self.variance * np.einsum("ij,ij->i", X, X) ** self.degree

    @property
    def inputs(self) -> list[int]:
        """The inputs that the stationary factors depend on."""
        return sorted({int(j) for factor in self.factors for j in factor.inputs})

    @property
    def categorical(self) -> list[int]:
        return sorted({j for factor in self.factors for j in factor.reaches})

    def with_levels(self, sizes: Sequence[int]) -> "Term":
        """This term, with the inputs that have a size as categories of even levels."""
        even = tuple((1.0,) * size for size in sizes) if any(sizes) else ()
        factors = (
            replace(f, levels=f.levels or even) if isinstance(f, Radial) else f
            for f in self.factors
        )
        return replace(self, factors=tuple(factors))

    @property
    def separable(self) -> bool:
        return self.degree == 0 and all(factor.separable for factor in self.factors)

    def along(self, j: int, a: Array, b: Array) -> Array:
        """A separable term's part in input `j`, without the variance."""
        value = np.ones((len(a), len(b)))
        for factor in self.factors:
            if factor.rates[j]:
                value *= factor.along(j, a, b)
        return value


@dataclass(frozen=True)
class Kernel:
    """A latent kernel, and the white noise that was added to it."""

    terms: tuple[Term, ...] = ()
    white: tuple[Term, ...] = ()

    def __call__(self, A: Array, B: Array) -> Array:
        if not self.terms:
            return np.zeros((len(A), len(B)))
        value = self.terms[0](A, B)
        for term in self.terms[1:]:
            value += term(A, B)
        return value

    def diag(self, X: Array) -> Array:
        return sum((term.diag(X) for term in self.terms), np.zeros(len(X)))

    def noise(self, X: Array) -> Array:
        return sum((term.diag(X) for term in self.white), np.zeros(len(X)))

    def __add__(self, other: "Kernel") -> "Kernel":
        return Kernel(
            _collect(self.terms + other.terms), _collect(self.white + other.white)
        )

    def __mul__(self, other: "Kernel") -> "Kernel":
        # White noise times anything is white noise.
        white = _products(self.white, other.terms + other.white)
        white += _products(self.terms, other.white)
        return Kernel(_collect(_products(self.terms, other.terms)), _collect(white))


def _products(left: tuple[Term, ...], right: tuple[Term, ...]) -> tuple[Term, ...]:
    return tuple(
        Term(
            a.variance * b.variance, _merge(a.factors + b.factors), a.degree + b.degree
        )
        for a in left
        for b in right
    )


def _merge(factors: tuple[Factor, ...]) -> tuple[Factor, ...]:
    """Fold squared exponentials into one, and sort, so that like terms match."""
    smooth = [
        f
        for f in factors
        if isinstance(f, Radial) and f.profile == SquaredExponential() and f.share == 1
    ]
    if len(smooth) > 1:
        rates = np.sqrt(sum(factor.rates**2 for factor in smooth))
        merged = Radial(SquaredExponential(), tuple(rates.tolist()))
        factors = (merged, *(f for f in factors if f not in smooth))
    return tuple(sorted(factors, key=repr))


def _collect(terms: tuple[Term, ...]) -> tuple[Term, ...]:
    variances: dict[tuple[tuple[Factor, ...], int], float] = {}
    for term in terms:
        key = (term.factors, term.degree)
        variances[key] = variances.get(key, 0.0) + term.variance
    return tuple(Term(v, *key) for key, v in variances.items() if v > 0)
