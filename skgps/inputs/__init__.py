"""The one description of an input, and the reading of users' tables into `Data`.

A *dimension* says which values an input takes, and a *marginal* how likely they are. A
value has a *code*, one float. Imports no other package.
"""

from ._data import Data
from ._source import (
    Source,
    cheaper_levels,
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
from ._types import ByName, Description, Level, Point, TableLike
from .distributions._coding import read_table
from .distributions._inputs import Inputs
from .distributions._joint import Joint
from .distributions._marginals import Continuous, Discrete, Levels
from .distributions._problem import read_inputs
from .distributions._runs import read_runs
from .tables._arrays import as_dense, is_mapped, unmask
from .tables._columns import Columns
from .tables._frames import as_pandas, column_names
from .tables._intervals import interval_of, read_intervals, with_intervals
from .tables._tables import (
    as_floats,
    check_row_order,
    frozen_columns,
    in_order,
    match_columns,
    read_queries,
    read_training,
    refuse_times,
)
from .tables._time_columns import as_seconds, read_times
from .values._date_text import DOUBTFUL, year_first
from .values._digits import (
    A_LITTLE,
    CLOSE,
    common_step,
    is_rounded,
    last_place,
    originals,
    retold,
    round_step,
    same_number,
    to_digits,
)
from .values._dimensions import Categories, Dimension, Numeric, Range, Steps
from .values._labels import (
    Spelled,
    brief,
    canonical,
    composed,
    is_number,
    is_row,
    one_or_many,
    plain,
    spell,
)
from .values._numbers import FAILED, marks_shown, plausible, readings
from .values._spelling import (
    Spellings,
    folded,
    guarded,
    heading,
    is_empty,
    shows,
    text_of,
)
from .values._times import DAY, DURATIONS, Time, is_time, read_time
