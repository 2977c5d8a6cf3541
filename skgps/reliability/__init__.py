"""The probability of failure, from posterior functions.

A *limit* is a value that an output must not pass, and the *margin* is how far it stays
short: failure is a negative margin. The *limit state* is where the margin is zero. An
input's *score* is the standard normal value with the same quantile, and a probability
p has the *reliability index* -Phi^-1(p). All paths are integrated over one weighted
*population* of points. A *system* has the limits, and a *response* for each output.

May import `analysis`, all that it may, `campaign` and `plotting`.
"""

from ._reliability import ReliabilityGP
from ._warnings import ReliabilityWarning

__all__ = ["ReliabilityGP", "ReliabilityWarning"]
