"""Scales that make a model independent of its data's units."""

import numpy as np

from .._utils import Array


def is_constant(values: Array) -> Array:
    """Which columns vary by no more than rounding."""
    low, high = values.min(axis=0), values.max(axis=0)  # No copy of a mapped file.
    return high - low <= 8 * np.finfo(float).eps * np.maximum(high, -low)


def unit_widths(X: Array) -> Array:
    """The width of each column's range. A constant one's size stands in for that."""
    return np.where(is_constant(X), np.abs(X[0]) + (X[0] == 0), np.ptp(X, axis=0))


def output_scaling(y: Array) -> tuple[Array, Array]:
    """The mean and the scale of each column."""
    mean, widths = y.mean(axis=0), unit_widths(y)
    # Dividing first keeps the squares of huge or tiny values in range.
    spread = widths * np.std((y - mean) / widths, axis=0)
    return mean, np.where(is_constant(y), widths, spread)


def spread_of(values: Array) -> float:
    """The standard deviation of all the values, of any size."""
    unit = unit_near(np.abs(values).max())
    return float(unit * np.std(values / unit))


def unit_near(size: Array | float) -> Array:
    """A power of two, in which squares stay in range and no digit changes."""
    return np.ldexp(1.0, np.frexp(size)[1] - 1)


def quartiles(values: Array) -> Array:
    """The lower and upper one of the distinct values, which differ if any values do."""
    return np.quantile(np.unique(values), [0.25, 0.75])


def weighted_scaling(y: Array, variances: Array) -> tuple[Array, Array]:
    """`output_scaling` of one column, whose rows have these known noise variances.

    Each row is weighted by 1 / (scale^2 + variance), as in a random-effects model. A
    huge value with a huge stated error would otherwise make the rest look constant.
    """
    mean, scale = output_scaling(y[:, None])
    if not np.ptp(variances) or is_constant(y):
        return mean, scale
    # This floor keeps a few exact rows from taking all the weight.
    least, errors, last = np.ptp(quartiles(y)), np.sqrt(variances), 2 * scale
    while scale < 0.9 * last:
        spreads, last = np.hypot(np.maximum(scale, least), errors), scale
        weights = (spreads.min() / spreads) ** 2
        mean = np.average(y, weights=weights, keepdims=True)
        scale = last * np.sqrt(np.average(((y - mean) / last) ** 2, weights=weights))
    return mean, scale
