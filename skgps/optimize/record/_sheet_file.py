"""Writing a campaign's sheet over the lab's copy, without losing what that holds."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...space import Table, as_table, check_format, is_empty, write_file
from ._campaign import Campaign
from ._frames import Headings
from ._results import Given
from ._sheet import Sheet

if TYPE_CHECKING:
    import pandas as pd


class SheetExistsError(FileExistsError, ValueError):
    """A file holds something that would be lost."""


def write_sheet(campaign: Campaign, sheet: "pd.DataFrame", given: Any) -> None:
    path, kept, worksheet = check_format(given), sheet.iloc[:, :0], ""
    if path.exists() and path.stat().st_size:
        try:
            table, numbers = _told_already(campaign, path)
            kept, worksheet = (
                _own_columns(campaign, sheet, table, numbers),
                table.worksheet,
            )
        except ValueError as error:
            raise SheetExistsError(
                f"{path} is not overwritten, as it may hold results that were never "
                f"told. {error} Tell it first, or write to another file."
            ) from None
    write_file(path, sheet, kept, worksheet)


def _told_already(campaign: Campaign, path: Path) -> tuple[Table, list[int]]:
    """The file's table and each row's run, if telling it would change nothing."""
    headings = Headings.of(campaign)
    table = as_table(path, campaign.space, headings.every)
    assert table is not None
    old = Sheet(campaign, table, Given(headings.values).completed(table, headings))
    change, _ = old.change()
    news = [r.numbers for r in (change.told, change.corrected) if r is not None]
    if news or old.half_filled.any():
        rows = old.half_filled | np.isin(old.numbers, np.hstack([0, *news]))
        raise ValueError(f"See {table.place(*np.flatnonzero(rows))}.")
    return table, old.numbers.tolist()


def _own_columns(
    campaign: Campaign, sheet: "pd.DataFrame", table: Table, numbers: list[int]
) -> "pd.DataFrame":
    """The columns that the lab has added, such as notes, for the new sheet's rows."""
    import pandas as pd

    ours = {table.find(name) for name in sheet.columns}
    columns = [
        j
        for j, name in enumerate(table.frame.columns)
        if j not in ours and (name or not all(map(is_empty, table.cells(j))))
    ]
    cells: dict[int | None, list[Any]] = {}
    for row, own in enumerate(table.frame.iloc[:, columns].to_numpy().tolist()):
        if all(map(is_empty, own)):
            continue
        if not numbers[row] or cells.setdefault(numbers[row], own) != own:
            raise ValueError(f"The notes in {table.place(row)} would be lost.")
    rows = [
        cells.get(campaign.number_of(text), [None] * len(columns))
        for text in sheet.iloc[:, 0]
    ]
    return pd.DataFrame(rows, columns=table.frame.columns[columns], dtype=object)
