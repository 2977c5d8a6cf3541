"""Programs written for scikit-optimize, with only the import changed."""

import inspect

import numpy as np
import pytest
import skopt
from sklearn.datasets import load_iris
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier
from skopt import callbacks, plots
from skopt.space import Categorical, Integer, Real
from skopt.utils import use_named_args

from skgps.interop import skopt as ours

BOX = [(-2.0, 2.0), (-2.0, 2.0)]


def bowl(x):
    return (x[0] - 1) ** 2 + x[1] ** 2


@pytest.mark.parametrize("name", ours.__all__)
def test_signatures_are_scikit_optimizes(name):
    def shapes(thing):
        methods = [
            m for m in ("ask", "tell", "run", "copy", "fit") if hasattr(thing, m)
        ]
        return [
            [
                (p.name, p.kind, p.default)
                for p in inspect.signature(f).parameters.values()
            ]
            for f in (thing, *(getattr(thing, m) for m in methods))
        ]

    assert shapes(getattr(ours, name)) == shapes(getattr(skopt, name))


@pytest.mark.parametrize(
    "start",
    [{}, {"x0": [0.5, 0.5]}, {"x0": [[0.5, 0.5], [1.0, 1.0]], "y0": [0.5, 1.0]}],
)
def test_calls_and_callbacks_are_counted_as_there(start):
    def counts(library):
        calls, seen = [], []
        result = library.gp_minimize(
            lambda x: calls.append(x) or bowl(x),
            BOX,
            n_calls=5,
            n_initial_points=4,
            acq_optimizer="sampling",
            n_points=9,
            callback=lambda r: seen.append(len(r.x_iters)),
            random_state=0,
            **start,
        )
        return len(calls), seen, len(result.models), sorted(result)

    assert counts(ours) == counts(skopt)


def test_a_whole_program_with_names_a_checkpoint_and_plots(tmp_path):
    space = [
        Real(1e-4, 1, "log-uniform", name="rate"),
        Integer(1, 9, name="n"),
        Categorical(list("abc"), name="kind"),
    ]

    @use_named_args(space)
    def loss(rate, n, kind):
        return np.log10(rate * 100) ** 2 + (n - 3) ** 2 / 9 + (kind != "b")

    saver = callbacks.CheckpointSaver(tmp_path / "checkpoint", store_objective=False)
    ours.gp_minimize(
        loss,
        space,
        n_calls=12,
        callback=[saver],
        initial_point_generator="lhs",
        random_state=0,
    )
    saved = skopt.load(tmp_path / "checkpoint")
    options = {
        "n_calls": 18,
        "n_initial_points": 0,
        "model_queue_size": 2,
        "random_state": 0,
    }
    result = ours.gp_minimize(
        loss, space, x0=saved.x_iters, y0=saved.func_vals, **options
    )
    assert (
        len(result.x_iters) == 30
        and result.x[1:] == [3, "b"]
        and len(result.models) == 2
    )
    predicted = result.models[-1].predict(result.space.transform(result.x_iters))
    np.testing.assert_allclose(predicted, result.func_vals, atol=0.1)
    plots.plot_objective(result, n_points=3, n_samples=4)


def test_ask_repeats_until_told_and_edits_and_copies_are_followed():
    optimizer = ours.Optimizer(
        BOX, n_initial_points=4, space_constraint=lambda x: x[0] < 0.5, random_state=0
    )
    optimizer.run(bowl, 12)
    assert optimizer.ask() == optimizer.ask() and optimizer.ask(3) == optimizer.ask(3)
    assert all(x[0] < 0.5 for x in optimizer.Xi + optimizer.ask(3, "cl_max"))
    twin = optimizer.copy(0)
    twin.yi = [(x[0] + 1) ** 2 + x[1] ** 2 for x in twin.Xi]
    assert (
        twin.run(lambda x: (x[0] + 1) ** 2 + x[1] ** 2, 6).fun
        < 0.01
        < optimizer.get_result().fun
    )
    assert len(optimizer.tell([0.0, 1.0], np.nan, fit=False).models) == 9
    assert optimizer.get_result().fun == np.nanmin(optimizer.yi)


def test_timed_values_and_a_used_up_space():
    result = ours.gp_minimize(
        lambda x: (bowl(x), 2.0), BOX, n_calls=11, acq_func="EIps"
    )
    np.testing.assert_allclose(result.log_time, np.log(2))
    with pytest.warns(UserWarning, match="evaluated"):
        result = ours.gp_minimize(sum, [(1, 3)], n_calls=5, n_initial_points=2)
    assert sorted(result.x_iters[:3]) == [[1], [2], [3]] and len(result.x_iters) == 5


@pytest.mark.parametrize(
    "option",
    [
        {"acq_func": "UCB"},
        {"acq_optimizer": "adam"},
        {"noise": "x"},
        {"n_calls": 3},
        {"y0": 1.0},
    ],
)
def test_bad_options_are_refused(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        ours.gp_minimize(bowl, BOX, **option)


def test_spaces_have_their_own_budgets_and_callbacks_stop_one():
    spaces = [
        ({"model": [SVC()], "model__C": (1e-2, 1e2, "log-uniform")}, 7),
        {"model": [DecisionTreeClassifier()], "model__max_depth": (1, 9)},
    ]
    search = ours.BayesSearchCV(
        Pipeline([("model", SVC())]), spaces, n_iter=4, n_points=2, cv=3, random_state=0
    )
    search.fit(*load_iris(return_X_y=True))
    assert len(search.cv_results_["params"]) == search.total_iterations == 11
    assert (
        -min(result.fun for result in search.optimizer_results_)
        == search.best_score_
        > 0.95
    )
    search.fit(*load_iris(return_X_y=True), callback=lambda result: True)
    assert [len(result.x_iters) for result in search.optimizer_results_] == [2, 2]


def test_scikit_optimizes_boosted_trees_count_as_a_regressor():
    trees = skopt.learning.GradientBoostingQuantileRegressor()
    optimizer = ours.Optimizer(BOX, trees, n_initial_points=2, random_state=0)
    assert len(optimizer.run(sum, 3).x_iters) == 3
    assert optimizer.acq_optimizer == "sampling"
