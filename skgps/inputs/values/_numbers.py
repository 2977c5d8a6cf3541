"""Numbers that are written as text, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable

FAILED = "failed"

_GROUPED = r"[1-9][0-9]{0,2}(?:%s[0-9]{3})+"
_SPACES = "[ '’\u00a0\u202f\u2009]"


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    mark, other = re.escape(mark), re.escape(other)
    fraction = f"(?:{mark}[0-9]*)"
    # Without decimals, 1.234.567 is no number: a spreadsheet makes it of 1.234567.
    whole = f"(?:[0-9]+|{_GROUPED % _SPACES}){fraction}?|{_GROUPED % other}{fraction}"
    return re.compile(f"[-+]?(?:{whole}|{mark}[0-9]+)(?:[eE][-+]?[0-9]+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def readings(text: str) -> dict[str, float]:
    """What a text can mean, for each decimal mark under which it is a number."""
    text, numbers = text.strip().removeprefix("'").replace("−", "-"), {}
    for mark, pattern in _PATTERNS.items():
        if pattern.fullmatch(text) or _EITHER.fullmatch(text):
            bare = re.sub(f"[^-+0-9eE{mark}]", "", text)
            numbers[mark] = float(bare.replace(",", "."))
    return numbers


def marks_shown(
    cells: Iterable[object], low: float = -math.inf, high: float = math.inf
) -> set[str]:
    """The decimal marks without which some of a column's texts make no sense."""
    shown: set[str] = set()
    for text in {cell for cell in cells if isinstance(cell, str)}:
        if len(numbers := plausible(readings(text), low, high)) == 1:
            shown |= numbers.keys()
    return shown


def plausible(numbers: dict[str, float], low: float, high: float) -> dict[str, float]:
    """Those readings that lie within bounds, if any does."""
    return {mark: x for mark, x in numbers.items() if low <= x <= high} or numbers
