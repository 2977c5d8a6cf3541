"""The change that `set_dimensions` makes. Nothing is recorded here."""

from dataclasses import replace

import numpy as np

from .._utils import warn
from ..campaign import Campaign, Change, check_campaign_source, check_outputs
from ..inputs import ByName
from ..space import (
    Predicates,
    Space,
    carried_constraints,
    in_place_of,
    read_constraints,
    with_old_values,
)
from .goal import Goal, read_limits


def read_move(
    campaign: Campaign,
    space: Space,
    old_values: ByName | None,
    constraint: object,
    predicates: Predicates,
    goal: Goal,
) -> tuple[Change, Predicates, Goal]:
    """The move to a new space, and the predicates and the goal that then hold."""
    old, needed = campaign.space, bool(len(campaign.told) or campaign.pending)
    space, had = with_old_values(in_place_of(space, old), old, old_values, needed)
    check_outputs(campaign.outputs or None, space)
    check_campaign_source(campaign.source, space, campaign.outputs)
    if constraint is None:
        linear = carried_constraints(space, old)
        limited = {k for limit in goal.limits for k in limit.settings}
        if gone := limited - set(space.keys):
            raise ValueError(
                f"Dimension {min(gone)!r} cannot be dropped, as a constraint on "
                "outputs uses it. Give set_dimensions a new constraint too."
            )
        kept = [k for k in old.keys if k in space.keys] if old.by_name else space.keys
        if predicates and kept[: old.width] != old.keys:
            raise ValueError(
                "The constraint's function was written for the dimensions "
                f"{old.names}. Give set_dimensions the constraint for the new ones."
            )
    else:
        predicates, given = read_constraints(constraint, space.names, campaign.outputs)
        linear, limits = read_limits(given, space)
        goal = replace(goal, limits=limits) if campaign.outputs else goal
    space = replace(space, constraints=linear).checked()
    # A formula may need a dropped dimension.
    moved = campaign.moved_to(space, had)
    goal.values(moved.history, moved.space)
    _warn_of_dropped(campaign, space)
    return campaign.rematched(Change(space, had)), predicates, goal


def _warn_of_dropped(campaign: Campaign, space: Space) -> None:
    old = campaign.space
    runs = np.vstack([campaign.history.codes, campaign.pending_codes])
    for j in sorted(set(range(old.width)) - set(space.positions_in(old))):
        if len(np.unique(runs[:, j])) > 1:
            warn(
                f"The runs differ in {old.names[j]!r}, which is dropped, so its "
                "effect will look like noise. To fix it and keep its values, give "
                "it a list of one value."
            )
