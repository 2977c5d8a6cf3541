"""Fitting a model of one measured quantity."""

from typing import Any

import numpy as np
from sklearn.base import clone

from ..._utils import Array, draw_seed
from ...bases import ReflectedBasis, resolve_basis
from ...gp import (
    Cholesky,
    HyperparameterTracker,
    Hypotheses,
    Posterior,
    Warp,
    best_and_random,
)
from ...sampling import (
    PathwiseModel,
    PathwiseSampler,
    RFFPosteriorSampler,
    WeightSpaceModel,
    check_basis,
)
from ._surrogate import Surrogate

_MOST_ROWS = 1500  # that the built-in model conditions on
_FEATURES = 384


def check_sampler(sampler: Any) -> Any:
    """A private copy of the user's sampler, or None."""
    if sampler is None:
        return None
    if not isinstance(sampler, PathwiseSampler | RFFPosteriorSampler):
        raise TypeError(
            "sampler must be a PathwiseSampler, an RFFPosteriorSampler or None: the "
            f"search needs functions, and scales its inputs itself. Got {sampler!r}."
        )
    check_basis(sampler)
    return clone(sampler)


class SurrogateFitter:
    """Fits one quantity again and again, with the user's sampler or our own."""

    def __init__(self, sampler: Any, hypotheses: Hypotheses) -> None:
        self.sampler, self.tracker = sampler, HyperparameterTracker(hypotheses)

    def fit(self, Z: Array, y: Array, rng: np.random.Generator) -> Surrogate:
        sampler = self.sampler
        if sampler is not None and sampler.estimator is not None:
            warp = Warp.fit(y, 0.0)
            fitted = (
                clone(sampler).set_params(random_state=draw_seed(rng)).fit(Z, warp(y))
            )
            model = fitted._models[rng.integers(len(fitted._models))]
            return Surrogate(model, warp, np.eye(Z.shape[1]))
        rows = best_and_random(y, _MOST_ROWS, rng)
        Z, y = Z[rows], y[rows]
        kernel, warp, shear = self.tracker.fit(Z, y, rng)
        Z = Z @ shear
        noise = kernel.noise(Z)
        solver = Cholesky.of(kernel(Z, Z), noise)
        w, level = warp(y), np.zeros(1)
        if pessimism := self.tracker.hypotheses.pessimism:
            # The least-squares level, in which a cluster of good points counts once.
            pull = solver.solve(np.ones(len(Z)))
            level += np.clip(pessimism + pull @ w / pull.sum(), 0.0, max(w.max(), 0.0))
        posterior = Posterior(
            kernel, Z, w[:, None] - level, noise, level, np.ones(1), stored=solver
        )
        return Surrogate(self._model(posterior, rng), warp, shear)

    def _model(self, posterior: Posterior, rng: np.random.Generator) -> Any:
        if self.sampler is None:
            return PathwiseModel(posterior, ReflectedBasis(), _FEATURES, 1)
        basis, n_basis = resolve_basis(self.sampler.basis), self.sampler.n_basis
        if isinstance(self.sampler, RFFPosteriorSampler):
            return WeightSpaceModel(posterior, basis, n_basis, rng)
        return PathwiseModel(posterior, basis, n_basis, 1)
