"""Dimensions as a journal describes them, in its present format and earlier ones."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..inputs import (
    Categories,
    Description,
    Dimension,
    Numeric,
    Range,
    Spelled,
    Steps,
    Time,
    canonical,
    composed,
    is_number,
    spell,
)
from ._space import Space


def described(
    description: Description, label: str, like: Dimension | None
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
        codes = np.array(steps, dtype=float)
        choices = list(time.values(codes)) if time else steps
        return Steps.of(label, choices, time=time, codes=codes)
    known: dict[str, list[object]] = {}
    for choice in like.choices if isinstance(like, Categories) else ():
        known.setdefault(canonical(spell(choice)), []).append(choice)
    active, retired = description["categories"], description.get("retired", [])
    levels = tuple(
        same.pop(0) if (same := known.get(canonical(spelled))) else _unspell(spelled)
        for spelled in [*active, *retired]
    )
    allowed = tuple(range(len(active))) if retired else None
    return Categories(label, levels, (), tuple(description.get("ranks", ())), allowed)


def _step(spelled: float | Description) -> float | Description:
    """Release 0.2.0 wrote a fraction as its repr."""
    text = spelled.get("repr", "") if isinstance(spelled, dict) else ""
    parts = re.fullmatch(r"Fraction\((-?\d+), ([1-9]\d*)\)", text)
    return int(parts[1]) / int(parts[2]) if parts else spelled


def _unspell(spelled: object) -> object:
    if isinstance(spelled, list):
        return tuple(map(_unspell, spelled))
    return Spelled(spelled) if isinstance(spelled, dict) else spelled


def same_values(theirs: Description, ours: Dimension) -> bool:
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


def key_of(description: Description, position: int) -> str:
    """As `Space.keys`, for a dimension that a journal describes."""
    name = description["name"]
    return composed(f"x{position}" if name is None else name)


def as_recorded(space: Space, description: list[Description]) -> Space:
    """With labels and numbers taken as a campaign has taken them so far."""
    theirs = {key_of(one, j): one for j, one in enumerate(description)}
    return space.with_dimensions(
        [
            _as_described(d, theirs[key]) if key in theirs else d
            for d, key in zip(space.dimensions, space.keys)
        ]
    )


def _as_described(ours: Dimension, theirs: Description) -> Dimension:
    """A dimension as an earlier release took it, if a campaign has had it so."""
    if not isinstance(ours, Categories):
        labels = theirs.get("categories")
        if labels and (ours.time or _are_spelled(ours, labels)):
            return _as_labels(ours, labels)
        return _as_nanoseconds(ours, theirs) or ours
    if theirs.get("type") == "number" and all(isinstance(c, str) for c in ours.choices):
        with suppress(ValueError):
            return Steps.of(ours.label, np.unique(np.array(ours.choices, float)), True)
    return ours


def _are_spelled(ours: Numeric, labels: Sequence[object]) -> bool:
    """Whether format 1 may hold these steps by their repr, as it does fractions."""
    return isinstance(ours, Steps) and any(isinstance(one, dict) for one in labels)


def _as_nanoseconds(ours: Numeric, theirs: Description) -> Steps | None:
    """Release 0.2.0 read an array of timedelta64[ns] as its integers."""
    if not isinstance(ours, Steps) or "time" in theirs:
        return None
    array = np.array(ours.choices)
    return Steps.of(ours.label, array.tolist()) if array.dtype == "m8[ns]" else None


def _as_labels(dimension: Numeric, spelled: Sequence[object]) -> Categories:
    """Its values as categories, in the order of those that are `spelled`."""
    listed = isinstance(dimension, Steps)
    codes = dimension.every_code() if listed else [dimension.low, dimension.high]
    places = {canonical(one): k for k, one in enumerate(spelled)}
    choices = sorted(
        map(dimension.value, codes),
        key=lambda value: places.get(canonical(spell(value)), len(places)),
    )
    return Categories(dimension.label, tuple(choices))
