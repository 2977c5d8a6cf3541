"""What an optimizer adds to a `campaign`: reading what is told, scores and results.

A *sheet* is the table of runs that goes to the lab and comes back. May import `space`,
`campaign` and `goal`.
"""

from ._scoring import Scores, check_scores
from ._sheet_file import write_sheet
from ._skopt_result import PlotModel, skopt_space, user_points
from ._summary import Summary
from ._telling import read_cancel, read_retract, read_tell
