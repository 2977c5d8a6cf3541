"""Dates and durations as numbers: seconds, which for a date count from 1970 in UTC.

One moment gives one float, however it is stored. Near today, floats tell moments
apart that differ by a microsecond.
"""

import datetime as dt
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._utils import Array
from .._types import Description
from ._date_text import read_date

DATES, ZONED, DURATIONS = "dates", "dates with a time zone", "durations"
DAY = 86_400
_UNITS = ("s", "ms", "us", "ns", "ps", "fs", "as")
TIME_TYPES = (dt.date, dt.time, dt.timedelta, np.datetime64, np.timedelta64, pd.Period)
_HOURS = r"\d+:[0-5]\d:[0-5]\d(\.\d+)?"
_DURATION = re.compile(rf"{_HOURS}|-?\d+(\.\d+)? days?(,? \+?{_HOURS}|( \d+ ?[a-z]+)*)")


def is_time(value: object) -> bool:
    """Whether this is a date, a period, a duration or a time of day."""
    return isinstance(value, TIME_TYPES)


def seconds_of(times: Array) -> Array:
    """An array of datetime64 or timedelta64 in seconds, with NaN for NaT."""
    kind, (unit, _) = times.dtype.kind, np.datetime_data(times.dtype)
    missing = np.isnat(times)
    if kind == "m" and unit in ("Y", "M", "generic") and not missing.all():
        raise ValueError(
            f"A duration of the type {times.dtype} has no fixed length. Give it in "
            "days or a finer unit."
        )
    # Plain units, not multiples such as 10 ms.
    unit = unit if unit in _UNITS else "s"
    ticks = times.astype(f"{kind}8[{unit}]").astype(np.int64)
    rate = 1000 ** _UNITS.index(unit)
    # The fraction is rounded apart, so that every unit rounds alike.
    whole, rest = np.divmod(np.abs(ticks), rate)
    return np.where(missing, np.nan, np.sign(ticks) * (whole + rest / rate))


def read_time(value: Any) -> tuple[str, float] | None:
    """The kind and the seconds of a time, or of a date as text; or else None."""
    if isinstance(value, str):
        value = read_date(value)
    if not is_time(value):
        return None
    if isinstance(value, pd.Period):
        value = value.start_time
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value, None) - dt.datetime.min
    if isinstance(value, dt.timedelta | np.timedelta64):
        duration = (
            value.to_numpy() if hasattr(value, "to_numpy") else np.timedelta64(value)
        )
        return DURATIONS, float(seconds_of(np.asarray(duration)))
    if value != value:  # NaT
        return DATES, math.nan
    zoned = getattr(value, "tzinfo", None) is not None
    if hasattr(value, "to_numpy"):
        value = value.to_numpy()  # In UTC, and with its nanoseconds.
    elif zoned:
        value = value.astimezone(dt.UTC).replace(tzinfo=None)
    moment = np.asarray(np.datetime64(value))
    return ZONED if zoned else DATES, float(seconds_of(moment))


@dataclass(frozen=True)
class Time:
    """What an input's seconds stand for, and the form in which the user had them."""

    kind: str
    form: str = ""  # "day", "text", "period" or "clock"; or else pandas' own
    zone: dt.tzinfo | str | None = None
    frequency: str | None = None  # of periods
    sample: str = ""  # of the user's text, if that shows where the day stands

    @classmethod
    def like(cls, kind: str, value: object) -> "Time":
        if isinstance(value, str):
            return cls(kind, "text", getattr(read_date(value), "tzinfo", None))
        if isinstance(value, dt.time):
            return cls(kind, "clock")
        if isinstance(value, pd.Period):
            return cls(kind, "period", frequency=value.freqstr)
        day = isinstance(value, dt.date) and not isinstance(value, dt.datetime)
        return cls(kind, "day" * day, getattr(value, "tzinfo", None))

    def code(self, value: object) -> float:
        """A value's seconds, or NaN if it is missing or of another kind."""
        if isinstance(value, str):
            value = read_date(value, self.sample) or self._from_text(value.strip())
        kind, seconds = read_time(value) or (None, math.nan)
        return seconds if kind == self.kind else math.nan

    def _from_text(self, text: str) -> pd.Timedelta | pd.Period | None:
        """The duration or period that a sheet spells so, or None.

        pandas alone is too lenient: it reads "1,5 days" as 15 days.
        """
        with suppress(ValueError):
            if self.form == "period":
                period = pd.Period(text, self.frequency)
                return period if str(period) == text else None
            if self.form == "clock" and re.fullmatch(r"\d\d?:\d\d", text):
                text += ":00"  # In a duration, these might be minutes and seconds.
            if _DURATION.fullmatch(text):
                return pd.Timedelta(text)
        return None

    @property
    def example(self) -> str:
        """How to write a value in a sheet."""
        if self.kind == DURATIONS:
            return "09:30:00" if self.form == "clock" else "1 days 09:30:00"
        return "2026-03-17" + " 09:30:00+01:00" * (self.kind == ZONED)

    def index(self, codes: Array) -> pd.Index:
        """Seconds as a DatetimeIndex or a TimedeltaIndex."""
        fine = self.kind == DURATIONS and np.abs(codes).max(initial=0) < 9e9
        unit, rate = ("ns", 10**9) if fine else ("us", 10**6)
        rest, whole = np.modf(codes)
        # In large numbers, the digits below a microsecond are only rounding.
        rest = np.where(np.abs(whole) < 1e6, rest, rest.round(6))
        ticks = whole.astype(np.int64) * rate + np.rint(rest * rate).astype(np.int64)
        if self.kind == DURATIONS:
            return pd.TimedeltaIndex(ticks.astype(f"m8[{unit}]"))
        dates = pd.DatetimeIndex(ticks.astype(f"M8[{unit}]"))
        if self.kind == ZONED:
            return dates.tz_localize("UTC").tz_convert(self.zone or "UTC")
        return dates

    def values(self, codes: Array) -> list[str] | Array | pd.Index:
        """Seconds as a column in the user's form, if that can hold them all."""
        index, days = self.index(codes), self.kind == DATES and not np.any(codes % DAY)
        if self.form == "text":
            return [(moment.date() if days else moment).isoformat() for moment in index]
        if self.form == "day" and days:
            return index.date
        if self.form == "clock" and np.all((codes >= 0) & (codes < DAY)):
            return Time(DATES).index(codes).time
        if self.form == "period":
            periods = index.to_period(self.frequency)
            return periods if (periods.start_time == index).all() else index
        return index

    def value(self, code: float) -> object:
        return self.values(np.array([code], dtype=float))[0]

    def describe(self) -> Description:
        """As JSON, for a journal."""
        zone = getattr(self.zone, "key", getattr(self.zone, "zone", None))
        if isinstance(self.zone, dt.timezone):
            zone = dt.datetime.min.replace(tzinfo=self.zone).isoformat()[19:]
        shown = {"form": self.form, "zone": zone, "frequency": self.frequency}
        return {"time": self.kind, "shown": {k: v for k, v in shown.items() if v}}

    @classmethod
    def described(cls, description: Description) -> "Time | None":
        if "time" not in description:
            return None
        return cls(description["time"], **description.get("shown", {}))
