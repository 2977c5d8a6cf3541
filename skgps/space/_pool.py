"""A pool: a space whose only points are the rows of a table."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._utils import Array, spans
from ._space import Space

_BLOCK = 65_536  # rows, so that no step copies the whole table


@dataclass(frozen=True, eq=False)
class Pool(Space):
    """The dimensions describe its columns, and `rows` are the candidates' codes."""

    rows: Array = field(kw_only=True)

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
        raise ValueError("No row of the pool has the values that `where` asks for.")

    def recoded(self, like: Space, order: list[int]) -> Self:
        rows = self.rows if order == sorted(order) else self.rows[:, order]
        own = Space(tuple(self.dimensions[j] for j in order), like.given_names)
        return replace(super().recoded(like, order), rows=like.translated(rows, own))

    def sample(
        self, count: int, rng: np.random.Generator, priors: bool = False
    ) -> Array:
        return self.candidates[rng.integers(len(self.candidates), size=count)]

    def every_point(self) -> Array:
        return self.rows[self.offered]
