"""The likelihood, the search for hyperparameters, and the choice among models."""

from ._candidate import Candidate, Hypothesis, Problem, Rows
from ._density import RELATIVE_FLOOR, Evaluation, HyperPosterior
from ._hyper_draws import counted, draw_hyperparameters
from ._search import descend
from ._selection import Settings, apportion, score
from ._target import TargetFit, find_wild_rows, fit_target
from ._tracker import HyperparameterTracker, Hypotheses, best_and_random
