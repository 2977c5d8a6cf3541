"""Writing a campaign's sheet over the lab's copy, without losing what that holds."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...campaign import Campaign, Given, Headings, as_sheet
from ...space import Table, as_table, check_format, is_empty, write_file
from ._sheet import Sheet

if TYPE_CHECKING:
    import pandas as pd


class SheetExistsError(FileExistsError, ValueError):
    """A file holds something that would be lost."""


def write_sheet(campaign: Campaign, given: Any) -> None:
    path, headings = check_format(given), Headings.of(campaign)
    if not path.exists() or not path.stat().st_size:
        return write_file(path, as_sheet(campaign))
    try:
        table = as_table(path, campaign.space, [*headings.every, *headings.source])
        assert table is not None
        old = Sheet(campaign, table, Given(headings.values).completed(table, headings))
        _check_told(old, table)
        sheet = _with_pending_entries(campaign, old)
    except ValueError as error:
        raise SheetExistsError(
            f"{path} is not overwritten, as it may hold results that were never told. "
            f"{error} If the file is right, tell it first. Or write to another file."
        ) from None
    write_file(path, sheet, _the_labs_cells(campaign, sheet, table, old), table)


def _check_told(old: Sheet, table: Table) -> None:
    told, corrected = old.change.told, old.change.corrected
    if corrected is not None or (old.change.sources and told is None):
        raise ValueError(f"Telling it would say: {' '.join(old.remarks)}")
    if told is not None:
        rows = np.flatnonzero(np.isin(old.numbers, told.numbers))
        raise ValueError(f"See {table.place(*rows)}.")


def _with_pending_entries(campaign: Campaign, old: Sheet) -> "pd.DataFrame":
    """The sheet, with the settings and first results that the lab has entered."""
    numbers, codes, results, levels = old.pending_entries()
    pending = {**campaign.pending, **dict(zip(numbers, codes))}
    sources = {**campaign.sources, **campaign.news_of(numbers, levels)}
    sheet = as_sheet(replace(old.campaign, pending=pending, sources=sources))
    headings, places = Headings.of(campaign), dict(zip(sheet.iloc[:, 0], sheet.index))
    for name, column in zip(headings.every[1:], np.hstack(results[:2]).T):
        for number, value in zip(numbers, column):
            if not np.isnan(value):
                sheet.loc[places[campaign.id_of(number)], name] = value
    return sheet


def _the_labs_cells(
    campaign: Campaign, sheet: "pd.DataFrame", table: Table, old: Sheet
) -> list[list[Any]]:
    """A grid with the header, of what to keep beside the sheet and below it."""
    ours = list(map(table.find, sheet.columns))
    added = [
        j
        for j, name in enumerate(table.frame.columns)
        if j not in ours and (name or not all(map(is_empty, table.cells(j))))
    ]
    places = {campaign.number_of(text): k for k, text in enumerate(sheet.iloc[:, 0])}
    rows: list[list[Any]] = [
        [None] * (len(ours) + len(added)) for _ in range(len(sheet))
    ]
    n_settings, seen = 1 + campaign.space.width + bool(campaign.source), set()
    told = set(campaign.told.numbers.tolist())
    for row, (number, cells) in enumerate(
        zip(old.numbers, table.frame.to_numpy().tolist())
    ):
        notes = [cells[j] for j in added]
        own = [None if j is None else cells[j] for j in ours]
        if number in places:
            beside = rows[places[number]]
            # A copy of a run's row goes, unless it has notes of its own.
            if number not in seen or beside[len(ours) :] == notes:
                beside[len(ours) :] = notes
                seen.add(number)
                continue
        if number in campaign.retracted and number in told:
            # Its result would be left out, with a warning, at every tell.
            own[n_settings:] = [None] * len(own[n_settings:])
        entered = not all(map(is_empty, own[n_settings:] + notes))
        if entered or not (number or old.has_id(row)):
            rows.append(own + notes)
    return [[*sheet.columns, *table.frame.columns[added]], *rows]
