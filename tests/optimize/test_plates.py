"""Shared settings, replicates, and dimensions that come and go."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skgps import TSMultiObjective, TSOptimizer
from skgps.optimize import SpaceExhaustedError, read_journal

pytestmark = pytest.mark.usefixtures("quick_search")

SPACE = {"oven": (100.0, 200.0), "dose": (0.0, 1.0)}


def loss(p):
    return ((p["oven"] - 170) / 50) ** 2 + (p["dose"] - 0.3) ** 2


@pytest.mark.parametrize("several", [False, True])
def test_a_plate_shares_a_setting_that_the_model_picks(several):
    kind, more = (TSMultiObjective, [2]) if several else (TSOptimizer, [])
    optimizer, ovens = kind(SPACE, *more, random_state=0), []
    for _ in range(6):
        plate = pd.DataFrame(optimizer.ask(3, shared=["oven"]))
        assert plate.nunique().tolist() == [1, 3]
        optimizer.tell(
            plate, np.c_[loss(plate), loss(plate) - plate["dose"]][:, : 1 + several]
        )
        ovens.append(plate["oven"][0])
    assert np.abs(np.array(ovens[-2:]) - 170).min() < 5
    with pytest.raises(ValueError, match="shared names 'stove'"):
        optimizer.ask(2, shared="stove")


@pytest.mark.parametrize("pool", [False, True])
def test_a_shared_value_has_room_for_the_whole_plate(pool):
    space = {"oven": ["a", "b", "c"], "n": [1, 2, 3]}
    every = pd.DataFrame(product(*space.values()), columns=list(space))
    optimizer = TSOptimizer(every if pool else space, random_state=0)
    optimizer.tell([["a", 1], ["b", 1]], [0.0, 1.0])
    assert {p["oven"] for p in optimizer.ask(3, shared="oven")} == {"c"}
    with pytest.raises(SpaceExhaustedError, match="3 untried"):
        optimizer.ask(3, shared="oven")
    assert len(optimizer.pending_) == 3


@pytest.mark.parametrize("rule", ["a + b + c == 1", lambda p: p["a"] + p["b"] <= 1])
def test_a_shared_value_that_leaves_one_point_is_passed_over(rule, monkeypatch):
    monkeypatch.setattr("skgps.space._design._TRIES", 2048)  # All are the one point.
    space = dict.fromkeys("abc" if isinstance(rule, str) else "ab", (0.0, 1.0))
    optimizer = TSOptimizer(space, constraint=rule, random_state=0)
    optimizer.run(lambda p: -p["a"], 8 if isinstance(rule, str) else 6)
    plate = pd.DataFrame(optimizer.ask(3, shared="a"))
    assert plate["a"].nunique() == 1 and plate["b"].round(6).nunique() == 3


def test_a_constraints_own_error_is_not_taken_for_a_full_plate():
    def rule(p):
        if p["a"] == 0:
            raise ValueError("a must be there")
        return True

    space = {"a": [0, 1, 2], "b": [0, 1, 2], "c": [0, 1, 2]}
    rules = ["nonzero(a, b, c) <= 1", rule]
    optimizer = TSOptimizer(space, constraint=rules, random_state=0)
    with pytest.raises(ValueError, match="a must be there"):
        optimizer.ask(3, shared="a")


@pytest.mark.parametrize("several", [False, True])
def test_replicates_go_to_the_contenders(several):
    kind, more = (TSMultiObjective, [2]) if several else (TSOptimizer, [])
    rng, means = np.random.default_rng(0), dict(zip("abcd", [0, 0.1, 5, 5]))
    optimizer = kind({"k": list(means)}, *more, replicates=True, random_state=0)
    for _ in range(8):
        plate = optimizer.ask(4)
        y = np.array([[means[p["k"]]] for p in plate])
        optimizer.tell(plate, y + 0.5 * rng.standard_normal((4, 1 + several)))
        assert optimizer.pending_ == []
    counts = optimizer.to_frame()["k"].value_counts()
    assert counts[["a", "b"]].min() > 2 * counts[["c", "d"]].max()


def test_without_noise_no_run_is_spent_on_replicates():
    optimizer = TSOptimizer(
        {"n": (0, 30), "m": (0, 30)}, replicates=True, random_state=0
    )
    result = optimizer.run(lambda p: (p["n"] - 9) ** 2 + (p["m"] - 21) ** 2, 25)
    assert result.fun == 0 and len(pd.DataFrame(result.x_iters).drop_duplicates()) >= 24


def test_the_knowledge_gradient_of_two_points_has_its_closed_form(monkeypatch):
    from skgps.optimize.strategies import _replicates

    monkeypatch.setattr(_replicates, "_RUNS", [1])

    class Fit:
        noise = 1.0

        def joint(self, Z, count):
            return np.array([0.0, 0.5]), np.array([1.0, 3.0]), np.diag([1.0, 3.0])

    found = _replicates.log_knowledge_gradient([Fit()], np.ones(1), np.zeros((2, 1)))
    exact = [stats.norm(-0.5, s).expect(lb=0) for s in (0.5**0.5, 1.5)]
    assert np.diff(found) == pytest.approx(np.diff(np.log(exact)))


@pytest.mark.parametrize(
    "dimension, had",
    [(["A", "B"], "old"), ((1e-3, 1.0, "log-uniform"), 0), ((1, 5), 2)],
)
def test_a_dimension_can_be_added(dimension, had, tmp_path):
    path, wider = tmp_path / "run", {"new": dimension} | SPACE
    with TSOptimizer(SPACE, journal=path, random_state=0) as optimizer:
        optimizer.run(loss, 7)
        late, sheet = optimizer.ask(), optimizer.to_sheet()
        with pytest.raises(ValueError, match=r"old_values=\{'new'"):
            optimizer.set_dimensions(wider)
        with pytest.raises(ValueError, match="not new"):
            optimizer.set_dimensions(wider, old_values={"new": had, "dose": 1})
        optimizer.set_dimensions(wider, old_values={"new": had})
        assert optimizer.pending_ == [late | {"new": had}]
    with TSOptimizer(wider, journal=path) as optimizer:
        optimizer.cancel(late | {"new": had})
        optimizer.tell(sheet[:7])
        optimizer.run(loss, 2)
        assert optimizer.to_frame()["new"][:7].tolist() == [had] * 7
    assert read_journal(path).equals(optimizer.to_frame().drop(columns="best"))


def test_a_mixture_gains_and_loses_an_ingredient():
    two, three = (dict.fromkeys(names, (0.0, 1.0)) for names in ("ab", "abc"))
    optimizer = TSOptimizer(two, constraint="a + b == 1", random_state=0)
    optimizer.run(lambda p: p["a"], 3)
    optimizer.set_dimensions(three, old_values={"c": 0}, constraint="a + b + c == 1")
    assert sum(optimizer.ask().values()) == pytest.approx(1)
    with pytest.raises(ValueError, match="'c' cannot be dropped"):
        optimizer.set_dimensions(two)
    with pytest.warns(UserWarning, match="differ in 'c'"):
        optimizer.set_dimensions(two, constraint="a + b == 1")
    assert list(optimizer.to_sheet()) == ["run_id", "a", "b", "y"]


def test_a_list_of_dimensions_grows_at_its_end_and_cannot_shrink():
    optimizer = TSOptimizer([(0.0, 1.0)])
    optimizer.tell([0.5], 1.0)
    optimizer.set_dimensions([(0.0, 1.0), ["a", "b"]], old_values={1: "b"})
    assert optimizer.Xi == [[0.5, "b"]]
    with pytest.raises(ValueError, match="dict by name"):
        optimizer.set_dimensions([(0.0, 1.0)])


def test_old_values_are_read_as_told_ones_are():
    optimizer = TSOptimizer(SPACE, constraint=lambda p: p["dose"] < 0.9)
    early = optimizer.tell([150, 0.5], 1.0)
    wider = SPACE | {"lot": ["x", "y"], "s": np.geomspace(1, 100, 5)}
    for wrong in (["x", "y"], np.nan):
        with pytest.raises(ValueError, match="one value"):
            optimizer.set_dimensions(wider, old_values={"lot": wrong, "s": 1})
    optimizer.set_dimensions(wider, old_values={"lot": "X", "s": 3.162})
    assert optimizer.get_result().x["lot"] == "x"
    with pytest.raises(ValueError, match="function was written for"):
        optimizer.set_dimensions({"oven": SPACE["oven"]})
    optimizer.set_dimensions(wider, constraint=lambda p: p["lot"] == "y")
    assert optimizer.get_result().x is None and early.fun == 1
