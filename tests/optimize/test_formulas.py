"""The search, and the posterior, of a formula of outputs."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.stats import qmc

from skgps import TSMultiObjective, TSOptimizer
from skgps.optimize.models import GoalFitter, recipes

pytestmark = pytest.mark.usefixtures("quick_search")

SPACE = {"a": (0.0, 1.0), "b": (0.0, 1.0)}
TIMES = np.linspace(0.1, 3, 200)
NAMES = [f"t{k}" for k in range(len(TIMES))]


def lab(p):
    return {"u": np.sin(2 * p["a"]) + p["b"], "v": np.exp(p["a"] - p["b"])}


AIM = lab({"a": 0.3, "b": 0.6})


def mismatch(run):
    return (run["u"] - AIM["u"]) ** 2 + (run["v"] - AIM["v"]) ** 2


def optimizer(objective=mismatch, space=SPACE, **options):
    return TSOptimizer(
        space, outputs=["u", "v"], objective=objective, random_state=0, **options
    )


@pytest.fixture
def few_paths(monkeypatch):
    """The remaining gain is then the largest of 16 paths' gains."""
    monkeypatch.setattr("skgps.optimize.models._verdict._PATHS", 16)


def model_of(own):
    data = own._proposer.observations(own._state.space)
    return GoalFitter(None, recipes.JUDGING).fit(data, np.random.default_rng(0))


@pytest.mark.parametrize("strategy", ["auto", "plain"])
def test_a_target_is_matched_in_a_few_runs(strategy):
    result = optimizer(strategy=strategy).run(lab, 14)
    assert result.x == pytest.approx({"a": 0.3, "b": 0.6}, abs=3e-3)


def test_a_formula_may_have_kinks_plateaus_and_undefined_parts():
    def desirability(run):
        near = 1 - 10 * abs(run["u"] - AIM["u"]) - 10 * abs(run["v"] - AIM["v"])
        return near.clip(0, 1) + 0 * np.log(run["v"] - 0.3)

    own = optimizer(desirability, direction="maximize")
    assert own.run(lab, 6).fun == 0 and own.run(lab, 10).fun > 0.95


def test_a_formula_that_raises_on_a_path_is_not_passed_over():
    def picky(run):
        assert (run["u"] < 1.5).all(), "too much"
        return mismatch(run)

    own = optimizer(picky)
    points = pd.DataFrame(qmc.Sobol(2, rng=0).random(8) / 2, columns=list(SPACE))
    own.tell(points, lab(points))
    with pytest.raises(ValueError, match="too much"):
        own.ask()


@pytest.mark.parametrize("rule", ["v >= 1.5", "v - 0.5 * u + b >= 1.5"])
def test_the_search_finds_the_edge_of_a_limit(rule):
    def slack(x):
        y = lab(dict(zip("ab", x)))
        return y["v"] - 1.5 + (x[1] - 0.5 * y["u"]) * ("u" in rule)

    best = optimize.differential_evolution(
        lambda x: -lab(dict(zip("ab", x)))["u"],
        [(0, 1)] * 2,
        constraints=optimize.NonlinearConstraint(slack, 0, np.inf),
        rng=0,
        polish=False,
        tol=1e-4,
    )
    result = optimizer("u", direction="maximize", constraint=rule).run(
        lab, 20, callback=lambda result: result.fun > -best.fun - 0.02
    )
    assert -best.fun - 0.02 < result.fun < -best.fun + 1e-3


@pytest.mark.parametrize("kind", ["categories", "pool", "mixture"])
def test_a_formula_of_settings_is_searched_in_any_space(kind, few_paths):
    def cost(run):
        return mismatch(run) + (run["lot"] != "B") + 0.1 * abs(run["n"] - 7)

    space, rule = SPACE | {"lot": list("ABC"), "n": (0, 20)}, None
    if kind == "pool":
        rng = np.random.default_rng(0)
        space = pd.DataFrame(rng.random((400, 2)), columns=list(SPACE))
        space = space.assign(
            lot=rng.choice(list("ABC"), 400), n=rng.integers(0, 21, 400)
        )
    elif kind == "mixture":
        rule = "a + b == 0.9"
    own = optimizer(cost, space, constraint=rule)
    for _ in range(6):
        plate = pd.DataFrame(own.ask(3))
        result = own.tell(plate, lab(plate))
    least = cost(space.assign(**lab(space))).min() if kind == "pool" else 0.0
    assert result.fun < least + 1e-3 and own.remaining_gain() < 0.02


def test_failures_are_avoided_and_half_measured_runs_inform_the_models():
    own = optimizer()
    points = pd.DataFrame(qmc.Sobol(2, rng=0).random(32), columns=list(SPACE))
    for name, rows in (("u", points[:16]), ("v", points[16:])):
        own.tell(rows, {name: lab(rows)[name]}, partial=True)
    result = own.run(lambda p: lab(p) if p["a"] < 0.8 else np.nan, 4)
    assert result.fun < 1e-5
    found = own.surrogate().predict(points)
    np.testing.assert_allclose(found, pd.DataFrame(lab(points)), atol=0.05)


@pytest.mark.parametrize("trouble", ["none", "gaps", "diverged"])
def test_a_curve_is_calibrated_through_a_few_components(trouble):
    def curve(p):
        return (1 + p["a"]) * np.exp(-(0.5 + p["b"]) * TIMES)

    def misfit(run):
        simulated = np.column_stack([run[name] for name in NAMES])
        return np.mean((simulated - curve({"a": 0.3, "b": 0.6})) ** 2, axis=1)

    own = TSOptimizer(SPACE, outputs=NAMES, objective=misfit, random_state=0)
    own.run(curve, 12 if trouble == "diverged" else 6)
    odd = {"a": 0.55, "b": 0.35}
    if trouble == "gaps":
        own.tell(odd, np.where(TIMES < 2, curve(odd), np.nan), partial=True)
    elif trouble == "diverged":
        own.tell(odd, 1e4 * np.cos(9 * TIMES))
    assert own.run(curve, 6).x == pytest.approx({"a": 0.3, "b": 0.6}, abs=3e-3)
    assert len(model_of(own).fits) < 7 and own.to_frame().shape[1] > 200


@pytest.fixture(scope="module")
def noisy():
    own, rng = optimizer(lambda run: 2 * run["u"] - run["v"]), np.random.default_rng(0)
    points = pd.DataFrame(rng.random((12, 2)), columns=list(SPACE))
    own.tell(
        points,
        pd.DataFrame(lab(points)) + rng.normal(0, 0.1, (12, 2)),
        noise_variance=0.01,
    )
    return own


def test_the_posterior_of_a_sum_is_that_of_its_outputs(noisy):
    model, Z = model_of(noisy), np.random.default_rng(1).random((5, 2))
    means = []
    for fit in model.fits:
        mean, std = fit.predict(Z)
        means.append(np.matmul(*fit.warp.at_nodes(mean, std**2)))
    (formula,) = model.objectives
    np.testing.assert_allclose(formula.estimate(Z), 2 * means[0] - means[1], atol=0.01)
    draws = model.draw([1.0] * 400, np.random.default_rng(0))
    values = np.array([draw.objectives[0](Z) for draw in draws])
    mean, std = formula.predict(Z)
    # 64 mirrored samples know a spread to an eighth, and 400 paths to a thirtieth.
    np.testing.assert_allclose(values.std(axis=0), std, rtol=3 * 0.13)
    assert np.all(np.abs(values.mean(axis=0) - mean) < 4 * std / 20)


def test_a_formulas_path_has_its_own_gradient():
    own = optimizer(lambda run: run["u"] ** 2 / run["v"] + 3 * run["a"] ** 2)
    own.run(lab, 6)
    ((path,), _), *_ = model_of(own).draw([1.0], np.random.default_rng(0))
    for z in ([0.3, 0.4], [0.0, 0.7], [0.5, 0.0]):
        exact = optimize.approx_fprime(z, lambda z: path(z[None])[0], 1e-7)
        np.testing.assert_allclose(path.with_gradient(np.array([z]))[1][0], exact, 1e-3)


def test_the_recommendation_is_not_the_luckiest_match():
    rng, own = np.random.default_rng(0), optimizer(lambda run: (run["u"] - 1) ** 2)
    points = pd.DataFrame({"a": np.linspace(0, 1, 41), "b": 0.5})
    u = 2 * points["a"] + rng.normal(0, 0.2, 41)
    u[16] = 1.0
    result = own.tell(points, {"u": u, "v": 0 * u})
    point, value = own.recommend()
    # The line's level is known to 0.2 / sqrt(41), and so `a` to half of that.
    assert result.x["a"] == 0.4 and abs(point["a"] - 0.5) < 3 * 0.1 / 41**0.5 + 0.0125
    assert 0 < value < 0.04 * stats.chi2.ppf(0.999, 1) / 10


@pytest.mark.parametrize("strategy", ["auto", "plain"])
def test_a_front_may_weigh_an_output_against_a_known_cost(strategy):
    own = TSMultiObjective(
        SPACE,
        outputs=["u", "v"],
        objective=["u", lambda run: run["a"] + 3 * run["b"]],
        direction=["maximize", "minimize"],
        constraint="v >= 0.5",
        strategy=strategy,
        population_size=30,
        n_generations=8,
        random_state=0,
    )
    own.run(lab, 20)
    grid = pd.DataFrame(qmc.Sobol(2, rng=0).random(4096), columns=list(SPACE))
    every = TSMultiObjective(SPACE, 2, direction=["maximize", "minimize"])
    grid = grid[lab(grid)["v"] >= 0.5]
    every.tell(grid, np.c_[lab(grid)["u"], grid["a"] + 3 * grid["b"]])
    assert own.hypervolume([0, 4]) > 0.92 * every.hypervolume([0, 4])
    assert len(own.recommend()[0]) > 8 and own.plot().ax_.get_xlabel() == "u (max)"


def test_the_recommended_front_is_that_of_the_posterior_mean():
    rng = np.random.default_rng(0)
    X = np.array([[a, b] for a in np.linspace(0, 1, 6) for b in (0.0, 0.5, 1.0)] * 3)
    true = np.c_[X[:, 0] + X[:, 1], X[:, 0] - X[:, 1]]
    y = true + rng.normal(0, 0.25, true.shape)
    y[1] = -0.2, 0.0  # A lucky run.
    own = TSMultiObjective(SPACE, 2, direction=["minimize", "maximize"])
    own.tell(X, y)
    points, values = own.recommend()
    assert [p["b"] for p in points] == [0] * 6 and np.all(np.diff(values[:, 0]) > 0)
    assert np.abs(values - true[:18:3]).max() < 3 * 0.25 / 3**0.5
    assert any(p["b"] > 0 for p in own.pareto_set_)


def test_replicates_serve_a_formula():
    rng, means = np.random.default_rng(0), dict(zip("abcd", [0.1, -0.3, 5, -5]))
    own = TSOptimizer(
        {"k": list(means)},
        outputs=["u"],
        objective=lambda run: abs(run["u"]),
        replicates=True,
        random_state=0,
    )
    own.run(lambda p: means[p["k"]] + rng.normal(0, 0.5), 24)
    counts = own.to_frame()["k"].value_counts()
    assert counts[["a", "b"]].sum() > 2 * counts[["c", "d"]].sum()


@pytest.mark.parametrize("gaps", [False, True])
def test_a_curve_may_start_at_zero_in_tiny_units_and_have_gaps(gaps):
    t, names = np.linspace(0, 1, 24), NAMES[:24]

    def curves(X):
        return 1e-9 * np.asarray(X) @ [np.sin(3 * t), t**2]

    def misfit(run):
        aims = zip(names, curves([0.3, 0.6]))
        return sum((1e9 * (run[name] - aim)) ** 2 for name, aim in aims)

    own = TSOptimizer(SPACE, outputs=names, objective=misfit, random_state=0)
    Y = curves(X := np.random.default_rng(0).random((12, 2)))
    Y[range(2, 12), range(2, 12)] += np.nan if gaps else 0
    own.tell(X, Y, partial=True)
    assert own.ask() == pytest.approx({"a": 0.3, "b": 0.6}, abs=0.02)


@pytest.mark.parametrize("edge", [0.5, 2.0])
def test_a_limit_may_be_met_at_its_floor_alone(edge):
    def measure(p):
        return (p["a"] - 0.3) ** 2 + (p["b"] - 0.6) ** 2, max(p["a"] - edge, 0.0)

    assert optimizer("u", constraint="v <= 0").run(measure, 22).fun < 1e-4


def test_a_rounded_value_on_the_bound_does_not_move_it():
    own = optimizer("u", constraint="v <= 1")
    own.tell(np.eye(4, 2) + 0.0, [[0, 1], [1, 1], [2, 0.5], [3, 9]])
    model = model_of(own)
    ((term, _, bound),) = model.limits
    assert term.model(model.fits).warp.undo(bound) == pytest.approx(1, abs=1e-3)


def test_a_part_of_the_space_that_breaks_the_limit_is_recommended_with_a_warning():
    own = optimizer("u", constraint="v <= 1.5")
    own.run(lab, 10)
    with pytest.warns(UserWarning, match="comes closest"):
        own.recommend(where={"a": 0.91, "b": (0.0, 0.11)})
    own.recommend(where={"a": 0.91})


def test_replicates_cope_with_a_known_cost():
    rng, goals = np.random.default_rng(0), ["u", lambda run: run["a"]]
    own = TSMultiObjective(
        SPACE, outputs=["u"], objective=goals, replicates=True, random_state=0
    )
    own.run(lambda p: 1 - p["a"] + p["b"] + rng.normal(0, 0.3), 18)
    assert own.to_frame().duplicated(list(SPACE)).any()


def test_the_space_is_filled_while_no_run_shows_a_way_to_meet_a_limit():
    def measure(p):
        return p["a"], max(0, 1 - np.hypot(p["a"] - 0.8, p["b"] - 0.55) / 0.17)

    result = optimizer("u", constraint="v >= 0.1").run(measure, 30)
    assert result.fun == pytest.approx(0.8 - 0.9 * 0.17, abs=0.03)


def test_a_bound_on_the_gain_says_that_it_trusts_a_constant_output(few_paths):
    own = optimizer(lambda run: run["u"] - 10 * run["v"])
    own.run(lambda p: (p["a"], 0.0), 10)
    with pytest.warns(UserWarning, match="same in every run"):
        own.remaining_gain()


@pytest.mark.parametrize("several", [False, True])
def test_a_run_that_met_a_noisy_limit_by_luck_is_not_recommended(several):
    a, rng = np.linspace(0, 1, 81), np.random.default_rng(0)
    v = a + rng.normal(0, 0.15, 81)
    v[64] = 0.45  # at a = 0.8
    own = (TSMultiObjective if several else TSOptimizer)(
        {"a": (0.0, 1.0)},
        outputs=["u", "v"],
        objective=["u", lambda run: -run["a"]] if several else "u",
        direction="maximize",
        constraint="v <= 0.5",
    )
    assert np.max(own.tell(a[:, None], np.c_[a, v]).fun) >= 0.8
    # The limit's place is known to 0.15 / sqrt(81), and half the runs near it met it.
    assert np.max(own.recommend()[1]) == pytest.approx(0.5, abs=3 * 0.15 / 9 + 0.025)


def test_if_only_luck_met_a_limit_the_recommendation_says_so():
    a, rng = np.linspace(0, 1, 41), np.random.default_rng(0)
    v = 1 + a + rng.normal(0, 0.3, 41)
    v[[2, 10]] = 0.45
    own = optimizer("u", {"a": (0.0, 1.0)}, constraint="v <= 0.5")
    own.tell(a[:, None], np.c_[-a, v])
    with pytest.warns(UserWarning, match="may have been lucky"):
        assert own.recommend()[0] == {"a": a[2]}
