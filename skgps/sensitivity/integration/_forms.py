"""Closed variances of a tabulated path.

For a sum of products each is a quadratic form in the weights, whose matrix is the
elementwise product of the one-input Gram matrices of its set. The other inputs enter by
their means.
"""

from collections.abc import Callable
from enum import IntEnum
from functools import reduce
from itertools import accumulate, compress
from typing import NamedTuple

import numpy as np

from ..._utils import Array, spans
from ._separable import Products, Tabulated

_ROWS = 32  # of all the Gram matrices together fit the second-level cache


class Care(IntEnum):
    """Which blocks of a form take compensated sums. Each costs more than the last."""

    NONE = 0
    COLUMNS = 1  # The update's weights are huge where there is little noise.
    ALL = 2  # So are the waves', where the prior variance is.


def _means_outside(products: Products, masses: list[Array], sets: Array) -> Array:
    """For each set, each product's mean over the inputs that are not in it."""
    means = np.array([w @ table for w, table in zip(masses, products.tables)])
    return np.array([means[~inside].prod(axis=0) for inside in sets])


def variances_given(
    path: Tabulated, masses: list[Array], sets: Array, care: Care
) -> Array:
    """Var E[f | x_u] for each set u: shape (n_sets, n_paths)."""
    # Main effects are linear in the weights, so float64 is enough for them.
    effects = [np.zeros_like(table) for table in path.additive]
    for products in (path.waves, path.columns):
        others = _means_outside(products, masses, np.eye(len(masses), dtype=bool))
        for effect, table, scale in zip(effects, products.tables, others):
            effect += ((table * scale) @ products.weights).real

    def variances(tables: list[Array]) -> Array:
        return np.array([w @ (t - w @ t) ** 2 for w, t in zip(masses, tables)])

    closed = sets @ variances([a + b for a, b in zip(path.additive, effects)])
    several = sets.sum(axis=1) > 1
    if several.any():
        squares = _mean_squares(path, masses, sets[several], care)
        mean = masses[0] @ effects[0]
        closed[several] += squares - mean**2 - sets[several] @ variances(effects)
    return closed


def _mean_squares(
    path: Tabulated, masses: list[Array], sets: Array, care: Care
) -> Array:
    """E[E[h | x_u]^2] for the part h of a path that is not additive."""
    squares = np.empty((len(sets), path.waves.weights.shape[1]))
    # Each product costs a value a node of the set's grid, or else one a partner.
    partners = 2 * len(path.waves.weights) + len(path.columns.weights)
    small = sets @ np.log(list(map(len, masses))) <= np.log(partners + 1)
    for s in np.flatnonzero(small):
        squares[s] = _on_grid(path, masses, sets[s])
    if not small.all():
        squares[~small] = _by_grams(path, masses, sets[~small], care)
    return squares


def _on_grid(path: Tabulated, masses: list[Array], inside: Array) -> Array:
    """From h's values at every node, where large weights cancel before any square."""
    values: Array = np.zeros(())
    for products in (path.waves, path.columns):
        table = _means_outside(products, masses, inside[None])
        for factor in compress(products.tables, inside):
            table = (table[:, None] * factor).reshape(len(table) * len(factor), -1)
        values = values + (table @ products.weights).real
    return reduce(np.kron, compress(masses, inside)) @ values**2


class _Side(NamedTuple):
    """Products as one side of a form: their tables, `_means_outside` and weights."""

    tables: list[Array]  # times the roots of the nodes' masses
    outside: Array
    weights: Array

    @classmethod
    def of(cls, products: Products, masses: list[Array], sets: Array) -> "_Side":
        tables = [np.sqrt(w)[:, None] * t for w, t in zip(masses, products.tables)]
        return cls(tables, _means_outside(products, masses, sets), products.weights)

    def take(self, which: slice) -> "_Side":
        tables = [table[:, which] for table in self.tables]
        return _Side(tables, self.outside[:, which], self.weights[which])

    def conjugate(self) -> "_Side":
        tables = [table.conj() for table in self.tables]
        return _Side(tables, self.outside.conj(), self.weights.conj())


def _by_grams(path: Tabulated, masses: list[Array], sets: Array, care: Care) -> Array:
    """With F the waves' real part and K the columns: E[K^2] + 2 E[F K] + E[F^2]."""
    waves, columns = (_Side.of(p, masses, sets) for p in (path.waves, path.columns))
    if care == Care.NONE:
        squares = _symmetric_form(columns, columns, sets)
    else:
        squares = _compensated(waves, columns, sets, care)
    if care < Care.ALL:
        for rows in spans(len(waves.weights), _ROWS):
            squares += 2 * _form(waves.take(rows), columns, sets)
    # Re(a) Re(b) is half of Re(a b) + Re(a b*).
    for other in (waves, waves.conjugate()):
        squares += _symmetric_form(waves, other, sets) / 2
    return squares


def _symmetric_form(left: _Side, right: _Side, sets: Array) -> Array:
    """`_form` from the blocks on and above the diagonal."""
    total = np.zeros((len(sets), left.weights.shape[1]))
    for rows in spans(len(left.weights), _ROWS):
        ahead = right.take(slice(rows.start, None))
        weights = ahead.weights.copy()
        weights[_ROWS:] *= 2
        total += _form(left.take(rows), ahead._replace(weights=weights), sets)
    return total


def _form(left: _Side, right: _Side, sets: Array) -> Array:
    """Re E[E[left | x_u] E[right | x_u]] for each set u and each path."""
    grams = [a.T @ b for a, b in zip(left.tables, right.tables)]
    # Products from both ends give "all but one" in one more step.
    before = list(accumulate(grams[:-1], np.multiply))
    after = list(accumulate(grams[:0:-1], np.multiply))[::-1]
    forms = np.empty((len(sets), left.weights.shape[1]))
    for s, inside in enumerate(sets):
        factors, j = list(compress(grams, inside)), int(inside.argmin())
        if len(factors) == len(grams):
            factors = [before[-1], grams[-1]]
        elif len(factors) == len(grams) - 1:
            factors = before[j - 1 : j] + after[j : j + 1]
        pulled = reduce(np.multiply, factors) @ (
            right.outside[s, :, None] * right.weights
        )
        forms[s] = (left.outside[s] @ (left.weights * pulled)).real
    return forms


def _compensated(waves: _Side, columns: _Side, sets: Array, care: Care) -> Array:
    """E[K^2], and with the most care 2 E[F K] too, in double-double arithmetic."""
    from ._compensated import overlaps, quadratic_forms

    ends = np.cumsum([0, *map(len, columns.tables)])
    parts = np.vstack(columns.tables), ends, sets, columns.outside, columns.weights
    block = list(map(np.ascontiguousarray, parts))
    squares = quadratic_forms(*block)
    if care == Care.ALL:
        tables = np.ascontiguousarray(np.vstack(waves.tables).T)
        for wave, mean, weights in zip(tables, waves.outside.T, waves.weights):
            squares += 2 * (np.outer(mean, weights) * overlaps(wave, *block)).real
    return squares


def rounding_of(path: Tabulated) -> Callable[[Array, Care], Array]:
    """The likely size of the rounding error in each path's closed variances."""

    def size(products: Products) -> Array:
        peaks = np.prod(
            [np.abs(table).max(axis=0) for table in products.tables], axis=0
        )
        return np.linalg.norm(peaks[:, None] * products.weights, axis=0)

    waves, columns = size(path.waves), size(path.columns)
    eps = np.finfo(float).eps * np.sqrt(len(path.additive))

    def error(variance: Array, care: Care) -> Array:
        # The errors of products add at random.
        plain = eps * (waves + np.sqrt(np.abs(variance))) * (waves + columns)
        plain -= (care == Care.ALL) * eps * waves * columns
        plain += (care == Care.NONE) * eps * columns**2
        return 2 * plain + len(path.columns.weights) * (eps * columns) ** 2

    return error
