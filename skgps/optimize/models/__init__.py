"""What a strategy sees: encoded *observations*, a *surrogate* of each quantity,
and a *feasibility model*. May import `space`, `gp`, `bases` and `sampling`.
"""

from ._feasibility import FeasibilityFitter, FeasibilityModel
from ._fitter import SurrogateFitter, check_sampler
from ._observations import Observations, distinct_rows
from ._surrogate import Surrogate, narrowing
from ._user_model import fit_in_user_units
from ._verdict import JUDGING, Verdict, fit_afresh, is_enough
