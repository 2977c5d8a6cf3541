"""Reading the dimensions that users write.

scikit-optimize's objects are only read: its own transforms turn mixed categories into
strings and give the end integers half weight.
"""

import copy
import math
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .._utils import Array, check_limit, check_memory, warn
from ..inputs import (
    DAY,
    DURATIONS,
    Categories,
    Columns,
    Dimension,
    Point,
    Range,
    Steps,
    TableLike,
    Time,
    as_floats,
    as_pandas,
    brief,
    is_number,
    is_time,
    plain,
    read_time,
    read_times,
)
from ._pool import Pool
from ._space import Space

_SCALES = ("uniform", "log-uniform")
_MOST_CANDIDATES = 20_000_000
_FLOATS_A_CELL, _FLOATS_A_ROW = 10, 8  # that a pool and its search hold at their peak
_CODE = re.compile(r"0\d+|\d+[eE]\d+")  # such as 007 or 1E5


def read_space(dimensions: TableLike) -> Space:
    """The space that a user describes."""
    if isinstance(dimensions, Space):
        return dimensions
    dimensions = as_pandas(dimensions)
    if hasattr(dimensions, "iloc") and dimensions.ndim == 2:
        return _read_pool(dimensions)
    given = getattr(dimensions, "dimensions", dimensions)  # A skopt Space.
    if not isinstance(given, Mapping | list | tuple | np.ndarray) or not len(given):
        raise ValueError(
            "dimensions must be a non-empty list of dimensions, a dict of them by "
            f"name, a skopt Space or a DataFrame of candidates; got {dimensions!r}."
        )
    by_name = isinstance(given, Mapping)
    listed = list(given.values() if isinstance(given, Mapping) else given)
    theirs = [copy.copy(d) if _is_skopt(d) else None for d in listed]
    their_names = [getattr(dimension, "name", None) for dimension in theirs]
    names = list(given) if by_name else their_names
    for name, key in zip(their_names, names):
        if name not in (None, key):
            warn(
                f"The dimension named {name!r} is under the key {key!r}, and points "
                "use the key. Make the two agree."
            )
    labels = [str(j) if name is None else repr(name) for j, name in enumerate(names)]
    read = tuple(map(_read_dimension, listed, labels))
    return _distinct(Space(read, tuple(names), by_name, skopt=tuple(theirs)))


def _distinct(space: Space) -> Space:
    if len(set(space.names)) < space.width:
        raise ValueError(f"Dimension names must be distinct; got {space.names}.")
    return space


def _read_pool(table: pd.DataFrame) -> Space:
    if not table.size:
        raise ValueError(
            f"The pool of candidates is empty: its shape is {table.shape}."
        )
    (n, d), cure = table.shape, "Sample it, or describe it by dimensions."
    check_limit(n, _MOST_CANDIDATES, "rows in a pool", cure)
    floats = n * (_FLOATS_A_CELL * d + _FLOATS_A_ROW)
    check_memory(floats, f"A pool of {n:,} rows and {d} columns", cure)
    table = table.copy(deep=False)
    for j in range(d):
        if _holds_codes(table.iloc[:, j]):
            table.isetitem(j, table.iloc[:, j].astype("category"))
    columns = Columns.of(table)
    codes = as_floats(columns.coded(table), "the pool") + 0.0
    dimensions = [
        d if isinstance(d, Categories) else _pool_steps(column, column_codes, d.time)
        for d, (_, column), column_codes in zip(
            columns.dimensions, table.items(), codes.T
        )
    ]
    kept, index, names = _without_copies(codes), table.index, None
    if index.nlevels > 1:
        index = pd.Index([" ".join(map(str, parts)) for parts in index])
    if index.name not in table and (index.name or index.dtype.kind not in "iu"):
        names = pd.Series(index[kept], dtype="category", name=str(index.name or "name"))
    pool = Pool(tuple(dimensions), tuple(table.columns), True, rows=codes[kept])
    return _distinct(replace(pool, row_names=names))


def _without_copies(codes: Array) -> Array | slice:
    """By sorting, as a hash table of the rows would take several times their memory."""
    order, differs = np.lexsort(codes.T), np.arange(len(codes)) == 0
    for column in codes.T:
        differs[1:] |= np.diff(column[order]) != 0
    return slice(None) if differs.all() else np.sort(order[differs])


def _holds_codes(column: pd.Series) -> bool:
    """Whether a column of text has labels that only look like numbers."""
    if column.dtype.kind not in "OU" or column.dtype == "category":
        return False
    return any(isinstance(v, str) and _CODE.fullmatch(v) for v in column.unique())


def _pool_steps(column: pd.Series, cells: Array, time: Time | None) -> Steps:
    """From a column's codes. It keeps the user's own times, to propose those."""
    if not time:
        values = np.unique(cells)
        if pd.api.types.infer_dtype(column) == "integer":
            _check_integers(repr(column.name), values[0], values[-1])
            values = values.astype(np.int64)
        return Steps.of(repr(column.name), values, loose=True)
    codes, first = np.unique(cells, return_index=True)
    if column.dtype.kind in "mM" and len(codes) < column.nunique():
        raise ValueError(
            f"The column {column.name!r} has times that are too close to tell apart. "
            "Round them to microseconds, or give durations since the first."
        )
    return Steps.of(repr(column.name), column.iloc[first].tolist(), True, time, codes)


def _read_times(
    values: Sequence[object], label: str, bounds: bool, log: bool = False
) -> Dimension:
    """Listed times as steps, or a pair of `bounds` as the range between them."""
    times = read_times(pd.Series(list(values), dtype=object, name=label))
    if times is None or np.isnan(times[1]).any():
        raise _invalid(label, values, "It holds a missing time.")
    time, codes = times
    if not bounds:
        if len(set(codes)) < len(codes):
            raise ValueError(f"Dimension {label} repeats a value: {brief(values)}.")
        return Steps.of(label, list(values), time=time, codes=codes)
    low, high = codes.tolist()
    if low > high:
        raise _invalid(label, values, "Its start is after its end.")
    if log and (time.kind != DURATIONS or low <= 0):
        raise _invalid(label, values, "Of times, only positive durations have a log.")
    if time.form == "period":
        return _read_times(list(pd.period_range(*values)), label, False)
    if low == high:
        return _read_times(values[:1], label, False)
    days = time.form == "day" and high % DAY == 0
    return replace(Range.of(label, low, high, log, DAY * days), time=time)


def _is_skopt(given: object) -> bool:
    # If it has not been imported, nobody can hold one of its dimensions.
    module = sys.modules.get("skopt.space")
    return module is not None and isinstance(given, module.Dimension)


def _read_dimension(given: Any, label: str) -> Dimension:
    given = as_pandas(given)
    if _is_skopt(given):
        return _from_skopt(given, label)
    if hasattr(given, "dist") and hasattr(given, "support"):
        return _from_scipy(given, label)
    if getattr(given, "categories", None) is not None and hasattr(given, "ordered"):
        return _categories(label, given.categories.tolist(), bool(given.ordered))
    if isinstance(given, range) and given:
        low, high = sorted((given[0], given[-1]))
        return _range(label, low, high, False, abs(given.step))
    if hasattr(given, "to_numpy") and given.ndim == 1:  # A column: values, not bounds.
        return _read_column(given, label)
    values = _listed(given) if isinstance(given, np.ndarray) else given
    if not isinstance(values, list | tuple) or not values:
        raise _invalid(label, given, "It is no range and holds no values.")
    bounds, options = values[:2], values[2:]
    scaled = not options or (isinstance(options[0], str) and len(options) < 3)
    numbers = all(map(is_number, bounds))
    times = isinstance(given, tuple) and all(map(is_time, bounds))
    if len(values) > 1 and scaled and (numbers or times):
        if not options or options[0] in _SCALES:
            log = "log-uniform" in options
            if times:
                return _read_times(bounds, label, True, log)
            stride = int(all(isinstance(bound, Integral) for bound in bounds))
            return _range(label, bounds[0], bounds[1], log, stride)
        if isinstance(given, tuple) and numbers:
            raise _invalid(
                label, given, "The scale must be 'uniform' or 'log-uniform'."
            )
    pair = isinstance(given, tuple) and len(given) == 2
    if pair and all(map(_may_be_a_bound, given)):
        warn(
            f"Dimension {label} is {given!r}, which is read as two categories. For a "
            "range, give two floats, two integers, or two times such as "
            "pandas.Timestamp. If categories are meant, put them in a list."
        )
    if _looks_like_a_stepped_range(values):
        warn(
            f"Dimension {label} is {given!r}, which is read as just these three "
            "values. For a range in steps, write numpy.arange(low, high + step / 2, "
            "step) or numpy.linspace(low, high, count). If three values are meant, "
            "put them in order."
        )
    return _read_values(values, label)


def _listed(array: Array) -> list[Any]:
    """Python's own objects, but for times that would become integers or None."""
    values = array.tolist()
    lost = array.dtype.kind in "mM" and not all(map(is_time, values))
    return list(array) if lost else values


def _read_column(column: pd.Series | pd.Index, label: str) -> Dimension:
    """Its values, in the order that an ordered Categorical declares."""
    dimension = _read_values(column.tolist(), label)
    if not isinstance(dimension, Categories):
        return dimension
    if getattr(column.dtype, "kind", "O") in "iuf" and np.any(pd.isna(column)):
        warn(
            f"Dimension {label} has a missing value, which will be proposed and makes "
            "its numbers unordered categories. Remove it with dropna()."
        )
    if getattr(column.dtype, "ordered", False):
        places = column.dtype.categories.get_indexer(column)
        return replace(dimension, ranks=tuple(places.argsort().argsort().tolist()))
    return dimension


def _read_values(values: Sequence[Any], label: str) -> Dimension:
    """Steps, if all are times or numbers that floats tell apart; or else categories."""
    if values and all(map(is_time, values)):
        with suppress(ValueError):
            return _read_times(values, label, False)
        dimension = _categories(label, values)
        warn(
            f"Dimension {label} is read as unordered categories, because its times "
            f"are missing, of several kinds, or of no fixed length: {brief(values)}. "
            "For ordered steps, make them all dates or all durations."
        )
        return dimension
    if values and all(is_number(v) and abs(v) < math.inf for v in values):
        steps = list(map(plain, values))
        exact = all(not isinstance(v, int) or abs(v) < 2**53 for v in steps)
        if exact and len(set(map(float, steps))) == len(steps):
            return Steps.of(label, steps)
    return _categories(label, values)


def _invalid(label: str, given: object, reason: str) -> ValueError:
    return ValueError(
        f"Dimension {label} is not valid: {reason} Expected (low, high), (low, high, "
        "'log-uniform'), a list of steps or categories, a skopt dimension, or scipy's "
        f"uniform, loguniform or randint; got {given!r}."
    )


def _categories(
    label: str, choices: Sequence[object], ordered: bool = False
) -> Categories:
    levels = Categories.of(label, list(map(plain, choices)), ordered)
    if not choices:
        raise _invalid(label, choices, "It holds no values.")
    if len({levels.find(choice) for choice in levels.choices}) < len(choices):
        raise ValueError(f"Dimension {label} repeats a value: {brief(choices)}.")
    return levels


def _check_integers(label: str, low: float, high: float) -> None:
    if max(int(high) - int(low), abs(low), abs(high)) >= 2**53:
        raise ValueError(
            f"Dimension {label} goes from {low} to {high}, but integers and their "
            "range must stay below 2**53, as floats are exact only up to there. "
            "Narrow it, or make it real."
        )


def _range(
    label: str,
    low: float,
    high: float,
    log: bool,
    stride: int,
    dtype: type | None = None,
) -> Dimension:
    if stride:
        _check_integers(label, low, high)
    if not (low <= high and float(high) - float(low) < math.inf) or (log and low <= 0):
        kind = "finite, positive" if log else "finite"
        raise ValueError(
            f"Dimension {label} needs {kind} bounds with low <= high; got {low} and "
            f"{high}."
        )
    if low == high:
        return Steps.of(label, [int(low) if stride else float(low)])
    return Range.of(label, float(low), float(high), log, stride, dtype)


def _from_scipy(given: Any, label: str) -> Dimension:
    name, (low, high) = given.dist.name, given.support()
    # A shift moves the median of a log-uniform distribution off the geometric mean.
    centred = name == "uniform" or np.isclose(given.median() ** 2, low * high, atol=0)
    if name == "randint" and low % 1 == 0:
        return _range(label, int(low), int(high), False, 1)
    if name in ("uniform", "loguniform", "reciprocal") and centred:
        return _range(label, low, high, name != "uniform", 0)
    raise _invalid(label, given, f"A scipy.stats.{name} like this is no range.")


def _from_skopt(given: Any, label: str) -> Dimension:
    from skopt import space

    if isinstance(given, space.Categorical):
        return replace(_categories(label, given.categories), prior=_prior(given, label))
    if not isinstance(given, space.Real | space.Integer) or given.prior not in _SCALES:
        raise _invalid(label, given, "Its kind or its prior is not known.")
    integer, dtype = isinstance(given, space.Integer), np.dtype(given.dtype).type
    low, high = given.low, given.high
    if integer and not np.iinfo(dtype).min <= low <= high <= np.iinfo(dtype).max:
        raise ValueError(f"Dimension {label} has bounds that {dtype} cannot hold.")
    special = None if dtype in (np.float64, np.int64) else dtype
    return _range(label, low, high, given.prior != "uniform", int(integer), special)


def _prior(theirs: Any, label: str) -> tuple[float, ...]:
    if theirs.prior is None:
        return ()
    prior = np.array(theirs.prior, dtype=float)
    fits = prior.shape == (len(theirs.categories),) and (prior >= 0).all()
    if not fits or abs(prior.sum() - 1) > 1e-6:
        raise ValueError(
            f"The prior of dimension {label} needs a probability for each category, "
            f"and a sum of 1; got {theirs.prior!r}."
        )
    return tuple(prior.tolist())


def _may_be_a_bound(value: object) -> bool:
    return is_number(value) or isinstance(value, Decimal) or bool(read_time(value))


def _looks_like_a_stepped_range(given: Sequence[float]) -> bool:
    """Whether this may be (low, high, step), as three values out of order."""
    if len(given) != 3 or not all(is_number(value) for value in given):
        return False
    low, high, third = given
    return low < high and 0 < third < min(high, high - low)


def _on_a_list(predicate: Callable[[Point], object], point: Point) -> object:
    return predicate(list(point.values() if isinstance(point, dict) else point))


def own_constraint(dimensions: object) -> list[Callable[[Point], object]]:
    """The constraint that a skopt Space carries, if any."""
    predicate = getattr(dimensions, "constraint", None)
    if predicate is None or hasattr(dimensions, "iloc"):  # It may be a pool's column.
        return []
    return [partial(_on_a_list, predicate)]
