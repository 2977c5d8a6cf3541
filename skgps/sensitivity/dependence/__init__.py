"""What a table's rows say of dependence among its columns."""

from ._dependence import (
    MATERIAL,
    MOST_ROWS,
    Stepwise,
    Terms,
    dependences,
    dependent_columns,
)
from ._designs import find_settings, separate_rows
