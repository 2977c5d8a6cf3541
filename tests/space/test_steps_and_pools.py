"""Steps, ordered categories, scipy's ranges, and pools of candidates."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from sklearn.datasets import load_diabetes
from sklearn.linear_model import Ridge

from skgps import TSMultiObjective, TSOptimizer, TSSearchCV
from skgps.optimize import SpaceExhaustedError
from skgps.space import read_space

LETTERS = list("qwertyuiopasdfghjkl")
GRADES = pd.CategoricalDtype(LETTERS, ordered=True)
rng = np.random.default_rng(0)
POOL = pd.DataFrame(
    {
        "t": rng.uniform(20, 80, 3000),
        "n": rng.integers(1, 9, 3000),
        "salt": rng.choice(["x", "y", "z"], 3000),
        "dry": rng.random(3000) < 0.5,
        "lot": 7.5,
    }
)


def loss(p):
    return (
        ((p["t"] - 40) / 20) ** 2
        + (p["n"] - 6) ** 2 / 9
        + (p["salt"] != "y")
        + p["dry"] / 2
    )


@pytest.mark.parametrize(
    "dimension, place, best",
    [
        (np.random.default_rng(0).permutation(np.arange(0, 500, 5)), float, 135),
        ([2.0**k for k in range(-30, 30)], np.log2, 2.0**-11),
        ([0, *(10.0**k for k in range(-20, 9))], lambda v: np.log10(v + 1e-21), 1e-13),
        (range(10**4, 0, -100), float, 3100),
        (GRADES, list(GRADES.categories).index, "t"),
        (pl.Series(sorted(LETTERS), dtype=pl.Enum(LETTERS)), LETTERS.index, "t"),
    ],
)
def test_order_leads_to_the_best_step_in_a_few_tries(dimension, place, best):
    result = TSOptimizer([dimension], random_state=0).run(
        lambda x: (place(x[0]) - place(best)) ** 2, 10
    )
    assert result.x == [best]


def test_proposals_are_the_given_objects_and_rounded_steps_are_accepted():
    steps, thirds = np.arange(0, 1, 0.05), [Fraction(1, 3), 2, 2.5]
    optimizer = TSOptimizer(
        {"a": steps, "b": thirds}, n_initial_points=9, random_state=0
    )
    asked = optimizer.ask(9)
    assert {id(p["b"]) for p in asked} == set(map(id, thirds)) and {
        p["a"] for p in asked
    } < set(steps)
    assert optimizer.tell({"a": 0.15, "b": 1 / 3}, 1.0).x == {
        "a": steps[3],
        "b": thirds[0],
    }
    with pytest.raises(ValueError, match="'a' takes one of the steps.*got 0.16"):
        optimizer.tell({"a": 0.16, "b": 2}, 1.0)


def test_a_vast_range_is_never_listed():
    result = TSOptimizer([range(0, 10**14, 5)], random_state=0).run(
        lambda x: abs(x[0] - 3e13), 12
    )
    assert all(x % 5 == 0 for [x] in result.x_iters) and result.fun < 2e12


def test_scipy_ranges_are_their_shorthand():
    theirs = [stats.uniform(2, 3), stats.loguniform(1e-3, 1), stats.randint(1, 9)]
    ours = [(2.0, 5.0), (1e-3, 1.0, "log-uniform"), (1, 8)]
    assert TSOptimizer(theirs, random_state=0).ask(5) == TSOptimizer(
        ours, random_state=0
    ).ask(5)
    for other in (
        stats.norm(),
        stats.loguniform(1, 9, loc=3),
        stats.randint(0, 4, loc=0.5),
    ):
        with pytest.raises(ValueError, match="scipy.stats"):
            TSOptimizer([other])
    space = {
        "alpha": theirs[1],
        "max_iter": range(50, 500, 50),
        "tol": [1e-2, 1e-3, 1e-4],
    }
    search = TSSearchCV(Ridge(), space, n_iter=9, cv=2).fit(
        *load_diabetes(return_X_y=True)
    )
    assert search.best_params_["max_iter"] in space["max_iter"]


@pytest.mark.parametrize("strategy", ["auto", "plain", "roots"])
def test_a_pool_gives_its_own_rows_and_finds_the_best(strategy):
    optimizer = TSOptimizer(
        pd.concat([POOL, POOL[:500]]), strategy=strategy, random_state=0
    )
    result, rows = optimizer.run(loss, 35), POOL.to_dict("records")
    assert len({rows.index(x) for x in result.x_iters}) == 35
    assert [type(v) for v in result.x.values()] == [float, int, str, bool, float]
    assert result.fun <= np.sort(loss(POOL))[3]


@pytest.mark.parametrize("strategy", ["auto", "plain"])
def test_a_small_constrained_pool_is_used_up_for_several_objectives(strategy):
    pool = POOL[:20]
    optimizer = TSMultiObjective(
        pool, 2, constraint="t + 5 * n <= 80", n_initial_points=4, strategy=strategy
    )
    with pytest.warns(UserWarning, match="exhausted"):
        result = optimizer.run(lambda p: [loss(p), p["t"]], 40)
    assert 8 <= len(result.x_iters) < len(pool)  # The model chose some of them.
    assert sorted(x["t"] for x in result.x_iters) == sorted(
        pool.query("t + 5 * n <= 80")["t"]
    )
    with pytest.raises(SpaceExhaustedError):
        optimizer.ask()


def test_runs_outside_a_pool_inform_it_but_are_not_recommended(tmp_path):
    pool, old = POOL[:300], POOL[300:360].assign(lot=9.0)
    with TSOptimizer(pool, journal=tmp_path / "run", random_state=0) as optimizer:
        optimizer.tell(old, loss(old))
        with pytest.warns(UserWarning, match="No row of the pool has \\['w'\\]"):
            optimizer.tell(old[:1].assign(salt="w", t=99.0), 9.0)
        assert min(map(loss, optimizer.ask(3))) <= np.sort(loss(pool))[3]
        assert optimizer.recommend()[0] in pool.to_dict("records")
    reopened = TSOptimizer(pool, journal=tmp_path / "run")
    assert reopened.Xi == optimizer.Xi and reopened.pending_ == optimizer.pending_


def test_bad_pools_are_named():
    for pool, cause in ((POOL[:0], "empty"), (POOL.shift()[["t"]], "1 in column 't'")):
        with pytest.raises(ValueError, match=cause):
            TSOptimizer(pool)


def test_a_range_of_durations_takes_a_scale(tmp_path):
    space = [(pd.Timedelta("1s"), pd.Timedelta("1000s"), "log-uniform")]
    with TSOptimizer(space, journal=tmp_path / "run", random_state=0) as optimizer:
        asked = optimizer.ask(4)
    plain = TSOptimizer([(1.0, 1000.0, "log-uniform")], random_state=0).ask(4)
    assert [x.total_seconds() for [x] in asked] == pytest.approx(np.ravel(plain))
    assert TSOptimizer(space, journal=tmp_path / "run").pending_ == asked
    with pytest.raises(ValueError, match="only positive durations"):
        TSOptimizer([(*pd.date_range("2024-01-01", periods=2), "log-uniform")])


@pytest.mark.parametrize(
    "pair", [("2024-01-01", "2024-03-01"), (0, pd.Timedelta("1h")), (0, Decimal("2.5"))]
)
def test_a_pair_that_only_looks_like_a_range_is_pointed_out(pair):
    with pytest.warns(UserWarning, match="read as two categories"):
        TSOptimizer([pair])
    assert {x for [x] in TSOptimizer([list(pair)]).ask(2)} == set(pair)


def test_a_gap_in_a_column_of_steps_is_pointed_out():
    with pytest.warns(UserWarning, match="'a' has a missing value"):
        TSOptimizer({"a": pl.Series([1, 2, None, 4])})


def test_a_pool_of_decimals_can_be_told_its_own_rows():
    pool = pl.DataFrame({"a": list(map(Decimal, ("0.1", "0.2", "0.7")))})
    assert TSOptimizer(pool).tell(pool, [2, 1, 3]).x == {"a": 0.2}


def test_a_column_that_differs_only_in_its_last_bits_is_a_constant():
    pool = pd.DataFrame({"a": np.arange(12.0), "b": [0.3, 0.1 + 0.2, 0.3 + 1e-16] * 4})
    pool["c"] = [2**53 - 3, 2**53 - 2, 2**53 - 1] * 4
    space = read_space(pool)
    spans = np.ptp(space.encode(space.rows), axis=0)
    assert spans[1] < 1e-12 and spans[2] > 0.3
    assert TSOptimizer(pool, random_state=0).run(lambda p: p["a"], 12).fun == 0


def test_a_pool_of_many_descriptors_uses_the_model_within_a_small_budget():
    rng = np.random.default_rng(0)
    hidden = rng.standard_normal((2000, 2))
    pool = pd.DataFrame(hidden @ rng.standard_normal((2, 60))).add_prefix("d")
    rank = dict(zip(pool["d0"], stats.rankdata(((hidden - 0.7) ** 2).sum(axis=1))))
    result = TSOptimizer(pool, random_state=0).run(lambda p: rank[p["d0"]], 20)
    # By chance, a draw is among the best 5% once in twenty.
    assert np.sum(result.func_vals[12:] <= 100) >= 4
