"""What has happened: the *history* in memory, its *journal* on disk, and results.

A *sheet* is the table of runs that goes to the lab and comes back. May import `space`
and `goal`.
"""

from ._campaign import Campaign, Change
from ._format import header
from ._frames import as_frame, as_sheet
from ._history import History
from ._journal import Journal, release_journal
from ._outputs import check_outputs
from ._reading import JournalError, read_journal
from ._results import Given
from ._scoring import check_scores, score_columns, scored
from ._sheet_file import write_sheet
from ._skopt_result import PlotModel, skopt_space, user_points
from ._sources import check_campaign_source
from ._summary import Summary
from ._telling import read_cancel, read_retract, read_tell
