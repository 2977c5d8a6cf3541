"""Values that are known only to lie in an interval, such as "<0.1"."""

import re

import numpy as np
import pandas as pd

from ..._utils import Array
from .._types import TableLike
from ._frames import as_pandas

_LIMIT = re.compile(
    r"\s*(<=?|≤|>=?|≥)\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"
)


def interval_of(cell: object) -> tuple[float, float] | None:
    """The ends of one value, or None if it is no interval."""
    if isinstance(cell, pd.Interval):
        return float(cell.left), float(cell.right)
    if not isinstance(cell, str) or not (limit := _LIMIT.fullmatch(cell)):
        return None
    end = float(limit[2])
    return (-np.inf, end) if limit[1][0] in "<≤" else (end, np.inf)


def read_intervals(y: TableLike) -> tuple[TableLike, Array | None]:
    """y with a number for each interval, its finite end or its middle; and all ends.

    Those have the shape (n_rows, n_targets, 2). A plain number's are NaN.
    """
    cells = np.asarray(table := as_pandas(y))
    if cells.dtype.kind not in "OU" or cells.ndim not in (1, 2):
        return y, None
    cells, ends = cells.astype(object), np.full((*cells.shape, 2), np.nan)
    for place in np.ndindex(cells.shape):
        if interval := interval_of(cells[place]):
            ends[place], finite = interval, list(filter(np.isfinite, interval))
            if not finite or not interval[0] <= interval[1]:
                raise ValueError(
                    f"Row {place[0]} of y (counting from 0) holds {cells[place]!r}. An "
                    "interval needs a finite end, and its low end first."
                )
            cells[place] = np.mean(finite)
    if np.isnan(ends).all():
        return y, None
    if isinstance(table, pd.DataFrame):
        cells = pd.DataFrame(cells, table.index, table.columns)
    elif isinstance(table, pd.Series):
        cells = pd.Series(cells, table.index, name=table.name)
    return cells, ends.reshape(len(ends), -1, 2)


def with_intervals(y: Array, ends: Array | None) -> Array:
    """One target's values as a user would give them, from its rows of ends."""
    if ends is None:
        return y
    cells = y.astype(object)
    for row in np.flatnonzero(ends[:, 0] < ends[:, 1]):
        cells[row] = pd.Interval(*ends[row].tolist(), closed="neither")
    return cells
