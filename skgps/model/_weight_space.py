"""The posterior of a Bayesian linear model on a fixed set of features."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from .._utils import Array, Progress, check_memory, spans
from ..bases import Basis
from ..gp import Cholesky, Posterior, inner
from ..paths import Expansion, FeatureMap
from ._pathwise import (
    draw_shocks,
    features_at,
    in_user_units,
    leave_point_out,
    of_own_source,
    prior_maps,
    weigh,
)

_ROWS = 4096
# Forming Phi' Phi squares the condition number; beyond this, QR avoids it.
_WELL_CONDITIONED = 1e12


class WeightSpaceModel:
    """y = Phi(x) w + noise with w ~ N(0, I), solved in the smaller of two spaces.

    With no more rows than features, the factor is that of Phi Phi' + noise.
    Otherwise it is that of the weights' precision, accumulated block by block.
    """

    def __init__(
        self, posterior: Posterior, basis: Basis, n_basis: int, rng: np.random.Generator
    ) -> None:
        self.posterior = posterior
        self.dictionaries = prior_maps(posterior, basis, n_basis, rng)
        self.size = sum(phi.size for phi in self.dictionaries)
        n = len(posterior.X)
        self.in_data_space = n <= self.size or self.size == 0
        check_memory(
            4.0 * min(n, self.size) * self.size,
            f"A posterior over {self.size:,} features",
            "Lower n_basis, or use PathwiseSampler.",
        )
        if self.in_data_space:
            Phi = self.features()
            self.factor = Cholesky.of(Phi @ Phi.T, posterior.noise)
            self.mean = Phi.T @ self.factor.solve(posterior.y)
        else:
            self.factor, self.mean = self._stream()

    def features(self, X: Array | slice = slice(None)) -> Array:
        """At points, or at some of the rows."""
        blocks = features_at(self.dictionaries, self.posterior, X)
        if len(blocks) == 1:
            return blocks[0]
        points = self.posterior.X[X] if isinstance(X, slice) else X
        return np.hstack([points[:, :0], *blocks])

    def _whitened_blocks(self, floor: float) -> Iterator[tuple[Array, Array]]:
        data = self.posterior
        with Progress(len(data.X), "Conditioning on rows") as progress:
            for rows in spans(len(data.X), _ROWS):
                scale = np.maximum(data.noise[rows], floor)[:, None] ** -0.5
                Phi = self.features(rows)
                Phi *= scale
                yield Phi, scale * data.y[rows]
                progress.step(len(Phi))

    def _stream(self) -> tuple[Cholesky, Array]:
        data, size = self.posterior, self.size
        variance = float(data.kernel.diag(data.X[:_ROWS]).mean()) or 1.0
        floor = 1e-16 * variance
        blocks = self._whitened_blocks(floor)
        if len(data.X) * variance < _WELL_CONDITIONED * data.noise.min():
            precision, pulled = np.eye(size, order="F"), np.zeros((size, 1))
            for Phi, y in blocks:
                blas.dsyrk(1.0, Phi.T, beta=1.0, c=precision, lower=1, overwrite_c=1)
                pulled = pulled + blas.dgemm(1.0, Phi.T, y)
            factor = Cholesky.of(precision.T)
            return factor, factor.solve(pulled)
        # The triangle of the QR factorisation of [[I, 0], [Phi, y]].
        R = np.eye(size + data.y.shape[1], order="F")
        R[size:] = 0.0
        for Phi, y in blocks:
            rows = np.asfortranarray(np.hstack([Phi, y]))
            R = lapack.dtpqrt(0, min(64, size), R, rows, 1, 1)[0]
        upper = np.triu(R[:size, :size])
        return Cholesky(upper.T), solve_triangular(upper, R[:size, size:])

    def draw(
        self, n_paths: int, rng: np.random.Generator, spread: Array | float = 1.0
    ) -> Expansion:
        """As `PathwiseModel.draw`, on this model's fixed features."""
        data = self.posterior
        n_columns = n_paths * data.y.shape[1]
        if self.in_data_space:
            shocks = draw_shocks(self.size + len(data.X), n_columns, rng)
            prior, Phi = shocks[: self.size], self.features()
            noise = np.sqrt(data.noise + self.factor.jitter)[:, None]
            observed = Phi @ prior + noise * shocks[self.size :]
            deviation = prior - Phi.T @ self.factor.solve(observed)
        else:
            shocks = draw_shocks(self.size, n_columns, rng)
            deviation = solve_triangular(self.factor.L, shocks, lower=True, trans="T")
        weights = np.tile(self.mean, n_paths) + spread * deviation
        paths = weigh(self.dictionaries, weights)
        return in_user_units(of_own_source(paths, data) if data.ties else paths, data)

    def prior(self, rng: np.random.Generator) -> list[FeatureMap]:
        return self.dictionaries

    def deviation(self, X: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """The normalised mean at X, and R with cov = R R'."""
        Phi = self.features(X)
        if not self.in_data_space:
            return Phi @ self.mean, self.factor.whiten(Phi.T).T
        at_data = self.features()
        gain = self.factor.solve(at_data @ Phi.T).T
        noise = np.sqrt(self.posterior.noise + self.factor.jitter)
        return Phi @ self.mean, np.hstack([Phi - gain @ at_data, gain * noise])

    def leave_one_out(self, column: int = 0) -> tuple[Array, Array, Array]:
        """As `PathwiseModel.leave_one_out`."""
        data, target_rows = self.posterior, self.posterior.own_rows
        if self.in_data_space:
            return target_rows, *leave_point_out(data, self.factor, column)
        moments = self.predictor()
        blocks = [
            moments(data.X[target_rows[rows]], "std")
            for rows in spans(len(target_rows), _ROWS)
        ]
        fitted, variance = map(np.concatenate, zip(*blocks))
        noise = np.maximum(data.noise[target_rows], 1e-16)
        free = np.maximum(1 - variance / noise, 1e-12)  # One less the leverage.
        return (
            target_rows,
            (data.y[target_rows] - fitted)[:, column] / free,
            noise / free,
        )

    def predictor(self) -> Callable[[Array, str], tuple[Array, Array]]:
        """As `Posterior.predictor`, for this model."""
        at_data = self.features() if self.in_data_space else None

        def moments(X: Array, want: str) -> tuple[Array, Array]:
            Phi = self.features(X)
            if want == "mean":
                return Phi @ self.mean, np.zeros(len(X))
            if at_data is None:
                return Phi @ self.mean, inner(self.factor.whiten(Phi.T), want == "cov")
            prior = inner(Phi.T, want == "cov")
            explained = self.factor.explained(at_data @ Phi.T, prior)
            return Phi @ self.mean, prior - explained

        return moments
