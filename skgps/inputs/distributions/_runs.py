"""Checking a table of simulator runs."""

from dataclasses import replace

import numpy as np

from ..._utils import Array
from .._data import Data
from .._source import Source, split_training
from .._types import TableLike
from ..tables._frames import as_pandas, column_names
from ..tables._intervals import read_intervals
from ..tables._tables import as_floats, check_row_order
from ..tables._time_columns import as_seconds
from ._coding import read_table
from ._inputs import Inputs
from ._problem import read_inputs


def read_runs(
    problem: object,
    X: TableLike,
    y: TableLike,
    source: Source | None,
    *,
    numbers: bool,
    drop_failed: bool,
    crashes: bool,
) -> tuple[Inputs, Data, Array]:
    """The inputs, the runs, and which of the user's rows those are.

    With `crashes`, runs that lack only results are kept, as rows of NaN. `numbers` is
    as in `read_inputs`.
    """
    X, rows_of = split_training(source, X)
    check_row_order(X, y)
    X, (y, ends) = as_pandas(X), read_intervals(as_pandas(y))
    cells, columns = read_table(X, "X", ensure_all_finite=False)
    Y = as_floats(as_seconds(y), "y", ensure_all_finite=False, ensure_2d=False)
    if len(cells) != len(Y):
        raise ValueError(f"X has {len(cells)} rows, but y has {len(Y)}.")
    Y = Y.reshape(len(Y), -1)
    placed = np.all(np.isfinite(cells), axis=1)
    whole = placed & np.all(np.isfinite(Y), axis=1)
    _check_failures(whole, drop_failed)
    kept = placed if crashes else whole
    inputs, codes = read_inputs(problem, cells[kept], column_names(X), columns, numbers)
    inputs = replace(inputs, source=source)
    outputs = list(getattr(y, "columns", ()))
    if not outputs and Y.shape[1] == 1:
        outputs = ["y" if getattr(y, "name", None) is None else y.name]
    outputs = outputs or [f"y{t + 1}" for t in range(Y.shape[1])]
    levels = Data(cells, Y, source=source, rows_of=rows_of).levels[kept].tolist()
    Y = np.where(whole[:, None], Y, np.nan)[kept]
    if ends is not None:
        ends = np.where(whole[:, None, None], ends, np.nan)[kept]
    return inputs, inputs.data(codes, Y, outputs, levels, ends), kept


def _check_failures(whole: Array, drop_failed: bool) -> None:
    if len(failed := np.flatnonzero(~whole)) and not drop_failed:
        more = ", ..." * (len(failed) > 20)
        raise ValueError(
            f"{len(failed)} of {len(whole)} runs have NaN or infinite values, at rows "
            f"{', '.join(map(str, failed[:20]))}{more} (counting from 0). Repair them, "
            "or pass drop_failed=True to leave them out."
        )
    if whole.sum() < 3:
        raise ValueError(
            "An analysis needs at least 3 successful runs; got "
            f"n_samples={whole.sum()}."
        )
