"""From the cells of a user's table to codes."""

import math
from collections.abc import Hashable
from numbers import Real

import numpy as np

from ..._utils import Array
from .._types import TableLike
from ..tables._arrays import unmask
from ..tables._columns import Columns
from ..tables._frames import as_pandas
from ..tables._tables import as_floats
from ..values._dimensions import SINGLE_ROUNDING, Categories
from ..values._labels import brief, is_number
from ._marginals import Levels, Marginal


def read_table(table: TableLike, name: str, **options: object) -> tuple[Array, Columns]:
    """A table's codes, and its columns' kinds. An array may hold text too."""
    table = as_pandas(table)
    if isinstance(table, list | np.ndarray) and np.ndim(table) == 2:
        cells = np.asarray(unmask(table))
        if cells.dtype.kind in "OU" and any(
            isinstance(cell, str) for cell in cells.flat
        ):
            import pandas as pd

            table = pd.DataFrame(np.array(table, dtype=object))
    columns = Columns.of(table)
    return as_floats(columns.coded(table), name, **options), columns


def recode(
    column: Array, given: Categories | None, marginal: Marginal, name: Hashable
) -> Array:
    """A column of numbers, or of `given`'s codes, as the marginal has its values."""
    if given is None and not isinstance(marginal, Levels):
        return column
    distinct, places = np.unique(column, return_inverse=True)
    values = list(map(given.value, distinct)) if given else distinct.tolist()
    if not isinstance(marginal, Levels):
        if not all(isinstance(value, Real) for value in values):
            raise ValueError(
                f"Input {name!r} holds the categories {brief(values)}, but the problem "
                "describes numbers. List its levels there."
            )
        return np.array(values, dtype=float)[places]
    codes = [_find(marginal.categories, value) for value in values]
    if lacking := [value for value, code in zip(values, codes) if code is None]:
        raise ValueError(
            f"Input {name!r} has the levels {brief(lacking)} in the data, which the "
            f"problem lacks: it lists {brief(marginal.categories.choices)}."
        )
    return np.array(codes, dtype=float)[places]


def _find(categories: Categories, value: object) -> int | None:
    if (code := categories.find(value)) is not None or not is_number(value):
        return code
    near = (is_number(c) and _differ_by_rounding(c, value) for c in categories.choices)
    return next((k for k, close in enumerate(near) if close), None)


def _differ_by_rounding(a: float, b: float) -> bool:
    """Whether one number may be the other in single precision, or written out."""
    if not math.isclose(a, b, rel_tol=SINGLE_ROUNDING):
        return False
    # Whole numbers, such as those of batches, are written out exactly.
    stored = float(np.float32(a)) == b or float(np.float32(b)) == a
    return bool(a % 1 or b % 1) or stored or math.isclose(a, b, rel_tol=1e-15)
