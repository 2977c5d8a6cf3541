"""What the user wants of the outputs: *objectives* to improve, and *limits* to keep.

Both are *formulas* of a run's outputs and settings. May import `space` and `campaign`.
"""

from ._formulas import Affine, Formula, FormulaError, Objective
from ._goal import Goal, read_goal, read_limits
