"""Measurements of which a share is lost at random, and reads as 0."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._utils import Array
from .._scaling import is_constant, output_scaling
from ._coarse import Coarse
from ._interface import Bounds, Tilt
from ._warps import Warp

_FEWEST = 3  # zeros, to be a kind that recurs; and as many other values


@dataclass(frozen=True)
class ZeroInflated(Coarse):
    """A zero says nothing of the function. Paths are the mean with the zeros in it."""

    n_lost: int
    n_kept: int
    scaling: Warp  # of the values that were kept

    @classmethod
    def fitted_to(cls, y: Array, bounds: Bounds, stated: bool = False) -> Self | None:
        kept = y[y != 0]
        if min(len(kept), len(y) - len(kept)) < _FEWEST or is_constant(kept):
            return None
        (mean,), (scale,) = output_scaling(kept[:, None])
        return cls(len(y) - len(kept), len(kept), Warp(mean, scale, 0.0))

    @property
    def _kept(self) -> float:
        """The mean share, under Jeffreys's prior."""
        return (self.n_kept + 0.5) / (self.n_kept + self.n_lost + 1)

    def rescalings(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        factors = rng.beta(self.n_kept + 0.5, self.n_lost + 0.5, count) / self._kept
        return factors, (1 - factors) * self.scaling(np.zeros(1))

    def cells(self, y: Array) -> Array:
        return np.where(y[:, None] == 0, [-np.inf, np.inf], y[:, None])

    def tilt(self, cells: Array, mean: Array, variance: Array) -> Tilt:
        return Tilt(np.log(1 - self._kept) + 0 * mean, 0 * mean, 0 * mean)

    def guess(self, y: Array) -> Array:
        return self.scaling(y) * (y != 0)

    def __call__(self, y: Array) -> Array:
        return self.scaling(y / self._kept)

    def undo(self, w: Array) -> Array:
        return self._kept * self.scaling.undo(w)

    def undo_slope(self, w: Array) -> Array:
        return self._kept * self.scaling.undo_slope(w)

    def in_unit(self, unit: float) -> Self:
        return replace(self, scaling=self.scaling.in_unit(unit))

    def observe(
        self, values: Array, errors: Array, noise: Array, rng: np.random.Generator
    ) -> Array:
        kept = rng.random(values.shape) < self._kept
        return np.where(kept, self.scaling.undo(self(values) + errors), 0.0)

    def squares(
        self, centre: Array, variance: Array, noise: Array, about: Array
    ) -> Array:
        of_kept = self.scaling.squares(centre, variance, noise, about)
        return self._kept * of_kept + (1 - self._kept) * about**2

    def below(self, y: Array, mean: Array, variance: Array) -> Array:
        of_kept = self.scaling.below(y, mean, variance)
        return self._kept * of_kept + (1 - self._kept) * (y >= 0)
