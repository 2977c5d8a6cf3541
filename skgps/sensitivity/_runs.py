"""Checking a table of simulator runs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils.validation import check_array

from .._utils import Array
from .._utils.checks import as_dense, check_row_order


@dataclass(frozen=True)
class Runs:
    """Finite inputs and outputs, with the names that came with them."""

    X: Array
    Y: Array  # (n_runs, n_outputs)
    columns: list[Any] | None
    outputs: list[Any]
    dropped: Array


def _numbers(table: Any, name: str) -> Array:
    try:
        return check_array(
            as_dense(table), dtype=float, ensure_2d=name == "X", ensure_all_finite=False
        )
    except ValueError as error:
        kinds = getattr(table, "dtypes", None)
        items = kinds.items() if hasattr(kinds, "items") else ()  # type: ignore[union-attr]
        text = [column for column, kind in items if kind.kind not in "biuf"]
        if text:
            raise ValueError(
                f"{name} must be numeric, but the columns {text} are not. Code "
                "categories as integers."
            ) from error
        raise


def read_runs(X: Any, y: Any, drop_failed: bool) -> Runs:
    check_row_order(X, y)
    inputs, outputs = _numbers(X, "X"), _numbers(y, "y")
    if len(inputs) != len(outputs):
        raise ValueError(f"X has {len(inputs)} rows, but y has {len(outputs)}.")
    outputs = outputs.reshape(len(outputs), -1)
    failed = np.flatnonzero(~np.isfinite(np.hstack([inputs, outputs])).all(axis=1))
    if len(failed) and not drop_failed:
        more = ", ..." * (len(failed) > 20)
        raise ValueError(
            f"{len(failed)} of {len(inputs)} runs have NaN or infinite values, at rows "
            f"{', '.join(map(str, failed[:20]))}{more} (counting from 0). Repair them, "
            "or pass drop_failed=True to leave them out."
        )
    if len(inputs) - len(failed) < 3:
        raise ValueError(
            "Sobol' indices need at least 3 successful runs; got "
            f"n_samples={len(inputs) - len(failed)}."
        )
    columns = list(getattr(X, "columns", ()))
    names = list(getattr(y, "columns", ()))
    if not names and outputs.shape[1] == 1:
        names = ["y" if getattr(y, "name", None) is None else y.name]
    return Runs(
        np.delete(inputs, failed, axis=0),
        np.delete(outputs, failed, axis=0),
        columns if any(isinstance(column, str) for column in columns) else None,
        names or [f"y{t + 1}" for t in range(outputs.shape[1])],
        failed,
    )
