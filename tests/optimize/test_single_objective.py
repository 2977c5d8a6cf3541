"""What TSOptimizer proposes and reports."""

import itertools
import pickle

import numpy as np
import pytest
import skopt
from scipy.spatial.distance import pdist
from sklearn.gaussian_process.kernels import RBF, Matern
from skopt import callbacks, plots
from support import fixed_gp

from skgps import PathwiseSampler, RFFPosteriorSampler, TSOptimizer, problems
from skgps.optimize import SpaceExhaustedError
from skgps.optimize.models import SurrogateFitter

pytestmark = pytest.mark.usefixtures("quick_search")

BOX = [(0.0, 1.0)] * 2
STRATEGIES = ["auto", "plain", "roots"]


def bowl(x):
    return (x[0] - 0.2) ** 2 + 3 * (x[1] - 0.7) ** 2


def warmed(n=15, function=bowl, **options):
    """After n runs, of which only the last three needed a model."""
    optimizer = TSOptimizer(BOX, n_initial_points=n - 3, random_state=0, **options)
    optimizer.run(function, n)
    return optimizer


def below(goal):
    """A callback that ends a run once it has passed."""
    return lambda result: result.fun < goal


@pytest.mark.parametrize(
    "strategy, sampler",
    [
        ("auto", None),
        ("auto", RFFPosteriorSampler(n_basis=256)),
        ("auto", PathwiseSampler(fixed_gp(Matern(0.7, nu=3.3), 1e-9), n_basis=256)),
        ("plain", None),
        ("plain", RFFPosteriorSampler(basis="rff", n_basis=512)),
        ("roots", None),
        ("roots", PathwiseSampler(fixed_gp(4 * RBF([0.6, 0.6]), 1e-8))),
    ],
)
def test_each_strategy_and_sampler_finds_the_minimum(strategy, sampler):
    optimizer = TSOptimizer(BOX, sampler, strategy=strategy, random_state=0)
    # Thirty random points would come this close about once in 200 tries.
    assert optimizer.run(bowl, 30, callback=below(1e-4)).fun < 1e-4


def test_default_follows_a_curved_valley_and_leaves_a_false_basin():
    valley = problems.rosenbrock(2)
    runs = [TSOptimizer(valley.dimensions, random_state=seed) for seed in range(3)]
    assert (
        np.median([run.run(valley, 90, callback=below(0.02)).fun for run in runs])
        < 0.02
    )

    def two_wells(x):
        return -np.exp(-50 * (x[0] - 0.2) ** 2) - 2 * np.exp(-200 * (x[0] - 0.85) ** 2)

    def escapes(seed):
        optimizer = TSOptimizer([(0.0, 1.0)], random_state=seed)
        X = np.linspace(0.1, 0.3, 9)[:, None]
        optimizer.tell(X, list(map(two_wells, X)))
        return optimizer.run(two_wells, 25, callback=below(-1.99)).fun < -1.99

    # Nine seeds in ten do, so fewer than three of five has a chance of 1%.
    assert sum(map(escapes, range(5))) >= 3


def test_maximising_mirrors_minimising():
    high = TSOptimizer(BOX, direction="maximize", random_state=0)
    low = TSOptimizer(BOX, random_state=0)
    result, _ = high.run(lambda x: -bowl(x), 15), low.run(bowl, 15)
    assert result.x_iters == low.Xi and result.fun == -min(low.yi)
    assert high.recommend()[1] == pytest.approx(-low.recommend()[1], abs=1e-8)
    assert high.to_frame()["best"].is_monotonic_increasing


def test_posterior_mean_beats_the_luckiest_observation():
    rng, optimizer = np.random.default_rng(0), TSOptimizer(BOX, random_state=0)
    for _ in range(6):
        X = np.array(optimizer.ask(10))
        optimizer.tell(X, bowl(X.T) + 0.05 * rng.standard_normal(10))
    optimizer.tell([[0.6, 0.7]] * 6, [0.2, 0.15, 0.22, 0.18, 0.25, -0.2])
    x, value = optimizer.recommend()
    assert optimizer.get_result().x == [0.6, 0.7]
    assert bowl(x) < 0.025 and value == pytest.approx(bowl(x), abs=0.05)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_batches_and_pending_points_are_distinct(strategy):
    optimizer = warmed(25, strategy=strategy)
    asked = optimizer.ask(8) + [optimizer.ask(), optimizer.ask()]
    assert pdist(asked).min() > 1e-6 and optimizer.pending_ == asked
    for x in asked[::-1]:
        optimizer.tell(x, bowl(x))
    assert optimizer.pending_ == [] and pdist(optimizer.Xi).min() > 0


def test_a_batch_fits_no_more_often_for_being_larger(monkeypatch):
    optimizer, fits = warmed(25), []
    original = SurrogateFitter.fit
    monkeypatch.setattr(
        SurrogateFitter,
        "fit",
        lambda *a: fits.append(a[0]) or original(*a),
    )
    optimizer.ask(16)
    assert 0 < len(fits) == len(set(fits))


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_finite_space_is_covered_once_and_then_says_so(strategy):
    optimizer = TSOptimizer([(1, 5), list("abc")], strategy=strategy, random_state=0)
    optimizer.run(lambda x: x[0] + (x[1] == "a"), 13)
    with pytest.raises(SpaceExhaustedError):
        optimizer.ask(3)
    assert optimizer.pending_ == []
    with pytest.warns(UserWarning, match="exhausted"):
        result = optimizer.run(lambda x: x[0], 5)
    everything = itertools.product(range(1, 6), "abc")
    assert sorted(map(tuple, result.x_iters)) == list(everything)
    assert len(optimizer.tell([1, "a"], 2.5).x_iters) == 16


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_failures_are_recorded_and_avoided(strategy):
    # The slope leads straight into the half where runs fail.
    def cliff(x):
        if x[0] > 0.5:
            return [np.nan, -np.inf, np.inf][int(1e6 * x[1]) % 3]
        return (x[1] - 0.5) ** 2 - x[0]

    optimizer = warmed(20, cliff, strategy=strategy)
    result = optimizer.run(cliff, 10)
    failed = optimizer.to_frame()["failed"]
    assert failed.tolist() == [x[0] > 0.5 for x in result.x_iters]
    assert -0.5 <= result.fun < -0.46
    assert sum(x[0] > 0.6 for x in result.x_iters[20:]) <= 2
    assert failed[20:].mean() < 0.5


def test_failures_at_random_do_not_bar_the_optimum():
    rng, optimizer = np.random.default_rng(0), TSOptimizer(BOX, random_state=0)
    result = optimizer.run(
        lambda x: bowl(x) if rng.random() > 0.25 else np.nan, 45, callback=below(1e-4)
    )
    assert result.fun < 1e-4


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_proposal_satisfies_the_predicate(strategy):
    def allowed(x):
        return x[0] >= 0.5 and x[1] <= x[0] + 0.3

    optimizer = TSOptimizer(BOX, strategy=strategy, constraint=allowed, random_state=0)
    result = optimizer.run(bowl, 15)
    assert all(map(allowed, result.x_iters + optimizer.ask(4)))
    assert result.fun == pytest.approx(0.09, abs=0.003)


def test_impossible_or_broken_predicate_raises():
    with pytest.raises(ValueError, match="No point satisfies"):
        TSOptimizer([(0, 50)], constraint=lambda x: False).ask()
    with pytest.raises(ValueError, match="No point satisfies"):
        TSOptimizer([(0.0, 1.0)], constraint=lambda x: x[0] > 2).ask()
    broken = []
    optimizer = warmed(constraint=lambda x: 1 / (not broken))
    broken.append(True)
    with pytest.raises(ZeroDivisionError):
        optimizer.ask()


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_outcome_constraints_decide_the_best(strategy):
    def measured(x):
        return x[0] + x[1], [1e6 * (0.25 - x[0] * x[1])]

    optimizer = TSOptimizer(
        BOX, strategy=strategy, n_outcome_constraints=1, random_state=0
    )
    optimizer.tell([0.0, 0.0], 0.0, outcome_constraints=[2.5e5])
    assert optimizer.get_result().x is None
    result = optimizer.run(measured, 35, callback=below(1.005))
    assert 1.0 <= result.fun < 1.005
    assert np.prod(optimizer.recommend()[0]) >= 0.25
    with pytest.raises(ValueError, match="needs outcome_constraints"):
        optimizer.tell([0.5, 0.5], 1.0)


@pytest.mark.parametrize(
    "scale, shift", [(1e12, 0), (1e-12, 0), (1e-200, 0), (1e200, 0), (1, 1e6)]
)
def test_units_of_the_objective_do_not_matter(scale, shift):
    result = TSOptimizer(BOX, random_state=0).run(
        lambda x: shift + scale * bowl(x), 25, callback=below(shift + scale * 1e-4)
    )
    assert bowl(result.x) < 1e-4


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("value", [0.0, 3.0, np.nan])
def test_constant_and_all_failed_histories_keep_exploring(strategy, value):
    optimizer = TSOptimizer([(0.0, 1.0)], strategy=strategy, random_state=0)
    result = optimizer.run(lambda x: value, 14)
    assert len(np.unique(result.x_iters)) == 14 and np.ptp(result.x_iters) > 0.5
    assert (result.x is None) == np.isnan(value)


@pytest.mark.parametrize("penalty", [1e12, np.finfo(float).max])
def test_huge_penalties_do_not_hide_the_minimum(penalty):
    optimizer = TSOptimizer(BOX, random_state=0)
    result = optimizer.run(
        lambda x: penalty if x[0] > 0.6 else bowl(x), 45, callback=below(1e-3)
    )
    assert result.fun < 1e-3 and max(result.func_vals) > 1e11


def test_failed_fit_warns_and_the_run_goes_on(monkeypatch):
    optimizer = warmed()
    monkeypatch.setattr(SurrogateFitter, "fit", lambda *_: np.linalg.inv([[0.0]]))
    with pytest.warns(RuntimeWarning, match="model failed with LinAlgError"):
        assert len(optimizer.run(bowl, 3).x_iters) == 18


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_pickled_optimizer_continues_exactly(strategy):
    optimizer = warmed(18, strategy=strategy)
    optimizer.ask(2)
    twin = pickle.loads(pickle.dumps(optimizer))
    optimizer.recommend()  # Looking must not change what comes next.
    assert twin.run(bowl, 6).x_iters == optimizer.run(bowl, 6).x_iters


def test_memory_holds_the_history_and_no_old_models():
    optimizer = warmed(30)
    optimizer.run(bowl, 5)
    before = len(pickle.dumps(optimizer))
    optimizer.run(bowl, 15)
    assert len(pickle.dumps(optimizer)) - before < 15 * 150


def test_global_generator_is_untouched():
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    for strategy in STRATEGIES:
        TSOptimizer(BOX, strategy=strategy).run(bowl, 8)
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


@pytest.mark.parametrize("by_name", [False, True])
def test_result_works_with_skopt(by_name, tmp_path):
    space = {"a": (0.01, 1.0, "log-uniform"), "n": (1, 6), "kind": ["x", "y", "z"]}

    def function(point):
        a, n, kind = point.values() if by_name else point
        return np.log10(a) ** 2 + n + (kind == "y")

    optimizer = TSOptimizer(space if by_name else list(space.values()), random_state=0)
    stoppers = [callbacks.DeltaXStopper(1e-12), callbacks.DeltaYStopper(-1)]
    saver = callbacks.CheckpointSaver(tmp_path / "checkpoint")
    result = optimizer.run(function, 16, callback=[*stoppers, saver])
    skopt.dump(result, tmp_path / "result", store_objective=False)
    for name in ("result", "checkpoint"):
        assert skopt.load(tmp_path / name).x_iters == result.x_iters
    assert plots.plot_convergence(result).lines[0].get_ydata()[-1] == result.fun
    plots.plot_evaluations(result)
    plots.plot_objective(result, n_points=4, n_samples=5)
    rows = [list(x.values()) if by_name else x for x in result.x_iters]
    predicted = result.models[-1].predict(result.space.transform(rows))
    np.testing.assert_allclose(predicted, result.func_vals, atol=0.1)


def test_table_and_plot_show_the_history():
    optimizer = TSOptimizer({"y": (0.0, 1.0)})
    optimizer.tell([[0.1], [0.2], [0.3], [0.4]], [np.nan, 3.0, 4.0, 1.0])
    table = optimizer.to_frame()
    assert list(table) == ["y", "y_", "failed", "best"]
    np.testing.assert_equal(table["best"].to_numpy(), [np.nan, 3, 3, 1])
    np.testing.assert_equal(optimizer.plot().ax_.lines[0].get_ydata(), table["best"])


def test_a_category_with_a_poor_start_gets_its_turn():
    def function(x):
        return bowl(x) if x[2] == "a" else 9 * (x[0] - 0.6) ** 2 + x[1] - 0.5

    optimizer = TSOptimizer([*BOX, ["a", "b", "c"]], random_state=0)
    start = [[*x, "a"] for x in np.random.default_rng(0).random((15, 2)).tolist()]
    start += [[0.0, 1.0, "b"], [0.0, 0.9, "c"]]
    optimizer.tell(start, list(map(function, start)))
    assert optimizer.run(function, 30, callback=below(-0.4)).fun < -0.4


@pytest.mark.parametrize("wild", [100.0, 1e6])
@pytest.mark.parametrize("seed", range(3))
def test_diverged_runs_do_not_steer_the_recommendation(wild, seed):
    rng, optimizer = np.random.default_rng(seed), TSOptimizer([(0.0, 1.0)] * 3)
    X = np.r_[rng.random((20, 3)), 0.4 + 0.03 * rng.standard_normal((20, 3))]
    y = ((X - 0.4) ** 2).sum(axis=1) + 0.002 * rng.standard_normal(40)
    y[3::10] = wild
    optimizer.tell(X, y)
    x, value = optimizer.recommend()
    assert np.sum((np.array(x) - 0.4) ** 2) < 0.006 and abs(value) < 0.006


def test_a_narrow_valley_is_not_taken_for_noise():
    def valley(x):
        return np.log1p(
            1e4 * (100 * (x[0] - 0.7 * x[1] - 0.1) ** 2 + (x[1] - 0.6) ** 2)
        )

    optimizer = TSOptimizer(BOX, random_state=5)
    assert optimizer.run(valley, 90, callback=below(1e-3)).fun < 1e-3


def test_a_rule_that_few_points_meet_is_followed_from_a_known_one():
    def rule(p):
        return p[0] * p[1] * p[2] == 32 == p[3] * p[4] * p[5]

    optimizer = TSOptimizer([(1, 32)] * 6, constraint=rule, random_state=0)
    optimizer.tell([2, 4, 4, 1, 1, 32], 1.0)
    points = optimizer.ask(4)
    assert all(map(rule, points)) and len(np.unique(points, axis=0)) == 4


@pytest.mark.parametrize("high, claim", [(3, "exhausted"), (32, "too large to rule")])
def test_exhaustion_is_claimed_only_of_a_space_that_was_gone_through(high, claim):
    optimizer = TSOptimizer([(1, high)] * 6, constraint=lambda p: sum(p) == 6)
    optimizer.tell([1] * 6, 1.0)
    with pytest.warns(UserWarning, match=claim):
        assert claim in optimizer.run(sum, 1).message


@pytest.mark.parametrize("seed", [0, 3])
def test_a_run_whose_count_is_right_on_its_limit_can_be_recommended(seed):
    X = np.random.default_rng(seed).random((30, 2))
    too_many = np.ceil(5 * (0.8 - X.sum(axis=1, keepdims=True)))
    optimizer = TSOptimizer([(0.0, 1.0)] * 2, n_outcome_constraints=1)
    result = optimizer.tell(X, X.sum(axis=1), outcome_constraints=too_many)
    assert optimizer.recommend()[0] == result.x
