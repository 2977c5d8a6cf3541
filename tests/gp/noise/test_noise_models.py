"""Wild rows and uneven noise are found where they are, and nowhere else."""

import numpy as np
import pytest
from support import assert_gaussian, make_data

from skgps import AutoGPRegressor, PathwiseSampler
from skgps.sampling import _samplers

(X, CLEAN), (POINTS, TRUTH) = make_data(160, 2), make_data(1000, 2, seed=1)
SHOCKS = np.random.default_rng(2).standard_normal(1160)


@pytest.mark.parametrize("size", [1.5, 50.0, 1e9])
@pytest.mark.parametrize("count", [1, 8])
@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_wild_rows_are_listed_and_as_if_absent(size, count, noise):
    y, wild = CLEAN + noise * SHOCKS[:160], np.arange(160) < count
    model = AutoGPRegressor().fit(X, y + size * wild * np.sign(SHOCKS[-160:]))
    assert model.outliers_.tolist() == wild.tolist()
    absent = AutoGPRegressor(noise_model="constant").fit(X[count:], y[count:])
    for found, expected in zip(
        model.predict(POINTS, True), absent.predict(POINTS, True)
    ):
        np.testing.assert_allclose(found, expected, atol=2e-3)
    mean = model.kernel_(POINTS, model.X_train_) @ model.alpha_
    np.testing.assert_allclose(np.corrcoef(mean, model.predict(POINTS)), 1.0)


@pytest.mark.parametrize("noise", [0.0, 0.1])
def test_clean_data_give_the_constant_model(noise):
    y = CLEAN + noise * SHOCKS[:160]
    auto, constant = (
        AutoGPRegressor(noise_model=m).fit(X, y) for m in ("auto", "constant")
    )
    assert not auto.outliers_.any()
    np.testing.assert_array_equal(
        auto.predict(POINTS, True), constant.predict(POINTS, True)
    )


@pytest.mark.parametrize("width, height", [(0.04, 6.0), (0.001, 3.0)])
def test_a_sharp_peak_is_no_outlier(width, height):
    top = np.argmax(CLEAN)
    y = CLEAN + height * np.exp(-((X - X[top]) ** 2).sum(axis=1) / (2 * width**2))
    alone = np.linalg.norm(X - X[top], axis=1) > 0.03
    alone[top] = True
    model = AutoGPRegressor().fit(X[alone], y[alone])
    assert (
        not model.outliers_.any() and model.predict(X[[top]]) > CLEAN[top] + height / 4
    )


@pytest.mark.parametrize("model", ["auto", "varying"])
@pytest.mark.parametrize("follows", ["input", "level"])
def test_bands_and_noisy_draws_follow_varying_noise(model, follows):
    def spread(X, y):
        return 0.02 * 20 ** (X[:, 1] if follows == "input" else (y + 1) / 3)

    A, clean = make_data(400, 2)
    regressor = AutoGPRegressor(noise_model=model)
    sampler = PathwiseSampler(regressor).fit(A, clean + spread(A, clean) * SHOCKS[:400])
    (mean, std), true = sampler.predict(POINTS, return_std=True), spread(POINTS, TRUTH)
    assert np.all(np.abs(np.quantile(np.log(std / true), [0.1, 0.9])) < 0.4)
    held = np.abs(TRUTH + true * SHOCKS[-1000:] - mean) < 1.96 * std
    assert abs(held.mean() - 0.95) < 5 * np.sqrt(0.05 * 0.95 * (1 / 1000 + 1 / 400))
    draws = sampler.sample_y(POINTS[:6], 2000, noise=True)
    assert_gaussian(draws, *sampler.predict(POINTS[:6], return_cov=True), slack=0.02)


def test_each_target_has_its_own_outliers():
    Y = np.c_[CLEAN, -CLEAN]
    Y[3, 0] = Y[7, 1] = 99.0
    model = AutoGPRegressor().fit(X, Y)
    assert np.flatnonzero(model.outliers_).tolist() == [3, 7]
    assert np.abs(model.predict(X) - np.c_[CLEAN, -CLEAN]).max() < 0.01
    assert model.alpha_.shape == Y.shape and len(model.kernels_) == 2


def test_rows_beyond_a_subset_are_screened_too(monkeypatch):
    monkeypatch.setattr(_samplers, "_SUBSET", 100)
    monkeypatch.setattr(_samplers, "_WHOLE", 200)
    y = TRUTH + 0.05 * SHOCKS[:1000] + 1e4 * (np.arange(1000) % 400 == 7)
    sampler = PathwiseSampler(random_state=0).fit(POINTS, y)
    assert np.flatnonzero(sampler.estimator_.outliers_).tolist() == [7, 407, 807]
    assert np.std(sampler.predict(X) - CLEAN) < 0.02


def test_contradictory_options_are_refused():
    for options in (
        {"noise_model": "robust"},
        {"noise_model": "varying", "noise_variance": 1},
    ):
        with pytest.raises(ValueError, match="noise_model"):
            AutoGPRegressor(**options).fit(X, CLEAN)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_lone_extreme_that_its_close_neighbours_contradict_is_wild(sign):
    x = np.linspace(0, 1, 80)
    y = np.sin(6 * x) + 0.05 * SHOCKS[:80] + 3 * sign * (np.arange(80) == 40)
    assert np.flatnonzero(AutoGPRegressor().fit(x[:, None], y).outliers_) == [40]
