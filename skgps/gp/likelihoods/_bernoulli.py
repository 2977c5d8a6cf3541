"""Pass or fail: whether the latent function, with its noise, is above a threshold."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from ..._utils import Array
from ._coarse import Coarse, in_interval, refuse_rows
from ._interface import Bounds, Tilt
from ._warps import Warp


@dataclass(frozen=True)
class Bernoulli(Coarse):
    """Paths are the probability of a 1. Without noise, they are steps."""

    name = "bernoulli"

    threshold: float
    sigma: float = 1.0  # the noise's standard deviation
    one: float = 1.0

    @classmethod
    def fitted_to(cls, y: Array, bounds: Bounds, stated: bool = False) -> Self | None:
        if (others := (y != 0) & (y != 1)).any():
            refuse_rows(y, others & stated, "0 or 1, or False or True")
            return None
        return cls(-float(special.ndtri((y.sum() + 0.5) / (len(y) + 1))))

    def settled(self, warp: Warp, noise: float) -> Self:
        return replace(self, sigma=float(np.sqrt(noise)))

    def cells(self, y: Array) -> Array:
        return np.where(y[:, None] > 0.5, [0.5, np.inf], [-np.inf, 0.5])

    def tilt(self, cells: Array, mean: Array, variance: Array) -> Tilt:
        low, high = cells.T + self.threshold - 0.5
        return in_interval(low, high, mean, variance)

    def guess(self, y: Array) -> Array:
        return self.threshold + 2 * y - 1

    def __call__(self, y: Array) -> Array:
        chance = np.clip(y / self.one, 1e-9, 1 - 1e-9)
        return self.threshold + self.sigma * special.ndtri(chance)

    def undo(self, w: Array) -> Array:
        return self.one * special.ndtr((w - self.threshold) / self.sigma)

    def undo_slope(self, w: Array) -> Array:
        scores = (w - self.threshold) / self.sigma
        return self.one * np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi) / self.sigma

    @property
    def limits(self) -> Bounds:
        return 0.0, self.one

    def in_unit(self, unit: float) -> Self:
        return replace(self, one=self.one / unit)

    @property
    def spread(self) -> Array:
        return np.array([self.one])

    def observe(
        self, values: Array, errors: Array, noise: Array, rng: np.random.Generator
    ) -> Array:
        return 1.0 * (rng.random(values.shape) < values)

    def expected(self, centre: Array, variance: Array) -> Array:
        spread = np.sqrt(variance + self.sigma**2)
        return self.one * special.ndtr((centre - self.threshold) / spread)

    def squares(
        self, centre: Array, variance: Array, noise: Array, about: Array
    ) -> Array:
        return self.expected(centre, variance) * (self.one - 2 * about) + about**2

    def below(self, y: Array, mean: Array, variance: Array) -> Array:
        failing = special.ndtr((self.threshold - mean) / np.sqrt(variance))
        return np.where(y >= self.one, 1.0, failing * (y >= 0))
