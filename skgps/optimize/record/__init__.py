"""What has happened: the *history* in memory, its *journal* on disk, and results.

May import `space`.
"""

from ._history import History, read_tell
from ._journal import Journal, JournalError, release_journal
from ._skopt_result import PlotModel, skopt_space, user_points
