"""What the digits of a number say about how it was rounded."""

from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import TypeAlias

import numpy as np

from ..._utils import Array

Numbers: TypeAlias = Array | float

# Of a dimension's range. A dial is set this closely to what was asked for, and a
# measured setting may pass a bound by a little. More is likelier a slip of the pen.
CLOSE, A_LITTLE = 5e-3, 0.05
_MOST_DIGITS = 12  # With more, a number fits a decimal place by chance.
_FEWEST_SAVED = 6  # significant digits, which a spreadsheet keeps in a narrow column


def to_digits(values: Numbers, digits: int) -> Array:
    """Rounded to some significant digits."""
    with np.errstate(all="ignore"):
        unit = _place(values, digits)
        return np.where(np.isfinite(values), np.rint(values / unit) * unit, values)


def _place(values: Numbers, digits: int) -> Array:
    return 10.0 ** (np.floor(np.log10(np.abs(values) + 1e-290)) + 1 - digits)


def _equal(a: Numbers, b: Numbers) -> Array:
    return np.isclose(a, b, rtol=2e-15, atol=0.0, equal_nan=True)


def last_place(values: Numbers) -> Array:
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


def same_number(a: Numbers, b: Numbers) -> Array:
    """Whether two differ only by the digits that a spreadsheet drops as it saves."""
    same = _equal(a, b)
    for digits in range(_FEWEST_SAVED, 17):
        if same.all():
            break
        cut = _equal(to_digits(a, digits), b) | _equal(a, to_digits(b, digits))
        # Only decimals are dropped, until a number needs an exponent.
        same = same | (cut & ((np.abs(a) < 10**digits) | (np.abs(a) >= 1e11)))
    return same


def _within_half(a: Numbers, b: Numbers, unit: Numbers) -> Array:
    with np.errstate(invalid="ignore"):
        return np.abs(a - b) < unit * (0.5 + 1e-9)


def ends_early(number: float, exact: float) -> bool:
    """Whether a number is another to its own last digit, as 1200 is 1234."""
    return bool(number and abs(exact - number) <= last_place(number) * (0.5 + 1e-9))


def is_rounded(number: Numbers, exact: Numbers, digits: int = 2) -> Array:
    """Whether a number is another less some decimals, or in a short exponent form.

    It must keep as many significant `digits`, of which the last may be zeros.
    """
    unit = np.minimum(last_place(number), np.minimum(_place(exact, digits), 1))
    return _within_half(number, exact, unit) | _is_saved(number, exact)


def _is_long(values: Numbers) -> Array:
    return ~_equal(to_digits(values, _FEWEST_SAVED - 1), values)


def _is_saved(number: Numbers, exact: Numbers) -> Array:
    """As `same_number`, or with the three digits that 1.23E-05 has."""
    shown = _is_long(exact) | (np.abs(exact) < 1e-4) | (np.abs(exact) >= 1e11)
    shown = shown & _equal(to_digits(number, 3), number)
    near = _within_half(number, exact, _place(exact, 3))
    return same_number(number, exact) | (shown & near)


def retold(new: Array, old: Array) -> Array:
    """Which cells of a table that is told again are what they were, however rounded.

    Alone, 19.0 corrects a typed 19.04. But nobody corrects a long number to its own
    rounding, or a whole column to just as many decimals or digits.
    """
    same = _is_saved(new, old) | (_is_long(old) & is_rounded(new, old))
    kept = _equal(new, old)
    for k in range(_FEWEST_SAVED if not same.all() else 0):
        for unit in (10.0**-k, 10.0 ** -(k + _FEWEST_SAVED), _place(old, k + 1)):
            with np.errstate(invalid="ignore"):
                off = np.abs(new / unit - np.rint(new / unit)) > 1e-6
            fits = ~off & _within_half(new, old, unit)
            shown = (fits & ~kept & (new != 0)).sum(axis=0) > 1
            same |= fits & shown & ~(kept & off).any(axis=0)
    return same


def originals(
    new: Array, old: Array, may_be: Callable[[int, int], bool] = lambda k, n: True
) -> Array:
    """For each new row, the nearest old one that it may be rounded from; or -1."""
    new, old = (np.nan_to_num(rows, nan=-1e300, posinf=1e300) for rows in (new, old))
    unit = np.clip(last_place(new), _place(new, _FEWEST_SAVED), _place(new, 2).clip(1))
    j = np.argmax([len(np.unique(column)) for column in old.T])
    order, twins = np.argsort(old[:, j], kind="stable"), np.full(len(new), -1)
    ends = np.searchsorted(old[order, j], new[:, j] + [[-1], [1]] * unit[:, j]).T
    free = np.ones(len(old), dtype=bool)
    # A finely written row has the stronger claim.
    for k in np.argsort(np.log(unit).sum(axis=1), kind="stable"):
        near = order[slice(*ends[k])]
        near = near[free[near] & _within_half(new[k], old[near], unit[k]).all(axis=1)]
        near = near[np.abs(new[k] - old[near]).sum(axis=1).argsort(kind="stable")]
        for n in islice(filter(partial(may_be, k), near), 1):
            twins[k], free[n] = n, False
    return twins
