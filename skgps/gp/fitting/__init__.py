"""The likelihood, the search for hyperparameters, and the choice among models."""

from ._candidate import Candidate
from ._density import RELATIVE_FLOOR, Evaluation, HyperPosterior
from ._following import SEARCH_PRIORS, Followed, SearchRecipe, best_of
from ._hyper_draws import counted, draw_hyperparameters
from ._measuring import as_stated
from ._problem import Hypothesis, Problem
from ._rows import Priors, Rows
from ._search import descend
from ._selection import Settings, apportion, score
from ._target import TargetFit, find_wild_rows, fit_target
