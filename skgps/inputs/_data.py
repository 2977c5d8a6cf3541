"""Runs as every model takes them."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from .._utils import Array
from ._source import Source
from .tables._columns import Columns


@dataclass(frozen=True)
class Data:
    """Checked, coded and scaled, once. In several targets, NaN was not measured."""

    X: Array
    y: Array  # (n_rows,) or (n_rows, n_targets)
    columns: Columns = Columns()
    names: Array | None = None  # of the inputs
    noise: Array | None = None  # each row's stated variance
    source: Source | None = None
    rows_of: dict[Hashable, Array] | None = None  # by source, unless all are the target

    @property
    def Y(self) -> Array:
        return self.y.reshape(len(self.X), -1)

    @property
    def known_noise(self) -> Array:
        return np.zeros(len(self.X)) if self.noise is None else self.noise

    def take(self, rows: Array | slice) -> "Data":
        """Some rows of data that have one source."""
        noise = None if self.noise is None else self.noise[rows]
        return replace(self, X=self.X[rows], y=self.y[rows], noise=noise)
