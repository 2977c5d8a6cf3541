"""What the samplers share."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.utils.validation import check_is_fitted

from .._utils import Array, Seed, as_generator, check_count, draw_seed
from ..gp import observe, squeeze_targets
from ..inputs import Data, gathered, read_training
from ..model import Method, Model
from ..paths import Paths
from ._fitting import columns_of, fit_regressor, source_of
from ._shell import Shell


class Sampler(MultiOutputMixin, Shell, BaseEstimator, ABC):
    """A regressor that wraps a Gaussian process and draws from its posterior."""

    random_state: Seed
    estimator: BaseEstimator | None

    @abstractmethod
    def _method(self, data: Data) -> Method:
        """That of its parameters, once they are checked."""

    @abstractmethod
    def _sample(
        self,
        X: Array,
        groups: dict[Hashable, Array | slice],
        count: int,
        rng: np.random.Generator,
        noise: bool,
    ) -> Array:
        """Values of the shape (n_rows, n_targets, count)."""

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
            value that was not measured. With that model, a value may also be a bool,
            or an interval: "<0.1", ">100" or a pandas Interval.
        noise_variance : array-like of shape (n_samples,), optional
            Each row's known noise variance, in the squared units of y. It adds to
            the estimator's own noise. Cross-validation splits it with the rows.
            These are variances, not weights.

        Returns
        -------
        self : object
        """
        source = source_of(self.estimator, self.source)
        # Reading resets the columns, so a fit that fails must not keep the old model.
        for name in ("_model", "estimator_"):
            self.__dict__.pop(name, None)
        columns = partial(columns_of, self.estimator)
        data = read_training(self, X, y, noise_variance, source, columns)
        method = self._method(data)
        rng, self._rng = method.start()
        return self._holding(*fit_regressor(self.estimator, data, method, rng))

    def _holding(self, regressor: GaussianProcessRegressor, model: Model) -> Self:
        self.estimator_, self._model = regressor, model
        self.n_features_in_ = model.posteriors[0].X.shape[1]
        if model.names is not None:  # The regressor may be frozen and used again.
            self.feature_names_in_ = regressor._sampler_names = model.names
        return self

    @property
    def source_correlation_(
        self,
    ) -> dict[Hashable, float] | list[dict[Hashable, float]]:
        """The correlation of each other source's function with the target's."""
        return self.estimator_.source_correlation_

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
            `alpha`. Variances that were given for each row count by their mean,
            unless the default model can predict them.
            Outliers occur at the rate at which the fit found them.

        Returns
        -------
        ndarray of shape (n_points, n_samples) or (n_points, n_targets, n_samples)
        """
        (points, groups), rng = self._queries(X), self._generator(random_state)
        count = check_count(n_samples, "n_samples")
        return squeeze_targets(self._sample(points, groups, count, rng, noise), 1)


class FunctionSampler(Sampler):
    """A sampler whose draws are whole functions."""

    n_basis: int
    n_jobs: int | None

    @property
    def _current(self) -> Model:
        """`n_jobs` can be changed with no new fit."""
        method = replace(self._model.method, n_jobs=self.n_jobs)
        return replace(self._model, method=method)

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
        return self._current.paths(count, rng)

    def _sample(
        self,
        X: Array,
        groups: dict[Hashable, Array | slice],
        count: int,
        rng: np.random.Generator,
        noise: bool,
    ) -> Array:
        model, parts = self._current, []
        chance = draw_seed(rng) if model.source else rng
        for level, rows in groups.items():
            paths, hands = model.of_source(level).draw(
                count, chance, rescaled=not noise
            )
            parts.append(paths._at_scaled(X[rows], gradient=False))
            if noise:
                observe(parts[-1], hands, X[rows], rng, root=model.noise_root)
        return gathered(groups, parts)
