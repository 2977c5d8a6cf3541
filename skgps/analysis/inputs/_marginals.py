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
        """Tabulate a scipy distribution, lumping values too rare to list."""
        u = special.ndtr(np.linspace(-_REACH, _REACH, 4096))
        values = np.unique(distribution.ppf(u)).astype(float)
        # A failure may lie further out, where scipy's search for a quantile can fail.
        steps = np.arange(1, _FURTHER + 1)
        values = np.r_[values[0] - steps[::-1], values, values[-1] + steps]
        # At a value itself, rounding in `value - loc` can miss the step.
        between = values[:-1] + np.minimum(np.diff(values), 1.0) / 2
        masses = np.diff(distribution.cdf(between), prepend=0.0, append=1.0)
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
