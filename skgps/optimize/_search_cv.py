"""TSSearchCV: hyperparameter tuning by Thompson sampling."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from sklearn.utils import get_tags

from .._utils import Seed, check_count
from ._search_spaces import SearchSpaces
from ._sequential_search import Scorer, SequentialSearchCV


class TSSearchCV(SequentialSearchCV):
    """Tune an estimator's hyperparameters by Thompson sampling, with cross-validation.

    It is used like `GridSearchCV`, and has the same attributes after `fit`.

    Parameters
    ----------
    estimator : estimator
        Any estimator or Pipeline.
    search_spaces : dict or list of dicts
        For each parameter's name, a dimension as `TSOptimizer` takes it. As in a
        grid, a list always holds the values to try; a range is a tuple, a skopt
        dimension, or scipy's `uniform`, `loguniform` or `randint`.
    n_iter : int, default=50
        The number of candidates. A smaller finite space is searched in full. The spaces
        of a list share it, and the most promising gets a larger part.
    n_points : int, default=1
        The number of candidates proposed at once. Raise it if `n_jobs` exceeds the
        number of folds.
    scoring, n_jobs, refit, cv, verbose, pre_dispatch, error_score, return_train_score
        As in `GridSearchCV`. With several metrics, the search follows the one that
        `refit` names, or else the first.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the search.

    Attributes
    ----------
    cv_results_, best_estimator_, best_score_, best_params_, best_index_
        As in `GridSearchCV`, like its other attributes.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.svm import SVC
    >>> from skgps import TSSearchCV
    >>> space = {"C": (1e-3, 1e3, "log-uniform"), "kernel": ["linear", "rbf"]}
    >>> search = TSSearchCV(SVC(), space, n_iter=12, random_state=0)
    >>> bool(search.fit(*load_iris(return_X_y=True)).best_score_ > 0.97)
    True
    """

    def __init__(
        self,
        estimator: Any,
        search_spaces: Mapping[str, Any] | Sequence[Mapping[str, Any]],
        *,
        n_iter: int = 50,
        n_points: int = 1,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: Any = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        error_score: Any = np.nan,
        return_train_score: bool = False,
        random_state: Seed = None,
    ) -> None:
        super().__init__(
            estimator,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )
        self.search_spaces = search_spaces
        self.n_iter = n_iter
        self.n_points = n_points
        self.random_state = random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = get_tags(
            self.estimator
        ).target_tags.multi_output
        return tags

    def _search(self, score: Scorer) -> None:
        n_iter = check_count(self.n_iter, "n_iter")
        size = check_count(self.n_points, "n_points")
        spaces = SearchSpaces(self.search_spaces, n_iter, self.random_state)
        while batch := spaces.ask(size):
            scores = score(batch)
            spaces.tell(batch, [np.nan] * len(batch) if scores is None else scores)

    def _followed(self, results: Mapping[str, Any]) -> str:
        keys = [key for key in results if key.startswith("mean_test_")]
        return next((key for key in keys if key == f"mean_test_{self.refit}"), keys[0])
