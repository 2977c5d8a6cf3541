"""Gaussian values that are rounded to a few steps, as ratings and coarse meters are."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from ..._utils import Array, spans
from ._coarse import Coarse, in_interval
from ._interface import Bounds, Tilt
from ._warps import Warp

_MOST_STEPS = 50  # in the values' range; finer ones are as good as noise
_FURTHER = 60  # steps that can be reached on each side of that range


@dataclass(frozen=True, eq=False)
class Rounded(Coarse):
    """Paths are the mean measurement: stairs, whose corners the noise rounds off."""

    levels: Array
    bounds: Bounds
    warp: Warp = Warp(0.0, 1.0, 0.0)
    sigma: float = 1.0  # the latent noise's standard deviation

    @classmethod
    def fitted_to(cls, y: Array, bounds: Bounds, stated: bool = False) -> Self | None:
        values = np.unique(y)
        if not 2 <= len(values) <= 2 * len(y) / 3:
            return None
        steps = (values - values[0]) / np.diff(values).min()
        if steps[-1] > _MOST_STEPS or not np.allclose(steps, steps.round(), 0, 1e-6):
            return None
        count = round(steps[-1])
        step = (values[-1] - values[0]) / count
        levels = values[0] + step * np.arange(-_FURTHER, count + _FURTHER + 1)
        # A limit of 0.3 must not be passed by a level of 0.1 + 0.2.
        levels = levels.round(9 - int(np.log10(step)))
        levels[_FURTHER + steps.round().astype(int)] = values  # To the last digit.
        # Whole numbers that come near 0 and never pass it are counts of some kind.
        counted = step == 1 and 0 <= values[0] <= count and values[0].is_integer()
        low = max(bounds[0], 0.0) if counted or values[0] == 0 else bounds[0]
        return cls(levels[(low <= levels) & (levels <= bounds[1])], (low, bounds[1]))

    @property
    def step(self) -> float:
        return float(self.levels[1] - self.levels[0])

    @property
    def bend(self) -> Warp | None:
        return self.warp if self.warp.side else None

    @property
    def limits(self) -> Bounds:
        return self.bounds

    @property
    def spread(self) -> Array:
        return self.warp.spread

    def settled(self, warp: Warp, noise: float) -> Self:
        return replace(self, warp=warp, sigma=float(np.sqrt(noise)) + 1e-9)

    def in_unit(self, unit: float) -> Self:
        return replace(self, levels=self.levels / unit, warp=self.warp.in_unit(unit))

    def cells(self, y: Array) -> Array:
        low = np.where(y > self.levels[0], y - self.step / 2, -np.inf)
        return np.c_[low, np.where(y < self.levels[-1], y + self.step / 2, np.inf)]

    def tilt(self, cells: Array, mean: Array, variance: Array) -> Tilt:
        low, high = self.warp.of_ends(cells).T
        return in_interval(low, high, mean, variance)

    def guess(self, y: Array) -> Array:
        return self.warp(y)

    @cached_property
    def _edges(self) -> Array:
        return self.warp(self.levels[1:] - self.step / 2)

    def _sum_over_edges(self, rises: Array, centre: Array, variance: Array) -> Array:
        """The mean of a quantity that rises by so much at each edge, from 0."""
        totals, spread = np.empty(len(centre)), np.sqrt(variance + 0 * centre)
        for rows in spans(len(centre), 1024):
            scores = (centre[rows, None] - self._edges) / spread[rows, None]
            totals[rows] = special.ndtr(scores) @ rises
        return totals

    def expected(self, centre: Array, variance: Array) -> Array:
        rises, variance = np.diff(self.levels), variance + self.sigma**2
        return self.levels[0] + self._sum_over_edges(rises, centre, variance)

    def squares(
        self, centre: Array, variance: Array, noise: Array, about: Array
    ) -> Array:
        offsets = self.levels - (middle := np.median(self.levels))
        mean, square = (
            power[0] + self._sum_over_edges(np.diff(power), centre, variance + noise)
            for power in (offsets, offsets**2)
        )
        return np.maximum(square - mean**2, 0) + (middle + mean - about) ** 2

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """Latent values, and the paths' values there. Between them it is straight."""
        grain = self.sigma / 4
        nodes = np.round(self._edges[:, None] / grain) + np.arange(-24, 25)
        nodes = grain * np.unique(nodes)
        return nodes, np.maximum.accumulate(self.expected(nodes, np.zeros(1)))

    def __call__(self, y: Array) -> Array:
        nodes, values = self._table
        # On a stair, the middle is furthest from the corners.
        lower, upper = (y + side * 1e-7 * self.step for side in (-1, 1))
        return (np.interp(lower, values, nodes) + np.interp(upper, values, nodes)) / 2

    def undo(self, w: Array) -> Array:
        return np.interp(w, *self._table)

    def undo_slope(self, w: Array) -> Array:
        nodes, values = self._table
        slopes = np.r_[0.0, np.diff(values) / np.diff(nodes), 0.0]
        return slopes[np.searchsorted(nodes, w)]

    def observe(
        self, values: Array, errors: Array, noise: Array, rng: np.random.Generator
    ) -> Array:
        return self.levels[np.searchsorted(self._edges, self(values) + errors)]

    def below(self, y: Array, mean: Array, variance: Array) -> Array:
        edges = np.r_[-np.inf, self._edges, np.inf]
        edge = edges[np.searchsorted(self.levels, y, "right")]
        return special.ndtr((edge - mean) / np.sqrt(variance))
