"""Reading the points that users give: one or many, as lists, dicts or tables."""

from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import replace
from math import isfinite

import numpy as np

from ..._utils import Array, warn
from ...inputs import (
    Categories,
    Dimension,
    Point,
    Steps,
    TableLike,
    as_pandas,
    brief,
    is_number,
    is_row,
    match_columns,
    plain,
    unmask,
)
from ...space import Pool, Space, placed, with_retired
from ._files import is_path, read_file
from ._table import Table


def _by_label(space: Space, labels: Collection[Hashable]) -> bool:
    """Whether values with these labels are read by name, or else in order."""
    named = any(name is not None for name in space.given_names)
    labelled = any(isinstance(label, str) for label in labels)
    return (named and labelled) or set(labels) >= set(space.names)


def _values(space: Space, point: Point) -> Sequence[object]:
    """One point's values, in the dimensions' order."""
    point, names = unmask(point), space.names
    if hasattr(point, "to_dict"):  # A row of a DataFrame.
        point = point.to_dict() if _by_label(space, point.index) else point.tolist()
    elif hasattr(point, "_asdict") and _by_label(space, point._fields):
        point = point._asdict()
    if hasattr(point, "keys"):
        if point.keys() != set(names):
            match_columns(point.keys(), names)
        point = [point[name] for name in names]
    count = len(point) if is_row(point) else 1
    if not is_row(point) or count != len(names):
        missing = f", so none for {names[count:]}" * (count < len(names))
        raise ValueError(
            f"A point needs a list of {len(names)} values, one for each of the "
            f"dimensions {names}; got {point!r}{missing}."
        )
    return point


def _is_one_point(space: Space, x: TableLike) -> bool:
    if not is_row(x) or not all(is_row(p) or hasattr(p, "keys") for p in x):
        return True
    # Categories can be tuples, so a list of sequences may still be one point.
    return len(x) == space.width and all(
        isinstance(d, Categories) and d.find(value) is not None
        for d, value in zip(space.dimensions, x)
    )


def _rows(space: Space, x: TableLike) -> list[object]:
    if getattr(getattr(x, "dtype", None), "names", None):  # A structured array.
        return [dict(zip(x.dtype.names, map(plain, row))) for row in np.atleast_1d(x)]
    return [x] if _is_one_point(space, x) else list(x)


def as_table(
    x: TableLike, space: Space, others: Sequence[Hashable] = ()
) -> Table | None:
    """A file or a DataFrame, which may have `others` columns. None for the rest."""
    if is_path(x):
        return read_file(x, space, others)
    if not hasattr(x := as_pandas(x), "columns"):
        return None
    levels = [n for n in x.index.names if n in (*space.names, *others) and n not in x]
    return Table(x.reset_index(levels) if levels else x, space, np.arange(len(x)))


def read_codes(space: Space, x: TableLike, beyond: bool = False) -> tuple[Array, Space]:
    """Check one point or many. The space comes back ready to hold them.

    If they may lie `beyond` it, any number will do, and any label.
    """
    if (table := as_table(x, space)) is not None:
        return read_settings(table, beyond=beyond)
    rows = [_values(space, point) for point in _rows(space, unmask(as_pandas(x)))]
    space = _with_new_levels(
        space,
        lambda j, d: [row[j] for row in rows if d.find(row[j]) is None],
        beyond,
    )
    codes, dimensions = np.empty((len(rows), space.width)), _readers(space, beyond)
    for k, row in enumerate(rows):
        try:
            codes[k] = [d.code(value) for d, value in zip(dimensions, row)]
        except ValueError as error:
            where = f" That is in row {k}, counting from 0." * (len(rows) > 1)
            raise ValueError(f"{error}{where}") from None
    return codes, space.reaching(codes)


def read_settings(
    table: Table,
    used: Collection[int] = (),
    expected: Array | None = None,
    beyond: bool = False,
) -> tuple[Array, Space]:
    """As `read_codes`, without the columns that are `used` for results.

    Rows may have `expected` codes, or else NaN. Those stand in for a missing column.
    """
    space = table.space
    codes = np.full((len(table), space.width), np.nan)
    if expected is not None:
        codes[:] = expected
    columns = list(map(table.find, space.names))
    rest = [j for j in range(table.frame.shape[1]) if j not in used]
    labels = table.frame.columns[rest]
    by_label = table.file or expected is not None or _by_label(space, labels)
    if None in columns and not by_label:
        if len(rest) != space.width:
            raise ValueError(
                f"A point needs a list of {space.width} values, one for each of the "
                f"dimensions {space.names}; got the columns {list(labels)}."
            )
        columns = list(rest)
    if missing := [name for name, j in zip(space.names, columns) if j is None]:
        others = [table.frame.columns[j] for j in rest if j not in columns]
        unknown = np.flatnonzero(np.isnan(codes[:, 0]))
        if expected is not None and len(unknown):
            raise ValueError(
                f"The table lacks the columns {missing}, and no id says what they are "
                f"in {table.place(*unknown)}. Add those columns."
            )
        if expected is None:
            match_columns(
                [n for n in space.names if n not in missing] + others, space.names
            )
        if others:
            warn(
                f"The table lacks the columns {missing}, so its runs keep those "
                f"settings. Its columns {brief(others)} are ignored."
            )
    column_of = {k: j for k, j in enumerate(columns) if j is not None}
    space = _with_new_levels(
        space,
        lambda k, d: table.unknown_labels(column_of[k], d) if k in column_of else [],
        beyond,
        lambda k: table.order(column_of[k]) if k in column_of else [],
    )
    readers = _readers(space, beyond)
    for k, j in column_of.items():
        codes[:, k] = table.codes(j, readers[k], codes[:, k])
    return codes, space.reaching(codes)


def _readers(space: Space, beyond: bool) -> Sequence[Dimension]:
    return [
        d
        if isinstance(d, Categories) or not beyond
        else replace(d, former=(*d.former, Steps.unlisted(d.label, d.time)))
        for d in space.dimensions
    ]


def _of_its_kind(
    labels: list[object], levels: Categories, beyond: bool
) -> list[object]:
    """Those that can be further levels, which a journal must be able to hold."""
    if beyond and all(map(is_number, levels.choices)):
        kept = (k for k in map(plain, labels) if type(k) in (int, float))
        return list(dict.fromkeys(filter(isfinite, kept)))
    return list(dict.fromkeys(label for label in labels if isinstance(label, str)))


def _with_new_levels(
    space: Space,
    unknown: Callable[[int, Categories], list[object]],
    beyond: bool,
    order_of: Callable[[int], list[object]] = lambda j: [],
) -> Space:
    """With the labels that only runs from outside a pool, or `beyond` a space, have."""
    dimensions = list(space.dimensions)
    for j, d in enumerate(dimensions if beyond or isinstance(space, Pool) else ()):
        if not isinstance(d, Categories) or (d.ordered and not beyond):
            continue
        new = _of_its_kind(unknown(j, d), d, beyond)
        order = [k for k in order_of(j) if k in new or d.find(k) is not None]
        if new and not beyond:
            warn(
                f"No row of the pool has {brief(new)} in {d.label}. That counts "
                "as a further level, which informs the model and is never proposed."
                " Check the spelling, or declare it in the column's categories."
            )
        elif new and d.ordered and len(order) <= len(new):
            warn(
                f"The levels of {d.label} are ordered, and {brief(new)} are not "
                "among them, so those are put last. To place them, tell the column as "
                "an ordered pandas Categorical that lists old and new levels."
            )
        dimensions[j] = placed(with_retired(d, new), order, d.size)
    return space.with_dimensions(dimensions)
