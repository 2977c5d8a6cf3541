"""Kernel matrices and their derivatives, in one compiled pass over the pairs of rows.

A pass takes one row of the matrix at a time, so that its scratch arrays stay in the
first-level cache. No inner loop has a branch, and LLVM vectorises them all.
"""

import math

import numpy as np

from ..._utils import Array
from ..._utils.elementary import decay
from ..._utils.jit import jit
from ._profiles import PRODUCT, RADIAL

_helper = jit("contract", helper=True)
_summing = jit("contract", "reassoc", "nsz", helper=True)
# A row starts early enough to fill whole vectors, as a scalar exponential is slow.
_WIDTH = 32


@_helper
def _profile(nu: float, size: float, r: Array, values: Array, slopes: Array) -> None:
    """From distances, size * the profile, and its derivative in the log scale."""
    if nu == np.inf:
        for k in range(len(r)):
            value = size * decay(0.5 * r[k] * r[k])
            values[k], slopes[k] = value, value * r[k] * r[k]
        return
    # The Matérn profile is (1 + b t + c t^2) exp(-t).
    stretch, b, c = math.sqrt(2 * nu), 1.0 * (nu > 1), (nu > 2) / 3
    for k in range(len(r)):
        t = stretch * r[k]
        value = size * decay(t)
        values[k] = value * (1 + t * (b + c * t))
        slopes[k] = value * t * (1 - b + t * (b - 2 * c + c * t))


@_helper
def _gaps(x: float, others: Array, cap: float, out: Array) -> None:
    for k in range(len(out)):
        gap = abs(x - others[k])
        out[k] = gap if gap < cap else cap


@_summing
def _collect(
    factor: Array, other: Array, rows: Array, M: Array, i: int, out: Array
) -> None:
    """Add row i of a derivative, factor * other, and its mirror image, to `out`."""
    ahead, current, tail = rows[0], rows[1], out[len(out) - 1 - len(M) :]
    product = trace = 0.0
    for k in range(len(M)):
        entry = factor[k] * other[k]
        product += entry * ahead[k]
        trace += entry * M[k]
        tail[k] += entry * current[k]
    out[i] += product
    out[len(out) - 1] += trace


@jit("contract")
def pair_sums(
    points: Array, caps: Array, kind: int, nu: float, size: float, weights: Array,
    base: float, matrix: Array, a: Array, out: Array,
) -> None:  # fmt: skip
    """Fill `matrix` with K; or, given `a`, read M from it and add `derive` to `out`.

    `points` and `out` have a row for each input and for each parameter.
    """
    d, n = points.shape
    values, slopes = np.empty((d, n)), np.empty((d, n))
    scratch, sides, ones = np.empty((3, n)), np.empty((2, n)), np.ones(n)
    for i in range(n):
        start = max(i - (i - n) % _WIDTH, 0)
        m = n - start
        r, K, share = scratch[0, :m], scratch[1, :m], scratch[2, :m]
        for k in range(m):
            K[k], share[k] = size * (kind == PRODUCT), 0.0
        for j in range(d):
            _gaps(points[j, i], points[j, start:], caps[j], r)
            value = values[j]
            if kind == RADIAL:
                for k in range(m):
                    value[k] = r[k] * r[k]
                    share[k] += value[k]
                continue
            _profile(nu, weights[j], r, value, slopes[j])
            if kind == PRODUCT:
                for k in range(m):
                    K[k] *= base + value[k]
            else:
                for k in range(m):
                    K[k] += value[k]
        if kind == RADIAL:
            for k in range(m):
                r[k] = math.sqrt(share[k])
            _profile(nu, size, r, K, slopes[0])
        M = matrix[i, start:]
        if len(a) == 0:
            for k in range(m):
                M[k] = K[k]
            continue
        for k in range(m):
            sides[0, k] = a[start + k] if start + k > i else 0.0
            sides[1, k] = a[i] if start + k >= i else 0.0
        _collect(K, ones, sides, M, i, out[0])
        if kind == RADIAL:
            # Each input has its share of the squared distance.
            for k in range(m):
                share[k] = slopes[0, k] / (share[k] + 1e-300)
            for j in range(d):
                _collect(share, values[j], sides, M, i, out[1 + j])
            continue
        for j in range(d):
            others, value = ones, values[j]
            if kind == PRODUCT:
                others = share
                for k in range(m):
                    share[k] = K[k] / (base + value[k])
            _collect(others, value, sides, M, i, out[1 + j])
            _collect(others, slopes[j], sides, M, i, out[1 + d + j])


@jit("contract")
def add_product(
    A: Array, B: Array, ends: Array, shapes: Array, size: float, out: Array
) -> None:
    """Add size * a product of radial factors, between two sets of rows, to `out`.

    Factor f has the `_blocks._coordinates` from ends[f] to ends[f + 1]. `shapes` holds
    its smoothness and its share.
    """
    n = out.shape[1]
    r, K, values, slopes = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    for i in range(len(out)):
        for k in range(n):
            K[k] = size
        for f in range(len(shapes)):
            for k in range(n):
                r[k] = 0.0
            for j in range(ends[f], ends[f + 1]):
                x, reach, places, reaches = A[j, 0, i], A[j, 1, i], B[j, 0], B[j, 1]
                for k in range(n):
                    square, cap = (x - places[k]) ** 2, reach + reaches[k]
                    r[k] += square if square < cap else cap
            for k in range(n):
                r[k] = math.sqrt(r[k])
            share = shapes[f, 1]
            _profile(shapes[f, 0], share, r, values, slopes)
            for k in range(n):
                K[k] *= 1 - share + values[k]
        row = out[i]
        for k in range(n):
            row[k] += K[k]
