"""Fitting a model of one measured quantity."""

import zlib
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

from ..._utils import Array, check_memory, draw_seed
from ...bases import ReflectedBasis, resolve_basis
from ...estimators import (
    AutoGPRegressor,
    PathwiseSampler,
    RFFPosteriorSampler,
    basis_options,
    fit_regressor,
    read_model,
)
from ...gp import (
    ROUNDS,
    SEARCH_ROWS,
    Followed,
    InputMap,
    Posterior,
    Rows,
    SearchRecipe,
    Transforms,
    Warp,
    best_of,
    deal,
    originals,
)
from ...inputs import Data
from ...model import Member, PathwiseModel, WeightSpaceModel
from ._diverged import find_diverged
from ._surrogate import Surrogate

Sampler: TypeAlias = PathwiseSampler | RFFPosteriorSampler
_FEATURES = 384  # A proposal needs no exact spread, and each costs a new basis.


def check_sampler(sampler: object) -> Sampler | None:
    """A private copy of the user's sampler, or None."""
    if sampler is None:
        return None
    if not isinstance(sampler, Sampler):
        raise TypeError(
            "sampler must be a PathwiseSampler, an RFFPosteriorSampler or None: the "
            f"search needs functions, and scales its inputs itself. Got {sampler!r}."
        )
    if sampler.source is not None:
        raise ValueError("Give source= to the optimizer, and not to its sampler.")
    frozen = isinstance(sampler.estimator, FrozenEstimator)
    if frozen and any(
        posterior.transforms != Transforms()
        for posterior in read_model(sampler.estimator).posteriors
    ):
        raise ValueError(
            "The search scales its inputs and values itself, so a frozen model must "
            "have no logarithms, warp or likelihood. Fit it with warp=None and "
            'likelihood="gaussian".'
        )
    basis_options(sampler)
    return clone(sampler)


def _one_hot(sizes: tuple[int, ...]) -> InputMap:
    check_memory(
        4.0 * sum(sizes) ** 2,
        f"A column for each of {sum(sizes):,} levels",
        "The default strategy and sampler need no such columns.",
    )
    return InputMap.one_hot(sizes)


def _by_estimator(sampler: Sampler, rows: Rows, rng: np.random.Generator) -> Surrogate:
    one_hot, warp = _one_hot(rows.sizes), Warp.fit(rows.y, 0.0)
    noise = warp.noise(rows.y, rows.known) if rows.known.any() else None
    data = Data(one_hot(rows.X), warp(rows.y), noise=noise)
    method = replace(sampler._method(data), random_state=draw_seed(rng))
    estimator = clone(sampler.estimator)
    if isinstance(estimator, AutoGPRegressor):  # The search has its own scales.
        estimator.set_params(warp=None, likelihood="gaussian", y_bounds=None)
    _, model = fit_regressor(estimator, data, method, method.start()[0])
    (hand,) = deal(model.members, 1, rng)
    return Surrogate(hand.model, warp, one_hot)


class SurrogateFitter:
    """Fits one quantity again and again, with the user's sampler or our own."""

    def __init__(self, sampler: Sampler | None, recipe: SearchRecipe) -> None:
        self.sampler, self.recipe = sampler, recipe
        self._warm: Followed | None = None
        self._diverged: set[int] = set()

    def forget(self) -> None:
        self._warm = self._warm and self._warm.forgotten()

    @staticmethod
    def _keys(data: Rows) -> Array:
        """A number for each run, by which it is known from one fit to the next."""
        rows = np.column_stack([data.X, data.y])
        return np.array([zlib.crc32(row.tobytes()) for row in rows])

    def diverged(self, data: Rows) -> Array:
        """The runs that the last robust fit left out."""
        if not self._diverged:
            return np.zeros(len(data.X), dtype=bool)
        return np.isin(self._keys(data), list(self._diverged))

    def fit_robustly(self, data: Rows, rng: np.random.Generator) -> Surrogate:
        """A model without diverged runs."""
        data = data.measured()
        y, out = data.y, self.diverged(data)
        for turn in range(ROUNDS):
            fit = self.fit_all(data.take(~out), rng)
            wild = find_diverged(fit, data)
            if turn == ROUNDS - 1 or (wild == out).all():
                break
            # At another scale of the values, the old modes are poor starts.
            if not 0.5 < np.ptp(y[~wild]) / (np.ptp(y[~out]) + 1e-300) < 2:
                self.forget()
            out, self._diverged = wild, set(self._keys(data)[wild].tolist())
        return fit

    def fit_all(self, data: Rows, rng: np.random.Generator) -> Surrogate:
        """Of very many runs, the better ones and some others."""
        data = data.measured()
        if self.sampler is None or self.sampler.estimator is None:
            data = best_of(data, SEARCH_ROWS, rng)
        return self.fit(data, rng)

    def fit(self, data: Rows, rng: np.random.Generator) -> Surrogate:
        """A model of runs that all have a value."""
        firsts = originals(data.X, data.y) == np.arange(len(data))
        if data.is_coarse:  # Such values agree by chance.
            firsts |= data.cells[:, 0] < data.cells[:, 1]
        data, sampler = data.take(firsts | (data.known > 0)), self.sampler
        if sampler is not None and sampler.estimator is not None:
            return _by_estimator(sampler, data, rng)
        data, one_hot = best_of(replace(data, loss=None), SEARCH_ROWS, rng), None
        # A basis of the user's choice may know no categories.
        if self.recipe.one_hot or (sampler and sampler.basis != "auto"):
            X = (one_hot := _one_hot(data.sizes))(data.X)
            data = replace(data, X=X, sizes=(0,) * X.shape[1])
        posterior, inputs, self._warm = self.recipe.fit(data, rng, self._warm)
        inputs = one_hot.then(inputs.matrix) if one_hot else inputs
        assert posterior.transforms.output
        return Surrogate(
            self.model(posterior, rng), posterior.transforms.output, inputs
        )

    def model(self, posterior: Posterior, rng: np.random.Generator) -> Member:
        if self.sampler is None:
            return PathwiseModel(posterior, ReflectedBasis(), _FEATURES, 1)
        basis, n_basis = resolve_basis(self.sampler.basis), self.sampler.n_basis
        if isinstance(self.sampler, RFFPosteriorSampler):
            return WeightSpaceModel(posterior, basis, n_basis, rng)
        return PathwiseModel(posterior, basis, n_basis, 1)
