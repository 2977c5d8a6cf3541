"""The map from a number to the unit interval, on which the kernel sees it."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from ..._utils import Array

Numbers = TypeVar("Numbers", float, Array)
_UNEVEN = 0.1  # how far values must be from even spacing before a logarithm is tried


@dataclass(frozen=True)
class Scale:
    """Linear from `low` to `high`; or, with a `shift`, linear in log(value + shift)."""

    low: float
    high: float
    shift: float | None = None

    @classmethod
    def spanning(cls, values: Array, linear: bool = False) -> "Scale":
        """The scale on which sorted values are more even, with room at the ends."""
        first, last = values[0], values[-1]
        # Fractions that differ in their last bits are one number, computed in two ways.
        if last - first <= 8 * np.spacing(abs(first)) * bool(first % 1 or last % 1):
            return cls(first - (abs(first) or 1), first + (abs(first) or 1))
        scale = cls(first, last)
        if len(values) > 2 and 0 <= first < 0.9 * last and not linear:
            # Zero sits about one step below the least positive value.
            logarithmic = cls(first, last, 0.0 if first else values[1] / 3)
            even = np.linspace(0, 1, len(values))
            off = [np.abs(s.encode(values) - even).max() for s in (scale, logarithmic)]
            scale = logarithmic if off[0] > max(_UNEVEN, 2 * off[1]) else scale
        margin = 0.5 / (len(values) - 1)
        low, high = scale.decode(np.array([-margin, 1 + margin])).tolist()
        return cls(low, high, scale.shift)

    def _bend(self, values: Numbers) -> Numbers:
        return values if self.shift is None else np.log(values + self.shift)

    @cached_property
    def _ends(self) -> tuple[float, float]:
        start = float(self._bend(self.low))
        return start, float(self._bend(self.high)) - start or 1e-16  # if logs are equal

    def reaches(self, value: float) -> bool:
        return self.shift is None or value + self.shift > 0

    def encode(self, values: Numbers) -> Numbers:
        return (self._bend(values) - self._ends[0]) / self._ends[1]

    def decode(self, u: Numbers) -> Numbers:
        bent = self._ends[0] + u * self._ends[1]
        return bent if self.shift is None else np.exp(bent) - self.shift

    def slope(self, values: Array) -> Array:
        """The derivative of `decode`, where it gives these values."""
        stretch = np.ones_like(values) if self.shift is None else values + self.shift
        return self._ends[1] * stretch

    def reaching(self, value: float) -> "Scale":
        """One for a value that this does not reach. For 0 it is still logarithmic."""
        # As in `spanning`, zero sits about one step below the rest.
        return Scale(value, self.high, None if value else self.low / 3)

    def joined(self, other: "Scale") -> "Scale":
        """One that covers both. It is logarithmic if this one is, and can stay so."""
        low, high = min(self.low, other.low), max(self.high, other.high)
        return Scale(low, high, self.shift if self.reaches(low) else None)
