"""The one pass over the rows that an inducing-point posterior needs.

Its sums are taken block by block, on threads or on joblib's active backend. The blocks
and their order depend on the data alone, so every backend gives the same result.
"""

from functools import reduce
from operator import iadd

import numpy as np
from joblib import delayed, effective_n_jobs

from ..._utils import Array, Progress, single_blas_thread, spans, streamed, thread_count
from ...gp import Kernel, Posterior
from ..paths import kernel_map

_TASK_ROWS, _TILE_ROWS, _PANEL = 8192, 2048, 384


def _block_sums(
    kernel: Kernel, Z: Array, whitener: Array, X: Array, y: Array, noise: Array
) -> Array:
    """A'A, for A = [k(X, Z) @ whitener, y] / sd. The whitener is upper triangular."""
    m, maps = len(Z), [kernel_map(term, Z) for term in kernel.terms]
    total = np.zeros((m + y.shape[1],) * 2)
    with single_blas_thread():
        for rows in spans(len(X), _TILE_ROWS):
            points = np.array(X[rows], dtype=float, order="C")
            K = reduce(iadd, (phi.matrix(points) for phi in maps))
            A = np.empty((len(points), len(total)))
            # NumPy has no triangular product, and SciPy's holds the GIL.
            for panel in spans(m, _PANEL):
                np.matmul(
                    K[:, : panel.stop], whitener[: panel.stop, panel], out=A[:, panel]
                )
            A[:, m:] = y[rows]
            A *= noise[rows, None] ** -0.5
            for panel in spans(len(total), _PANEL):
                total[: panel.stop, panel] += A[:, : panel.stop].T @ A[:, panel]
    return total


def row_sums(
    data: Posterior, Z: Array, whitener: Array, floor: float, n_jobs: int | None
) -> Array:
    """`_block_sums` over all the rows."""
    tasks = spans(len(data.X), _TASK_ROWS)
    # Under a backend of the user's, a lone job would stay in this process.
    count = n_jobs or max(thread_count(None), effective_n_jobs(None))
    calls = (
        delayed(_block_sums)(
            data.kernel,
            Z,
            whitener,
            data.X[r],
            data.y[r],
            np.maximum(data.noise[r], floor),
        )
        for r in tasks
    )
    total = np.zeros((len(Z) + data.y.shape[1],) * 2)
    with Progress(len(data.X), "Summing over rows") as progress:
        for part, rows in zip(streamed(calls, count, prefer="threads"), tasks):
            total += part
            progress.step(rows.stop - rows.start)
    return np.triu(total) + np.triu(total, 1).T
