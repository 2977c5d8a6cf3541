"""Other libraries' data frames and series, as pandas ones."""

from collections.abc import Hashable

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from .._types import TableLike

_READ_AS_IT_IS = ("builtins", "numpy", "pandas", "scipy", "skgps")


def as_pandas(given: TableLike) -> TableLike:
    """A frame or series of polars, pyarrow or the like in pandas. The rest passes."""
    library = type(given).__module__.partition(".")[0]
    if hasattr(given, "iloc"):
        return _with_categoricals(given)
    if library in _READ_AS_IT_IS:
        return given
    if library == "pyarrow" and hasattr(given, "to_pandas"):
        return given.to_pandas()
    wrapped = nw.from_native(given, pass_through=True, allow_series=True)
    if isinstance(wrapped, nw.LazyFrame):
        raise TypeError(
            f"A {type(given).__name__} is a query, and holds no rows yet. Run it "
            "first, for example with collect()."
        )
    if isinstance(wrapped, nw.DataFrame):
        return pd.DataFrame({name: _series(wrapped[name]) for name in wrapped.columns})
    return _series(wrapped) if isinstance(wrapped, nw.Series) else given


def _with_categoricals(given: pd.DataFrame | pd.Series) -> pd.DataFrame | pd.Series:
    """Arrow's dictionary columns as pandas' own kind, with their levels and order."""
    dtypes = given.dtypes if given.ndim == 2 else [given.dtype]
    for j, dtype in enumerate(dtypes):
        if hasattr(getattr(dtype, "pyarrow_dtype", None), "ordered"):
            column = given.iloc[:, j] if given.ndim == 2 else given
            levels = column.array.__arrow_array__().to_pandas().array
            if given.ndim == 1:
                return type(given)(levels, given.index, name=given.name)
            (given := given.copy(deep=False)).isetitem(j, levels)
    return given


def _series(column: nw.Series) -> pd.Series:
    """By way of NumPy, since polars' own conversion needs pyarrow."""
    dtype, name = column.dtype, column.name or None
    if isinstance(dtype, nw.Enum):
        levels = list(dtype.categories)
        return pd.Series(pd.Categorical(column.to_list(), levels, True), name=name)
    if dtype == nw.Categorical:  # Its own list of levels is shared with other columns.
        return pd.Series(column.to_list(), dtype="category", name=name)
    if isinstance(dtype, nw.Datetime) and dtype.time_zone:
        utc = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        zoned = pd.Series(utc.to_numpy(), name=name).dt.tz_localize("UTC")
        return zoned.dt.tz_convert(dtype.time_zone)
    if dtype.is_float() or dtype.is_integer() or dtype in (nw.Datetime, nw.Duration):
        return pd.Series(np.asarray(column.to_numpy()), name=name)
    return pd.Series(column.to_list(), name=name)


def column_names(table: TableLike) -> list[Hashable] | None:
    """A table's column labels, if any of them is text. Others are only positions."""
    # pyarrow's `columns` are the data.
    arrow = hasattr(type(table), "column_names")
    labels = list(table.column_names if arrow else getattr(table, "columns", ()))
    return labels if any(isinstance(label, str) for label in labels) else None
