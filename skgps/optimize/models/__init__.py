"""What a strategy sees: encoded *observations*, a *surrogate* of each output, and over
those a model of the goal. May import `goal`, `estimators` and all that they may.
"""

from . import _recipes as recipes
from ._acquisition import log_improvement
from ._fitter import Sampler, SurrogateFitter, check_sampler
from ._goal_model import Draw, GoalFitter, GoalModel, Quantity, step_lengths
from ._observations import Observations, distinct_rows
from ._outputs import OutputFitter, OutputModels
from ._reporting import Reporter
from ._risk import fit_risk, risk_fitter
from ._surrogate import Surrogate, narrowing
from ._verdict import Verdict, estimates, is_enough, judged, reported
