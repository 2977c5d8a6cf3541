"""Opening what earlier releases pickled. Nothing else needs this module."""

from contextlib import suppress
from typing import Any


def upgrade_optimizer(state: dict[str, Any]) -> dict[str, Any]:
    """An optimizer's attributes, in today's form."""
    if "_rng" in state:  # 0.1.0
        from .optimize._gate import Design

        space, seed = state["_space"], int(state.pop("_rng").integers(1, 2**31 - 1))
        space.columns = space.__dict__.pop("_columns")
        state |= {"_seed": seed, "_design": Design(space, seed), "_n_dropped": 0}
        journal, history = state["_journal"], state["_history"]
        if journal and len(history) and not journal.lines:  # Its file is gone.
            journal.add(history)
    return state


def upgrade_journal(state: dict[str, Any]) -> dict[str, Any]:
    """A journal's attributes, in today's form."""
    if "size" in state:  # 0.1.0 kept no lines, but the file's first bytes are them.
        from .optimize._lines import as_line, split, verified

        size, content = state.pop("size"), b""
        with suppress(OSError):
            content = state["path"].read_bytes()[:size]
        records = (verified(line) for _, line in split(content)[0][1:])
        lines = [as_line(record) for record in records if record]
        state |= {"lines": lines, "_n_saved": len(lines), "_size": size}
        state["_stale"] = False
    return state
