"""Whatever a lab does with its sheet, the journal holds the campaign as it is."""

import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
)

from skgps import TSMultiObjective, TSOptimizer
from skgps.optimize import read_journal

_RNG = np.random.default_rng(0)
POOL = pd.DataFrame(
    {"t": _RNG.uniform(20, 80, 300), "lot": _RNG.choice(["007", "NA", "=A1"], 300)}
)
SPACES = [
    POOL,
    POOL[100:].assign(t=np.geomspace(0.1, 100, 200)),
    POOL.assign(n=_RNG.integers(1, 4, 300)),
    {"t": (30.0, 70.0), "lot": ["NA", "B"]},
    {"n": (2, 9), "t": (1.0, 90.0, "log-uniform")},
    {"t": np.geomspace(1, 99, 400), "lot": ["=A1", "007"], "n": [1, 2, 5]},
]
OLD_VALUES = {"n": 1, "lot": "B"}
WHICH = st.integers(0, 99)


class Lab(RuleBasedStateMachine):
    """`results` is the truth by run id. It is None while a run is pending."""

    @initialize(space=st.sampled_from(SPACES), several=st.booleans())
    def start(self, space, several):
        self.folder, self.space, self.several = Path(tempfile.mkdtemp()), space, several
        self.y = ["y0", "y1"] if several else ["y"]
        self.results, self.gone, self.content = {}, set(), None
        self.optimizer = self.open("run")
        self.optimizer.ask()
        self.note_new_runs()

    def open(self, name):
        kind, more = (TSMultiObjective, [2]) if self.several else (TSOptimizer, [])
        options = {"n_initial_points": 999, "constraint": "t <= 85", "random_state": 0}
        return kind(self.space, *more, journal=self.folder / name, **options)

    def read(self, content):
        (self.folder / "copy").write_bytes(content)
        with self.open("copy") as copy:
            looked = read_journal(self.folder / "run")
            return copy.to_sheet(), copy.to_frame(), copy.pending_, looked

    def teardown(self):
        if hasattr(self, "optimizer"):
            self.optimizer.close()
            shutil.rmtree(self.folder)

    def note_new_runs(self, result=None):
        new = set(self.optimizer.to_sheet()["run_id"]) - set(self.results)
        assert new and not new & self.gone
        self.results |= dict.fromkeys(new, result)

    def pick(self, which):
        return sorted(self.results)[which % len(self.results)]

    @rule(count=st.integers(1, 3))
    def ask(self, count):
        self.optimizer.ask(count)
        self.note_new_runs()

    @precondition(lambda self: self.results)
    @rule(
        which=WHICH,
        result=st.sampled_from([1.5, 190.0, "failed"]),
        route=st.sampled_from(["frame", "rounded", "german", "xlsx"]),
    )
    def fill_in(self, which, result, route):
        run, sheet = self.pick(which), self.optimizer.to_sheet()
        sheet = sheet.astype(dict.fromkeys(self.y, object))[::-1]
        row = sheet["run_id"] == run
        sheet.loc[row, self.y] = result
        if route == "rounded" and self.results[run] is None:
            sheet.loc[row, "t"] = sheet["t"].round(5)
        elif route == "german":
            sheet.to_csv(sheet := self.folder / "a.csv", sep=";", decimal=",")
        elif route == "xlsx":
            sheet.to_excel(sheet := self.folder / "a.xlsx", startrow=2)
        with warnings.catch_warnings(record=True, action="always") as seen:
            self.optimizer.tell(sheet)
        corrects = self.results[run] not in (None, result)
        assert [str(w.message)[:11] for w in seen] == ["Corrected 1"] * corrects
        self.results[run], size = result, (self.folder / "run").stat().st_size
        self.optimizer.tell(sheet)
        assert (self.folder / "run").stat().st_size == size

    @rule()
    def run(self):
        self.optimizer.run(lambda p: [2.0, 2.0] if self.several else 2.0, 1)
        self.note_new_runs(2.0)

    @precondition(lambda self: self.results)
    @rule(which=WHICH)
    def retract(self, which):
        self.optimizer.retract(run := self.pick(which))
        self.gone.add(run)
        del self.results[run]

    @rule(space=st.sampled_from(SPACES))
    def set_dimensions(self, space):
        had = {k: OLD_VALUES[k] for k in space if k not in self.space}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The runs differ")
            self.optimizer.set_dimensions(space, old_values=had)
        self.space = {k: space[k] for k in self.optimizer.to_sheet() if k in space}
        self.space, self.content = type(space)(self.space), None

    @rule()
    def reopen(self):
        self.optimizer.close()
        self.optimizer = self.open("run")

    @invariant()
    def the_campaign_is_the_truth_and_the_journal_is_the_campaign(self):
        live, sheet = self.optimizer, self.optimizer.to_sheet()
        found = {
            k: None if v != v else v for k, v in zip(sheet["run_id"], sheet[self.y[0]])
        }
        assert found == self.results
        content = (self.folder / "run").read_bytes()
        if content != self.content:
            self.content, self.stored = content, self.read(content)
        stored_sheet, stored_frame, pending, looked = self.stored
        pd.testing.assert_frame_equal(stored_sheet, sheet, check_exact=True)
        assert stored_frame.equals(frame := live.to_frame())
        assert pending == live.pending_
        assert looked.to_dict("list").keys() <= set(frame) and looked.index.equals(
            frame.index
        )
        assert looked[list(self.space)].to_dict() == frame[list(self.space)].to_dict()


TestLab = Lab.TestCase
TestLab.settings = settings(max_examples=12, stateful_step_count=16)
