"""What the samplers share."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin
from sklearn.utils.validation import check_is_fitted

from .._utils import (
    Array,
    Seed,
    as_generator,
    blas_threads_for,
    check_count,
    check_memory,
    draw_seed,
)
from ..gp import (
    Hand,
    Model,
    Posterior,
    PredictsTables,
    by_target,
    deal,
    observe,
    squeeze_targets,
)
from ..paths import ExpansionPaths, Part, Paths, SourcedPaths, StackedPaths
from ..space import (
    Coded,
    Columns,
    gathered,
    read_queries,
    read_training,
    split_training,
)
from ._fitting import columns_of, source_of

_EXTREMES = 512  # the runs at each end of y that paths keep


class Sampler(MultiOutputMixin, PredictsTables, BaseEstimator, ABC):
    """A regressor that wraps a Gaussian process and draws from its posterior."""

    random_state: Seed
    estimator: Any
    estimator_: Any

    @abstractmethod
    def _fit(
        self, X: Coded, y: Array, noise: Array | None, rng: np.random.Generator
    ) -> None: ...

    @abstractmethod
    def _draw(
        self, X: Array, groups: dict[Any, Any], n_samples: int, rng: np.random.Generator
    ) -> list[tuple[Array, list[Hand]]]:
        """For each source's rows, the latent values and who drew them.

        The values have the shape (n_rows, n_targets, n_samples).
        """

    def fit(
        self, X: ArrayLike, y: ArrayLike, noise_variance: ArrayLike | None = None
    ) -> Self:
        """Fit the Gaussian process.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Training inputs. With the default model, the text, category and bool
            columns of a DataFrame are categories.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            Training outputs. With the default model and several targets, NaN marks a
            value that was not measured.
        noise_variance : array-like of shape (n_samples,), optional
            Each row's known noise variance, in the squared units of y. It adds to
            the estimator's own noise. Cross-validation splits it with the rows.
            These are variances, not weights.

        Returns
        -------
        self : object
        """
        source = source_of(self.estimator, self.source)
        X, rows_of = split_training(source, X)
        columns = columns_of(self.estimator, X)
        # Reading resets the columns, so a fit that fails must not keep the old model.
        self.__dict__.pop("estimator_", None)
        inputs, outputs, noise = read_training(self, X, y, noise_variance, columns)
        rng = as_generator(self.random_state)
        self._rng = np.random.default_rng(draw_seed(rng))
        self._source = source
        self._fit(Coded(inputs, self._columns, None, rows_of), outputs, noise, rng)
        if hasattr(self, "feature_names_in_"):  # In case it is frozen and used again.
            self.estimator_._sampler_names = self.feature_names_in_
        return self

    @property
    def source_correlation_(self) -> Any:
        """The correlation of each other source's function with the target's."""
        return self.estimator_.source_correlation_

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "estimator_")

    def _generator(self, random_state: Seed) -> np.random.Generator:
        # Copies in other workers share a stored stream, so only a seeded one is used.
        continued = random_state is None and self.random_state is not None
        return self._rng if continued else as_generator(random_state)

    def sample_y(
        self,
        X: ArrayLike,
        n_samples: int = 1,
        random_state: Seed = 0,
        *,
        noise: bool = False,
    ) -> Array:
        """Draw the posterior's values at X.

        Parameters
        ----------
        X : array-like of shape (n_points, n_features)
            Query points.
        n_samples : int, default=1
            The number of draws.
        random_state : int, RandomState, Generator or None, default=0
            Seeds the draws. None continues the random stream that the sampler's own
            `random_state` started in `fit`; if that is None too, each draw is fresh.
        noise : bool, default=False
            Whether to add observation noise: the model's noise at these points, plus
            `alpha`. If variances were given for each row, their mean is used.
            Outliers occur at the rate at which the fit found them.

        Returns
        -------
        ndarray of shape (n_points, n_samples) or (n_points, n_targets, n_samples)
        """
        points, groups = read_queries(self, X)
        rng = self._generator(random_state)
        drawn = self._draw(points, groups, check_count(n_samples, "n_samples"), rng)
        for (draws, hands), rows in zip(drawn, groups.values()) if noise else ():
            observe(draws, hands, points[rows], rng)
        return squeeze_targets(gathered(groups, [draws for draws, _ in drawn]), 1)


class FunctionSampler(Sampler):
    """A sampler whose draws are whole functions."""

    n_basis: int
    n_jobs: int | None
    _models: list[Any]

    def _predictors(self) -> Sequence[Model]:
        return self._models

    def sample_paths(self, n_paths: int = 1, random_state: Seed = None) -> Paths:
        """Draw functions from the posterior.

        Parameters
        ----------
        n_paths : int, default=1
            The number of functions.
        random_state : int, RandomState, Generator or None, default=None
            The same seed gives the same functions as `sample_y`. None continues
            the stream that the sampler's own `random_state` started in `fit`; if that
            is None too, each draw is fresh.

        Returns
        -------
        Paths
            The latent functions, without noise.
        """
        check_is_fitted(self)
        count, rng = check_count(n_paths, "n_paths"), self._generator(random_state)
        return paths_of(self, self._models, self._by_source, count, rng)

    def _draw(
        self, X: Array, groups: dict[Any, Any], n_samples: int, rng: np.random.Generator
    ) -> list[tuple[Array, list[Hand]]]:
        seed, found = draw_seed(rng) if self._source else rng, []
        for level, rows in groups.items():
            models = self._by_source.get(level, self._models)
            paths, hands = draw_paths(models, n_samples, seed, self)
            found.append((paths._at_scaled(X[rows], gradient=False), hands))
        return found

    def _describe_sources(
        self, estimator: Any, new: Callable[[Posterior], Any]
    ) -> None:
        """Give each source the target's models, so that they are drawn jointly."""
        self._by_source, apart = {}, dict[int, Any]()
        for level, posteriors in getattr(estimator, "_by_source", {}).items():
            self._by_source[level] = []
            for model, own in zip(self._models, posteriors):
                # Where the target stands alone, the sources are still tied together.
                if not model.posterior.ties:
                    t = own.first_target
                    model = apart[t] = apart.get(t) or new(own)
                self._by_source[level].append(model.describing(own))


def paths_of(
    fitted: Any,
    models: list[Any],
    by_source: Mapping[Any, list[Any]],
    n_paths: int,
    rng: np.random.Generator,
) -> Paths:
    """A fitted model's paths, with those of any sources."""
    if not (source := getattr(fitted, "_source", None)):
        return draw_paths(models, n_paths, rng, fitted)[0]
    # A later fit must not change what is drawn then.
    names = {"feature_names_in_", "_columns", "n_jobs"} & vars(fitted).keys()
    layout = SimpleNamespace(**{name: getattr(fitted, name) for name in names})
    draw = partial(_paths_only, n_paths, draw_seed(rng), layout)
    draws = {level: partial(draw, own) for level, own in by_source.items()}
    return SourcedPaths(draw(models), source, draws)


def _paths_only(n_paths: int, seed: int, fitted: Any, models: list[Any]) -> Paths:
    return draw_paths(models, n_paths, seed, fitted)[0]


def draw_paths(
    models: list[Any],
    n_paths: int,
    chance: np.random.Generator | int,
    fitted: Any,
    doubtful: bool = True,
) -> tuple[Paths, list[Hand]]:
    """Draw from pathwise or weight-space models, over the columns of `fitted`.

    Unless `doubtful`, paths lack the margin for the model being wrong. With a seed as
    `chance`, sources that are tied get the same random numbers, and others do not.
    """
    rng, seeded = np.random.default_rng(chance), isinstance(chance, int)
    if len(blocks := by_target(models)) > 1:
        seeds = rng.integers(2**63, size=len(blocks)).tolist()
        streams = seeds if seeded else map(np.random.default_rng, seeds)
        drawn = [
            draw_paths(block, n_paths, own, fitted, doubtful)
            for block, own in zip(blocks, streams)
        ]
        hands = [hand for _, own in drawn for hand in own]
        return StackedPaths([paths for paths, _ in drawn]), hands
    X, y = models[0].posterior.X, models[0].posterior.y
    # A kernel of polynomials has only a few features, whatever n_basis is.
    waves = any(term.factors for term in models[0].posterior.kernel.terms)
    check_memory(
        (8.0 + waves * getattr(fitted, "n_basis", 0)) * n_paths * y.shape[1],
        f"Drawing {n_paths:,} paths",
        "Draw fewer paths at a time, or lower n_basis.",
    )
    hands, parts = deal(models, n_paths, rng), []
    with blas_threads_for(len(X)):
        for model, slots, spreads in hands:
            if seeded:
                key: Any = [chance, 1 + slots[0], bool(model.posterior.ties)]
                rng = np.random.default_rng(key)
            spread = np.repeat(spreads, y.shape[1]) if doubtful else 1.0
            expansion = model.draw(len(slots), rng, spread)
            parts.append(Part(slots, expansion, model.posterior.transforms))
    names = getattr(fitted, "feature_names_in_", None)
    columns = getattr(fitted, "_columns", Columns())
    n_jobs = getattr(fitted, "n_jobs", None)
    runs = _extreme_runs(models[0].posterior)
    paths = ExpansionPaths(parts, X.shape[1], y.shape[1], names, n_jobs, columns, runs)
    return paths, hands


def _extreme_runs(data: Posterior) -> Array:
    """The inputs of the lowest and the highest values, near which optima may lie."""
    rows: Any = slice(None)
    if len(data.X) > 2 * _EXTREMES:
        order = np.argpartition(data.y[:, 0], [_EXTREMES, -_EXTREMES])
        rows = np.r_[order[:_EXTREMES], order[-_EXTREMES:]]
    return data.transforms.undo_points(data.X[rows])


def with_models(sampler: Any, models: list[Any], estimator: Any) -> Any:
    """A copy of a fitted sampler that draws from other models."""
    twin = copy.copy(sampler)
    twin._models, twin._posteriors = models, [model.posterior for model in models]
    twin.estimator_ = estimator
    return twin


def join_targets(samplers: list[Any]) -> Any:
    """One sampler, from several that were each fitted to one target."""

    def side_by_side(mixtures: list[list[Any]]) -> list[Any]:
        models = []
        for t, mixture in enumerate(mixtures):
            for model in map(copy.copy, mixture):
                moved = replace(model.posterior, first_target=t)
                object.__setattr__(model, "posterior", moved)  # Some models are frozen.
                models.append(model)
        return models

    first, models = samplers[0], side_by_side([own._models for own in samplers])
    joined = with_models(first, models, first.estimator_)
    joined._by_source = {
        level: side_by_side([own._by_source[level] for own in samplers])
        for level in first._by_source
        if all(level in own._by_source for own in samplers)
    }
    return joined
