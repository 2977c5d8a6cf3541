"""Paths as functions of the problem's coded inputs."""

import numpy as np

from .._utils import Array
from ..estimators import TransformedPaths
from ..inputs import Inputs
from ..paths import Paths


class OnCodes:
    """Paths code their levels in their own way, or take them as a table's labels."""

    def __init__(self, paths: Paths, inputs: Inputs) -> None:
        self.paths, self._columns = paths, inputs.columns
        self._theirs = paths._columns.categories

    def __len__(self) -> int:
        return len(self.paths)

    @property
    def needs_labels(self) -> bool:
        return isinstance(self.paths, TransformedPaths) and bool(self._columns)

    def column(self, j: int, codes: Array) -> Array:
        """Input j as the paths' model sees it."""
        ours, theirs = self._columns.categories.get(j), self._theirs.get(j)
        if ours != theirs:
            distinct, places = np.unique(codes, return_inverse=True)
            values = map(ours.value, distinct) if ours else distinct.tolist()
            codes = np.array(list(map(theirs.code if theirs else float, values)))[
                places
            ]
        return self.paths._columns.scaled_column(j, codes)

    def __call__(self, X: Array) -> Array:
        if isinstance(self.paths, TransformedPaths):
            return self.paths(
                self._columns.table(X, self.paths._names) if self._columns else X
            )
        if self._columns or self.paths._columns:
            X = np.column_stack([self.column(j, codes) for j, codes in enumerate(X.T)])
        return self.paths._at_scaled(np.ascontiguousarray(X), False)[:, 0]
