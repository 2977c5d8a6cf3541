"""Kinds of output: the values that each can have, and how they are told and shown."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .._utils import Array
from ..inputs import FAILED, folded, is_number, is_row
from ._intervals import Interval

VERDICTS = {"pass": 1.0, "fail": 0.0}
CRASHED = "crashed"  # for FAILED, where that could be a verdict
_LARGEST_COUNT = 1e9  # that the Poisson likelihood takes


@dataclass(frozen=True)
class Kind:
    """By default, any number."""

    likelihood: str = "auto"  # as the default model names it
    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def read(cls, given: object, name: str) -> "Kind":
        if isinstance(given, type) and given in _NAMED:
            return _NAMED[given]
        if is_row(given) and all(end is None or is_number(end) for end in given):
            with suppress(ValueError):
                pairs = zip(given, (-math.inf, math.inf), strict=True)
                low, high = (far if end is None else float(end) for end, far in pairs)
                if low < high:
                    return cls("auto", low, high)
        raise ValueError(
            f"The output {name!r} must be float, int (a count), bool (pass or fail), "
            f"or bounds (low, high) with low < high, where either may be None; got "
            f"{given!r}."
        )

    @property
    def wanted(self) -> str:
        if self == VERDICT:
            return "True or False, 1 or 0, or 'pass' or 'fail'"
        if self == COUNT:
            return "counts: whole numbers, none below 0"
        return f"values from {self.low:g} to {self.high:g}"

    def refuses(self, values: Array, intervals: Array) -> Array:
        """Which measurements it cannot have. See `History` for the arguments."""
        low, high, closed = intervals.T
        wide = low < high
        ends = np.where(wide, [low, high], values)
        wrong = (ends < self.low) | (ends > self.high)
        if self.likelihood != "auto":
            wrong |= ends != ends.round()
        # "<0" holds no value from 0 upwards.
        empty = (high == self.low) & (closed < 2)
        empty |= (low == self.high) & (closed % 2 == 0)
        return (wrong & np.isfinite(ends)).any(0) | wide & (empty | (self == VERDICT))

    def modelled(self, values: Array, any_interval: bool) -> "Kind":
        """Counts that are intervals, or huge, are numbers within their bounds."""
        plain = any_interval or (values > _LARGEST_COUNT).any()
        return Kind("auto", self.low, self.high) if plain else self

    def cell(self, value: float, interval: Array) -> object:
        """A measurement as it was told. An infinite value is a failed run's."""
        if interval[0] < interval[1]:
            return Interval(*interval.tolist())
        if not math.isfinite(value) or self.likelihood == "auto":
            return FAILED if math.isinf(value) else value
        return bool(value) if self == VERDICT else int(value)


NUMBER, VERDICT, COUNT = Kind(), Kind("bernoulli", 0.0, 1.0), Kind("poisson", 0.0)
_NAMED: dict[type, Kind] = {float: NUMBER, bool: VERDICT, int: COUNT}


def is_verdict(cell: object) -> bool:
    return isinstance(cell, str) and folded(cell) in VERDICTS
