"""Reading the points that users give: one or many, as lists, dicts or tables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._utils import Array, warn
from ._arrays import unmask
from ._changes import with_retired
from ._dimensions import Categories
from ._frames import as_pandas
from ._labels import brief, is_row, plain
from ._pool import Pool
from ._space import Space
from ._tables import match_columns


def _by_label(space: Space, labels: Any) -> bool:
    """Whether values with these labels are read by name, or else in order."""
    named = any(name is not None for name in space.given_names)
    labelled = any(isinstance(label, str) for label in labels)
    return (named and labelled) or set(labels) >= set(space.names)


def _values(space: Space, point: Any) -> Sequence[Any]:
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


def _is_one_point(space: Space, x: Any) -> bool:
    if not is_row(x) or not all(is_row(p) or hasattr(p, "keys") for p in x):
        return True
    # Categories can be tuples, so a list of sequences may still be one point.
    return len(x) == space.width and all(
        isinstance(d, Categories) and d.find(value) is not None
        for d, value in zip(space.dimensions, x)
    )


def _rows(space: Space, x: Any) -> list[Any]:
    if hasattr(x, "columns"):
        if _by_label(space, x.columns):  # Other columns are ignored.
            if not set(space.names) <= set(x.columns):
                match_columns(x.columns, space.names)
            x = x[space.names]
        return list(x.itertuples(index=False, name=None))
    if getattr(getattr(x, "dtype", None), "names", None):  # A structured array.
        return [dict(zip(x.dtype.names, map(plain, row))) for row in np.atleast_1d(x)]
    return [x] if _is_one_point(space, x) else list(x)


def read_codes(space: Space, x: Any) -> tuple[Array, Space]:
    """Check one point or many. A pool's space may come back with further levels."""
    rows = [_values(space, point) for point in _rows(space, unmask(as_pandas(x)))]
    if isinstance(space, Pool):
        space = _with_new_levels(space, rows)
    codes = np.empty((len(rows), space.width))
    for k, row in enumerate(rows):
        try:
            codes[k] = [d.code(value) for d, value in zip(space.dimensions, row)]
        except ValueError as error:
            where = f" That is in row {k}, counting from 0." * (len(rows) > 1)
            raise ValueError(f"{error}{where}") from None
    return codes, space


def _with_new_levels(space: Space, rows: list[Any]) -> Space:
    dimensions = list(space.dimensions)
    for j, own in enumerate(dimensions):
        if isinstance(own, Categories) and not own.ordered:
            labels = dict.fromkeys(row[j] for row in rows if isinstance(row[j], str))
            if new := [label for label in labels if own.find(label) is None]:
                warn(
                    f"No row of the pool has {brief(new)} in {own.label}. That counts "
                    "as a further level, which informs the model and is never "
                    "proposed. Check the spelling, or declare it in the column's "
                    "categories."
                )
                dimensions[j] = with_retired(own, new)
    same = all(a is b for a, b in zip(dimensions, space.dimensions))
    return space if same else replace(space, dimensions=tuple(dimensions))
