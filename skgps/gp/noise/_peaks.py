"""A wild row may be an error, or a peak too narrow for the other rows to show.

Each path draws which. Where it is a peak, a bump takes the path through the row, and
has died out at the nearest other one.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from ..._utils import Array
from .._scaling import unit_widths
from ..kernels import Radial, Sizes, SquaredExponential, Term

# In ranges of the other values. Beyond it a row is absurd, and always an error.
_HIGHEST = 4.0
_MOST = 30  # wild rows; among more, hardly a path would have any one of them
_SPLIT = 3  # bumps at a point, each of which doubles the cases; more hardly overlap
_REACH = 3.5  # widths, at which a bump has 0.2% of its height


def may_be_peaks(wild: Array, others: Array) -> Array:
    """Which wild values are of a plausible size."""
    beyond = np.maximum(wild - others.max(), others.min() - wild)
    return (beyond <= _HIGHEST * np.ptp(others)) & (len(wild) <= _MOST)


@dataclass(frozen=True)
class Peaks:
    """In a posterior's transformed inputs and normalised values."""

    X: Array
    terms: tuple[Term, ...]  # a kernel's, for each row
    heights: Array
    noise: float  # the heights' standard deviation
    chance: float

    @classmethod
    def at(
        cls,
        X: Array,
        heights: Array,
        rows: Array,
        sizes: Sizes,
        noise: float,
        n_wild: int,
    ) -> Self | None:
        """At some wild rows, beside the other `rows`. A replicate rules one out."""
        # Any two levels are further apart than any two numbers.
        widths = np.where(sizes, 1e-3, unit_widths(rows))
        gaps = (
            cdist((X - X[0]) / widths, (rows - X[0]) / widths).min(axis=1).clip(max=1)
        )
        if not (apart := gaps > 1e-6).any():
            return None
        rates = _REACH / gaps[apart, None] / np.where(sizes, 0.5, widths)
        factors = (Radial(SquaredExponential(), tuple(r)) for r in rates.tolist())
        terms = tuple(Term(1.0, (factor,)).with_levels(sizes) for factor in factors)
        chance = 1 / (
            1 + n_wild
        )  # The more there are, the likelier that errors happen.
        return cls(X[apart], terms, heights[apart], noise, chance)

    def shapes(self, X: Array) -> Array:
        """A column for each bump, of height 1."""
        return np.hstack([term(X, x[None]) for term, x in zip(self.terms, self.X)])

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Each bump's height in so many paths. Each gets its share of them."""
        shape = len(self.heights), count
        turns = rng.permuted(np.broadcast_to(np.arange(count), shape), axis=1)
        present = (turns + rng.random((shape[0], 1))) / count < self.chance
        return present * (
            self.heights[:, None] + self.noise * rng.standard_normal(shape)
        )

    def ranked(self, X: Array) -> Array:
        """For each point, the bumps' numbers, from the one that moves it most."""
        return np.argsort(-np.abs(self.shapes(X) * self.heights), axis=1)

    def cases(
        self, X: Array, mean: Array, variance: Array, split: bool
    ) -> list[tuple[float, Array, Array]]:
        """Chances and latent moments with the bumps. `variance` may be a covariance.

        To `split` is to tell apart the paths with and without each point's strongest
        bumps. A warp needs that: one Gaussian would have a tail on a bump's other
        side, which no path has, and which undoing the warp may blow up.
        """

        def added(shapes: Array, p: float, m: Array, v: Array) -> tuple[Array, Array]:
            sizes = p * (1 - p) * self.heights**2 + p * self.noise**2
            more = (shapes * sizes) @ shapes.T if v.ndim == 2 else shapes**2 @ sizes
            return m + p * (shapes @ self.heights)[:, None], v + more

        shapes, p = self.shapes(X), self.chance
        ranks, count = self.ranked(X).argsort(axis=1), _SPLIT if split else 0
        cases = [(1.0, *added(shapes * (ranks >= count), p, mean, variance))]
        for rank in range(min(count, len(self.heights))):
            bump = shapes * (ranks == rank)
            present = [(w * p, *added(bump, 1.0, m, v)) for w, m, v in cases]
            cases = [(w * (1 - p), m, v) for w, m, v in cases] + present
        return cases
