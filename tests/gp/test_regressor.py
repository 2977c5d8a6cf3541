"""AutoGPRegressor."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_diabetes
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, Matern
from sklearn.linear_model import LinearRegression
from support import assert_gaussian, fixed_gp, make_data

from skgps import AutoGPRegressor, PathwiseSampler
from skgps.diagnostics import leave_one_out
from skgps.gp import Rows
from skgps.gp.fitting._density import HyperPosterior
from skgps.optimize.models import SurrogateFitter, recipes

X, y = make_data(40, 3)
Q, truth = make_data(50, 3, seed=1)


@pytest.mark.parametrize("kernel", ["matern52", "se", "anova-matern32", "additive-se"])
def test_it_is_the_scikit_learn_model_that_its_kernel_describes(kernel):
    noisy = 50 * y + np.random.default_rng(0).standard_normal(40)
    ours = AutoGPRegressor(kernel, warp=None).fit(X * 7, noisy)
    theirs = fixed_gp(ours.kernel_, 0.0, normalize_y=True).fit(X * 7, noisy)
    assert isinstance(ours, GaussianProcessRegressor)
    for a, b in zip(ours.predict(Q * 7, True), theirs.predict(Q * 7, True)):
        assert_allclose(a, b, rtol=1e-6)
    expected = pytest.approx(theirs.log_marginal_likelihood_value_)
    assert ours.log_marginal_likelihood() == expected
    assert ours.log_marginal_likelihood(ours.kernel_.theta) == expected
    assert_gaussian(ours.sample_y(Q[:4], 3000), *theirs.predict(Q[:4], return_cov=True))


def test_units_and_offsets_do_not_matter():
    scale, shift = np.array([1e8, 1e-6, 1.0]), np.array([1e5, 0.0, 1e6])
    plain = AutoGPRegressor("matern52", warp=None).fit(X, y).predict(Q)
    model = AutoGPRegressor("matern52", warp=None).fit(
        X * scale + shift, 1e-9 * y + 1e-6
    )
    assert_allclose((model.predict(Q * scale + shift) - 1e-6) * 1e9, plain, atol=2e-3)
    assert model.score(Q * scale + shift, 1e-9 * truth + 1e-6) > 0.95


def test_noise_is_learned_or_fixed_in_the_units_of_y():
    X, y = make_data(300, 2)
    noisy = 100 * y + 5 * np.random.default_rng(1).standard_normal(300)
    learned = AutoGPRegressor("matern52", warp=None).fit(X, noisy).noise_variance_
    assert learned == pytest.approx(25, rel=4 * np.sqrt(2 / 300))
    fixed = AutoGPRegressor("matern52", noise_variance=9.0, warp=None).fit(
        X, np.column_stack([noisy, y])
    )
    assert_allclose(fixed.noise_variance_, [9, 9])


def test_zero_noise_with_repeated_rows_gets_a_little_jitter():
    model = AutoGPRegressor("matern52", noise_variance=0, warp=None).fit(
        np.vstack([X, X]), np.r_[y, y]
    )
    assert 0 < model.noise_variance_ < 1e-8
    assert_allclose(model.predict(X), y, atol=1e-5)


def test_an_inert_input_gets_a_long_length_scale():
    scales = (
        AutoGPRegressor("matern52", warp=None)
        .fit(X, np.sin(6 * X[:, 0]))
        .kernel_.k1.k2.length_scale
    )
    assert min(scales[1:]) > 20 * scales[0]


def test_fast_waves_are_not_mistaken_for_noise():
    x = np.linspace(0, 1, 60)[:, None]
    model = AutoGPRegressor("matern52", warp=None).fit(x, np.sin(60 * x[:, 0]))
    assert model.score(x[1:] - 0.008, np.sin(60 * (x[1:, 0] - 0.008))) > 0.99


def test_a_warm_start_needs_far_fewer_evaluations(monkeypatch):
    calls, original = [], HyperPosterior.__call__
    monkeypatch.setattr(
        HyperPosterior, "__call__", lambda *args: calls.append(1) or original(*args)
    )
    model = AutoGPRegressor("matern52", warm_start=True, warp=None).fit(X[:-1], y[:-1])
    cold = len(calls)
    warm_value = model.fit(X, y).log_marginal_likelihood_value_
    assert len(calls) - cold < cold / 3
    cold_value = (
        AutoGPRegressor("matern52", warp=None).fit(X, y).log_marginal_likelihood_value_
    )
    assert warm_value == pytest.approx(cold_value, abs=0.3)
    assert model.fit(X[:, :2], y).n_features_in_ == 2


@pytest.mark.parametrize(
    "kernel, name", [(RBF(0.2), "se"), (Matern(0.5, nu=0.5), "matern12")]
)
def test_evidence_finds_the_kernel_that_made_the_data(kernel, name):
    x = make_data(120, 1)[0]
    sample = np.random.default_rng(0).multivariate_normal(np.zeros(120), kernel(x))
    model = AutoGPRegressor(["se", "matern32", "matern12"], warp=None).fit(x, sample)
    assert (
        model.kernel_name_
        == name
        == max(model.log_evidence_, key=model.log_evidence_.get)
    )


def test_evidence_finds_additive_structure():
    additive = np.sin(7 * X[:, 0]) + np.cos(6 * X[:, 1]) + X[:, 2]
    name = AutoGPRegressor("auto", warp=None).fit(X, additive).kernel_name_
    assert name in ("additive-se", "anova-se")


def test_paths_of_a_mixture_match_its_predictions():
    model = AutoGPRegressor(
        ["se", "anova-matern32"], noise_variance=0, n_hyper_draws=8, warp=None
    )
    sampler = PathwiseSampler(model).fit(X[:12], y[:12])
    mean, cov = sampler.predict(Q[:5], return_cov=True)
    assert_allclose(sampler.predict(Q[:5], return_std=True)[1] ** 2, np.diag(cov))
    assert_gaussian(sampler.sample_y(Q[:5], 4000), mean, cov, slack=0.08)
    assert len({repr(posterior.kernel) for posterior in sampler._model.posteriors}) > 4


@pytest.fixture
def stepping(monkeypatch):
    """Makes a sampler whose draws of hyperparameters lie these steps from the mode."""

    def sampler(steps):
        monkeypatch.setattr(
            "skgps.gp.fitting._target.draw_hyperparameters",
            lambda density, mode, *_: [mode.theta + step for step in steps],
        )
        model = AutoGPRegressor("se", n_hyper_draws=len(steps), warp=None)
        return PathwiseSampler(model)

    return sampler


def test_sharing_a_model_changes_no_table_of_left_out_rows(stepping):
    shared, apart = (
        leave_one_out(stepping([*steps, -1.0]).fit(X[:12], y[:12]))
        for steps in (np.zeros(15), 1e-12 * np.arange(15))
    )
    assert_allclose(shared.to_numpy(float), apart.to_numpy(float), atol=1e-5)


def test_an_optimizer_picks_a_model_by_its_votes(stepping):
    fitter = SurrogateFitter(stepping([0.0] * 63 + [-1.0]), recipes.JUDGING)
    rng = np.random.default_rng(0)
    runs = Rows(X[:8], y[:8], np.zeros(8), (0,) * X.shape[1])
    fits = (fitter.fit(runs, rng) for _ in range(12))
    # Three of twelve would fall to the lone draw once in a thousand times.
    assert sum(fit.model.posterior.votes == 1 for fit in fits) < 3


def test_repeated_draws_of_hyperparameters_are_one_model_of_their_weight(stepping):
    def fitted(steps):
        return stepping(steps).fit(X[:12], y[:12])

    model = fitted([0.0, 0.0, 0.0, -1.0])
    assert len(model._model.posteriors) == 2
    expected = 0.75 * fitted([0.0]).predict(Q) + 0.25 * fitted([-1.0]).predict(Q)
    assert_allclose(model.predict(Q), expected)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"kernel": "rbf"}, "kernel must be one of"),
        ({"kernel": []}, "kernel must be one of"),
        ({"kernel": RBF()}, "Give that to GaussianProcessRegressor"),
        ({"noise_variance": -1}, "noise_variance must be"),
        ({"n_restarts_optimizer": -1}, "n_restarts_optimizer must be"),
    ],
)
def test_bad_parameters_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        AutoGPRegressor(**options).fit(X, y)


def test_heavy_noise_is_not_interpolated():
    X, y = load_diabetes(return_X_y=True)
    ours = AutoGPRegressor("matern52", warp=None).fit(X[:300], y[:300])
    linear = LinearRegression().fit(X[:300], y[:300])
    assert 0.3 < ours.noise_variance_ / y.var() < 0.6
    assert ours.score(X[300:], y[300:]) > linear.score(X[300:], y[300:]) - 0.05
