"""Gaussian values that are clipped, or known only to lie in an interval."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from ..._utils import Array
from ._coarse import Coarse, in_interval
from ._interface import UNBOUNDED, Bounds, Tilt
from ._warps import Warp

_FEWEST_TIES = 3  # at one end, by which a bound is known


@dataclass(frozen=True)
class Censored(Coarse):
    """A measurement is a warped Gaussian, clipped to `bounds`.

    Paths are its mean, so noise softens their corner at a bound.
    """

    bounds: Bounds = UNBOUNDED
    warp: Warp = Warp(0.0, 1.0, 0.0)
    sigma: float = 1.0  # the latent noise's standard deviation

    @classmethod
    def fitted_to(cls, y: Array, bounds: Bounds, stated: bool = False) -> Self | None:
        values, counts = np.unique(y, return_counts=True)
        if len(values) < 2:
            return None
        low, high = bounds
        # A value that recurs far more often than any other is no chance tie.
        least = max(_FEWEST_TIES, 2 * counts[1:-1].max(initial=0) + 1)
        # One that lies far from all others is a code or a penalty, and no clipping.
        near = np.diff(values)[[0, -1]] < np.ptp(values) / 2
        low = float(values[0]) if counts[0] >= least and near[0] else low
        high = float(values[-1]) if counts[-1] >= least and near[1] else high
        return cls((low, high)) if (low, high) != bounds else None

    def settled(self, warp: Warp, noise: float) -> Self:
        return replace(self, warp=warp, sigma=float(np.sqrt(noise)) + 1e-12)

    @property
    def bend(self) -> Warp | None:
        return self.warp if self.warp.side else None

    def cells(self, y: Array) -> Array:
        low = np.where(y > self.bounds[0], y, -np.inf)
        return np.c_[low, np.where(y < self.bounds[1], y, np.inf)]

    def tilt(self, cells: Array, mean: Array, variance: Array) -> Tilt:
        low, high = self.warp.of_ends(cells).T
        return in_interval(low, high, mean, variance)

    def guess(self, y: Array) -> Array:
        return self.warp(y)

    @cached_property
    def _ends(self) -> list[tuple[float, float]]:
        """Each finite bound's latent value, and the side on which values lie."""
        pairs = zip(self.warp.of_ends(np.array(self.bounds)).tolist(), (1.0, -1.0))
        return [(end, side) for end, side in pairs if np.isfinite(end)]

    def _softened(self, w: Array) -> Array:
        """The mean of clipped noisy latent values."""
        mean = np.clip(w, *self.warp.of_ends(np.array(self.bounds)))
        for end, side in self._ends:
            z = -np.minimum(np.abs(w - end) / self.sigma, 30.0)
            tail = z * special.ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
            mean = mean + side * self.sigma * tail
        return mean

    def __call__(self, y: Array) -> Array:
        if not self._ends:
            return self.warp(y)
        near = self.sigma * np.linspace(-6, 6, 241)
        nodes = np.sort(np.concatenate([end + near for end, _ in self._ends]))
        means, w = np.maximum.accumulate(self._softened(nodes)), self.warp(y)
        return w + np.interp(w, means, nodes - means)

    def undo(self, w: Array) -> Array:
        return np.clip(self.warp.undo(self._softened(w)), *self.bounds)

    def undo_slope(self, w: Array) -> Array:
        beyond = [
            special.ndtr(side * (end - w) / self.sigma) for end, side in self._ends
        ]
        return self.warp.undo_slope(self._softened(w)) * (1 - sum(beyond))

    def log_slope(self, y: Array) -> Array:
        return self.warp.log_slope(y)

    @property
    def limits(self) -> Bounds:
        return self.bounds

    def in_unit(self, unit: float) -> Self:
        bounds = self.bounds[0] / unit, self.bounds[1] / unit
        return replace(self, bounds=bounds, warp=self.warp.in_unit(unit))

    @property
    def spread(self) -> Array:
        return self.warp.spread

    def noise_mean(self, variance: Array) -> Array:
        return self.warp.noise_mean(variance)

    def observe(
        self, values: Array, errors: Array, noise: Array, rng: np.random.Generator
    ) -> Array:
        y = self.warp.undo(self(values) + errors + self.noise_mean(noise))
        return np.clip(y, *self.bounds)

    def squares(
        self, centre: Array, variance: Array, noise: Array, about: Array
    ) -> Array:
        shifted = centre + self.noise_mean(noise)
        values, masses = self.warp.at_nodes(shifted, variance + noise)
        distances = values.clip(*self.bounds) - about[:, None]
        return distances**2 @ masses

    def below(self, y: Array, mean: Array, variance: Array) -> Array:
        inside = self.warp.below(y, mean, variance) * (y >= self.bounds[0])
        return np.where(y >= self.bounds[1], 1.0, inside)
