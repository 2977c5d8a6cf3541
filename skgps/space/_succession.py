"""The space that takes another's place in a campaign, with dimensions added or gone."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from ..inputs import (
    Categories,
    Dimension,
    Spellings,
    Steps,
    is_empty,
    is_number,
)
from ._changes import with_retired
from ._described import as_recorded
from ._space import Space
from .constraints import Linear


def in_place_of(new: Space, old: Space) -> Space:
    """What a user gave, with the old space's names and its kind of points."""
    if all(name is None for name in new.given_names):
        by_place = all(name is None for name in old.given_names)
        if new.width < old.width or (new.width > old.width and not by_place):
            raise ValueError(
                f"Expected the {old.width} dimensions {old.names}; got {new.width}. "
                "To add or drop one, give them as a dict by name."
            )
        names = old.given_names + (None,) * (new.width - old.width)
        new = replace(new, given_names=names)
    if sorted(new.keys) == sorted(old.keys):
        new = new.reordered([new.keys.index(key) for key in old.keys])
        new = replace(new, given_names=old.given_names)
    dimensions = tuple(
        d if j is None else replace(d, label=old.dimensions[j].label)
        for d, j in zip(new.dimensions, new.positions_in(old))
    )
    new = replace(new, dimensions=dimensions, by_name=old.by_name)
    return as_recorded(new, old.describe()).after(old)


def carried_constraints(new: Space, old: Space) -> tuple[Linear, ...]:
    """The old space's constraints, on the new one's columns."""
    positions = new.positions_in(old)
    for j in set(range(old.width)) - set(positions):
        for row in old.constraints:
            if row.weights[j]:
                raise ValueError(
                    f"Dimension {old.names[j]!r} cannot be dropped, as the constraint "
                    f"{row.text!r} uses it. Give set_dimensions a new constraint too."
                )
    return tuple(row.moved(positions) for row in old.constraints)


def with_old_values(
    new: Space, old: Space, given: object, needed: bool
) -> tuple[Space, dict[str, float]]:
    """The space, ready for what the runs had in its new dimensions; and those codes."""
    if not isinstance(given := {} if given is None else given, Mapping):
        raise TypeError(f"old_values must be a dict by dimension; got {given!r}.")
    values = {new.position(name, "old_values"): v for name, v in given.items()}
    added = [k for k, j in enumerate(new.positions_in(old)) if j is None]
    if known := [new.names[k] for k in values if k not in added]:
        raise ValueError(f"old_values is for new dimensions, and {known} are not new.")
    if needed and (missing := [new.names[k] for k in added if k not in values]):
        raise ValueError(
            f"The dimensions {missing} are not among {old.names}. If they are new, say "
            f"what the runs so far had, as in old_values={{{missing[0]!r}: ...}}."
        )
    dimensions, codes = list(new.dimensions), {}
    for k, value in values.items():
        dimensions[k], codes[new.keys[k]] = _having_had(dimensions[k], value)
    return new.with_dimensions(dimensions), codes


def _having_had(dimension: Dimension, value: object) -> tuple[Dimension, float]:
    """A new dimension that can be told a value, even one outside it; and that code."""
    if isinstance(dimension, Categories):
        if dimension.find(value) is None and (
            is_empty(value) or isinstance(value, list)
        ):
            raise _not_one_value(dimension, value)
        if len(levels := Spellings(dimension).meanings(value, False)) == 1:
            return dimension, float(min(levels))
        dimension = with_retired(dimension, [value])
        return dimension, dimension.code(value)
    code = dimension.time.code(value) if dimension.time else value
    if not is_number(code) or not math.isfinite(code):
        raise _not_one_value(dimension, value)
    with suppress(ValueError):
        return dimension, dimension.code(value)
    had = Steps.of(dimension.label, [value], time=dimension.time, codes=[code])
    return replace(dimension, former=(*dimension.former, had)), float(code) + 0.0


def _not_one_value(dimension: Dimension, value: object) -> ValueError:
    return ValueError(
        f"old_values needs one value for dimension {dimension.label}, of its own kind; "
        f"got {value!r}."
    )
