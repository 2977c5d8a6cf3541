"""Programs written for scikit-optimize, with only the import changed."""

import gzip
import inspect
import pickle
from pathlib import Path

import numpy as np
import pytest
import skopt
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.exceptions import FitFailedWarning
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


def test_numpys_seed_is_followed_and_unseeded_runs_still_differ():
    def first_points():
        optimizer = ours.Optimizer(BOX)
        search = ours.BayesSearchCV(SVC(), {"C": (0.1, 9.0)}, n_iter=1, cv=2)
        search.fit(*load_iris(return_X_y=True))
        return [optimizer.ask(), optimizer.copy().ask(), search.best_params_]

    found = []
    for _ in range(2):
        np.random.seed(3)  # noqa: NPY002
        found.append([first_points(), first_points()])
    assert found[0] == found[1]
    assert all(a != b for a, b in zip(*found[0]))


def test_the_searchs_own_seed_comes_first():
    def tried(**seeds):
        search = ours.BayesSearchCV(SVC(), {"C": (0.1, 9.0)}, n_iter=1, cv=2, **seeds)
        return search.fit(*load_iris(return_X_y=True)).best_params_

    with pytest.warns(UserWarning, match="is ignored"):
        both = tried(random_state=1, optimizer_kwargs={"random_state": 2})
    assert both == tried(random_state=1) != tried(random_state=2)
    assert tried(optimizer_kwargs={"random_state": 2}) == tried(random_state=2)


@pytest.fixture(scope="module")
def settled():
    optimizer = ours.Optimizer(BOX, n_initial_points=6, random_state=0)
    optimizer.run(bowl, 12)
    assert optimizer.ask(2) and optimizer.get_result().x[0] > 0.5
    return pickle.dumps(optimizer)


@pytest.mark.parametrize("how", ["space", "bound", "constraint"])
def test_a_changed_space_is_followed_and_old_points_still_count(settled, how):
    optimizer = pickle.loads(settled)
    if how == "space":
        optimizer.space = skopt.Space([(-2.0, 0.0), (-2.0, 2.0)])
    elif how == "bound":
        optimizer.space.dimensions[0].high = 0.0
    else:
        optimizer.space.constraint = lambda x: x[0] <= 0
    points = optimizer.ask(2) + optimizer.copy(0).run(bowl, 3).x_iters[-3:]
    assert max(x[0] for x in points) <= 0
    assert min(map(bowl, points)) < 1.1  # The least is 1.


def test_a_wider_space_and_a_dropped_constraint_are_used():
    optimizer = ours.Optimizer(
        [(-2.0, 0.0), (-2.0, 2.0)], space_constraint=lambda x: x[1] > 1, random_state=0
    )
    optimizer.run(bowl, 10)
    optimizer.space = skopt.Space(BOX)
    assert optimizer.run(bowl, 10).fun < 0.1


def test_with_duplicates_allowed_the_best_noisy_points_come_again():
    rng = np.random.default_rng(0)
    optimizer = ours.Optimizer(
        [(0, 9)], n_initial_points=4, avoid_duplicates=False, random_state=0
    )
    optimizer.run(lambda x: 2 * abs(x[0] - 3.5) + rng.standard_normal(), 24)
    # At random, 10 or more of these 12 have a chance of 0.003.
    assert sum(2 <= x[0] <= 5 for x in optimizer.Xi[12:]) >= 10


@pytest.mark.parametrize("batch", [1, 4])
def test_a_hypercube_under_a_constraint_repeats_no_point(batch):
    optimizer = ours.Optimizer(
        BOX,
        n_initial_points=12,
        initial_point_generator="lhs",
        space_constraint=lambda x: x[0] > 0,
        random_state=0,
    )
    for _ in range(12 // batch):
        optimizer.tell(points := optimizer.ask(batch), list(map(bowl, points)))
    assert len(np.unique(optimizer.Xi, axis=0)) == 12 and min(optimizer.Xi)[0] > 0
    assert sum(list(x) in optimizer.Xi for x in optimizer._initial_samples) == 6


def test_a_candidate_whose_fits_all_fail_gets_the_error_score():
    space = {"kernel": ["rbf", "none such"], "C": (0.1, 9.0)}
    search = ours.BayesSearchCV(
        SVC(), space, n_iter=6, cv=2, error_score=0, random_state=0
    )
    with pytest.warns(FitFailedWarning):
        results = search.fit(*load_iris(return_X_y=True)).cv_results_
    failed = results["param_kernel"] == "none such"
    assert 0 < failed.sum() < 6 and ((results["mean_test_score"] == 0) == failed).all()
    (own,) = search.optimizer_results_
    np.testing.assert_array_equal(own.func_vals, -results["mean_test_score"])


@pytest.mark.parametrize("bad", [[2.5], [10]])
def test_an_invalid_start_is_refused_before_any_evaluation(bad):
    calls = []
    with pytest.raises(ValueError, match="integer|bounds"):
        ours.gp_minimize(calls.append, [(1, 9)], x0=[[1], bad])
    assert not calls


@pytest.mark.parametrize("names", [("a", "a"), ("x1", None)])
def test_names_need_not_be_distinct(names):
    dimensions = [Real(-2, 2, name=name) for name in names]
    result = ours.gp_minimize(bowl, dimensions, n_calls=10, random_state=0)
    assert tuple(own.name for own in result.space.dimensions) == names


def test_a_timed_result_has_a_model_of_the_time_and_can_be_plotted():
    result = ours.gp_minimize(
        lambda x: (x[0] ** 2, np.exp(x[0])),
        BOX[:1],
        n_calls=10,
        acq_func="EIps",
        random_state=0,
    )
    at = result.space.transform([[-1.0], [0.5]])
    found = [model.predict(at) for model in result.models[-1].estimators_]
    np.testing.assert_allclose(found, [[1, 0.25], [-1, 0.5]], atol=0.02)
    assert plots.plot_gaussian_process(result, show_acq_func=True).lines


def test_an_optimizer_without_points_takes_any_new_space():
    optimizer = ours.Optimizer(
        [["a", "b"]], n_initial_points=4, initial_point_generator="lhs"
    )
    optimizer.space = skopt.Space([(0.0, 4.0)])
    assert sorted(int(x) for (x,) in optimizer.ask(4)) == [0, 1, 2, 3]


def test_a_copy_has_its_own_space():
    optimizer = ours.Optimizer(BOX)
    twin = optimizer.copy()
    twin.space.constraint, twin.space.dimensions[0].high = any, 0.0
    assert optimizer.space.constraint is None and optimizer.space.bounds == BOX


def test_duplicates_may_be_allowed_later():
    optimizer = ours.Optimizer([(0, 1)], n_initial_points=2, random_state=0)
    optimizer.avoid_duplicates = False
    assert len(optimizer.run(sum, 3).x_iters) == 3  # With no warning.


def test_an_optimizer_of_0_2_0_follows_a_narrowed_space():
    stored = Path(__file__).parents[1] / "promises/stored/0.2.0/more-pickles.gz"
    pickles = pickle.loads(gzip.decompress(stored.read_bytes()))
    optimizer, _ = pickle.loads(pickles["skopt-optimizer"])
    optimizer.space.dimensions[0].low = 0.6
    assert optimizer.run(lambda x: (x[0] - 0.3) ** 2, 1).x_iters[-1][0] >= 0.6


@pytest.mark.parametrize("batch", [1, 8])
def test_a_hypercube_in_a_finite_space_repeats_no_point(batch):
    optimizer = ours.Optimizer(
        [(0, 3), (0, 3)],
        n_initial_points=8,
        initial_point_generator="lhs",
        space_constraint=lambda x: x[0] > 1,
        random_state=0,
    )
    for _ in range(8 // batch):
        optimizer.tell(points := optimizer.ask(batch), list(map(bowl, points)))
    assert len(np.unique(optimizer.Xi, axis=0)) == 8


def test_the_search_is_an_estimator_like_scikit_optimizes():
    arguments = SVC(), {"C": (0.1, 9.0)}
    with pytest.warns(UserWarning, match="iid"):
        ours.BayesSearchCV(*arguments, iid=True)
    search, theirs = (own.BayesSearchCV(*arguments, cv=2) for own in (ours, skopt))
    assert search.get_params() == theirs.get_params() and repr(search) == repr(theirs)
    assert len({search, clone(search)}) == 2
