"""Weighted sums of feature maps: the arithmetic behind `Paths`."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .._utils import Array, spans
from ..gp import SMALL_TABLE
from ._feature_maps import FeatureMap, FusedFeatureMap, Prepared, is_small_job

# Blocks go to BLAS with exactly this many rows, padded if need be. BLAS picks its
# order of summation by shape, and a path's values must not depend on the batch.
ROWS = 192
# Up to this many columns, fused loops beat a block and a matrix product.
_FEW = 2


class Expansion:
    """offset + sum of phi(x) @ weights, with one column for each function.

    The weights include the feature maps' scales. Points must be float64 and in C
    order; nothing is checked here.
    """

    def __init__(
        self, terms: Sequence[tuple[FeatureMap, Array]], offset: Array
    ) -> None:
        self.terms = [(d, np.ascontiguousarray(weights)) for d, weights in terms]
        self.offset = offset

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Expansion, (self.terms, self.offset)

    @property
    def size(self) -> int:
        """The number of functions summed."""
        return sum(phi.size for phi, _ in self.terms)

    def take(self, columns: Array) -> "Expansion":
        terms = [(d, weights[:, columns]) for d, weights in self.terms]
        return Expansion(terms, self.offset[columns])

    def rescale(self, scale: Array, shift: Array | float = 0.0) -> "Expansion":
        """shift + scale * self, column by column."""
        terms = [(d, weights * scale) for d, weights in self.terms]
        return Expansion(terms, shift + scale * self.offset)

    def for_job(self, n_points: int, most_cells: int = SMALL_TABLE) -> "Expansion":
        """Itself, or for a small job a twin that needs no compiler."""
        small = is_small_job([phi for phi, _ in self.terms], n_points, most_cells)
        return self._in_numpy if small else self

    @cached_property
    def _in_numpy(self) -> "Expansion":
        return Expansion([(phi.in_numpy(), w) for phi, w in self.terms], self.offset)

    @cached_property
    def _plan(
        self,
    ) -> tuple[
        list[tuple[FusedFeatureMap, list[Prepared]]], list[tuple[FeatureMap, Array]]
    ]:
        """The terms that use fused loops, prepared, and those that use blocks."""
        fused, blocked = [], []
        for phi, weights in self.terms:
            if isinstance(phi, FusedFeatureMap) and len(self.offset) <= _FEW:
                fused.append((phi, [phi.prepare(w) for w in weights.T]))
            else:
                blocked.append((phi, weights))
        return fused, blocked

    def values(self, X: Array) -> Array:
        """Shape (len(X), n_columns)."""
        fused, blocked = self._plan
        out = np.zeros((len(X), len(self.offset)), order="F" if fused else "C")
        for phi, columns in fused:
            for column, prepared in enumerate(columns):
                phi.add_value(X, prepared, out[:, column])
        _add_values(blocked, X, out)
        out += self.offset
        return out

    def gradients(self, X: Array) -> Array:
        """Shape (len(X), n_columns, n_inputs)."""
        return self._differentiate(X)[:, :, :-1]

    def values_and_gradients(self, X: Array) -> tuple[Array, Array]:
        both = self._differentiate(X)
        values = both[:, :, -1] + self.offset
        _add_values(self._plan[1], X, values)
        return values, both[:, :, :-1]

    def _differentiate(self, X: Array) -> Array:
        """The gradient, followed on the last axis by the fused terms' values."""
        fused, blocked = self._plan
        n, d = X.shape
        if fused:
            out = np.zeros((len(self.offset), n, d + 1)).transpose(1, 0, 2)
        else:
            out = np.zeros((d + 1, n, len(self.offset))).transpose(1, 2, 0)
        for looped, columns in fused:
            for column, prepared in enumerate(columns):
                looped.add_gradient(X, prepared, out[:, column])
        for phi, weights in blocked:
            for part in phi.parts():
                for rows in spans(n, ROWS):
                    count = rows.stop - rows.start
                    for inputs, block, chained in phi.slopes(
                        X[rows], part, weights[part]
                    ):
                        if count < ROWS:
                            block = np.pad(block, ((0, ROWS - count), (0, 0)))
                        by_input = np.hsplit((block @ chained)[:count], len(inputs))
                        for j, slopes in zip(inputs, by_input):
                            out[rows, :, j] += slopes
        return out


def _add_values(terms: list[tuple[FeatureMap, Array]], X: Array, out: Array) -> None:
    for phi, weights in terms:
        for part in phi.parts():
            block = np.empty((ROWS, part.stop - part.start))
            for rows in spans(len(X), ROWS):
                count = rows.stop - rows.start
                phi.fill(X[rows], part, block[:count])
                block[count:] = 0.0
                out[rows] += (block @ weights[part])[:count]
