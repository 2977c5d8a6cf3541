"""Finding the dates and durations in a table, whatever stores them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._utils import Array
from .._types import TableLike
from ..values._date_text import DOUBTFUL, telling, year_first
from ..values._labels import brief
from ..values._times import (
    DATES,
    DURATIONS,
    TIME_TYPES,
    ZONED,
    Time,
    is_time,
    read_time,
    seconds_of,
)
from ._arrays import unmask
from ._frames import as_pandas


def read_times(
    column: pd.Series, like: Time | None = None
) -> tuple[Time, Array] | None:
    """What a Series' times are, and their seconds; or None if it holds no times."""
    if column.dtype.kind in "biufc":
        return None
    if isinstance(column.dtype, pd.ArrowDtype) and column.dtype.kind in "mM":
        column = column.array.__arrow_array__().to_pandas().rename(column.name)
    if isinstance(column.dtype, pd.PeriodDtype):
        time = Time(DATES, "period", frequency=column.array.freqstr)
        return time, seconds_of(column.dt.start_time.to_numpy())
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        utc = column.dt.tz_convert(None).to_numpy()
        return Time(ZONED, zone=column.dt.tz), seconds_of(utc)
    if column.dtype.kind in "mM":
        kind = DATES if column.dtype.kind == "M" else DURATIONS
        return Time(kind), seconds_of(column.to_numpy())
    return _read_objects(column, like.sample if like else "")


def _read_objects(column: pd.Series, sample: str) -> tuple[Time, Array] | None:
    cells = column.astype(object).to_numpy()
    if not any(issubclass(k, (str, *TIME_TYPES)) for k in set(map(type, cells))):
        return None
    positions, distinct = pd.factorize(cells)
    values, doubt = year_first(distinct, [*distinct, sample])
    read = list(map(read_time, values))
    kinds = {one[0] for one in read if one}
    others = [value for value, one in zip(values, read) if one is None]
    if not kinds or (others and not any(map(is_time, values))):
        return None
    if others or len(kinds) > 1:
        mixed = [*sorted(kinds), *[f"the values {brief(others, 4)}"] * bool(others)]
        raise ValueError(
            f"The column {column.name!r} mixes {' and '.join(mixed)}. Convert it to "
            "one kind, for example with pandas.to_datetime. If these are labels, say "
            "so with astype('category')."
        )
    if doubt is not None:
        raise ValueError(
            f"Column {column.name!r}, row {np.argmax(positions == doubt)} (counting "
            f"from 0): {distinct[doubt]!r} {DOUBTFUL}, or use pandas.to_datetime. If "
            "these are labels, say so with astype('category')."
        )
    seconds = np.array([*(one[1] for one in read if one), np.nan])
    time = replace(Time.like(kinds.pop(), values[0]), sample=telling(distinct))
    return time, seconds[positions]


def frame_of_times(table: TableLike) -> TableLike:
    """Rows or an array as a DataFrame, if they may hold times. The rest passes."""
    if not isinstance(table, list | tuple | np.ndarray):
        return table
    try:
        cells = np.asarray(rows := unmask(table))
    except (TypeError, ValueError):
        return table  # The validators say what is wrong.
    if cells.ndim != 2 or cells.dtype.kind not in "mMOU":
        return table
    if isinstance(rows, np.ndarray) and cells.dtype.kind in "mM":
        time = Time(DATES if cells.dtype.kind == "M" else DURATIONS)
        if np.datetime_data(cells.dtype) in [(u, 1) for u in ("s", "ms", "us", "ns")]:
            return pd.DataFrame(cells)
        seconds = seconds_of(cells)
        frame = pd.DataFrame(dict(enumerate(map(time.index, np.nan_to_num(seconds.T)))))
        return frame.mask(np.isnan(seconds))
    # Cell by cell, as NumPy would turn the numbers beside a duration into durations.
    frame = pd.DataFrame([list(row) for row in rows], dtype=object)
    return frame if any(read_times(column) for _, column in frame.items()) else table


def as_seconds(given: TableLike) -> TableLike:
    """Outputs of any shape, with their dates and durations in seconds."""
    given = unmask(as_pandas(given))
    if hasattr(given, "iloc") and given.ndim == 2:
        given = given.copy(deep=False)
        for j in [j for j, dtype in enumerate(given.dtypes) if dtype.kind in "mMO"]:
            given.isetitem(j, as_seconds(given.iloc[:, j]))
        return given
    if hasattr(given, "to_series"):  # An Index.
        given = given.to_series().reset_index(drop=True)
    if hasattr(given, "iloc"):
        times = read_times(given)
        if times is None or times[0].form == "text":
            return given
        return pd.Series(times[1], given.index, name=given.name)
    if is_time(given):
        return (read_time(given) or (None, np.nan))[1]
    kind = getattr(getattr(given, "dtype", None), "kind", None)
    if kind in ("m", "M", "O") and given.ndim and not isinstance(given, np.ndarray):
        given = np.asarray(given)
        kind = given.dtype.kind
    if kind in ("m", "M"):
        return seconds_of(given)
    if isinstance(given, list | tuple) or (kind == "O" and given.ndim):
        items = [v if type(v) in (float, int) else as_seconds(v) for v in given]
        return items if any(a is not b for a, b in zip(items, given)) else given
    return given
