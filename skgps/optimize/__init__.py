"""Optimisation by Thompson sampling: ask, tell and run.

An optimizer joins a space, a `record` and one of the `strategies`, which works through
`models`. May import `estimators`, all that it may, and `plotting`; never `sensitivity`.
"""

from ..campaign import JournalError, read_journal, release_journal
from ..space import SpaceExhaustedError
from ._multi_objective import MOST_OBJECTIVES, TSMultiObjective
from ._search_cv import TSSearchCV
from ._sequential_search import Scorer, SequentialSearchCV
from ._single_objective import TSOptimizer
from .record import PlotModel

__all__ = [
    "JournalError",
    "SpaceExhaustedError",
    "TSMultiObjective",
    "TSOptimizer",
    "TSSearchCV",
    "read_journal",
    "release_journal",
]
