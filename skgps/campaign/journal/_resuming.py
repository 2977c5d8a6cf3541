"""Holding a journal against the settings of the optimizer or study that opens it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._utils import warn
from ...inputs import (
    Categories,
    Description,
    Dimension,
    Range,
    Spelled,
    brief,
    composed,
)
from ...space import Linear, Pool, Space, as_recorded, carried_constraints, same_values
from .._campaign import Campaign
from ._format import source_setting
from ._reading import Content, JournalError, refusal

_OR_AFRESH = "or use a new file, and take this one's runs from read_journal"
_SAME_SETTINGS = f"Use the same settings; {_OR_AFRESH}"
_SAME_DIMENSIONS = (
    f"Use the same dimensions, and then set_dimensions to change them; {_OR_AFRESH}"
)


def resumed(
    content: Content, empty: Campaign, header: Description, inherit: bool
) -> Campaign:
    """The journal's campaign, for an owner who would start with `empty` and `header`.

    With `inherit`, the user has said nothing about constraints.
    """
    _check_results(content, header)
    # A campaign may gain a source, but its runs must keep their meaning.
    theirs, ours = content.settings.get("source"), source_setting(empty)
    if theirs and composed(theirs) != composed(ours):
        reason = f"has the source {theirs}, but is opened with {ours}"
        raise refusal(content.path, f"{reason}. Pass that Source; {_OR_AFRESH}")
    given = empty.space
    with suppress(KeyError, TypeError):  # A damaged description is reported below.
        given = as_recorded(given, content.spaces[-1])
    if _is_of_a_study(header):
        campaign = _in_inputs(content, given)
    else:
        campaign = _in_dimensions(content, given, inherit)
    outputs, seed = empty.outputs or campaign.outputs, campaign.seed or empty.seed
    campaign = replace(
        campaign, outputs=outputs, stated=empty.stated, source=empty.source, seed=seed
    )
    runs = campaign.history
    if wrong := campaign.refusal(runs.values, runs.intervals):
        raise refusal(
            content.path,
            f"does not suit the outputs' kinds. {wrong[1]} in the run "
            f"{campaign.id_of(runs.numbers[wrong[0]])}. Open it with a list of the "
            "outputs' names, and correct or retract that run",
        )
    return campaign


def _is_of_a_study(header: Description) -> bool:
    return header.get("outputs") == []


def _mismatch(
    path: Path, meaning: str, theirs: object, ours: object, cure: str = _SAME_SETTINGS
) -> JournalError:
    return refusal(
        path,
        f"belongs to another {meaning}: it has {str(theirs)[:300]}, but is opened "
        f"with {str(ours)[:300]}. {cure}",
    )


def _check_results(content: Content, header: Description) -> None:
    if _is_of_a_study(content.header) != _is_of_a_study(header):
        owner = "an optimizer" if _is_of_a_study(header) else "a study or a search"
        raise refusal(
            content.path,
            f"was written by {owner}. Use a new file; read_journal gives this one's "
            "runs as a table",
        )
    for key, meaning in (
        ("task", "task"),
        ("outputs", "list of outputs"),
        ("directions", "set of objectives"),
        ("n_outcome_constraints", "number of outcome constraints"),
    ):
        theirs, ours = content.header.get(key), header.get(key)
        if composed(theirs) != composed(ours):
            raise _mismatch(content.path, meaning, theirs, ours)


def _successor(given: Space, theirs: Space) -> Space:
    """The given space in the journal's order, able to hold the journal's runs."""
    return given.reordered(list(map(given.keys.index, theirs.keys))).after(theirs)


def _in_inputs(content: Content, given: Space) -> Campaign:
    """A study's levels come from its distributions, which may change between runs."""
    if difference := _difference(content.spaces[-1], given, any_levels=True):
        raise _mismatch(content.path, "set of inputs", *difference)
    campaign = content.replayed(given)
    campaign = campaign.moved_to(_successor(given, campaign.space))
    for dimension, codes in zip(campaign.space.dimensions, campaign.history.codes.T):
        if len(unknown := np.unique(codes[~dimension.contains(codes)])):
            levels = brief(list(map(dimension.value, unknown)))
            raise refusal(
                content.path,
                f"has runs at the levels {levels}, which the input {dimension.label} "
                f"now lacks. List them too; {_OR_AFRESH}",
            )
    return campaign


def _in_dimensions(content: Content, given: Space, inherit: bool) -> Campaign:
    """An optimizer must give dimensions that the journal has, or once had."""
    *earlier, latest = (_difference(theirs, given) for theirs in content.spaces)
    if latest and None not in earlier:
        raise _mismatch(content.path, "search space", *latest, _SAME_DIMENSIONS)
    campaign = content.replayed(given)
    theirs = campaign.space
    if latest:
        new = _later_space(content.path, theirs, given, latest)
    else:
        new = _successor(given, theirs)
    constraints = _constraints(content.path, theirs, given, new, inherit)
    return campaign.moved_to(replace(new, constraints=constraints).checked())


def _later_space(
    path: Path, theirs: Space, given: Space, latest: tuple[object, object]
) -> Space:
    """The journal's last space, if its description is all that is needed."""
    # A pool's rows are not kept, and only a range shows that a space is no pool.
    ranged = any(isinstance(dimension, Range) for dimension in theirs.dimensions)
    if any(map(_needs_more, theirs.dimensions)) or (
        isinstance(given, Pool) and not ranged
    ):
        raise _mismatch(path, "search space", *latest, _SAME_DIMENSIONS)
    warn(
        f"The journal {path} goes on with the dimensions that set_dimensions gave it, "
        f"such as {latest[0]}, not with the earlier ones given here. Pass the latest, "
        "or call set_dimensions to go back."
    )
    return theirs


def _constraints(
    path: Path, theirs: Space, given: Space, new: Space, inherit: bool
) -> tuple[Linear, ...]:
    """Those that hold from now on. No change passes in silence."""
    kept = carried_constraints(new, theirs)
    texts = list(dict.fromkeys(rule.text for rule in kept))
    if inherit or sorted(given.keys) != sorted(new.keys):
        if kept or given.constraints:
            warn(
                f"The journal {path} goes on with its own constraints, {texts}. Pass "
                "them too; or pass constraint=[] to lift them."
            )
        return kept
    wanted = carried_constraints(new, given)
    if kept and _meanings(kept) != _meanings(wanted):
        warn(
            f"The journal {path} had the constraints {texts}. Those given here take "
            "their place."
        )
    return wanted


def _meanings(constraints: Sequence[Linear]) -> set[str]:
    return {
        repr(replace(rule, text="", weights=rule.weights + 0.0).describe())
        for rule in constraints
    }


def _needs_more(dimension: Dimension) -> bool:
    """Whether its description alone cannot give the values to propose."""
    if isinstance(dimension, Categories):
        return any(isinstance(dimension.value(c), Spelled) for c in dimension.codes)
    return not dimension.size


def _difference(
    theirs: object, space: Space, any_levels: bool = False
) -> tuple[object, object] | None:
    """The first dimension that differs, both ways; or None if there is none."""
    ours = space.describe()
    if not isinstance(theirs, list) or len(theirs) != len(ours):
        return theirs, ours
    if space.by_name:  # The order of a dict's keys means nothing.
        places = {key: j for j, key in enumerate(space.keys)}
        with suppress(KeyError, TypeError):
            theirs = sorted(theirs, key=lambda one: places[composed(one["name"])])
    for recorded, wanted, dimension in zip(theirs, ours, space.dimensions):
        if not isinstance(recorded, dict):
            return recorded, wanted
        named = composed(recorded.get("name", 0)) == composed(wanted["name"])
        free = any_levels and "categories" in recorded and "categories" in wanted
        if not (named and (free or same_values(recorded, dimension))):
            return recorded, wanted
    return None
