"""A linear map of the inputs, applied before the kernel."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ..._utils import Array


@dataclass(frozen=True)
class InputMap:
    """Z @ matrix, plus a row of a table for the level of each categorical column."""

    matrix: Array
    tables: tuple[tuple[int, Array], ...] = ()

    @classmethod
    def one_hot(cls, sizes: Sequence[int]) -> "InputMap":
        """For kernels that know no categories. Two levels need only one column."""
        widths = [size if size > 2 else 1 for size in sizes]
        blocks = np.split(np.eye(sum(widths)), np.cumsum(widths)[:-1])
        matrix = np.array([block[0] * (not size) for block, size in zip(blocks, sizes)])
        tables = (
            (j, np.vstack([0 * block[0], block])[-size:])
            for j, (block, size) in enumerate(zip(blocks, sizes))
            if size
        )
        return cls(matrix, tuple(tables))

    def __call__(self, Z: Array) -> Array:
        X = Z @ self.matrix
        for j, table in self.tables:
            X += table[Z[:, j].astype(int)]
        return X

    def then(self, matrix: Array) -> "InputMap":
        return InputMap(
            self.matrix @ matrix, tuple((j, t @ matrix) for j, t in self.tables)
        )

    def undo_one_hot(self, X: Array) -> Array:
        Z = X @ self.matrix.T
        for j, table in self.tables:
            Z[:, j] = cdist(X, table).argmin(axis=1)
        return Z
