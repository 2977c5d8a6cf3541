"""What the default model and the samplers share as regressors."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from .._utils import Array
from ..space import Columns, ScoresInSeconds, Source, gathered, read_queries
from ..store import Stored
from ._mixture import one_source, predict
from ._posterior import Model, Posterior


class PredictsTables(Stored, ScoresInSeconds):
    """A regressor that holds posteriors, and reads queries as it read its table."""

    _posteriors: list[Posterior]
    _columns: Columns
    source: Source | None = None
    _source: Source | None = None  # its own, or its estimator's
    _by_source: Mapping[Any, list[Any]] = {}  # the models of the other levels

    def _predictors(self) -> Sequence[Model]:
        return self._posteriors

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
            `AutoGPRegressor`, that is the fitted noise, plus the median or the mean
            of `noise_variance`, whichever is smaller, and the chance of another outlier
            like those that were set aside. With another regressor it is that of a
            `WhiteKernel`, as in scikit-learn.

        Returns
        -------
        mean : ndarray of shape (n_points,) or (n_points, n_targets)
        spread : ndarray
            The standard deviation or the covariance, if requested. The shapes are
            those of scikit-learn's `GaussianProcessRegressor`.
        """
        points, groups = read_queries(self, X)
        if return_cov:
            one_source(groups, "A covariance")
        models = {None: self._predictors(), **self._by_source}
        parts = [
            predict(models[k], points[rows], return_std, return_cov)
            for k, rows in groups.items()
        ]
        return gathered(groups, parts)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = tags.input_tags.sparse = True
        return tags
