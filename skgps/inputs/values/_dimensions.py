"""One dimension of a search space: a range, a set of steps, or categories.

A value has three forms. The user's own. Its *code*, a float: the number itself, a
time's seconds, or a category's position. And its *encoding*, which the kernel sees: a
place on a `Scale`, or the code of an unordered category. A dimension that is narrowed
keeps its encoding.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from ..._utils import Array
from .._types import Description
from ._digits import A_LITTLE, CLOSE, ends_early, is_rounded, last_place
from ._labels import Finder, brief, plain, spell
from ._scale import Scale
from ._times import DURATIONS, Time

# By this share of its size, a told number may miss a bound or a step.
_ROUNDING, SINGLE_ROUNDING = 1e-12, 2e-7
_ENOUGH = 1000  # values, to tell the precision of a pool's column


def _number(value: object) -> tuple[float, float]:
    """A value as a float, or NaN; and how far rounding may have moved it."""
    if not isinstance(value, Real | Decimal) or isinstance(value, np.timedelta64):
        return math.nan, math.nan
    share = SINGLE_ROUNDING if isinstance(value, np.float32) else _ROUNDING
    return float(value), share * abs(float(value))


@dataclass(frozen=True, eq=False, kw_only=True)
class _Numbers(ABC):
    """What ranges and steps share."""

    label: str = field(kw_only=False)
    scale: Scale
    former: tuple["_Numbers", ...] = ()  # Their values can still be told.
    time: Time | None = None  # if its codes are seconds
    ordered = True

    @property
    def imprecision(self) -> float:
        """By what share of its size a value may miss the number that was meant."""
        return 0.0

    @property
    @abstractmethod
    def size(self) -> float: ...

    @abstractmethod
    def stepped(self, codes: Array | float, steps: Array) -> Array: ...

    @abstractmethod
    def _exact_code(self, value: object) -> float | None: ...

    @abstractmethod
    def _near_code(self, number: float) -> float | None:
        """The code of a number that is none of its own, but was rounded or measured."""

    @abstractmethod
    def _expected(self) -> str: ...

    @property
    def _described_time(self) -> Description:
        return self.time.describe() if self.time else {}

    def encode(self, codes: Array) -> Array:
        return self.scale.encode(codes)

    def moves(self, code: float) -> Array:
        """The values that are 1, 2, 4, ... steps away."""
        steps = 2.0 ** np.arange(int(self.size).bit_length())
        return np.unique(self.stepped(code, np.r_[-steps, steps]))

    def code(self, value: object) -> float:
        number = self.time.code(value) if self.time else value
        for dimension in (self, *self.former):
            if (code := dimension._exact_code(number)) is not None:
                return code + 0.0  # No -0.0.
        if math.isfinite(real := _number(number)[0]) and not self.time:
            for dimension in (self, *self.former):
                if (code := dimension._near_code(real)) is not None:
                    return code + 0.0
        raise ValueError(
            f"Dimension {self.label} takes {self._expected()}; got {value!r}."
        )


@dataclass(frozen=True, eq=False)
class Range(_Numbers):
    """Reals, or every `stride`th integer, sampled evenly or by their logarithms."""

    low: float
    high: float
    log: bool = False
    stride: int = 0
    dtype: type | None = None  # of the user's values, if not Python's own

    @classmethod
    def of(
        cls,
        label: str,
        low: float,
        high: float,
        log: bool = False,
        stride: int = 0,
        dtype: type | None = None,
    ) -> "Range":
        scale = _even_scale(low, high, log, stride)
        return cls(label, low, high, log, stride, dtype, scale=scale)

    @property
    def loose(self) -> bool:
        """Whether any number in it can be told, and not just its steps."""
        return not self.stride

    @property
    def size(self) -> float:
        return (self.high - self.low) // self.stride + 1 if self.stride else math.inf

    def nearest(self, values: Array) -> Array:
        if self.stride:
            values = self.low + self.stride * np.rint((values - self.low) / self.stride)
        return np.minimum(np.maximum(values, self.low), self.high) + 0.0

    def decode(self, u: Array) -> Array:
        low, high = self.scale.encode(self.low), self.scale.encode(self.high)
        values = np.where(u >= high, self.high, self.scale.decode(u))
        if self.low < 0 < self.high:  # An ingredient that is left out stays out.
            values = np.where(u == self.scale.encode(0.0), 0.0, values)
        return self.nearest(np.where(u <= low, self.low, values))

    @cached_property
    def _spread(self) -> Scale:
        """Over its own bounds, as `scale` may cover former ones too."""
        return _even_scale(self.low, self.high, self.log, self.stride)

    def from_unit(self, u: Array) -> Array:
        return self.nearest(self._spread.decode(u))

    def every_code(self) -> Array:
        return self.low + self.stride * np.arange(self.size)

    def stepped(self, codes: Array | float, steps: Array) -> Array:
        return self.nearest(codes + self.stride * steps)

    def contains(self, codes: Array) -> Array:
        return self.nearest(codes) == codes

    def _plain(self, code: float) -> float:
        return int(code) if self.stride and code % 1 == 0 else float(code)

    def value(self, code: float) -> Any:
        if self.time:
            return self.time.value(code)
        if self.dtype is None or not self.contains(np.array(code)):
            return self._plain(code)
        value = self.dtype(code)
        if not self.low <= float(value) <= self.high:  # Rounded over a bound.
            value = np.nextafter(value, self.dtype((self.low + self.high) / 2))
        return value

    def _exact_code(self, value: object) -> float | None:
        number, slack = _number(value)
        code = min(max(number, self.low), self.high)
        if self.stride:
            on_a_step = code == number and (code - self.low) % self.stride == 0
            return code if on_a_step else None
        return code if abs(code - number) <= slack < math.inf else None

    def _near_code(self, number: float) -> float | None:
        bound = min(max(number, self.low), self.high)
        if self.stride or (self.log and number <= 0):
            return None
        beyond = abs(self._spread.encode(number) - self._spread.encode(bound))
        if beyond <= CLOSE and ends_early(number, bound):
            return bound
        return number if beyond <= A_LITTLE else None

    def _expected(self) -> str:
        if self.time:
            low, high = map(self.value, (self.low, self.high))
            kind = "whole days" if self.stride else self.time.kind
            return f"{kind} from {low} to {high}"
        kind, steps = "an integer" if self.stride else "a number", ""
        if self.stride > 1:
            steps = f" in steps of {self.stride}"
        return f"{kind} from {self._plain(self.low)} to {self._plain(self.high)}{steps}"

    def between(self, low: float, high: float) -> "Dimension | None":
        """The part of it in a range, if any."""
        low, high = max(low, self.low), min(high, self.high)
        if self.stride:
            low += (self.low - low) % self.stride
            high -= (high - self.low) % self.stride
        if low == high:
            return self.among([low])
        return replace(self, low=low, high=high) if low < high else None

    def among(self, codes: Sequence[float]) -> "Dimension":
        choices = [self.value(code) for code in sorted(set(codes))]
        return replace(Steps.of(self.label, choices, time=self.time), scale=self.scale)

    def describe(self) -> Description:
        ends = {"low": self._plain(self.low), "high": self._plain(self.high)}
        kind = {"type": "integer" if self.stride else "real"}
        step = {"step": self.stride} if self.stride > 1 else {}
        return kind | ends | {"log": self.log} | step | self._described_time


def _even_scale(low: float, high: float, log: bool, stride: int) -> Scale:
    # Each integer owns the half steps on both its sides.
    return Scale(low - stride / 2, high + stride / 2, 0.0 if log else None)


@dataclass(frozen=True, eq=False)
class Steps(_Numbers):
    """Ordered numbers. A pool's column is `loose`: any other number can be told too."""

    choices: Sequence[Any] | Array  # the user's objects, in rising order
    codes: Array
    loose: bool = False

    @classmethod
    def of(
        cls,
        label: str,
        choices: Sequence[Any] | Array,
        loose: bool = False,
        time: Time | None = None,
        codes: Array | Sequence[float] | None = None,
    ) -> "Steps":
        if codes is None:
            codes = list(map(time.code, choices)) if time else choices
        codes = np.asarray(codes, dtype=float) + 0.0
        order = np.argsort(codes)
        if isinstance(choices, np.ndarray):
            choices = choices[order]
        else:
            choices = [choices[k] for k in order]
        # Dates have no natural zero, so their logarithms mean nothing.
        scale = Scale.spanning(codes[order], bool(time and time.kind != DURATIONS))
        return cls(label, choices, codes[order], loose, scale=scale, time=time)

    @classmethod
    def unlisted(cls, label: str, time: Time | None, dtype: type = float) -> "Steps":
        """A table's column without its values. It takes any number, and offers none."""
        choices: Array = np.empty(0, dtype)
        return cls(label, choices, np.empty(0), True, scale=Scale(0.0, 1.0), time=time)

    @property
    def size(self) -> int:
        return len(self.codes)

    @property
    def low(self) -> float:
        return float(self.codes[0])

    @property
    def high(self) -> float:
        return float(self.codes[-1])

    @cached_property
    def imprecision(self) -> float:
        # Single floats show by their digits, as 0.1 does in 0.10000000149...
        fractions = self.codes[self.codes % 1 != 0][:_ENOUGH]
        single = (fractions.astype(np.float32) == fractions).all()
        unrounded = not self.time and not last_place(fractions).all()
        return SINGLE_ROUNDING if single and unrounded else 0.0

    @cached_property
    def _edges(self) -> tuple[Array, Array]:
        """Halfway between the steps, as numbers and as encodings."""
        encoded = self.encode(self.codes)
        halfway = self.codes[:-1] + np.diff(self.codes) / 2
        return halfway, (encoded[:-1] + encoded[1:]) / 2

    def _position(self, values: Array | float) -> Array:
        return np.searchsorted(self._edges[0], values)

    def nearest(self, values: Array) -> Array:
        return self.codes[self._position(values)]

    def decode(self, u: Array) -> Array:
        return self.codes[np.searchsorted(self._edges[1], u)]

    def from_unit(self, u: Array) -> Array:
        return self.codes[np.minimum(u * self.size, self.size - 1).astype(int)]

    def every_code(self) -> Array:
        return self.codes

    def stepped(self, codes: Array | float, steps: Array) -> Array:
        return self.codes.take((self._position(codes) + steps).astype(int), mode="clip")

    def contains(self, codes: Array) -> Array:
        if self.loose:
            return np.ones(codes.shape, bool)
        return self.nearest(codes) == codes

    @property
    def _integers(self) -> bool:
        return getattr(self.choices, "dtype", None) == np.int64

    def value(self, code: float) -> Any:
        if not self.size or self.codes[position := self._position(code)] != code:
            if self.time:
                return self.time.value(code)
            return int(code) if self._integers and code % 1 == 0 else float(code)
        choice = self.choices[int(position)]
        return choice.item() if isinstance(self.choices, np.ndarray) else choice

    def _exact_code(self, value: object) -> float | None:
        number, slack = _number(value)
        if not math.isfinite(number):
            return None
        if not self.size:
            return number
        code = float(self.codes[self._position(number)])
        # Steps that were summed up, or were once single floats, are a little off.
        single = np.float32(number) == code if abs(number) < 1e38 else False
        near = single or abs(code - number) <= slack + _ROUNDING * self._least_gap * 1e3
        if code == number or (near and not self.time):  # Times are told exactly.
            return code
        reached = self.scale.reaches(number) or number == 0  # A control, say.
        return number if self.loose and reached else None

    def _near_code(self, number: float) -> float | None:
        if self.loose:
            return None
        code = float(self.nearest(np.array(number)))
        apart = np.abs(self.codes[self.codes != code] - code).min(initial=abs(code))
        near = abs(code - number) <= A_LITTLE * apart
        alone = is_rounded(number, self.codes).sum() == 1
        return code if (near or alone) and ends_early(number, code) else None

    @cached_property
    def _least_gap(self) -> float:
        return float(np.diff(self.codes).min()) if self.size > 1 else 0.0

    def _expected(self) -> str:
        if not self.loose:
            return f"one of the steps {brief(self.choices)}"
        if self.time:
            return self.time.kind + " above zero" * (self.scale.shift == 0)
        if self.scale.shift is None:
            return "a number"
        return f"a number above {0.0 - self.scale.shift}"

    def between(self, low: float, high: float) -> "Dimension | None":
        slack = (self.imprecision or _ROUNDING) * np.abs(self.codes) * (not self.time)
        inside = self.codes[(self.codes >= low - slack) & (self.codes <= high + slack)]
        return self.among(inside.tolist()) if len(inside) else None

    def among(self, codes: Sequence[float]) -> "Dimension":
        kept = np.unique(codes)
        if isinstance(self.choices, np.ndarray) and (self.nearest(kept) == kept).all():
            return replace(
                self,
                choices=self.choices[self._position(kept)],
                codes=kept,
                loose=False,
            )
        choices = list(map(self.value, kept))
        return replace(self, choices=choices, codes=kept, loose=False)

    def describe(self) -> Description:
        if self.loose:
            shown = {"shown": {"form": "integer"}} if self._integers else {}
            return {"type": "number"} | shown | self._described_time
        steps = [
            choice if isinstance(choice, int) else code
            for choice, code in zip(map(plain, self.choices), self.codes.tolist())
        ]
        return {"type": "steps", "steps": steps} | self._described_time


@dataclass(frozen=True, eq=False)
class Categories:
    """Choices that are no numbers. With `ranks` they are ordered."""

    label: str
    choices: tuple[Any, ...]
    prior: tuple[float, ...] = ()  # of the initial points; empty means even
    ranks: tuple[int, ...] = ()
    allowed: tuple[int, ...] | None = None  # The others can only be told.
    time = None

    @classmethod
    def of(cls, label: str, levels: Sequence[object], ordered: bool) -> "Categories":
        """If they are `ordered`, it is as they are listed."""
        ranks = tuple(range(len(levels))) if ordered else ()
        return cls(label, tuple(levels), ranks=ranks)

    @property
    def ordered(self) -> bool:
        return bool(self.ranks)

    @cached_property
    def codes(self) -> Array:
        """Those that may be proposed."""
        return np.array(self.allowed or range(len(self.choices)), dtype=float)

    @property
    def size(self) -> int:
        return len(self.codes)

    def encode(self, codes: Array) -> Array:
        if not self.ranks:
            return codes
        return (np.take(self.ranks, codes.astype(int)) + 0.5) / len(self.ranks)

    def decode(self, u: Array) -> Array:
        if not self.ranks and self.allowed is None:
            return np.clip(np.rint(u), 0, self.size - 1) + 0.0
        return self.codes[np.abs(u[:, None] - self.encode(self.codes)).argmin(axis=1)]

    def from_unit(self, u: Array, prior: bool = False) -> Array:
        weights = np.ones(self.size)
        if prior and self.prior:
            weights = np.take(self.prior, self.codes.astype(int)) + 1e-300
        edges = np.cumsum(weights / weights.sum())[:-1]
        return self.codes[np.searchsorted(edges, u, "right")]

    def every_code(self) -> Array:
        return self.codes

    def moves(self, code: float) -> Array:
        return self.codes

    def contains(self, codes: Array) -> Array:
        return np.isin(codes, self.codes)

    def value(self, code: float) -> Any:
        return self.choices[int(code)]

    @cached_property
    def find(self) -> Finder:
        return Finder(self.choices)

    def code(self, value: object) -> float:
        if (position := self.find(value)) is None:
            raise ValueError(self.refusal(f"the unknown category {value!r}"))
        return float(position)

    def refusal(self, got: str) -> str:
        return f"Input {self.label} takes one of {brief(self.choices)}; got {got}."

    def between(self, low: object, high: object) -> "Dimension | None":
        """Of ordered categories, those from one to another."""
        ends = self.encode(np.array([self.code(low), self.code(high)]))
        places = self.encode(self.codes)
        inside = self.codes[(ends[0] <= places) & (places <= ends[1])]
        return self.among(inside.tolist()) if len(inside) else None

    def among(self, codes: Sequence[float]) -> "Dimension":
        return replace(self, allowed=tuple(sorted(set(map(int, codes)))))

    def describe(self) -> Description:
        spelled = list(map(spell, self.choices))
        offered = {"type": "categorical", "categories": spelled[: self.size]}
        extra = {"retired": spelled[self.size :], "ranks": list(self.ranks)}
        return offered | {key: value for key, value in extra.items() if value}


Numeric: TypeAlias = Range | Steps
Dimension: TypeAlias = Numeric | Categories
