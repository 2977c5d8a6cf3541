"""The one description of an input, for samplers, sensitivity and optimizers alike.

A *dimension* says which values an input takes, and a *space* is several of them. A
value has a *code*, one float, and an *encoding* in the unit cube. A point is
*admissible* if it meets the constraints and is untried. Imports no other package.
"""

from ._admissible import AdmissibleSet
from ._design import Design, SpaceExhaustedError
from ._reading import read_space
from ._rounding import Rounding, answered
from ._space import Space, is_row
from ._tables import (
    as_dense,
    as_floats,
    check_row_order,
    column_names,
    match_columns,
    read_points,
    read_training,
    unmask,
    with_names,
)
