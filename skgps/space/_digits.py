"""What the digits of a number say about how it was rounded."""

from typing import Any

import numpy as np

from .._utils import Array

# Of a dimension's range. A dial is set this closely to what was asked for, and a
# measured setting may pass a bound by a little. More is likelier a slip of the pen.
CLOSE, A_LITTLE = 5e-3, 0.05
_MOST_DIGITS = 12  # With more, a number fits a decimal place by chance.
_FEWEST_SAVED = 6  # significant digits, which a spreadsheet keeps in a narrow column


def to_digits(values: Any, digits: int) -> Array:
    """Rounded to some significant digits."""
    with np.errstate(all="ignore"):
        unit = _place(values, digits)
        return np.where(np.isfinite(values), np.rint(values / unit) * unit, values)


def _place(values: Any, digits: int) -> Array:
    return 10.0 ** (np.floor(np.log10(np.abs(values) + 1e-290)) + 1 - digits)


def _equal(a: Any, b: Any) -> Array:
    return np.isclose(a, b, rtol=2e-15, atol=0.0, equal_nan=True)


def last_place(values: Any) -> Array:
    """The place of the last digit that is not 0. It is 0 for an unrounded number."""
    places = np.zeros(np.shape(values))
    for digits in range(_MOST_DIGITS, 0, -1):
        fits = _equal(to_digits(values, digits), values)
        places = np.where(fits, _place(values, digits), places)
    return np.where(values == 0, np.inf, places)


def _divides(steps: Array, values: Array) -> Array:
    """With a row for each value."""
    with np.errstate(all="ignore"):
        counts = values[:, None] / steps
        return np.abs(counts - np.rint(counts)) < 1e-6


def round_step(values: Array, most: float) -> Array:
    """For each value, the largest round step up to `most` that divides it, or 0."""
    places = np.minimum(last_place(values), 10.0 ** np.floor(np.log10(most)))
    steps = places[:, None] * [25, 5, 2.5, 2, 1]
    fits = _divides(steps, values) & (steps <= most * (1 + 1e-9))
    return np.where(fits, steps, 0.0).max(axis=1, initial=0.0)


def common_step(values: Array, least: float, most: float) -> float:
    """The largest round step in a range that divides all values, or 0."""
    powers = 10.0 ** (np.ceil(np.log10(most)) - np.arange(9.0))
    steps = np.outer(powers, [1.0, 0.5, 0.25, 0.2]).ravel()
    steps = steps[(steps <= most) & (steps >= least)]
    return float(steps[_divides(steps, values).all(axis=0)].max(initial=0.0))


def as_saved(values: Array) -> Array:
    """With only the decimals that a spreadsheet is sure to keep."""
    rounded = np.where(
        np.abs(values) < 10**_FEWEST_SAVED,
        to_digits(values, _FEWEST_SAVED),
        np.rint(values),
    )
    return np.where(np.isnan(values), np.nan, rounded + 0.0)


def same_number(a: Any, b: Any) -> Array:
    """Whether two differ only by the digits that a spreadsheet drops as it saves."""
    same = _equal(a, b)
    for digits in range(_FEWEST_SAVED, 17):
        if same.all():
            break
        cut = _equal(to_digits(a, digits), b) | _equal(a, to_digits(b, digits))
        # Only decimals are dropped, until a number needs an exponent.
        same = same | (cut & ((np.abs(a) < 10**digits) | (np.abs(a) >= 1e11)))
    return same
