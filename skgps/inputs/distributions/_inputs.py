"""The inputs of an analysis: their distributions, and their places in a table."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest

import numpy as np

from ..._utils import Array
from .._data import Data
from .._source import Source, split_source
from .._types import Level, TableLike
from ..tables._columns import Columns
from ..tables._frames import as_pandas, column_names
from ..tables._tables import match_columns
from ..values._dimensions import Steps
from ..values._times import Time
from ._coding import read_table, recode
from ._marginals import Continuous, Levels, Marginal


@dataclass(frozen=True)
class Inputs:
    """Coded points have them in the problem's order, which the user's X need not."""

    names: Sequence[Hashable]
    marginals: Sequence[Marginal]
    groups: Sequence[Hashable] | None  # Each input's group, if the user gave groups.
    named: bool = True  # Whether the user chose the names.
    times: tuple[Time | None, ...] = ()  # one an input, or else empty
    # These describe X, without the column of any source.
    places: Sequence[int] = ()  # of each input's column
    headings: Sequence[Hashable] | None = None  # of the columns, in X's order
    source: Source | None = None

    @property
    def labels(self) -> list[Hashable]:
        """The groups in order of first appearance; without groups, the names."""
        return list(dict.fromkeys(self.groups or self.names))

    @property
    def members(self) -> Array:
        """Booleans of shape (n_labels, n_inputs)."""
        groups = self.groups or self.names
        return np.array([[group == label for group in groups] for label in self.labels])

    @property
    def feature_names(self) -> list[Hashable] | None:
        """X's headings, in the order of the inputs."""
        return [self.headings[j] for j in self.places] if self.headings else None

    @cached_property
    def columns(self) -> Columns:
        dimensions = (
            m.categories if isinstance(m, Levels) else Steps.unlisted(repr(name), time)
            for name, m, time in zip_longest(self.names, self.marginals, self.times)
        )
        return Columns(tuple(dimensions))

    def quantiles(self, unit: Array) -> Array:
        """Map points of the unit cube to the distributions."""
        return np.column_stack([m.quantile(u) for m, u in zip(self.marginals, unit.T)])

    def encode(self, table: TableLike) -> Array:
        """The codes of points of the target, which are laid out like X."""
        if self.source:
            table, rows = split_source(self.source, table, len(self.names))
            if others := [level for level in rows or () if level != self.source.target]:
                raise ValueError(
                    f"The results are for the target {self.source.target!r} only, "
                    f"but X has rows of {others}. Leave that column out."
                )
        cells, columns = read_table(table, "X")
        labels, places = column_names(as_pandas(table)), self.places
        if labels and (self.headings or self.named):
            places = match_columns(labels, self.feature_names or self.names)
        elif cells.shape[1] != len(places):
            raise ValueError(
                f"The problem has {len(places)} inputs; X has {cells.shape[1]} columns."
            )
        codes = np.empty(cells.shape)
        for k, (j, name) in enumerate(zip(places, self.names)):
            self.columns.check_time(k, columns.time(j), name)
            levels = columns.categories.get(j)
            codes[:, k] = recode(cells[:, j], levels, self.marginals[k], name)
        return codes

    def decode(self, codes: Array, levels: Sequence[Level] | None = None) -> TableLike:
        """Coded points as a table like X. Any `levels` fill the source's column."""
        back = np.argsort(self.places).tolist()
        columns = Columns(tuple(self.columns.dimensions[k] for k in back))
        if levels is None or self.source is None:
            return columns.table(codes[:, back], self.headings)
        column, headings = self.source.column, self.headings
        if isinstance(column, str):
            table = columns.table(codes[:, back], headings or self.names)
            return table.assign(**{column: list(levels)})
        table, place = columns.table(codes[:, back], headings), column % (len(back) + 1)
        if hasattr(table, "columns"):
            table.insert(place, column, list(levels), True)
            return table
        text = any(isinstance(level, str) for level in levels)
        cells = np.array(levels, dtype=object if text else float)
        return np.insert(table.astype(cells.dtype), place, cells, axis=1)

    def scaled_by(self, columns: Columns, j: int, codes: Array) -> Array:
        """Input j as a model with these columns sees it, in its own codes."""
        ours, theirs = self.columns.categories.get(j), columns.categories.get(j)
        if ours != theirs:
            distinct, places = np.unique(codes, return_inverse=True)
            values = map(ours.value, distinct) if ours else distinct.tolist()
            coded = list(map(theirs.code if theirs else float, values))
            codes = np.array(coded)[places]
        return columns.scaled_column(j, codes)

    def data(
        self,
        codes: Array,
        Y: Array,
        outputs: Sequence[Hashable] = (),
        levels: Sequence[Level] = (),
        ends: Array | None = None,
    ) -> Data:
        """Runs, for a model. A shifted log-normal is logged above its pole.

        Codes need no scaling: no input is logged yet, and levels are listed by rank.
        """
        floors = [m.floor if isinstance(m, Continuous) else 0.0 for m in self.marginals]
        columns = replace(self.columns, floors=tuple(floors) if any(floors) else ())
        names = np.array(self.feature_names, dtype=object) if self.headings else None
        data = Data(codes, Y, columns, names, source=self.source, outputs=outputs)
        if ends is not None and not np.isnan(ends).all():
            # A run with ">100" has passed a limit of 100, so its number must have too.
            low, high = np.moveaxis(ends, -1, 0)
            Y = np.where(low == Y, np.nextafter(Y, high), Y)
            Y = np.where(high == Y, np.nextafter(Y, low), Y)
            data = replace(data, y=Y, ends=ends)
        return data.with_levels(levels)


def default_names(d: int) -> list[str]:
    return [f"x{j + 1}" for j in range(d)]
