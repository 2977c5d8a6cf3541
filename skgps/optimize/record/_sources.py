"""Reading which source each told run is of, and the settings of other sources' runs."""

from collections.abc import Callable, Collection, Sequence
from itertools import zip_longest

import numpy as np

from ..._utils import Array
from ...campaign import Campaign, Table, read_codes, read_settings
from ...inputs import (
    Categories,
    Level,
    Point,
    Spellings,
    TableLike,
    as_pandas,
    check_level,
    check_spelling,
    folded,
    is_empty,
    is_number,
    is_row,
    plain,
)
from ...space import Space


def _levels(
    campaign: Campaign,
    cells: Sequence[object],
    in_file: bool,
    declared: Collection[Level],
    earlier: Sequence[Level] = (),
) -> list[Level]:
    """What some cells mean. Known levels are matched as a sheet's labels are.

    A cell may be any rounding of its run's `earlier` level, if the run has one.
    """
    source = campaign.source
    assert source
    named = source.target, *campaign.costs, *campaign.sources.values()
    known = list(dict.fromkeys(named))
    keys = list(zip_longest(map(plain, cells), earlier))
    meant, spellings = {}, Spellings(Categories(source.column, tuple(known)))
    for key in dict.fromkeys(keys):
        cell, level = key
        expected = -1 if level is None else known.index(level)
        matches = [known[k] for k in spellings.meanings(cell, in_file, expected)]
        apart = is_number(cell) and {cell, *matches} <= set(declared)
        if len(matches) == 1 and not apart:
            meant[key] = matches[0]
        else:
            text = isinstance(cell, str) and cell.strip().removeprefix("'" * in_file)
            same = (new for new in meant.values() if folded(new) == folded(cell))
            meant[key] = next(same, check_level(text or cell))
    new = [level for level in dict.fromkeys(meant.values()) if level not in known]
    check_spelling(source, new, declared)
    return [meant[key] for key in keys]


def levels_in(
    campaign: Campaign, table: Table, numbers: Array | None = None
) -> list[Level]:
    """Each row's source. A run with a number keeps its own, unless its cell has one."""
    numbers = np.zeros(len(table), int) if numbers is None else numbers
    levels = list(map(campaign.source_of, numbers.tolist()))
    if not campaign.source or (j := table.find(campaign.source.column)) is None:
        return levels
    cells = table.cells(j)
    rows = [k for k, cell in enumerate(cells) if not is_empty(cell)]
    for k in sorted(set(np.flatnonzero(numbers == 0).tolist()) - set(rows)):
        raise table.error(k, j, "the cell is empty. Say where the run came from.")
    declared = getattr(table.frame.dtypes.iloc[j], "categories", ())
    earlier = [levels[k] if numbers[k] else None for k in rows]
    filled = [cells[k] for k in rows]
    meant = _levels(campaign, filled, bool(table.file), declared, earlier)
    for k, level in zip(rows, meant):
        levels[k] = level
    return levels


def _as_points(x: TableLike) -> list[Point]:
    x = as_pandas(x)
    return (
        x.to_dict("records") if hasattr(x, "columns") else list(x) if is_row(x) else [x]
    )


def lack_a_source(campaign: Campaign, x: object) -> Array | slice:
    """The rows of a table, or the points, that count as the target's by default."""
    assert campaign.source
    column = campaign.source.column
    if isinstance(x, Table):
        return slice(None if x.find(column) is None else 0)
    named = np.array([hasattr(p, "keys") and column in p for p in _as_points(x)])
    return ~named if named.any() else slice(None)


def _split_points(
    campaign: Campaign, x: object
) -> tuple[list[Point], list[Level]] | None:
    """Points without the source's key, and their sources; None if none has that key."""
    if not campaign.source:
        return None
    column, points = campaign.source.column, _as_points(x)
    if not any(hasattr(p, "keys") and column in p for p in points):
        return None
    points = [dict(p) if hasattr(p, "keys") else p for p in points]
    target = campaign.source.target
    cells = [p.pop(column, target) if isinstance(p, dict) else target for p in points]
    return points, _levels(campaign, cells, False, ())


def _by_source(
    campaign: Campaign,
    levels: Sequence[Level],
    read: Callable[[Array, Space, bool], tuple[Array, Space]],
) -> tuple[Array, Space]:
    """Codes, and a space that holds them. Only the target's must lie in the space.

    `read` takes some rows, a space, and whether they may lie beyond it.
    """
    others = np.array([level != campaign.target for level in levels], dtype=bool)
    codes, space = np.empty((len(levels), campaign.space.width)), campaign.space
    for beyond in (False, True):
        rows = np.flatnonzero(others == beyond)
        # An empty table still has its columns checked.
        if len(rows) or not (beyond or len(levels)):
            codes[rows], space = read(rows, space, beyond)
    return codes, space


def read_table(
    campaign: Campaign,
    table: Table,
    levels: Sequence[Level],
    used: list[int],
    expected: Array | None = None,
) -> tuple[Array, Space]:
    """As `read_settings`, for rows of these sources."""
    if campaign.source and (j := table.find(campaign.source.column)) is not None:
        used = [*used, j]

    def read(rows: Array, space: Space, beyond: bool) -> tuple[Array, Space]:
        theirs = None if expected is None else expected[rows]
        return read_settings(table.take(rows, space), used, theirs, beyond)

    return _by_source(campaign, levels, read)


def read_points(campaign: Campaign, x: object) -> tuple[Array, Space, list[Level]]:
    """As `read_codes`, with each point's source."""
    if not (split := _split_points(campaign, x)):
        codes, space = read_codes(campaign.space, x)
        return codes, space, [campaign.target] * len(codes)
    points, levels = split

    def read(rows: Array, space: Space, beyond: bool) -> tuple[Array, Space]:
        return read_codes(space, [points[k] for k in rows], beyond)

    return *_by_source(campaign, levels, read), levels
