"""The one pass over the rows that an inducing-point posterior needs.

Its sums are taken block by block, on threads or on joblib's active backend. The blocks
and their order depend on the data alone, so every backend gives the same result.
"""

from functools import reduce
from operator import iadd

import numpy as np
from joblib import delayed, effective_n_jobs

from .._utils import Array, Progress, single_blas_thread, spans, streamed, thread_count
from ..gp import Kernel, Posterior, inner
from ..paths import kernel_map

_TASK_ROWS, _TILE_ROWS, _PANEL = 8192, 2048, 384
# Whitening the sums instead of each row saves half the work, but squares the condition
# number. Up to this estimate of it, rounding stays far below the posterior's spread.
_MOST_CONDITION = 1e7


def _split(root: Array, whitener: Array) -> tuple[Array, Array]:
    """The whitener as a step for each row, and a step for the sums.

    The first whitens the leading columns and projects them out of the others. What is
    left of those is well conditioned, and the second step whitens it.
    """
    largest = np.maximum.accumulate(root.diagonal()[::-1] ** 2)
    inverse_traces = np.cumsum(inner(whitener.T, full=False)[::-1])
    r = max(int(np.sum(largest * inverse_traces > _MOST_CONDITION)), 1)
    head = whitener[:r, :r]
    return np.hstack([head, -head @ root[r:, :r].T]), whitener[r:, r:]


def _block_sums(
    kernel: Kernel, Z: Array, head: Array, X: Array, y: Array, noise: Array
) -> Array:
    """The upper triangle of A'A, for A = [k(X, Z) @ T, y] / sd.

    T is upper triangular. Its first rows are `head`, and the others the identity's.
    """
    m, maps = len(Z), [kernel_map(term, Z) for term in kernel.terms]
    total = np.zeros((m + y.shape[1],) * 2)
    with single_blas_thread():
        for rows in spans(len(X), _TILE_ROWS):
            points = np.array(X[rows], dtype=float, order="C")
            K = reduce(iadd, (phi.matrix(points) for phi in maps))
            A = np.empty((len(points), len(total)))
            # NumPy has no triangular product, and SciPy's holds the GIL.
            for panel in spans(m, _PANEL):
                panel_sums = head[: panel.stop, panel]
                np.matmul(K[:, : len(panel_sums)], panel_sums, out=A[:, panel])
            A[:, len(head) : m] += K[:, len(head) :]
            A[:, m:] = y[rows]
            A *= noise[rows, None] ** -0.5
            for panel in spans(len(total), _PANEL):
                total[: panel.stop, panel] += A[:, : panel.stop].T @ A[:, panel]
    return total


def row_sums(
    data: Posterior,
    Z: Array,
    root: Array,
    whitener: Array,
    floor: float,
    n_jobs: int | None,
) -> Array:
    """A'A over all the rows, for A = [k(X, Z) @ whitener, y] / sd.

    `root` is the Cholesky factor of k(Z, Z), and `whitener` its transposed inverse.
    """
    head, rest = _split(root, whitener)
    tasks = spans(len(data.X), _TASK_ROWS)
    # Under a backend of the user's, a lone job would stay in this process.
    count = n_jobs or max(thread_count(None), effective_n_jobs(None))
    calls = (
        delayed(_block_sums)(
            data.kernel,
            Z,
            head,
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
    total, late = np.triu(total) + np.triu(total, 1).T, slice(len(head), len(Z))
    total[:, late] = total[:, late] @ rest
    total[late] = rest.T @ total[late]
    return total
