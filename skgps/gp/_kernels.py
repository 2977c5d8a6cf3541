"""Kernels in the one form that the samplers understand: a sum of products.

A `Kernel` is a sum of `Term`s. A term is a variance, times stationary factors that
equal 1 at distance zero, times a power of the dot product. All are immutable and
take inputs in the user's units.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from .._utils import Array
from ._profiles import Profile, SquaredExponential


@dataclass(frozen=True)
class Radial:
    """1 - share + share * profile(|x - x'|^2), with x in length scales.

    An inverse length scale of zero makes the factor ignore that input.
    """

    profile: Profile
    inverse_scales: tuple[float, ...]
    share: float = 1.0

    @cached_property
    def rates(self) -> Array:
        return np.array(self.inverse_scales)

    @cached_property
    def inputs(self) -> Array:
        return np.flatnonzero(self.rates)

    @property
    def separable(self) -> bool:
        """Whether the factor is a product of one-input functions."""
        smooth = isinstance(self.profile, SquaredExponential) and self.share == 1
        return smooth or len(self.inputs) == 1

    def _squared_distances(self, A: Array, B: Array) -> Array:
        # Centring first keeps the digits of inputs that have a large offset.
        j, origin = self.inputs, B[0]
        A, B = ((A - origin) * self.rates)[:, j], ((B - origin) * self.rates)[:, j]
        return cdist(A, B, "sqeuclidean")

    def __call__(self, A: Array, B: Array) -> Array:
        value = self.profile.value(self._squared_distances(A, B))
        return value if self.share == 1 else 1 - self.share + self.share * value

    def gradient(self, A: Array, B: Array) -> Array:
        """The derivative in A, of shape (n_inputs, len(A), len(B))."""
        slope = self.profile.value_and_slope(self._squared_distances(A, B))[1]
        scale = 2 * self.share * self.rates[:, None, None] ** 2
        return scale * (A.T[:, :, None] - B.T[:, None, :]) * slope

    def along(self, j: int, a: Array, b: Array) -> Array:
        """A separable factor's part in input `j`."""
        value = self.profile.value(((a[:, None] - b) * self.rates[j]) ** 2)
        return 1 - self.share + self.share * value

    def radius(self, q: Array) -> Array:
        """The scaled frequency's length that is exceeded with probability `q`."""
        radius = np.zeros_like(q)
        moving = q < self.share
        radius[moving] = self.profile.radius(q[moving] / self.share, len(self.inputs))
        return radius

    def tail(self, radius: float) -> float:
        return self.share * self.profile.tail(radius, len(self.inputs))


@dataclass(frozen=True)
class Periodic:
    """exp(-2 sin^2(pi (x - x') / period) / length_scale^2), in one input."""

    period: float
    length_scale: float
    separable = True

    @property
    def rates(self) -> Array:
        return np.array([2 * np.pi / self.period])

    @property
    def inputs(self) -> Array:
        return np.array([0])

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
class Term:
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
