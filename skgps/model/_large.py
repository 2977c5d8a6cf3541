"""Giving a large posterior its solver."""

from dataclasses import replace

import numpy as np

from .._utils import Array, check_limit, check_memory, run_in_threads, spans
from ..gp import CHOLESKY_ROWS, ConjugateGradients, Posterior
from ..paths import ROWS, FeatureMap, kernel_map

# A fixed number of tasks keeps the order of summation the same on any thread count.
_TASKS = 8
_MOST_CG_ROWS = 1_000_000  # Each iteration is quadratic in them.


class KernelMatrix:
    """A kernel on the training inputs, recomputed tile by tile."""

    def __init__(self, posterior: Posterior, n_jobs: int | None) -> None:
        self.kernel, self.X, self.n_jobs = posterior.kernel, posterior.X, n_jobs
        self.terms = [kernel_map(term, self.X) for term in self.kernel.terms]

    def diagonal(self) -> Array:
        return self.kernel.diag(self.X)

    def rows(self, which: Array) -> Array:
        total = np.zeros((len(which), len(self.X)))
        for columns in self.terms:
            total += columns.matrix(self.X[which])
        return total

    def multiply(self, V: Array) -> Array:
        V = np.ascontiguousarray(V)

        def work(task: int) -> Array:
            out = np.zeros_like(V)
            for columns in self.terms:
                scaled = columns.term.variance * V
                for part in columns.parts()[task::_TASKS]:
                    self._add_strip(columns, part, scaled, out)
            return out

        return sum(run_in_threads(work, range(_TASKS), self.n_jobs), np.zeros(()))

    def _add_strip(
        self, columns: FeatureMap, part: slice, V: Array, out: Array
    ) -> None:
        """Tiles below the diagonal serve their mirror images too: half the work."""
        block = np.empty((part.stop - part.start,) * 2)
        columns.fill(self.X[part], part, block)
        out[part] += block @ V[part]
        X, below, sums = self.X[part.stop :], V[part.stop :], out[part.stop :]
        for rows in spans(len(X), ROWS):
            tile = block[: rows.stop - rows.start]
            columns.fill(X[rows], part, tile)
            sums[rows] += tile @ V[part]
            out[part] += tile.T @ below[rows]


def check_solver(solver: str, n_rows: int) -> None:
    """Refuse at once what a solver cannot finish."""
    if solver == "cholesky":
        cure = "Use solver='auto'."
        check_memory(
            2.0 * n_rows**2, f"A Cholesky factorisation of {n_rows:,} rows", cure
        )
    elif solver == "cg":
        check_limit(
            n_rows,
            _MOST_CG_ROWS,
            "rows for solver='cg'",
            "Use solver='sparse' or 'auto'.",
        )


def with_solver(
    posterior: Posterior,
    solver: str,
    rng: np.random.Generator,
    tol: float = 0.01,
    max_iter: int = 1000,
    n_jobs: int | None = None,
) -> Posterior:
    """The posterior with the solver asked for: "cholesky", "cg" or "auto"."""
    if posterior.stored and solver != "cg":
        return posterior
    n = len(posterior.X)
    if solver == "cg" or (solver == "auto" and n > CHOLESKY_ROWS):
        K = KernelMatrix(posterior, n_jobs)
        return replace(
            posterior, stored=ConjugateGradients(K, posterior.noise, tol, max_iter, rng)
        )
    check_solver("cholesky", n)
    return replace(posterior, stored=posterior.factorise())


def exactly_solved(posteriors: list[Posterior]) -> list[Posterior]:
    return [with_solver(p, "auto", np.random.default_rng(0)) for p in posteriors]
