"""How runs follow from latent paths, where they are not plain numbers.

The paths of a pass, a count or a clipped value are flat in places. Their latent
functions are not, so limits are carried over to those, and searches have a slope.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
from scipy import special

from .._utils import Array
from ..gp import Coarse, Posterior
from ._limits import Limit

# A chance keeps its digits up to a shock of 7. Beyond that, edges go on straight.
_SHOCKS = np.r_[-40.0, np.linspace(-7, 7, 29), 40.0]
_NEVER = 1e6  # the edge of a limit that no measurement can pass


@lru_cache(maxsize=256)
def _edges(link: Coarse, variance: float, value: float) -> Array:
    """For each shock, the latent value above which a run measures more than `value`."""
    chances, noise = special.ndtr(_SHOCKS[1:-1]), np.array(variance + 1e-24)
    edges = np.zeros(len(chances))
    for step in _NEVER / 2 ** np.arange(1, 60):
        below = link.below(np.array(value), edges + link.noise_mean(noise), noise)
        edges += np.where(below > chances, step, -step)
    reach = (_SHOCKS[-1] - _SHOCKS[-2]) / (_SHOCKS[-2] - _SHOCKS[-3])
    first, last = edges[[0, -1]] + reach * (edges[[0, -1]] - edges[[1, -2]])
    return np.r_[first, edges, last]


@dataclass(frozen=True)
class Scatter:
    """As `Noise`, from the likelihoods of a mixture."""

    links: list[Coarse]
    variances: Array  # of each one's latent noise
    owners: Array  # for each path, the position of its likelihood
    stretch: Array  # for each path, a factor on its scatter

    @classmethod
    def of(
        cls, posteriors: list[Posterior], owners: Array, rng: np.random.Generator
    ) -> Self:
        links = [p.transforms.output for p in posteriors]
        variances = [p.kernel.white[0].variance + p.stated_noise for p in posteriors]
        # The noise's size is itself an estimate, from so many runs.
        count = len(posteriors[0].X)
        stretch = np.sqrt(count / rng.chisquare(count, len(owners)))
        coarse = [link for link in links if isinstance(link, Coarse)]
        return cls(coarse, np.array(variances), owners, stretch)

    def take(self, paths: Array) -> Self:
        return replace(self, owners=self.owners[paths], stretch=self.stretch[paths])

    def _each(self) -> Iterator[tuple[Coarse, float, Array]]:
        """Each likelihood that has paths, with its noise, and a mask of them."""
        for k in np.unique(self.owners):
            yield self.links[k], float(self.variances[k]), self.owners == k

    def _edges(self, limit: Limit) -> Iterator[tuple[Array, float, Array]]:
        """For each likelihood: its edges less the middle one, that, and its paths."""
        # A run that is exactly at a limit does not fail.
        value = np.nextafter(limit.value, -np.inf) if limit.side > 0 else limit.value
        for link, variance, paths in self._each():
            edges = _edges(link, variance, float(value))
            middle = float(edges[len(edges) // 2])
            yield edges - middle, middle, paths

    def margin(self, limit: Limit, latent: Array, shocks: Array | None) -> Array:
        margins = np.empty(latent.shape)
        for offsets, middle, paths in self._edges(limit):
            moves = 0.0 if shocks is None else np.interp(shocks, _SHOCKS, offsets)
            edge = middle + np.outer(moves, self.stretch[paths])
            margins[:, paths] = limit.side * (latent[:, paths] - edge)
        return margins

    def margin_of_runs(self, limit: Limit, y: Array) -> Array:
        latent = np.column_stack([link.guess(y) for link in self.links])[:, self.owners]
        sizes = np.abs(np.median(self.margin(limit, latent, None), axis=1))
        return np.where(limit.margin(y) < 0, -sizes - 1e-300, sizes)

    def chance(self, limit: Limit, latent: Array) -> Array:
        shocks = np.empty(latent.shape)
        for offsets, middle, paths in self._edges(limit):
            gaps = (middle - latent[:, paths]) / self.stretch[paths]
            shocks[:, paths] = np.interp(gaps, -offsets, _SHOCKS)
        return special.ndtr(limit.side * shocks)

    def hides(self, limit: Limit) -> bool:
        """Whether all that can be measured lies on one side of a limit."""
        return all(abs(middle) > _NEVER / 2 for _, middle, _ in self._edges(limit))

    def expects_ties(self, value: float) -> bool:
        """Whether the model knows that a run may have exactly this value."""
        return bool(np.ptp(self.links[0].cells(np.array([value]))) > 0)

    def _errors(self, shocks: Array) -> Array:
        return np.outer(shocks, np.sqrt(self.variances[self.owners]) * self.stretch)

    def shaken(self, latent: Array, shocks: Array) -> Array:
        return latent + self._errors(shocks)

    def observe(self, latent: Array, shocks: Array) -> Array:
        # Any further chance follows from the shocks, so that a call can be repeated.
        rng = np.random.default_rng(list(shocks[:1].tobytes()))
        values, errors = np.empty(latent.shape), self._errors(shocks)
        for link, variance, paths in self._each():
            means, noise = link.undo(latent[:, paths]), np.array(variance)
            values[:, paths] = link.observe(means, errors[:, paths], noise, rng)
        return values

    def variance(self, value: float, unit: float) -> float:
        return float(np.median(self.variances[self.owners])) / unit**2
