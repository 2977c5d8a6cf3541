"""Rows that repeat another in both inputs and value.

They may be pasted twice, or be replicates that agree because the meter rounds. Either
way they would prove to the likelihood that there is no noise, so they count once.
"""

import numpy as np

from ..._utils import Array
from .._scaling import unit_widths


def originals(X: Array, y: Array) -> Array:
    """For each row, the first that it copies, or else itself.

    Where some replicates of a setting differ, those that agree do so by chance, and all
    of them count.
    """
    # One number a row is far quicker to sort than the rows.
    mixers = np.random.default_rng(0).random(X.shape[1]) / unit_widths(X)
    keys = sum((x - x[0]) * mixer for x, mixer in zip(X.T, mixers))
    first, setting = np.unique(keys, return_index=True, return_inverse=True)[1:]
    differ = np.bincount(setting, y != y[first[setting]]) > 0
    return np.where(differ[setting], np.arange(len(y)), first[setting])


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
