"""Uneven noise is found where it is, and nowhere else."""

import numpy as np
import pandas as pd
import pytest
from sklearn.gaussian_process.kernels import RBF
from support import assert_gaussian, fixed_gp, make_data

from skgps import AutoGPRegressor, PathwiseSampler
from skgps.gp._scaling import weighted_scaling

(X, CLEAN), (POINTS, TRUTH) = make_data(160, 2), make_data(1000, 2, seed=1)
SHOCKS = np.random.default_rng(2).standard_normal(1160)


@pytest.mark.parametrize("noise", [0.0, 0.1])
def test_clean_data_give_the_constant_model(noise):
    y = CLEAN + noise * SHOCKS[:160]
    auto, constant = (
        AutoGPRegressor("matern52", noise_model=m, warp=None).fit(X, y)
        for m in ("auto", "constant")
    )
    assert not auto.outliers_.any()
    np.testing.assert_array_equal(
        auto.predict(POINTS, True), constant.predict(POINTS, True)
    )


@pytest.mark.parametrize("model", ["auto", "varying"])
@pytest.mark.parametrize("follows", ["input", "level"])
def test_bands_and_noisy_draws_follow_varying_noise(model, follows):
    def spread(X, y):
        return 0.02 * 20 ** (X[:, 1] if follows == "input" else (y + 1) / 3)

    A, clean = make_data(400, 2)
    regressor = AutoGPRegressor("matern52", noise_model=model, warp=None)
    sampler = PathwiseSampler(regressor, n_basis=256)
    sampler.fit(A, clean + spread(A, clean) * SHOCKS[:400])
    (mean, std), true = sampler.predict(POINTS, return_std=True), spread(POINTS, TRUTH)
    assert np.all(np.abs(np.quantile(np.log(std / true), [0.1, 0.9])) < 0.4)
    held = np.abs(TRUTH + true * SHOCKS[-1000:] - mean) < 1.96 * std
    assert abs(held.mean() - 0.95) < 5 * np.sqrt(0.05 * 0.95 * (1 / 1000 + 1 / 400))
    draws = sampler.sample_y(POINTS[:6], 2000, noise=True)
    assert_gaussian(draws, *sampler.predict(POINTS[:6], return_cov=True), slack=0.02)


def test_contradictory_options_are_refused():
    for options in (
        {"noise_model": "robust"},
        {"noise_model": "varying", "noise_variance": 1},
    ):
        with pytest.raises(ValueError, match="noise_model"):
            AutoGPRegressor(**options).fit(X, CLEAN)


def test_clean_data_with_categories_give_the_constant_model():
    table = pd.DataFrame({"x": X[:, 0], "kind": np.resize(list("abc"), 160)})
    y = np.sin(4 * X[:, 0]) + (table["kind"] == "b") + 0.1 * SHOCKS[:160]
    auto, constant = (
        AutoGPRegressor("matern52", noise_model=m, warp=None)
        .fit(table, y)
        .predict(table, return_std=True)
        for m in ("auto", "constant")
    )
    np.testing.assert_array_equal(auto, constant)


def test_noise_stated_in_fit_or_in_the_constructor_gives_one_spread():
    y = CLEAN + 0.3 * SHOCKS[:160]
    fixed = AutoGPRegressor("matern52", noise_variance=0.09, warp=None).fit(X, y)
    stated = AutoGPRegressor("matern52", warp=None).fit(X, y, noise_variance=0.09)
    spreads = [model.predict(POINTS, True)[1] for model in (fixed, stated)]
    np.testing.assert_allclose(*spreads, rtol=0.03)
    assert spreads[1].min() > 0.3
    ignored = AutoGPRegressor("matern52", warp=None).fit(
        X, y, np.r_[1e4, np.full(159, 0.09)]
    )
    np.testing.assert_allclose(ignored.predict(POINTS, True)[1], spreads[1], rtol=0.05)


@pytest.mark.parametrize("estimator", [None, fixed_gp(RBF(0.4), normalize_y=True)])
def test_weights_passed_as_variances_are_noticed(estimator):
    errors = np.geomspace(0.02, 0.2, 160)
    sampler, y = PathwiseSampler(estimator), CLEAN + errors * SHOCKS[:160]
    with pytest.warns(UserWarning, match="not weights"):
        sampler.fit(X, y, 1 / errors**2)
    for cautious in (1, 4):  # Twice the true spread is no mistake.
        assert sampler.fit(X, y, cautious * errors**2).score(POINTS, TRUTH) > 0.99


@pytest.mark.parametrize("error", [1e6, 1e12])
def test_a_huge_value_with_as_huge_a_stated_error_changes_nothing(error):
    y, variances = CLEAN[:60] + 0.03 * SHOCKS[:60], np.full(60, 0.03**2)
    absent = PathwiseSampler().fit(X[1:60], y[1:], variances[1:])
    y[0], variances[0] = error, error**2
    found = PathwiseSampler().fit(X[:60], y, variances).predict(POINTS, True)
    np.testing.assert_allclose(found, absent.predict(POINTS, True), atol=0.01)


def test_large_values_with_small_relative_errors_keep_their_weight():
    y = np.exp(5 * SHOCKS[:60])
    found = weighted_scaling(y, (0.01 * y) ** 2)
    np.testing.assert_allclose(found, [[y.mean()], [y.std()]], rtol=0.02)


def test_overstated_noise_is_noticed_for_any_target():
    Y = np.c_[1e3 * CLEAN + 30 * SHOCKS[:160], CLEAN, -CLEAN][:40]
    with pytest.warns(UserWarning, match="not weights") as caught:
        AutoGPRegressor("matern52", warp=None).fit(X[:40], Y, np.full(40, 30.0**2))
    assert len(caught) == 1


@pytest.mark.parametrize("follows", [True, False])
def test_stated_variances_carry_over_if_they_follow_an_input(follows):
    chance = np.random.default_rng(0)
    rows, sizes = chance.random((150, 2)), chance.random(150)
    sd = 0.02 + 0.6 * (rows[:, 0] if follows else sizes) ** 2
    values = np.sin(4 * rows[:, 1]) + sd * chance.normal(size=150)
    model = PathwiseSampler(random_state=0).fit(rows, values, sd**2)
    points = np.c_[[0.3, 0.6, 0.9], [0.5] * 3]
    std = model.predict(points, return_std=True)[1]
    expected = 0.02 + 0.6 * points[:, 0] ** 2 if follows else np.median(sd)
    np.testing.assert_allclose(std, expected, rtol=0.3)
    if follows:
        drawn = model.sample_y(points, 4000, noise=True).std(axis=1)
        np.testing.assert_allclose(drawn, std, rtol=0.1)
