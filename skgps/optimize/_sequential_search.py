"""A search over hyperparameters that evaluates a few candidates at a time."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection._search import BaseSearchCV

from .._utils import Array, warn

# Cross-validates candidates, and gives their mean scores; or None if every fit failed.
Scorer = Callable[[list[dict[str, Any]]], Array | None]


class _SameSplits:
    """Repeats a splitter's first answer, so that all candidates meet the same folds."""

    def __init__(self, cv: Any) -> None:
        self.cv, self.splits = cv, None

    def split(self, *args: Any, **kwargs: Any) -> Any:
        self.splits = self.splits or list(self.cv.split(*args, **kwargs))  # type: ignore[assignment]
        return self.splits

    def get_n_splits(self, *args: Any, **kwargs: Any) -> int:
        return len(self.split(*args, **kwargs))


class SequentialSearchCV(BaseSearchCV):
    """Goes on after a step in which every fit fails.

    scikit-learn raises an error then, and records nothing of the step. So its
    candidates are kept here, by position, and join the results in the end.
    """

    @abstractmethod
    def _search(self, score: Scorer) -> None:
        """Choose the candidates, and call `score` on them."""

    @abstractmethod
    def _followed(self, results: Mapping[str, Any]) -> str:
        """The key of the score that guides the search."""

    def _run_search(self, evaluate_candidates: Callable[..., Any]) -> None:
        cv, results, failure = _SameSplits(self._checked_cv_orig), {}, ""
        failed: dict[int, dict[str, Any]] = {}

        def score(batch: list[dict[str, Any]]) -> Array | None:
            nonlocal results, failure
            try:
                results = evaluate_candidates(batch, cv=cv)
            except ValueError as error:
                if "fits failed" not in str(error) or self.error_score == "raise":
                    raise
                done = len(results.get("params", ())) + len(failed)
                failed.update(enumerate(batch, done))
                failure = str(error).split(".\n", 1)[1]
                return None
            return np.asarray(results[self._followed(results)][-len(batch) :])

        try:
            self._search(score)
            n_fits = len(failed) * self.n_splits_
            if failed and not results:
                raise ValueError(f"\nAll the {n_fits} fits failed.\n{failure}")
            if failed:
                warn(
                    f"All {n_fits} fits of {len(failed)} candidates failed and get "
                    f"{self.error_score}. The last of them:\n{failure}",
                    FitFailedWarning,
                )
                results.update(self._with_failures(failed, *self._evaluated))
        finally:
            self.__dict__.pop("_evaluated", None)

    def _format_results(
        self, candidates: list, n_splits: int, out: list, *more: Any
    ) -> Any:
        self._evaluated = candidates, n_splits, out
        return super()._format_results(candidates, n_splits, out, *more)

    def _with_failures(
        self, failed: dict, candidates: list, n_splits: int, out: list
    ) -> Any:
        blank = out[0] | {"fit_time": 0.0, "score_time": 0.0}
        for key in blank.keys() & {"test_scores", "train_scores"}:
            several = isinstance(blank[key], dict)
            blank[key] = (
                dict.fromkeys(blank[key], self.error_score)
                if several
                else self.error_score
            )
        candidates, out = list(candidates), list(out)
        for position, parameters in failed.items():
            candidates.insert(position, parameters)
            out[position * n_splits : position * n_splits] = [blank] * n_splits
        return super()._format_results(candidates, n_splits, out)
