"""The pairs of rows that a kernel is fitted on, and sums over their differences."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from ..._utils import Array


class Pairs:
    """All pairs of the rows of X.

    An input with a size is a category of that many levels, which differ by 1.
    """

    def __init__(self, X: Array, sizes: Sequence[int] = ()) -> None:
        self.sizes = tuple(sizes) or (0,) * X.shape[1]
        self.is_numeric = np.equal(self.sizes, 0)
        self.categorical = np.flatnonzero(self.sizes)
        self.X = X - X.mean(axis=0) * self.is_numeric

    @cached_property
    def differs(self) -> Array:
        """For each category, whether the rows' levels differ: shape (count, n, n)."""
        codes = self.X.T[self.categorical]
        return (codes[:, :, None] != codes[:, None]).astype(float)

    @cached_property
    def squares(self) -> Array:
        """Squared differences, of shape (n_inputs, n, n)."""
        columns = np.ascontiguousarray(self.X.T)
        squares = columns[:, :, None] - columns[:, None]
        squares[self.categorical] = self.differs
        return np.square(squares, out=squares)

    @cached_property
    def distances(self) -> Array:
        """Their sum over the inputs."""
        return self.squared_distances(np.ones(len(self.sizes)))

    def squared_distances(self, rates: Array) -> Array:
        """The sum over the inputs of rate * difference^2."""
        Z = (self.X * np.sqrt(rates))[:, self.is_numeric]
        squares = cdist(Z, Z, "sqeuclidean")
        if len(self.categorical):
            squares += np.tensordot(rates[self.categorical], self.differs, 1)
        return squares

    def spreads(self, H: Array) -> Array:
        """`row_sums(squares, H)`, by matrix products that never form the squares."""
        X = self.X
        sums = X * (X * H.sum(axis=1)[:, None] - 2 * (H @ X)) + H @ (X * X)
        if len(self.categorical):
            sums[:, self.categorical] = row_sums(self.differs, H)
        return sums


def row_sums(stack: Array, M: Array) -> Array:
    """For each matrix of a stack, the row sums of its product with M: (n, count)."""
    return (stack.transpose(1, 0, 2) @ M[:, :, None])[:, :, 0]
