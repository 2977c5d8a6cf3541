"""What the user wants of the outputs: *objectives* to improve, and *limits* to keep.

Both are *formulas* of a run's outputs and settings. May import `space`.
"""

from ._formulas import Affine, Formula, FormulaError
from ._goal import Goal, read_goal, read_limits
