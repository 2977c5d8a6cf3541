"""Dimensions, and what tell accepts."""

import copy
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from skopt.space import Categorical, Integer, Real, Space

from skgps import TSMultiObjective, TSOptimizer

MIXED = {"rate": (1e-5, 1.0, "log-uniform"), "n": (1, 9), "kind": ["a", "b", "c"]}


def bowl(p):
    floor = {"a": 1.0, "b": 0.0, "c": 2.0}[p["kind"]]
    return floor + (np.log10(p["rate"]) + 3.5) ** 2 + (p["n"] - 7) ** 2 / 4


@pytest.mark.parametrize("strategy", ["auto", "plain", "roots"])
def test_mixed_space_is_solved_with_plain_values(strategy):
    optimizer = TSOptimizer(MIXED, strategy=strategy, random_state=0)
    result = optimizer.run(bowl, 45)
    for point in result.x_iters:
        assert [type(v) for v in point.values()] == [float, int, str]
        assert 1e-5 <= point["rate"] <= 1 and 1 <= point["n"] <= 9
    assert (result.x["kind"], result.x["n"]) == ("b", 7)
    assert result.fun < 0.01


def test_objects_shorthand_and_space_mean_the_same():
    objects = [Real(1e-5, 1, "log-uniform"), Integer(1, 9), Categorical(list("abc"))]
    before = copy.deepcopy(objects)
    asked = [
        TSOptimizer(given, random_state=0).ask(5)
        for given in (objects, Space(objects), list(MIXED.values()))
    ]
    assert asked[0] == asked[1] == asked[2]
    assert objects == before and [d.transform_ for d in objects] == [
        d.transform_ for d in before
    ]


def test_categories_come_back_as_the_original_objects():
    choices = [1, "1", (2, 3), None, True, [4], {"a": 1}, len]
    optimizer = TSOptimizer([choices, (0.0, 1.0)], n_initial_points=8, random_state=0)
    result = optimizer.run(lambda x: x[1] + (x[0] != (2, 3)), 18)
    assert {id(x[0]) for x in result.x_iters} == set(map(id, choices))
    assert result.x[0] == (2, 3)


def test_design_is_even_over_integers_and_decades():
    space = [(0, 3), (1e-4, 1.0, "log-uniform")]
    points = TSOptimizer(space, n_initial_points=64, random_state=0).ask(64)
    assert set(Counter(n for n, _ in points).values()) == {16}
    assert set(Counter(np.floor(np.log10(x)) for _, x in points).values()) == {16}


def test_ask_has_skopt_shapes():
    optimizer = TSOptimizer([(0.0, 1.0)] * 2)
    assert np.shape(optimizer.ask()) == (2,)
    assert np.shape(optimizer.ask(1)) == (1, 2)


def test_tell_takes_lists_arrays_and_frames():
    rows, y = [[0.25, 3], [0.5, 4]], [1.0, 2.0]
    frame = pd.DataFrame(rows, columns=["a", "n"])[["n", "a"]]
    dicts = frame.to_dict("records")
    for x, values in (
        (rows, y),
        (np.array(rows), np.array(y)),
        (frame, pd.Series(y)),
        (dicts, np.array(y)[:, None]),
    ):
        result = TSOptimizer({"a": (0.0, 1.0), "n": (1, 5)}).tell(x, values)
        assert result.x_iters == dicts and result.func_vals.tolist() == y
        assert type(result.x["n"]) is int


def test_told_points_count_toward_the_design():
    optimizer = TSOptimizer([(0.0, 1.0)], n_initial_points=8, random_state=0)
    X = np.linspace(0, 1, 8)[:, None]
    optimizer.tell(X, (X[:, 0] - 0.35) ** 2)
    assert optimizer.ask() == pytest.approx([0.35], abs=0.02)


@pytest.mark.parametrize(
    "x, y, message",
    [
        ([0.5, 3], 1.0, "none for \\['kind'\\]"),
        ([2.0, 3, "a"], 1.0, "'rate' takes a number from"),
        ([np.nan, 3, "a"], 1.0, "'rate'"),
        ([0.5, 2.5, "a"], 1.0, "'n' takes an integer"),
        ([0.5, 3, "z"], 1.0, "'kind'.*unknown category 'z'"),
        ({"rate": 0.5, "n": 3, "knd": "a"}, 1.0, "Missing: \\['kind'\\]"),
        ([[0.5, 3, "a"], [0.5, 30, "a"]], [1.0, 2.0], "'n'"),
        ([[0.5, 3, "a"], [0.5, 4, "a"]], [1.0], "each of the 2 point"),
        ([0.5, 3, "a"], [1.0, 2.0], "1 objective value"),
        ([0.5, 3, "a"], "1.0", "must hold numbers"),
        ([0.5, 3, "a"], 1j, "must hold numbers"),
        ([0.5, 3, "a"], np.array([1j]), "must hold numbers"),
    ],
)
def test_bad_tell_names_the_cause_and_changes_nothing(x, y, message, tmp_path):
    with TSOptimizer(MIXED, journal=tmp_path / "run") as optimizer:
        asked, before = optimizer.ask(2), (tmp_path / "run").read_bytes()
        with pytest.raises(ValueError, match=message):
            optimizer.tell(x, y)
        assert optimizer.Xi == [] and optimizer.pending_ == asked
        assert (tmp_path / "run").read_bytes() == before


@pytest.mark.parametrize(
    "dimensions, message",
    [
        ([], "non-empty"),
        ([(1.0, 0.0)], "Dimension 0"),
        ({"a": (0.0, np.inf)}, "'a' needs finite"),
        ({"a": (0.0, 1.0, "log-uniform")}, "'a'.*positive"),
        ({"a": (0.1, 1.0, "log")}, "'a'.*log-uniform"),
        ({"a": ["x", "y", "x"]}, "repeats"),
        ({"a": 3}, "'a'"),
        ([Real(0, 1, name="a"), Real(0, 1, name="a")], "distinct"),
    ],
)
def test_bad_dimensions_are_named(dimensions, message):
    with pytest.raises(ValueError, match=message):
        TSOptimizer(dimensions)


@pytest.mark.parametrize(
    "option",
    [
        {"strategy": "best"},
        {"direction": "up"},
        {"n_initial_points": -1},
        {"n_outcome_constraints": 0.5},
        {"constraint": 3},
        {"sampler": "rff"},
        {"journal": 3},
        {"random_state": "seed"},
    ],
)
def test_bad_options_are_named(option):
    with pytest.raises((ValueError, TypeError), match=next(iter(option))):
        TSOptimizer([(0.0, 1.0)], **option)
    with pytest.raises((ValueError, TypeError), match=next(iter(option))):
        TSMultiObjective([(0.0, 1.0)], 2, **option)
