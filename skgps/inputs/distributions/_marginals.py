"""One input's distribution: quantiles, mass in a range, and quadrature rules."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy import special
from scipy.linalg import eigh_tridiagonal

from ..._utils import Array
from ..values._dimensions import Categories
from ..values._times import Time

# Frozen, or of the newer kind. The two have no base class or interface in common.
SciPyDistribution: TypeAlias = Any

_REACH = 6.0  # in normal scores; 1e-9 of the mass lies beyond
_FURTHER = 64  # whole numbers beyond that, which hold all of a light tail
_TABLE = 4096  # A discrete distribution keeps every value, if it spans no more.


def _quantiles(distribution: SciPyDistribution, u: Array | float) -> Array:
    """scipy's newer distributions have another name for `ppf`."""
    return (getattr(distribution, "ppf", None) or distribution.icdf)(u)


@dataclass(frozen=True)
class Continuous:
    """A continuous distribution of scipy.stats: a frozen one, or of the newer kind."""

    distribution: SciPyDistribution

    def quantile(self, u: Array) -> Array:
        return _quantiles(self.distribution, np.clip(u, 1e-12, 1 - 1e-12))

    def at_scores(self, z: Array) -> Array:
        """The quantiles of normal scores, as exact in one tail as in the other."""
        given, tail = self.distribution, special.ndtr(-np.abs(z))
        mirrored = getattr(given, "isf", None) or getattr(given, "iccdf", None)
        upper = mirrored(tail) if mirrored else _quantiles(given, 1 - tail)
        return np.where(z < 0, _quantiles(given, tail), upper)

    def _is_even_in_logs(self, pole: float) -> bool:
        """By its quantiles, since only the older distributions name their family."""
        low, middle, high = self.quantile(np.array([0.1, 0.5, 0.9])) - pole
        return bool(low > 0 and abs(low / middle * high - middle) < 1e-9 * (high - low))

    @property
    def is_logarithmic(self) -> bool:
        return self._is_even_in_logs(self.floor)

    @cached_property
    def floor(self) -> float:
        """The pole of its logarithm: a log-normal's `loc`, and else 0."""
        low = float(self.distribution.support()[0])
        return low if np.isfinite(low) and self._is_even_in_logs(low) else 0.0

    def mass_within(self, low: float, high: float) -> float:
        return float(np.diff(self.distribution.cdf([low, high]))[0])

    def rule(self, size: int) -> tuple[Array, Array]:
        """Nodes, and weights that sum to 1."""
        if np.all(np.isfinite(self.distribution.support())):
            roots, weights = special.roots_legendre(size)
            return self.quantile((roots + 1) / 2), weights / 2
        # Evenly spaced normal scores reach the tails without wasting nodes there.
        scores = np.linspace(-_REACH, _REACH, size)
        weights = np.exp(-0.5 * scores**2)
        return self.quantile(special.ndtr(scores)), weights / weights.sum()


def _unshifted(distribution: SciPyDistribution) -> tuple[SciPyDistribution, float]:
    """It without its `loc`, and that. Rounding in `value - loc` can miss a value."""
    if not (family := getattr(distribution, "dist", None)):
        return distribution, 0.0
    args, named, n = distribution.args, dict(distribution.kwds), family.numargs
    shift = named.pop("loc", sum(args[n:]))
    return family(*args[:n], **named), float(shift)


def _support_points(distribution: SciPyDistribution) -> Array:
    """Whole numbers: even in probability, and even in their range."""
    chances = special.ndtr(np.linspace(-_REACH, _REACH, _TABLE))
    try:
        bulk = _quantiles(distribution, chances).astype(float)
        even = np.linspace(bulk[0], bulk[-1], _TABLE)
    except RuntimeError:  # scipy's search gives up on long tails, such as Zipf's.
        bulk = np.arange(-_TABLE, _TABLE)
        even = np.outer([-1, 1], np.geomspace(_TABLE, 64 * _TABLE, 256)).ravel()
    further = np.arange(1, _FURTHER + 1)  # A failure may lie out there.
    return np.unique(np.r_[bulk[0] - further, bulk, np.rint(even), bulk[-1] + further])


@dataclass(frozen=True)
class Discrete:
    """Sorted values with their probabilities."""

    values: Array
    masses: Array

    @classmethod
    def of(cls, distribution: SciPyDistribution) -> "Discrete":
        """Tabulate a scipy distribution. Too many values are merged with near ones."""
        distribution, shift = _unshifted(distribution)
        listed: SciPyDistribution = getattr(distribution, "dist", distribution)
        if hasattr(listed, "xk"):
            values, masses = listed.xk, listed.pk
        else:
            values = _support_points(distribution)
            # Between whole numbers, a cdf may be NaN or interpolated.
            cuts = values[:-1] + np.diff(values) // 2
            masses = np.diff(distribution.cdf(cuts), prepend=0.0, append=1.0)
        return cls(values[masses > 0] + shift, masses[masses > 0])

    def quantile(self, u: Array) -> Array:
        return self.values[np.searchsorted(np.cumsum(self.masses)[:-1], u, "right")]

    def mass_within(self, low: float, high: float) -> float:
        return float(self.masses[(self.values >= low) & (self.values <= high)].sum())

    def rule(self, size: int) -> tuple[Array, Array]:
        """The values themselves, or their Gauss rule if there are too many."""
        if len(self.values) <= size:
            return self.values, self.masses
        low, width = self.values[0], np.ptp(self.values)
        x = (self.values - low) / width
        # Lanczos gives the recurrence of this distribution's orthogonal polynomials.
        vectors = np.zeros((size + 1, len(x)))
        vectors[0] = np.sqrt(self.masses)
        diagonal, beside = np.empty(size), np.empty(size)
        for k in range(size):
            v = x * vectors[k]
            diagonal[k] = v @ vectors[k]
            for _ in range(2):  # Once is not enough to stay orthogonal.
                v -= (vectors[: k + 1] @ v) @ vectors[: k + 1]
            beside[k] = np.linalg.norm(v)
            vectors[k + 1] = v / (beside[k] or 1.0)
        nodes, modes = eigh_tridiagonal(diagonal, beside[:-1], lapack_driver="stev")
        return low + width * nodes, modes[0] ** 2


@dataclass(frozen=True)
class Levels(Discrete):
    """A category's codes with their probabilities."""

    categories: Categories

    def rule(self, size: int) -> tuple[Array, Array]:
        return self.values, self.masses


@dataclass(frozen=True)
class Times(Discrete):
    """The seconds of a sample of dates or durations, with their probabilities."""

    time: Time


Marginal: TypeAlias = Continuous | Discrete


def marginal_of(name: Hashable, distribution: SciPyDistribution) -> Marginal:
    """That of the named input, from a distribution of scipy.stats."""
    try:
        with np.errstate(all="ignore"):
            middle = _quantiles(distribution, 0.5)
    except (AttributeError, TypeError, ValueError):
        raise TypeError(
            f"Input {name!r} needs a frozen scipy.stats distribution of one variable, "
            "such as scipy.stats.uniform(0, 1); a list of levels; or a dict of their "
            f"probabilities. Got {distribution!r}."
        ) from None
    if np.ndim(middle) or not np.isfinite(middle):
        raise ValueError(f"The distribution of input {name!r} has invalid parameters.")
    # The newer ones all have a pmf, and a pdf that is infinite at a discrete value.
    discrete = hasattr(distribution, "pmf") and (
        not hasattr(distribution, "pdf")
        or (np.isinf(distribution.pdf(middle)) and distribution.pmf(middle) > 0)
    )
    return Discrete.of(distribution) if discrete else Continuous(distribution)
