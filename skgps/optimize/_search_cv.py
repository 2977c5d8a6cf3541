"""TSSearchCV: hyperparameter tuning by Thompson sampling."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection._search import BaseSearchCV
from sklearn.utils import get_tags

from .._utils import Seed, check_count, warn
from ._search_spaces import SearchSpaces


class _SameSplits:
    """Repeats a splitter's first answer, so that all candidates meet the same folds."""

    def __init__(self, cv: Any) -> None:
        self.cv, self.splits = cv, None

    def split(self, *args: Any, **kwargs: Any) -> Any:
        self.splits = self.splits or list(self.cv.split(*args, **kwargs))  # type: ignore[assignment]
        return self.splits

    def get_n_splits(self, *args: Any, **kwargs: Any) -> int:
        return len(self.split(*args, **kwargs))


class TSSearchCV(BaseSearchCV):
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
        Candidates proposed at once. Raise it if `n_jobs` exceeds the number of folds.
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

    def _run_search(self, evaluate_candidates: Callable[..., Any]) -> None:
        n_iter, size = (
            check_count(self.n_iter, "n_iter"),
            check_count(self.n_points, "n_points"),
        )
        spaces = SearchSpaces(self.search_spaces, n_iter, self.random_state)
        cv = _SameSplits(self._checked_cv_orig)
        # scikit-learn records nothing of a call in which every fit fails. So those
        # candidates are kept here, by position, and join the results in the end.
        self._failed: dict[int, dict[str, Any]] = {}
        try:
            results = self._search(spaces, evaluate_candidates, cv, size)
            if self._failed:
                results.update(self._with_failures(*self._evaluated))
        finally:
            del self._failed
            self.__dict__.pop("_evaluated", None)

    def _search(
        self, spaces: SearchSpaces, evaluate: Callable, cv: Any, size: int
    ) -> Any:
        results, done, failure = None, 0, ""
        while batch := spaces.ask(size):
            try:
                results = evaluate(batch, cv=cv)
                scores = results[self._metric(results)][-len(batch) :]
            except ValueError as error:
                if "fits failed" not in str(error) or self.error_score == "raise":
                    raise
                self._failed.update(enumerate(batch, done))
                scores, failure = [np.nan] * len(batch), str(error)
            spaces.tell(batch, scores)
            done += len(batch)
        if failure:
            n_fits, details = (
                len(self._failed) * self.n_splits_,
                failure.split(".\n", 1)[1],
            )
            if results is None:
                raise ValueError(f"\nAll the {n_fits} fits failed.\n{details}")
            warn(
                f"All {n_fits} fits of {len(self._failed)} candidates failed and get "
                f"{self.error_score}. The last of them:\n{details}",
                FitFailedWarning,
            )
        return results

    def _metric(self, results: Mapping[str, Any]) -> str:
        keys = [key for key in results if key.startswith("mean_test_")]
        return next((key for key in keys if key == f"mean_test_{self.refit}"), keys[0])

    def _format_results(
        self, candidates: list, n_splits: int, out: list, *more: Any
    ) -> Any:
        self._evaluated = candidates, n_splits, out
        return super()._format_results(candidates, n_splits, out, *more)

    def _with_failures(self, candidates: list, n_splits: int, out: list) -> Any:
        blank = out[0] | {"fit_time": 0.0, "score_time": 0.0}
        for key in blank.keys() & {"test_scores", "train_scores"}:
            several = isinstance(blank[key], dict)
            blank[key] = (
                dict.fromkeys(blank[key], self.error_score)
                if several
                else self.error_score
            )
        candidates, out = list(candidates), list(out)
        for position, parameters in self._failed.items():
            candidates.insert(position, parameters)
            out[position * n_splits : position * n_splits] = [blank] * n_splits
        return super()._format_results(candidates, n_splits, out)
