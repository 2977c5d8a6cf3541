"""Spaces whose dimensions matter only at certain values of others."""

import numpy as np
import pytest

from skgps import TSMultiObjective, TSOptimizer
from skgps.space import Condition, ConditionalSpace, SpaceExhaustedError, read_space


def space_of(last):
    """`n` matters only if `way` is "b", and `last` only if that `n` is 2 or more."""
    flat = read_space({"way": ["a", "b"], "n": (1, 3), "last": last})
    conditions = Condition(1, 0, ((1, 1),), 2.0), Condition(2, 1, ((2, np.inf),), 0.0)
    return ConditionalSpace.of(flat, conditions)


def test_each_distinct_run_of_a_finite_space_is_proposed_once():
    optimizer = TSOptimizer(space_of((0, 1)), n_initial_points=3, random_state=0)
    points = optimizer.run(lambda x: x["n"] + x["last"], 6).x_iters
    assert sorted(tuple(point.values()) for point in points) == [
        ("a", 2, 0),
        ("b", 1, 0),
        *[("b", n, last) for n in (2, 3) for last in (0, 1)],
    ]
    with pytest.raises(SpaceExhaustedError):
        optimizer.ask()


@pytest.mark.parametrize("n_objectives", [1, 2])
def test_inactive_dimensions_rest_in_every_proposal(n_objectives):
    def score(x):
        value = (x["last"] - 0.7) ** 2 + (x["n"] != 3)
        return value if n_objectives == 1 else [value, x["last"]]

    space = space_of((0.0, 1.0))
    optimizer = (
        TSOptimizer(space, random_state=0)
        if n_objectives == 1
        else TSMultiObjective(space, 2, random_state=0)
    )
    runs = optimizer.run(score, 20)
    resting = [x for x in runs.x_iters if x["way"] == "a" or x["n"] == 1]
    assert 1 <= len(resting) <= 2 and all(x["last"] == 0 for x in resting)
    assert sum(x["n"] == 3 for x in runs.x_iters) > 10
