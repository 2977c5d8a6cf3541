"""TSSearchCV: hyperparameter tuning by Thompson sampling."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import KW_ONLY, dataclass
from types import CodeType, FunctionType

import joblib
import numpy as np
import pandas as pd
from scipy.sparse import find, issparse
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.utils import Tags, get_tags

from .._utils import FilePath, Seed, check_count
from ..inputs import as_pandas, spell
from ._search_journal import SearchJournal
from ._search_spaces import SearchSpaces, Spaces
from ._sequential_search import Scorer, SequentialSearchCV


@dataclass(repr=False, eq=False)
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
    journal : path, optional
        A file to which each batch of candidates is written with its scores. If it
        exists, `fit` goes on from those, up to `n_iter` in all. It is refused for other
        data, folds, scoring or ranges, or another estimator.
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

    estimator: BaseEstimator
    search_spaces: Spaces
    _: KW_ONLY
    n_iter: int = 50
    n_points: int = 1
    scoring: object = None
    n_jobs: int | None = None
    refit: bool | str | Callable = True
    cv: object = None
    verbose: int = 0
    pre_dispatch: int | str = "2*n_jobs"
    error_score: float | str = np.nan
    return_train_score: bool = False
    journal: FilePath | None = None
    random_state: Seed = None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = get_tags(
            self.estimator
        ).target_tags.multi_output
        return tags

    def _search(self, score: Scorer) -> None:
        n_iter = check_count(self.n_iter, "n_iter")
        size = check_count(self.n_points, "n_points")
        spaces = SearchSpaces(self.search_spaces, n_iter, self.random_state)
        with ExitStack() as stack:
            record = None
            if self.journal is not None:
                record = SearchJournal(self.journal, spaces, self._task(score))
                stack.callback(record.journal.close)
                spaces.set_design_seed(record.state.seed or spaces.seed)
                score.seed_folds(spaces.seed)
                for k, candidate, scores in record:
                    if self.error_score == -np.inf:  # A journal has NaN for it.
                        lost = (name for name in scores if np.isnan(scores[name]))
                        scores |= dict.fromkeys(lost, -np.inf)
                    score.trials.append((candidate, scores))
                    spaces.tell(k, candidate, score.mean(scores))
            while asked := spaces.ask(size):
                score(asked[1])
                for candidate, scores in score.trials[-len(asked[1]) :]:
                    if record is not None:
                        record.add(asked[0], candidate, scores)
                    spaces.tell(asked[0], candidate, score.mean(scores))

    def _task(self, score: Scorer) -> dict[str, str]:
        """Checksums of all that the scores depend on, beside the candidates."""
        given, cv = score.variables, self._checked_cv_orig
        routed = given["routed_params"]
        data = given["X"], given["y"], routed.estimator.fit, routed.splitter.split
        parts = {
            "data": data,
            "estimator": self.estimator,
            "folds": (type(cv), vars(cv)),
            "scoring": (self.scoring, self.return_train_score),
        }
        return {name: joblib.hash(_content(part))[:8] for name, part in parts.items()}


def _content(value: object) -> object:
    """What is the same in the next process: no address, and no layout in memory."""
    value = as_pandas(value)
    if isinstance(value, FrozenEstimator):
        value = {k: v for k, v in vars(value.estimator).items() if k[0] != "_"}
    elif hasattr(value, "get_params") and not isinstance(value, type):
        value = type(value), value.get_params(deep=False)
    elif hasattr(value, "_score_func"):  # From make_scorer.
        value = repr(value), value._score_func
    elif isinstance(value, FunctionType) and not value.__module__.startswith("sklearn"):
        value = value.__code__
    elif issparse(value):
        value = value.shape, *find(value)
    if isinstance(value, CodeType):
        value = value.co_code, value.co_consts, value.co_names
    if isinstance(value, Mapping):
        idle = "n_jobs", "verbose", "memory"
        return {k: _content(v) for k, v in value.items() if k not in idle}
    if isinstance(value, list | tuple):
        return list(map(_content, value))
    if isinstance(value, pd.DataFrame | pd.Series):
        return [(k, _content(c.to_numpy())) for k, c in pd.DataFrame(value).items()]
    if isinstance(value, np.ndarray):
        plain = value.dtype != object
        return np.ascontiguousarray(value) if plain else _content(value.tolist())
    return spell(value)
