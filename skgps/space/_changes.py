"""Dimensions that change: for one call, for good, or as a journal describes them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._utils import Array
from ..inputs import (
    Categories,
    Dimension,
    Range,
    Spelled,
    Steps,
    Time,
    canonical,
    composed,
    is_number,
    is_row,
    spell,
)


def narrowed(dimension: Dimension, given: Any) -> Dimension:
    """A dimension held to a value, a (low, high) range or a list of values."""
    one = not is_row(given) and not isinstance(given, set | frozenset)
    if isinstance(dimension, Categories) and dimension.find(given) is not None:
        one = True  # A category may itself be a tuple.
    found: Dimension | None = None
    if not one and isinstance(given, tuple) and len(given) == 2 and dimension.ordered:
        if dimension.time:
            if not np.isnan(ends := list(map(dimension.time.code, given))).any():
                found = dimension.between(*ends)
        elif isinstance(dimension, Categories) or all(
            is_number(v) and v == v for v in given
        ):
            found = dimension.between(*given)
    elif codes := [dimension.code(value) for value in ([given] if one else given)]:
        found = (
            dimension.among(codes)
            if dimension.contains(np.array(codes)).all()
            else None
        )
    if found is None:
        raise ValueError(
            f"where gives {given!r} for dimension {dimension.label}, which needs one "
            "of its values, a list of them, or a (low, high) range that holds some."
        )
    return found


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
    elif not getattr(new, "loose", False):
        scale = old.scale.joined(scale) if new.size == 1 else scale.joined(old.scale)
    former = (*new.former, replace(old, former=()), *old.former)
    return replace(new, scale=scale, former=former)


def with_retired(
    own: Categories, others: Sequence[Any], ranks: Sequence[int] = ()
) -> Categories:
    """With those of `others` that it lacks, as levels that can only be told.

    Among ordered levels they go where their `ranks` put them, or else last.
    """
    if not (retired := [other for other in others if own.find(other) is None]):
        return own
    choices = (*own.choices, *retired)
    last = (*own.ranks, *range(len(own.choices), len(choices))) if own.ranks else ()
    wider = replace(own, choices=choices, ranks=last, allowed=tuple(range(own.size)))
    return placed(wider, [others[k] for k in np.argsort(ranks)], len(own.choices))


def placed(own: Categories, order: Sequence[Any], n_fixed: int) -> Categories:
    """With the levels after the first `n_fixed` where another order puts them."""
    theirs = [int(own.code(level)) for level in order] if own.ranks else []
    ours = [k for k in np.argsort(own.ranks).tolist() if k < n_fixed or k not in theirs]
    ranks = tuple(np.argsort(_merged(ours, theirs)).tolist())
    return own if ranks == own.ranks else replace(own, ranks=ranks)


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


def as_described(own: Dimension, theirs: dict[str, Any]) -> Dimension:
    """A dimension as an earlier release took it, if a campaign has had it so."""
    if not isinstance(own, Categories):
        labels = theirs.get("categories")
        if labels and (own.time or _are_spelled(own, labels)):
            return _as_labels(own, labels)
        return _as_nanoseconds(own, theirs) or own
    if theirs.get("type") == "number" and all(isinstance(c, str) for c in own.choices):
        with suppress(ValueError):
            return Steps.of(own.label, np.unique(np.array(own.choices, float)), True)
    return own


def _are_spelled(own: Range | Steps, labels: Sequence[Any]) -> bool:
    """Whether format 1 may hold these steps by their repr, as it does fractions."""
    return isinstance(own, Steps) and any(isinstance(one, dict) for one in labels)


def _as_nanoseconds(own: Range | Steps, theirs: dict[str, Any]) -> Steps | None:
    """Release 0.2.0 read an array of timedelta64[ns] as its integers."""
    if not isinstance(own, Steps) or "time" in theirs:
        return None
    array = np.array(own.choices)
    return Steps.of(own.label, array.tolist()) if array.dtype == "m8[ns]" else None


def _as_labels(dimension: Range | Steps, spelled: Sequence[Any]) -> Categories:
    """Its values as categories, in the order of those that are `spelled`."""
    codes = (
        dimension.codes
        if isinstance(dimension, Steps)
        else [dimension.low, dimension.high]
    )
    places = {canonical(one): k for k, one in enumerate(spelled)}
    choices = sorted(
        map(dimension.value, codes),
        key=lambda value: places.get(canonical(spell(value)), len(places)),
    )
    return Categories(dimension.label, tuple(choices))


def translate(codes: Array, old: Dimension, new: Dimension) -> Array:
    """The same values' codes in another dimension."""
    if not isinstance(old, Categories) and not isinstance(new, Categories):
        return codes
    if old is new:
        return codes
    distinct, places = np.unique(codes, return_inverse=True)
    values = list(map(old.value, distinct))
    if not isinstance(new, Categories) and not new.time:
        values = list(map(float, values))
    return np.array(list(map(new.code, values)), dtype=float)[places]


def described(
    description: dict[str, Any], label: str, like: Dimension | None
) -> Dimension:
    """The dimension that `describe` gave this, with any objects that `like` has."""
    kind, time = description["type"], Time.described(description)
    if time and like and like.time and like.time.kind == time.kind:
        time = like.time
    if kind in ("real", "integer"):
        stride = int(description.get("step", 1)) * (kind == "integer")
        ends = float(description["low"]), float(description["high"])
        return replace(Range.of(label, *ends, description["log"], stride), time=time)
    if kind == "number":  # A pool's column: its values are not kept.
        whole = description.get("shown") == {"form": "integer"}
        return Steps.unlisted(label, time, np.int64 if whole else float)
    if kind == "steps":
        steps = list(map(_step, description["steps"]))
        choices = list(time.values(np.array(steps, dtype=float))) if time else steps
        return Steps.of(label, choices, time=time, codes=steps)
    known: dict[str, list[Any]] = {}
    for choice in like.choices if isinstance(like, Categories) else ():
        known.setdefault(canonical(spell(choice)), []).append(choice)
    active, retired = description["categories"], description.get("retired", [])
    levels = tuple(
        same.pop(0) if (same := known.get(canonical(spelled))) else _unspell(spelled)
        for spelled in [*active, *retired]
    )
    allowed = tuple(range(len(active))) if retired else None
    return Categories(label, levels, (), tuple(description.get("ranks", ())), allowed)


def _step(spelled: Any) -> Any:
    """Release 0.2.0 wrote a fraction as its repr."""
    text = spelled.get("repr", "") if isinstance(spelled, dict) else ""
    found = re.fullmatch(r"Fraction\((-?\d+), ([1-9]\d*)\)", text)
    return int(found[1]) / int(found[2]) if found else spelled


def _unspell(spelled: Any) -> Any:
    if isinstance(spelled, list):
        return tuple(map(_unspell, spelled))
    return Spelled(spelled) if isinstance(spelled, dict) else spelled


def same_values(theirs: dict[str, Any], ours: Dimension) -> bool:
    """Whether a description allows just what this dimension does."""
    mine = ours.describe()
    if isinstance(steps := theirs.get("steps"), list):
        theirs = theirs | {"steps": list(map(_step, steps))}
    listed = theirs.get("categories")
    if not isinstance(listed, list):
        keys = (theirs.keys() | mine.keys()) - {"name", "shown"}
        return all(theirs.get(key) == mine.get(key) for key in keys)
    if isinstance(ours, Categories):
        return composed(listed) == composed(mine["categories"])
    # Format 1 holds a list of numbers as categories.
    numbers = len(listed) == ours.size and all(map(is_number, listed))
    return numbers and sorted(listed) == ours.every_code().tolist()
