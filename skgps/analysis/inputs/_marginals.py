"""One input's distribution: quantiles, mass in a range, and quadrature rules."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy import special
from scipy.linalg import eigh_tridiagonal

from ..._utils import Array
from ...space import Categories, Time

_REACH = 6.0  # in normal scores; 1e-9 of the mass lies beyond
_FURTHER = 64  # whole numbers beyond that, which hold all of a light tail
_TABLE = 4096  # A discrete distribution keeps every value, if it spans no more.


@dataclass(frozen=True)
class Continuous:
    """A frozen continuous distribution of scipy.stats."""

    distribution: Any

    def quantile(self, u: Array) -> Array:
        return self.distribution.ppf(np.clip(u, 1e-12, 1 - 1e-12))

    def at_scores(self, z: Array) -> Array:
        """The quantiles of normal scores, as exact in one tail as in the other."""
        own, tail = self.distribution, special.ndtr(-np.abs(z))
        upper = own.isf(tail) if hasattr(own, "isf") else own.ppf(1 - tail)
        return np.where(z < 0, own.ppf(tail), upper)

    @property
    def _family(self) -> str | None:
        return getattr(getattr(self.distribution, "dist", None), "name", None)

    @property
    def is_logarithmic(self) -> bool:
        return self._family in ("lognorm", "loguniform", "reciprocal")

    @property
    def floor(self) -> float:
        """The pole of its logarithm: a log-normal's `loc`, and else 0."""
        shifted = self._family == "lognorm"
        return float(self.distribution.support()[0]) if shifted else 0.0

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


def _shift(distribution: Any) -> float:
    """The `loc` of a scipy distribution that lists its values. It has no shapes."""
    named = getattr(distribution, "kwds", {}).values()
    return float(next(iter([*getattr(distribution, "args", ()), *named]), 0))


def _support_points(distribution: Any) -> Array:
    """Values a whole number apart: even in probability, and even in their range."""
    scores = np.linspace(-_REACH, _REACH, _TABLE)
    quantiles = distribution.ppf(special.ndtr(scores)).astype(float)
    steps = np.rint(quantiles - quantiles[0])
    even = np.rint(np.linspace(0, steps[-1], _TABLE))
    # A failure may lie further out, where scipy's search for a quantile can fail.
    further = np.arange(1, _FURTHER + 1)
    return quantiles[0] + np.unique(np.r_[-further, steps, even, steps[-1] + further])


@dataclass(frozen=True)
class Discrete:
    """Sorted values with their probabilities."""

    values: Array
    masses: Array

    @classmethod
    def observed(cls, column: Array) -> "Discrete":
        values, counts = np.unique(column, return_counts=True)
        return cls(values, counts / len(column))

    @classmethod
    def of(cls, distribution: Any) -> "Discrete":
        """Tabulate a scipy distribution. Too many values are merged with near ones."""
        listed = getattr(distribution, "dist", distribution)
        if hasattr(listed, "xk"):
            values, masses = listed.xk + _shift(distribution), listed.pk
        else:
            values = _support_points(distribution)
            # Cuts lie between whole steps, as rounding in `value - loc` can miss one.
            cuts = values[:-1] + np.rint(np.diff(values)) // 2 + 0.5
            masses = np.diff(distribution.cdf(cuts), prepend=0.0, append=1.0)
        return cls(values[masses > 0], masses[masses > 0])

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
