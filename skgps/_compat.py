"""Opening what earlier releases pickled. Nothing else needs this module."""

from typing import Any


def upgrade_optimizer(state: dict[str, Any]) -> dict[str, Any]:
    """An optimizer's attributes, in today's form."""
    if "_rng" in state:  # 0.1.0
        from .optimize._gate import Design

        space, seed = state["_space"], int(state.pop("_rng").integers(1, 2**31 - 1))
        space.columns = space.__dict__.pop("_columns")
        state |= {"_seed": seed, "_design": Design(space, seed), "_n_dropped": 0}
    return state
