"""Quadratic forms in double-double arithmetic.

With little noise, the weights of the pathwise update reach 1e7 and cancel. A path's
variance squares them, which float64 cannot carry. Here each number is the sum of two
floats, good to about 32 digits on every platform; `np.longdouble` is not.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ..._utils import Array
from ..._utils.jit import jit

# No fast-math flag: any reordering would cancel the error terms away.
_strict, _helper = jit(), jit(helper=True)


@intrinsic
def _fma_intrinsic(_: object, a: object, b: object, c: object) -> object:
    def generate(context: object, builder: Any, _: object, args: tuple) -> object:
        return builder.fma(*args)

    return types.float64(types.float64, types.float64, types.float64), generate


_fma: Callable[..., float] = _fma_intrinsic


@_helper
def _times(hi: float, lo: float, b: float) -> tuple[float, float]:
    """(hi + lo) * b."""
    product = hi * b
    return product, _fma(hi, b, -product) + lo * b


@_helper
def _plus(hi: float, lo: float, b_hi: float, b_lo: float) -> tuple[float, float]:
    """(hi + lo) + (b_hi + b_lo)."""
    total = hi + b_hi
    part = total - hi
    return total, (hi - (total - part)) + (b_hi - part) + lo + b_lo


@_helper
def _weigh_rows(factors: Array, rows: Array, out: Array, width: int) -> None:
    """out = factors @ rows, in the first `width` columns.

    `factors` and `out` have a row of high parts and one of low parts.
    """
    out_hi, out_lo = out[0], out[1]
    out[:] = 0.0
    for i in range(len(rows)):
        hi, lo, row = factors[0, i], factors[1, i], rows[i]
        for k in range(width):
            p, e = _times(hi, lo, row[k])
            out_hi[k], out_lo[k] = _plus(out_hi[k], out_lo[k], p, e)


@_strict
def quadratic_forms(
    values: Array, starts: Array, sets: Array, scales: Array, weights: Array
) -> Array:
    """For each set s and path p, w' (product over j in s of G_j) w.

    Here w = scales[s] * weights[:, p], the product is elementwise, and G_j is the
    Gram matrix of rows starts[j] to starts[j + 1] of `values`. The matrices are
    made one row at a time, and never stored.
    """
    (n_sets, d), (n, n_paths) = sets.shape, weights.shape
    grams, row, sums = np.empty((d, 2, n)), np.empty((2, n)), np.empty((2, n_paths))
    row_hi, row_lo, column = row[0], row[1], np.zeros((2, len(values)))
    out_hi, out_lo = np.zeros((n_sets, n_paths)), np.zeros((n_sets, n_paths))
    for i in range(n):
        for j in range(d):
            block = values[starts[j] : starts[j + 1]]
            for k in range(len(block)):
                column[0, k] = block[k, i]
            _weigh_rows(column, block, grams[j], i + 1)
        for s in range(n_sets):
            for k in range(i + 1):
                # Entries below the diagonal stand for their mirror images too.
                row_hi[k], row_lo[k] = _times(2 * scales[s, i], 0.0, scales[s, k])
            row_hi[i] *= 0.5
            row_lo[i] *= 0.5
            for j in range(d):
                if sets[s, j]:
                    gram_hi, gram_lo = grams[j, 0], grams[j, 1]
                    for k in range(i + 1):
                        p, e = _times(row_hi[k], row_lo[k], gram_hi[k])
                        row_hi[k], row_lo[k] = p, e + row_hi[k] * gram_lo[k]
            _weigh_rows(row, weights[: i + 1], sums, n_paths)
            for m in range(n_paths):
                p, e = _times(sums[0, m], sums[1, m], weights[i, m])
                out_hi[s, m], out_lo[s, m] = _plus(out_hi[s, m], out_lo[s, m], p, e)
    return out_hi + out_lo


@_helper
def _product_sum(
    a: Array, b: Array, c: Array, d: Array, sign: float, out: Array
) -> None:
    """out = a b + sign c d, where each has a row of high parts and one of low parts."""
    for k in range(out.shape[1]):
        p, e = _times(a[0, k], a[1, k], b[0, k])
        q, f = _times(c[0, k], c[1, k], d[0, k])
        e, f = e + a[0, k] * b[1, k], f + c[0, k] * d[1, k]
        out[0, k], out[1, k] = _plus(p, e, sign * q, sign * f)


@_strict
def overlaps(
    wave: Array,
    values: Array,
    starts: Array,
    sets: Array,
    scales: Array,
    weights: Array,
) -> Array:
    """For each set s and path p, (product over j in s of g_j) w, which is complex.

    The arguments are those of `quadratic_forms`, and g_j = wave' values, over the
    rows of input j.
    """
    (n_sets, d), (n, n_paths) = sets.shape, weights.shape
    grams = np.empty((d, 2, 2, n))  # real and imaginary, high and low
    for j in range(d):
        rows, factors = slice(starts[j], starts[j + 1]), np.zeros((2, len(wave)))
        factors[0, : starts[j + 1] - starts[j]] = wave[rows].real
        _weigh_rows(factors, values[rows], grams[j, 0], n)
        factors[0, : starts[j + 1] - starts[j]] = wave[rows].imag
        _weigh_rows(factors, values[rows], grams[j, 1], n)
    row, new, sums = np.empty((2, 2, n)), np.empty((2, 2, n)), np.empty((2, 2, n_paths))
    out = np.empty((n_sets, n_paths), np.complex128)
    for s in range(n_sets):
        row[:] = 0.0
        row[0, 0] = scales[s]
        for j in range(d):
            if sets[s, j]:
                _product_sum(row[0], grams[j, 0], row[1], grams[j, 1], -1.0, new[0])
                _product_sum(row[0], grams[j, 1], row[1], grams[j, 0], 1.0, new[1])
                row, new = new, row
        _weigh_rows(row[0], weights, sums[0], n_paths)
        _weigh_rows(row[1], weights, sums[1], n_paths)
        for p in range(n_paths):
            out[s, p] = complex(
                sums[0, 0, p] + sums[0, 1, p], sums[1, 0, p] + sums[1, 1, p]
            )
    return out
