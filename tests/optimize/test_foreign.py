"""Other libraries' objects are honoured, warned of or refused: never half read."""

from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
import skopt
from pymoo.core.problem import ElementwiseProblem
from skopt import callbacks, plots
from skopt.space import Categorical, Integer, Real, Space

from skgps import TSMultiObjective, TSOptimizer

NAMED = [Real(0, 1, name="a"), Real(0, 1, name="b")]


@pytest.mark.parametrize(
    "y",
    [
        [np.ma.masked, 1.0],
        np.ma.masked_equal([-999.0, 1.0], -999),
        [pd.NA, 1.0],
        pd.Series([None, 1.0], dtype="Float64"),
    ],
)
def test_a_masked_or_missing_value_is_a_failure(y):
    result = TSOptimizer(NAMED).tell([[0.1, 0.1], [0.2, 0.2]], y)
    np.testing.assert_equal(result.func_vals, [np.nan, 1.0])


def test_masks_count_in_lone_values_constraints_and_points():
    assert TSOptimizer(NAMED).tell([0.1, 0.1], np.ma.masked).x is None
    several = TSMultiObjective(NAMED, 2, n_outcome_constraints=1)
    several.tell(
        [0.1, 0.1], [1.0, 2.0], outcome_constraints=np.ma.array([0], mask=True)
    )
    assert several.to_frame()["failed"].all()
    with pytest.raises(ValueError, match="'b'"):
        TSOptimizer(NAMED).tell(np.ma.array([0.1, 0.2], mask=[0, 1]), 1.0)


def test_labels_are_followed_or_refused():
    optimizer, pair = TSOptimizer(NAMED), namedtuple("Pair", "b a")
    table = pd.DataFrame({"b": [0.9], "a": [0.1]})
    for point in (table.iloc[0], pair(0.9, 0.1), table.to_records(index=False)):
        assert optimizer.tell(point, 1.0).x_iters[-1] == [0.1, 0.9]
    with pytest.raises(ValueError, match=r"Missing: \['a'\]"):
        optimizer.tell(pd.Series({"c": 0.1, "b": 0.2}), 1.0)
    with pytest.raises(ValueError, match="another order"):
        optimizer.tell(
            pd.concat([table] * 2, ignore_index=True), pd.Series({1: 3, 0: 2})
        )


def test_a_skopt_space_keeps_its_constraint():
    space = Space(NAMED, constraint=lambda x: x[0] + x[1] > 1)
    optimizer = TSOptimizer(space, constraint=lambda x: x[0] > 0.3, random_state=0)
    assert all(a + b > 1 and a > 0.3 for a, b in optimizer.run(sum, 10).x_iters)


def test_priors_and_dtypes_of_skopt_dimensions_hold():
    dimensions = [
        Categorical(list("abc"), prior=[0.75, 0, 0.25]),
        Real(0.1, 0.7, dtype=np.float32),
        Integer(0, 9, dtype="uint8"),
    ]
    optimizer = TSOptimizer(dimensions, n_initial_points=16, random_state=0)
    kinds, reals, counts = zip(*optimizer.run(lambda x: -float(x[1]), 20).x_iters)
    assert sorted(kinds[:16]) == ["a"] * 12 + ["c"] * 4
    assert {type(v) for v in reals + counts} == {np.float32, np.uint8}
    assert 0.699 < float(max(reals)) <= 0.7
    with pytest.warns(UserWarning, match="'a' is under the key 'x'"):
        TSOptimizer({"x": NAMED[0]})


@pytest.mark.parametrize("given", [(-10.0, 10.0, 0.5), (0, 100, 5), [0.0, 1.0, 0.1]])
def test_three_numbers_that_may_be_a_stepped_range_warn(given):
    with pytest.warns(UserWarning, match="arange"):
        asked = TSOptimizer([given]).ask(3)
    assert sorted(x for [x] in asked) == sorted(given)
    TSOptimizer([(1, 2, 3), [0.1, 1.0, 10], (9, 5, 1)])


def test_the_ends_of_integer_ranges():
    with pytest.raises(ValueError, match=r"2\*\*53"):
        TSOptimizer([(0, 2**63 - 1)])
    result = TSOptimizer([(1, 1), (2.5, 2.5), (0.0, 1.0)]).run(sum, 12)
    assert {tuple(x[:2]) for x in result.x_iters} == {(1, 2.5)}


@pytest.mark.parametrize("vtype", [bool, np.bool_, np.int64, np.uint8, np.float32])
def test_a_pymoo_problem_gets_its_own_type(vtype):
    seen = []

    class Knapsack(ElementwiseProblem):
        def _evaluate(self, x, out):
            seen.append(x)
            out["F"] = float(x.sum())

    problem = Knapsack(n_var=4, xl=0, xu=1, vtype=vtype)
    result = TSOptimizer(problem).run(problem, 5)
    assert {x.dtype for x in seen} == {np.dtype(vtype)}
    np.testing.assert_allclose(seen, result.x_iters, atol=1e-7)


def test_a_plotted_result_dumps_and_mixed_categories_plot(tmp_path):
    optimizer = TSOptimizer([[None, 3, "x"], (0.0, 1.0)], random_state=0)
    result = optimizer.run(lambda x: x[1] + (x[0] != 3), 10)
    plots.plot_objective(result, n_points=3, n_samples=4)
    skopt.dump(result, tmp_path / "result")
    model, points = skopt.load(tmp_path / "result").models[-1], result.x_iters
    predicted = model.predict(result.space.transform(points))
    np.testing.assert_allclose(predicted, result.func_vals, atol=0.05)


def test_std_stopper_and_expected_minimum_work_by_name():
    optimizer = TSOptimizer({"a": (0.0, 1.0)}, random_state=0)
    stopper = callbacks.StdStopper(1e-9)
    result = optimizer.run(lambda p: (p["a"] - 0.3) ** 2, 9, callback=stopper)
    assert result.models[-1].y_train_std_ == pytest.approx(np.std(result.func_vals))
    assert skopt.expected_minimum(result, 1, 0)[0] == pytest.approx([0.3], abs=0.01)
    flat = TSOptimizer([(0.0, 1.0)]).run(lambda x: 1.0, 9, callback=stopper)
    assert len(flat.x_iters) == 4 and "StdStopper" in flat.message
