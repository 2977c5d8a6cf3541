"""Pathwise conditioning: posterior path = prior path + update."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._utils import Array, check_memory, run_in_threads, spans
from ..bases import Basis, prior_features
from ..gp import (
    ESTIMATOR_ROWS,
    Bordered,
    Cholesky,
    Posterior,
    Solver,
    inner,
    pick_rows,
)
from ..paths import ROWS, Expansion, FeatureMap, feature_map_of, kernel_map


def prior_maps(
    posterior: Posterior, basis: Basis, n_basis: int, rng: np.random.Generator
) -> list[FeatureMap]:
    """One feature map for each term of the kernel, or of each source's discrepancy."""
    noise, maps = float(posterior.noise.min()), []
    for kernel in posterior.ties.parts if posterior.ties else [posterior.kernel]:
        features = prior_features(kernel, posterior.X, noise, basis, n_basis, rng)
        pairs = zip(features, kernel.terms)
        maps += [
            feature_map_of(of_term, term.variance, posterior.X)
            for of_term, term in pairs
        ]
    return maps


def features_at(
    maps: list[FeatureMap], posterior: Posterior, X: Array | slice
) -> list[Array]:
    """Each map's matrix: at points, or at a slice of the rows, which have sources."""
    ties, rows = posterior.ties, X if isinstance(X, slice) else None
    points = np.array(X if rows is None else posterior.X[rows], dtype=float, order="C")
    blocks = [phi.matrix(points) for phi in maps]
    if ties is None:
        return blocks
    loadings = ties.by_term[[ties.own] if rows is None else ties.sources[rows]]
    return [block * loading[:, None] for block, loading in zip(blocks, loadings.T)]


def draw_shocks(n_rows: int, n_columns: int, rng: np.random.Generator) -> Array:
    """Standard normals, drawn so that asking for more paths keeps the first ones."""
    check_memory(
        4.0 * n_rows * n_columns,
        f"Drawing {n_columns:,} paths of {n_rows:,} weights each",
        "Draw fewer paths at a time, or lower n_basis.",
    )
    return rng.standard_normal((n_columns, n_rows)).T


def weigh(maps: list[FeatureMap], weights: Array) -> Expansion:
    """Split stacked weights among the feature maps, and apply their scales."""
    ends = np.cumsum([phi.size for phi in maps], dtype=int)
    terms = [
        (phi, phi.scales[:, None] * weights[end - phi.size : end])
        for phi, end in zip(maps, ends)
    ]
    return Expansion(terms, np.zeros(weights.shape[1]))


def in_user_units(expansion: Expansion, posterior: Posterior) -> Expansion:
    n_paths = len(expansion.offset) // len(posterior.y_scale)
    return expansion.rescale(
        np.tile(posterior.y_scale, n_paths), np.tile(posterior.y_mean, n_paths)
    )


def add_update(prior: Expansion, posterior: Posterior, weights: Array) -> Expansion:
    """prior + k(x, X) @ weights. The prior has one term for each of the kernel's."""
    terms, updates = [], []
    for term, (phi, coefficients) in zip(posterior.kernel.terms, prior.terms):
        if term.factors:
            columns = kernel_map(term, posterior.X)
            updates.append((columns, term.variance * weights))
        else:
            # Polynomial features are exact, so the update lies in their span.
            pulled = sum(
                phi.matrix(posterior.X[rows]).T @ weights[rows]
                for rows in spans(len(weights), ROWS)
            )
            coefficients = coefficients + phi.scales[:, None] * pulled
        terms.append((phi, coefficients))
    return Expansion([*terms, *updates], prior.offset)


def of_own_source(
    prior: Expansion, posterior: Posterior, weights: Array | None = None
) -> Expansion:
    """One source's paths, from those of all the discrepancies, and perhaps an update.

    They are plain functions of the inputs, as if there were no other source.
    """
    ties, terms, updates, offset = posterior.ties, [], [], prior.offset
    assert ties
    every = (term for part in ties.parts for term in part.terms)
    for term, (phi, coefficients), loadings in zip(every, prior.terms, ties.by_term.T):
        if not (loading := loadings[ties.own]):
            continue
        rows = np.flatnonzero(loadings[ties.sources] * (weights is not None))
        pull = np.empty((0, len(offset))) if weights is None else weights[rows]
        pull = loading * term.variance * loadings[ties.sources[rows], None] * pull
        if not term.factors:  # A level.
            offset = offset + loading * coefficients[0] + pull.sum(axis=0)
            continue
        terms.append((phi, loading * coefficients))
        if len(rows):
            updates.append((kernel_map(term, posterior.X[rows]), pull))
    return Expansion([*terms, *updates], offset)


def _at_rows(prior: Expansion, posterior: Posterior, rows: slice) -> Array:
    X, ties = posterior.X[rows], posterior.ties
    if ties is None:
        return prior.values(X)
    loadings = ties.by_term[ties.sources[rows]].T[:, :, None]
    return sum(  # type: ignore[return-value]
        loading * Expansion([term], prior.offset).values(X)
        for term, loading in zip(prior.terms, loadings)
        if loading.any()
    )


def leave_point_out(
    data: Posterior, solver: Bordered | Cholesky, column: int
) -> tuple[Array, Array]:
    """Each own row's error and variance, without other sources' rows at its point.

    A new point has no such rows, and they would give the answer away.
    """
    target_rows, y = data.own_rows, data.y[:, column]
    errors, variances = solver.leave_one_out(y)
    if isinstance(solver, Cholesky):
        errors, variances = errors[target_rows], variances[target_rows]
    if not data.ties:
        return errors, variances
    points = np.unique(data.X, axis=0, return_inverse=True)[1].ravel()
    others, weights = data.ties.sources != data.ties.own, solver.solve(y)
    shared = np.flatnonzero(np.isin(points[target_rows], points[others]))
    for span in spans(len(shared), ROWS):
        ks = shared[span]
        groups = [
            np.r_[j, np.flatnonzero(others & (points == points[j]))]
            for j in target_rows[ks]
        ]
        rows = np.unique(np.concatenate(groups))
        whitened = solver.whiten(np.equal.outer(np.arange(len(y)), rows).astype(float))
        for k, group in zip(ks, groups):
            # A block of the inverse of C is the precision of those rows given the rest.
            precision = inner(whitened[:, np.searchsorted(rows, group)], full=True)
            covariance = np.linalg.inv(precision)[0]
            errors[k], variances[k] = covariance @ weights[group], covariance[0]
    return errors, variances


@dataclass(frozen=True)
class PathwiseModel:
    """Draws f + k(x, X) C^-1 (y - f(X) - noise), with f a prior path."""

    posterior: Posterior
    basis: Basis
    n_basis: int
    n_jobs: int | None = None

    def prior(self, rng: np.random.Generator) -> list[FeatureMap]:
        return prior_maps(self.posterior, self.basis, self.n_basis, rng)

    def draw(
        self,
        n_paths: int,
        rng: np.random.Generator,
        spread: Array | float = 1.0,
        maps: list[FeatureMap] | None = None,
    ) -> Expansion:
        """Paths in the user's units, on a basis drawn afresh unless `maps` is one.

        `spread` scales each path's distance from the mean.
        """
        posterior, X = self.posterior, self.posterior.X
        maps = maps or self.prior(rng)
        size = sum(phi.size for phi in maps)
        shocks = draw_shocks(size + len(X), n_paths * posterior.y.shape[1], rng)
        shocks *= spread
        prior, solver = weigh(maps, shocks[:size]), posterior.solver()
        values = partial(_at_rows, prior.for_job(len(X)), posterior)
        at_data = run_in_threads(values, spans(len(X), 10 * ROWS), self.n_jobs)
        noise = self._noise_scale(solver) * shocks[size:]
        misfit = np.tile(posterior.y, n_paths) - np.concatenate(at_data) - noise
        update = of_own_source if posterior.ties else add_update
        return in_user_units(update(prior, posterior, solver.solve(misfit)), posterior)

    def predictor(self) -> Callable[[Array, str], tuple[Array, Array]]:
        return self.posterior.predictor()

    def _noise_scale(self, solver: Solver) -> Array:
        return np.sqrt(self.posterior.noise + solver.jitter)[:, None]

    def leave_one_out(self, column: int = 0) -> tuple[Array, Array, Array]:
        """Some or all rows, with one target's normalised errors and variances."""
        data, solver = self.posterior, self.posterior.solver()
        if isinstance(solver, Bordered):
            return data.own_rows, *leave_point_out(data, solver, column)
        rows = np.arange(len(data.X))
        if not isinstance(solver, Cholesky):
            # Too large to factorise: a subset, which errs on the cautious side.
            rows = pick_rows(data.X, ESTIMATOR_ROWS, np.random.default_rng(0))
            solver = replace(data, X=data.X[rows], noise=data.noise[rows]).factorise()
        return rows, *solver.leave_one_out(data.y[rows, column])

    def deviation(self, X: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """The normalised mean at X of the paths on one basis, and R with cov = R R'."""
        posterior, solver = self.posterior, self.posterior.solver()
        maps = self.prior(rng)
        gain = solver.solve(posterior.cross(X).T).T
        parts = features_at(maps, posterior, X)
        for rows in spans(len(posterior.X), 10 * ROWS):
            for part, block in zip(parts, features_at(maps, posterior, rows)):
                part -= gain[:, rows] @ block
        root = np.hstack([*parts, gain * self._noise_scale(solver).T])
        return gain @ posterior.y, root
