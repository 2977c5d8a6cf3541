"""Writing a campaign's sheet to a file, or adding it to the lab's copy."""

from dataclasses import replace

import numpy as np

from ..._utils import FilePath
from ...campaign import (
    Campaign,
    Given,
    Headings,
    add_to_file,
    as_sheet,
    as_table,
    check_format,
    write_file,
)
from ._sheet import Sheet


class SheetExistsError(FileExistsError, ValueError):
    """A file holds results that the campaign lacks."""


def write_sheet(campaign: Campaign, given: FilePath) -> None:
    path, names = check_format(given), Headings.of(campaign)
    if not path.exists() or not path.stat().st_size:
        return write_file(path, as_sheet(campaign, for_file=True))
    try:
        table = as_table(path, campaign.space, [*names.every, *names.source])
        assert table is not None
        old = Sheet(campaign, table, Given(names.values).completed(table, names))
        _check_told(old)
    except ValueError as error:
        raise SheetExistsError(
            f"{path} is not changed, as it may hold results that were never told. "
            f"{error} If the file is right, tell it first. Or write to another file."
        ) from None
    # A retracted run's row is read while it has results, so it needs new columns too.
    gone = campaign.retracted.difference(old.numbers[~old.blank].tolist())
    sheet = as_sheet(campaign := replace(campaign, retracted=gone), for_file=True)
    places = {campaign.number_of(id): k for k, id in enumerate(sheet[names.run_id])}
    # A run that was told in another way may have had other settings than were planned.
    rows = np.flatnonzero(old.blank & np.isin(old.numbers, campaign.history.numbers))
    plans = as_sheet(campaign, planned=True).drop(columns=names.run_id).astype(object)
    outdated = {k: plans.loc[places[old.numbers[k]]].to_dict() for k in rows.tolist()}
    add_to_file(path, sheet, old.table, list(map(places.get, old.numbers)), outdated)


def _check_told(old: Sheet) -> None:
    told, corrected = old.change.told, old.change.corrected
    if corrected is not None or (old.change.sources and told is None):
        raise ValueError(f"Telling it would say: {' '.join(old.remarks)}")
    if told is not None:
        rows = np.flatnonzero(np.isin(old.numbers, told.numbers))
        raise ValueError(f"See {old.table.place(*rows)}.")
