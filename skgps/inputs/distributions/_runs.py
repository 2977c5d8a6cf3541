"""Checking a table of simulator runs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._utils import Array
from ..tables._arrays import unmask
from ..tables._columns import Columns
from ..tables._frames import as_pandas, column_names
from ..tables._tables import as_floats, check_row_order
from ..tables._time_columns import as_seconds


@dataclass(frozen=True)
class Runs:
    """Inputs and outputs, with their names. Only a crash that was kept is NaN."""

    X: Array
    Y: Array  # (n_runs, n_outputs)
    columns: list[Any] | None
    outputs: list[Any]
    dropped: Array
    categories: Columns = Columns()  # those of the columns that X holds as codes


def read_table(table: Any, name: str, **options: Any) -> tuple[Array, Columns]:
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


def read_runs(X: Any, y: Any, drop_failed: bool, crashes: bool = False) -> Runs:
    check_row_order(X, y)
    X, y = as_pandas(X), as_pandas(y)
    inputs, categories = read_table(X, "X", ensure_all_finite=False)
    outputs = as_floats(as_seconds(y), "y", ensure_all_finite=False, ensure_2d=False)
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
            "An analysis needs at least 3 successful runs; got "
            f"n_samples={len(inputs) - len(failed)}."
        )
    if crashes:
        outputs = np.array(outputs)
        outputs[failed] = np.nan
        failed = np.flatnonzero(~np.isfinite(inputs).all(axis=1))
    names = list(getattr(y, "columns", ()))
    if not names and outputs.shape[1] == 1:
        names = ["y" if getattr(y, "name", None) is None else y.name]
    return Runs(
        np.delete(inputs, failed, axis=0),
        np.delete(outputs, failed, axis=0),
        column_names(X),
        names or [f"y{t + 1}" for t in range(outputs.shape[1])],
        failed,
        categories,
    )
