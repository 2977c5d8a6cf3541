"""Runs as every model takes them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._utils import Array
from ._source import Source, rows_by_level
from ._types import Level
from .tables._columns import Columns


@dataclass(frozen=True)
class Data:
    """Checked, coded and scaled, once. In y, NaN was not measured, or is a crash."""

    X: Array
    y: Array  # (n_rows,) or (n_rows, n_targets)
    columns: Columns = Columns()
    names: Array | None = None  # of the inputs
    noise: Array | None = None  # each row's stated variance
    source: Source | None = None
    rows_of: dict[Level, Array] | None = None  # by source, unless all are the target
    outputs: Sequence[Hashable] = ()  # the targets' names, if they are known
    loss: Array | None = None  # in a search: the lower, the more a row matters
    # If some values are intervals: (n_rows, n_targets, 2). Then y has a value of each.
    ends: Array | None = None
    bools: tuple[int, ...] = ()  # the targets that were given as such

    def __len__(self) -> int:
        return len(self.X)

    @property
    def Y(self) -> Array:
        return self.y if self.y.ndim == 2 else self.y[:, None]

    @property
    def known_noise(self) -> Array:
        return np.zeros(len(self)) if self.noise is None else self.noise

    @property
    def crashed(self) -> Array:
        """Which rows lack a result."""
        return np.isnan(self.Y).sum(axis=1) > 0

    @property
    def target(self) -> Level:
        return self.source.target if self.source else None

    @property
    def levels(self) -> Array:
        """Each row's source."""
        levels = np.full(len(self), self.target, object)
        for level, rows in (self.rows_of or {}).items():
            levels[rows] = level
        return levels

    def ends_of(self, target: int) -> Array | None:
        """None if all its values are plain numbers."""
        ends = None if self.ends is None else self.ends[:, target]
        return ends if ends is not None and (ends[:, 0] < ends[:, 1]).any() else None

    def with_levels(self, levels: Sequence[Level]) -> Self:
        alone = set(levels) <= {self.target}
        return replace(self, rows_of=None if alone else rows_by_level(levels))

    def take(self, rows: Array | slice) -> Self:
        noise, loss, ends = (
            None if column is None else column[rows]
            for column in (self.noise, self.loss, self.ends)
        )
        X, y = self.X[rows], self.y[rows]
        some = replace(self, X=X, y=y, noise=noise, loss=loss, ends=ends)
        return some.with_levels(self.levels[rows].tolist()) if self.rows_of else some

    def of_source(self, level: Level) -> Self:
        return self.take(self.levels == level)

    def with_target(self, y: Array) -> Self:
        """The same rows, with plain numbers as the values of one target."""
        return replace(self, y=y, outputs=(), ends=None)

    def of_output(self, target: int) -> Self:
        """The same rows, with one target's values and intervals."""
        ends = self.ends_of(target)
        alone = self.with_target(self.Y[:, target])
        return alone if ends is None else replace(alone, ends=ends[:, None])

    def plain(self) -> Self:
        """The rows that hold no interval."""
        if self.ends is None:
            return self
        return self.take(np.sum(self.ends[..., 0] < self.ends[..., 1], axis=1) == 0)
