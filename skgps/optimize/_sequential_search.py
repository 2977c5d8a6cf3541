"""A search over hyperparameters that evaluates a few candidates at a time."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from copy import copy
from inspect import getclosurevars
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import BaseCrossValidator
from sklearn.model_selection._search import BaseSearchCV

from .._utils import Array, warn
from ..store import Stored

# A candidate's, under names such as "split0_test_score". Empty if every fit failed.
Scores = dict[str, float]
Params = dict[str, object]  # a candidate: values of the estimator's parameters
_TIMES = "fit_time", "score_time"


class _SameSplits:
    """Repeats a splitter's first answer, so that all candidates meet the same folds."""

    def __init__(self, cv: BaseCrossValidator) -> None:
        self.cv, self.splits = cv, list[tuple[Array, Array]]()

    def split(self, *args: object, **kwargs: object) -> list[tuple[Array, Array]]:
        self.splits = self.splits or list(self.cv.split(*args, **kwargs))
        return self.splits

    def get_n_splits(self, *args: object, **kwargs: object) -> int:
        return len(self.split(*args, **kwargs))


class Scorer:
    """Cross-validates candidates, and keeps them with their scores.

    scikit-learn keeps nothing of a step in which every fit fails, and cannot be handed
    earlier scores. So its results are made afresh from these, among its `variables`.
    """

    def __init__(self, search: "SequentialSearchCV", evaluate: Callable) -> None:
        self._search, self._evaluate = search, evaluate
        self._cv = _SameSplits(search._checked_cv_orig)
        self._failure = "It is in the journal. To try it again, use a new one."
        self.trials: list[tuple[Params, Scores]] = []

    @property
    def variables(self) -> Mapping[str, Any]:
        return getclosurevars(self._evaluate).nonlocals

    def seed_folds(self, seed: int) -> None:
        """Give a splitter without an int seed this one, so that its folds recur."""
        if not isinstance(getattr(self._cv.cv, "random_state", 0), Integral):
            self._cv.cv = copy(self._cv.cv)
            self._cv.cv.random_state = seed

    def __call__(self, batch: list[Params]) -> Array | None:
        """The mean scores that guide the search, or None if every fit failed."""
        try:
            self._evaluate(batch, cv=self._cv)
        except ValueError as error:
            if "fits failed" not in str(error) or self._search.error_score == "raise":
                raise
            self._failure = str(error).split(".\n", 1)[1]
            self.trials += [(candidate, {}) for candidate in batch]
            return None
        n = self._search.n_splits_
        fits = np.reshape(self.variables["all_out"][-n * len(batch) :], (-1, n))
        self.trials += zip(batch, map(_flat, fits))
        return np.array([self.mean(scores) for _, scores in self.trials[-len(batch) :]])

    def mean(self, scores: Scores) -> float:
        if not scores:
            return np.nan
        metrics, n = list(_nested(scores, 0)["test_scores"]), self._search.n_splits_
        metric = self._search._followed(metrics)
        return sum(scores[f"split{k}_test_{metric}"] for k in range(n)) / n

    def finish(self) -> None:
        n_failed = sum(not scores for _, scores in self.trials)
        search, n = self._search, self._search.n_splits_
        n_fits = n_failed * n
        if not (like := next((scores for _, scores in self.trials if scores), None)):
            raise ValueError(f"\nAll the {n_fits} fits failed.\n{self._failure}")
        if n_failed:
            warn(
                f"All {n_fits} fits of {n_failed} candidates failed and get "
                f"{search.error_score}. The last of them:\n{self._failure}",
                FitFailedWarning,
            )
        blank: dict[str, Any] = dict.fromkeys(like, search.error_score)
        blank |= {f"split{k}_{time}": 0.0 for k in range(n) for time in _TIMES}
        fits = [_nested(got or blank, k) for _, got in self.trials for k in range(n)]
        candidates = [candidate for candidate, _ in self.trials]
        self.variables["results"].update(search._format_results(candidates, n, fits))
        # scikit-learn tells from the first fit whether there are several metrics.
        metrics = _nested(like, 0)["test_scores"]
        lone = list(metrics) == ["score"]
        self.variables["all_out"].append({"test_scores": None if lone else metrics})


def _flat(fits: Iterable[dict]) -> Scores:
    scores: Scores = {}
    for k, fit in enumerate(fits):
        for part in ("test", "train"):
            given = fit.get(f"{part}_scores", {})
            named = given if isinstance(given, dict) else {"score": given}
            scores |= {f"split{k}_{part}_{name}": named[name] for name in named}
        scores |= {f"split{k}_{key}": fit[key] for key in _TIMES}
    return scores


def _nested(scores: Scores, k: int) -> dict[str, Any]:
    """The fit on split k, as scikit-learn keeps it."""
    fit: dict[str, Any] = {}
    for name, value in scores.items():
        split, part, rest = name.split("_", 2)
        if split == f"split{k}" and part in ("test", "train"):
            fit.setdefault(f"{part}_scores", {})[rest] = value
        elif split == f"split{k}":
            fit[f"{part}_{rest}"] = value
    return fit


class SequentialSearchCV(Stored, BaseSearchCV):
    """Goes on after a step in which every fit fails."""

    @abstractmethod
    def _search(self, score: Scorer) -> None:
        """Choose the candidates, and call `score` on them."""

    def _followed(self, metrics: list[str]) -> str:
        """The one that guides the search."""
        return self.refit if self.refit in metrics else metrics[0]

    def _run_search(self, evaluate_candidates: Callable) -> None:
        self._search(score := Scorer(self, evaluate_candidates))
        score.finish()
