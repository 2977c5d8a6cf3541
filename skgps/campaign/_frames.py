"""A campaign as a table: to look at, or as the sheet that a lab fills in."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._utils import Array
from ..space import Pool
from ._campaign import Campaign
from ._intervals import Interval, Phrase

if TYPE_CHECKING:
    import pandas as pd


class Headings(NamedTuple):
    """The names of the columns that are not settings."""

    run_id: str
    values: list[str]  # of the outputs that are told as y
    constraints: list[str]  # of the others
    noise: list[str]  # of the former's known variances
    partial: str
    source: list[str]  # one, or none
    name: list[str]  # likewise, for the names of a pool's rows

    @classmethod
    def of(cls, campaign: Campaign) -> "Headings":
        space, m, k = campaign.space, campaign.n_values, campaign.n_constraints
        source = [campaign.source.column] if campaign.source else []
        taken = [*space.names, *campaign.outputs, *source]
        named = [f"_{name}" for name in campaign.outputs]
        suffixes = [""] if m == 1 else named or list(map(str, range(m)))
        rows = space.row_names if isinstance(space, Pool) else None
        names = cls(
            unused("run_id", taken),
            list(campaign.outputs) or [unused(f"y{s}", taken) for s in suffixes],
            [unused(f"c{j}", taken) for j in range(k)],
            [unused(f"noise_variance{s}", taken) for s in suffixes],
            unused("partial", taken),
            source,
            [],
        )
        taken += [*names.every, names.partial]
        return names._replace(name=[] if rows is None else [unused(rows.name, taken)])

    @property
    def outputs(self) -> list[str]:
        return self.values + self.constraints

    @property
    def every(self) -> list[str]:
        return [self.run_id, *self.outputs, *self.noise]


def unused(name: str, taken: Sequence[Hashable]) -> str:
    while name in taken:  # The user's names come first.
        name += "_"
    return name


def _table(
    campaign: Campaign, numbers: list[int], codes: Array, columns: dict[str, Array]
) -> "pd.DataFrame":
    import pandas as pd

    space = campaign.space
    settings = pd.DataFrame(list(map(space.values, codes)), columns=space.names)
    if campaign.source:
        settings[campaign.source.column] = list(map(campaign.source_of, numbers))
    for name in Headings.of(campaign).name:
        assert isinstance(space, Pool)
        plans = dict(zip(campaign.history.numbers.tolist(), campaign.planned))
        rows = [plans.get(number, code) for number, code in zip(numbers, codes)]
        settings[name] = space.names_of(np.reshape(rows, codes.shape)).tolist()
    return pd.concat([settings, pd.DataFrame(columns)], axis=1)


def as_frame(campaign: Campaign, extra: dict[str, Array]) -> "pd.DataFrame":
    history, names = campaign.history, Headings.of(campaign)
    columns = dict(zip(names.outputs, history.values.T))
    if history.noise.any():
        columns |= dict(zip(names.noise, history.noise.T))
    more = {"failed": history.failed}
    if history.partial.any():
        more["partial"] = history.partial
    numbers = history.numbers.tolist()
    if (spent := campaign.spent) is not None:
        more |= {"cost": campaign.cost_of(numbers), "cost_spent": spent}
    taken = [*campaign.space.names, *names.source, *names.name, *columns]
    columns |= {unused(name, taken): cells for name, cells in (more | extra).items()}
    table = _table(campaign, numbers, history.codes, columns)
    if campaign.retracted:
        table.index = campaign.standing
    return table.rename_axis("evaluation")


def _shown(cell: object, for_file: bool) -> object:
    if isinstance(cell, Interval):
        return cell.phrase if for_file else cell.shown
    return Phrase(str(cell).upper()) if for_file and isinstance(cell, bool) else cell


def as_sheet(
    campaign: Campaign, planned: bool = False, for_file: bool = False
) -> "pd.DataFrame":
    """The runs by number, with their settings as told or as `planned`."""
    history, names = campaign.history, Headings.of(campaign)
    numbers = [*history.numbers.tolist(), *campaign.pending]
    order = np.argsort(numbers)
    codes = np.vstack(
        [history.planned if planned else history.codes, campaign.pending_codes]
    )
    columns = dict(zip(names.outputs, campaign.cells_of(history).T))
    if history.noise.any():
        known = np.where(history.noise > 0, history.noise, np.nan)
        columns |= dict(zip(names.noise, known.T))
    waiting = [np.nan] * len(campaign.pending)
    for name, column in columns.items():
        cells = [*(_shown(cell, for_file) for cell in column.tolist()), *waiting]
        plain = all(type(cell) is float for cell in cells)
        columns[name] = np.array(cells, float if plain else object)[order]
    table = _table(campaign, sorted(numbers), codes[order], columns)
    table.insert(0, names.run_id, [campaign.id_of(numbers[k]) for k in order])
    return table
