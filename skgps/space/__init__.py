"""The one description of an input, for samplers, sensitivity and optimizers alike.

A *dimension* says which values an input takes, and a *space* is several of them. A
value has a *code*, one float, and an *encoding* in the unit cube. A point is
*admissible* if it meets the constraints and is untried. Imports no other package.
"""

from ._admissible import AdmissibleSet, Predicates, lie_in
from ._arrays import as_dense, is_mapped, unmask
from ._changes import described, same_values
from ._columns import Columns
from ._conditional import Condition, ConditionalSpace
from ._data import Data
from ._design import SpaceExhaustedError, design_point
from ._digits import is_rounded, originals, retold, same_number
from ._dimensions import SINGLE_ROUNDING, Categories, Dimension, Range, Steps
from ._frames import as_pandas, column_names
from ._labels import (
    Spelled,
    brief,
    composed,
    is_number,
    is_row,
    one_or_many,
    plain,
    spell,
)
from ._matching import strays
from ._points import as_table, read_codes, read_settings
from ._pool import Pool
from ._reading import own_constraint, read_space
from ._source import (
    Source,
    check_level,
    check_source,
    check_spelling,
    gathered,
    rows_by_level,
    source_position,
    split_queries,
    split_source,
    split_training,
)
from ._space import Space
from ._succession import (
    as_recorded,
    carried_constraints,
    in_place_of,
    key_of,
    with_old_values,
)
from ._tables import (
    ScoresInSeconds,
    as_floats,
    check_row_order,
    frozen_columns,
    in_order,
    match_columns,
    read_queries,
    read_training,
    refuse_times,
)
from ._time_columns import as_seconds
from ._times import DURATIONS, Time, is_time
from ._types import ByName, Level, Point
from .constraints import Linear, NonZero, NoPointError, read_constraints
from .sheets import (
    FAILED,
    Spellings,
    Table,
    add_to_file,
    check_format,
    folded,
    heading,
    is_empty,
    shows,
    write_file,
)
