"""One dimension of a search space.

A value has three forms. The user's own. Its *code*, a float: the number itself, or a
category's position. And its *encoding*, the columns in [0, 1] that the kernel sees.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from .._utils import Array

_PLAIN = (str, int, float, bool)


def brief(values: Sequence[Any], most: int = 12) -> str:
    """A list for a message, cut short if it is long."""
    more = f", ... ({len(values):,} in all)" * (len(values) > most)
    return f"[{', '.join(map(repr, values[:most]))}{more}]"


@dataclass(frozen=True)
class Numeric:
    """A range of reals or integers, on a linear or a logarithmic scale."""

    label: str
    low: float
    high: float
    log: bool
    integer: bool
    dtype: Any = None  # of the user's values, if not Python's own
    width = 1

    @property
    def size(self) -> float:
        return self.high - self.low + 1 if self.integer else math.inf

    def _ends(self) -> tuple[float, float]:
        # Each integer owns the half steps on both its sides.
        low, high = self.low - self.integer / 2, self.high + self.integer / 2
        return (math.log(low), math.log(high)) if self.log else (low, high)

    def encode(self, codes: Array) -> Array:
        low, high = self._ends()
        return (((np.log(codes) if self.log else codes) - low) / (high - low))[:, None]

    def from_unit(self, u: Array) -> Array:
        low, high = self._ends()
        values = np.exp(low + u * (high - low)) if self.log else low + u * (high - low)
        values = np.where(u <= 0, self.low, np.where(u >= 1, self.high, values))
        values = np.rint(values) if self.integer else values
        return np.minimum(np.maximum(values, self.low), self.high) + 0.0  # No -0.0.

    def decode(self, columns: Array) -> Array:
        return self.from_unit(columns[:, 0])

    def moves(self, code: float) -> Array:
        """Other integers to try from here: steps of 1, 2, 4, ... each way."""
        steps = 2.0 ** np.arange(int(self.size).bit_length())
        return np.unique(np.clip(code + np.r_[-steps, steps], self.low, self.high))

    def _plain(self, code: float) -> float:
        return int(code) if self.integer else float(code)

    def value(self, code: float) -> Any:
        if self.dtype is None:
            return self._plain(code)
        value = self.dtype(code)
        if not self.low <= float(value) <= self.high:  # Rounded over a bound.
            value = np.nextafter(value, self.dtype((self.low + self.high) / 2))
        return value

    def code(self, value: Any) -> float:
        kind = "an integer" if self.integer else "a number"
        number = float(value) if isinstance(value, Real) else math.nan
        # A bound that went through float32 or a logarithm may be slightly off.
        slack = 1e-7 if isinstance(value, np.float32) else 1e-14
        slack *= not self.integer
        inside = (
            self.low - slack * abs(self.low)
            <= number
            <= self.high + slack * abs(self.high)
        )
        if not inside or (self.integer and not number.is_integer()):
            raise ValueError(
                f"Dimension {self.label} takes {kind} from {self._plain(self.low)} to "
                f"{self._plain(self.high)}; got {value!r}."
            )
        return min(max(number, self.low), self.high) + 0.0

    def describe(self) -> dict[str, Any]:
        return {
            "type": "integer" if self.integer else "real",
            "low": self._plain(self.low),
            "high": self._plain(self.high),
            "log": self.log,
        }


@dataclass(frozen=True)
class Categories:
    """Unordered choices, encoded one-hot."""

    label: str
    choices: tuple[Any, ...]
    prior: tuple[float, ...] = ()  # of the initial points; empty means even

    @property
    def size(self) -> int:
        return len(self.choices)

    @property
    def width(self) -> int:
        return self.size if self.size > 2 else 1

    def encode(self, codes: Array) -> Array:
        return np.eye(self.size)[codes.astype(int), -self.width :]

    def from_unit(self, u: Array) -> Array:
        return np.minimum(np.floor(u * self.size), self.size - 1)

    def decode(self, columns: Array) -> Array:
        if self.width == 1:
            return self.from_unit(columns[:, 0])
        return columns.argmax(axis=1).astype(float)

    def moves(self, code: float) -> Array:
        return np.arange(float(self.size))

    def value(self, code: float) -> Any:
        return self.choices[int(code)]

    @cached_property
    def _plain_positions(self) -> dict[Any, float]:
        plain = (pair for pair in enumerate(self.choices) if type(pair[1]) in _PLAIN)
        return {(type(c), c): float(k) for k, c in reversed(list(plain))}

    def code(self, value: Any) -> float:
        if type(value) in _PLAIN and (type(value), value) in self._plain_positions:
            return self._plain_positions[type(value), value]
        # From strict to loose, so that True and 1 can both be choices.
        for matches in (_identical, _equal_in_type_too, _equal):
            for position, choice in enumerate(self.choices):
                if matches(choice, value):
                    return float(position)
        raise ValueError(
            f"Input {self.label} takes one of {brief(self.choices)}; got the "
            f"unknown category {value!r}."
        )

    def describe(self) -> dict[str, Any]:
        return {"type": "categorical", "categories": list(map(_spell, self.choices))}


Dimension: TypeAlias = Numeric | Categories


def _identical(choice: Any, value: Any) -> bool:
    return choice is value


def _equal_in_type_too(choice: Any, value: Any) -> bool:
    value = value.item() if isinstance(value, np.generic) else value
    return type(choice) is type(value) and _equal(choice, value)


def _equal(choice: Any, value: Any) -> bool:
    if choice is None:  # A DataFrame turns None into NaN.
        return isinstance(value, float) and math.isnan(value)
    if isinstance(choice, tuple) and isinstance(value, list | np.ndarray):
        value = tuple(value)
    if type(choice) is type(value) and type(choice).__eq__ is object.__eq__:
        return repr(choice) == repr(value)  # A copy of an estimator, say.
    same = choice == value
    return isinstance(same, bool | np.bool_) and bool(same)


def _spell(choice: Any) -> Any:
    """A JSON value that names a category, and is the same in the next process."""
    choice = choice.item() if isinstance(choice, np.generic) else choice
    finite = isinstance(choice, float) and math.isfinite(choice)
    if choice is None or finite or isinstance(choice, str | int):
        return choice
    if isinstance(choice, tuple | list):
        return list(map(_spell, choice))
    if isinstance(choice, set | frozenset):  # Its order changes with the hash seed.
        return {"set": sorted(map(repr, choice))}
    return {"repr": " ".join(re.sub(r" at 0x[0-9a-fA-F]+", "", repr(choice)).split())}
