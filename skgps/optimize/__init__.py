"""Optimisation by Thompson sampling."""

from ._gate import SpaceExhaustedError
from ._journal import JournalError, release_journal
from ._multi import TSMultiObjective
from ._search_cv import TSSearchCV
from ._single import TSOptimizer

__all__ = [
    "JournalError",
    "SpaceExhaustedError",
    "TSMultiObjective",
    "TSOptimizer",
    "TSSearchCV",
    "release_journal",
]
