"""The change that a `tell` or a `retract` makes. Nothing is recorded here."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from numbers import Integral

import numpy as np

from ..._utils import Array, warn
from ...campaign import (
    Campaign,
    Change,
    Given,
    Headings,
    History,
    Table,
    as_table,
    split_id,
)
from ...inputs import (
    Level,
    TableLike,
    check_row_order,
    folded,
    one_or_many,
    originals,
    retold,
)
from ._sheet import Sheet, has_ids, only_by_name
from ._sources import lack_a_source, levels_in, read_points, read_table


def read_tell(campaign: Campaign, x: object, given: Given, y_left_out: bool) -> Change:
    """Check everything that a tell brings, and warn of what it assumes."""
    headings = Headings.of(campaign)
    names = [*headings.every, *headings.source, *given.names]
    labels = [headings.run_id, *(campaign.outputs if y_left_out else ())]
    table = as_table(_as_rows(x, labels), campaign.space, names)
    if table is None:
        if y_left_out:
            raise TypeError(
                "tell needs y, unless x is a table or a file that holds the results."
            )
        codes, space, levels = read_points(campaign, x)
        runs = given.read(len(codes), campaign).at(codes)
        return _settling(campaign.moved_to(space), runs, levels, x)
    check_row_order(x, *given)
    for j in {*map(table.find, [headings.run_id, *headings.name])} - {None}:
        if (column := table.frame.iloc[:, j]).dtype.kind in "OU":
            check_row_order(column.set_axis(column), *given)
    given = given.beside(table).in_order(campaign.outputs)
    sheet = has_ids(campaign, table, given.y is None)
    # For one row without an id, None has always meant a failed run.
    if sheet or y_left_out or (given.y is None and len(table) != 1):
        if not sheet and given.partial is False and headings.partial in table.frame:
            given = given._replace(partial=headings.partial)  # As `to_frame` has it.
        given = given.completed(table, headings)
    if given.y is None and (y_left_out or sheet or table.file):
        raise ValueError(
            f"{table.file or 'The table'} has no columns {headings.values} of results, "
            f"only {list(table.frame.columns)}. Name the right ones as y."
        )
    if sheet:
        read = Sheet(campaign, table, given)
        if read.remarks:
            warn(" ".join(read.remarks))
        return read.change
    return _table_without_ids(campaign, table, given)


def _as_rows(x: TableLike, labels: list[str]) -> TableLike:
    """Rows that were taken out of a sheet, as dicts or a Series, are a sheet again."""
    rows = x if isinstance(x, list) and x else [x]
    single = (isinstance(row, Mapping) or getattr(row, "ndim", 0) == 1 for row in rows)
    named = (hasattr(row, "keys") and any(n in row for n in labels) for row in rows)
    if all(single) and all(named):
        import pandas as pd

        return pd.DataFrame(list(map(dict, rows)))
    return x


def _table_without_ids(campaign: Campaign, table: Table, given: Given) -> Change:
    """Each row is one more run."""
    if only_by_name(given):
        table = table.take(table.frame.notna().any(axis=1).to_numpy())
    cells, used = given.from_columns(table, campaign)
    levels = levels_in(campaign, table)
    codes, space = read_table(campaign, table, levels, used)
    results = cells.read(len(codes), campaign, table)
    campaign, runs, remarks = campaign.moved_to(space), results.at(codes), []
    blank = runs.failed & ~np.isinf(results.values).any(axis=1)
    if blank.any():
        remarks.append(
            f"There is no result in {table.place(*np.flatnonzero(blank))}, which is "
            "assumed to mean a failed run."
        )
    new, old = runs.cells, campaign.history.cells
    theirs = campaign.levels
    twins = originals(new, old, lambda k, n: levels[k] == theirs[n])
    rows = np.flatnonzero(twins >= 0)
    if len(copies := rows[retold(new[rows], old[twins[rows]]).all(axis=1)]):
        remarks.append(
            f"Copies of told runs are in {table.place(*copies)}. They are "
            "assumed to be replicates, and count again."
        )
    if remarks:
        warn(
            " ".join(remarks) + " If that is wrong, retract them. In a table from "
            "to_sheet, each run counts once, and an empty result stays pending."
        )
    change = _settling(campaign, runs, levels, table)
    # By the lab's own numbering, its rows are known once the file has become a sheet.
    labels = table.texts(table.find(Headings.of(campaign).run_id))
    numbers = change.told.numbers.tolist() if change.told else []
    return replace(
        change, aliases={f"{a}#{n}": n for a, n in zip(labels, numbers) if a}
    )


def _settling(
    campaign: Campaign, runs: History, levels: list[Level], x: object
) -> Change:
    if not len(runs):
        return Change()
    if waiting := set(map(campaign.source_of, campaign.pending)) - {campaign.target}:
        _warn_of_lost_sources(campaign, runs.codes[lack_a_source(campaign, x)], waiting)
    runs = campaign.identified(runs, levels)
    news = campaign.news_of(runs.numbers.tolist(), levels)
    return Change(campaign.space, told=runs, sources=news)


def _warn_of_lost_sources(
    campaign: Campaign, codes: Array, waiting: set[Level]
) -> None:
    """Warn of points that name no source, and answer another source's proposal."""
    answered = (campaign.answered_by(codes, [k] * len(codes)) for k in waiting)
    if other := min(filter(None, chain(*answered)), default=0):
        warn(
            f"{campaign.pending_point(other)} is pending, but its settings are told as "
            "the target's. If that is wrong, retract the run, and tell it with its "
            "source."
        )


def read_cancel(campaign: Campaign, points: object) -> Change:
    if points is None:
        return Change(cancelled=list(campaign.pending))
    named = one_or_many(points) if not hasattr(points, "columns") else []
    if named and all(isinstance(run, str) and split_id(run) for run in named):
        numbers = list(map(campaign.number_of, named))
    else:
        codes, space, levels = read_points(campaign, points)
        campaign = campaign.moved_to(space)
        numbers = campaign.answered_by(codes, levels)
        named = list(map(campaign.point, codes, levels))
    for run, number in zip(named, numbers):
        if number not in campaign.pending:
            raise ValueError(f"The point {run!r} is not pending.")
    return Change(cancelled=list(dict.fromkeys(filter(None, numbers))))


def read_retract(campaign: Campaign, runs: object) -> Change:
    """A pending run is cancelled too."""
    if hasattr(runs, "columns"):
        raise TypeError("runs must be run ids or labels, not a table. Pass a column.")
    numbers, told = set(), campaign.told.numbers.tolist()
    for run in one_or_many(runs):
        number = campaign.number_of(folded(run)) if isinstance(run, str) else None
        if isinstance(run, Integral) and not isinstance(run, bool):
            number = told[int(run)] if 0 <= int(run) < len(told) else None
        if number is None:
            raise ValueError(
                f"This campaign has no run {run!r}. Give ids from to_sheet(), or "
                "labels of to_frame()'s index."
            )
        numbers.add(number)
    return Change(
        cancelled=sorted(numbers & set(campaign.pending)),
        retracted=sorted(numbers - campaign.retracted),
    )
