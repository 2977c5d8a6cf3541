"""Dates written as text: those that have one reading, and those that only look it.

pandas reads them. It would read nearly anything, so patterns say what may be a date.
"""

import re
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress

import pandas as pd

from ..._utils import warn
from ._labels import brief

_CLOCK = r"\d\d?:[0-5]\d(:\d\d([.,]\d+)?)?( ?[ap]m)?"
_DAY, _YEAR = r"([012]?\d|3[01])(st|nd|rd|th)?", r"(19|20)\d\d"
_MONTH = (
    r"(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?"
    r"|sep(t(ember)?)?|oct(ober)?|nov(ember)?|dec(ember)?)"
)
_GAP = r"[-/., ]*"


def _any_of(*patterns: str) -> re.Pattern[str]:
    """One of these, perhaps between a weekday and a time of day."""
    weekday = r"((mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    time = rf"([T, ]+{_CLOCK} ?(Z|UTC|[-+]\d\d(:?\d\d)?)?)?"
    return re.compile(rf"{weekday}({'|'.join(patterns)}){time}", re.I)


_DATE = _any_of(
    rf"[12]\d{{3}}(-\d\d|[-/.](0?\d|1[012])[-/.]{_DAY})",
    rf"({_DAY}{_GAP})?{_MONTH}{_GAP}({_DAY}{_GAP})?{_YEAR}",
    rf"{_YEAR}{_GAP}{_MONTH}({_GAP}{_DAY})?",
)
_YEAR_LAST = re.compile(rf"\s*'?(\d\d?)([-/.]) ?(\d\d?)\2 ?({_YEAR})\b")
# A few of these may well be labels, such as the ratios 1:10 and 10/20/70.
_FAINTLY_DATE_LIKE = _any_of(
    rf"{_DAY}[-/.]{_DAY}[-/.]\d\d",
    rf"({_DAY}{_GAP})?{_MONTH}[-/., ]+\d\d?|{_DAY}{_GAP}{_MONTH}",
    rf"{_YEAR}-?[QW]\d\d?|\d\d?/{_YEAR}|{_YEAR}/\d\d?",
    rf"[^:]*{_YEAR}[^:]*{_CLOCK}.*|{_CLOCK}|-?\d+ days?(,? \+?{_CLOCK})?",
)
_FEW_LABELS = 12
DOUBTFUL = (
    "is ambiguous: its column does not show whether the day or the month comes first. "
    "Write it as in 2026-03-17"
)


def _days_shown(column: Iterable[object]) -> list[tuple[re.Match[str], int]]:
    """The dates with a day above 12, each with the group in which that stands."""
    dates = (_YEAR_LAST.match(cell) for cell in column if isinstance(cell, str))
    return [(date, j) for date in dates if date for j in (1, 3) if int(date[j]) > 12]


def year_first(
    cells: Iterable[object], column: Iterable[object]
) -> tuple[list[object], int | None]:
    """Cells with 24.04.2026 as 2026-04-24, and the position of the first in doubt.

    Dates with the same separator in a `column` show whether the days come first.
    """
    shown = {(date[2], j) for date, j in _days_shown(column)}
    cells, doubts = list(cells), []
    for k, cell in enumerate(cells):
        if isinstance(cell, str) and (date := _YEAR_LAST.match(cell)):
            days = [j for j in (1, 3) if (date[2], j) in shown]
            day = 1 if int(date[1]) > 12 or days == [1] else 3
            cells[k] = f"{date[4]}-{date[4 - day]}-{date[day]}{cell[date.end() :]}"
            doubts += [k] * (len(days) != 1 and int(date[1]) != int(date[3]))
    return cells, min(doubts, default=None)


def telling(column: Iterable[object]) -> str:
    """A date that shows whether a column's days or months come first, if any."""
    return next((date[0] for date, _ in _days_shown(column)), "")


def read_date(text: str, like: str = "") -> pd.Timestamp | None:
    """The moment that a text names, if it names just one. A month is its start."""
    (ordered,), doubt = year_first([text], [text, like])
    if doubt is None and _DATE.fullmatch(text := str(ordered).strip()):
        with suppress(ValueError):
            return pd.Timestamp(text)
    return None


def check_date_like(name: Hashable, levels: Sequence[object]) -> None:
    """Object if most of the labels look like dates, which would lose their order.

    A few of them may well name batches, so those get a warning.
    """
    texts = [level.strip() for level in levels if isinstance(level, str)]
    many = len(levels) > _FEW_LABELS
    dates = [read_date(str(text)) is not None for text in year_first(texts, texts)[0]]
    faint = sum(many and bool(_FAINTLY_DATE_LIKE.fullmatch(text)) for text in texts)
    if 2 * (sum(dates) + faint) > len(levels):
        odd = [text for text, date in zip(texts, dates) if not date]
        message = (
            f"The column {name!r} looks like dates or durations stored as text, but "
            f"{brief(odd, 4)} are no dates such as '2024-12-31'. Convert it with "
            "pandas.to_datetime(column, format=...) or pandas.to_timedelta. If these "
            "are labels, say so with astype('category')."
        )
        if many:
            raise ValueError(message)
        warn(f"{message} They count as labels for now.")
