"""Whether a target's rows are confined to a part of where its sources' lie."""

import numpy as np
from scipy.special import betainc

from ..._utils import Array
from ..kernels import Sizes

# The chance of a false alarm. It may be large, as that only widens the bands.
_CHANCE = 0.1


def unseen_share(others: Array, target: Array, sizes: Sizes) -> float:
    """The largest share of other rows that lie beyond the target's in one input.

    It is 0 if rows drawn at random from those would often leave as many.
    """
    n, largest = len(target), 0.0
    for theirs, ours, size in zip(others.T, target.T, sizes):
        if size:
            share = np.mean(~np.isin(theirs, ours))
            chance = size * (1 - share) ** n
        else:
            share = np.mean((theirs < ours.min()) | (theirs > ours.max()))
            # The share within the range of n random rows is Beta(n - 1, 2).
            chance = betainc(max(n - 1, 1), 2, 1 - share)
        if chance * len(sizes) < _CHANCE:
            largest = max(largest, float(share))
    return largest
