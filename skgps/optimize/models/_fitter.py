"""Fitting a model of one measured quantity."""

import zlib
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone

from ..._utils import Array, check_memory, draw_seed
from ...bases import ReflectedBasis, resolve_basis
from ...estimators import (
    PathwiseSampler,
    RFFPosteriorSampler,
    basis_options,
    fit_regressor,
)
from ...gp import (
    ROUNDS,
    SEARCH_ROWS,
    Cholesky,
    HyperparameterTracker,
    Hypotheses,
    InputMap,
    Posterior,
    Warp,
    best_and_random,
    deal,
    originals,
)
from ...inputs import Data
from ...model import PathwiseModel, WeightSpaceModel
from ._diverged import find_diverged
from ._observations import Series
from ._surrogate import Surrogate

_FEATURES = 384  # A proposal needs no exact spread, and each costs a new basis.


def check_sampler(sampler: Any) -> Any:
    """A private copy of the user's sampler, or None."""
    if sampler is None:
        return None
    if not isinstance(sampler, PathwiseSampler | RFFPosteriorSampler):
        raise TypeError(
            "sampler must be a PathwiseSampler, an RFFPosteriorSampler or None: the "
            f"search needs functions, and scales its inputs itself. Got {sampler!r}."
        )
    if sampler.source is not None:
        raise ValueError("Give source= to the optimizer, and not to its sampler.")
    basis_options(sampler)
    return clone(sampler)


def _one_hot(Z: Array, sizes: tuple[int, ...]) -> InputMap:
    check_memory(
        4.0 * sum(sizes) ** 2,
        f"A column for each of {sum(sizes):,} levels",
        "The default strategy and sampler need no such columns.",
    )
    return InputMap.one_hot(sizes or (0,) * Z.shape[1])


class SurrogateFitter:
    """Fits one quantity again and again, with the user's sampler or our own."""

    def __init__(self, sampler: Any, hypotheses: Hypotheses) -> None:
        self.sampler, self.tracker = sampler, HyperparameterTracker(hypotheses)
        self._diverged: set[int] = set()

    @staticmethod
    def _keys(data: Series) -> Array:
        """A number for each run, by which it is known from one fit to the next."""
        rows = np.column_stack([data.Z, data.y])
        return np.array([zlib.crc32(row.tobytes()) for row in rows])

    def diverged(self, data: Series) -> Array:
        """The runs that the last robust fit left out."""
        if not self._diverged:
            return np.zeros(len(data.Z), dtype=bool)
        return np.isin(self._keys(data), list(self._diverged))

    def fit_robustly(self, data: Series, rng: np.random.Generator) -> Surrogate:
        """A model without diverged runs."""
        data = data.measured()
        y, out = data.y, self.diverged(data)
        for turn in range(ROUNDS):
            fit = self.fit_all(data.take(~out), rng)
            found = find_diverged(fit, data)
            if turn == ROUNDS - 1 or (found == out).all():
                break
            # At another scale of the values, the old modes are poor starts.
            if not 0.5 < np.ptp(y[~found]) / (np.ptp(y[~out]) + 1e-300) < 2:
                self.tracker.forget()
            out, self._diverged = found, set(self._keys(data)[found].tolist())
        return fit

    def fit_all(self, data: Series, rng: np.random.Generator) -> Surrogate:
        """Of very many runs, the better ones and some others."""
        data = data.measured()
        if self.sampler is None or self.sampler.estimator is None:
            data = data.take(best_and_random(data.Z, data.loss, SEARCH_ROWS, rng))
        return self.fit(data, rng)

    def fit(self, data: Series, rng: np.random.Generator) -> Surrogate:
        """A model of runs that all have a value."""
        Z, y, known, _, sizes = data
        counted = (originals(Z, y) == np.arange(len(y))) | (known > 0)
        Z, y, known = Z[counted], y[counted], known[counted]
        sampler = self.sampler
        if sampler is not None and sampler.estimator is not None:
            one_hot = _one_hot(Z, sizes)
            warp = Warp.fit(y, 0.0)
            noise = warp.noise(y, known) if known.any() else None
            runs = Data(one_hot(Z), warp(y), noise=noise)
            method = replace(sampler._method(runs), random_state=draw_seed(rng))
            _, model = fit_regressor(sampler.estimator, runs, method, method.start()[0])
            (hand,) = deal(model.members, 1, rng)
            return Surrogate(hand.model, warp, one_hot)
        rows = best_and_random(Z, y, SEARCH_ROWS, rng)
        Z, y, known = Z[rows], y[rows], known[rows]
        # A basis of the user's choice may know no categories.
        if self.tracker.hypotheses.one_hot or (sampler and sampler.basis != "auto"):
            one_hot = _one_hot(Z, sizes)
            kernel, warp, inputs = self.tracker.fit(one_hot(Z), y, known, (), rng)
            inputs = one_hot.then(inputs.matrix)
        else:
            kernel, warp, inputs = self.tracker.fit(Z, y, known, sizes, rng)
        Z = inputs(Z)
        noise = kernel.noise(Z) + warp.noise(y, known)
        solver = Cholesky.of(kernel(Z, Z), noise)
        w, level = warp(y), np.zeros(1)
        if pessimism := self.tracker.hypotheses.pessimism:
            # The least-squares level, in which a cluster of good points counts once.
            pull = solver.solve(np.ones(len(Z)))
            level += np.clip(pessimism + pull @ w / pull.sum(), 0.0, max(w.max(), 0.0))
        posterior = Posterior(
            kernel, Z, w[:, None] - level, noise, level, np.ones(1), stored=solver
        )
        return Surrogate(self.model(posterior, rng), warp, inputs)

    def model(self, posterior: Posterior, rng: np.random.Generator) -> Any:
        if self.sampler is None:
            return PathwiseModel(posterior, ReflectedBasis(), _FEATURES, 1)
        basis, n_basis = resolve_basis(self.sampler.basis), self.sampler.n_basis
        if isinstance(self.sampler, RFFPosteriorSampler):
            return WeightSpaceModel(posterior, basis, n_basis, rng)
        return PathwiseModel(posterior, basis, n_basis, 1)
