"""Outputs that take single values with some probability: counts, and plateaus.

Smooth paths scatter about such a value, so with a limit on it they would count half of
its probability as failure.
"""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from .._utils import Array
from ..analysis import Continuous, Inputs
from ..gp import FEWEST_ROWS
from ._limits import Limit


def shows_atoms(X: Array, inputs: Inputs) -> bool:
    """Whether ties and whole numbers are the output's own, and no grid's doing."""
    X = np.unique(X, axis=0)
    return all(
        len(np.unique(x)) > len(x) / 2 and (x % 1).any()
        for x, own in zip(X.T, inputs.marginals)
        # A sample of a continuous input is a table of many fractions.
        if isinstance(own, Continuous) or np.sum(own.values % 1 > 0) > len(X)
    )


def _plateaus(X: Array, y: Array) -> Array:
    """The floor and the ceiling at which an output is cut off; else infinities."""
    values, counts = np.unique(y[np.unique(X, True, axis=0)[1]], return_counts=True)
    ends, tied = values[[0, -1]], counts >= FEWEST_ROWS
    # Ties in between show rounding, and ties at one level of an input show that level.
    free = [np.ptp(X[y == end], axis=0)[np.ptp(X, axis=0) > 0].all() for end in ends]
    return np.where(tied[[0, -1]] & free & ~tied[1:-1].any(), ends, [-np.inf, np.inf])


def bounds_of(X: Array, y: Array, limits: Sequence[Limit]) -> tuple[float, float]:
    """Its plateaus, if the other runs are enough to model what lies beyond them.

    A limit out there says that the output may get there, so they are then no bounds.
    """
    floor, ceiling = _plateaus(X, y)
    enough = (y % 1).any() and np.sum((floor < y) & (y < ceiling)) >= FEWEST_ROWS
    inside = all(floor <= limit.value <= ceiling for limit in limits)
    return (floor, ceiling) if enough and inside else (-np.inf, np.inf)


def off_atoms(limit: Limit, X: Array, y: Array, bounded: bool) -> Limit:
    """The limit halfway between two counts, or between a plateau and the next value.

    That of an output which is modelled as `bounded` needs no such move.
    """
    if not (y % 1).any():
        whole = np.abs(y).max() < 2**53
        step = max(np.gcd.reduce((y - y[0]).astype(np.int64)) if whole else 0, 1)
        edge = np.ceil(limit.side * (limit.value - y[0]) / step) - 0.5
        return limit._replace(value=float(y[0] + limit.side * edge * step))
    fails = limit.margin(y) < 0
    if fails.all() or not fails.any() or bounded:
        return limit
    sides = [own[np.abs(own - limit.value).argmin()] for own in (y[fails], y[~fails])]
    nearest = min(sides, key=lambda value: abs(value - limit.value))
    return limit._replace(value=np.mean(sides)) if nearest in _plateaus(X, y) else limit


def uncensored(paths: Array, end: Array, side: Array) -> Array:
    """For runs on a plateau, the paths' mean given that they lie on this side of it."""
    mean, std = paths.mean(axis=1), paths.std(axis=1) + 1e-300
    z = np.clip(side * (mean - end) / std, -30, 30)
    pull = std * np.exp(stats.norm.logpdf(z) - stats.norm.logcdf(z))
    return end + side * (np.maximum(side * (mean - end), -30 * std) + pull)
