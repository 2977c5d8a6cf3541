"""Labels on their way through a spreadsheet, and how they are known again."""

import re
from collections import defaultdict
from unicodedata import normalize

import numpy as np
import pandas as pd

from ._digits import is_rounded, same_number
from ._dimensions import Categories
from ._labels import is_number, spell
from ._numbers import readings
from ._times import is_time

# What pandas reads as an empty cell.
_TAKEN_FOR_EMPTY = {"", "#n/a", "#na", "<na>", "n/a", "na", "nan", "none", "null"}
_TRUTHS = {"true": "true", "false": "false", "wahr": "true", "falsch": "false"}
_MONTHS = "jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz]"
# A spreadsheet leaves alone what starts with a letter, but for these.
_CONVERTED = re.compile(rf"({_MONTHS})[a-z]*[-./ ]*\d.*|{'|'.join(_TRUTHS)}", re.I)


def is_empty(cell: object) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    missing = cell is None or cell is pd.NA or cell is pd.NaT
    return missing or (isinstance(cell, float | np.floating) and bool(np.isnan(cell)))


def text_of(value: object) -> str:
    """A value as a sheet shows it."""
    if isinstance(value, str):
        return value
    if is_time(value):
        duration = hasattr(value, "total_seconds") or isinstance(value, np.timedelta64)
        return str(pd.Timedelta(value) if duration else value)
    spelled = spell(value)
    return spelled.get("repr", str(value)) if isinstance(spelled, dict) else str(value)


def guarded(text: str) -> str:
    """For a CSV file: behind an apostrophe, if a spreadsheet might convert it."""
    safe = not text or (text[0].isalpha() and not _CONVERTED.fullmatch(text))
    return text if safe else f"'{text}"


def folded(cell: object) -> str:
    """Without what typing and saving change: case, spaces, the form of accents."""
    text = normalize("NFKC", text_of(cell)).replace("\u200b", "").replace("\ufeff", "")
    text = " ".join(text.strip().removeprefix("'").casefold().split())
    return _TRUTHS.get(text, text)


def heading(cell: object) -> str:
    """As `folded`, for a column's name, in which "Run ID" is "run_id"."""
    return re.sub("(?<=[^_])[ _](?=[^_])", "", folded(cell))


def _numbers(cell: object) -> set[float]:
    if isinstance(cell, str):
        return set(readings(cell).values())
    return {float(cell)} if is_number(cell) else set()


def shows(cell: object, value: object) -> bool:
    """Whether a cell holds a value, as written or as saved."""
    if is_number(value):
        return any(same_number(number, float(value)) for number in _numbers(cell))
    return folded(cell) == folded(value)


class Spellings:
    """The levels of a dimension, by all that a cell may hold in their place."""

    def __init__(self, dimension: Categories) -> None:
        self._dimension = dimension
        self._written: dict[str, set[int]] = defaultdict(set)
        self._loosely: dict[str | float, set[int]] = defaultdict(set)
        for k, choice in enumerate(dimension.choices):
            for text in (text_of(choice), guarded(text_of(choice))):
                self._written[text].add(k)
            self._loosely[folded(choice)].add(k)
            for number in _numbers(choice):
                self._loosely[number].add(k)

    def meanings(self, cell: object, in_file: bool, expected: float = -1) -> set[int]:
        """The levels that a cell can be. One that is `expected` settles any doubt."""
        levels = self._spelled(cell, in_file)
        if expected in (levels or self._rounded(cell, 0)):
            return {int(expected)}
        return levels or self._rounded(cell, 2)

    def _spelled(self, cell: object, in_file: bool) -> set[int]:
        """By the strictest comparison that finds any."""
        if in_file and isinstance(cell, str) and (levels := self._written.get(cell)):
            return levels
        cell = None if cell is pd.NA else cell
        if (position := self._dimension.find(cell)) is not None:
            return {position}
        if is_empty(cell):
            return set().union(*(self._loosely.get(t, ()) for t in _TAKEN_FOR_EMPTY))
        if not is_number(cell) and (levels := self._loosely.get(folded(cell))):
            return levels
        return set().union(*(self._loosely.get(x, ()) for x in _numbers(cell)))

    def _rounded(self, cell: object, digits: int) -> set[int]:
        """The levels of which a cell is a rounding that keeps some digits."""
        choices = self._dimension.choices if (numbers := _numbers(cell)) else ()
        exact = np.array([c if is_number(c) else np.nan for c in choices], float)
        single = np.float32(exact.clip(-1e38, 1e38))
        fits = (
            is_rounded(x, exact, digits) | (single == np.float64(x)) for x in numbers
        )
        return {k for fit in fits for k in np.flatnonzero(fit).tolist()}
