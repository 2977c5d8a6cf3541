"""At most k ingredients."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from skgps import PathwiseSampler, TSMultiObjective, TSOptimizer
from skgps.optimize import SpaceExhaustedError
from skgps.space.constraints._linear import NonZero, parse_linear

pytestmark = pytest.mark.usefixtures("quick_search")

NAMES = ["a", "b, c", "nonzero"]


def recipe(count, most, values=(0.0, 1.0)):
    space = {f"p{k}": values for k in range(count)}
    return space, [
        f"nonzero({', '.join(space)}) <= {most}",
        " + ".join(space) + " == 1",
    ]


def table(points):
    return pd.DataFrame(list(points)).to_numpy()


@pytest.mark.parametrize(
    "text", ["nonzero(a, nonzero) <= 1", "3 - 2 ≥ nonzero (`a`,nonzero )"]
)
def test_a_count_means_what_it_says(text):
    (row,) = parse_linear(text, NAMES)
    assert type(row) is NonZero and (row.weights.tolist(), row.high) == ([1, 0, 1], 1)


@pytest.mark.parametrize(
    "text, cause",
    [
        ("nonzero(a) >= 1", "from above"),
        ("nonzero(a) == 1", "from above"),
        ("1 <= nonzero(a) <= 2", "from above"),
        ("nonzero(a) <= 1.5", "whole number"),
        ("nonzero(a) <= -1", "whole number"),
        ("nonzero(a) <= a", "whole number"),
        ("nonzero(a) + a <= 1", "from above"),
        ("nonzero(a)(a) <= 1", "stand alone"),
        ("nonzero(a, a) <= 1", "twice"),
        ("nonzero() <= 1", r"at '\)'"),
        ("nonzero(a, d) <= 1", "at 'd'"),
    ],
)
def test_other_counts_are_refused_with_their_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_linear(text, NAMES)


PIECES = [*NAMES, "nonzero(", "nonzero(a", *"(),`-+*2", "1e999", "<=", ">=", "=="]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=8), st.sampled_from(["", " "]))
def test_any_text_with_a_count_is_read_or_refused(pieces, gap):
    text = gap.join(pieces)
    for whole in (text, f"nonzero({text}) <= 1", f"nonzero(a) <= {text}"):
        try:
            rows = parse_linear(whole, NAMES)
        except ValueError as error:
            assert str(error).startswith("The constraint")
        else:
            assert all(row.weights.any() and not np.isnan(row.high) for row in rows)


def test_initial_points_fill_the_faces_evenly():
    space, rules = recipe(9, 3)
    X = table(TSOptimizer(space, constraint=rules, random_state=0).ask(45))
    assert np.abs(X.sum(axis=1) - 1).max() < 1e-9 and ((X > 0).sum(axis=1) == 3).all()
    assert stats.chisquare((X > 0).sum(axis=0)).pvalue > 0.01
    assert stats.kstest(X[X > 0], stats.beta(1, 2).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    "values, total",
    [((0.0, 1.0), True), (np.linspace(0, 1, 11), True), ((-0.3, 0.9), False)],
)
def test_the_best_two_of_eight_are_found(values, total):
    (space, rules), aim = (
        recipe(8, 2, values),
        np.r_[0.1, 0.1, 0.1, 0.1, 0, 0, 0.7, 0.5],
    )
    aim[-1] = 0.5 if total else -0.25
    optimizer = TSOptimizer(space, constraint=rules[: 1 + total], random_state=0)
    result = optimizer.run(lambda p: np.sum((list(p.values()) - aim) ** 2), 40)
    assert (table(result.x_iters) != 0).sum(axis=1).max() == 2
    best = [0] * 6 + ([0.6, 0.4] if total else [0.7, -0.25])
    assert list(result.x.values()) == pytest.approx(best, abs=0.03)


@pytest.mark.parametrize("strategy", ["auto", "plain"])
def test_overlapping_counts_hold_beside_other_rules(strategy):
    space, rules = recipe(5, 3)
    rules += ["nonzero(p0, p1, p2) <= 1", "p1 + p4 >= 0.2"]
    optimizer = TSMultiObjective(
        space, 2, constraint=rules, strategy=strategy, n_generations=3, random_state=0
    )
    result = optimizer.run(lambda p: [p["p0"] - p["p1"], p["p3"] ** 2 - p["p2"]], 14)
    pinned = table(optimizer.ask(2, where={"p2": 0.3}))
    X = np.vstack([table(result.x_iters), pinned])
    assert (X != 0).sum(axis=1).max() <= 3 and (X[:, :3] != 0).sum(axis=1).max() == 1
    assert np.abs(X.sum(axis=1) - 1).max() < 1e-9 and (X[:, 1] + X[:, 4]).min() > 0.1999
    assert (pinned[:, 2] == 0.3).all()


@pytest.mark.parametrize("pool", [False, True])
def test_a_finite_space_gives_just_its_sparse_points(pool):
    space, rules = recipe(3, 1, [0, 1, 2])
    every = pd.DataFrame(product(*space.values()), columns=list(space))
    optimizer = TSOptimizer(every if pool else space, constraint=rules[0])
    assert (table(optimizer.ask(7)) != 0).sum(axis=1).max() == 1
    with pytest.raises(SpaceExhaustedError):
        optimizer.ask()


def test_pure_ingredients_are_used_up():
    space, rules = recipe(3, 1)
    optimizer = TSOptimizer(space, constraint=rules, random_state=0)
    assert table(optimizer.ask(3)).sum(axis=0) == pytest.approx([1, 1, 1])
    with pytest.raises(SpaceExhaustedError):
        optimizer.ask()


def test_a_shared_ingredient_is_left_out_if_only_that_leaves_room():
    space, rules = recipe(3, 2)
    optimizer = TSOptimizer(space, constraint=rules, random_state=1)
    plate = table(optimizer.ask(3, shared="p0"))
    assert not plate[:, 0].any() and len(set(plate[:, 1])) == 3


def test_impossible_counts_are_refused_at_once():
    with pytest.raises(ValueError, match="No point.*cannot be 0: 'p0', 'p1'"):
        TSOptimizer(recipe(2, 1, (0.1, 1.0))[0], constraint="nonzero(p0, p1) <= 1")
    space, rules = recipe(6, 2, (0.0, 0.4))
    with pytest.raises(ValueError, match="No point"):
        TSOptimizer(space, constraint=rules)


def test_paths_are_minimised_over_supports():
    (space, rules), rng = recipe(4, 1), np.random.default_rng(0)
    X = pd.DataFrame(rng.random((40, 4)), columns=list(space))
    paths = PathwiseSampler(random_state=0).fit(X, -X @ [1, 3, 2, 1]).sample_paths(2, 0)
    points, _ = paths.minimize(space, constraint=rules[0])
    np.testing.assert_allclose(points, [[0, 1, 0, 0]] * 2, atol=1e-9)
