import pickle
import shutil
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

from skgps import PathwiseSampler, Source, TSMultiObjective, TSOptimizer
from skgps.optimize import JournalError, read_journal
from skgps.optimize.models import GoalFitter, recipes

SPACE = {"a": (0.0, 1.0), "b": (0.0, 1.0)}
YEAR = Source("year", target="new")
MESH = Source("mesh", target="fine", cost={"coarse": 1, "fine": 10})


def loss(p):
    well = np.exp(-20 * ((p["a"] - 0.8) ** 2 + (p["b"] - 0.25) ** 2))
    return 0.3 * np.sin(5 * p["b"] + 2) * p["a"] - well


LEAST = loss(
    pd.DataFrame(np.mgrid[:1:400j, :1:400j].reshape(2, -1).T, columns=["a", "b"])
).min()


def simulate(p):
    return loss(p) if p["mesh"] == "fine" else 3 * loss(p) + 0.2 * p["b"] - 9


def old_runs(count=60, function=loss):
    X = pd.DataFrame(np.random.default_rng(0).random((count, 2)), columns=["a", "b"])
    return X.assign(year="old", y=function(X))


@pytest.mark.parametrize("factor, n_runs", [(5, 5), (-5, 7)])
def test_old_runs_inform_the_search_and_are_never_the_answer(factor, n_runs):
    optimizer = TSOptimizer(SPACE, source=YEAR, random_state=0)
    result = optimizer.tell(old_runs(function=lambda X: factor * loss(X) - 100))
    assert result.x is None and optimizer.remaining_gain() == np.inf
    with pytest.raises(ValueError, match="no successful"):
        optimizer.recommend()
    result = optimizer.run(loss, n_runs)
    assert LEAST - 1e-3 < result.fun < LEAST + 0.03 and list(result.x) == ["a", "b"]
    assert optimizer.recommend()[1] == pytest.approx(result.fun, abs=0.03)
    table = optimizer.to_frame()
    assert table["year"].tolist() == ["old"] * 60 + ["new"] * n_runs
    assert table["best"].isna().sum() == 60
    model, X = optimizer.surrogate(), old_runs(9)[["a", "b"]]
    assert model.predict(X) == pytest.approx(loss(X).to_numpy(), abs=0.15)
    assert np.sign(factor) * model.source_correlation_["old"] > 0.9


def test_without_other_runs_a_source_changes_nothing():
    runs = (
        TSOptimizer(SPACE, source=s, random_state=0).run(loss, 9) for s in (None, YEAR)
    )
    assert next(runs).x_iters == next(runs).x_iters


def test_a_lure_is_left():
    def lure(X):
        return loss(X) - 2 * np.exp(-20 * ((X["a"] - 0.2) ** 2 + (X["b"] - 0.8) ** 2))

    optimizer = TSOptimizer(SPACE, source=YEAR, random_state=0)
    optimizer.tell(old_runs(function=lure))
    assert optimizer.run(loss, 18).fun < LEAST + 0.03


def test_a_journal_with_other_bounds_and_levels_is_a_source(tmp_path):
    old = {"a": (0.0, 3.0), "n": (1, 20), "t": [5, 6, 7], "kind": ["x", "y", "gone"]}
    new = {"a": (0.0, 1.0), "n": (1, 4), "t": [7, 8, 9], "kind": ["x", "y", "z"]}

    def function(p):
        return p["a"] + p["n"] / 9 + (p["kind"] == "y")

    with TSOptimizer(
        old, n_initial_points=12, random_state=0, journal=tmp_path / "old"
    ) as earlier:
        earlier.run(function, 12)
    table = read_journal(tmp_path / "old")
    with TSOptimizer(
        new, source=YEAR, random_state=0, journal=tmp_path / "new"
    ) as optimizer:
        with pytest.raises(ValueError, match="Column"):
            optimizer.tell(table)
        optimizer.tell(table.assign(year="old"))
        points = pd.DataFrame(optimizer.run(function, 5).x_iters[12:])
        assert points["a"].max() <= 1 and "gone" not in set(points["kind"])
        optimizer.to_sheet(tmp_path / "sheet.csv")
        optimizer.tell(tmp_path / "sheet.csv")
    with TSOptimizer(new, source=YEAR, journal=tmp_path / "new") as again:
        pd.testing.assert_frame_equal(again.to_frame(), optimizer.to_frame())
    pd.testing.assert_frame_equal(
        read_journal(tmp_path / "new")[table.columns][:12], table, check_dtype=False
    )
    for source in (None, Source("year", "old")):
        with pytest.raises(JournalError, match="has the source"):
            TSOptimizer(new, source=source, journal=tmp_path / "new")
    with TSOptimizer(old, source=YEAR, journal=tmp_path / "old") as gained:
        assert set(gained.to_frame()["year"]) == {"new"}


def ordered(*levels):
    return pd.CategoricalDtype(levels, ordered=True)


def order_of(optimizer):
    (own,) = optimizer._state.space.dimensions
    return [own.choices[k] for k in np.argsort(own.ranks)]


def test_old_runs_may_have_other_ordered_levels(tmp_path):
    new, levels = {"heat": ordered("mild", "hot", "fierce")}, ["cold", "mild", "warm"]
    table = pd.DataFrame({"heat": levels, "year": "old", "y": [1, 2, 3]})
    with TSOptimizer(new, source=YEAR, journal=tmp_path / "j") as optimizer:
        optimizer.tell(table.astype({"heat": ordered(*levels)}))
        assert {p["heat"] for p in optimizer.ask(3)} == {"mild", "hot", "fierce"}
    with TSOptimizer(new, source=YEAR, journal=tmp_path / "j") as again:
        assert order_of(again) == order_of(optimizer) == [*levels, "hot", "fierce"]
        assert again.to_frame()["heat"].tolist() == levels
    with TSOptimizer(new, source=YEAR, journal=tmp_path / "k") as optimizer:
        with pytest.warns(UserWarning, match=r"\['cold', 'warm'\] are not among them"):
            optimizer.tell(table)
        assert order_of(optimizer) == ["mild", "hot", "fierce", "cold", "warm"]
        backwards = ordered("hot", *levels[::-1])
        optimizer.tell(table.assign(y=0).astype({"heat": backwards}))
    with TSOptimizer(new, source=YEAR, journal=tmp_path / "k") as again:
        assert order_of(again) == order_of(optimizer) == [*levels, "hot", "fierce"]


@pytest.mark.parametrize("ranked", [False, True])
def test_other_levels_may_be_numbers(ranked, tmp_path):
    levels = [1, 2, 3]
    new = {"k": pd.CategoricalDtype(levels[1:], ranked)}
    table = pd.DataFrame({"k": pd.Categorical(levels, levels, ranked), "y": [1, 2, 3]})
    with TSOptimizer(new, source=YEAR, journal=tmp_path / "j") as optimizer:
        with pytest.raises(ValueError, match="Column 'k'"):
            optimizer.tell(table)
        optimizer.tell(table.assign(year="old"))
        assert optimizer.to_frame()["k"].tolist() == levels
    with TSOptimizer(new, source=YEAR, journal=tmp_path / "j") as again:
        assert {p["k"] for p in again.ask(2)} == set(levels[1:])
        table.assign(k=[1, 4, 4.5], year="old", y=0).to_csv(
            tmp_path / "t.csv", index=False
        )
        with pytest.warns(UserWarning, match="put last") if ranked else nullcontext():
            again.tell(tmp_path / "t.csv")
        assert again.to_frame()["k"].tolist() == [*levels, 1, 4, 4.5]
        for other in ("2", np.inf, pd.Timestamp("2020")):
            with pytest.raises(ValueError, match="unknown category"):
                again.tell({"k": other, "year": "old"}, 0)
    with pytest.raises(ValueError, match="unknown category 1"):
        TSOptimizer({"k": ["1", "2"]}, source=YEAR).tell({"k": 1, "year": "old"}, 0)


def test_a_further_level_in_a_file_is_read_as_other_numbers_are(tmp_path):
    optimizer = TSOptimizer({"k": pd.CategoricalDtype([500, 1500])}, source=YEAR)
    (path := tmp_path / "old.csv").write_text("k;year;y\n2.500;old;1,5\n")
    with pytest.raises(ValueError, match="Column 'k', row 2 .*'2.500'"):
        optimizer.tell(path)
    path.write_text("k;year;y\n4,5;old;1,5\n")
    optimizer.tell(path)
    assert optimizer.to_frame()["k"].tolist() == [4.5]


def test_a_level_that_is_dropped_keeps_its_place():
    optimizer = TSOptimizer({"heat": ordered("cold", "mild", "hot")})
    optimizer.tell({"heat": "cold"}, 1.0)
    optimizer.set_dimensions({"heat": ordered("mild", "hot", "fierce")})
    assert order_of(optimizer) == ["cold", "mild", "hot", "fierce"]


def test_the_sample_journal_of_sources_opens(tmp_path):
    sample = Path(__file__).parents[1] / "campaign" / "journals" / "v3-sources.jsonl"
    with TSOptimizer(SPACE, source=MESH, journal=shutil.copy(sample, tmp_path)) as own:
        table = own.to_frame()
        assert table["mesh"].tolist() == ["last year", "fine", "fine"]
        assert table["y"].tolist() == [-9, 2, 3] and table["a"][0] == 1.5
        assert [p["mesh"] for p in own.pending_] == ["coarse"]
        assert own.get_result().fun == 2


@pytest.mark.parametrize("workers", [0, 3])
def test_a_budget_is_kept_and_ends_at_the_target(workers, tmp_path):
    optimizer = TSOptimizer(SPACE, source=MESH, journal=tmp_path / "j", random_state=0)
    with ThreadPoolExecutor(workers or 1) as pool, optimizer:
        result = optimizer.run(simulate, budget=95, executor=pool if workers else None)
    table = optimizer.to_frame()
    assert 85 < table["cost"].sum() == table["cost_spent"].iloc[-1] <= 95
    assert table["mesh"].iloc[-1] == result.x["mesh"] == "fine"
    assert result.fun == simulate(result.x) < LEAST + (0.3 if workers else 0.01)
    assert (table["mesh"] == "coarse").sum() > 6 and "budget" in result.message
    assert read_journal(tmp_path / "j")["mesh"].equals(table["mesh"])
    assert optimizer.plot().axes_[0].get_xlabel() == "cost spent"


def test_a_useless_source_costs_little():
    rng = np.random.default_rng(0)
    optimizer = TSOptimizer(SPACE, source=MESH, random_state=0)
    optimizer.run(
        lambda p: loss(p) if p["mesh"] == "fine" else rng.normal(), budget=150
    )
    assert (optimizer.to_frame()["mesh"] == "coarse").sum() < 0.2 * 150


@pytest.mark.parametrize(
    "fails, least",
    [
        (lambda p: p["a"] > 0.85, -0.95),
        (lambda p: p["a"] > 0.7 and p["mesh"] == "coarse", -0.95),
        (lambda p: p["a"] > 0.7 and p["mesh"] == "fine", -0.3),
    ],
)
def test_failures_hold_no_source(fails, least):
    optimizer = TSOptimizer(SPACE, source=MESH, random_state=4)
    result = optimizer.run(lambda p: np.nan if fails(p) else simulate(p), budget=130)
    table = optimizer.to_frame()
    assert result.fun < least and table["cost"][table["failed"]].sum() < 0.4 * 130


def test_the_target_gets_three_runs_until_they_are_in():
    points = TSOptimizer(SPACE, source=MESH, random_state=0).ask(24)
    assert [p["mesh"] for p in points].count("fine") == 3


@pytest.mark.parametrize("cost, count", [(1, 3), (5, 2), (10, 0)])
def test_a_cheap_source_repeats_the_latest_dear_runs_for_a_tenth(cost, count):
    source = Source("mesh", "fine", {"coarse": cost, "fine": 10})
    optimizer = TSOptimizer(SPACE, source=source, random_state=0)
    runs = old_runs(20).drop(columns="year").assign(mesh=["coarse", "fine"] * 10)
    optimizer.tell(runs)
    proposed = pd.DataFrame(optimizer.ask(5))
    repeats = proposed.merge(runs[runs["mesh"] == "fine"][-3:], on=["a", "b"])
    assert repeats["mesh_x"].tolist() == ["coarse"] * count
    optimizer.cancel()
    assert optimizer.ask() != proposed.iloc[0].to_dict()


def test_the_best_cheap_run_is_confirmed_before_worse_ones_are_tried():
    pool = old_runs(150)[["a", "b"]]
    pool = pool.iloc[np.argsort(loss(pool))]
    optimizer = TSOptimizer(pool, source=MESH, random_state=0)
    cheap, dear = pool[::3].assign(mesh="coarse"), pool[75::15].assign(mesh="fine")
    runs = pd.concat([cheap, dear])
    optimizer.tell(runs, runs.apply(simulate, axis=1))
    assert optimizer.run(simulate, 4).fun < loss(pool).iloc[3]


@pytest.mark.parametrize("n_told", [0, 8])
def test_a_run_does_not_wait_for_points_that_it_did_not_ask_for(n_told):
    optimizer = TSOptimizer(SPACE, source=MESH, random_state=0)
    for point in optimizer.ask(9)[:n_told]:
        optimizer.tell(point, simulate(point))
    result = optimizer.run(simulate, budget=70)
    assert 4 <= [p["mesh"] for p in result.x_iters].count("fine") < len(result.x_iters)
    assert len(optimizer.pending_) == 9 - n_told


@pytest.mark.parametrize("replicates", [False, True])
def test_a_tiny_space_reaches_the_target(replicates):
    optimizer = TSOptimizer(
        {"k": list("abc")}, source=MESH, replicates=replicates, random_state=0
    )
    with ThreadPoolExecutor(8) as pool, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The run stops early")
        result = optimizer.run(lambda p: ord(p["k"]), budget=60, executor=pool)
    assert result.x == {"k": "a", "mesh": "fine"}


def test_with_costs_the_target_is_replicated_too():
    rng, k = np.random.default_rng(0), np.arange(0, 61, 3)
    optimizer = TSOptimizer(
        {"k": (0, 60)}, source=MESH, replicates=True, random_state=0
    )
    runs = pd.DataFrame({"k": np.tile(k, 2), "mesh": np.repeat(["fine", "coarse"], 21)})
    y = (runs["k"] / 30 - 1) ** 2 * (runs["mesh"] == "fine") + rng.normal(0, 0.3, 42)
    optimizer.tell(runs, y)
    assert any(p["mesh"] == "fine" and p["k"] in k for p in optimizer.ask(8))


def test_a_count_of_runs_ends_at_the_target_too():
    result = TSOptimizer(SPACE, source=MESH, random_state=0).run(
        simulate, 5, budget=100
    )
    assert [p["mesh"] for p in result.x_iters] == ["coarse"] * 4 + ["fine"]


def test_a_first_plate_does_not_repeat_the_old_optimum():
    optimizer = TSOptimizer(SPACE, source=YEAR, random_state=0)
    optimizer.tell(old_runs(40))
    X = pd.DataFrame(optimizer.ask(12))
    assert np.sum(pdist(X) < 0.03) <= 1 and loss(X).min() < LEAST + 0.15


def test_a_pools_row_is_run_once_at_each_source():
    pool = old_runs(25)[["a", "b"]]
    optimizer = TSOptimizer(pool, source=MESH, random_state=0)
    for _ in range(4):
        points = optimizer.ask(5)
        optimizer = pickle.loads(pickle.dumps(optimizer))
        assert optimizer.pending_ == points
        optimizer.tell(points[::-1], list(map(simulate, points[::-1])))
    table = optimizer.to_frame()
    assert not optimizer.pending_ and not table.duplicated(["a", "b", "mesh"]).any()
    assert optimizer.get_result().fun == loss(pool).min()


@pytest.mark.parametrize("shared", [True, False])
def test_a_pools_roughness_counts_only_if_it_is_shared(shared):
    rng, rows = np.random.default_rng(0), old_runs(80)[["a", "b"]]
    cheap = loss(rows).to_numpy() + rng.normal(0, 0.2, 80)
    dear = cheap if shared else loss(rows).to_numpy()
    optimizer = TSOptimizer(rows, source=YEAR, random_state=0)
    optimizer.tell(rows.assign(year="old"), cheap)
    optimizer.tell(rows[:12], dear[:12])
    data = optimizer._proposer.observations(optimizer._state.space)
    (fit,) = GoalFitter(None, recipes.JUDGING, in_turns=False).fit(data, rng).objectives
    errors = fit.estimate(data.sources["old"].Z) - dear
    assert errors.std() < (0.05 if shared else 0.15)


def test_a_plate_shares_its_setting_across_sources():
    points = TSOptimizer(SPACE, source=MESH, random_state=0).ask(9, shared=["b"])
    assert len({p["b"] for p in points}) == 1 and len({p["mesh"] for p in points}) == 2


def test_a_sheet_keeps_and_corrects_sources(tmp_path):
    optimizer = TSOptimizer(SPACE, source=MESH, random_state=0)
    first, *_ = optimizer.ask(8)
    optimizer.cancel(first)
    sheet = optimizer.to_sheet(path := tmp_path / "sheet.csv")
    sheet["y"] = sheet.apply(simulate, axis=1)
    optimizer.tell(sheet.drop(columns="mesh")[:3])
    sheet.assign(mesh=sheet["mesh"].str.upper()).to_csv(path, index=False)
    optimizer.tell(path)
    assert optimizer.to_frame()["mesh"].tolist() == ["coarse"] * 5 + ["fine"] * 2
    sheet.loc[0, "mesh"] = "fine"
    sheet.to_csv(path, index=False)
    with pytest.raises(FileExistsError, match="another source"):
        optimizer.to_sheet(path)
    with pytest.warns(UserWarning, match="row 2 of .* were of another source"):
        assert optimizer.tell(path).fun == pytest.approx(sheet["y"][0])


@pytest.mark.parametrize("digits", [3, 20])
def test_a_point_settles_only_its_own_sources_proposal(digits):
    optimizer = TSOptimizer(SPACE, source=MESH, random_state=0)
    point = optimizer.ask()
    optimizer.tell({"a": 1 - point["a"], "b": 1 - point["b"]}, 2.0)
    with pytest.warns(UserWarning, match="told as the target's"):
        optimizer.tell({name: round(point[name], digits) for name in SPACE}, 1.0)
    assert optimizer.pending_ == [point] and point["mesh"] == "coarse"
    assert optimizer.tell(point, -5.0).fun == 1.0 and not optimizer.pending_


def test_only_a_point_without_its_source_is_doubted():
    optimizer = TSOptimizer(SPACE, source=MESH, random_state=0)
    points = pd.DataFrame(optimizer.ask(8))
    twin = points[points.duplicated(["a", "b"], keep=False)].iloc[0]
    assert twin["mesh"] == "coarse"
    with pytest.warns(UserWarning, match="told as the target's"):
        optimizer.tell(twin.drop("mesh").to_dict(), 1.0)
    optimizer.tell(twin.to_dict() | {"mesh": "fine"}, 2.0)
    optimizer.tell(points[:1].assign(mesh="fine"), [3.0])
    assert sum(p["mesh"] == "coarse" for p in optimizer.pending_) == 6


def test_fronts_formulas_and_limits_are_the_targets():
    def measure(p):
        bias = 0 if p["mesh"] == "fine" else -3
        return p["a"] + bias, 1 - p["a"] + p["b"] ** 2 + bias, p["a"] + bias

    optimizer = TSMultiObjective(
        SPACE,
        outputs=["u", "v", "w"],
        objective=["u", lambda run: 2 * run["v"]],
        constraint="w <= 0.7",
        source=MESH,
        random_state=0,
    )
    result = optimizer.run(measure, budget=85)
    assert {p["mesh"] for p in result.x + optimizer.recommend()[0]} == {"fine"}
    u, v = result.fun.T
    assert len(u) > 3 and 0 <= u.min() < u.max() <= 0.7 and np.median(u + v / 2) < 1.02
    optimizer.plot(), optimizer.plot("hypervolume")


def test_a_seldom_measured_output_borrows_from_a_quick_one():
    X = old_runs()[["a", "b"]]
    slow = loss(X).where(X.index < 6)
    optimizer = TSOptimizer(
        SPACE, outputs=["slow", "quick"], objective="slow", random_state=0
    )
    optimizer.tell(X, np.column_stack([slow, 1 - 2 * loss(X)]), partial=True)
    assert optimizer.run(lambda p: (loss(p), 1 - 2 * loss(p)), 3).fun < LEAST + 0.03


def test_a_source_that_lacks_an_output_informs_the_others():
    X = old_runs(46)[["a", "b"]]
    optimizer = TSOptimizer(
        SPACE,
        outputs=["u", "v"],
        objective=lambda run: run["u"] + run["v"],
        source=YEAR,
        random_state=0,
    )
    optimizer.tell(X[:40].assign(year="old"), {"u": loss(X[:40])}, partial=True)
    optimizer.tell(X[40:], {"u": loss(X[40:]), "v": 1e-3 * X["a"][40:]})
    assert loss(optimizer.ask()) < LEAST + 0.1


def test_bad_sources_name_their_cause():
    for options, cause in [
        ({"source": Source("a", "x")}, "also a dimension"),
        ({"source": YEAR, "outputs": ["year"]}, "also an output"),
        ({"source": YEAR, "strategy": "roots"}, "takes no source"),
        ({"sampler": PathwiseSampler(source=YEAR)}, "not to its sampler"),
    ]:
        with pytest.raises(ValueError, match=cause):
            TSOptimizer(SPACE, **options)
    with pytest.raises(ValueError, match="dict by name"):
        TSOptimizer([(0.0, 1.0)], source=MESH)
    optimizer = TSOptimizer(SPACE, source=MESH)
    for call, cause in [
        (lambda: optimizer.tell({"a": 0, "b": 0, "mesh": "fien"}, 1), "spelling"),
        (lambda: optimizer.tell(old_runs(2).assign(mesh=None)), "cell is empty"),
        (lambda: optimizer.set_dimensions(SPACE | {"mesh": (0, 1)}), "also a dim"),
        (lambda: optimizer.run(simulate, budget=9), "pay for one run"),
        (lambda: TSOptimizer(SPACE).run(loss, budget=9), "needs a source with costs"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()
    assert not len(optimizer.to_frame())
