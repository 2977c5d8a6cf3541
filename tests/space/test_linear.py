"""Linear constraints: their text, and the points that meet them."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import LinearConstraint

from skgps import TSMultiObjective, TSOptimizer
from skgps.optimize import SpaceExhaustedError
from skgps.space.constraints._linear import parse_linear

pytestmark = pytest.mark.usefixtures("quick_search")

NAMES = ["a", "ab", "flow rate (%)", "e1"]


def parts(count, values=(0.0, 1.0)):
    space = {f"p{k}": values for k in range(count)}
    return space, " + ".join(space) + " == 1"


def table(optimizer):
    return np.array([list(x.values()) for x in optimizer.get_result().x_iters])


@pytest.mark.parametrize(
    "text, rows",
    [
        ("a + ab <= 2 * e1", [([1, 1, 0, -2], -np.inf, 0)]),
        ("-(a - 3) / 2 ≥ 1e1*e1", [([-0.5, 0, 0, -10], -1.5, np.inf)]),
        ("flow rate (%) == `ab` * 2 + .5", [([0, -2, 1, 0], 0.5, 0.5)]),
        ("1 <= a <= 2", [([-1, 0, 0, 0], -np.inf, -1), ([1, 0, 0, 0], -np.inf, 2)]),
    ],
)
def test_text_means_what_it_says(text, rows):
    assert [
        (r.weights.tolist(), r.low, r.high) for r in parse_linear(text, NAMES)
    ] == rows


@pytest.mark.parametrize(
    "text, cause",
    [
        ("a * ab <= 1", "not linear"),
        ("a ** 2 <= 1", r"at '\*\*'"),
        ("abc <= 1", "at 'abc'"),
        ("a >= 2024-06-01", "the date 2024-06-01"),
        ("2024/06/01 <= a", "the date"),
        ("a < 1", "at '<'"),
        ("a / 0 <= 1", "zero"),
        ("a + ab", "compares nothing"),
        ("a <= 1e999", "finite"),
        ("a - a <= 1", "matters"),
        ("(" * 5000 + "a", "deeply"),
        ("-" * 50_000 + "a <= 1", "deeply"),
        ("a + " * 50_000 + "a <= 1", "parentheses"),
        ("print('x') <= 1", "at 'print'"),
        ("2(a + ab) <= 1", r"at '\('"),
        ("2a <= 1", "at 'a'"),
        ("a <= 1if a else 2", "at 'if'"),
        ("a <= 1 # or 2", "at '#'"),
        ("a <=", "too soon"),
    ],
    ids=lambda value: value[:20],
)
def test_other_text_is_refused_with_its_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_linear(text, NAMES)


def test_names_need_not_suit_python():
    names = ["lambda", "\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}", "a-b", "x"]
    text = "\n + ".join(f"0{k} * {name}" for k, name in enumerate(names, 1))
    (row,) = parse_linear(text + " <= 1", names)
    assert row.weights.tolist() == [1, 2, 3, 4, 5]


def test_a_sum_may_be_long():
    space, total = parts(2000)
    (row,) = parse_linear(total, list(space))
    assert (row.weights.tolist(), row.low, row.high) == ([1] * 2000, 1, 1)


PIECES = [*NAMES[:2], "2", "0.5", "+", "-", "*", "/", "(", ")", "<=", "==", "`", "."]


@settings(max_examples=400)
@given(
    st.one_of(st.text(), st.lists(st.sampled_from(PIECES), max_size=9).map(" ".join))
)
def test_any_text_is_read_or_refused(text):
    try:
        rows = parse_linear(text + " <= ab", NAMES)
    except ValueError as error:
        assert str(error).startswith("The constraint")
    else:
        assert all(np.isfinite(row.weights).all() and row.weights.any() for row in rows)


sums = st.recursive(
    st.sampled_from([("a", 3.0), ("ab", 7.0), ("2.5", 2.5)]),
    lambda inner: st.one_of(
        st.tuples(inner, inner).map(
            lambda p: (f"{p[0][0]} + {p[1][0]}", p[0][1] + p[1][1])
        ),
        st.tuples(inner, inner).map(
            lambda p: (f"{p[0][0]}-({p[1][0]})", p[0][1] - p[1][1])
        ),
        inner.map(lambda p: (f"3*({p[0]})/-4", -0.75 * p[1])),
    ),
    max_leaves=8,
)


@given(sums)
def test_generated_sums_have_their_known_values(pair):
    (row,) = parse_linear(f"{pair[0]} <= e1", NAMES)
    assert row.weights @ [3, 7, 0, 0] - row.high == pytest.approx(pair[1], abs=1e-9)


@pytest.mark.parametrize("count", [3, 20])
def test_initial_points_fill_a_simplex_evenly(count):
    space, total = parts(count)
    optimizer = TSOptimizer(
        space, constraint=total, n_initial_points=60, random_state=0
    )
    X = np.array([list(point.values()) for point in optimizer.ask(60)])
    assert np.abs(X.sum(axis=1) - 1).max() < 1e-9 and X.min() >= 0
    assert (
        stats.kstest(X.ravel(), stats.beta(1, count - 1).cdf).statistic
        < 1.95 / X.size**0.5
    )


@pytest.mark.parametrize("values", [(0.0, 1.0), np.arange(0, 1.01, 0.05)])
@pytest.mark.parametrize("count, strategy", [(12, "auto"), (4, "plain"), (4, "roots")])
def test_a_best_mixture_that_leaves_parts_out_is_reached(values, count, strategy):
    (space, total), aim = parts(count, values), np.r_[0.7, 0.5, [-0.2] * (count - 2)]
    optimizer = TSOptimizer(space, constraint=total, strategy=strategy, random_state=0)
    result = optimizer.run(
        lambda p: np.sum((list(p.values()) - aim) ** 2), 3 * count + 8
    )
    assert np.abs(table(optimizer).sum(axis=1) - 1).max() < 1e-9
    assert list(result.x.values()) == pytest.approx(
        [0.6, 0.4] + [0] * (count - 2), abs=0.02
    )


@pytest.mark.parametrize("strategy", ["auto", "plain"])
def test_several_kinds_of_constraint_hold_together(strategy):
    space = {
        "a": (1e-2, 10.0, "log-uniform"),
        "n": (0, 9),
        "s": [0, 1, 3, 7],
        "k": ["x", "y"],
        "b": (0.0, 9.0),
    }
    constraint = [
        "a + n + b == 10",
        "2 * a + 2 * n + 2 * b == 20",
        LinearConstraint([[0, 1, 1, 0, 0]], 2, 8),
        lambda p: p["k"] == "x" or p["b"] > 1,
    ]
    options = {"strategy": strategy, "n_generations": 3, "n_outcome_constraints": 1}
    optimizer = TSMultiObjective(
        space, 2, constraint=constraint, random_state=0, **options
    )
    optimizer.run(lambda p: ([p["a"] + p["s"], p["b"]], [p["n"] - 7]), 16)
    for p in optimizer.get_result().x_iters + optimizer.ask(3, where={"b": 2.5}):
        assert abs(p["a"] + p["n"] + p["b"] - 10) < 1e-9 and 2 <= p["n"] + p["s"] <= 8
        assert constraint[-1](p)


@pytest.mark.parametrize(
    "space, constraint, cause",
    [
        ({"a": (0.0, 1.0), "b": (0.0, 1.0)}, "a + b >= 3", "No point.*a \\+ b >= 3"),
        ({"a": range(0, 9, 2), "b": [0, 4, 6]}, "a + b == 5", "No point"),
        ({"a": ["x", "y"]}, "a <= 1", "categories"),
        ({"a": (0.0, 1.0)}, LinearConstraint([[1, 1]], 0, 1), "each of the 1"),
    ],
)
def test_impossible_constraints_are_refused_at_once(space, constraint, cause):
    with pytest.raises(ValueError, match=cause):
        TSOptimizer(space, constraint=constraint)


def test_a_mixture_that_is_slightly_off_can_be_told_and_a_small_one_is_used_up():
    space, total = parts(3)
    optimizer = TSOptimizer(space, constraint=total, random_state=0)
    optimizer.tell(
        {k: np.floor(1000 * v) / 1000 for k, v in optimizer.ask().items()}, 1.0
    )
    assert optimizer.pending_ == [] and table(optimizer).sum() < 1
    optimizer = TSOptimizer(parts(3, [0, 0.5, 1])[0], constraint=total)
    assert len(optimizer.ask(6)) == 6
    with pytest.raises(SpaceExhaustedError):
        optimizer.ask()


def test_a_log_scale_outlasts_a_constraint():
    space = {"cat": (1e-5, 1.0, "log-uniform"), "b": (0.0, 1.0)}
    for rule in ("cat + b <= 1.9", "cat + b == 1"):
        optimizer = TSOptimizer(space, constraint=rule, random_state=0)
        small = sum(p["cat"] < 0.01 for p in optimizer.ask(50))
        assert abs(small - 30) < 3 * (50 * 0.6 * 0.4) ** 0.5


def test_an_equation_in_large_integers_is_solved():
    optimizer = TSOptimizer(
        dict.fromkeys("ab", (0, 10**6)), constraint="3*a + 7*b == 1000001"
    )
    assert {3 * p["a"] + 7 * p["b"] for p in optimizer.ask(4)} == {1000001}


def test_numbers_as_names_are_never_guessed_at():
    (row,) = parse_linear("`1` + `2` + `3` == 1", ["1", "2", "3"])
    assert (row.weights.tolist(), row.low, row.high) == ([1, 1, 1], 1, 1)
    with pytest.raises(ValueError, match="backticks"):
        parse_linear("1 + 2 + 3 == 1", ["1", "2", "3"])
    with pytest.warns(UserWarning, match="read as dimensions"):
        (row,) = parse_linear("450 + 550 <= 1", ["450", "550"])
    assert (row.weights.tolist(), row.high) == ([1, 1], 1)


@pytest.mark.parametrize("pool", [False, True])
@pytest.mark.parametrize("start, total", [(0, 1), (20.01, 61.03)])
def test_single_floats_meet_what_their_decimals_meet(pool, start, total):
    steps = np.float32(start + np.array([0.1, 0.2, 0.3, 0.4, 0.5]))
    space = dict.fromkeys("abc", steps)
    if pool:
        space = pd.DataFrame(product(steps, repeat=3), columns=list(space))
    options = {"constraint": f"a + b + c == {total}", "random_state": 0}
    count = sum(sum(tenths) == 10 for tenths in product(range(1, 6), repeat=3))
    optimizer = TSOptimizer(space, **options)
    assert len(optimizer.ask(count)) == count
    with pytest.raises(SpaceExhaustedError):
        optimizer.ask()
    ends = {"a": (start + 0.3, start + 0.4)}
    found = TSOptimizer(space, **options).ask(9, where=ends)
    assert {point["a"] for point in found} == set(steps[2:4].tolist())


def test_a_constraint_without_weights_rules_nothing_out():
    rule = LinearConstraint([[0]], -1, 1)
    optimizer = TSOptimizer([(0.0, 1.0)], constraint=rule, random_state=0)
    assert optimizer.run(lambda x: (x[0] - 0.3) ** 2, 12).fun < 1e-3


def test_bounds_that_all_but_meet_at_a_corner_are_filled():
    space = {"a": (0.3, 0.4 + 1e-8), "b": (0.1, 0.5), "c": (0.1, 0.5)}
    optimizer = TSOptimizer(space, constraint="a + b + c == 1", random_state=0)
    X = pd.DataFrame(optimizer.ask(10))
    assert (
        np.abs(X.sum(axis=1) - 1).max() < 1e-9 and (X.std() > [0.01, 0.05, 0.05]).all()
    )
