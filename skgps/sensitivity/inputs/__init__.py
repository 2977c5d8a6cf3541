"""The user's runs, and the inputs' distributions."""

from ._dependence import (
    MATERIAL,
    MOST_ROWS,
    Stepwise,
    Terms,
    dependences,
    dependent_columns,
)
from ._designs import find_settings, separate_rows
from ._frozen import check_frozen_inputs
from ._inputs import Inputs
from ._marginals import Discrete, Levels
from ._problem import observed, read_inputs, recode
from ._runs import Runs, read_runs, read_table
