"""Whatever is done to an optimizer, it loses no tell and keeps within its space."""

import os
import pickle
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from skgps import TSOptimizer
from skgps.optimize import read_journal

pytestmark = pytest.mark.usefixtures("quick_search")

SPACE = {
    "t": (20.0, 80.0),
    "rate": (1e-3, 1.0, "log-uniform"),
    "n": (1, 4),
    "kind": ["a", "b"],
}


def allowed(p):
    return p["t"] + 10 * p["n"] < 95


def loss(p):
    return (p["t"] / 50 - 1) ** 2 + p["rate"] + (p["kind"] == "a")


def full_disk():
    return mock.patch.object(os, "fsync", side_effect=OSError(28, "No space left"))


class Campaign(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder, self.told = tempfile.TemporaryDirectory(), []
        self.space, self.pending = SPACE, []
        self.open()

    def open(self):
        self.optimizer = TSOptimizer(
            self.space,
            constraint=[allowed, "t + 20 * rate <= 85"],
            n_initial_points=3,
            journal=Path(self.folder.name) / "run",
            random_state=0,
        )

    def teardown(self):
        self.reopen()
        self.nothing_is_lost()
        self.optimizer.close()
        self.folder.cleanup()

    def check(self, p):
        assert allowed(p) and 20 <= p["t"] <= 80 and 1e-3 <= p["rate"] <= 1
        assert p["t"] + 20 * p["rate"] <= 85 + 1e-9
        assert p["t"] <= self.space["t"][1] and p["kind"] in self.space["kind"]
        assert p["n"] in range(1, 5) and p not in [x for x, _ in self.told]

    @rule(count=st.integers(1, 3), where=st.sampled_from([{}, {"n": 2}]))
    def ask(self, count, where):
        for p in self.optimizer.ask(count, where=where):
            self.check(p)
            assert p not in self.pending and p | where == p
            self.pending.append(p)

    @precondition(lambda self: self.pending)
    @rule()
    def cancel(self):
        self.optimizer.cancel(self.pending.pop())

    @rule(high=st.sampled_from([50.0, 80.0]), kinds=st.sampled_from(["b", "ab", "cb"]))
    def set_dimensions(self, high, kinds):
        self.space = SPACE | {"t": (20.0, high), "kind": list(kinds)}
        self.optimizer.set_dimensions(self.space)

    @precondition(lambda self: self.pending)
    @rule(call=st.sampled_from(["ask", "cancel", "set_dimensions"]))
    def change_on_a_full_disk(self, call):
        arguments = [SPACE | {"n": (1, 99)}] * (call == "set_dimensions")
        with full_disk(), pytest.raises(OSError, match="run"):
            getattr(self.optimizer, call)(*arguments)

    @rule()
    def look(self):
        table = read_journal(Path(self.folder.name) / "run")
        assert table[list(SPACE)].to_dict("records") == self.optimizer.Xi[: len(table)]

    @precondition(lambda self: self.optimizer.pending_)
    @rule(which=st.integers(0, 99), rounded=st.booleans(), failed=st.booleans())
    def tell(self, which, rounded, failed):
        pending = self.optimizer.pending_
        p = self.pending.pop(which % len(pending))
        p = p | {"t": round(p["t"], 0)} if rounded else p
        self.told.append((p, np.nan if failed else loss(p)))
        self.optimizer.tell(*self.told[-1], noise_variance=which / 1e4, partial=rounded)

    @precondition(lambda self: self.optimizer.pending_)
    @rule()
    def tell_on_a_full_disk(self):
        with full_disk(), pytest.raises(OSError, match="run"):
            self.optimizer.tell(self.optimizer.pending_[0], 1.0)

    @rule()
    def run_on_a_full_disk(self):
        disk = full_disk()

        def function(p):
            self.check(p)
            self.told.append((p, loss(p)))
            disk.start()
            return loss(p)

        with pytest.raises(OSError, match="run"):
            self.optimizer.run(function, 2)
        disk.stop()

    @rule()
    def copy(self):
        twin = pickle.loads(pickle.dumps(self.optimizer))
        self.optimizer._journal.close()  # As if its process had died.
        self.optimizer = twin

    @rule()
    def reopen(self):
        self.optimizer.close()
        self.open()

    @invariant()
    def nothing_is_lost(self):
        assert self.optimizer.Xi == [x for x, _ in self.told]
        assert self.optimizer.pending_ == self.pending
        np.testing.assert_equal(self.optimizer.yi, [y for _, y in self.told])


TestCampaign = Campaign.TestCase
TestCampaign.settings = settings(max_examples=20, stateful_step_count=24)
