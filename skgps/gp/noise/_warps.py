"""Monotone maps that give an objective a shape that a Gaussian process can fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._utils import Array

# From bent up to bent down. A warp is a logarithm whose pole lies this many typical
# gaps below the least value (positive) or above the greatest (negative).
BENDS = (-0.1, 0.0, 1.0, 0.1)


@dataclass(frozen=True)
class Warp:
    """y -> (bend(y) - mean) / scale, fitted to some values."""

    origin: float
    unit: float
    side: float  # 0: no bend
    mean: float = 0.0
    scale: float = 1.0

    @classmethod
    def fit(cls, y: Array, bend: float) -> "Warp":
        low, high = float(y.min()), float(y.max())
        if high - low <= 8 * np.finfo(float).eps * max(abs(low), abs(high)):
            return cls(low, abs(low) or 1.0, 0.0)
        end = high if bend < 0 else low
        gaps = np.abs(y - end)
        unit = abs(bend) * float(np.median(gaps[gaps > 0])) if bend else high - low
        unit = max(unit, 1e-290 * (high - low))
        warp = cls(end, unit, float(np.sign(bend)))
        bent = warp(y)
        return cls(end, unit, warp.side, float(bent.mean()), float(bent.std()))

    def __call__(self, y: Array) -> Array:
        t = (y - self.origin) / self.unit
        bent = self.side * np.log1p(self.side * t) if self.side else t
        return (bent - self.mean) / self.scale

    def undo(self, w: Array) -> Array:
        t = self.mean + self.scale * w
        if self.side:
            t = self.side * np.expm1(np.minimum(self.side * t, 200.0))
        return self.origin + self.unit * t

    def undo_slope(self, w: Array) -> Array:
        """The derivative of `undo`."""
        t = self.mean + self.scale * w
        return self.unit * self.scale * np.exp(np.minimum(self.side * t, 200.0))

    def log_slope(self, y: Array) -> Array:
        """log of the derivative, by which likelihoods of different warps compare."""
        stretch = np.log1p(self.side * (y - self.origin) / self.unit)
        return -stretch - np.log(self.unit * self.scale)

    def noise(self, y: Array, variance: Any) -> Array:
        """The variance of warped values, from that of the values, to first order."""
        if not np.any(variance):
            return np.zeros(len(y))
        return np.minimum(np.sqrt(variance) * np.exp(self.log_slope(y)), 1e3) ** 2

    def beyond(self, y: Array) -> Array:
        """As a call, for values that may lie past the pole or far out."""
        t = np.clip(y - self.origin, -1e30 * self.unit, 1e30 * self.unit) / self.unit
        stretched = self.side * np.log1p(np.maximum(self.side * t, -1 + 1e-12))
        return ((stretched if self.side else t) - self.mean) / self.scale
