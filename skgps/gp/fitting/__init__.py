"""The likelihood, the search for hyperparameters, and the choice among models."""

from ._candidate import Hypothesis, Rows
from ._selection import Settings
from ._target import TargetFit, find_wild_rows, fit_target
from ._tracker import HyperparameterTracker, Hypotheses, best_and_random
