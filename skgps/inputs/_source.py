"""Source: the column that says where each row of a table came from."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from numbers import Integral
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from .._utils import Array, warn
from ..store import Stored
from ._types import Level, TableLike
from .tables._arrays import as_dense
from .tables._frames import as_pandas
from .values._dimensions import Categories
from .values._labels import brief, is_number, one_form, plain
from .values._spelling import Spellings, folded, is_empty

# Two words are this alike if four letters have one slip. Shorter words, like numbers,
# tend to count a series: "plate A", "run ii".
_ALIKE, _SHORTEST_WORD = 0.75, 4


@dataclass(frozen=True, init=False, repr=False)
class Source(Stored):
    """Marks the column that says which data source each row came from.

    Use it to learn about one source, the *target*, with the help of related data such
    as an earlier campaign, a coarser mesh or a quick assay. Each value in the column is
    a *level*. Only the target's level has to be named. The model learns how well each
    other level predicts the target, and reports its results for the target. The rows of
    a table that lacks the column count as the target's. See :doc:`/sources`.

    Parameters
    ----------
    column : str or int
        The column's name in a DataFrame, or its position in an array.
    target : str or number
        The level that you want to know about.
    cost : dict, optional
        The cost of one run, by level. List the target and each level that an optimizer
        may propose instead. Without costs, only runs of the target are proposed.

    Examples
    --------
    >>> from skgps import Source
    >>> Source("mesh", target="fine", cost={"coarse": 1, "fine": 20}).cost["fine"]
    20.0
    """

    column: Any  # a name; or a position, which only estimators take
    target: Level
    _costs: tuple[tuple[Level, float], ...]

    def __init__(
        self, column: str | int, target: Level, cost: Mapping[Any, float] | None = None
    ) -> None:
        if not isinstance(column, str | Integral) or isinstance(column, bool):
            raise TypeError(f"column must be a name or a position; got {column!r}.")
        target, costs = check_level(target), _read_costs(cost)
        if cost is not None and target not in costs:
            raise ValueError(
                f"The target {target!r} has no cost; cost has {brief(list(costs))}. "
                "Check its spelling."
            )
        vars(self).update(column=plain(column), target=target, _costs=(*costs.items(),))

    @property
    def cost(self) -> Mapping[Level, float] | None:
        """Each level's cost, if any were given."""
        return MappingProxyType(dict(self._costs)) if self._costs else None

    def __repr__(self) -> str:
        cost = f", cost={dict(self._costs)}" * bool(self._costs)
        return f"Source({self.column!r}, target={self.target!r}{cost})"


def check_source(given: object) -> Source | None:
    if given is not None and not isinstance(given, Source):
        raise TypeError(
            f"source must be a Source or None, as in Source({given!r}, target=...); "
            f"got {given!r}."
        )
    return given


def cheaper_levels(source: Source | None) -> list[Level]:
    """The sources that cost less than the target, the cheapest first."""
    if not (source and (costs := source.cost)):
        return []
    cheaper = (level for level in costs if costs[level] < costs[source.target])
    return sorted(cheaper, key=costs.__getitem__)


def check_level(given: object) -> Level:
    """A level as Python's own type, which a journal can hold."""
    level = plain(given)
    if not isinstance(level, str | int | float) or is_empty(level) or level == math.inf:
        raise ValueError(f"A source's level must be text or a number; got {given!r}.")
    return level


def _read_costs(cost: object) -> dict[Level, float]:
    if cost is not None and not hasattr(cost, "items"):
        raise TypeError(f"cost must be a dict by level, or None; got {cost!r}.")
    costs = {} if cost is None else dict(cost.items())
    for level, price in costs.items():
        if not is_number(price) or not 0 < price < math.inf:
            raise ValueError(
                f"The cost of {level!r} must be a positive, finite number; got "
                f"{price!r}."
            )
    return {check_level(level): float(price) for level, price in costs.items()}


def _words(level: object) -> list[str]:
    return [w.casefold() for w in re.findall(r"[A-Z]+(?![a-z])|\w[a-z]*", str(level))]


def _is_slip(level: object, meant: object) -> bool:
    """Whether two labels differ only in case, in spaces or by a slip in one word."""
    if "".join(folded(level).split()) == "".join(folded(meant).split()):
        return True
    if is_number(level) and is_number(meant):
        return math.isclose(level, meant, rel_tol=np.finfo(np.float32).eps)
    ours, theirs = _words(level), _words(meant)
    pairs = [pair for pair in zip(ours, theirs) if pair[0] != pair[1]]
    if len(ours) != len(theirs) or len(pairs) != 1:
        return False
    if sorted(pairs[0][0]) == sorted(pairs[0][1]) and len(pairs[0][0]) > 2:
        return True
    long = max(map(len, pairs[0])) >= _SHORTEST_WORD
    return long and SequenceMatcher(None, *pairs[0]).ratio() >= _ALIKE


def check_spelling(
    source: Source, levels: Sequence[Level], declared: Collection[Level]
) -> None:
    """Refuse a level that looks like the target, or like another that has a cost.

    If both are `declared`, they may well differ. If both have rows, it only warns.
    """
    named = list(source.cost or [source.target])
    for level in levels:
        for meant in named if level not in named else ():
            if _is_slip(level, meant) and not {level, meant} <= set(declared):
                message = (
                    f"The column {source.column!r} has the level {level!r}, where the "
                    f"Source has {meant!r}. Check the spelling. If they do differ, "
                    "make the column a pandas Categorical that lists both."
                )
                if meant not in levels:
                    raise ValueError(message)
                warn(f"{message} They count as different sources.")


def _last_name(label: object) -> str:
    return str(label).rpartition("__")[2]


def source_position(
    source: Source, table: TableLike, n_inputs: int | None = None
) -> int | None:
    """That of its column, if the table has one. Then it is wider than the inputs."""
    labels = list(getattr(table, "columns", ()))
    if isinstance(source.column, str):
        # A ColumnTransformer puts its own name in front.
        names = labels if source.column in labels else map(_last_name, labels)
        places = [j for j, name in enumerate(names) if name == source.column]
        if len(places) > 1:
            raise ValueError(f"The table has several columns called {source.column!r}.")
        return places[0] if places else None
    if np.ndim(table) != 2 or (width := np.shape(table)[1]) == n_inputs:
        return None
    if not -width <= source.column < width:
        raise ValueError(f"X has {width} columns, so none at position {source.column}.")
    return source.column % width


def split_source(
    source: Source,
    X: TableLike,
    n_inputs: int | None = None,
    known: Collection[Level] = (),
) -> tuple[TableLike, dict[Level, Array] | None]:
    """A table's inputs, and the rows of each level; None if it lacks the column.

    `n_inputs` is given for queries. Without it, the levels' spelling is checked.
    """
    X = as_dense(as_pandas(X))
    X = np.array(X, dtype=object) if isinstance(X, list) else X
    if (j := source_position(source, X, n_inputs)) is None:
        return X, None
    others = np.delete(np.arange(X.shape[1]), j)
    cells = X.iloc if hasattr(X, "iloc") else X
    positions, distinct = pd.factorize(column := pd.Series(cells[:, j]))
    blank = [k for k, level in enumerate(distinct) if is_empty(level)]
    if len(gaps := np.flatnonzero(np.isin(positions, [-1, *blank]))):
        raise ValueError(
            f"The source column {source.column!r} is empty in the rows "
            f"{brief(gaps.tolist())} (counting from 0). Say where each row came from."
        )
    levels = list(map(check_level, distinct))
    named = source.target, *(source.cost or ())
    spelling = {one_form(level): level for level in (*levels, *known, *named)}
    levels = [spelling[one_form(level)] for level in levels]
    declared = getattr(column.dtype, "categories", ())
    numbers = tuple(filter(is_number, {*named, *known}))
    spellings = Spellings(Categories("", numbers))
    for k, level in enumerate(levels):  # One that has no rows may have been rounded.
        meant = [numbers[n] for n in spellings.meanings(level, False)]
        if (
            is_number(level)
            and len(meant) == 1
            and meant[0] not in (*levels, *declared)
        ):
            levels[k] = meant[0]
    if n_inputs is None:
        check_spelling(source, levels, declared)
    return cells[:, others], {
        level: np.flatnonzero(np.isin(positions, places))
        for level, places in rows_by_level(levels).items()
    }


def split_training(
    source: Source | None, X: TableLike
) -> tuple[TableLike, dict[Level, Array] | None]:
    """As `split_source`, but None too if all rows are the target's; and it warns."""
    if source is None:
        return X, None
    inputs, rows = split_source(source, X)
    if rows is None:
        for label in getattr(inputs, "columns", ()):
            if _is_slip(label, source.column):
                raise ValueError(
                    f"The Source names the column {source.column!r}, but X has "
                    f"{label!r}. Check the spelling."
                )
        warn(
            f"X has no column {source.column!r}, so all rows count as the target's. A "
            "Pipeline must pass that column on by name: see set_output."
        )
    elif source.target not in rows:
        warn(
            f"No row is of the target {source.target!r}; the column {source.column!r} "
            f"has {brief(list(rows))}. Until there are some, the target's level, scale "
            "and ties are guesses, and the bands are wide."
        )
    return inputs, None if list(rows or ()) == [source.target] else rows


def split_queries(
    source: Source | None, X: TableLike, n_inputs: int, known: Collection[Level]
) -> tuple[TableLike, dict[Level, Array | slice]]:
    """As `split_source`, for a model that has the `known` levels beside its target.

    The target's rows are under None.
    """
    if source is None:
        return X, {None: slice(None)}
    inputs, rows = split_source(source, X, n_inputs, known)
    if unknown := [k for k in rows or () if k != source.target and k not in known]:
        raise ValueError(
            f"The model has no rows of {brief(unknown)} in the column "
            f"{source.column!r}, or not for every output. It knows "
            f"{brief([source.target, *known])}."
        )
    if not rows:
        return inputs, {None: slice(None)}
    return inputs, {None if k == source.target else k: at for k, at in rows.items()}


def rows_by_level(levels: Sequence[Level]) -> dict[Level, Array]:
    cells = np.array(levels, dtype=object)
    return {level: np.flatnonzero(cells == level) for level in dict.fromkeys(levels)}


def gathered(groups: Mapping[Level, Array | slice], parts: Sequence[Any]) -> Any:
    """Results for the rows of each level, in the table's order. Tuples stay tuples."""
    if len(parts) == 1:
        return parts[0]
    if isinstance(parts[0], tuple):
        return tuple(gathered(groups, items) for items in zip(*parts))
    return np.concatenate(parts)[np.argsort(np.concatenate(list(groups.values())))]
