"""The journal's format: a campaign's changes as JSON, and back.

The manual describes it. Every later release must read every earlier version;
tests/campaign/journals holds a sample of each.
"""

from collections.abc import Iterable
from dataclasses import astuple, replace

import numpy as np

from ..._utils import Array, check_count
from ...inputs import Categories, Description, Source
from ...space import Linear, Space, described, key_of, with_old_values
from .._campaign import Campaign, Change
from .._evaluations import History
from .._intervals import Interval

FORMAT, VERSION = "skgps-journal", 4
_RUNS = {"ids", "x", "y", "c", "noise", "partial", "planned"}
_KEYS = _RUNS | {"campaign", "space", "constraints", "old_values", "aliases"}
_KEYS |= {"asked", "asked_ids", "corrected", "cancelled_ids", "retracted_ids"}
_KEYS |= {"source", "sources", "outputs", "seed"}
_KEYS_WITHOUT_IDS = _RUNS - {"ids", "planned"} | {
    "space",
    "asked",
    "settled",
    "cancelled",
}


def settings_of(space: Space) -> Description:
    """What a journal states once, and again whenever it changes."""
    constraints = [rule.describe() for rule in space.constraints]
    return {"space": space.describe(), "constraints": constraints}


def source_setting(campaign: Campaign) -> Description | None:
    """Costs are left out, as they may change."""
    source = campaign.source
    return {"column": source.column, "target": source.target} if source else None


def header(campaign: Campaign, directions: list[str]) -> Description:
    """Named outputs are raw, so the journal says nothing of what is wanted of them.

    With neither outputs nor directions, a later record names the outputs.
    """
    named = campaign.outputs or not directions
    results = {
        "directions": directions,
        "n_outcome_constraints": campaign.n_constraints,
    }
    return {
        "format": FORMAT,
        "version": VERSION,
        **{key: value for key, value in settings_of(campaign.space).items() if value},
        **({"outputs": list(campaign.outputs)} if named else results),
    }


def as_record(change: Change, after: Campaign) -> Description:
    """Without the settings, which the journal adds where they have changed."""
    space, m = after.space, after.n_values

    def stored(codes: Iterable[Array]) -> list[list[float]]:
        return [
            [
                c if real or c % 1 or abs(c) > 2**53 else int(c)
                for real, c in zip(space.continuous, code.tolist())
            ]
            for code in codes
        ]

    def runs(told: History | None) -> Description:
        if told is None:
            return {}
        record: Description = {"ids": told.numbers.tolist(), "x": stored(told.codes)}
        values = after.cells_of(told)
        values[np.isnan(told.values)] = None
        values[told.wide] = [cell.phrase.text() for cell in values[told.wide]]
        record |= {"y": values[:, :m].tolist(), "c": values[:, m:].tolist()}
        extra = {"noise": told.noise[:, :m], "partial": told.partial}
        record |= {key: value.tolist() for key, value in extra.items() if value.any()}
        if (told.planned != told.codes).any():
            record["planned"] = stored(told.planned)
        return record

    entries = {
        "outputs": list(change.outputs),
        "old_values": dict(change.old_values),
        "asked_ids": list(change.asked),
        "asked": stored(change.asked.values()),
        "corrected": runs(change.corrected),
        "cancelled_ids": list(change.cancelled),
        "retracted_ids": list(change.retracted),
        "aliases": dict(change.aliases),
        "sources": list(map(list, change.sources.items())),
    }
    return runs(change.told) | {key: value for key, value in entries.items() if value}


def space_of(description: list[Description], like: Space | None) -> Space:
    """The space that a journal describes, with the objects and names of `like`."""
    places = {key: j for j, key in enumerate(like.keys)} if like else {}
    names, dimensions = [], []
    for j, one in enumerate(description):
        name, model = one["name"], None
        if like and (k := places.get(key_of(one, j))) is not None:
            name, model = like.given_names[k], like.dimensions[k]
        names.append(name)
        dimensions.append(described(one, repr(j if name is None else name), model))
    return Space(tuple(dimensions), tuple(names), like.by_name if like else True)


def constrained(space: Space, descriptions: list[Description]) -> Space:
    constraints = tuple(map(Linear.described, descriptions))
    if any(rule.weights.shape != (space.width,) for rule in constraints):
        raise ValueError(descriptions)
    return replace(space, constraints=constraints)


def with_ids(campaign: Campaign, tag: str) -> Campaign:
    """Numbered as from a pickle of the same runs, which knows no order of asking."""
    runs = campaign.told, list(campaign.pending.values())
    counts = campaign.n_cancelled, campaign.n_constraints
    new = Campaign.without_ids(campaign.space, *runs, *counts)
    return replace(new, tag=tag, outputs=campaign.outputs)


def replay(
    campaign: Campaign, record: Description, like: Space | None, tag: str
) -> Campaign:
    """The campaign after one more record. It raises if that makes no sense.

    It has no tag until the first record with ids. That one states the `tag`, unless
    it was damaged and deleted.
    """
    if not _KEYS_WITHOUT_IDS.issuperset(record) and not campaign.tag:
        campaign = with_ids(campaign, tag)
    keys = _KEYS if campaign.tag else _KEYS_WITHOUT_IDS
    if not keys.issuperset(record) or record.get("campaign", tag) != tag:
        raise ValueError(record)
    if "source" in record:
        campaign = replace(campaign, source=Source(**record["source"]))
    if "seed" in record:
        campaign = replace(campaign, seed=check_count(record["seed"], "seed"))
    space, had = campaign.space, record.get("old_values", {})
    if "space" in record:
        new = space_of(record["space"], like).after(space)
        values = {
            name: dimension.value(had[key])
            for name, key, dimension in zip(new.names, new.keys, new.dimensions)
            if key in had
        }
        new = with_old_values(new, space, values, False)[0]
        space = replace(new, constraints=space.constraints)
    if "constraints" in record:
        space = constrained(space, record["constraints"])
    campaign = campaign.moved_to(space, had).with_outputs(record.get("outputs", ()))
    if not campaign.tag:
        return _replay_without_ids(campaign, record)
    asked = _codes(space, record.get("asked", []))
    change = Change(
        asked=dict(zip(record.get("asked_ids", ()), asked, strict=True)),
        told=_runs(campaign, record),
        corrected=_runs(campaign, record.get("corrected", {})),
        cancelled=record.get("cancelled_ids", ()),
        retracted=record.get("retracted_ids", ()),
        aliases=record.get("aliases", {}),
        sources=dict(record.get("sources", ())),
    )
    return campaign.after(change)


def _replay_without_ids(campaign: Campaign, record: Description) -> Campaign:
    """Versions 1 and 2 name a pending run by its point."""
    asked, settled, cancelled = (
        _codes(campaign.space, record.get(key, []))
        for key in ("asked", "settled", "cancelled")
    )
    told = _runs(campaign, record)
    if told is not None and len(told) == len(settled):
        told = told.with_codes(told.codes, settled)
    pending = dict(campaign.pending) | dict(
        zip(campaign.next_numbers(len(asked)), asked)
    )
    numbers: dict[bytes, list[int]] = {}
    for number, code in pending.items():
        numbers.setdefault(code.tobytes(), []).append(number)
    for code in (*settled, *cancelled):
        if same := numbers.get(code.tobytes()):
            del pending[same.pop(0)]
    return replace(
        campaign.after(Change(told=told)),
        pending=pending,
        n_cancelled=campaign.n_cancelled + len(cancelled),
        n_issued=campaign.n_issued + len(asked),
    )


def _codes(space: Space, rows: list[list[float]]) -> Array:
    """Numbers were checked when they were told, by the dimensions of that day."""
    table = np.array(rows, dtype=float).reshape(len(rows), space.width)
    if not np.isfinite(table).all():
        raise ValueError(rows)
    for dimension, column in zip(space.dimensions, table.T.tolist()):
        if isinstance(dimension, Categories) and not all(
            c % 1 == 0 and 0 <= c < len(dimension.choices) for c in column
        ):
            raise ValueError(column)
    return table + 0.0


def _runs(campaign: Campaign, record: Description) -> History | None:
    if "x" not in record:
        return None
    codes, m = _codes(campaign.space, record["x"]), campaign.n_values
    y = np.array(record["y"], dtype=object).reshape(len(codes), m)
    c = np.array(record["c"], dtype=object).reshape(len(codes), campaign.n_constraints)
    values = np.hstack([y, c])
    intervals = np.zeros((*values.shape, 3))
    for place, cell in np.ndenumerate(values):
        if isinstance(cell, str):
            interval = Interval.read(cell)
            values[place], intervals[place] = interval.number, astuple(interval)
    noise = np.zeros(values.shape)
    noise[:, :m] = record.get("noise", 0.0)
    partial = np.array(record.get("partial", False), dtype=bool)
    runs = History.of(codes, values.astype(float), noise, partial, intervals)
    if "planned" in record:
        runs = runs.with_codes(codes, _codes(campaign.space, record["planned"]))
    return runs.numbered(record["ids"]) if campaign.tag else runs
