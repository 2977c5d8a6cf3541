"""Randomly pivoted Cholesky (Chen, Epperly, Tropp and Webber, 2025), in blocks."""

from typing import Protocol

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ..._utils import Array, Progress

_PIVOTS = 256  # tried at once


class Operator(Protocol):
    """A kernel matrix K that is computed as it is needed."""

    def diagonal(self) -> Array: ...
    def rows(self, which: Array) -> Array: ...
    def multiply(self, V: Array) -> Array: ...


def column_dot(A: Array, B: Array) -> Array:
    return np.einsum("ij,ij->j", A, B)


def low_rank(
    K: Operator, sigma: Array, most: int, enough: float, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """F with F'F close below K / (sigma sigma'), its pivots, and the diagonal left.

    It stops at rank `most`, or once what is left sums to no more than `enough`.
    """
    n, left = len(sigma), K.diagonal() / sigma**2
    floor, chosen = 1e-13 * left.max(), [np.empty(0, dtype=int)]
    F, rank = np.empty((most, n)), 0
    with Progress(most, "Choosing pivots") as progress:
        while rank < most and left.sum() > enough and left.max() > 10 * floor:
            pivots = np.unique(
                rng.choice(
                    n, min(_PIVOTS, 16 + rank // 2, most - rank), p=left / left.sum()
                )
            )
            rows = K.rows(pivots)
            rows /= sigma
            rows /= sigma[pivots, None]
            rows -= F[:rank, pivots].T @ F[:rank]
            # Pivots drawn together may nearly repeat each other: drop those.
            corner = rows[:, pivots]
            tolerance = max(floor, 1e-4 * np.median(np.diagonal(corner)))
            L, order, new, _ = lapack.dpstrf(corner, tol=tolerance, lower=True)
            if new == 0:
                break
            block = solve_triangular(L[:new, :new], rows[order[:new] - 1], lower=True)
            F[rank : rank + new] = block
            left = np.maximum(left - column_dot(block, block), 0.0)
            rank += new
            chosen.append(pivots[order[:new] - 1])
            progress.step(new)
    return F[:rank], np.concatenate(chosen), left
