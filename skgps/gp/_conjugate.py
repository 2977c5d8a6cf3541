"""Preconditioned conjugate gradients, for covariances too large to store."""

import warnings
from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.linalg import lapack, solve_triangular
from sklearn.exceptions import ConvergenceWarning

from .._utils import Array, Progress, spans
from ._linalg import Cholesky

_STORED = 1e8  # numbers in the preconditioner: 800 MB
_PIVOTS = 128  # tried at once
_COLUMNS = 64  # solved together; more would need too much scratch space


class Operator(Protocol):
    """A kernel matrix K that is computed as it is needed."""

    def diagonal(self) -> Array: ...
    def rows(self, which: Array) -> Array: ...
    def multiply(self, V: Array) -> Array: ...


def _dot(A: Array, B: Array) -> Array:
    return np.einsum("ij,ij->j", A, B)


def _low_rank(K: Operator, sigma: Array, rng: np.random.Generator) -> Array:
    """F with F'F close below K / (sigma sigma'), by randomly pivoted Cholesky."""
    n, left = len(sigma), K.diagonal() / sigma**2
    most, floor = int(min(n, max(n // 6, 1000), _STORED / n)), 1e-13 * left.max()
    F, rank = np.empty((most, n)), 0
    with Progress(most, "Building the preconditioner") as progress:
        # Once what is left is below the noise, more rank cannot help.
        while rank < most and left.sum() > 1 and left.max() > 10 * floor:
            pivots = np.unique(
                rng.choice(n, min(_PIVOTS, most - rank), p=left / left.sum())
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
            left = np.maximum(left - _dot(block, block), 0.0)
            rank += new
            progress.step(new)
    return F[:rank]


class ConjugateGradients:
    """A `Solver` that only multiplies by K, for all right-hand sides together.

    It works on the system scaled by the noise, I + K / (sigma sigma'). There a residual
    of length `tol` moves no path, anywhere, by more than `tol` posterior standard
    deviations.
    """

    def __init__(
        self,
        K: Operator,
        noise: Array,
        tol: float,
        max_iter: int,
        rng: np.random.Generator,
    ) -> None:
        self.K, self.tol, self.max_iter = K, tol, max_iter
        self.jitter = max(0.0, 1e-14 * float(K.diagonal().max()) - float(noise.min()))
        self.sigma = np.sqrt(noise + self.jitter)[:, None]
        self.F = _low_rank(K, self.sigma[:, 0], rng)
        self.core = Cholesky.of(self.F @ self.F.T, 1.0) if len(self.F) else None

    def _multiply(self, V: Array) -> Array:
        return V + self.K.multiply(V / self.sigma) / self.sigma

    def _precondition(self, R: Array) -> Array:
        return R - self.F.T @ self.core.solve(self.F @ R) if self.core else R.copy()

    def _iterate(
        self, B: Array, done: Callable[[Array, Array, Array], Array]
    ) -> tuple[Array, Array]:
        """Solve each column until `done(solution, residual, its preconditioning)`."""
        X, R = np.zeros_like(B), B.copy()
        P = Z = self._precondition(R)
        size, active = _dot(R, Z), ~done(X, R, Z)
        with Progress(None, "Conjugate gradients") as progress:
            for _ in range(self.max_iter):
                if not active.any():
                    break
                Q = np.zeros_like(P)
                Q[:, active] = self._multiply(P[:, active])
                step = np.divide(
                    size, _dot(P, Q), out=np.zeros_like(size), where=active
                )
                X += step * P
                R -= step * Q
                Z = self._precondition(R)
                last, size = size, _dot(R, Z)
                P = Z + np.divide(size, last, out=np.zeros_like(size), where=active) * P
                active &= ~done(X, R, Z) & (size != 0)
                progress.step(note=f"residual {np.sqrt(_dot(R, R).max()):.1e}")
        # The running residual drifts from the true one when the noise is tiny.
        R = B - self._multiply(X)
        if not done(X, R / 2, self._precondition(R / 2)).all():
            warnings.warn(
                f"Conjugate gradients did not converge (cg_max_iter={self.max_iter}): "
                f"the residual is {np.sqrt(_dot(R, R).max()):.2g} noise standard "
                "deviations, so results may be off. Raise that limit, allow more "
                "noise, or use solver='cholesky' or RFFPosteriorSampler.",
                ConvergenceWarning,
                stacklevel=3,
            )
        return X, R

    def solve(self, B: Array) -> Array:
        def done(X: Array, R: Array, Z: Array) -> Array:
            return _dot(R, R) <= self.tol**2

        parts = spans(B.shape[1], _COLUMNS)
        solved = [self._iterate(B[:, part] / self.sigma, done)[0] for part in parts]
        return np.hstack(solved) / self.sigma

    def explained(self, cross: Array, prior: Array) -> Array:
        B, variances = (
            cross / self.sigma,
            np.diagonal(prior) if prior.ndim == 2 else prior,
        )
        solved = []
        for part in spans(B.shape[1], _COLUMNS):

            def done(X: Array, R: Array, Z: Array, part: slice = part) -> Array:
                # R'Z bounds the error of the variance, which is second order in R.
                left = variances[part] - _dot(X, B[:, part] + R)
                return _dot(R, Z) <= self.tol * np.maximum(
                    left, 1e-12 * variances[part]
                )

            solved.append(self._iterate(B[:, part], done))
        X, R = map(np.hstack, zip(*solved))
        if prior.ndim == 1:
            return _dot(X, B + R)
        full = B.T @ X + X.T @ R
        return (full + full.T) / 2
