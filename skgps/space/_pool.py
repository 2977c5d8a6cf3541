"""A pool: a space whose only points are the rows of a table."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from .._utils import Array, spans
from ..inputs import Dimension
from ._changes import translate
from ._matching import Precision, within
from ._space import Space
from .constraints import NoPointError

_BLOCK = 65_536  # rows, so that no step copies the whole table


@dataclass(frozen=True, eq=False)
class Pool(Space):
    """The dimensions describe its columns, and `rows` are the candidates' codes."""

    rows: Array = field(kw_only=True)
    row_names: pd.Series | None = None  # categorical, if the index says anything

    @property
    def size(self) -> float:
        return len(self.rows)

    @property
    def polytope(self) -> None:
        """Constraints filter the rows, and leave nothing to search within."""

    @cached_property
    def offered(self) -> Array:
        """The positions of the rows that the dimensions and the constraints allow."""
        blocks = (self.rows[span] for span in spans(len(self.rows), _BLOCK))
        return np.flatnonzero(np.concatenate(list(map(self.satisfies, blocks))))

    @cached_property
    def candidates(self) -> Array:
        """The encodings of the rows that are offered."""
        Z = np.empty((len(self.offered), self.width))
        for span in spans(len(Z), _BLOCK):
            Z[span] = self.encode(self.rows[self.offered[span]])
        return Z

    def checked(self) -> Self:
        if len(self.offered):
            return self
        if self.rules and self.contains(self.rows).any():
            raise self.rules.error()
        raise NoPointError("No row of the pool has the values that `where` asks for.")

    def with_dimensions(self, dimensions: Sequence[Dimension]) -> Self:
        new, rows = super().with_dimensions(dimensions), self.rows
        for j, (before, after) in enumerate(zip(self.dimensions, dimensions)):
            if type(before) is not type(after):
                rows = rows.copy()
                rows[:, j] = translate(rows[:, j], before, after)
        return new if rows is self.rows else replace(new, rows=rows)

    def reordered(self, order: list[int]) -> Self:
        rows = self.rows if order == sorted(order) else self.rows[:, order]
        return replace(super().reordered(order), rows=rows)

    @cached_property
    def _index(self) -> tuple[int, Array, Array]:
        """The column with most values, the rows in its order, and those values."""
        j = int(np.argmax([dimension.size for dimension in self.dimensions]))
        order = np.argsort(self.rows[:, j])
        return j, order, self.rows[order, j]

    def _locate(self, codes: Array, reach: Array) -> Array:
        """For each point, the nearest row within its reach in every column; or -1."""
        places = np.full(len(codes), -1)
        for k, code in enumerate(codes):
            j, order, values = self._index
            first = np.searchsorted(values, code[j] - reach[k, j])
            end = np.searchsorted(values, code[j] + reach[k, j], "right")
            near = order[first:end]
            if len(near := near[within(code, self.rows[near], reach[k])]):
                gaps = np.abs(self.rows[near] - code) / (reach[k] + 1e-300)
                places[k] = near[gaps.max(axis=1).argmin()]
        return places

    def has(self, codes: Array) -> Array:
        """Which points are rows."""
        keys = [code.tobytes() for code in codes]
        new = codes[[key not in self._known for key in keys]]
        present = self._locate(new, np.zeros(new.shape)) >= 0
        self._known.update(zip((code.tobytes() for code in new), present))
        return np.array([self._known[k] for k in keys], bool)

    def names_of(self, codes: Array) -> pd.Categorical:
        """A Categorical of these rows' names, which lacks those of other points."""
        places = self._locate(codes, np.zeros(codes.shape))
        assert self.row_names is not None
        return self.row_names.array.take(places, allow_fill=True)

    def nominal(self, codes: Array, planned: Array) -> Array:
        rows, nominal = np.flatnonzero(~self.has(planned)), planned.copy()
        # What was run has the last word.
        for points in (planned[rows], codes[rows]) if len(rows) else ():
            reach = Precision(self.dimensions, points).tolerance("pool")
            places = self._locate(points, reach)
            nominal[rows[places >= 0]] = self.rows[places[places >= 0]]
        return nominal

    @cached_property
    def _known(self) -> dict[bytes, bool]:
        """Whether points are rows. The same runs are asked about after every tell."""
        return {}

    def includes(self, codes: Array) -> Array:
        return self.has(codes) & self.satisfies(codes)

    def in_groups(self, count: int, columns: list[int]) -> Self:
        """With the rows that share these columns' values with `count` or more."""
        table = pd.DataFrame(self.rows[self.offered[:, None], columns])
        sizes = table.groupby(list(table.columns))[0].transform("size").to_numpy()
        rows = self.rows[self.offered[sizes >= count]]
        return replace(self, rows=rows, row_names=None)

    def sample(
        self, count: int, rng: np.random.Generator, priors: bool = False
    ) -> Array:
        return self.candidates[rng.integers(len(self.candidates), size=count)]

    def every_point(self) -> Array:
        return self.rows[self.offered]
