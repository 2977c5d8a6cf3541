"""The one reader of users' tables: their columns, their rows and their numbers."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from .._utils import Array, check_memory, warn


def unmask(given: Any) -> Any:
    """Masked entries as NaN. NumPy's conversions would reveal what lies under them."""
    if isinstance(given, np.ma.MaskedArray):
        kind = float if given.dtype.kind in "biuf" else object
        hidden = np.ma.is_masked(given)
        return np.ma.filled(given.astype(kind), np.nan) if hidden else given.data
    if isinstance(given, list | tuple):
        kinds = set(map(type, given))
        if any(issubclass(k, list | tuple | np.ma.MaskedArray) for k in kinds):
            items = list(map(unmask, given))
            return items if any(a is not b for a, b in zip(items, given)) else given
    return given


def as_dense(given: Any) -> Any:
    """A table as the validators can take it: neither sparse nor masked."""
    if not hasattr(given, "toarray"):
        return unmask(given)
    cure = "A Gaussian process needs dense inputs: use fewer columns."
    check_memory(np.prod(given.shape, dtype=float), "This sparse matrix", cure)
    return given.toarray()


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


def check_noise_variance(value: Any, n_rows: int) -> Array:
    """Return one non-negative noise variance for each row."""
    noise = np.asarray(unmask(value), dtype=float)
    if noise.shape not in ((), (n_rows,)):
        raise ValueError(
            "noise_variance must be a number or hold one value for each of the "
            f"{n_rows} rows; got shape {noise.shape}."
        )
    if not np.all(np.isfinite(noise) & (noise >= 0)):
        raise ValueError(
            "noise_variance must be finite and not negative; got values from "
            f"{noise.min()} to {noise.max()}."
        )
    return np.full(n_rows, noise)


def column_names(table: Any) -> list[Any] | None:
    """A table's column labels, if any of them is text. Others are only positions."""
    labels = list(getattr(table, "columns", ()))
    return labels if any(isinstance(label, str) for label in labels) else None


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


def as_floats(table: Any, name: str, **options: Any) -> Array:
    """A table's numbers. The options are those of scikit-learn's `check_array`."""
    try:
        return check_array(as_dense(table), dtype=float, input_name=name, **options)
    except ValueError as error:
        kinds = getattr(table, "dtypes", None)
        items = kinds.items() if hasattr(kinds, "items") else ()  # type: ignore[union-attr]
        if text := [column for column, kind in items if kind.kind not in "biuf"]:
            raise ValueError(
                f"{name} must be numeric, but the columns {text} are not. Code "
                "categories as integers."
            ) from error
        raise


def read_training(
    model: Any, X: Any, y: Any, noise: Any
) -> tuple[Array, Array, Array | None]:
    """Check what `fit` was given, and note its columns on the model."""
    check_row_order(X, y, noise)
    options = {"multi_output": True, "y_numeric": True, "dtype": np.float64}
    X, y = validate_data(model, as_dense(X), as_dense(y), **options)
    noise = None if noise is None else check_noise_variance(noise, len(X))
    return X, np.asarray(y, dtype=float), noise


def read_points(model: Any, X: Any) -> Array:
    """Check query points against the columns that the model was fitted on."""
    check_is_fitted(model)
    return validate_data(model, as_dense(X), reset=False, dtype=np.float64, order="C")


def with_names(names: Any, X: Array) -> Any:
    """X as a DataFrame, if there are column names."""
    if names is None:
        return X
    import pandas as pd

    return pd.DataFrame(X, columns=names)
