"""Context, tables of results, changing dimensions, the surrogate, and when to stop."""

import pickle

import numpy as np
import pandas as pd
import pytest
from support import finite_differences

from skgps import TSMultiObjective, TSOptimizer
from skgps.optimize import JournalError, read_journal
from skgps.plotting import plot_paths

pytestmark = pytest.mark.usefixtures("quick_search")

SPACE = {"t": (20.0, 80.0), "dose": (1e-3, 1.0, "log-uniform"), "lot": ["A", "B", "C"]}
BOX = [(0.0, 1.0)] * 2


def loss(p):
    """The best dose grows with the temperature."""
    aim = (p["t"] - 80) / 30 - 0.5
    return (
        (np.log10(p["dose"]) - aim) ** 2 + ((p["t"] - 60) / 30) ** 2 + (p["lot"] != "B")
    )


def runs(n, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "t": rng.uniform(20, 80, n),
            "dose": 10 ** rng.uniform(-3, 0, n),
            "lot": rng.choice(list("ABC"), n),
        }
    )
    return X.assign(loss=loss(X), note="fine")


def informed(**options):
    optimizer = TSOptimizer(SPACE, random_state=0, **options)
    optimizer.tell(runs(50), "loss")
    return optimizer


@pytest.mark.parametrize("strategy", ["auto", "plain", "roots"])
def test_where_holds_dimensions_and_uses_all_the_data(strategy):
    optimizer = informed(strategy=strategy)
    for p in optimizer.ask(3, where={"t": (30, 40.0), "lot": ["A", "C"]}):
        assert 30 <= p["t"] <= 40 and p["lot"] != "B"
    for p in (optimizer.ask(where={"t": 35}), optimizer.recommend(where={"t": 35})[0]):
        assert p["t"] == 35 and abs(np.log10(p["dose"]) + 2) < 0.3
    assert optimizer.recommend(where={"lot": "C"})[0] in optimizer.Xi


@pytest.mark.parametrize(
    "where, cause",
    [
        ({"T": 1}, "'T'"),
        ({"t": 99}, "'t'"),
        ({"t": (1, 2)}, "'t'"),
        ({"lot": []}, "'lot'"),
        ({"lot": "D"}, "'D'"),
    ],
)
def test_a_bad_where_is_named_and_changes_nothing(where, cause):
    optimizer = TSOptimizer(SPACE)
    with pytest.raises(ValueError, match=cause):
        optimizer.ask(where=where)
    assert optimizer.pending_ == []


def test_a_frame_can_be_told_back():
    def make():
        return TSMultiObjective(SPACE, 2, n_outcome_constraints=1)

    first, second, table = (
        make(),
        make(),
        runs(4).assign(cost=[1, np.nan, 2, 3], c=-1.0, v=0.25),
    )
    first.tell(
        table,
        ["loss", "cost"],
        outcome_constraints="c",
        noise_variance="v",
        partial=True,
    )
    first.tell(table[:1], [np.inf, 1.0])
    frame = first.to_frame()
    assert frame[["failed", "partial"]].sum().tolist() == [1, 1]
    with pytest.warns(UserWarning, match="no result in row 4"):
        second.tell(frame)
    assert second.to_frame().equals(frame)
    named, noise = make(), ["noise_variance0", "noise_variance1"]
    columns = {"outcome_constraints": ["c0"], "noise_variance": noise}
    with pytest.warns(UserWarning, match="no result in row 4"):
        named.tell(frame, ["y0", "y1"], partial="partial", **columns)
    assert named.to_frame().equals(frame)
    with pytest.raises(ValueError, match=r"y names the columns \['yield'\]"):
        second.tell(table, ["loss", "yield"])
    with pytest.raises(ValueError, match="'t'.*row 2"):
        second.tell(table.assign(t=[30, 30, 90, 30]), ["loss", "cost"])


def test_a_lone_infinity_is_a_failure_even_among_partial_runs():
    optimizer = TSMultiObjective(BOX, 2)
    optimizer.tell([0.1, 0.1], np.inf, partial=True)
    optimizer.tell(np.eye(3, 2), [[1.0, np.nan], -np.inf, pd.NA], partial=True)
    assert optimizer.to_frame()["failed"].tolist() == [True, False, True, False]


def test_known_noise_keeps_a_lucky_run_from_winning():
    X = np.linspace(0, 1, 12)[:, None]
    y, noise = (X[:, 0] - 0.3) ** 2, np.where(np.arange(12) == 9, 1.0, 0.0)
    optimizer = TSOptimizer([(0.0, 1.0)], random_state=0)
    optimizer.tell(X, y - noise, noise_variance=noise)
    assert optimizer.recommend()[0] == [3 / 11]
    assert optimizer.ask() == pytest.approx([0.3], abs=0.03)
    with pytest.raises(ValueError, match="not negative"):
        optimizer.tell([0.5], 1.0, noise_variance=-1)


def test_half_measured_rows_inform_each_model_and_are_never_the_answer():
    X, optimizer = (
        np.random.default_rng(0).random((40, 2)),
        TSMultiObjective(BOX, 2, random_state=0),
    )
    Y = np.c_[X[:, 0], 1 - X[:, 0]] + 3 * (X[:, 1:] - 0.7) ** 2
    optimizer.tell(
        X, np.where(np.arange(40)[:, None] % 2 == [0, 1], Y, np.nan), partial=True
    )
    assert optimizer.pareto_set_ == [] and not optimizer.to_frame()["failed"].any()
    np.testing.assert_allclose(optimizer.surrogate().predict(X), Y, atol=0.05)
    assert np.median(np.abs(np.array(optimizer.ask(3))[:, 1] - 0.7)) < 0.05


@pytest.mark.parametrize("seed", range(5))
def test_a_measured_constraint_helps_without_its_objective(seed):
    X, optimizer = (
        np.random.default_rng(0).random((30, 2)),
        TSOptimizer(BOX, n_outcome_constraints=1, random_state=seed),
    )
    y, c = X.sum(axis=1), np.sin(6 * X[:, 1]) / 9 + 0.6 - X[:, 0]
    odd = np.arange(30) % 2 == 1
    optimizer.tell(
        X,
        np.where(odd, y, np.nan),
        outcome_constraints=np.where(odd, np.nan, c),
        partial=True,
    )
    assert optimizer.ask() == pytest.approx([0.6, 0.0], abs=0.05)


def test_pending_points_and_their_cancelling_outlive_the_process(tmp_path):
    with TSOptimizer(SPACE, journal=tmp_path / "run", random_state=0) as optimizer:
        asked = optimizer.ask(4)
        optimizer.cancel(asked[1])
        with pytest.raises(ValueError, match="not pending"):
            optimizer.cancel(asked[:2])
        optimizer.tell(asked[2] | {"t": round(asked[2]["t"])}, 1.0)
        looked = read_journal(tmp_path / "run")
        assert looked.equals(optimizer.to_frame().drop(columns="best"))
        assert looked.attrs["pending"] == [asked[0], asked[3]]
    with TSOptimizer(SPACE, journal=tmp_path / "run", random_state=0) as optimizer:
        assert (
            optimizer.pending_ == [asked[0], asked[3]] and optimizer.ask() not in asked
        )
        optimizer.cancel()
    assert TSOptimizer(SPACE, journal=tmp_path / "run").pending_ == []


def test_narrowed_dimensions_keep_old_runs_but_never_offer_them(tmp_path):
    narrow = {
        "lot": ["D", "C"],
        "t": range(20, 45, 5),
        "dose": (1e-4, 0.1, "log-uniform"),
    }
    with informed(journal=tmp_path / "run") as optimizer:
        late, before = optimizer.ask(where={"t": 71.5, "lot": "B"}), optimizer.Xi
        optimizer.set_dimensions(narrow)
        optimizer.tell(late, loss(late))
        assert optimizer.Xi == [*before, late] and optimizer.pending_ == []
        result = optimizer.run(loss, 6)
        for p in (*result.x_iters[51:], result.x, optimizer.recommend()[0]):
            assert (
                p["lot"] in narrow["lot"] and p["t"] in narrow["t"] and p["dose"] <= 0.1
            )
        assert result.fun < loss({"t": 40, "dose": 10 ** (-11 / 6), "lot": "C"}) + 0.02
    with TSOptimizer(narrow, journal=tmp_path / "run") as reopened:
        assert reopened.Xi == result.x_iters
        reopened.tell(late, 1.0)
    with pytest.warns(UserWarning, match="set_dimensions"):
        reopened = TSOptimizer(SPACE, journal=tmp_path / "run")
    assert (
        reopened.ask()["lot"] in narrow["lot"]
        and len(read_journal(tmp_path / "run")) == 58
    )
    reopened.close()
    with pytest.raises(JournalError, match="search space"):
        TSOptimizer(SPACE | {"t": (0.0, 1.0)}, journal=tmp_path / "run")


def test_widened_dimensions_reach_a_better_optimum():
    optimizer = TSOptimizer([(0.0, 1.0)], random_state=0)
    optimizer.run(lambda x: (x[0] - 3) ** 2, 6)
    optimizer.set_dimensions([(0.0, 5.0)])
    assert (
        pickle.loads(pickle.dumps(optimizer)).run(lambda x: (x[0] - 3) ** 2, 10).fun
        < 1e-3
    )


def test_the_surrogate_speaks_the_users_units():
    model, points = informed(direction="maximize").surrogate(), runs(30, seed=1)
    X = points[list(SPACE)]
    assert np.std(model.predict(X) - points["loss"]) < 0.05
    paths = model.sample_paths(2, 0)
    numeric = finite_differences(
        lambda d: paths(X.assign(dose=np.exp(d[:, 0]))),
        np.log(X[["dose"]].to_numpy()),
        1e-3,
    )
    np.testing.assert_allclose(
        paths.gradient(X)[..., 1] * X[["dose"]].to_numpy(),
        numeric[..., 0],
        rtol=0.01,
        atol=0.01,
    )
    assert paths.minimize(SPACE)[0]["t"].tolist() == pytest.approx([60, 60], abs=3)
    line = X.iloc[[0] * 5].assign(dose=np.geomspace(1e-3, 1, 5))
    np.testing.assert_allclose(
        plot_paths(model, line).ax_.lines[0].get_xdata(), line["dose"]
    )


def test_remaining_gain_bounds_the_truth_and_stops_a_run():
    optimizer = TSOptimizer(BOX, direction="maximize", random_state=0)
    assert optimizer.remaining_gain() == np.inf

    def hill(x):
        return -((x[0] - 0.3) ** 2) - 2 * (x[1] - 0.6) ** 2

    optimizer.run(hill, 4)
    assert optimizer.remaining_gain() == np.inf
    result = optimizer.run(hill, 60, tol=0.01)
    assert "within tol" in result.message and len(result.x_iters) < 30
    bound = optimizer.remaining_gain()
    assert -hill(optimizer.recommend()[0]) <= bound <= 0.01
    assert optimizer.remaining_gain(0.5) <= bound
    with pytest.raises(ValueError, match="single objective"):
        TSMultiObjective(BOX, 2).run(list, 3, tol=0.1)


def test_a_result_is_a_whole_dict_of_its_own_moment():
    optimizer = TSOptimizer(BOX)
    first, second, third = (optimizer.tell([k / 4, 0.5], -k) for k in range(3))
    assert dict(first)["x_iters"] == [[0.0, 0.5]] and "fun" in second
    assert pickle.loads(pickle.dumps(third)).fun == -2 and second.fun == -1
