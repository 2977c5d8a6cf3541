"""Dates written as text: those that have one reading, and those that only look it."""

import re
from contextlib import suppress
from datetime import datetime
from typing import Any

from .._utils import warn
from ._labels import brief

_CLOCK = r"\d\d?:\d\d(:\d\d([.,]\d+)?)?"
_ISO = re.compile(rf"[12]\d{{3}}-\d\d(-\d\d([T ]{_CLOCK}(Z|[-+]\d\d(:?\d\d)?)?)?)?")

_DAY, _YEAR = r"([012]?\d|3[01])(st|nd|rd|th)?", r"(19|20)\d\d"
_MONTH = (
    r"(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?"
    r"|sep(t(ember)?)?|oct(ober)?|nov(ember)?|dec(ember)?)"
)
_GAP = r"[-/., ]+"


def _any_of(*patterns: str) -> re.Pattern[str]:
    """One of these, perhaps between a weekday and a time of day."""
    weekday = r"((mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    return re.compile(rf"{weekday}({'|'.join(patterns)})([T, ]+{_CLOCK}.*)?", re.I)


_DATE_LIKE = _any_of(
    rf"{_YEAR}[-/.]{_DAY}[-/.]{_DAY}",
    rf"{_DAY}[-/.] ?{_DAY}[-/.] ?{_YEAR}",
    rf"({_DAY}({_GAP})?)?{_MONTH}({_GAP})?({_DAY}{_GAP})?{_YEAR}",
    rf"{_YEAR}{_GAP}{_MONTH}({_GAP}{_DAY})?",
    rf"-?\d+ days?,? \+?{_CLOCK}",
)
# A few of these may well be labels, such as the ratios 1:10 and 10/20/70.
_FAINTLY_DATE_LIKE = _any_of(
    rf"{_DAY}[-/.]{_DAY}[-/.]\d\d",
    rf"({_DAY}{_GAP})?{_MONTH}{_GAP}\d\d?",
    rf"{_DAY}{_GAP}{_MONTH}",
    rf"{_YEAR}-?[QW]\d\d?|\d\d?/{_YEAR}|{_YEAR}/\d\d?",
    r"\d\d?:[0-5]\d(:[0-5]\d(\.\d+)?)?( ?[ap]m)?|-?\d+ days",
)
_FEW_LABELS = 12


def read_iso(text: str) -> datetime | None:
    """The moment that ISO 8601 text names, if it is such text. A month is its start."""
    if _ISO.fullmatch(text := text.strip()):
        with suppress(ValueError):
            return datetime.fromisoformat(text + "-01" * (len(text) == 7))
    return None


def check_date_like(name: Any, levels: list[Any]) -> None:
    """Object if most of the labels look like dates, which would lose their order.

    A few of them may well name batches, so those get a warning.
    """
    texts = [level.strip() for level in levels if isinstance(level, str)]
    patterns = [_DATE_LIKE] + [_FAINTLY_DATE_LIKE] * (len(levels) > _FEW_LABELS)
    alike = sum(any(p.fullmatch(text) for p in patterns) for text in texts)
    if 2 * alike > len(levels):
        odd = [text for text in texts if read_iso(text) is None]
        message = (
            f"The column {name!r} looks like dates or durations stored as text, but "
            f"{brief(odd, 4)} are no ISO dates such as '2024-12-31'. Convert it with "
            "pandas.to_datetime(column, format=...) or pandas.to_timedelta. If these "
            "are labels, say so with astype('category')."
        )
        if len(levels) > _FEW_LABELS:
            raise ValueError(message)
        warn(f"{message} They count as labels for now.")
