"""The record of runs: a *campaign* in memory, and its *journal* on disk.

A campaign never changes: each call makes a *change*, which gives a new one. The
optimizers and `ReliabilityGP` share all of this, with the loop that evaluates a
function on *workers*. May import `space`, and knows no model.
"""

from ._campaign import Campaign, Change
from ._evaluations import History
from ._frames import Headings, as_frame, as_sheet, unused
from ._ids import split_id
from ._interrupts import undisturbed
from ._keeper import Keeper, PlannedRun, locks_of
from ._kinds import COUNT, NUMBER, VERDICT, Kind
from ._outputs import check_campaign_source, check_outputs, output_names, read_kinds
from ._results import Given, Results
from ._run import Run
from ._workers import Workers
from .journal._format import header
from .journal._journal import Journal, release_journal
from .journal._reading import JournalError, read_journal
from .sheets._points import as_table, read_codes, read_settings
from .sheets._table import Table
from .sheets._writing import add_to_file, check_format, write_file
