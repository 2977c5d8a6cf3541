"""scikit-optimize's interface: change the import, and keep the program."""

from ._minimize import gp_minimize
from ._optimizer import Optimizer
from ._search import BayesSearchCV

__all__ = ["BayesSearchCV", "Optimizer", "gp_minimize"]
