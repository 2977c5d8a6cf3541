"""Related data: a *target*, and *sources* that may share a function with it.

Sources form a *chain*. Each has a *link* to those before it: weights on their
functions, and a *discrepancy* of its own.
"""

from ._link import is_informative
from ._related import Related, borrowing, fit_sources
