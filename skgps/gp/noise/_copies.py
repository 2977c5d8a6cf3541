"""Rows that repeat another in both inputs and value.

They may be pasted twice, or be replicates that agree because the meter rounds. Either
way they would prove to the likelihood that there is no noise, so they count once.
"""

import numpy as np

from ..._utils import Array
from .._scaling import quartiles, unit_widths

# A copy may have been through float32, or a file with six decimals. So it agrees to
# this share of its column's width, and in its leading digits, which tell apart the
# small values of a column that spans many decades.
_OF_WIDTH, _OF_VALUE = 1e-5, 1e-3


def _differ(column: Array, a: Array, b: Array) -> Array:
    """Whether values of a column differ by more than lost digits explain."""
    # The width spans the quartiles and the value, as an outlier stretches the range.
    low, high = quartiles(column)
    width = 2 * (np.maximum(high, a) - np.minimum(low, a))
    return np.abs(a - b) > np.minimum(_OF_WIDTH * width, _OF_VALUE * np.abs(a))


def _settings(X: Array) -> Array:
    """For each row, the first that has the same inputs."""
    # One number a row is far quicker to sort than the rows, and keeps copies together.
    mixers = np.random.default_rng(0).random(X.shape[1]) / unit_widths(X)
    order = np.argsort(sum((x - x[0]) * mixer for x, mixer in zip(X.T, mixers)))
    starts = np.arange(len(X)) == 0
    for x in X.T:
        if not starts.all():
            starts[1:] |= _differ(x, x[order[1:]], x[order[:-1]])
    firsts = np.minimum.reduceat(order, np.flatnonzero(starts))
    return firsts[np.cumsum(starts) - 1][np.argsort(order)]


def originals(X: Array, y: Array) -> Array:
    """For each row, the first that it copies, or else itself.

    Replicates count, all of them, if some at their setting differ. So do those that
    agree by chance, as ten passes in ten do: their value recurs where some differ.
    """
    first = _settings(X)
    mixed = np.bincount(first, _differ(y, y, y[first]), len(y))[first] > 0
    return np.where(mixed | np.isin(y[first], y[mixed]), np.arange(len(y)), first)


def rounding_variance(y: Array) -> float:
    """step^2 / 12, if three or more values all lie on a grid of that step; else 0."""
    gaps = np.diff(np.unique(y))
    if len(gaps) < 2:
        return 0.0
    # The nearest two values need not be on neighbouring marks of the meter.
    steps = gaps.min() / np.arange(1, 11)
    fitting = (
        np.abs(gaps / step - np.round(gaps / step)).max() < 1e-6 for step in steps
    )
    return next(
        (float(step) ** 2 / 12 for step, fits in zip(steps, fitting) if fits), 0.0
    )
