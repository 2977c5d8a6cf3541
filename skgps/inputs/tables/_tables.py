"""The one reader of users' tables: their columns, their rows and their numbers."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import TypeVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, validate_data

from ..._utils import Array
from .._data import Data
from .._source import Source, split_training
from .._types import TableLike
from ..values._labels import brief, first_cell, is_float
from ..values._times import is_time
from ._arrays import as_dense, unmask
from ._columns import Columns
from ._frames import as_pandas, column_names
from ._intervals import read_intervals
from ._time_columns import as_seconds

Checked = TypeVar("Checked")


def check_row_order(*tables: TableLike) -> None:
    """Refuse pandas objects that hold the same rows in another order."""
    for a, b in combinations([t.index for t in tables if hasattr(t, "iloc")], 2):
        if len(a) == len(b) and not a.equals(b) and set(a) == set(b):
            row = next((k for k in range(len(a)) if a[k] != b[k]), 0)
            raise ValueError(
                "Two of the tables have the same index in another order: row "
                f"{row} is labelled {brief([a[row], b[row]])}. To pair their rows by "
                "label, pass y.loc[X.index]; to pair them by position, y.to_numpy()."
            )


def refuse_times(noise: TableLike) -> None:
    """A variance given as a duration has no one reading."""
    cells = np.asarray(noise)
    if cells.dtype.kind in "mM" or (
        cells.dtype == object and any(map(is_time, cells.flat))
    ):
        raise ValueError(
            "noise_variance must hold numbers. If y holds dates or durations, give it "
            "in seconds squared."
        )


def check_noise_variance(value: TableLike, n_rows: int) -> Array:
    """Return each row's known noise variance. A missing one adds nothing, so is 0."""
    refuse_times(value)
    refuse_text(value, "noise_variance")
    cells = np.asarray(unmask(value))
    noise = np.where(pd.isna(cells), 0, cells).astype(float)
    if noise.shape not in ((), (n_rows,)):
        raise ValueError(
            "noise_variance must be a number or hold one value for each of the "
            f"{n_rows} rows; got shape {noise.shape}."
        )
    if len(wrong := np.flatnonzero((noise < 0) | np.isinf(noise))):
        where = f" in row {wrong[0]}, counting from 0" * noise.ndim
        raise ValueError(
            "noise_variance must be finite and not negative, or NaN where it is not "
            f"known; got {noise.flat[wrong[0]]}{where}."
        )
    return np.full(n_rows, noise)


def match_columns(labels: Iterable[Hashable], names: Iterable[Hashable]) -> list[int]:
    """For each of the inputs' names, its position among the labels that came."""
    labels, names = list(labels), list(names)
    missing = [name for name in names if name not in labels]
    unknown = [label for label in labels if label not in names]
    if missing or unknown or len(labels) > len(names):
        raise ValueError(
            f"The feature names should be {names}, once each; got {labels}. "
            f"Missing: {missing}. Unknown: {unknown}."
        )
    return [labels.index(name) for name in names]


def _plain(table: TableLike) -> TableLike:
    """A table as the validators can take it. They trip on pandas.NA among objects."""
    table = as_pandas(table)
    if hasattr(table, "iloc") and np.any(np.asarray(table.dtypes) == np.dtype(object)):
        return table.where(table.notna(), np.nan)
    return as_dense(table)


def _text_in(table: TableLike) -> dict[Hashable, str]:
    """For each column with text that is no number, the first such cell."""
    if (cells := np.asarray(table)).dtype.kind not in "OU" or cells.ndim not in (1, 2):
        return {}
    return {
        name: first_cell(column, text)
        for name, column in pd.DataFrame(table).items()
        if any(text := [isinstance(v, str) and not is_float(v) for v in column])
    }


def refuse_text(given: TableLike, name: str) -> None:
    """Name a cell of text among results."""
    for column, cell in _text_in(given).items():
        where = f" in the column {column!r}" * (np.ndim(given) == 2)
        raise ValueError(
            f"{name} must hold numbers, but has the text {cell}{where}. Give plain "
            "numbers without units. If there is no value, drop the row or write NaN."
        )


def _explain(table: TableLike, error: Exception) -> None:
    """Raise an error that names the columns, if text or gaps caused this one."""
    if np.ndim(table) != 2 or "feature names" in str(error):
        return
    if first := _text_in(table):
        text = list(first)
        raise ValueError(
            f"The columns {text} hold text, such as {first[text[0]]}, and this model "
            "takes numbers there. The default model takes categories from a DataFrame. "
            "Before another, encode them: make_pipeline(make_column_transformer(("
            f"OneHotEncoder(), {text}), remainder='passthrough'), sampler)."
        ) from error
    cells = pd.DataFrame(table)
    gaps = [
        f"{count} in column {k!r}" for k, count in cells.isna().sum().items() if count
    ]
    if gaps:
        raise ValueError(
            f"Input X contains NaN or missing values: {', '.join(gaps[:12])}. Drop "
            "those rows, or fill them in, for example with "
            "sklearn.impute.SimpleImputer."
        ) from None


def _checked(
    check: Callable[..., Checked], table: TableLike, *more: object, **options: object
) -> Checked:
    try:
        return check(table := _plain(table), *more, dtype=np.float64, **options)
    except ValueError as error:
        _explain(table, error)
        raise


def as_floats(table: TableLike, name: str, **options: object) -> Array:
    """A table's numbers. The options are those of scikit-learn's `check_array`."""
    if name == "y":
        refuse_text(table, name)
    return _checked(check_array, table, input_name=name, **options)


def in_order(table: TableLike, names: Sequence[Hashable] | Array | None) -> TableLike:
    """The table with its columns in the order of `names`, if both have names."""
    table = as_pandas(table)
    if names is None:
        return table
    if isinstance(table, list) and any(map(_is_named, table[:1])):
        table = pd.DataFrame(table)
    labels = column_names(table)
    if labels is None or labels == list(names):
        return table
    order = match_columns(labels, names)
    return table.iloc[:, order] if hasattr(table, "iloc") else table[list(names)]


def _is_named(row: TableLike) -> bool:
    """Whether a row is a dict, or a Series with labels."""
    return hasattr(row, "keys") and any(isinstance(key, str) for key in dict(row))


def frozen_columns(model: object) -> Columns:
    """The columns of a fitted model, held to the names that they had."""
    columns = getattr(model, "_columns", Columns())
    # The regressor inside a sampler is fitted on an array, and told the names.
    names = getattr(model, "feature_names_in_", getattr(model, "_sampler_names", None))
    return columns if names is None else replace(columns, frozen_names=tuple(names))


def read_training(
    estimator: BaseEstimator,
    X: TableLike,
    y: TableLike,
    noise: TableLike,
    source: Source | None,
    read_columns: Callable[[TableLike], Columns] = Columns.of,
) -> Data:
    """Check what `fit` was given, and note the inputs' count and names on `estimator`.

    X may be `Data` itself, which passes so through a user's wrappers and subclasses.
    """
    check = partial(validate_data, estimator, multi_output=True, y_numeric=True)
    if isinstance(X, Data):
        check(X.X, np.nan_to_num(y))
        if X.names is not None:
            estimator.feature_names_in_ = X.names
        return replace(X, y=np.asarray(y), noise=noise, source=source)
    X, rows_of = split_training(source, X)
    check_row_order(X, y, noise)
    X, noise = as_pandas(X), as_pandas(noise)
    bools, (y, ends) = _bools(y), read_intervals(y)
    columns, (y, empty) = read_columns(X), _with_gaps_filled(as_seconds(y))
    X, y = _checked(check, columns.coded(X), y)
    y = np.where(empty, np.nan, np.asarray(y, dtype=float))
    noise = None if noise is None else check_noise_variance(noise, len(X))
    names = getattr(estimator, "feature_names_in_", None)
    return Data(
        columns.scaled(X),
        y,
        columns,
        names,
        noise,
        source,
        rows_of,
        ends=ends,
        bools=bools,
    )


def _bools(y: TableLike) -> tuple[int, ...]:
    table = as_pandas(y)
    if isinstance(table, pd.DataFrame):
        return tuple(t for t, dtype in enumerate(table.dtypes) if dtype.kind == "b")
    values = np.asarray(table)
    return tuple(range(values[:1].size)) if values.ndim and values.dtype == bool else ()


def _with_gaps_filled(y: TableLike) -> tuple[TableLike, Array | bool]:
    """Several targets with 0 in their empty cells, for the validator; and a mask."""
    refuse_text(y := _plain(y), "y")
    if np.ndim(np.asarray(y)) != 2 or np.shape(np.asarray(y))[1] < 2:
        return y, False
    y = as_floats(y, "y", ensure_all_finite="allow-nan")
    if len(unmeasured := np.flatnonzero(np.isnan(y).all(axis=0))):
        raise ValueError(
            f"The targets {unmeasured.tolist()} (counting from 0) are NaN in every row."
        )
    return np.nan_to_num(y), np.isnan(y)


def read_queries(estimator: BaseEstimator, X: TableLike, columns: Columns) -> Array:
    """Check query points against the columns that an estimator was fitted on."""
    if columns.categories or columns.times or isinstance(X, list):
        # Names first, or a column would be read as its neighbour.
        X = in_order(X, getattr(estimator, "feature_names_in_", None))
    check = partial(validate_data, estimator, reset=False, order="C")
    return columns.scaled(_checked(check, columns.coded(X)))
