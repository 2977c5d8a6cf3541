"""The one description of an input, for samplers, sensitivity and optimizers alike.

A *dimension* says which values an input takes, and a *space* is several of them. A
value has a *code*, one float, and an *encoding* in the unit cube. A point is
*admissible* if it meets the constraints and is untried. Imports no other package.
"""

from ._admissible import AdmissibleSet
from ._arrays import as_dense, is_mapped, unmask
from ._columns import Coded, Columns
from ._design import Design, SpaceExhaustedError
from ._reading import read_space
from ._rounding import Rounding, answered
from ._space import Space, is_row
from ._tables import (
    as_floats,
    check_row_order,
    column_names,
    in_order,
    match_columns,
    read_points,
    read_training,
    with_names,
)
