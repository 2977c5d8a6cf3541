"""The functions of `_loops` in NumPy, so that a small job needs no compiler.

They take the same arguments, and agree to rounding. They call `einsum` and not BLAS,
whose order of summation would depend on the batch.
"""

import numpy as np
from scipy.spatial.distance import cdist

from .._utils import Array


def _waves(X: Array, frequencies: Array, c: int, phases: Array) -> tuple[Array, Array]:
    """Sines and cosines, from the tangent of half the angle: NumPy's is far quicker."""
    d = X.shape[1] - c
    turns = np.einsum("ij,jk->ik", X[:, :d], frequencies[:d]) + phases
    for codes in X.T[d:]:
        turns += frequencies[codes.astype(int)]
    turns -= np.rint(turns)
    tangents = np.tan(np.pi * turns, out=turns)
    factors = 2 / (1 + tangents * tangents)
    return np.multiply(tangents, factors, out=tangents), factors - 1


def wave_sum(
    X: Array, frequencies: Array, c: int, phases: Array, sizes: Array, out: Array
) -> None:
    out += np.einsum("ik,k", _waves(X, frequencies, c, phases)[0], sizes)


def wave_gradient(
    X: Array, frequencies: Array, c: int, phases: Array, sizes: Array, out: Array
) -> None:
    d, (sines, cosines) = X.shape[1] - c, _waves(X, frequencies, c, phases)
    out[:, d] += np.einsum("ik,k", sines, sizes)
    out[:, :d] += 2 * np.pi * np.einsum("ik,jk", cosines * sizes, frequencies[:d])


def wave_block(
    X: Array,
    frequencies: Array,
    c: int,
    phases: Array,
    first: int,
    paired: bool,
    out: Array,
) -> None:
    block = slice(first, first + out.shape[1] // (1 + paired))
    sines, cosines = _waves(X, frequencies[:, block], c, phases[block])
    out[:, :: 1 + paired] = sines
    if paired:
        out[:, 1::2] = cosines


def _shape(X: Array, centres: Array, c: int, polynomial: Array) -> Array:
    """A kernel or its slope, as `_loops._slope` reads the polynomial."""
    d = X.shape[1] - 2 * c
    r2 = cdist(X[:, :d], centres[:d].T, "sqeuclidean")
    for j in range(d, X.shape[1], 2):
        r2 += (X[:, j + 1, None] + centres[j + 1]) * (X[:, j, None] != centres[j])
    if len(polynomial) == 0:
        return np.exp(-r2)
    r = np.minimum(np.sqrt(r2), 500.0)
    if len(polynomial) == 1:
        return polynomial[0] * np.exp(-r) / np.where(r > 0, r, np.inf)
    return np.polyval(polynomial[::-1], r) * np.exp(-r)


def radial_block(
    X: Array, centres: Array, c: int, first: int, polynomial: Array, out: Array
) -> None:
    out[:] = _shape(X, centres[:, first : first + out.shape[1]], c, polynomial)


def radial_sum(
    X: Array, centres: Array, c: int, polynomial: Array, weights: Array, out: Array
) -> None:
    out += np.einsum("ik,k", _shape(X, centres, c, polynomial), weights)


def radial_gradient(
    X: Array, centres: Array, c: int, polynomial: Array, weights: Array, out: Array
) -> None:
    d, pulls = X.shape[1] - 2 * c, _shape(X, centres, c, polynomial) * weights
    out[:, :d] += np.einsum("ik,ijk->ij", pulls, X[:, :d, None] - centres[:d])


def columns_gradient(
    Z: Array, inputs: Array, ends: Array, counts: Array, chains: Array, centres: Array,
    value: Array, slope: Array, weights: Array, out: Array,
) -> None:  # fmt: skip
    for of_term, c, w in zip(map(slice, ends, ends[1:]), counts, weights):
        gradients = np.zeros_like(Z[:, of_term])
        radial_sum(Z[:, of_term], centres[of_term], c, value, w, out[:, -1])
        radial_gradient(Z[:, of_term], centres[of_term], c, slope, w, gradients)
        out[:, inputs[of_term]] += chains[of_term] * gradients
