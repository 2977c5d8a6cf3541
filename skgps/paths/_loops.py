"""The compiled inner loops.

Every loop has the features innermost and no branch in it, so that LLVM turns it into
vector instructions; a test checks that it does. Each point is computed alone and in the
same order, so its result does not depend on its batch.
"""

import math

import numpy as np
from numba import uint64

from .._utils import Array
from .._utils.elementary import cosine, decay, sine
from .._utils.jit import jit

_WAVES = 256  # waves whose frequencies fit the first-level cache together

# Sums may be reordered, which vectorises them. Polynomials may only be fused.
_fused, _helper = jit("contract"), jit("contract", helper=True)
_summing = jit("contract", "reassoc", "nsz")


@_helper
def _project(
    x: Array, frequencies: Array, c: int, phases: Array, start: int, t: Array
) -> None:
    """t = phase + frequency . x, for the len(t) waves from `start` on.

    The last c entries of x are categories: each names a row of shifts in `frequencies`.
    """
    f, n, d = frequencies, uint64(len(t)), len(x) - c
    for k in range(n):
        t[k] = phases[start + k]
    for j in range(d, len(x)):
        row = uint64(x[j])
        for k in range(n):
            t[k] += f[row, start + k]
    for j in range(0, d - 2, 3):
        a, b, e = x[j], x[j + 1], x[j + 2]
        for k in range(n):
            m = start + k
            t[k] = t[k] + a * f[j, m] + b * f[j + 1, m] + e * f[j + 2, m]
    for j in range(d - d % 3, d):
        a = x[j]
        for k in range(n):
            t[k] += a * f[j, start + k]


@_summing
def wave_sum(
    X: Array, frequencies: Array, c: int, phases: Array, sizes: Array, out: Array
) -> None:
    """out += sum of size * sin(2 pi (frequency . x + phase))."""
    scratch = np.empty(_WAVES)
    for first in range(0, len(phases), _WAVES):
        start, t = uint64(first), scratch[: len(phases) - first]
        for i in range(len(X)):
            _project(X[i], frequencies, c, phases, start, t)
            total = 0.0
            for k in range(uint64(len(t))):
                total += sizes[start + k] * sine(t[k])
            out[i] += total


@_summing
def wave_gradient(
    X: Array, frequencies: Array, c: int, phases: Array, sizes: Array, out: Array
) -> None:
    """As `wave_sum`; a row of `out` is the gradient followed by the value."""
    scratch = np.empty(_WAVES)
    d = X.shape[1] - c
    for first in range(0, len(phases), _WAVES):
        start, t = uint64(first), scratch[: len(phases) - first]
        for i in range(len(X)):
            _project(X[i], frequencies, c, phases, start, t)
            total = 0.0
            for k in range(uint64(len(t))):
                total += sizes[start + k] * sine(t[k])
                t[k] = sizes[start + k] * cosine(t[k])
            out[i, d] += total
            for j in range(d):
                total = 0.0
                for k in range(uint64(len(t))):
                    total += t[k] * frequencies[j, start + k]
                out[i, j] += 2 * np.pi * total


@_fused
def wave_block(
    X: Array,
    frequencies: Array,
    c: int,
    phases: Array,
    first: int,
    paired: bool,
    out: Array,
) -> None:
    """Fill `out` with sines, or sine and cosine pairs, from wave `first` on."""
    n = out.shape[1] // 2 if paired else out.shape[1]
    t = np.empty(n)
    for i in range(len(X)):
        _project(X[i], frequencies, c, phases, uint64(first), t)
        row = out[i]
        if paired:
            for k in range(n):
                row[2 * k] = sine(t[k])
                row[2 * k + 1] = cosine(t[k])
        else:
            for k in range(n):
                row[k] = sine(t[k])


@_helper
def _distances(x: Array, centres: Array, c: int, start: int, r2: Array) -> None:
    """Squared distances from x to the len(r2) centres from `start` on.

    The last 2 c entries of a point are categories: a code, then that level's reach.
    """
    z, n, d = centres, uint64(len(r2)), len(x) - 2 * c
    for k in range(n):
        r2[k] = 0.0
    for j in range(d, len(x), 2):
        a, b = x[j], x[j + 1]
        for k in range(n):
            m = start + k
            r2[k] += (b + z[j + 1, m]) * (a != z[j, m])
    for j in range(0, d - 2, 3):
        a, b, e = x[j], x[j + 1], x[j + 2]
        for k in range(n):
            m = start + k
            u, v, w = a - z[j, m], b - z[j + 1, m], e - z[j + 2, m]
            r2[k] = r2[k] + u * u + v * v + w * w
    for j in range(d - d % 3, d):
        a = x[j]
        for k in range(n):
            u = a - z[j, start + k]
            r2[k] += u * u


@_helper
def _profile(r2: Array, polynomial: Array) -> None:
    """Overwrite squared distances with a kernel's values.

    With an empty `polynomial` that is exp(-r2); otherwise polynomial(r) exp(-r),
    which covers every half-integer Matérn kernel and its slope.
    """
    if len(polynomial) == 0:
        for k in range(len(r2)):
            r2[k] = decay(r2[k])
        return
    c0, c1, c2, c3, c4 = polynomial
    for k in range(len(r2)):
        r = math.sqrt(r2[k])
        r = r if r < 500.0 else 500.0
        r2[k] = ((((c4 * r + c3) * r + c2) * r + c1) * r + c0) * decay(r)


@_helper
def _slope(r2: Array, polynomial: Array) -> None:
    """As `_profile`; a polynomial of one coefficient stands for c exp(-r) / r."""
    if len(polynomial) != 1:
        _profile(r2, polynomial)
        return
    c = polynomial[0]
    for k in range(len(r2)):
        r = math.sqrt(r2[k])
        r2[k] = c * decay(r) / (r if r > 0.0 else np.inf)


@_fused
def radial_block(
    X: Array, centres: Array, c: int, first: int, polynomial: Array, out: Array
) -> None:
    """Fill `out` with a kernel or its slope, for the centres from `first` on."""
    for i in range(len(X)):
        _distances(X[i], centres, c, uint64(first), out[i])
        _slope(out[i], polynomial)


@_summing
def radial_sum(
    X: Array, centres: Array, c: int, polynomial: Array, weights: Array, out: Array
) -> None:
    """out += sum of weight * kernel(x, centre)."""
    scratch = np.empty(_WAVES)
    for first in range(0, len(weights), _WAVES):
        start, t = uint64(first), scratch[: len(weights) - first]
        for i in range(len(X)):
            _distances(X[i], centres, c, start, t)
            _profile(t, polynomial)
            total = 0.0
            for k in range(uint64(len(t))):
                total += weights[start + k] * t[k]
            out[i] += total


@_summing
def radial_gradient(
    X: Array, centres: Array, c: int, polynomial: Array, weights: Array, out: Array
) -> None:
    """out += sum of weight * slope(x, centre) * (x - centre)."""
    scratch = np.empty(_WAVES)
    for first in range(0, len(weights), _WAVES):
        start, t = uint64(first), scratch[: len(weights) - first]
        for i in range(len(X)):
            _distances(X[i], centres, c, start, t)
            _slope(t, polynomial)
            for j in range(X.shape[1] - 2 * c):
                a, total = X[i, j], 0.0
                for k in range(uint64(len(t))):
                    total += weights[start + k] * t[k] * (a - centres[j, start + k])
                out[i, j] += total


@_fused
def columns_gradient(
    Z: Array, inputs: Array, ends: Array, counts: Array, chains: Array, centres: Array,
    value: Array, slope: Array, weights: Array, out: Array,
) -> None:  # fmt: skip
    """As `wave_gradient`, for several kernel terms of one profile in a single call.

    Term t has counts[t] categories. It owns the entries ends[t] to ends[t + 1] of the
    scaled points Z, of `centres`, and of the `inputs` and `chains` that lead back.
    """
    for t in range(len(weights)):
        first, term_centres = ends[t], centres[ends[t] : ends[t + 1]]
        points, gradients = (
            np.empty((len(Z), len(term_centres))),
            np.zeros((len(Z), len(term_centres))),
        )
        values = np.zeros(len(Z))
        for i in range(len(Z)):
            for k in range(len(term_centres)):
                points[i, k] = Z[i, first + k]
        radial_sum(points, term_centres, counts[t], value, weights[t], values)
        radial_gradient(points, term_centres, counts[t], slope, weights[t], gradients)
        for i in range(len(Z)):
            out[i, out.shape[1] - 1] += values[i]
            for k in range(len(term_centres)):
                out[i, inputs[first + k]] += chains[first + k] * gradients[i, k]
