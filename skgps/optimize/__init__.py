"""Optimisation by Thompson sampling."""

from ..space._design import SpaceExhaustedError
from ._multi_objective import TSMultiObjective
from ._search_cv import TSSearchCV
from ._single_objective import TSOptimizer
from .record._journal import JournalError, release_journal

__all__ = [
    "JournalError",
    "SpaceExhaustedError",
    "TSMultiObjective",
    "TSOptimizer",
    "TSSearchCV",
    "release_journal",
]
