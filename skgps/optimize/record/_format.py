"""The journal's format: a campaign's changes as JSON, and back.

The manual describes it. Every later release must read every earlier version;
tests/optimize/record/journals holds a sample of each.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._utils import Array
from ...space import Categories, Space, described
from ._campaign import Campaign, Change
from ._history import History

FORMAT, VERSION = "skgps-journal", 2
_POINTS = ("asked", "settled", "cancelled")
_KEYS = {"space", "x", "y", "c", "noise", "partial", *_POINTS}


def header(space: Space, directions: list[str], n_constraints: int) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": VERSION,
        "space": space.describe(),
        "directions": directions,
        "n_outcome_constraints": n_constraints,
    }


def as_record(change: Change, space: Space) -> dict[str, Any]:
    """Without the space, which the journal adds where it has changed."""

    def stored(codes: Any) -> list[list[float]]:
        return [
            [
                c if real or c % 1 or abs(c) > 2**53 else int(c)
                for real, c in zip(space.continuous, code.tolist())
            ]
            for code in codes
        ]

    record: dict[str, Any] = {}
    if (told := change.told) is not None:
        record["x"] = stored(told.codes)
        for key, table in (("y", told.values), ("c", told.constraints)):
            record[key] = np.where(np.isnan(table), None, table).tolist()  # type: ignore[call-overload]
        extra = {"noise": told.noise, "partial": told.partial}
        record |= {key: value.tolist() for key, value in extra.items() if value.any()}
    points = {key: getattr(change, key) for key in _POINTS}
    return record | {key: stored(codes) for key, codes in points.items() if len(codes)}


def space_of(description: list[dict[str, Any]], like: Space | None) -> Space:
    """The space that a journal describes, with the objects and settings of `like`."""
    names = tuple(one["name"] for one in description)
    labels = [repr(j if name is None else name) for j, name in enumerate(names)]
    models = like.dimensions if like else (None,) * len(names)
    dimensions = tuple(map(described, description, labels, models))
    return (
        replace(like, dimensions=dimensions, skopt=())
        if like
        else Space(dimensions, names, True)
    )


def replay(campaign: Campaign, record: dict[str, Any], like: Space | None) -> Campaign:
    """The campaign after one more record. It raises if that makes no sense."""
    space = campaign.space
    if not _KEYS.issuperset(record):
        raise ValueError(record)
    if "space" in record:
        space = space_of(record["space"], like).after(space)

    def codes(rows: Any) -> Array:
        table = np.array(rows, dtype=float).reshape(len(rows), space.width)
        for dimension, column in zip(space.dimensions, table.T.tolist()):
            if isinstance(dimension, Categories):
                if not set(column) <= set(range(len(dimension.choices))):
                    raise ValueError(column)
            elif dimension.size:
                list(map(dimension.checked, column, column))
        return table

    told = None
    if "x" in record:
        optional = (
            record.get("noise", 0.0),
            np.array(record.get("partial", False), bool),
        )
        told = History.of(
            campaign.history.shape,
            codes(record["x"]),
            record["y"],
            record["c"],
            *optional,
        )
    points = {key: list(codes(record[key])) for key in _POINTS if key in record}
    return campaign.after(Change(space, told=told, **points))
