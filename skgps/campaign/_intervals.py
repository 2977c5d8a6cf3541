"""Results that are known only to lie in an interval, as text and as numbers."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

# pandas' names, in the order of `Interval.closed`.
_CLOSED = ("neither", "left", "right", "both")
_END = r"\s*([-+−]?(?:inf|[.,]?\d(?:[^;]*?[\d.])?))\s*"
_ONE_SIDED = re.compile(rf"'?([<>]=?|[≤≥]){_END}")
# Only a comma that a space follows can be told from a decimal one.
_TWO_SIDED = re.compile(rf"'?([(\[]){_END}(?:;|,\s){_END}([)\]])")


@dataclass(frozen=True)
class Phrase:
    """Text with numbers in it, which a file writes with its own decimal mark."""

    template: str
    numbers: tuple[float, ...] = ()

    def text(self, spell: Callable[[float], str] = repr) -> str:
        whole = (int(x) if x % 1 == 0 and abs(x) < 1e15 else x for x in self.numbers)
        return self.template.format(*map(spell, whole))


@dataclass(frozen=True)
class Interval:
    low: float
    high: float
    closed: float  # 1 if the low end belongs to it, plus 2 if the high one does

    @classmethod
    def read(cls, cell: object, number: Callable[[str], float] = float) -> "Interval":
        """`number` reads the text of a finite end."""
        if isinstance(cell, Interval):
            return cell
        if isinstance(cell, pd.Interval):
            return cls(float(cell.left), float(cell.right), _CLOSED.index(cell.closed))
        if not (parts := _parts(str(cell))):
            raise ValueError(f"{cell!r} is no interval.")
        *texts, closed = parts
        low, high = (float(end) if "inf" in end else number(end) for end in texts)
        return cls(low, high, closed)

    @property
    def number(self) -> float:
        """What stands for it in formulas: its finite end, or else its middle."""
        finite = list(filter(math.isfinite, (self.low, self.high)))
        return sum(end / len(finite) for end in finite) if finite else math.nan

    @property
    def phrase(self) -> Phrase:
        left, right = self.closed in (1, 3), self.closed in (2, 3)
        if self.low == -math.inf:
            return Phrase("<={}" if right else "<{}", (self.high,))
        if self.high == math.inf:
            return Phrase(">={}" if left else ">{}", (self.low,))
        return Phrase("(["[left] + "{}, {}" + ")]"[right], (self.low, self.high))

    @property
    def shown(self) -> object:
        """As a user would tell it."""
        if math.isinf(self.low) or math.isinf(self.high):
            return self.phrase.text()
        return pd.Interval(self.low, self.high, _CLOSED[int(self.closed)])


def _parts(text: str) -> tuple[str, str, int] | None:
    """The text of each end, and which of them belong to the interval."""
    text = text.strip().replace("−", "-")
    if match := _ONE_SIDED.fullmatch(text):
        sign, end = match.groups()
        closed = sign not in "<>"
        return ("-inf", end, 2 * closed) if sign[0] in "<≤" else (end, "inf", +closed)
    if match := _TWO_SIDED.fullmatch(text):
        left, low, high, right = match.groups()
        return low, high, (left == "[") + 2 * (right == "]")
    return None


def is_interval(cell: object) -> bool:
    if isinstance(cell, str):
        return _parts(cell) is not None
    return isinstance(cell, Interval | pd.Interval)


def numerals(cell: object) -> tuple[object, ...]:
    """An interval's ends as they were typed; or any other cell itself."""
    parts = _parts(cell) if isinstance(cell, str) else None
    return parts[:2] if parts else (cell,)
