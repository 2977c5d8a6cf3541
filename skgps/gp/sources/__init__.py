"""Related data: a *target*, and *sources* that may share a function with it.

Sources form a *chain*. Each has a *link* to those before it: weights on their
functions, and a *discrepancy* of its own.
"""

from ._choice import LinkSearch, link_score
from ._coverage import unseen_share
from ._joint import as_first, explained_share, flattened, linked, roughened
from ._link import FEWEST_ROWS, Earlier, is_informative
from ._related import HELPERS, borrowing, fit_sources, has_news
