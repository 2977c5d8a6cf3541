"""A fitted Gaussian process as plain data, and its exact latent moments."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, TypeAlias

import numpy as np

from .._utils import Array, blas_threads_for, run_in_threads, spans
from ._scaling import unit_near
from ._size import is_small_fit
from .kernels import Kernel, Term, Ties, kernel_block
from .likelihoods import Coarse, Transforms, matched
from .noise import NO_DOUBT, Doubt, Peaks, WildRows
from .solvers import Cholesky, Solver

BLOCK = 4_000_000  # entries of a cross-covariance held at once
# From transformed points and "mean", "std" or "cov", to the latent moments.
Predictor: TypeAlias = Callable[[Array, str], tuple[Array, Array]]


class Component(Protocol):
    """One of a mixture: a posterior, or an approximation of one."""

    @property
    def posterior(self) -> "Posterior": ...

    def predictor(self) -> Predictor: ...


@dataclass(frozen=True)
class Posterior:
    """A GP conditioned on data, in transformed inputs and normalised outputs.

    The GP sees ``transforms.points(X)``. A user's value is
    ``transforms.undo(y_mean + y_scale * normalised value)``.
    """

    kernel: Kernel
    X: Array  # (n, n_features)
    y: Array  # (n, n_targets)
    noise: Array  # (n,): all the noise variance of each row
    y_mean: Array  # (n_targets,)
    y_scale: Array  # (n_targets,)
    alpha: float = 0.0  # scikit-learn's, which noisy draws have and `predict` has not
    stored: Solver | None = None
    first_target: int = 0  # its place, where targets have posteriors of their own
    # Of points and their mean. It replaces the kernel's white noise.
    noise_function: Callable[[Array, Array], Array] | None = None
    stated_noise: float = 0.0  # a typical row's, of what the user stated
    certain_noise: float = 0.0  # the part of the noise that is stated, and in no doubt
    transforms: Transforms = Transforms()
    votes: int = 1  # its weight in a mixture
    doubt: Doubt = NO_DOUBT
    wild: WildRows | None = None
    # For each of the user's rows, its position in X or -1; None if they are the same.
    places: Array | None = None
    # With these, the rows come from several sources, each normalised by itself. All
    # else describes the one source whose function this is.
    ties: Ties | None = None
    measured: Array | None = None  # the rows' values, if y holds sites in their place
    peaks: Peaks | None = None  # that wild rows may be

    @property
    def posterior(self) -> "Posterior":
        return self

    @property
    def row_places(self) -> Array:
        """`places`, spelled out where it is None."""
        return np.arange(len(self.X)) if self.places is None else self.places

    @property
    def own_rows(self) -> Array:
        """The positions of the rows that measure this very function."""
        return self.ties.own_rows if self.ties else np.arange(len(self.X))

    @cached_property
    def unit(self) -> Array:
        """For each target, one in which the user's values have variances in range."""
        warp = self.transforms.output
        return unit_near(warp.spread if warp else self.y_scale)

    def of_target(self, column: int) -> "Posterior":
        mean, scale = self.y_mean[[column]], self.y_scale[[column]]
        return replace(self, y=self.y[:, [column]], y_mean=mean, y_scale=scale)

    def solver(self) -> Solver:
        """The stored solver, or a fresh one where none was worth its memory."""
        return self.stored or self.factorise()

    def cross(self, X: Array, first: int = 0) -> Array:
        """The covariance of points with the rows, from the `first` on."""
        if ties := self.ties:
            return ties.covariance(X, ties.own, self.X[first:], ties.sources[first:])
        if self.kernel.terms and not is_small_fit(*self.X.shape):
            return kernel_block(self.kernel, X, self.X[first:])
        return self.kernel(X, self.X[first:])

    def _blocks(self, n_points: int) -> list[slice]:
        """So few points at a time that the kernel's scratch arrays stay small."""
        return spans(n_points, max(64, BLOCK // 8 // len(self.X)))

    def factorise(self) -> Cholesky:
        if ties := self.ties:
            K = ties.covariance(self.X, ties.sources, self.X, ties.sources)
            return Cholesky.of(K, self.noise)
        K = np.zeros((len(self.X),) * 2)

        def fill(rows: slice) -> None:
            K[rows, rows.start :] = self.cross(self.X[rows], rows.start)

        run_in_threads(fill, self._blocks(len(K)), None)
        return Cholesky.of(K, self.noise)

    def factorised(self) -> "Posterior":
        """With its Cholesky factor. Any jitter that it needs counts as noise."""
        with blas_threads_for(len(self.X)):
            solver = self.factorise()
        white = (Term(self.kernel.white[0].variance + solver.jitter),)
        kernel, noise = replace(self.kernel, white=white), self.noise + solver.jitter
        return replace(self, kernel=kernel, noise=noise, stored=Cholesky(solver.L))

    @cached_property
    def weights(self) -> Array:
        """C^-1 y, solved for when first needed: an iterative solve is slow."""
        return self.solver().solve(self.y)

    def log_likelihood(self) -> float:
        assert isinstance(self.stored, Cholesky)
        size = self.y.shape[1] * np.log(self.stored.L.diagonal()).sum()
        misfit = np.vdot(self.y, self.weights) + self.y.size * np.log(2 * np.pi)
        return float(-0.5 * misfit - size)

    def with_peaks(
        self, X: Array, mean: Array, variance: Array
    ) -> list[tuple[float, Array, Array]]:
        """Chances and moments of the function as paths draw it, from the GP's."""
        if not self.peaks:
            return [(1.0, mean, variance)]
        return self.peaks.cases(X, mean, variance, self.transforms.output is not None)

    def white_noise(self, X: Array, mean: Array) -> Array:
        """The noise variance of new observations, less `alpha`."""
        if self.noise_function is None:
            return self.kernel.noise(X) + self.stated_noise
        return self.noise_function(X, mean[:, 0]) + self.stated_noise

    def widened(self, noise: Array, factor: Array | float) -> Array:
        """Noise variances, for draws whose spread has this factor of doubt."""
        return noise + (np.square(factor) - 1) * np.maximum(
            noise - self.certain_noise, 0
        )

    def observed(self) -> Array:
        """The rows' values in the user's units."""
        if self.measured is not None:
            return self.measured[:, None]
        y, warp = self.y_mean + self.y_scale * self.y, self.transforms.output
        return warp.undo(y + warp.noise_mean(self.noise[:, None])) if warp else y

    def noise_variance(self, unit: float = 1.0) -> float:
        """Its mean over the rows, of y / unit; under a warp, to first order."""
        warp, rows = self.transforms.output, self.own_rows
        if warp and self.measured is not None:  # Sites say little of it.
            mean, link = self.mean(self.X[rows[:1000]]), warp.in_unit(unit)
            noise = self.white_noise(self.X[rows[:1000]], mean[:, None])
            with np.errstate(over="ignore"):
                return float(
                    link.squares(mean, 0 * mean, noise, link.undo(mean)).mean()
                )
        slopes = warp.undo_slope(self.y[rows, 0]) if warp else self.y_scale[0]
        with np.errstate(over="ignore"):
            variances = self.noise[rows] * (slopes / unit) ** 2
        return float(np.mean(variances)) if len(rows) else 0.0

    def mean(self, X: Array) -> Array:
        """The first target's latent mean."""
        weights, blocks = self.weights[:, 0], self._blocks(len(X))
        return np.concatenate(
            run_in_threads(lambda rows: self.cross(X[rows]) @ weights, blocks, None)
        )

    def predictor(self) -> Predictor:
        solver = self.solver()
        weights = self.weights if self.stored else solver.solve(self.y)

        def moments(X: Array, want: str) -> tuple[Array, Array]:
            cross = self.cross(X).T
            if want == "mean":
                return cross.T @ weights, np.zeros(len(X))
            prior = self.kernel(X, X) if want == "cov" else self.kernel.diag(X)
            return cross.T @ weights, prior - solver.explained(cross, prior)

        return moments


def sites_under(
    posterior: Posterior, likelihood: Coarse, X: Array, y: Array, cells: Array
) -> tuple[Array, Array]:
    """The sites of rows that are too many to propagate, given a fit of some of them."""
    values, variances = likelihood.guess(y), np.zeros(len(y))
    rows, moments = np.flatnonzero(cells[:, 0] < cells[:, 1]), posterior.predictor()
    noise = posterior.kernel.white[0].variance + posterior.stated_noise
    for block in (rows[span] for span in posterior._blocks(len(rows))):
        mean, variance = moments(X[block], "std")
        mean = mean[:, 0] + likelihood.noise_mean(np.array(noise))
        variance = np.maximum(variance, 0.0) + noise + 1e-12
        tilt = likelihood.tilt(cells[block], mean, variance)
        values[block], variances[block] = matched(tilt, mean, variance)
    return values, variances
