"""Dimensions that change: narrowed for one call, or replaced for good."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._utils import Array
from ..inputs import (
    Categories,
    Dimension,
    Steps,
    is_number,
    is_row,
)


def narrowed(dimension: Dimension, given: Any) -> Dimension:
    """A dimension held to a value, a (low, high) range or a list of values."""
    one = not is_row(given) and not isinstance(given, set | frozenset)
    if isinstance(dimension, Categories) and dimension.find(given) is not None:
        one = True  # A category may itself be a tuple.
    part: Dimension | None = None
    if not one and isinstance(given, tuple) and len(given) == 2 and dimension.ordered:
        if dimension.time:
            if not np.isnan(ends := list(map(dimension.time.code, given))).any():
                part = dimension.between(*ends)
        elif isinstance(dimension, Categories) or all(
            is_number(v) and v == v for v in given
        ):
            part = dimension.between(*given)
    elif codes := [dimension.code(value) for value in ([given] if one else given)]:
        inside = dimension.contains(np.array(codes)).all()
        part = dimension.among(codes) if inside else None
    if part is None:
        raise ValueError(
            f"where gives {given!r} for dimension {dimension.label}, which needs one "
            "of its values, a list of them, or a (low, high) range that holds some."
        )
    return part


def succeeding(new: Dimension, old: Dimension) -> Dimension:
    """The new dimension, still able to hold and encode the old one's values."""
    if isinstance(new, Categories) and isinstance(old, Categories):
        return with_retired(new, old.choices, old.ranks)
    if isinstance(old, Categories) and all(map(is_number, old.choices)):
        old = Steps.of(old.label, old.choices)
    if isinstance(new, Categories) and isinstance(old, Steps) and not old.loose:
        return with_retired(new, [old.value(code) for code in old.codes])
    if isinstance(new, Categories) or isinstance(old, Categories):
        raise ValueError(
            f"Dimension {new.label} cannot change between numbers and categories."
        )
    before, after = (d.time.kind if d.time else "numbers" for d in (old, new))
    if before != after:
        raise ValueError(
            f"Dimension {new.label} cannot change from {before} to {after}."
        )
    if old.describe() == new.describe() and not old.former:
        return new
    scale = new.scale
    if isinstance(old, Steps) and old.loose:
        # No journal has a pool's values, so nothing that follows may depend on them.
        old = replace(Steps.unlisted(old.label, old.time), former=old.former)
    elif not (isinstance(new, Steps) and new.loose):
        scale = old.scale.joined(scale) if new.size == 1 else scale.joined(old.scale)
    former = (*new.former, replace(old, former=()), *old.former)
    return replace(new, scale=scale, former=former)


def with_retired(
    levels: Categories, others: Sequence[object], ranks: Sequence[int] = ()
) -> Categories:
    """With those of `others` that it lacks, as levels that can only be told.

    Among ordered levels they go where their `ranks` put them, or else last.
    """
    if not (retired := [other for other in others if levels.find(other) is None]):
        return levels
    choices, count = (*levels.choices, *retired), len(levels.choices)
    last = (*levels.ranks, *range(count, len(choices))) if levels.ranks else ()
    allowed = tuple(range(levels.size))
    wider = replace(levels, choices=choices, ranks=last, allowed=allowed)
    return placed(wider, [others[k] for k in np.argsort(ranks)], count)


def placed(levels: Categories, order: Sequence[object], n_fixed: int) -> Categories:
    """With the levels after the first `n_fixed` where another order puts them."""
    theirs = [int(levels.code(level)) for level in order] if levels.ranks else []
    rising = np.argsort(levels.ranks).tolist()
    ours = [k for k in rising if k < n_fixed or k not in theirs]
    ranks = tuple(np.argsort(_merged(ours, theirs)).tolist())
    return levels if ranks == levels.ranks else replace(levels, ranks=ranks)


def _merged(ours: list[int], theirs: list[int]) -> list[int]:
    """Our order, with each level that it lacks beside its neighbour in theirs."""
    order = list(ours)
    shared = [order.index(k) for k in theirs if k in order] or [len(order)]
    if shared[0] > shared[-1]:  # Theirs runs the other way.
        return _merged(ours, theirs[::-1])
    place = shared[0]
    for level in theirs:
        if level not in order:
            order.insert(place, level)
        place = order.index(level) + 1
    return order


def translate(codes: Array, old: Dimension, new: Dimension) -> Array:
    """The same values' codes in another dimension."""
    if old is new or not (isinstance(old, Categories) or isinstance(new, Categories)):
        return codes
    distinct, places = np.unique(codes, return_inverse=True)
    values = list(map(old.value, distinct))
    if not isinstance(new, Categories) and not new.time:
        values = list(map(float, values))
    return np.array(list(map(new.code, values)), dtype=float)[places]
