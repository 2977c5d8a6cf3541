"""Preconditioned conjugate gradients, for covariances too large to store."""

from collections.abc import Callable

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._utils import Array, Progress, spans, warn
from ._cholesky import Cholesky
from ._low_rank import Operator, column_dot, low_rank

_STORED = 1e8  # numbers in the preconditioner: 800 MB
_COLUMNS = 64  # solved together; more would need too much scratch space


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
        most = int(min(len(noise), max(len(noise) // 6, 1000), _STORED / len(noise)))
        # Once what is left is below the noise, more rank cannot help.
        self.F = low_rank(K, self.sigma[:, 0], most, 1.0, rng)[0]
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
        size, active = column_dot(R, Z), ~done(X, R, Z)
        with Progress(None, "Conjugate gradients") as progress:
            for _ in range(self.max_iter):
                if not active.any():
                    break
                Q = np.zeros_like(P)
                Q[:, active] = self._multiply(P[:, active])
                step = np.divide(
                    size, column_dot(P, Q), out=np.zeros_like(size), where=active
                )
                X += step * P
                R -= step * Q
                Z = self._precondition(R)
                last, size = size, column_dot(R, Z)
                P = Z + np.divide(size, last, out=np.zeros_like(size), where=active) * P
                active &= ~done(X, R, Z) & (size != 0)
                progress.step(note=f"residual {np.sqrt(column_dot(R, R).max()):.1e}")
        # The running residual drifts from the true one when the noise is tiny.
        R = B - self._multiply(X)
        if not done(X, R / 2, self._precondition(R / 2)).all():
            warn(
                f"Conjugate gradients did not converge (cg_max_iter={self.max_iter}): "
                f"the residual is {np.sqrt(column_dot(R, R).max()):.2g} noise standard "
                "deviations, so results may be off. Raise that limit, allow more "
                "noise, or use solver='cholesky' or RFFPosteriorSampler.",
                ConvergenceWarning,
            )
        return X, R

    def solve(self, B: Array) -> Array:
        def done(X: Array, R: Array, Z: Array) -> Array:
            return column_dot(R, R) <= self.tol**2

        parts = spans(B.shape[1], _COLUMNS)
        solved = [self._iterate(B[:, part] / self.sigma, done)[0] for part in parts]
        return np.hstack(solved) / self.sigma

    def explained(self, cross: Array, prior: Array) -> Array:
        B = cross / self.sigma
        variances = np.diagonal(prior) if prior.ndim == 2 else prior
        solved = []
        for part in spans(B.shape[1], _COLUMNS):

            def done(X: Array, R: Array, Z: Array, part: slice = part) -> Array:
                # R'Z bounds the error of the variance, which is second order in R.
                left = variances[part] - column_dot(X, B[:, part] + R)
                return column_dot(R, Z) <= self.tol * np.maximum(
                    left, 1e-12 * variances[part]
                )

            solved.append(self._iterate(B[:, part], done))
        X, R = map(np.hstack, zip(*solved))
        if prior.ndim == 1:
            return column_dot(X, B + R)
        full = B.T @ X + X.T @ R
        return (full + full.T) / 2
