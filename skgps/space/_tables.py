"""The one reader of users' tables: their columns, their rows and their numbers."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from .._utils import Array, warn
from ._arrays import as_dense, unmask
from ._columns import Coded, Columns
from ._frames import as_pandas, column_names
from ._source import split_queries
from ._time_columns import as_seconds
from ._times import is_time


def check_row_order(X: Any, *others: Any) -> None:
    """Warn of pandas objects that hold the same rows in another order."""
    first: Any = getattr(X, "index", None)
    for other in others:
        second: Any = getattr(other, "index", None)
        labelled = all(getattr(index, "is_unique", False) for index in (first, second))
        same = labelled and len(first) == len(second) and first.isin(second).all()
        if same and not first.equals(second):
            return warn(
                "The inputs and their values have the same index in another order. "
                "Rows are paired by position, not by label. Pass y.loc[X.index] to "
                "pair them by label, or y.to_numpy() if this is meant."
            )


def refuse_times(noise: Any) -> None:
    """A variance given as a duration has no one reading."""
    cells = np.asarray(noise)
    if cells.dtype.kind in "mM" or (
        cells.dtype == object and any(map(is_time, cells.flat))
    ):
        raise ValueError(
            "noise_variance must hold numbers. If y holds dates or durations, give it "
            "in seconds squared."
        )


def check_noise_variance(value: Any, n_rows: int) -> Array:
    """Return each row's known noise variance. A missing one adds nothing, so is 0."""
    import pandas as pd

    refuse_times(value)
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


def match_columns(labels: Any, names: Any) -> list[int]:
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


def _plain(table: Any) -> Any:
    """A table as the validators can take it. They trip on pandas.NA among objects."""
    table = as_pandas(table)
    if hasattr(table, "iloc") and np.any(np.asarray(table.dtypes) == np.dtype(object)):
        return table.where(table.notna(), np.nan)
    return as_dense(table)


def _explain(table: Any, error: Exception) -> None:
    """Raise an error that names the columns, if text or gaps caused this one."""
    import pandas as pd

    if np.ndim(table) != 2 or "feature names" in str(error):
        return
    cells = pd.DataFrame(table)
    # pandas 2 words a categorical column's error in its own way.
    if "could not convert string" in f"{error} {error.__context__}":
        text = [
            k
            for k, c in cells.items()
            if pd.to_numeric(c, "coerce").count() < c.count()
        ]
        raise ValueError(
            f"The columns {text} hold text, and this model takes numbers there. The "
            "default model takes categories from a DataFrame. Before another, encode "
            f"them: make_pipeline(make_column_transformer((OneHotEncoder(), {text}), "
            "remainder='passthrough'), sampler)."
        ) from error
    gaps = [
        f"{count} in column {k!r}" for k, count in cells.isna().sum().items() if count
    ]
    if gaps:
        raise ValueError(
            f"Input X contains NaN or missing values: {', '.join(gaps[:12])}. Drop "
            "those rows, or fill them in, for example with "
            "sklearn.impute.SimpleImputer."
        ) from None


def _checked(check: Callable[..., Any], table: Any, *more: Any, **options: Any) -> Any:
    try:
        return check(table := _plain(table), *more, dtype=np.float64, **options)
    except ValueError as error:
        _explain(table, error)
        raise


def as_floats(table: Any, name: str, **options: Any) -> Array:
    """A table's numbers. The options are those of scikit-learn's `check_array`."""
    return _checked(check_array, table, input_name=name, **options)


def in_order(table: Any, names: Any) -> Any:
    """The table with its columns in the order of `names`, if both have names."""
    table = as_pandas(table)
    labels = None if names is None else column_names(table)
    if labels is None or labels == list(names):
        return table
    order = match_columns(labels, names)
    return table.iloc[:, order] if hasattr(table, "iloc") else table[list(names)]


def frozen_columns(model: Any) -> Columns:
    """The columns of a fitted model, held to the names that they had."""
    columns = getattr(model, "_columns", Columns())
    # The regressor inside a sampler is fitted on an array, and told the names.
    names = getattr(model, "feature_names_in_", getattr(model, "_sampler_names", None))
    return columns if names is None else replace(columns, frozen_names=tuple(names))


def read_training(
    model: Any, X: Any, y: Any, noise: Any, columns: Columns | None = None
) -> tuple[Array, Array, Array | None]:
    """Check what `fit` was given, and note its columns on the model."""
    check_row_order(X, y, noise)
    X, y, noise = as_pandas(X), as_seconds(y), as_pandas(noise)
    if columns is None:
        columns = X.columns if isinstance(X, Coded) else Columns.of(X)
    check = partial(validate_data, model, multi_output=True, y_numeric=True)
    read = isinstance(X, Coded)
    names = X.names if read else None
    y, empty = _with_gaps_filled(y)
    X, y = _checked(check, columns.coded(X), y)
    model._columns, X = columns, X if read else columns.scaled(X)
    if names is not None:
        model.feature_names_in_ = np.array(names, dtype=object)
    noise = None if noise is None else check_noise_variance(noise, len(X))
    return X, np.where(empty, np.nan, np.asarray(y, dtype=float)), noise


def _with_gaps_filled(y: Any) -> tuple[Any, Any]:
    """Several targets with 0 in their empty cells, for the validator; and a mask."""
    y = y if y is None else _plain(y)
    if np.ndim(np.asarray(y)) != 2 or np.shape(np.asarray(y))[1] < 2:
        return y, False
    y = as_floats(y, "y", ensure_all_finite="allow-nan")
    if len(unmeasured := np.flatnonzero(np.isnan(y).all(axis=0))):
        raise ValueError(
            f"The targets {unmeasured.tolist()} (counting from 0) are NaN in every row."
        )
    return np.nan_to_num(y), np.isnan(y)


def read_queries(model: Any, X: Any) -> tuple[Array, dict[Any, Any]]:
    """Check query points against the columns that the model was fitted on.

    With them come the rows of each source, as from `split_queries`.
    """
    check_is_fitted(model)
    if isinstance(X, Coded):
        return X.codes, {None: slice(None)}
    X, groups = split_queries(model._source, X, model.n_features_in_, model._by_source)
    if model._columns.categories or model._columns.times:
        # Names first, or a column would be read as its neighbour.
        X = in_order(X, getattr(model, "feature_names_in_", None))
    check = partial(validate_data, model, reset=False, order="C")
    return model._columns.scaled(_checked(check, model._columns.coded(X))), groups


def read_points(model: Any, X: Any) -> Array:
    """As `read_queries`, for what is known of the target alone."""
    points, groups = read_queries(model, X)
    if others := [level for level in groups if level is not None]:
        raise ValueError(f"These points must be the target's; some are of {others}.")
    return points
