"""Logarithms of inputs and warps of the output: taken where they help, and undone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor
from support import finite_differences, make_data

import skgps
from skgps import AutoGPRegressor, ExactSampler, PathwiseSampler, RFFPosteriorSampler
from skgps.diagnostics import spread_ratio
from skgps.gp.fitting._density import HyperPosterior, Noise
from skgps.gp.kernels import FAMILIES, Pairs, noise_prior
from skgps.gp.likelihoods import BentOutputs, Warp

rng = np.random.default_rng(0)
X, POINTS = np.split(10 ** rng.uniform([0, -3], [2, -1], (68, 2)), [60])
SHOCKS = rng.standard_normal(60)


def power_law(X):
    return X[:, 0] ** 0.8 / X[:, 1] ** 0.5


NOISY = power_law(X) * np.exp(0.3 * SHOCKS - 0.045)


@pytest.mark.parametrize("bend", [-6.0, 0.0, 0.3, 9.0])
def test_a_warp_is_monotone_and_undone_everywhere(bend):
    warp, y = Warp.bent(NOISY, bend, 2.0), np.sinh(np.linspace(-14, 14, 200))
    assert np.all(np.diff(warp(y)) > 0)
    assert_allclose(warp.undo(warp(y)), y, 1e-6, 1e-6)
    numeric = (warp(y + 1e-4) - warp(y - 1e-4)) / 2e-4
    assert_allclose(np.exp(warp.log_slope(y)), numeric, 1e-3)
    assert_allclose(warp.undo_slope(warp(y)), 1 / numeric, 1e-3)
    assert_allclose(
        warp(NOISY), BentOutputs(NOISY).sites([bend], None).values, atol=1e-6
    )
    assert np.isfinite(warp.undo(np.array([-1e100, 1e100]))).all()


def test_moments_under_a_logarithm_are_the_log_normals():
    warp = Warp(1.0, 1.0, 1.0, top=50.0)
    mean, cov = np.array([3.0, 4.0]), np.array([[0.3, 0.2], [0.2, 0.4]])
    expected = np.exp(mean + cov.diagonal() / 2)
    assert_allclose(np.matmul(*warp.at_nodes(mean, cov.diagonal())), expected, 1e-7)
    assert_allclose(
        warp.covariance(mean, cov), np.outer(*[expected] * 2) * np.expm1(cov), 1e-5
    )


def test_the_gradient_in_the_bend_is_right():
    outputs, pairs = BentOutputs(NOISY.round(-1)), Pairs(np.log10(X) / 2)
    density = HyperPosterior(
        FAMILIES["se"], pairs, outputs, Noise(0.0, noise_prior(0.0, 0.01, 5.0))
    )
    theta = density.start() + 0.5
    numeric = finite_differences(lambda t: density(t[0]).loss, theta[None], 1e-5)
    assert_allclose(density(theta).gradient, numeric, rtol=1e-4)


def test_a_power_law_is_found_and_reported():
    model = PathwiseSampler().fit(X, power_law(X)).estimator_
    assert model.log_inputs_.tolist() == [True, True]
    assert str(model.output_warp_).startswith("log(y")
    assert stats.pearsonr(model.output_warp_(NOISY), np.log(NOISY)).statistic > 0.9999
    assert_allclose(model.predict(POINTS), power_law(POINTS), rtol=1e-3)
    # The released attributes still describe the best model, on the user's own X.
    assert_allclose(model.X_train_, X)
    fitted = model.kernel_(X, X) @ model.alpha_
    assert_allclose(model.output_warp_.undo(fitted), power_law(X), rtol=1e-3)


def test_each_input_is_logged_or_not_by_itself():
    U = np.c_[X[:, 0], np.random.default_rng(1).uniform(0.05, 6, 60)]
    model = AutoGPRegressor("auto", warp="inputs").fit(
        U, np.log(U[:, 0]) + np.sin(2 * U[:, 1])
    )
    assert model.log_inputs_.tolist() == [True, False] and model.output_warp_ is None


def test_plain_data_get_no_transform_and_none_is_taken_unasked():
    U, y = make_data(120, 2)
    model = PathwiseSampler().fit(U, y + 0.1 * np.resize(SHOCKS, 120)).estimator_
    assert not model.log_inputs_.any() and model.output_warp_ is None
    plain = AutoGPRegressor("matern52", warp=None).fit(X, np.log(NOISY))
    assert not plain.log_inputs_.any() and plain.output_warp_ is None
    stated = PathwiseSampler().fit(X, power_law(X), noise_variance=1e-4).estimator_
    assert stated.log_inputs_.any() and stated.output_warp_ is None
    with pytest.raises(ValueError, match="warp"):
        AutoGPRegressor(warp="log").fit(X, NOISY)


@pytest.mark.parametrize("kind", [PathwiseSampler, RFFPosteriorSampler, ExactSampler])
def test_draws_and_predictions_agree_in_the_users_units(kind):
    options = {} if kind is ExactSampler else {"n_basis": 256}
    sampler, count = kind(random_state=0, **options).fit(X, NOISY), 12_800
    assert sampler.estimator_.output_warp_ is not None
    mean, cov = sampler.predict(POINTS, return_cov=True)
    assert_allclose(sampler.predict(POINTS, True), [mean, np.sqrt(np.diag(cov))])
    assert_allclose(sampler.predict(POINTS), mean)
    for noise in (False, True):  # Noise has no mean, though it is skewed.
        draws = sampler.sample_y(POINTS, count, noise=noise) - mean[:, None]
        assert np.all(np.abs(draws.mean(axis=1)) < 5 * stats.sem(draws, axis=1))
    products = draws[:, None] * draws
    slack = 0.02 * np.sqrt(np.outer(np.diag(cov), np.diag(cov)))  # The basis's error.
    error = np.abs(products.mean(axis=2) - cov)
    assert np.all(error < 5 * stats.sem(products, axis=2) + slack)


def test_paths_are_the_mean_of_skewed_noise_and_not_its_median():
    U = np.random.default_rng(1).random((280, 1))
    y = np.exp(3 * U[:, 0] + 0.7 * np.random.default_rng(2).standard_normal(280))
    ratio = PathwiseSampler().fit(U, y).predict(U) / np.exp(3 * U[:, 0])
    assert np.log(ratio).mean() == pytest.approx(0.7**2 / 2, abs=3 * 0.7 / np.sqrt(280))


def test_gradients_optima_and_diagnostics_pass_through():
    sampler = PathwiseSampler(random_state=0).fit(X, NOISY)
    for paths in (sampler.sample_paths(9, 0), sampler.sample_paths(1, 0)):
        numeric = finite_differences(
            lambda Z, f=paths: f(np.exp(Z)), np.log(POINTS), 1e-4
        )
        assert_allclose(paths.gradient(POINTS) * POINTS[:, None], numeric, 1e-3, 1e-2)
    points, values = paths.maximize([(1.0, 50.0), (0.002, 0.1)])
    assert_allclose(points, [[50, 0.002]]), assert_allclose(values, paths(points)[0])
    assert np.median(spread_ratio(sampler, POINTS)) == pytest.approx(1, abs=0.05)


def test_far_queries_get_finite_answers():
    sampler = PathwiseSampler().fit(X, power_law(X))
    far = [[0.0, 0.0], [-5.0, 0.01], [1e12, 1e-30], [1.0, 0.01]]
    paths, (mean, std) = sampler.sample_paths(20, 0), sampler.predict(far, True)
    assert all(
        np.isfinite(a).all() for a in (mean, std, paths(far), paths.gradient(far))
    )


def test_an_exact_power_law_holds_far_beyond_the_data():
    U = np.random.default_rng(0).uniform(1, 10, (40, 2))
    sampler = PathwiseSampler().fit(U, U[:, 0] ** 2 * U[:, 1])
    far = np.array([[5, 0], [0, 5], [20, 20], [100, 5.0]])
    assert_allclose(sampler.predict(far), far[:, 0] ** 2 * far[:, 1], 0.02, 0.05)


def test_the_fitted_kernel_serves_a_regressor_of_scikit_learns():
    y = np.log(NOISY)
    ours = AutoGPRegressor(warp="inputs").fit(X, y)
    theirs = GaussianProcessRegressor(ours.kernel_, normalize_y=True, optimizer=None)
    mean, std = theirs.fit(X, y).predict(POINTS, return_std=True)
    draws = skgps.sample_paths(theirs, 400, 0)(POINTS)
    assert ours.log_inputs_.all() and np.all(
        np.abs(draws.mean(axis=1) - mean) < std / 4
    )
