"""A lab that swaps a run for another row of the pool may change only its label."""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from ..._utils import Array
from ...campaign import Campaign, Headings, Table
from ...inputs import Categories, Spellings, is_empty, is_rounded, shows
from ...space import Pool, strays

if TYPE_CHECKING:
    import pandas as pd

_EMPTY, _UNKNOWN = -1, -2  # in place of a name's code


def follow_swaps(
    campaign: Campaign, table: Table, numbers: Array, codes: Array
) -> tuple[Array, dict[str, int]]:
    """A pool's codes, in which the cells that a new label left stale are its own.

    A row's name is a label too, in a last column. The aliases note each old label, by
    which the same stale cells are known when they are told again.
    """
    import pandas as pd

    pool = campaign.space
    assert isinstance(pool, Pool)
    plans = dict(zip(campaign.told.numbers.tolist(), campaign.told.planned))
    plans |= campaign.pending
    old = np.array(list(map(plans.get, numbers.tolist(), codes)))
    levels = {
        j: dimension.choices
        for j, dimension in enumerate(pool.dimensions)
        if isinstance(dimension, Categories)
    }
    d, new, aliases, labels = pool.width, codes.copy(), {}, pool.rows
    if (column := next(map(table.find, Headings.of(campaign).name), None)) is not None:
        assert pool.row_names is not None
        labels, planned = np.c_[labels, pool.row_names.cat.codes], pool.names_of(old)
        levels[d] = planned.categories
        names = _names(table.cells(column), planned)
        new, old = np.c_[new, names], np.c_[old, planned.codes]
        old[~np.isin(numbers, list(plans)), d] = _EMPTY  # No name was proposed.
    swapped = {n for alias, n in campaign.aliases.items() if alias.startswith("was ")}

    @cache
    def profiles(j: int) -> pd.DataFrame:
        """By label, the other columns that it determines."""
        others = pd.DataFrame(pool.rows).drop(columns=j, errors="ignore")
        groups = others.groupby(labels[:, j])
        return groups.first().loc[:, groups.nunique().max() == 1]

    for number, run, plan in zip(numbers.tolist(), new, old):
        noted = [
            (j, level)
            for j in (levels if number in swapped else ())
            for level, label in enumerate(levels[j])
            if f"was {label}#{number}" in campaign.aliases
        ]
        for j, level in (*noted, *((j, int(plan[j])) for j in levels)):
            pair = [level, int(run[j])]
            if 0 <= min(pair) < max(pair) and np.isin(pair, profiles(j).index).all():
                was, now = profiles(j).loc[pair].to_numpy()
                places = profiles(j).columns.to_numpy(int)
                stale = is_rounded(run[places], was, 0) & (was != now)
                run[places[stale]] = now[stale]
                if stale.any() and (j, level) not in noted:
                    aliases[f"was {levels[j][level]}#{number}"] = number
    if column is not None:
        _check_names(pool, labels[:, d], table, column, new, old)
    return new[:, :d], aliases


def _names(cells: list[object], planned: "pd.Categorical") -> list[int]:
    """The codes of the names in some cells. Most are those that were planned."""
    every = cache(lambda: Spellings(Categories("", tuple(planned.categories))))

    def code(cell: object, name: object, expected: int) -> int:
        meant = {expected} if shows(cell, name) else every().meanings(cell, True)
        return min(meant) if len(meant) == 1 else _UNKNOWN

    rows = zip(cells, planned, planned.codes)
    return [_EMPTY if is_empty(row[0]) else code(*row) for row in rows]


def _check_names(
    pool: Pool, row_names: Array, table: Table, column: int, new: Array, old: Array
) -> None:
    """Refuse a name that the settings belie. One from outside the pool may be any."""
    codes, names = new[:, :-1], new[:, -1]
    moved = (names != old[:, -1]) | strays(pool.dimensions, codes, old[:, :-1])
    for k in np.flatnonzero(moved & (names != _EMPTY)).tolist():
        if names[k] == _UNKNOWN:
            wrong = pool.has(pool.nominal(codes[[k]], codes[[k]]))[0]
        else:
            rows = pool.rows[row_names == names[k]]
            far = strays(pool.dimensions, codes[[k]], rows)
            wrong = (far & ~is_rounded(codes[k], rows, 0).all(axis=1)).all()
        if wrong:
            reason = (
                f"the pool has no row {table.cells(column)[k]!r} with these settings "
                "(of equal rows, it keeps the first). Correct the name, or clear it if "
                "the settings are right."
            )
            raise table.error(k, column, reason)
