"""The pairs of rows that a kernel is fitted on, and the three kernels on them.

Every family is made of these: a function of the distance, a sum over the inputs, and a
product over them. Each gives its matrix K and a way to use its derivatives, which are
never stored. Many rows take compiled loops, and a few need no compiler.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..._utils import Array
from .._size import is_small_fit
from ._profiles import PRODUCT, RADIAL, SUM, Matern, Profile


class Gram(NamedTuple):
    """A kernel's matrix K, of which only the upper triangle is certain.

    `derive(M, a)` has a column for each parameter p. It holds (dK / dp) @ a, and below
    that the sum of M * (dK / dp), for an upper triangular M.
    """

    matrix: Array
    derive: Callable[[Array, Array], Array]

    @classmethod
    def of(cls, matrix: Array, row_sums: Callable[[Array], Array]) -> "Gram":
        """From the row sums of (dK / dp) * M, where M may be one row for all."""
        return cls(matrix, lambda M, a: np.vstack([row_sums(a), row_sums(M).sum(0)]))

    def then(self, chain: Callable[[Array], Array]) -> "Gram":
        """With other parameters, whose columns are linear in these."""
        return Gram(self.matrix, lambda M, a: chain(self.derive(M, a)))

    def plus(self, other: "Gram") -> "Gram":
        first, second = self.derive, other.derive
        total = self.matrix + other.matrix
        return Gram(total, lambda M, a: np.hstack([first(M, a), second(M, a)]))


class Pairs:
    """All pairs of the rows of X.

    An input with a size is a category of that many levels, which differ by 1. All
    parameters are logarithms, and `scales` are those of the length scales.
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
    def _squares(self) -> Array:
        """Squared differences, of shape (n_inputs, n, n)."""
        columns = np.ascontiguousarray(self.X.T)
        squares = columns[:, :, None] - columns[:, None]
        squares[self.categorical] = self.differs
        return np.square(squares, out=squares)

    def squared_distances(self, rates: Array) -> Array:
        """The sum over the inputs of rate * difference^2."""
        Z = (self.X * np.sqrt(rates))[:, self.is_numeric]
        squares = cdist(Z, Z, "sqeuclidean")
        if len(self.categorical):
            squares += np.tensordot(rates[self.categorical], self.differs, 1)
        return squares

    def _spreads(self, H: Array) -> Array:
        """`row_sums(squares, H)`, by matrix products that never form the squares."""
        X = self.X
        sums = X * (X * H.sum(axis=1)[:, None] - 2 * (H @ X)) + H @ (X * X)
        if len(self.categorical):
            sums[:, self.categorical] = row_sums(self.differs, H)
        return sums

    def radial(
        self, profile: Profile, size: float, scales: Array, levels: Mapping[int, Array]
    ) -> Gram:
        """size * profile(distance). Parameters: size, scales, and levels' weights."""
        if not (is_small_fit(*self.X.shape) or levels):
            return self._compiled(RADIAL, profile, size, scales[:0], scales)
        d, variance, rates = len(scales), np.exp(size), np.exp(-2 * scales)
        r2 = self.squared_distances(rates * [j not in levels for j in range(d)])
        reaches = {j: rates[j] * np.exp(by_level) / 2 for j, by_level in levels.items()}
        codes = {j: self.X[:, j].astype(int) for j in levels}
        for j, reach in reaches.items():
            table = (reach[:, None] + reach) * (1 - np.eye(len(reach)))
            r2 += table[codes[j]][:, codes[j]]
        value, slope = profile.value_and_slope(r2)

        def sums(M: Array) -> Array:
            H = slope * M
            squares = self._spreads(H)
            columns = [(value * M).sum(axis=1)[:, None], -2 * rates * squares]
            for j, reach in reaches.items():
                by_level = np.eye(len(reach))[codes[j]]
                columns.append(
                    reach
                    * ((H @ by_level) * (1 - by_level) + by_level * squares[:, [j]])
                )
                columns[1][:, j] = -2 * columns[-1].sum(axis=1)
            return variance * np.hstack(columns)

        return Gram.of(variance * value, sums)

    def sum(self, profile: Profile, weights: Array, scales: Array) -> Gram:
        """The sum of weight * each input's kernel. Parameters: weights, scales."""
        if not is_small_fit(*self.X.shape):
            gram = self._compiled(SUM, profile, 0.0, weights, scales)
            return gram.then(lambda columns: columns[:, 1:])
        parts = self._by_input(profile, weights, scales)
        return Gram(parts[: len(scales)].sum(axis=0), lambda M, a: _derive(parts, M, a))

    def product(
        self, profile: Profile, size: float, weights: Array, scales: Array, base: float
    ) -> Gram:
        """size * the product of (base + weight * each input's kernel).

        Parameters: size, weights, scales.
        """
        if not is_small_fit(*self.X.shape):
            return self._compiled(PRODUCT, profile, size, weights, scales, base)
        parts = self._by_input(profile, weights, scales)
        factors = parts[: len(scales)] + (base + 1e-300)
        K = np.exp(size) * factors.prod(axis=0)
        parts.reshape(2, *factors.shape)[:] *= np.divide(K, factors, out=factors)
        return Gram(
            K, lambda M, a: np.hstack([_derive(K[None], M, a), _derive(parts, M, a)])
        )

    def _by_input(self, profile: Profile, weights: Array, scales: Array) -> Array:
        """Each input's weighted kernel, and then its derivative in its log scale."""
        r2 = np.exp(-2 * scales)[:, None, None] * self._squares
        values, slopes = profile.value_and_slope(r2)
        parts, sizes = np.empty((2, *r2.shape)), np.exp(weights)[:, None, None]
        np.multiply(values, sizes, out=parts[0])
        np.multiply(r2, slopes, out=parts[1])
        parts[1] *= -2 * sizes
        return parts.reshape(-1, *r2.shape[1:])

    def _compiled(
        self,
        kind: int,
        profile: Profile,
        size: float,
        weights: Array,
        scales: Array,
        base: float = 0.0,
    ) -> Gram:
        from ._pair_loops import pair_sums  # Importing numba is slow.

        n, rates = len(self.X), np.exp(-scales)
        nu = profile.nu if isinstance(profile, Matern) else np.inf
        # Two levels differ by 1, whatever their codes.
        points = np.ascontiguousarray((self.X * rates).T)
        caps = np.where(self.is_numeric, np.inf, rates)
        kernel = points, caps, kind, nu, float(np.exp(size)), np.exp(weights), base

        def derive(M: Array, a: Array) -> Array:
            derived = np.zeros((1 + len(weights) + len(scales), n + 1))
            pair_sums(
                *kernel, np.ascontiguousarray(M), np.ascontiguousarray(a), derived
            )
            return derived.T

        K = np.zeros((n, n))
        pair_sums(*kernel, K, np.empty(0), np.empty((0, 0)))
        return Gram(K, derive)


def row_sums(stack: Array, M: Array) -> Array:
    """For each matrix of a stack, the row sums of its product with M: (n, count)."""
    return (stack.transpose(1, 0, 2) @ M[..., None])[:, :, 0]


def _derive(stack: Array, M: Array, a: Array) -> Array:
    """`Gram.derive`, for derivatives that are stored."""
    count, n, _ = stack.shape
    products = (stack.reshape(-1, n) @ a).reshape(count, n).T
    return np.vstack([products, stack.reshape(count, -1) @ M.ravel()])
