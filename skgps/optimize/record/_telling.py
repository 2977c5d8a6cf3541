"""The change that a `tell` or a `retract` makes. Nothing is recorded here."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from ..._utils import warn
from ...space import (
    Table,
    as_table,
    check_row_order,
    folded,
    is_row,
    read_codes,
    read_settings,
)
from ._campaign import Campaign, Change
from ._frames import Headings
from ._history import History
from ._results import Given
from ._sheet import Sheet, has_ids


def read_tell(campaign: Campaign, x: Any, given: Given, y_left_out: bool) -> Change:
    """Check everything that a tell brings, and warn of what it assumes."""
    headings = Headings.of(campaign)
    names = [*headings.every, *given.names]
    table = as_table(_as_rows(x, headings.run_id), campaign.space, names)
    if table is None:
        if y_left_out:
            raise TypeError(
                "tell needs y, unless x is a table or a file that holds the results."
            )
        codes, space = read_codes(campaign.space, x)
        runs = given.read(len(codes), campaign.told.shape).at(codes)
        return _settling(campaign.moved_to(space), runs)
    check_row_order(x, *given)
    sheet = has_ids(campaign, table, given.y is None)
    if sheet or given.y is None:
        given = given.completed(table, headings)
    if given.y is None and (y_left_out or sheet or table.file):
        raise ValueError(
            f"{table.file or 'The table'} has no columns {headings.values} of results, "
            f"only {list(table.frame.columns)}. Name the right ones as y."
        )
    if sheet:
        change, remarks = Sheet(campaign, table, given).change()
        if remarks:
            warn(" ".join(remarks))
        return change
    return _table_without_ids(campaign, table, given)


def _as_rows(x: Any, run_id: str) -> Any:
    """Rows that were taken out of a sheet, as dicts or a Series, are a sheet again."""
    rows = x if isinstance(x, list) and x else [x]
    single = (isinstance(row, Mapping) or getattr(row, "ndim", 0) == 1 for row in rows)
    if all(single) and all(hasattr(row, "keys") and run_id in row for row in rows):
        import pandas as pd

        return pd.DataFrame(list(map(dict, rows)))
    return x


def _table_without_ids(campaign: Campaign, table: Table, given: Given) -> Change:
    """Each row is one more run."""
    if Given(given.y).names and all(np.ndim(a) == 0 or Given(a).names for a in given):
        # No argument goes by position, so empty rows can go.
        table = table.take(table.frame.notna().any(axis=1).to_numpy())
    cells, used = given.from_columns(table)
    codes, space = read_settings(table, used)
    results = cells.read(len(codes), campaign.told.shape)
    campaign, runs, remarks = campaign.moved_to(space), results.at(codes), []
    blank = runs.failed & ~np.isinf(results.measured).any(axis=1)
    if blank.any():
        remarks.append(
            f"There is no result in {table.place(*np.flatnonzero(blank))}, which is "
            "assumed to mean a failed run."
        )
    known = set(campaign.history.fingerprints())
    if copies := [k for k, key in enumerate(runs.fingerprints()) if key in known]:
        remarks.append(
            f"Exact copies of told runs are in {table.place(*copies)}. They are "
            "assumed to be replicates, and count again."
        )
    if remarks:
        warn(
            " ".join(remarks) + " If that is wrong, retract them. In a table from "
            "to_sheet, each run counts once, and an empty result stays pending."
        )
    return _settling(campaign, runs)


def _settling(campaign: Campaign, runs: History) -> Change:
    if not len(runs):
        return Change()
    return Change(campaign.space, told=campaign.identified(runs))


def read_retract(campaign: Campaign, runs: Any) -> Change:
    """Told runs are retracted, and pending ones cancelled."""
    if hasattr(runs, "columns"):
        raise TypeError("runs must be run ids or labels, not a table. Pass a column.")
    several = is_row(runs) or hasattr(runs, "to_list") or isinstance(runs, set)
    numbers, told = {}, campaign.told.numbers.tolist()
    for run in runs if several else [runs]:
        number = campaign.number_of(folded(run)) if isinstance(run, str) else None
        if isinstance(run, Integral) and not isinstance(run, bool):
            number = told[int(run)] if 0 <= int(run) < len(told) else None
        if number is None:
            raise ValueError(
                f"This campaign has no run {run!r}. Give ids from to_sheet(), or "
                "labels of to_frame()'s index."
            )
        numbers[number] = run
    standing = set(told) - campaign.retracted
    return Change(
        cancelled=[number for number in numbers if number in campaign.pending],
        retracted=[number for number in numbers if number in standing],
    )
