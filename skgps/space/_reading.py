"""Reading the dimensions that users write.

scikit-optimize's objects are only read: its own transforms turn mixed categories into
strings and give the end integers half weight.
"""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._utils import warn
from ._dimensions import Categories, Dimension, Numeric
from ._space import Space

_SCALES = ("uniform", "log-uniform")


def read_space(dimensions: Any) -> Space:
    """The space that a user describes."""
    if isinstance(dimensions, Space):
        return dimensions
    given = getattr(dimensions, "dimensions", dimensions)  # A skopt Space.
    if not isinstance(given, Mapping | list | tuple | np.ndarray) or not len(given):
        raise ValueError(
            "dimensions must be a non-empty list of dimensions, a dict of them by "
            f"name, or a skopt Space; got {dimensions!r}."
        )
    by_name = isinstance(given, Mapping)
    listed = list(given.values() if isinstance(given, Mapping) else given)
    own = [d.name if hasattr(d, "prior") else None for d in listed]
    names = list(given) if by_name else own
    for name, key in zip(own, names):
        if name not in (None, key):
            warn(
                f"The dimension named {name!r} is under the key {key!r}, and points "
                "use the key. Make the two agree."
            )
    labels = [str(j) if name is None else repr(name) for j, name in enumerate(names)]
    return Space(list(map(read_dimension, listed, labels)), names, by_name)


def read_dimension(given: Any, label: str) -> tuple[Dimension, Any]:
    """Our form of a dimension, and scikit-optimize's."""
    from skopt import space

    try:
        theirs = given if isinstance(given, space.Dimension) else _expand(given, label)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"Dimension {label} is not valid: {error} Expected (low, high), "
            "(low, high, 'log-uniform'), a list of categories or a skopt dimension; "
            f"got {given!r}."
        ) from None
    if isinstance(theirs, space.Categorical):
        listed = isinstance(given, list | tuple) and len(theirs.categories) == len(
            given
        )
        choices = given if listed else theirs.categories
        choices = [c.item() if isinstance(c, np.generic) else c for c in choices]
        ours = Categories(label, tuple(choices), _prior(theirs, label))
        if len({ours.code(choice) for choice in choices}) < len(choices):
            raise ValueError(f"Dimension {label} repeats a category: {choices}.")
        return ours, theirs
    if (
        not isinstance(theirs, space.Real | space.Integer)
        or theirs.prior not in _SCALES
    ):
        raise ValueError(
            f"Dimension {label} is {theirs!r}. Of scikit-optimize's dimensions, those "
            "that work are Categorical, and Real and Integer with a uniform or "
            "log-uniform prior."
        )
    low, high = float(theirs.low), float(theirs.high)
    log, integer = theirs.prior == "log-uniform", isinstance(theirs, space.Integer)
    if integer and max(high - low, abs(low), abs(high)) >= 2**53:
        raise ValueError(
            f"Dimension {label} goes from {theirs.low} to {theirs.high}, but integers "
            "and their range must stay below 2**53, as floats are exact only up to "
            "there. Narrow it, or make it real."
        )
    if not (low < high and high - low < np.inf) or (log and low <= 0):
        raise ValueError(
            f"Dimension {label} needs finite bounds with {'0 < ' * log}low < high; got "
            f"{theirs.low} and {theirs.high}."
        )
    dtype = np.dtype(theirs.dtype).type
    if integer and not np.iinfo(dtype).min <= low < high <= np.iinfo(dtype).max:
        raise ValueError(f"Dimension {label} has bounds that {dtype} cannot hold.")
    dtype = None if dtype in (np.float64, np.int64) else dtype
    return Numeric(label, low, high, log, integer, dtype), theirs


def _prior(theirs: Any, label: str) -> tuple[float, ...]:
    if theirs.prior is None:
        return ()
    prior = np.array(theirs.prior, dtype=float)
    fits = prior.shape == (len(theirs.categories),) and (prior >= 0).all()
    if not fits or abs(prior.sum() - 1) > 1e-6:
        raise ValueError(
            f"The prior of dimension {label} needs a probability for each category, "
            f"and a sum of 1; got {theirs.prior!r}."
        )
    return tuple(prior.tolist())


def _looks_like_a_stepped_range(given: Any) -> bool:
    """Whether this may be (low, high, step), or (low, high, count) as in linspace."""
    if len(given) != 3 or not all(_is_number(value) for value in given):
        return False
    low, high, third = given
    counts = isinstance(third, Integral) and not isinstance(high, Integral)
    return low < high and third > 0 and (counts or third < min(high, high - low))


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _expand(given: Any, label: str) -> Any:
    """scikit-optimize's shorthand. Its own reader warns of a change to come."""
    from skopt import space

    if isinstance(given, range):
        return space.Categorical(list(given))
    if isinstance(given, np.ndarray):
        return _expand(given.tolist(), label)
    if not isinstance(given, list | tuple) or not len(given):
        raise ValueError("It is no range and holds no categories.")
    bounds, options = given[:2], given[2:]
    numeric = all(map(_is_number, bounds))
    scaled = not options or (isinstance(options[0], str) and len(options) < 3)
    if len(given) > 1 and numeric and scaled:
        if all(isinstance(bound, Integral) for bound in bounds):
            kind, bounds = space.Integer, list(map(int, bounds))
        else:
            kind, bounds = space.Real, list(map(float, bounds))
        if not options or options[0] in _SCALES:
            if "log-uniform" in options and bounds[0] <= 0:
                raise ValueError("A logarithmic range must be positive.")
            if bounds[0] == bounds[1]:
                return space.Categorical(bounds[:1])
            if not bounds[0] < bounds[1]:
                raise ValueError("Its low end must not be above its high end.")
            return kind(*bounds, *options)
        if isinstance(given, tuple):
            raise ValueError("The scale must be 'uniform' or 'log-uniform'.")
    if _looks_like_a_stepped_range(given):
        warn(
            f"Dimension {label} is {given!r}, which is read as just these three "
            "values. For a range in steps, write numpy.arange(low, high + step / 2, "
            "step) or numpy.linspace(low, high, count). If three values are meant, "
            "put them in order."
        )
    try:
        return space.Categorical(given)
    except TypeError:  # skopt needs hashable categories; its plots can do with names.
        return space.Categorical(list(map(repr, given)))
