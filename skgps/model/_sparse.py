"""The inducing-point posterior (Titsias, 2009), and its paths (Wilson et al., 2020).

With k(Z, Z) = L L', the inducing values are u = L v, and the rows give v a Gaussian
posterior. A path is a prior path f, plus k(x, Z) k(Z, Z)^-1 (u - f(Z)).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack, solve_triangular
from sklearn.exceptions import ConvergenceWarning

from .._utils import Array, run_in_threads, spans, warn
from ..bases import Basis
from ..gp import (
    ESTIMATOR_ROWS,
    Cholesky,
    Posterior,
    inner,
    kernel_block,
    low_rank,
    pick_rows,
)
from ..paths import Expansion, FeatureMap, kernel_map
from ._large import KernelMatrix
from ._pathwise import add_update, draw_shocks, in_user_units, prior_maps, weigh
from ._row_sums import row_sums

# The prior variance that the inducing points leave unexplained, over the noise's: where
# their choice stops, and where it starts to matter.
_AIM, _TOO_MUCH = 0.003, 0.5
_CANDIDATES = 10_000
# One row with so much unexplained acts like a wild one, three standard deviations out.
_STRAY = 9.0
# A test by all the points would double the pass. So the first points rank the rows, and
# only the least explained take it.
_SCREENING_POINTS, _SCREENED = 192, 1024
_FEWEST_LIMIT, _MOST_POINTS = 2048, 4096
_CHEAP_PASS = 8e10  # multiplications: a few seconds


@dataclass(frozen=True)
class InducingPoints:
    """Rows that stand for all, and the unexplained variance's ratio to the noise."""

    Z: Array
    unexplained: float

    @classmethod
    def choose(
        cls, data: Posterior, rng: np.random.Generator, most: int | None = None
    ) -> "InducingPoints":
        n = len(data.X)
        # The pass over the rows costs their number times the square of this.
        worthwhile = max(12 * np.sqrt(n), np.sqrt(_CHEAP_PASS / n))
        most = most or int(np.clip(worthwhile, _FEWEST_LIMIT, _MOST_POINTS))
        rows = np.sort(rng.choice(n, min(n, _CANDIDATES), replace=False))
        some = replace(data, X=np.array(data.X[rows], dtype=float, order="C"))
        sigma = np.sqrt(np.maximum(data.noise[rows], noise_floor(data)))
        K, most = KernelMatrix(some, None), min(most, len(rows))
        _, pivots, left = low_rank(K, sigma, most, _AIM * (len(rows) - most / 2), rng)
        Z = some.X[pivots if len(pivots) else [0]]
        points = cls(Z, float(left.sum()) / max(len(rows) - len(pivots), 1))
        return points._with_strays(data) if points.suffice and n > len(rows) else points

    def _with_strays(self, data: Posterior) -> "InducingPoints":
        """With the rows that were no candidates, and are unlike all the points.

        Isolated rows and rare levels would otherwise be lost, and pull others askew.
        """
        Z, floor = self.Z, noise_floor(data)
        leading = _explainer(data, Z[:_SCREENING_POINTS])

        def screen(rows: slice) -> Array:
            X = np.asarray(data.X[rows], dtype=float)
            return data.kernel.diag(X) - inner(leading(X), full=False)

        noise, blocks = np.maximum(data.noise, floor), spans(len(data.X), _SCREENED)
        keys = np.concatenate(run_in_threads(screen, blocks, None)) / noise
        rows = np.sort(np.argsort(keys)[-_SCREENED:])
        X, sigma = np.asarray(data.X[rows], dtype=float), np.sqrt(noise[rows])
        left = kernel_block(data.kernel, X, X) - inner(_explainer(data, Z)(X), True)
        left /= sigma * sigma[:, None]
        if left.diagonal().max() <= _STRAY:
            return self
        _, order, count, _ = lapack.dpstrf(left, tol=_STRAY)
        # If every row that was looked at is a stray, there will be more.
        least = float(left.diagonal().min())
        unexplained = least if least > _STRAY else self.unexplained
        return InducingPoints(np.vstack([Z, X[order[:count] - 1]]), unexplained)

    @property
    def are_ample(self) -> bool:
        """Whether they met their aim, and are as good as all the rows."""
        return self.unexplained < 2 * _AIM  # It is only estimated.

    @property
    def suffice(self) -> bool:
        return self.unexplained < _TOO_MUCH


def _explainer(data: Posterior, Z: Array) -> Callable[[Array], Array]:
    """From rows to V, where V'V is the part of their covariance that Z explains."""
    root = Cholesky.of(kernel_block(data.kernel, Z, Z), noise_floor(data) / 100).L
    inverse = lapack.dtrtri(root, lower=True)[0]
    return lambda X: inverse @ kernel_block(data.kernel, X, Z).T


def noise_floor(data: Posterior) -> float:
    return 1e-12 * float(data.kernel.diag(np.asarray(data.X[:64])).max()) + 1e-300


class SparseModel:
    """Has `PathwiseModel`'s methods. With `learns_noise`, all rows set that level."""

    def __init__(
        self,
        posterior: Posterior,
        points: InducingPoints,
        basis: Basis,
        n_basis: int,
        n_jobs: int | None,
        learns_noise: bool = False,
    ) -> None:
        if not points.suffice:
            warn(
                f"The limit of {len(points.Z):,} inducing points came first: they "
                f"leave {points.unexplained:.2g} times the noise variance "
                "unexplained, so fine detail is smoothed away. solver='cg' is exact "
                "but slower, and a smoother kernel needs fewer points.",
                ConvergenceWarning,
            )
        self.basis, self.n_basis, self.n_jobs = basis, n_basis, n_jobs
        Z, m, floor = points.Z, len(points.Z), noise_floor(posterior)
        # As a posterior given exact values at Z, for the prior's basis and the update.
        self._at_points = replace(
            posterior,
            X=Z,
            y=posterior.y[:0],
            noise=np.full(m, floor + 1e-3 * posterior.noise.min()),
            stored=None,
        )
        K = KernelMatrix(self._at_points, None).rows(np.arange(m))
        root = Cholesky.of(K, floor / 100).L
        self._whitener = lapack.dtrtri(root, lower=True)[0].T
        sums = row_sums(posterior, Z, root, self._whitener, floor, n_jobs)
        level = 1.0
        self._condition(sums, level)
        for _ in range(3 * learns_noise):
            # Residuals also hold some of what the inducing points cannot explain.
            seen = self._noise_level(sums, level, len(posterior.X))
            last = level
            level = min(max(level, seen - points.unexplained, seen / 2), seen)
            if level != last:
                self._condition(sums, level)
            if 0.8 < level / last < 1.25:
                break
        white = tuple(
            replace(t, variance=level * t.variance) for t in posterior.kernel.white
        )
        self.posterior = replace(
            posterior,
            kernel=replace(posterior.kernel, white=white),
            noise=level * posterior.noise,
        )

    def _condition(self, sums: Array, level: float) -> None:
        m = len(self._whitener)
        self._precision = Cholesky.of(sums[:m, :m] / level, 1.0)
        self._mean = self._precision.solve(sums[:m, m:] / level)

    def _noise_level(self, sums: Array, level: float, n: int) -> float:
        """The factor on the noise that the residuals ask for, by MacKay's update."""
        v, m = self._mean[:, 0], len(self._mean)
        squares = sums[m, m] - 2 * v @ sums[:m, m] + v @ sums[:m, :m] @ v
        fitted = m - np.sum(lapack.dtrtri(self._precision.L, lower=True)[0] ** 2)
        return float(max(squares / (n - fitted), 1e-3 * level))

    def prior(self, rng: np.random.Generator) -> list[FeatureMap]:
        return prior_maps(self._at_points, self.basis, self.n_basis, rng)

    def draw(
        self, n_paths: int, rng: np.random.Generator, spread: Array | float = 1.0
    ) -> Expansion:
        """As `PathwiseModel.draw`."""
        points, maps = self._at_points, self.prior(rng)
        size = sum(phi.size for phi in maps)
        shocks = spread * draw_shocks(
            size + len(points.X), n_paths * self._mean.shape[1], rng
        )
        prior = weigh(maps, shocks[:size])
        v = solve_triangular(self._precision.L, shocks[size:], lower=True, trans="T")
        v += np.tile(self._mean, n_paths) - self._whitener.T @ prior.values(points.X)
        return in_user_units(add_update(prior, points, self._whitener @ v), points)

    def _features(self, X: Array) -> Array:
        X, points = np.array(X, dtype=float, order="C"), self._at_points
        return sum(kernel_map(term, points.X).matrix(X) for term in points.kernel.terms)  # type: ignore[return-value]

    def predictor(self) -> Callable[[Array, str], tuple[Array, Array]]:
        """As `Posterior.predictor`, for this model."""
        kernel, weights = self.posterior.kernel, self._whitener @ self._mean

        def moments(X: Array, want: str) -> tuple[Array, Array]:
            K, full = self._features(X), want == "cov"
            if want == "mean":
                return K @ weights, np.zeros(len(X))
            A, prior = self._whitener.T @ K.T, kernel(X, X) if full else kernel.diag(X)
            return K @ weights, prior - inner(A, full) + inner(
                self._precision.whiten(A), full
            )

        return moments

    def deviation(self, X: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """As `PathwiseModel.deviation`."""
        A = self._features(X) @ self._whitener
        gain, Z = A @ self._whitener.T, self._at_points.X
        parts = [phi.matrix(X) - gain @ phi.matrix(Z) for phi in self.prior(rng)]
        return A @ self._mean, np.hstack([*parts, self._precision.whiten(A.T).T])

    def leave_one_out(self, column: int = 0) -> tuple[Array, Array, Array]:
        """As `PathwiseModel.leave_one_out`."""
        data = self.posterior
        rows = pick_rows(data.X, ESTIMATOR_ROWS, np.random.default_rng(0))
        A = self._features(data.X[rows]) @ self._whitener
        noise = np.maximum(data.noise[rows], noise_floor(data))
        leverage = inner(self._precision.whiten(A.T), full=False) / noise
        free = np.maximum(1 - leverage, 1e-12)
        errors = (data.y[rows] - A @ self._mean)[:, column] / free
        # As in `predictor`, what the inducing points cannot explain stays uncertain.
        unexplained = data.kernel.diag(data.X[rows]) - inner(A.T, full=False)
        return rows, errors, noise / free + np.maximum(unexplained, 0.0)
