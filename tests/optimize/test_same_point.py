"""Which planned point a told one is, and which runs may be the answer."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from skgps import TSMultiObjective, TSOptimizer
from skgps.optimize import SpaceExhaustedError, read_journal

pytestmark = pytest.mark.usefixtures("quick_search")

SQUARE = dict.fromkeys("ab", (0.0, 1.0))


@pytest.mark.parametrize("rule", ["a + b <= 1", lambda p: p["a"] + p["b"] <= 1])
def test_a_run_that_breaks_the_constraint_is_never_the_answer(rule):
    X = np.array([[0.9, 0.9], [0.5, 0.6], [0.3, 0.4], [0.1, 0.2]])
    one = TSOptimizer(SQUARE, constraint=rule, direction="maximize")
    assert one.tell(X, X.sum(axis=1)).x == one.recommend()[0] == {"a": 0.3, "b": 0.4}
    several = TSMultiObjective(SQUARE, 2, constraint=rule, direction="maximize")
    assert several.tell(X, X).x == [{"a": 0.3, "b": 0.4}]


@pytest.mark.parametrize(
    "parts, counts", [([0.33, 0.33, 0.33], True), ([0.334, 0.333, 0.341], False)]
)
def test_rounding_alone_breaks_no_constraint(parts, counts):
    optimizer = TSOptimizer([(0.0, 1.0)] * 3, constraint="x0 + x1 + x2 == 1")
    assert (optimizer.tell(parts, 1.0).x is not None) == counts


def test_a_proposal_counts_however_coarsely_it_was_weighed():
    optimizer = TSOptimizer([(0.0, 1.0)] * 3, constraint="x0 + x1 + x2 == 1")
    optimizer.ask(where={"x0": 0.34, "x1": 0.33})
    assert optimizer.tell([0.3, 0.3, 0.3], 1.0).x == [0.3] * 3


@pytest.mark.parametrize("asked", [False, True])
def test_a_rounded_pool_row_is_that_row(asked, tmp_path):
    pool = pd.DataFrame(
        {"l": list("ABC"), "m": [262.287, 304.371, 280.434], "n": [1, 2, 4]}
    )
    optimizer = TSOptimizer(pool, journal=tmp_path / "run")
    optimizer.ask(3) if asked else None
    optimizer.tell(pool.round(2), [0.6, 0.2, 0.9])
    optimizer.tell({"l": "A", "m": 290.0, "n": 7}, 0.0)
    assert optimizer.recommend()[0]["l"] == optimizer.get_result().x["l"] == "B"
    assert read_journal(tmp_path / "run").equals(
        optimizer.to_frame().drop(columns="best")
    )
    with pytest.raises(SpaceExhaustedError):
        optimizer.ask()
    optimizer.set_dimensions(pool.drop(index=1))
    assert optimizer.get_result().fun == 0.6


def test_a_designed_experiment_is_no_rounding():
    design = [*product([30, 70], repeat=2), (50, 50)]
    design += [(20, 50), (80, 50), (50, 20), (50, 80)]

    def loss(x):
        return np.sum((np.asarray(x) - [52, 47]) ** 2, axis=-1)

    better = []
    for seed in range(5):
        optimizer = TSOptimizer([(0.0, 100.0)] * 2, random_state=seed)
        optimizer.tell(design, loss(design))
        # Rounding to tens would make the whole of this box the centre run.
        X = [optimizer.ask(where={0: (46, 54), 1: (46, 54)}) for _ in range(2)]
        better.append(loss(X).min())
        assert loss(X).max() < loss([50, 50]) and optimizer.run(loss, 8).fun < 0.1
    assert np.median(better) < 6


def test_a_run_that_nobody_asked_for_settles_none():
    optimizer = TSOptimizer(SQUARE, random_state=0)
    optimizer.ask(24)
    for a, b in product(np.arange(1, 10) / 10, repeat=2):
        optimizer.tell([round(a, 1), round(b, 1)], 1.0)
    assert len(optimizer.pending_) == 24


@pytest.mark.parametrize("width, digits", [(1, 1), (2, 1), (2, 2), (6, 1)])
def test_a_whole_rounded_plate_settles_itself(width, digits):
    optimizer = TSOptimizer([(0.0, 1.0)] * width, random_state=0)
    X = np.round(optimizer.ask(96), digits)[::-1]
    optimizer.tell(X, X.sum(axis=1))
    assert optimizer.pending_ == []


def test_finely_rounded_points_settle_one_by_one_however_many_are_pending():
    optimizer = TSOptimizer([(20.0, 100.0)], random_state=0)
    for (t,) in optimizer.ask(48):
        optimizer.tell([round(t)], 1.0)
    assert optimizer.pending_ == []


@pytest.mark.parametrize("most", [2, 3])
def test_a_round_mixture_that_nobody_asked_for_settles_none(most):
    rules = ["x0 + x1 + x2 == 1", f"nonzero(x0, x1, x2) <= {most}"]
    optimizer = TSOptimizer([(0.0, 1.0)] * 3, constraint=rules, random_state=0)
    plate = np.round(optimizer.ask(24), 1)
    for point in ([0.2, 0.2, 0.6], [0.4, 0.6, 0.0], [0.3, 0.4, 0.3]):
        optimizer.tell(point, 1.0)
    assert len(optimizer.pending_) == 24
    optimizer.tell(plate, plate[:, 0])
    assert optimizer.pending_ == []


def test_a_run_beside_a_row_of_the_pool_is_not_that_row():
    pool = pd.DataFrame({"t": [20.0, 20.2, 24, 60, 100], "c": [0.5, 0.5, 0.5, 5, 10]})
    optimizer = TSOptimizer(pool)
    optimizer.tell([[20, 0.5], [24, 0]], [0.0, 0.0])
    for _ in range(2):
        optimizer.set_dimensions(pool[1:])
    assert optimizer.get_result().x is None and len(optimizer.ask(4)) == 4


def test_a_new_pool_knows_its_rounded_rows_and_no_others(tmp_path):
    pool = pd.DataFrame({"m": [-900, 262.287, 10.0, 280.434]})
    with TSOptimizer(pool[:2], journal=tmp_path / "run") as optimizer:
        optimizer.tell([[280.43], [262.29], [14.0]], [0.0, 1.0, -1.0])
        optimizer.set_dimensions(pool)
    with TSOptimizer(pool, journal=tmp_path / "run") as optimizer:
        assert optimizer.get_result().x == {"m": 280.43}
        assert {p["m"] for p in optimizer.ask(2)} == {-900, 10}


def test_a_weighed_mixture_with_its_id_may_be_the_answer():
    rules = ["x0 + x1 + x2 == 1", "nonzero(x0, x1, x2) <= 2"]
    optimizer = TSOptimizer([(0.0, 1.0)] * 3, constraint=rules)
    assert optimizer.tell([0.7, 0.3, 1 - 0.7 - 0.3], 2.0).fun == 2
    optimizer.ask(where={"x0": 0.4})
    assert optimizer.tell(optimizer.to_sheet()[1:].assign(x0=0.4113, y=1.0)).fun == 1


def test_replicates_decide_together_whether_a_point_is_feasible():
    optimizer = TSOptimizer([[1, 2, 3]], n_outcome_constraints=1)
    optimizer.tell([[1], [1], [2], [2]], range(4), outcome_constraints=[5, -1, -5, 1])
    assert optimizer.get_result().x == optimizer.recommend()[0] == [2]


@pytest.mark.parametrize("outcome", [(np.nan, 0.0), (0.0, 1.0)])
def test_no_failed_or_infeasible_run_is_recommended(outcome):
    space = {"n": [1, 2, 3], "lot": ["A", "B"]}
    optimizer = TSOptimizer(space, n_outcome_constraints=1)
    optimizer.tell(
        [[n, "A"] for n in (1, 2, 3)], [1, 2, 3], outcome_constraints=[0] * 3
    )
    for n in (1, 2):
        optimizer.tell([n, "B"], outcome[0], outcome_constraints=outcome[1])
    with pytest.warns(UserWarning, match="comes closest"):
        assert optimizer.recommend(where={"lot": "B"})[0] == {"n": 3, "lot": "B"}
    with pytest.raises(ValueError, match="failed or proved infeasible"):
        optimizer.recommend(where={"lot": "B", "n": 1})


@pytest.mark.parametrize(
    "dimension, value, kept",
    [
        (np.geomspace(1, 100, 5), 3.162, 10**0.5),
        ((0.0, 2 / 3), 0.667, 2 / 3),
        ((20.0, 80.0), 80.4, 80.4),
        (np.geomspace(1, 100, 5), 3.2001, None),
        ([0.01, 1, 2], 0.0, None),
        ([20, 46, 80], 50.0, None),
        ((20.0, 80.0), 84.0, None),
        ((1e-3, 1.0, "log-uniform"), 0.0, None),
    ],
)
def test_a_setting_may_be_rounded_or_a_little_out(dimension, value, kept):
    optimizer, table = TSOptimizer({"s": dimension}), pd.DataFrame({"s": [value]})
    if kept is None:
        with pytest.raises(ValueError, match="'s', row 0"):
            optimizer.tell(table, 1.0)
    else:
        result = optimizer.tell(table, 1.0)
        assert result.x_iters[0]["s"] == pytest.approx(kept, rel=1e-12)
        assert (result.x is None) == (value == 80.4)


def test_zero_informs_a_logarithmic_pool(tmp_path):
    doses = pd.DataFrame({"dose": np.geomspace(0.01, 100, 30)})
    first = pd.DataFrame({"dose": np.arange(6.0)})
    with TSOptimizer(first, journal=tmp_path / "run", random_state=0) as swapped:
        swapped.tell(first, (first["dose"] - 2) ** 2)
        swapped.set_dimensions(doses)
    with TSOptimizer(doses, journal=tmp_path / "run", random_state=0) as reopened:
        point = reopened.ask()
    assert 1 < point["dose"] < 3
    np.testing.assert_allclose(swapped.surrogate().predict(first), swapped.yi, atol=1)
    direct = TSOptimizer(doses, random_state=0)
    direct.tell(first, swapped.yi)
    assert direct.ask()["dose"] > 0 and direct.get_result().x["dose"] > 0


def test_a_pools_codes_stay_text():
    pool = pd.DataFrame({"lot": ["001", "1E5"], "mass": ["1.5", "2"]})
    assert sorted(map(str, TSOptimizer(pool).ask(2))) == [
        "{'lot': '001', 'mass': 1.5}",
        "{'lot': '1E5', 'mass': 2.0}",
    ]


def test_noise_that_fits_points_and_objectives_alike_is_not_guessed_in_silence():
    optimizer, X = TSMultiObjective(SQUARE, 2), np.eye(2)
    with pytest.warns(UserWarning, match="one a point"):
        optimizer.tell(X, X, noise_variance=[0.01, 25])
    optimizer.tell(X, X, noise_variance=[[0.01, 25]])
    assert optimizer.to_frame()["noise_variance1"].tolist() == [0.01, 25, 25, 25]


@pytest.mark.parametrize("digits", [3, 15])
def test_a_pool_that_was_saved_with_fewer_digits_is_the_same(digits):
    pool = pd.DataFrame({"m": [1 / 3, 2 / 3, 4 / 3]})
    optimizer = TSOptimizer(pool)
    optimizer.tell(pool[:2], [1.0, 2.0])
    optimizer.set_dimensions(pool.round(digits))
    assert optimizer.get_result().fun == 1 and optimizer.ask()["m"] > 1


@pytest.mark.parametrize("state", ["pending", "no id", "retracted", "told"])
def test_a_new_pool_knows_a_run_in_any_state(state, tmp_path):
    pool, path = pd.DataFrame({"m": [262.287, 280.434, 283.1]}), tmp_path / "run"
    with TSOptimizer({"m": (250.0, 360.0)}, journal=path) as optimizer:
        optimizer.ask(where={"m": 283.0 if state == "told" else 280.43})
        sheet = optimizer.to_sheet().assign(m=280.43, y=1.0)
        if state in ("retracted", "told"):
            optimizer.tell(sheet)
        if state == "retracted":
            optimizer.retract(0)
        optimizer.set_dimensions(pool)
    with TSOptimizer(pool, journal=path) as optimizer:
        if state == "retracted":
            assert optimizer.yi == []
            with pytest.warns(UserWarning, match="no longer retracted"):
                optimizer.tell(sheet.assign(y=2.0))
        else:
            optimizer.tell(sheet[["m", "y"]] if state == "no id" else sheet)
        assert optimizer.get_result().x == {"m": 280.43}
        assert {p["m"] for p in optimizer.ask(2)} == {262.287, 283.1}


def test_a_round_row_of_the_old_pool_is_no_rounding_of_a_new_one():
    optimizer = TSOptimizer(pd.DataFrame({"m": [3.0, 30.0]}))
    optimizer.tell([3.0], 1.0)
    optimizer.set_dimensions(pd.DataFrame({"m": [2.7, 30.0]}))
    assert len(optimizer.ask(2)) == 2


def test_a_new_pool_offers_no_pending_run_again():
    pool = pd.DataFrame({"m": [1 / 3, 2 / 3, 4 / 3]})
    (optimizer := TSOptimizer(pool, random_state=0)).ask(2)
    optimizer.set_dimensions(pool.round(4))
    optimizer.ask()
    with pytest.raises(SpaceExhaustedError):
        optimizer.ask()
