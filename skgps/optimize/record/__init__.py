"""What has happened: the *history* in memory, its *journal* on disk, and results.

May import `space`.
"""

from ._campaign import Campaign, Change
from ._format import header
from ._history import History
from ._journal import Journal, release_journal
from ._reading import JournalError, read_journal
from ._skopt_result import PlotModel, skopt_space, user_points
from ._summary import Summary
from ._telling import read_tell
