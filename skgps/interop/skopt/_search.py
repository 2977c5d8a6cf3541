"""scikit-optimize's BayesSearchCV."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import rankdata
from sklearn.base import BaseEstimator
from skopt import callbacks, utils
from skopt.space import check_dimension

from ..._utils import check_count, warn
from ...optimize import Scorer, SequentialSearchCV
from ._optimizer import LegacySeed, Optimizer, generator_of


@dataclass(repr=False, eq=False)
class BayesSearchCV(SequentialSearchCV):
    """scikit-optimize's search over hyperparameters, by Thompson sampling.

    Parameters
    ----------
    estimator : estimator
        Any estimator or Pipeline.
    search_spaces : dict, or a list of dicts or of (dict, int)
        Dimensions by parameter name. Each space of a list is searched on its own, for
        its own number of candidates or else `n_iter`.
    optimizer_kwargs : dict, optional
        Arguments of `Optimizer`.
    n_iter : int, default=50
        The number of candidates for each space.
    scoring
        As in `GridSearchCV`. With several metrics, `refit` names the one to follow.
    fit_params : dict, optional
        Passed to the estimator's `fit`.
    n_jobs
        As in `GridSearchCV`.
    n_points : int, default=1
        The number of candidates proposed at once.
    iid
        Ignored, with a warning.
    refit, cv, verbose, pre_dispatch
        As in `GridSearchCV`.
    random_state : int, RandomState or None, default=None
        Seeds the search. None takes the one in `optimizer_kwargs`, or else a seed from
        NumPy's global generator.
    error_score, return_train_score
        As in `GridSearchCV`.

    Attributes
    ----------
    optimizer_results_ : list of OptimizeResult
        One for each space. Its values are the negated scores.
    optimizers_ : list of Optimizer
        One for each space.
    cv_results_, best_estimator_, best_score_, best_params_, best_index_
        As in `GridSearchCV`, like its other attributes.
    """

    estimator: BaseEstimator
    search_spaces: dict | list
    optimizer_kwargs: dict | None = None
    n_iter: int = 50
    scoring: object = None
    fit_params: dict | None = None
    n_jobs: int | None = 1
    n_points: int = 1
    iid: object = "deprecated"
    refit: bool | str = True
    cv: object = None
    verbose: int = 0
    pre_dispatch: int | str = "2*n_jobs"
    random_state: LegacySeed = None
    error_score: float | str = "raise"
    return_train_score: bool = False

    def __post_init__(self) -> None:
        if self.iid != "deprecated":
            warn("The `iid` parameter has been deprecated and will be ignored.")
        # Programs written for scikit-optimize expect these errors here, not in fit.
        for space, _ in self._budgets():
            for dimension in space.values():
                check_dimension(dimension)

    def _budgets(self) -> list[tuple[dict, int]]:
        given = self.search_spaces
        if not isinstance(given, dict | list):
            raise TypeError(
                f"search_spaces must be a dict or a list of them; got {given!r}."
            )
        if not given:
            raise ValueError(
                "search_spaces must hold at least one space that is not empty."
            )
        budgets = []
        for entry in [given] if isinstance(given, dict) else given:
            pair = entry if isinstance(entry, tuple) else (entry, self.n_iter)
            if len(pair) != 2 or not isinstance(pair[1], Integral) or pair[1] < 0:
                raise ValueError(
                    f"Expected a space and its number of candidates; got {pair!r}."
                )
            if not isinstance(pair[0], dict):
                raise TypeError(
                    f"A search space must be a dict, or (dict, int); got {entry!r}."
                )
            budgets.append((pair[0], int(pair[1])))
        return budgets

    @property
    def total_iterations(self) -> int:
        """The number of candidates, over all the spaces."""
        return sum(count for _, count in self._budgets())

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
        callback: Callable | list[Callable] | None = None,
        **fit_params: object,
    ) -> Self:
        """Run the search.

        Parameters
        ----------
        X, y, groups
            As in `GridSearchCV`.
        callback : callable or list of callables, optional
            Called with a space's result after each step. Returning True ends the search
            of that space.
        **fit_params
            Passed to the estimator's `fit`.

        Returns
        -------
        self : BayesSearchCV
        """
        if callable(self.refit):
            raise ValueError(
                "BayesSearchCV doesn't support a callable refit, which names no "
                "score to optimize."
            )
        self._listeners = callbacks.check_callback(callback)
        given = {} if groups is None else {"groups": groups}
        try:
            super().fit(X, y, **given, **(self.fit_params or {}) | fit_params)
        finally:
            del self._listeners  # They need not be picklable.
        for key in [key for key in self.cv_results_ if key.startswith("mean_train_")]:
            ranks = rankdata(-np.nan_to_num(self.cv_results_[key], nan=-np.inf), "min")
            self.cv_results_[key.replace("mean_", "rank_", 1)] = ranks.astype(int)
        return self

    def _followed(self, metrics: list[str]) -> str:
        if len(metrics) > 1 and self.refit not in metrics:
            raise ValueError(
                "For multi-metric scoring, refit must name the score that guides the "
                f"search; got {self.refit!r}."
            )
        return super()._followed(metrics)

    def _optimizer_options(self) -> dict:
        options, seed = dict(self.optimizer_kwargs or {}), self.random_state
        if seed is None:
            seed = options.get("random_state")
        elif options.get("random_state") not in (None, seed):
            warn(
                "optimizer_kwargs['random_state'] is ignored, as the search has a "
                "random_state of its own."
            )
        return options | {"random_state": generator_of(seed)}

    def _search(self, score: Scorer) -> None:
        self.optimizer_kwargs_ = options = self._optimizer_options()
        size = check_count(self.n_points, "n_points")
        self.optimizers_, self.optimizer_results_ = [], []
        for space, count in self._budgets():
            optimizer = Optimizer(utils.dimensions_aslist(space), **options)
            for dimension, name in zip(optimizer.space.dimensions, sorted(space)):
                dimension.name = dimension.name or name
            self.optimizers_.append(optimizer)
            for done in range(0, count, size):
                points = optimizer.ask(min(size, count - done))
                plain = [
                    [v.item() if isinstance(v, np.generic) else v for v in x]
                    for x in points
                ]
                scores = score([utils.point_asdict(space, x) for x in plain])
                if scores is None:
                    scores = np.full(len(points), float(self.error_score))
                if utils.eval_callbacks(
                    self._listeners, optimizer.tell(plain, list(-scores))
                ):
                    break
            self.optimizer_results_ += [optimizer.get_result()] if count else []
