"""TSMultiObjective's fronts."""

import pickle

import numpy as np
import pytest
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Integer, Real
from pymoo.problems import get_problem
from scipy.spatial.distance import pdist

from skgps import RFFPosteriorSampler, TSMultiObjective, TSOptimizer

pytestmark = pytest.mark.usefixtures("quick_search")

BOX = [(0.0, 1.0)] * 2
SMALL = {"population_size": 30, "n_generations": 8}


def line(x):
    """The front is y0 + y1 = 1, whose volume to (1, 1) is a half."""
    return [x[0] + 4 * (x[1] - 0.3) ** 2, 1 - x[0] + 4 * (x[1] - 0.3) ** 2]


def simplex(x):
    return [np.sum((x - corner) ** 2) for corner in np.eye(len(x))]


@pytest.mark.parametrize(
    "strategy, sampler, least",
    [
        ("auto", None, 0.475),
        ("plain", None, 0.46),
        ("plain", RFFPosteriorSampler(n_basis=256), 0.46),
    ],
)
def test_front_approaches_the_true_one(strategy, sampler, least):
    optimizer = TSMultiObjective(
        BOX, 2, sampler, strategy=strategy, ref_point=[1, 1], random_state=0, **SMALL
    )
    optimizer.run(line, 36, callback=lambda _: optimizer.hypervolume() > least)
    # Thirty evenly spaced points on the true front would give 0.484.
    assert least < optimizer.hypervolume() < 0.5


def test_units_and_directions_do_not_change_the_quality():
    volumes = []
    for factors in ([1, 1], [1e6, -1e-6]):
        directions = ["minimize" if f > 0 else "maximize" for f in factors]
        optimizer = TSMultiObjective(BOX, 2, direction=directions, random_state=0)
        optimizer.run(lambda x, factors=factors: np.multiply(line(x), factors), 30)
        volumes.append(optimizer.hypervolume(factors) / abs(np.prod(factors)))
    assert min(volumes) > 0.46 and np.ptp(volumes) < 0.004


@pytest.mark.parametrize("strategy", ["auto", "plain"])
def test_front_is_exactly_the_successful_feasible_undominated_points(strategy):
    def measured(x):
        if 0.4 < x[0] < 0.5:
            return [np.nan, -np.inf], [0.0]
        return line(x), [0.2 - x[0]]

    optimizer = TSMultiObjective(
        BOX,
        2,
        strategy=strategy,
        n_outcome_constraints=1,
        constraint=lambda x: x[0] < 0.9,
        random_state=0,
        **SMALL,
    )
    optimizer.tell(
        [[0.1, 0.3], [0.45, 0.3]], [[-5, -5], np.nan], outcome_constraints=[1, -1]
    )
    points = optimizer.run(measured, 21).x_iters
    good = [x for x in points if x[0] >= 0.2 and not 0.4 < x[0] < 0.5]
    values = np.array(list(map(line, good)))
    beaten = [((values <= v).all(1) & (values < v).any(1)).any() for v in values]
    expected = sorted((x for x, lost in zip(good, beaten) if not lost), key=line)
    assert optimizer.pareto_set_ == expected and len(expected) > 3
    assert optimizer.pareto_front_.tolist() == list(map(line, expected))
    assert optimizer.to_frame()["pareto"].sum() == len(expected)
    assert max(x[0] for x in points) < 0.9 and len(good) > 14


@pytest.mark.parametrize("strategy", ["auto", "plain"])
def test_batches_and_pending_points_spread_along_the_front(strategy):
    optimizer = TSMultiObjective(BOX, 2, strategy=strategy, random_state=0, **SMALL)
    X = np.random.default_rng(0).random((20, 2))
    optimizer.tell(X, list(map(line, X)))
    asked = np.array(optimizer.ask(4) + [optimizer.ask(), optimizer.ask()])
    assert pdist(asked[:, :1]).min() > 0.01
    assert np.abs(asked[:, 1] - 0.3).max() < 0.1


def test_an_unreachable_reference_point_still_leads_to_the_front():
    optimizer = TSMultiObjective(BOX, 2, ref_point=[0.2, 0.2], random_state=0)
    optimizer.run(line, 16)
    assert optimizer.hypervolume() == 0
    assert optimizer.pareto_front_.sum(axis=1).min() < 1.001


@pytest.mark.parametrize("m", [3, 4, 6])
def test_more_objectives_beat_a_design_and_can_be_plotted(m):
    box, reference = [(-1.0, 2.0)] * m, [3.0] * m
    ours = TSMultiObjective(box, m, random_state=0)
    design = TSMultiObjective(box, m, n_initial_points=200, random_state=0)
    design.tell(points := design.ask(200), list(map(simplex, points)))
    goal = design.hypervolume(reference)
    ours.run(simplex, 40, callback=lambda _: ours.hypervolume(reference) > goal)
    assert ours.hypervolume(reference) > goal
    ax = ours.plot().ax_
    assert ax.name == "3d" if m == 3 else len(ax.lines) == len(ours.pareto_set_)


@pytest.mark.parametrize("m", [1, 7])
def test_the_limit_on_objectives_is_stated(m):
    with pytest.raises(ValueError, match="from 2 to 6"):
        TSMultiObjective(BOX, m)


def test_hypervolume_and_its_history_by_hand():
    optimizer = TSMultiObjective(BOX, 2, direction=["minimize", "maximize"])
    assert optimizer.hypervolume() == 0 and optimizer.pareto_front_.shape == (0, 2)
    optimizer.tell([[0.5, 0.5]] * 4, [[2, 3], [np.nan, 9], [1, 1], [3, 2]])
    assert optimizer.hypervolume_history([4, 0]).tolist() == [6, 6, 7, 7]
    np.testing.assert_allclose(optimizer.ref_point_, [2.1, 0.8])
    assert optimizer.plot().ax_.lines[0].get_xydata().tolist() == [[1, 1], [2, 3]]
    curve = optimizer.plot("hypervolume").ax_.lines[0].get_ydata()
    assert curve[-1] == optimizer.hypervolume()
    with pytest.raises(ValueError, match="ref_point"):
        optimizer.hypervolume([1, 2, 3])
    with pytest.raises(ValueError, match="2 objective value"):
        optimizer.tell([0.5, 0.5], 1.0)


@pytest.mark.parametrize(
    "function", [lambda x: [1, 2], lambda x: [x[0], 0], lambda x: np.nan, list]
)
def test_degenerate_objectives_keep_working(function):
    result = TSMultiObjective(BOX, 2, random_state=0).run(function, 14)
    assert len(np.unique(result.x_iters, axis=0)) == 14


def test_pickled_optimizer_continues_exactly():
    optimizer = TSMultiObjective(BOX, 2, random_state=0)
    optimizer.run(line, 12)
    twin = pickle.loads(pickle.dumps(optimizer))
    assert twin.run(line, 4).x_iters == optimizer.run(line, 4).x_iters


def test_pymoo_problem_with_constraints():
    problem = get_problem("bnh")
    optimizer = TSMultiObjective(problem, 2, random_state=0)
    optimizer.run(
        problem, 30, callback=lambda _: optimizer.hypervolume([140, 55]) > 5750
    )
    F, G = problem.evaluate(np.array(optimizer.pareto_set_))
    np.testing.assert_allclose(F, optimizer.pareto_front_)
    # The true front's volume is 5985.
    assert (G <= 0).all() and optimizer.hypervolume([140, 55]) > 5750
    with pytest.raises(ValueError, match="2 objective"):
        TSOptimizer(problem)


def test_pymoo_problem_with_mixed_variables():
    class Mixed(ElementwiseProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            extra = abs(x["n"] - 2) + (x["kind"] != "b")
            out["F"] = [x["r"] + extra, 1 - x["r"] + extra]

    variables = {
        "r": Real(bounds=(0, 1)),
        "n": Integer(bounds=(0, 5)),
        "kind": Choice(options=list("abc")),
    }
    problem = Mixed(vars=variables, n_obj=2)
    optimizer = TSMultiObjective(problem, 2, random_state=0)
    optimizer.run(problem, 26)
    assert {(x["n"], x["kind"]) for x in optimizer.pareto_set_} == {(2, "b")}
    assert len(optimizer.pareto_set_) > 8
