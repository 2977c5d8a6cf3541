"""What the default model and the samplers share as regressors."""

from collections.abc import Hashable

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils import Tags, check_consistent_length
from sklearn.utils.validation import check_is_fitted

from .._utils import Array
from ..gp import one_source, predict
from ..inputs import (
    Columns,
    Source,
    as_floats,
    as_seconds,
    check_row_order,
    gathered,
    read_intervals,
    read_queries,
    split_queries,
)
from ..model import Model
from ..store import Stored


class Shell(Stored, RegressorMixin):
    """A regressor around a model, which reads queries as it read its table."""

    _model: Model
    source: Source | None = None

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")

    @property
    def _columns(self) -> Columns:
        return self._model.columns

    def _queries(self, X: ArrayLike) -> tuple[Array, dict[Hashable, Array | slice]]:
        """Coded points, and the rows of each source. The target's are under None."""
        check_is_fitted(self)
        model = self._model
        X, groups = split_queries(model.source, X, self.n_features_in_, model.by_source)
        return read_queries(self, X, model.columns), groups

    def _points(self, X: ArrayLike) -> Array:
        """For what is known of the target alone."""
        points, groups = self._queries(X)
        if others := [level for level in groups if level is not None]:
            raise ValueError(
                f"These points must be the target's; some are of {others}."
            )
        return points

    def predict(
        self, X: ArrayLike, return_std: bool = False, return_cov: bool = False
    ) -> Array | tuple[Array, Array]:
        """Predict the posterior mean, and optionally its uncertainty.

        Parameters
        ----------
        X : array-like of shape (n_points, n_features)
            Query points.
        return_std, return_cov : bool, default=False
            Also return the standard deviation, or the covariance. These describe a
            new observation, so unlike paths they include noise. With
            `AutoGPRegressor`, that is the fitted noise, the `noise_variance` that the
            rows suggest here, and the chance of another outlier like those that were
            set aside. With another regressor it is that of a `WhiteKernel`, as in
            scikit-learn.

        Returns
        -------
        mean : ndarray of shape (n_points,) or (n_points, n_targets)
        spread : ndarray
            The standard deviation or the covariance, if requested. The shapes are
            those of scikit-learn's `GaussianProcessRegressor`.
        """
        points, groups = self._queries(X)
        if return_cov:
            one_source(groups, "A covariance")
        parts = [
            predict(
                self._model.of_source(k).members, points[rows], return_std, return_cov
            )
            for k, rows in groups.items()
        ]
        return gathered(groups, parts)

    def score(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the coefficient of determination of the prediction.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Test inputs.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            True outputs. Dates and durations count in seconds. A prediction errs by its
            distance from an interval, which adds to the total variance as its finite
            end or its middle. Of several targets, each is scored on the rows where it
            is not NaN.
        sample_weight : array-like of shape (n_samples,), optional
            The rows' weights.

        Returns
        -------
        float
        """
        from sklearn.metrics import r2_score

        check_row_order(X, y, sample_weight)
        y, ends = read_intervals(y)
        y = as_floats(as_seconds(y), "y", ensure_2d=False, ensure_all_finite=False)
        predicted = np.asarray(self.predict(X))
        check_consistent_length(y, predicted, sample_weight)
        if ends is not None:
            low, high = (
                end.reshape(predicted.shape) for end in ends.transpose(2, 0, 1)
            )
            errors = predicted - predicted.clip(low, high)
            predicted = np.where(
                np.isnan(low), predicted, y.reshape(low.shape) + errors
            )
        weights = np.ones(len(y)) if sample_weight is None else np.array(sample_weight)
        scores, columns = [], (a.reshape(len(y), -1).T for a in (y, predicted))
        for true, mean in zip(*columns, strict=True):
            if (rows := ~np.isnan(true) | (y.size == len(y))).any():
                unit = np.abs(true[rows]).max() or 1.0  # Squares stay in range.
                pair = true[rows] / unit, mean[rows] / unit
                scores.append(r2_score(*pair, sample_weight=weights[rows]))
        return float(np.mean(scores))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = tags.input_tags.sparse = True
        return tags
