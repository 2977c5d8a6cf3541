"""Paths of a target and its sources, which a table's rows choose among."""

import copy
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from .._utils import Array
from ..inputs import (
    Columns,
    Level,
    Source,
    TableLike,
    as_pandas,
    gathered,
    source_position,
    split_queries,
)
from ._paths import Paths


class SourcedPaths(Paths):
    """The target's paths. Those of a source are drawn when first asked for.

    They come from the same random numbers, so each path is one joint sample.
    """

    def __init__(
        self, target: Paths, source: Source, draws: Mapping[Level, Callable[[], Paths]]
    ) -> None:
        self.target, self._source, self._draws = target, source, draws
        self.n_features, self.n_targets = target.n_features, target.n_targets
        self._names, self._columns = target._names, target._columns
        self._kept, self._drawn = np.arange(len(target)), dict[Level, Paths]()

    def __len__(self) -> int:
        return len(self.target)

    def _take(self, indices: Array) -> Paths:
        taken = copy.copy(self)
        taken.target, taken._kept = self.target._take(indices), self._kept[indices]
        return taken

    def _of(self, level: Level) -> Paths:
        if level is None:
            return self.target
        if level not in self._drawn:
            self._drawn[level] = self._draws[level]()
        return self._drawn[level]._take(self._kept)

    def of_source(self, level: Level) -> Paths | None:
        """Those of another level, if the model has runs of it."""
        return self._of(level) if level in self._draws else None

    def wrapped(self, wrap: Callable[[Paths], Paths]) -> Paths:
        """The same draws, with each level's paths passed through `wrap`."""
        draws = {k: partial(self._wrapped_level, wrap, k) for k in self._draws}
        return SourcedPaths(wrap(self.target), self._source, draws)

    def _wrapped_level(self, wrap: Callable[[Paths], Paths], level: Level) -> Paths:
        return wrap(self._of(level))

    def _known_runs(self) -> tuple[Array, Columns] | None:
        return self.target._known_runs()

    def _at_scaled(self, X: Array, gradient: bool) -> Array:
        return self.target._at_scaled(X, gradient)

    def _by_level(
        self, X: TableLike, evaluate: Callable[[Paths, TableLike], Array]
    ) -> Array:
        X, groups = split_queries(self._source, X, self.n_features, self._draws)
        cells = X.iloc if hasattr(X, "iloc") else X
        parts = [evaluate(self._of(k), cells[rows]) for k, rows in groups.items()]
        return gathered(groups, parts)

    def _evaluate(self, X: TableLike, gradient: bool) -> Array:
        return self._by_level(X, lambda paths, rows: paths._evaluate(rows, gradient))

    def gradient(self, X: TableLike) -> Array:
        gradients = self._by_level(X, Paths.gradient)
        j = source_position(self._source, as_pandas(X), self.n_features)
        return gradients if j is None else np.insert(gradients, j, np.nan, axis=-1)
