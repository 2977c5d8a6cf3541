"""Monotone maps that give inputs and outputs a shape that a Gaussian process can fit.

Each is a logarithm, log(1 + side * (y - origin) / unit), whose pole lies beyond one end
of the data. Far from the data it goes on as a straight line, so it maps all real
numbers to all real numbers, and nothing overflows.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..._utils import Array
from ...store import Stored
from .._scaling import is_constant
from ..kernels import Prior
from ._interface import Latent, Likelihood, Sites

# The optimizers' warps, from bent up to bent down. The pole lies this many typical gaps
# below the least value (positive) or above the greatest (negative).
BENDS = (-0.1, 0.0, 1.0, 0.1)
# The logarithm holds at least this far below the data's own: a factor of 7. Corners
# that no run has seen often lie that far out.
_REACH = 2.0
# A bend is the log of the ratio of the two ends' distances from the pole.
_BEND_PRIOR = Prior.of(1, 1.0, 2.5, (1e-6, 1e6))


@dataclass(frozen=True)
class Warp(Stored, Likelihood):
    """A standardised logarithm. Call it to warp values, and `undo` for the way back."""

    origin: float
    unit: float
    side: float  # 1: the pole lies below the data; -1: above; 0: no bend
    mean: float = 0.0
    scale: float = 1.0
    bottom: float = -_REACH  # where the logarithm ends, and a straight line begins
    top: float = 200.0

    @classmethod
    def _through(cls, y: Array, side: float, unit: float, reach: float) -> "Warp":
        origin = float(y.max() if side < 0 else y.min())
        top = float(np.log1p(np.ptp(y) / unit)) + reach
        warp = cls(origin, unit, side, bottom=-max(reach, _REACH), top=top)
        bent = warp(y)
        return replace(warp, mean=float(bent.mean()), scale=float(bent.std()))

    @classmethod
    def fit(cls, y: Array, bend: float) -> "Warp":
        """One of the optimizers' `BENDS`."""
        if is_constant(y):
            return cls(float(y.min()), abs(float(y.min())) or 1.0, 0.0)
        gaps, width = np.abs(y - (y.max() if bend < 0 else y.min())), float(np.ptp(y))
        unit = abs(bend) * float(np.median(gaps[gaps > 0])) if bend else width
        return cls._through(y, float(np.sign(bend)), max(unit, 1e-290 * width), _REACH)

    @classmethod
    def bent(cls, y: Array, bend: float, reach: float) -> "Warp":
        """The warp of `BentOutputs` at this bend, so far beyond the data."""
        bend = _off_zero(bend)
        unit = float(np.ptp(y) / np.expm1(abs(bend)))
        return cls._through(y, float(np.sign(bend)), unit, reach)

    @classmethod
    def logarithm(cls, x: Array, floor: float, reach: float) -> "Warp":
        """log(x - floor), less its least value. Zeros are shifted by the next value."""
        above = x - floor
        unit = float(np.min(above, where=above > 0, initial=above.max() or 1.0))
        return cls(float(x.min()), unit, 1.0, bottom=-max(reach, _REACH))

    def _ratio(self, y: Array) -> tuple[Array, Array]:
        """The logarithm's argument less 1, and the nearest value within its reach."""
        with np.errstate(over="ignore"):
            t = np.clip(self.side * (y - self.origin) / self.unit, -1e300, 1e300)
        return t, np.clip(t, np.expm1(self.bottom), np.expm1(self.top))

    def __call__(self, y: Array) -> Array:
        if not self.side:
            return ((y - self.origin) / self.unit - self.mean) / self.scale
        t, near = self._ratio(y)
        bent = self.side * (np.log1p(near) + (t - near) / (1 + near))
        return (bent - self.mean) / self.scale

    def of_ends(self, y: Array) -> Array:
        """Of intervals' ends, which may be infinite."""
        finite = np.isfinite(y)
        return np.where(finite, self(np.where(finite, y, self.origin)), y)

    def log_slope(self, y: Array) -> Array:
        return -np.log1p(self._ratio(y)[1]) - np.log(self.unit * self.scale)

    def undo(self, w: Array) -> Array:
        t = self.mean + self.scale * w
        if self.side:
            near = np.clip(self.side * t, self.bottom, self.top)
            grown = np.expm1(near)
            t = self.side * (grown + (1 + grown) * (self.side * t - near))
        return self.origin + self.unit * t

    def undo_slope(self, w: Array) -> Array:
        t = self.side * (self.mean + self.scale * w)
        return self.unit * self.scale * np.exp(np.clip(t, self.bottom, self.top))

    def in_unit(self, unit: float) -> "Warp":
        return replace(self, origin=self.origin / unit, unit=self.unit / unit)

    def noise_mean(self, variance: Array) -> Array:
        return -self.side * self.scale * variance / 2

    def __repr__(self) -> str:
        pole = self.origin - self.side * self.unit
        if self.side > 0:
            return f"log(y {'-' if pole > 0 else '+'} {abs(pole):.4g})"
        return f"-log({pole:.4g} - y)" if self.side else "y"


def _off_zero(bend: float) -> float:
    """At 0 the formula is 0 / 0, and this near it the warp is straight."""
    return bend if abs(bend) > 1e-7 else 1e-7


class BentOutputs:
    """Outputs under a warp whose bend is a hyperparameter.

    A row's Jacobian is the warp's slope between the values next to it in rank, as in
    the maximum product of spacings. With the slope at the value itself, the likelihood
    would grow without end as the pole nears the least value, above all with ties.
    """

    prior = _BEND_PRIOR

    def __init__(self, y: Array) -> None:
        self._unit = (y - y.min()) / np.ptp(y)
        ranked = np.sort(self._unit)
        first, end = (np.searchsorted(ranked, self._unit, s) for s in ("left", "right"))
        below = ranked[np.maximum(2 * first - end, 0)]
        above = ranked[np.minimum(2 * end - first - 1, len(y) - 1)]
        self._below, self._spacings = below, above - below

    def sites(self, parameters: Array, latent: Latent) -> Sites:
        rate = np.expm1(_off_zero(parameters[0]))
        bent = np.log1p(rate * self._unit) / rate
        rises = np.log1p(rate * self._spacings / (1 + rate * self._below)) / rate
        bent -= bent.sum() / len(bent)
        scale = np.sqrt(bent @ bent / len(bent))
        slopes = rises / self._spacings * (self._unit.std() / scale)
        return Sites(bent / scale, float(np.log(slopes).sum()))


@dataclass(frozen=True)
class Transforms:
    """The warps between a user's data and a GP: of some inputs, and of the output."""

    inputs: Mapping[int, Warp] = field(default_factory=dict)
    output: Likelihood | None = None  # None is Gaussian, with no warp

    @classmethod
    def logging(
        cls, X: Array, floors: Mapping[int, float], reach: float = 0.0
    ) -> "Transforms":
        return cls(
            {j: Warp.logarithm(X[:, j], low, reach) for j, low in floors.items()}
        )

    def column(self, j: int, x: Array) -> Array:
        return self.inputs[j](x) if j in self.inputs else x

    def points(self, X: Array) -> Array:
        if self.inputs:
            X = np.array(X, dtype=float, order="C")
        for j, warp in self.inputs.items():
            X[:, j] = warp(X[:, j])
        return X

    def undo_points(self, Z: Array) -> Array:
        X = np.array(Z)
        for j, warp in self.inputs.items():
            X[:, j] = warp.undo(Z[:, j])
        return X

    def slopes(self, X: Array) -> Array:
        """The derivative of `points`, entry by entry."""
        slopes = np.ones(X.shape)
        for j, warp in self.inputs.items():
            slopes[:, j] = np.exp(warp.log_slope(X[:, j]))
        return slopes

    def undo(self, values: Array) -> Array:
        return self.output.undo(values) if self.output else values
