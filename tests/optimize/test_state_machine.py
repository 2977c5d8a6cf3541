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
        self.open()

    def open(self):
        self.optimizer = TSOptimizer(
            SPACE,
            constraint=allowed,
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
        assert p["n"] in range(1, 5) and p not in [x for x, _ in self.told]

    @rule(count=st.integers(1, 3))
    def ask(self, count):
        before = self.optimizer.pending_
        for p in self.optimizer.ask(count):
            self.check(p)
            assert p not in before

    @precondition(lambda self: self.optimizer.pending_)
    @rule(which=st.integers(0, 99), rounded=st.booleans(), failed=st.booleans())
    def tell(self, which, rounded, failed):
        pending = self.optimizer.pending_
        p = pending[which % len(pending)]
        p = p | {"t": round(p["t"], 0)} if rounded else p
        self.told.append((p, np.nan if failed else loss(p)))
        self.optimizer.tell(*self.told[-1])
        assert len(self.optimizer.pending_) == len(pending) - 1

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
        np.testing.assert_equal(self.optimizer.yi, [y for _, y in self.told])


TestCampaign = Campaign.TestCase
TestCampaign.settings = settings(max_examples=15, stateful_step_count=16)
