"""What the samplers share."""

import copy
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin
from sklearn.utils.validation import check_is_fitted

from .._utils import Array, Seed, as_generator, blas_threads_for, check_count, draw_seed
from ..gp import Posterior, by_target, new_noise, predict, share_out, squeeze_targets
from ..space import Coded, Columns, ScoresInSeconds, read_points, read_training
from ._fitting import columns_of
from .paths import ExpansionPaths, Paths, StackedPaths


class Sampler(MultiOutputMixin, ScoresInSeconds, BaseEstimator, ABC):
    """A regressor that wraps a Gaussian process and draws from its posterior."""

    random_state: Seed
    estimator: Any
    estimator_: Any
    _posteriors: list[Posterior]
    _columns = Columns()

    @abstractmethod
    def _fit(
        self, X: Coded, y: Array, noise: Array | None, rng: np.random.Generator
    ) -> None: ...

    @abstractmethod
    def _draw(self, X: Array, n_samples: int, rng: np.random.Generator) -> Array:
        """Latent values, of shape (len(X), n_targets, n_samples)."""

    def _stand_ins(self) -> list[Any] | None:
        """The models that predict in place of the exact posteriors, if any."""
        return None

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
            Training outputs.
        noise_variance : array-like of shape (n_samples,), optional
            Each row's known noise variance, in the squared units of y. It adds to
            the estimator's own noise. Cross-validation splits it with the rows.

        Returns
        -------
        self : object
        """
        columns = columns_of(self.estimator, X)
        inputs, outputs, noise = read_training(self, X, y, noise_variance, columns)
        rng = as_generator(self.random_state)
        self._rng = np.random.default_rng(draw_seed(rng))
        try:
            self._fit(Coded(inputs, self._columns), outputs, noise, rng)
        except BaseException:
            # The columns were reset above, so the old model no longer matches them.
            self.__dict__.pop("estimator_", None)
            raise
        if hasattr(self, "feature_names_in_"):  # In case it is frozen and used again.
            self.estimator_._sampler_names = self.feature_names_in_
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "estimator_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _generator(self, random_state: Seed) -> np.random.Generator:
        return self._rng if random_state is None else as_generator(random_state)

    def predict(
        self, X: ArrayLike, return_std: bool = False, return_cov: bool = False
    ) -> Array | tuple[Array, Array]:
        """Predict the posterior mean, and on request its spread.

        Parameters
        ----------
        X : array-like of shape (n_points, n_features)
            Query points.
        return_std, return_cov : bool, default=False
            Also return the standard deviation, or the covariance. As in
            scikit-learn they include `WhiteKernel` noise, which paths leave out.

        Returns
        -------
        mean : ndarray of shape (n_points,) or (n_points, n_targets)
        spread : ndarray
            Only if asked for, in scikit-learn's shapes.
        """
        points = read_points(self, X)
        return predict(
            self._posteriors, points, return_std, return_cov, self._stand_ins()
        )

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
            Seeds the draws. None continues the sampler's own stream.
        noise : bool, default=False
            Add observation noise: the model's at these points, and `alpha`. Noise
            that was given row by row counts with its mean.

        Returns
        -------
        ndarray of shape (n_points, n_samples) or (n_points, n_targets, n_samples)
        """
        points = read_points(self, X)
        rng = self._generator(random_state)
        draws = self._draw(points, check_count(n_samples, "n_samples"), rng)
        if noise:
            spread = np.sqrt(new_noise(self._stand_ins() or self._posteriors, points))[
                :, :, None
            ]
            draws += spread * rng.standard_normal(draws.shape)
        return squeeze_targets(draws, 1)


class FunctionSampler(Sampler):
    """A sampler whose draws are whole functions."""

    n_basis: int
    n_jobs: int | None
    _models: list[Any]

    def sample_paths(self, n_paths: int = 1, random_state: Seed = None) -> Paths:
        """Draw functions from the posterior.

        Parameters
        ----------
        n_paths : int, default=1
            The number of functions.
        random_state : int, RandomState, Generator or None, default=None
            The same seed gives the same functions as `sample_y`. None continues
            the stream that the sampler's own `random_state` started in `fit`.

        Returns
        -------
        Paths
            The latent functions, without noise.
        """
        check_is_fitted(self)
        return draw_paths(
            self._models,
            check_count(n_paths, "n_paths"),
            self._generator(random_state),
            self,
            self.n_jobs,
        )

    def _draw(self, X: Array, n_samples: int, rng: np.random.Generator) -> Array:
        return self.sample_paths(n_samples, rng)._at_scaled(X, gradient=False)


def draw_paths(
    models: list[Any],
    n_paths: int,
    rng: np.random.Generator,
    fitted: Any,
    n_jobs: int | None,
) -> Paths:
    """Draw from pathwise or weight-space models, over the columns of `fitted`."""
    if len(blocks := by_target(models)) > 1:
        streams = map(np.random.default_rng, rng.integers(2**63, size=len(blocks)))
        return StackedPaths(
            [
                draw_paths(b, n_paths, own, fitted, n_jobs)
                for b, own in zip(blocks, streams)
            ]
        )
    X, y = models[0].posterior.X, models[0].posterior.y
    with blas_threads_for(len(X)):
        parts = [
            (slots, models[m].draw(len(slots), rng))
            for m, slots in share_out(n_paths, len(models), rng)
        ]
    names, columns = (
        getattr(fitted, "feature_names_in_", None),
        getattr(fitted, "_columns", Columns()),
    )
    return ExpansionPaths(parts, X.shape[1], y.shape[1], names, n_jobs, columns)


def join_targets(samplers: list[Any]) -> Any:
    """One sampler, from several that were each fitted to one target."""
    joined = copy.copy(samplers[0])
    joined._models = [copy.copy(m) for sampler in samplers for m in sampler._models]
    targets = [t for t, sampler in enumerate(samplers) for _ in sampler._models]
    for model, t in zip(joined._models, targets):
        vars(model)["posterior"] = replace(model.posterior, first_target=t)
    joined._posteriors = [model.posterior for model in joined._models]
    return joined
