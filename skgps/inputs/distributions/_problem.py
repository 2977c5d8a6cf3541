"""Reading a problem, and matching the runs' columns with it."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Real

import numpy as np

from ..._utils import Array, check_limit
from .._types import ByName, TableLike
from ..tables._columns import Columns
from ..tables._tables import match_columns
from ..values._dimensions import Categories
from ..values._labels import brief, is_number, is_row, plain
from ..values._times import Time
from ._coding import recode
from ._inputs import Inputs, default_names
from ._marginals import Discrete, Levels, Marginal, Times, marginal_of
from ._salib import from_salib

_MOST_INPUTS = 1000
_NUMBERS = Columns()


def read_inputs(
    problem: object,
    X: Array | None = None,
    headings: Sequence[Hashable] | None = None,
    columns: Columns = _NUMBERS,
    numbers: bool = False,
) -> tuple[Inputs, Array]:
    """The inputs, and X coded in their order. X and `columns` are from `read_table`.

    With `numbers`, levels that are numbers or bools are no categories. Without X,
    inputs that have names give them to the columns.
    """
    if X is not None:
        _check_count(X.shape[1])
        problem = observed(X, columns) if problem is None else problem
    inputs = _read_problem(problem, headings)
    if X is None:
        _check_count(len(inputs.names))
        X = np.empty((0, len(inputs.names)))
        headings = inputs.names if inputs.named else None
    repeated = [name for name, count in Counter(inputs.names).items() if count > 1]
    if repeated:
        raise ValueError(f"Input names must be distinct; these repeat: {repeated}.")
    places = list(range(X.shape[1]))
    if headings and inputs.named:
        places = match_columns(headings, inputs.names)
    elif len(places) != len(inputs.names):
        raise ValueError(
            f"The problem has {len(inputs.names)} inputs; X has {len(places)} columns."
        )
    marginals, codes = list(inputs.marginals), np.empty(X.shape)
    times = tuple(map(columns.time, places))
    for k, (j, name) in enumerate(zip(places, inputs.names)):
        if time := times[k]:
            marginals[k] = _in_seconds(marginals[k], time, X[:, j], name)
        elif isinstance(sample := marginals[k], Times):
            raise ValueError(
                f"The sample of input {name!r} holds {sample.time.kind}, but its "
                "column in X does not."
            )
        marginal = marginals[k]
        codes[:, k] = recode(X[:, j], columns.categories.get(j), marginal, name)
        if isinstance(marginal, Levels) and (numbers or j not in columns.categories):
            marginals[k], codes[:, k] = _as_numbers(marginal, codes[:, k], name)
    inputs = replace(inputs, marginals=marginals, times=times)
    return replace(inputs, places=places, headings=headings), codes


def _check_count(n_inputs: int) -> None:
    cure = "Screen them first, for example by Morris's method."
    check_limit(n_inputs, _MOST_INPUTS, "inputs", cure)


def _as_numbers(
    marginal: Levels, codes: Array, name: Hashable
) -> tuple[Discrete, Array]:
    """Levels that are all numbers, and their column, as those numbers."""
    levels = marginal.categories.choices
    if not all(isinstance(level, Real) for level in levels):
        return marginal, codes
    values = np.array(levels, dtype=float)
    if not np.isfinite(values).all():
        raise ValueError(f"Input {name!r} needs finite values; got {brief(levels)}.")
    rising = np.argsort(values)
    return Discrete(values[rising], marginal.masses[rising]), values[codes.astype(int)]


def _in_seconds(
    marginal: Marginal, time: Time, column: Array, name: Hashable
) -> Marginal:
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


def observed(X: Array, columns: Columns) -> list[Discrete]:
    """Each column's values, with their frequencies."""
    marginals: list[Discrete] = []
    for j, column in enumerate(X.T):
        if levels := columns.categories.get(j):
            counts = np.bincount(column.astype(int), minlength=levels.size)
            marginals.append(Levels(levels.codes, counts / len(X), levels))
        else:
            values, counts = np.unique(column, return_counts=True)
            time, table = columns.time(j), (values, counts / len(X))
            marginals.append(Times(*table, time) if time else Discrete(*table))
    return marginals


def with_rising_levels(problem: object) -> object:
    """The problem, with the levels that are numbers listed from least to greatest."""
    if isinstance(problem, Mapping) and not _is_salib(problem):
        return {name: _rising(given) for name, given in problem.items()}
    return list(map(_rising, problem)) if is_row(problem) else problem


def _rising(given: object) -> object:
    # A mistake is reported when the problem is read, as the input then has a name.
    with suppress(TypeError, ValueError):
        listed = None if getattr(given, "ordered", False) else _listed_levels("", given)
        if listed and all(
            isinstance(level, Real) for level in listed.categories.choices
        ):
            return dict(sorted(zip(listed.categories.choices, listed.masses)))
    return given


def _is_salib(problem: ByName) -> bool:
    keys = {"bounds", "num_vars", "names"} & set(problem)
    return any(not hasattr(problem[key], "cdf") for key in keys)


def _read_problem(problem: object, headings: Sequence[Hashable] | None) -> Inputs:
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
    fitting = headings and len(headings) == len(problem)
    names = headings if headings and fitting else default_names(len(problem))
    return Inputs(names, list(map(_marginal, names, problem)), None, False)


def _levels(
    name: Hashable,
    levels: Sequence[object],
    masses: Sequence[float] | None = None,
    ordered: bool = False,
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


def _listed_levels(name: Hashable, given: TableLike) -> Levels | None:
    if hasattr(given, "items"):
        return _levels(
            name, list(given.keys()), [given[key] for key in list(given.keys())]
        )
    if getattr(given, "categories", None) is not None:
        return _levels(name, given.categories.tolist(), None, bool(given.ordered))
    # A pair of numbers in a tuple is likelier meant as bounds.
    bounds = isinstance(given, tuple) and len(given) == 2 and all(map(is_number, given))
    return _levels(name, list(given)) if is_row(given) and not bounds else None


def _marginal(name: Hashable, given: object) -> Marginal:
    if isinstance(given, Discrete):
        return given
    return _listed_levels(name, given) or marginal_of(name, given)
