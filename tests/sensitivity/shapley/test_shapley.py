"""Shapley effects against closed forms and sums over all subsets."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skgps import AutoGPRegressor, PathwiseSampler, ShapleyGP, problems
from skgps.inputs import Inputs
from skgps.sensitivity import SensitivityWarning
from skgps.sensitivity.dependence import find_settings
from skgps.sensitivity.integration._exact import closed_variances
from skgps.sensitivity.shapley import row_effects
from skgps.sensitivity.shapley._exact import exact_effects

R = np.array([[1.0, 0.0, 0.7], [0.0, 1.0, -0.4], [0.7, -0.4, 1.0]])
SLOPES = np.array([1.0, 1.5, 0.0])
QUICK = {"n_paths": 16, "random_state": 0}


def shapley(value, g):
    """By the definition, from the variance that each subset explains."""
    return np.array(
        [
            sum(
                (value((*s, j)) - value(s)) / (g * math.comb(g - 1, k))
                for k in range(g)
                for s in itertools.combinations(set(range(g)) - {j}, k)
            )
            for j in range(g)
        ]
    ) / value(tuple(range(g)))


def linear(slopes, cov, groups=None):
    groups = groups or [[j] for j in range(len(cov))]

    def value(known):
        u = [j for group in known for j in groups[group]]
        shared = cov[u] @ slopes
        return shared @ np.linalg.pinv(cov[np.ix_(u, u)], 1e-10) @ shared

    return shapley(value, len(groups))


def gaussian(n, seed=0):
    return np.random.default_rng(seed).multivariate_normal(np.zeros(3), R, n)


def lone(kernel="se"):
    return PathwiseSampler(AutoGPRegressor(kernel, warp=None), n_basis=128)


def test_independent_ishigami_is_exact():
    model = problems.ishigami()
    X = model.sample(150, random_state=0)
    found = ShapleyGP(model.distributions, n_paths=4, random_state=0).fit(X, model(X))
    assert found.method_ == "exact" and not found.effects_mc_error_.any()
    np.testing.assert_allclose(
        found.effects_, (model.first_order + model.total_order) / 2, atol=0.005
    )
    np.testing.assert_allclose(found.effects_samples_.sum(axis=1), 1.0)
    assert (
        list(found.to_frame().index) == found.names_
        and len(found.plot().ax_.patches) == 3
    )


@pytest.mark.parametrize("groups", [None, list("aabcdd"), list("aabbcc")])
@pytest.mark.parametrize("kernel", ["anova-matern52", "additive-se"])
@pytest.mark.filterwarnings("ignore:The surrogate is poor")
def test_the_integral_over_chances_is_the_sum_over_subsets(groups, kernel):
    X = np.random.default_rng(0).random((30, 6))
    problem = {"bounds": [[0, 1]] * 6, "groups": groups}
    found = ShapleyGP(problem, lone(kernel), n_paths=1, random_state=0).fit(
        X, np.sin(3 * X.prod(1) + X[:, 0])
    )
    inputs, g = found._inputs, len(found.names_)
    subsets = list(itertools.product([True, False], repeat=g))
    closed = dict(
        zip(
            subsets,
            closed_variances(found.paths_, inputs, subsets @ inputs.members, 1)[0],
        )
    )
    expected = shapley(lambda s: closed[tuple(j in s for j in range(g))], g)
    effects = exact_effects(found.paths_, inputs, 1)[0]
    np.testing.assert_allclose(effects / closed[subsets[0]], expected, atol=1e-7)


@pytest.mark.parametrize("groups", [None, ["a", "b", "a"]])
def test_a_linear_model_under_a_copula(groups):
    problem = {"bounds": [[0, 1]] * 3, "dists": ["norm"] * 3, "groups": groups}
    X = gaussian(60)
    found = ShapleyGP(problem, lone(), correlation=R, **QUICK).fit(X, X @ SLOPES)
    np.testing.assert_allclose(
        found.effects_, linear(SLOPES, R, groups and [[0, 2], [1]]), atol=2e-3
    )


def test_permutations_agree_with_the_exact_effects_within_their_error():
    model = problems.ishigami()
    X, barely = model.sample(120, random_state=0), np.eye(3) + 1e-9 * (R != 1)
    exact, sampled = (
        ShapleyGP(model.distributions, lone(), correlation=c, **QUICK).fit(X, model(X))
        for c in (None, barely)
    )
    assert (
        sampled.method_ == "permutations" and 0 < sampled.effects_mc_error_.max() < 0.01
    )
    assert np.all(
        np.abs(sampled.effects_ - exact.effects_) < 6 * sampled.effects_mc_error_
    )


def test_rows_alone_leave_more_doubt_than_a_large_sample():
    X = pd.DataFrame(gaussian(300), columns=list("abc"))
    sample = pd.DataFrame(gaussian(8000, 1), columns=list("abc"))
    rows, large = (
        ShapleyGP(p, lone(), n_paths=100, random_state=0).fit(
            X[["c", "a", "b"]] if p is not None else X, X @ SLOPES
        )
        for p in (None, sample)
    )
    truth, spread = linear(SLOPES, R), rows.effects_samples_.std(axis=0)
    assert np.all(np.abs(rows.effects_ - truth) < 4 * spread) and spread.max() < 0.04
    assert np.all(np.abs(large.effects_ - truth) < 4 * large.effects_mc_error_)
    assert large.effects_samples_.std(axis=0).max() < spread.min() / 5


def test_a_mixture_and_a_column_that_follows_from_another():
    X, slopes = (
        np.random.default_rng(0).dirichlet(np.ones(4), 300),
        np.array([3.0, 1, 0, 0]),
    )
    found = ShapleyGP(None, lone(), **QUICK).fit(X, X @ slopes)
    np.testing.assert_allclose(
        found.effects_, linear(slopes, np.eye(4) - 0.25), atol=0.05
    )
    X = np.c_[gaussian(300)[:, :2], np.exp(gaussian(300)[:, 0] / 2)]
    found = ShapleyGP(None, lone(), **QUICK).fit(X, X[:, 0] + X[:, 1])
    np.testing.assert_allclose(found.effects_, [0.25, 0.5, 0.25], atol=0.05)


class Known:
    """Paths that all are one function, so that any error is the estimator's."""

    def __init__(self, function):
        self.function = function

    def __len__(self):
        return 100

    def __call__(self, X):
        return self.function(X)[:, None].repeat(len(self), axis=1)


def from_rows(function, X, seed=0):
    inputs = Inputs(list(range(X.shape[1])), [None] * X.shape[1], None)
    [(effects, _)] = row_effects(
        [Known(function)], 100, inputs, X, find_settings(X), True, seed, 1
    )
    return effects / effects.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("d", [8, 12])
def test_inert_inputs_get_nothing_from_sparse_rows(d):
    X = np.random.default_rng(0).random((100, d))
    shares = from_rows(lambda X: np.sin(9 * X[:, 0]), X)
    # Chance correlations have a variance of 1 / n each, and pass on half of that.
    assert shares[:, 0].mean() > 1 - d / len(X)
    assert np.quantile(shares[:, 1:], 0.025, axis=0).max() < 1e-3


@pytest.mark.parametrize(
    "draw, function, truth",
    [
        (lambda seed: gaussian(60, seed), lambda X: X @ SLOPES, linear(SLOPES, R)),
        (
            lambda seed: gaussian(30, seed).repeat(4, axis=0),
            lambda X: X @ SLOPES,
            linear(SLOPES, R),
        ),
        (
            lambda seed: np.random.default_rng(seed).dirichlet(np.ones(3), 60),
            lambda X: X @ SLOPES,
            linear(SLOPES, np.eye(3) - 1 / 3),
        ),
        (
            # A pass needs both inputs; alone they explain 1/5 and 3/5 of its variance.
            lambda seed: np.random.default_rng(seed).random((60, 2)),
            lambda X: 1.0 * (X[:, 0] < 0.75) * (X[:, 1] < 0.5),
            shapley(lambda s: [0, 0.2, 0.6, 1][sum(2**j for j in s)], 2),
        ),
    ],
    ids=["correlated", "replicated", "mixture", "pass or fail"],
)
def test_intervals_from_rows_hold_the_truth(draw, function, truth):
    count = 25
    shares = np.array([from_rows(function, draw(seed), seed) for seed in range(count)])
    low, high = np.quantile(shares, [0.025, 0.975], axis=1)
    assert np.mean((low < truth) & (truth < high)) > 0.95 - 3 * np.sqrt(0.0475 / count)
    errors = shares.mean(axis=1) - truth
    assert np.all(np.abs(errors.mean(axis=0)) < 4 * stats.sem(errors))
    assert shares.std(axis=1).mean() < 2 * errors.std(axis=0).mean()


def test_the_counts_on_a_coarse_grid_are_its_distribution():
    X = np.array([[0.0, 0], [0, 1], [1, 0], [1, 1]]).repeat([160, 40, 40, 160], axis=0)
    shares = from_rows(lambda X: X[:, 0], X)[:, 1]
    assert abs(shares.mean() - 0.6**2 / 2) < 2 * shares.std() < 0.1


@pytest.mark.parametrize("as_problem", [False, True])
def test_replicates_are_not_each_others_neighbours(as_problem):
    X = pd.DataFrame(np.random.default_rng(0).random((30, 4)).repeat(5, axis=0))
    y = np.sin(6 * X[0]) + 0.5 * X[1]
    found = ShapleyGP(X if as_problem else None, lone(), n_paths=100, random_state=0)
    shares, wave = (
        found.fit(X, y).effects_samples_,
        np.sin(np.linspace(0, 6, 9999)).var(),
    )
    truth = np.array([wave, 1 / 48, 0, 0]) / (wave + 1 / 48)
    assert found.method_ == "neighbours"
    # Thirty settings leave a real doubt, which 150 rows must not hide.
    assert np.all(np.abs(found.effects_ - truth) <= 3 * shares.std(axis=0))
    assert 0.01 < shares[:, 0].std() < 1 / np.sqrt(30)


@pytest.mark.filterwarnings("ignore:The surrogate is poor")
def test_a_handful_of_settings_warns():
    X = np.random.default_rng(0).random((4, 2)).repeat(20, axis=0)
    with pytest.warns(SensitivityWarning, match="4 distinct settings"):
        ShapleyGP(None, lone(), **QUICK).fit(X, X.sum(axis=1))


def test_a_correlated_category_and_several_outputs():
    z = gaussian(60)[:, [0, 2]]
    X = pd.DataFrame({"x": z[:, 0], "side": np.where(z[:, 1] < 0, "left", "right")})
    problem = {"x": stats.norm(), "side": ["left", "right"]}
    found = ShapleyGP(problem, lone(), correlation=[[1, 0.7], [0.7, 1]], **QUICK)
    found.fit(X, np.c_[X["x"], 3.0 * (z[:, 1] > 0)])
    assert found.effects_samples_.shape == (16, 2, 2)
    assert found.effects_[1, 0] == pytest.approx(0.49 / np.pi, abs=0.02)
    both = found.to_frame(aggregate=True)["median"]
    np.testing.assert_allclose(
        both, found.effects_ @ [1 / 3.25, 2.25 / 3.25], atol=0.01
    )


def test_discrete_inputs_that_a_copula_ties_closely():
    close, level = 0.98 + 0.02 * np.eye(4), stats.randint(0, 5)
    rng = np.random.default_rng(0)
    draws = level.ppf(stats.norm.cdf(rng.multivariate_normal([0] * 4, close, 40_000)))
    y = pd.Series(np.cos(2.5 * draws[:, 0]))
    truth = shapley(
        lambda s: y.groupby(list(draws.T[list(s)])).transform("mean").var() if s else 0,
        4,
    )
    X = rng.integers(0, 5, (25, 4))
    found = ShapleyGP([level] * 4, lone(), correlation=close, n_paths=2, random_state=0)
    found.fit(X, np.cos(2.5 * X[:, 0]))
    assert found.effects_mc_error_.max() < 0.02
    assert np.all(np.abs(found.effects_ - truth) < 4 * found.effects_mc_error_)


@pytest.mark.parametrize(
    "correlation, cause",
    [
        (np.eye(2), "shape"),
        (np.triu(R), "symmetric"),
        (2 * R, "diagonal"),
        (np.where(np.eye(3), 1, -0.9), "positive semi-definite"),
    ],
)
def test_a_bad_correlation_is_named(correlation, cause):
    with pytest.raises(ValueError, match=cause):
        ShapleyGP([stats.norm()] * 3, correlation=correlation).fit(
            gaussian(9), range(9)
        )
    with pytest.raises(ValueError, match="must list them"):
        ShapleyGP(correlation=R).fit(gaussian(9), range(9))
