"""The change that `set_dimensions` makes. Nothing is recorded here."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._utils import warn
from ...space import (
    Predicates,
    Space,
    carried_constraints,
    in_place_of,
    read_constraints,
    with_old_values,
)
from ._campaign import Campaign, Change


def read_move(
    campaign: Campaign,
    space: Space,
    old_values: Any,
    constraint: Any,
    predicates: Predicates,
) -> tuple[Change, Predicates]:
    """The move to a new space, and the predicates that then hold."""
    old, needed = campaign.space, bool(len(campaign.told) or campaign.pending)
    space, had = with_old_values(in_place_of(space, old), old, old_values, needed)
    if constraint is None:
        linear = list(carried_constraints(space, old))
        kept = [k for k in old.keys if k in space.keys] if old.by_name else space.keys
        if predicates and kept[: old.width] != old.keys:
            raise ValueError(
                "The constraint's function was written for the dimensions "
                f"{old.names}. Give set_dimensions the constraint for the new ones."
            )
    else:
        predicates, linear = read_constraints(constraint, space.names)
    space = replace(space, constraints=tuple(linear)).checked()
    _warn_of_dropped(campaign, space)
    return campaign.rematched(Change(space, had)), predicates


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
