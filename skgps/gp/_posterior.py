"""A fitted Gaussian process as plain data, and its exact predictions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from .._utils import Array, Progress, check_memory, spans
from .solvers import Cholesky, Solver, covariance_root

_BLOCK = 4_000_000  # entries of a cross-covariance held at once
USE_PATHS = (
    "Use PathwiseSampler.sample_y or sample_paths, whose cost is linear in the "
    "number of points."
)


@dataclass(frozen=True)
class Posterior:
    """A GP conditioned on data. `kernel`, `y` and the noise are in normalised units.

    A user's value is ``y_mean + y_scale * normalised value``.
    """

    kernel: Any  # a Kernel wherever paths are drawn; else it has call, diag and noise
    X: Array  # (n, n_features)
    y: Array  # (n, n_targets)
    noise: Array  # (n,): all the noise variance of each row
    y_mean: Array  # (n_targets,)
    y_scale: Array  # (n_targets,)
    alpha: float = 0.0  # noise of a new observation, beyond the kernel's white noise
    stored: Solver | None = None
    first_target: int = 0  # its place, where targets have posteriors of their own
    noise_function: Any = None  # of points and their mean; replaces the white noise

    def solver(self) -> Solver:
        """The stored solver, or a fresh one where none was worth its memory."""
        return self.stored or self.factorise()

    def factorise(self) -> Cholesky:
        # In blocks, so that the kernel's scratch arrays stay small.
        K = np.zeros((len(self.X),) * 2)
        for rows in spans(len(K), max(64, _BLOCK // 16 // len(K))):
            K[rows, rows.start :] = self.kernel(self.X[rows], self.X[rows.start :])
        return Cholesky.of(K, self.noise)

    @cached_property
    def weights(self) -> Array:
        """C^-1 y, solved for when first needed: an iterative solve is slow."""
        return self.solver().solve(self.y)

    def log_likelihood(self) -> float:
        assert isinstance(self.stored, Cholesky)
        size = self.y.shape[1] * np.log(self.stored.L.diagonal()).sum()
        misfit = np.vdot(self.y, self.weights) + self.y.size * np.log(2 * np.pi)
        return float(-0.5 * misfit - size)

    def white_noise(
        self, X: Array, mean: Array | None = None, source: Any = None
    ) -> Array:
        """The noise variance of new observations, less `alpha`."""
        if self.noise_function is None:
            return self.kernel.noise(X)
        if mean is None:
            moments = (source or self).predictor()
            mean = np.vstack(
                [moments(X[rows], "mean")[0] for rows in spans(len(X), 1024)]
            )
        return self.noise_function(X, mean[:, 0])

    def predictor(self) -> Callable[[Array, str], tuple[Array, Array]]:
        """A function from points and "mean", "std" or "cov" to latent moments."""
        solver = self.solver()
        weights = self.weights if self.stored else solver.solve(self.y)

        def moments(X: Array, want: str) -> tuple[Array, Array]:
            cross = self.kernel(X, self.X).T
            if want == "mean":
                return cross.T @ weights, np.zeros(len(X))
            prior = self.kernel(X, X) if want == "cov" else self.kernel.diag(X)
            return cross.T @ weights, prior - solver.explained(cross, prior)

        return moments

    def draw(self, X: Array, n_draws: int, rng: np.random.Generator) -> Array:
        """Exact latent draws, of shape (len(X), n_targets, n_draws)."""
        check_memory(
            5.0 * len(X) ** 2 + 2.0 * len(X) * (len(self.X) + n_draws),
            f"An exact sample at {len(X):,} points",
            USE_PATHS,
        )
        mean, cov = self.predictor()(X, "cov")
        root = covariance_root(cov, float(self.kernel.diag(X).max()))
        shocks = rng.standard_normal((n_draws, self.y.shape[1], root.shape[1]))
        draws = mean[:, :, None] + np.tensordot(root, shocks.T, axes=1)
        return self.y_mean[:, None] + self.y_scale[:, None] * draws


def by_target(models: Sequence[Any]) -> list[list[Any]]:
    """Posteriors, or models that hold one, as a mixture for each block of targets."""
    blocks = groupby(models, lambda m: vars(m).get("posterior", m).first_target)
    return [list(mixture) for _, mixture in blocks]


def new_noise(models: Sequence[Any], X: Array, with_alpha: bool = True) -> Array:
    """New observations' noise variance in the user's units, with a column a target."""

    def own(source: Any) -> Array:
        model = vars(source).get("posterior", source)
        return np.outer(
            model.white_noise(X, None, source) + with_alpha * model.alpha,
            model.y_scale**2,
        )

    return np.hstack([sum(map(own, block)) / len(block) for block in by_target(models)])


def predict(
    models: Sequence[Posterior],
    X: Array,
    return_std: bool,
    return_cov: bool,
    stand_ins: Sequence[Any] | None = None,
    latent: bool = False,
) -> Any:
    """Predict as scikit-learn does, with an equal mixture of posteriors.

    Unless `latent`, the spread includes the kernel's white noise; never `alpha`.
    `stand_ins` are approximations of the models, whose `predictor` is used instead.
    """
    if return_std and return_cov:
        raise RuntimeError("At most one of return_std or return_cov can be requested.")
    want = "cov" if return_cov else "std" if return_std else "mean"
    blocks = zip(by_target(models), by_target(stand_ins or models))
    parts = [_moments(*block, X, want, latent) for block in blocks]
    mean, spread = (squeeze_targets(np.concatenate(p, -1), -1) for p in zip(*parts))
    return mean if want == "mean" else (mean, spread)


def _moments(
    models: list[Posterior], sources: list[Any], X: Array, want: str, latent: bool
) -> tuple[Array, Array]:
    return_cov = want == "cov"
    n, n_targets = len(X), len(models[0].y_scale)
    if return_cov:
        check_memory(
            (3.0 + 2 * n_targets) * n**2,
            f"The covariance of {n:,} points",
            f"Ask for return_std instead. {USE_PATHS}",
        )
    width = len(models[0].X) if models[0].stored else 0
    size = n if return_cov else max(64, _BLOCK // max(width, 4096))
    means = np.empty((len(models), n, n_targets))
    spread = np.zeros((n, n, n_targets) if return_cov else (n, n_targets))
    with Progress(len(models) * n, "Predicting") as progress:
        for model, source, mean in zip(models, sources, means):
            moments = source.predictor()
            for rows in spans(n, size):
                centre, variance = moments(X[rows], want)
                white = 0.0 if latent else model.white_noise(X[rows], centre)
                if return_cov:
                    variance.flat[:: n + 1] += white
                else:
                    variance = np.maximum(variance, 0) + white
                mean[rows] = model.y_mean + model.y_scale * centre
                spread[rows] += variance[..., None] * model.y_scale**2
                progress.step(len(centre))
    mean = means.mean(axis=0)
    if len(models) > 1:
        pattern = "mit,mjt->ijt" if return_cov else "mit,mit->it"
        spread += np.einsum(pattern, means - mean, means - mean)
        spread /= len(models)
    return mean, spread if return_cov else np.sqrt(spread)


def squeeze_targets(values: Array, axis: int) -> Array:
    """Drop the targets' axis when there is one target, as scikit-learn does."""
    return values.squeeze(axis) if values.shape[axis] == 1 else values


def share_out(
    n_draws: int, n_models: int, rng: np.random.Generator
) -> list[tuple[int, Array]]:
    """Deal draws evenly to a mixture's models: (model, its draws' positions)."""
    if n_models == 1:
        return [(0, np.arange(n_draws))]
    order = rng.permutation(n_models)[:n_draws]
    return [(int(m), np.arange(i, n_draws, n_models)) for i, m in enumerate(order)]


def draw_exactly(
    models: Sequence[Posterior], X: Array, n_draws: int, rng: np.random.Generator
) -> Array:
    """Exact latent draws from a mixture, of shape (len(X), n_targets, n_draws)."""
    if len(blocks := by_target(models)) > 1:
        return np.hstack([draw_exactly(block, X, n_draws, rng) for block in blocks])
    parts = [
        (slots, models[m].draw(X, len(slots), rng))
        for m, slots in share_out(n_draws, len(models), rng)
    ]
    order = np.argsort(np.concatenate([slots for slots, _ in parts]))
    return np.concatenate([draws for _, draws in parts], axis=2)[:, :, order]
