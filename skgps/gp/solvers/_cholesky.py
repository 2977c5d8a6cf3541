"""Dense factorisations that survive nearly singular covariances."""

from typing import Protocol

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ..._utils import Array

# They are tried in turn, as any more than the least that works acts as noise.
_JITTERS = (0.0, *(10.0**power for power in range(-14, -1)))


class Solver(Protocol):
    """Solves with C, the training covariance plus noise."""

    jitter: float

    def solve(self, B: Array) -> Array:
        """C^-1 B."""

    def explained(self, cross: Array, prior: Array) -> Array:
        """cross' C^-1 cross: all of it if `prior` is a matrix, else its diagonal."""


class Cholesky:
    """A `Solver` that holds the lower Cholesky factor of C."""

    def __init__(self, L: Array, jitter: float = 0.0) -> None:
        self.L, self.jitter = L, jitter

    @classmethod
    def of(cls, K: Array, noise: Array | float = 0.0) -> "Cholesky":
        """Factorise K + diag(noise), adding the least jitter that makes it work.

        Only the upper triangle of K is read.
        """
        diagonal = K.diagonal() + noise
        size = float(diagonal.max()) or 1.0
        for level in _JITTERS:
            C = K.copy()
            C.flat[:: len(C) + 1] = diagonal + level * size
            L, failed = lapack.dpotrf(C.T, lower=True, overwrite_a=True)
            # A pivot lost in rounding is as bad as a negative one.
            if not failed and (L.diagonal() ** 2 > 1e-15 * diagonal).all():
                return cls(L, level * size)
        raise np.linalg.LinAlgError(
            "The covariance matrix is not positive definite, even with jitter of 1% "
            "of its diagonal. Check the kernel and the noise level."
        )

    def extend(self, cross: Array, corner: Array, noise: Array) -> "Cholesky":
        """The factor of [[C, cross], [cross', corner + diag(noise)]]."""
        below = self.whiten(cross).T
        rest = Cholesky.of(corner - below @ below.T, noise + self.jitter)
        return Cholesky(Bordered(self, below, rest).joined().L, self.jitter)

    def solve(self, B: Array) -> Array:
        return lapack.dpotrs(self.L, B, lower=True)[0]

    def inverse(self) -> Array:
        """The upper triangle of C^-1, with zeros below it."""
        return lapack.dpotri(self.L, lower=True)[0].T

    def whiten(self, B: Array) -> Array:
        """L^-1 B."""
        return solve_triangular(self.L, B, lower=True, check_finite=False)

    def explained(self, cross: Array, prior: Array) -> Array:
        return inner(self.whiten(cross), full=prior.ndim == 2)

    def leave_one_out(self, y: Array) -> tuple[Array, Array]:
        """The error and variance of each entry of y, predicted from the others."""
        variances = 1 / inner(lapack.dtrtri(self.L, lower=True)[0], full=False)
        return variances * self.solve(y), variances


class Bordered:
    """The factor [[head, 0], [below, corner]], whose large head others may share."""

    jitter = 0.0

    def __init__(self, head: Cholesky, below: Array, corner: Cholesky) -> None:
        self.head, self.below, self.corner = head, below, corner

    def whiten(self, B: Array) -> Array:
        top = self.head.whiten(B[: (n := len(self.head.L))])
        return np.concatenate([top, self.corner.whiten(B[n:] - self.below @ top)])

    def solve(self, B: Array) -> Array:
        def back(factor: Cholesky, V: Array) -> Array:
            return solve_triangular(factor.L, V, "T", lower=True, check_finite=False)

        top, rest = np.split(self.whiten(B), [len(self.head.L)])
        rest = back(self.corner, rest)
        return np.concatenate([back(self.head, top - self.below.T @ rest), rest])

    def explained(self, cross: Array, prior: Array) -> Array:
        return inner(self.whiten(cross), full=prior.ndim == 2)

    def leave_one_out(self, y: Array) -> tuple[Array, Array]:
        """As `Cholesky.leave_one_out`, for the corner's rows."""
        n = len(self.head.L)
        return self.corner.leave_one_out(y[n:] - self.below @ self.head.whiten(y[:n]))

    def joined(self) -> Cholesky:
        n, m = len(self.head.L), len(self.corner.L)
        L = np.zeros((n + m, n + m), order="F")
        L[:n, :n], L[n:, :n], L[n:, n:] = self.head.L, self.below, self.corner.L
        return Cholesky(L)


def inner(V: Array, full: bool) -> Array:
    """V'V, or only its diagonal."""
    return V.T @ V if full else np.einsum("ij,ij->j", V, V)


def covariance_root(cov: Array, prior_variance: float) -> Array:
    """Return R with R R' = cov, for a covariance of any rank.

    Pivoting stops where rounding takes over, so no jitter roughens the draws.
    `prior_variance` sets the size of that rounding.
    """
    tolerance = 16 * np.finfo(float).eps * prior_variance
    if np.diagonal(cov).max() <= tolerance:
        root = np.zeros((len(cov), 0))
    else:
        L, pivots, rank, _ = lapack.dpstrf(cov, tol=tolerance, lower=True)
        root = np.tril(L[:, :rank])[np.argsort(pivots)]
    excess = inner(root.T, full=False) - np.diagonal(cov)
    if excess.max() > 1e-3 * prior_variance:
        raise ValueError(
            "The kernel gives a covariance that is not positive semi-definite at "
            "these points, so no Gaussian process has it. ExpSineSquared, for one, "
            "is valid in a single input only."
        )
    return root
