"""Reading a problem, and matching the runs' columns with it."""

import math
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ..._utils import Array, check_limit
from ..tables._columns import Columns
from ..tables._tables import match_columns
from ..values._dimensions import SINGLE_ROUNDING, Categories
from ..values._labels import brief, is_number, is_row, plain
from ..values._times import Time
from ._inputs import Inputs, default_names
from ._marginals import Discrete, Levels, Marginal, Times, marginal_of
from ._salib import from_salib

_MOST_INPUTS = 1000


def read_inputs(
    problem: Any,
    X: Array,
    names: list[Any] | None,
    columns: Columns | None = None,
    numbers: bool = False,
) -> tuple[Inputs, Array, Array]:
    """The inputs, the position of each one's column in X, and X coded in their order.

    With `numbers`, levels that are numbers or bools are no categories.
    """
    cure = "Screen them first, for example by Morris's method."
    check_limit(X.shape[1], _MOST_INPUTS, "inputs", cure)
    found = columns.categories if columns else {}
    if problem is None:
        problem = [
            observed(column, found.get(j), columns.time(j) if columns else None)
            for j, column in enumerate(X.T)
        ]
    inputs = _read_problem(problem, names)
    repeated = [name for name, count in Counter(inputs.names).items() if count > 1]
    if repeated:
        raise ValueError(f"Input names must be distinct; these repeat: {repeated}.")
    order = np.arange(X.shape[1])
    if names and inputs.named:
        order = np.array(match_columns(names, inputs.names))
    elif len(order) != len(inputs.names):
        raise ValueError(
            f"The problem has {len(inputs.names)} inputs; X has {len(order)} columns."
        )
    marginals, table = list(inputs.marginals), np.empty(X.shape)
    times = tuple(columns.time(j) if columns else None for j in order.tolist())
    for k, (j, name) in enumerate(zip(order.tolist(), inputs.names)):
        if time := times[k]:
            marginals[k] = _in_seconds(marginals[k], time, X[:, j], name)
        elif isinstance(sample := marginals[k], Times):
            raise ValueError(
                f"The sample of input {name!r} holds {sample.time.kind}, but its "
                "column in X does not."
            )
        marginal = marginals[k]
        table[:, k] = recode(X[:, j], found.get(j), marginal, name)
        if isinstance(marginal, Levels) and (numbers or j not in found):
            marginals[k], table[:, k] = _as_numbers(marginal, table[:, k], name)
    return replace(inputs, marginals=marginals, times=times), order, table


def count_inputs(problem: Any) -> int:
    return len(_read_problem(problem, None).names)


def _as_numbers(marginal: Levels, codes: Array, name: Any) -> tuple[Discrete, Array]:
    """Levels that are all numbers, and their column, as those numbers."""
    levels = marginal.categories.choices
    if not all(isinstance(level, Real) for level in levels):
        return marginal, codes
    values = np.array(levels, dtype=float)
    if not np.isfinite(values).all():
        raise ValueError(f"Input {name!r} needs finite values; got {brief(levels)}.")
    rising = np.argsort(values)
    return Discrete(values[rising], marginal.masses[rising]), values[codes.astype(int)]


def _in_seconds(marginal: Marginal, time: Time, column: Array, name: Any) -> Marginal:
    """The distribution of an input whose column holds times."""
    if isinstance(marginal, Levels):
        levels = marginal.categories.choices
        seconds = np.array(list(map(time.code, levels)))
        if np.isnan(seconds).any():
            raise ValueError(
                f"Input {name!r} holds {time.kind}, but the problem lists "
                f"{brief(levels)}."
            )
        if len(lacking := np.setdiff1d(column, seconds)):
            raise ValueError(
                f"Input {name!r} has the levels {brief(list(time.values(lacking)))} in "
                f"the data, which the problem lacks: it lists {brief(levels)}."
            )
        rising = np.argsort(seconds)
        return Discrete(seconds[rising], marginal.masses[rising])
    if isinstance(marginal, Times):
        if marginal.time.kind != time.kind:
            raise ValueError(
                f"Input {name!r} holds {time.kind}, but its sample holds "
                f"{marginal.time.kind}."
            )
        return marginal
    low, high = marginal.quantile(np.array([1e-9, 1 - 1e-9]))
    if np.mean((low <= column) & (column <= high)) < 0.5:
        raise ValueError(
            f"Input {name!r} holds {time.kind}, which count in seconds (since 1970, "
            f"for dates): from {column.min():.10g} to {column.max():.10g}. Its "
            f"distribution goes from {low:.10g} to {high:.10g}. Give that in seconds, "
            "or list the times."
        )
    return marginal


def recode(
    column: Array, own: Categories | None, marginal: Marginal, name: Any
) -> Array:
    """A column of numbers, or of its `own` codes, as the marginal has its values."""
    if own is None and not isinstance(marginal, Levels):
        return column
    distinct, places = np.unique(column, return_inverse=True)
    values = list(map(own.value, distinct)) if own else distinct.tolist()
    if not isinstance(marginal, Levels):
        if not all(isinstance(value, Real) for value in values):
            raise ValueError(
                f"Input {name!r} holds the categories {brief(values)}, but the problem "
                "describes numbers. List its levels there."
            )
        return np.array(values, dtype=float)[places]
    codes = [_find(marginal.categories, value) for value in values]
    if lacking := [value for value, code in zip(values, codes) if code is None]:
        raise ValueError(
            f"Input {name!r} has the levels {brief(lacking)} in the data, which the "
            f"problem lacks: it lists {brief(marginal.categories.choices)}."
        )
    return np.array(codes, dtype=float)[places]


def _find(categories: Categories, value: Any) -> int | None:
    if (found := categories.find(value)) is not None or not is_number(value):
        return found
    near = (is_number(c) and _differ_by_rounding(c, value) for c in categories.choices)
    return next((k for k, close in enumerate(near) if close), None)


def _differ_by_rounding(a: float, b: float) -> bool:
    """Whether one number may be the other in single precision, or written out."""
    if not math.isclose(a, b, rel_tol=SINGLE_ROUNDING):
        return False
    # Whole numbers, such as those of batches, are written out exactly.
    stored = float(np.float32(a)) == b or float(np.float32(b)) == a
    return bool(a % 1 or b % 1) or stored or math.isclose(a, b, rel_tol=1e-15)


def observed(
    column: Array, categories: Categories | None, time: Time | None = None
) -> Discrete:
    if time:
        seconds = Discrete.observed(column)
        return Times(seconds.values, seconds.masses, time)
    if categories is None:
        return Discrete.observed(column)
    counts = np.bincount(column.astype(int), minlength=categories.size)
    return Levels(categories.codes, counts / len(column), categories)


def with_rising_levels(problem: Any) -> Any:
    """The problem, with the levels that are numbers listed from least to greatest."""
    if isinstance(problem, Mapping) and not _is_salib(problem):
        return {name: _rising(given) for name, given in problem.items()}
    return list(map(_rising, problem)) if is_row(problem) else problem


def _rising(given: Any) -> Any:
    # A mistake is reported when the problem is read, as the input then has a name.
    with suppress(TypeError, ValueError):
        own = None if getattr(given, "ordered", False) else _listed_levels("", given)
        if own and all(isinstance(level, Real) for level in own.categories.choices):
            return dict(sorted(zip(own.categories.choices, own.masses)))
    return given


def _is_salib(problem: Mapping[Any, Any]) -> bool:
    keys = {"bounds", "num_vars", "names"} & set(problem)
    return any(not hasattr(problem[key], "cdf") for key in keys)


def _read_problem(problem: Any, columns: list[Any] | None) -> Inputs:
    if isinstance(problem, Mapping):
        if _is_salib(problem):
            return from_salib(problem)
        return Inputs(
            list(problem), [_marginal(*item) for item in problem.items()], None
        )
    if not is_row(problem):
        raise TypeError(
            "problem must be a SALib problem, a list or dict of frozen scipy.stats "
            f"distributions and lists of levels, or None; got {problem!r}."
        )
    names = default_names(len(problem))
    names = columns if columns and len(columns) == len(problem) else names
    return Inputs(names, list(map(_marginal, names, problem)), None, False)


def _levels(
    name: Any, levels: list[Any], masses: Any = None, ordered: bool = False
) -> Levels:
    categories = Categories(
        repr(name), tuple(map(plain, levels)), (), tuple(range(len(levels) * ordered))
    )
    if not levels or len(set(map(categories.find, categories.choices))) < len(levels):
        raise ValueError(f"Input {name!r} needs distinct levels; got {brief(levels)}.")
    masses = [1 / len(levels)] * len(levels) if masses is None else masses
    if not all(is_number(m) and m >= 0 for m in masses) or abs(sum(masses) - 1) > 1e-6:
        raise ValueError(
            f"The probabilities of input {name!r} must not be negative, and must sum "
            f"to 1; got {brief(masses)}."
        )
    return Levels(categories.codes, np.array(masses) / sum(masses), categories)


def _listed_levels(name: Any, given: Any) -> Levels | None:
    if hasattr(given, "items"):
        return _levels(
            name, list(given.keys()), [given[key] for key in list(given.keys())]
        )
    if getattr(given, "categories", None) is not None:
        return _levels(name, given.categories.tolist(), None, bool(given.ordered))
    # A pair of numbers in a tuple is likelier meant as bounds.
    bounds = isinstance(given, tuple) and len(given) == 2 and all(map(is_number, given))
    return _levels(name, list(given)) if is_row(given) and not bounds else None


def _marginal(name: Any, given: Any) -> Marginal:
    if isinstance(given, Discrete):
        return given
    return _listed_levels(name, given) or marginal_of(name, given)
