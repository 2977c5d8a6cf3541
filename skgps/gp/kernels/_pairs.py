"""The pairs of rows that a kernel is fitted on, and their squared differences."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.spatial.distance import pdist

from ..._utils import Array

# Up to this many, each input's squared differences are kept: they fit the cache.
_FEW_SQUARES = 700_000


class Pairs:
    """The pairs of rows of X, in the order of scipy's condensed distances.

    An input with a size is a category of that many levels, which differ by 1.
    """

    def __init__(self, X: Array, sizes: Sequence[int] = ()) -> None:
        self.sizes = tuple(sizes) or (0,) * X.shape[1]
        self.categorical = np.flatnonzero(self.sizes)
        self.numeric = np.flatnonzero(np.equal(self.sizes, 0))
        self.X = X - X.mean(axis=0) * np.equal(self.sizes, 0)
        self.upper = ~np.tri(len(X), dtype=bool)

    @cached_property
    def squares(self) -> Array:
        """Squared differences, of shape (n_features, n_pairs)."""
        first, second = np.nonzero(self.upper)
        columns = np.ascontiguousarray(self.X.T)
        squares = columns.take(first, axis=1)
        squares -= columns.take(second, axis=1)
        squares[self.categorical] = self.differs
        return np.square(squares, out=squares)

    @cached_property
    def differs(self) -> Array:
        """The rows of `squares` that belong to categories."""
        rows = [pdist(self.X[:, [j]], "hamming") for j in self.categorical]
        return np.reshape(rows, (len(rows), math.comb(len(self.X), 2)))

    @cached_property
    def cells(self) -> dict[int, Array]:
        """For each categorical input, every pair's place in a flat table of levels."""
        codes = {j: self.X[:, j].astype(np.intp) for j in self.categorical.tolist()}
        return {
            j: (c[:, None] * self.sizes[j] + c)[self.upper] for j, c in codes.items()
        }

    @cached_property
    def one_hot(self) -> Array:
        """The numeric columns, then a column for each level."""
        levels = (self.X[:, [j]] == np.arange(self.sizes[j]) for j in self.categorical)
        return np.hstack([self.X[:, self.numeric], *levels])

    @cached_property
    def distances(self) -> Array:
        """Squared distances."""
        return self.weighted(np.ones(self.X.shape[1]))[0]

    def weighted(self, rates: Array) -> tuple[Array, Callable[[Array], Array]]:
        """rates @ squares, and the map from one value a pair to squares @ values."""
        if self.upper.size * self.X.shape[1] <= _FEW_SQUARES:
            return rates @ self.squares, self.squares.__matmul__
        X = self.X[:, self.numeric]

        def pull_back(values: Array) -> Array:
            G, sums = self.square(values), np.empty(len(rates))
            # The sum of G_ik (x_i - x_k)^2, expanded into matrix products.
            crossed = np.einsum("ij,ij->j", X, G @ X)
            sums[self.numeric] = (G.sum(0) + G.sum(1)) @ X**2 - 2 * crossed
            sums[self.categorical] = self.differs @ values
            return sums

        squares = pdist(X * np.sqrt(rates[self.numeric]), "sqeuclidean")
        if len(self.categorical):
            squares += rates[self.categorical] @ self.differs
        return squares, pull_back

    def square(self, values: Array) -> Array:
        """Lay out one value a pair as a strictly upper triangular matrix."""
        matrix = np.zeros(self.upper.shape)
        matrix[self.upper] = values
        return matrix
