"""Wild rows are set aside where their neighbours contradict them, and nowhere else."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning
from support import make_data

from skgps import AutoGPRegressor, PathwiseSampler
from skgps.gp.noise import Layout, judge, large_errors
from skgps.gp.noise._neighbours import _directions

(X, CLEAN), (POINTS, TRUTH) = make_data(160, 2), make_data(1000, 2, seed=1)
SHOCKS = np.random.default_rng(2).standard_normal(1160)
BOTH = [AutoGPRegressor("matern52", warp=None), AutoGPRegressor("auto", warp="auto")]


def fit_with_one_warning(model, X, y):
    with pytest.warns(UserWarning, match="set aside as outliers") as caught:
        model.fit(X, y)
    assert len(caught) == 1
    return model


@cache
def without(count, noise):
    """The predictions of a model that never saw the first rows."""
    y, model = (
        CLEAN + noise * SHOCKS[:160],
        AutoGPRegressor("matern52", noise_model="constant", warp=None),
    )
    return model.fit(X[count:100], y[count:100]).predict(POINTS)


@pytest.mark.parametrize("size", [1.5, 50.0, 1e9])
@pytest.mark.parametrize("count", [1, 8])
@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_wild_rows_are_listed_and_the_function_is_as_if_without(size, count, noise):
    y, wild = (CLEAN + noise * SHOCKS[:160])[:100], np.arange(100) < count
    spoiled = y + size * wild * np.sign(SHOCKS[-160:-60])
    model = fit_with_one_warning(
        AutoGPRegressor("matern52", n_restarts_optimizer=1, warp=None), X[:100], spoiled
    )
    assert model.outliers_.tolist() == wild.tolist()
    # Beside a plausible one, some paths have a peak.
    gaps = cdist(X[:count], X[count:100]).min(axis=1, keepdims=True)
    away = (cdist(X[:count], POINTS) > 1.4 * gaps).all(axis=0) | (size > 10)
    predicted = model.predict(POINTS[away])
    assert away.mean() > 0.75
    np.testing.assert_allclose(predicted, without(count, noise)[away], atol=2e-3)
    mean = model.kernel_(POINTS[away], model.X_train_) @ model.alpha_
    np.testing.assert_allclose(np.corrcoef(mean, predicted), 1.0)


def test_bands_for_new_observations_remember_them():
    failed = np.random.default_rng(0).random(160) < 0.15
    y = np.where(failed, -1.0, 70 + 8 * CLEAN + SHOCKS[:160])
    sampler = fit_with_one_warning(PathwiseSampler(n_basis=256), X, y)
    assert sampler.estimator_.outliers_.tolist() == failed.tolist()
    draws, rate = sampler.sample_y(POINTS[:5], 4000, noise=True), failed.mean()
    assert abs(np.mean(draws == -1) - rate) < 5 * np.sqrt(rate / draws.size)
    mean, std = sampler.predict(POINTS[:5], return_std=True)
    found = np.sqrt(np.mean((draws - mean[:, None]) ** 2, axis=1))
    np.testing.assert_allclose(found, std, rtol=2.5 / np.sqrt(rate * 4000))
    cov = sampler.predict(POINTS[:5], return_cov=True)[1]
    np.testing.assert_allclose(np.diag(cov), std**2)
    assert np.abs(np.median(sampler.sample_y(POINTS[:5], 99), axis=1) - mean).max() < 1


def hinge(U):
    return 80 * np.maximum(U[:, :3].sum(axis=1) - 2.2, 0)


def resonance(U):
    r = (0.4 + U[:, 0]) / (0.6 + U[:, 1])
    return 1 / np.hypot(1 - r**2, 0.1 * r)


FEATURES = {
    "hinge": (hinge, 0.3),
    "resonance": (resonance, 0.0),
    "corner": (lambda U: U[:, 0] + 3 * (U[:, 1:3] > 0.8).all(axis=1), 0.0),
    "pass or fail": (lambda U: 1.0 * (U[:, 0] + U[:, 1] > 1.6), 0.0),
    "skewed": (lambda U: np.exp(4 * U[:, 0] * U[:, 1] + 2 * U[:, 2]), 0.0),
}


@pytest.mark.filterwarnings("ignore:.*rule out a narrow peak")  # Of three rows.
@pytest.mark.parametrize("name", FEATURES)
@pytest.mark.parametrize("model", BOTH, ids=["plain", "default"])
@pytest.mark.parametrize("seed", [2, 3])
def test_rows_that_are_predictable_together_are_a_feature(name, model, seed):
    (function, noise), rng = FEATURES[name], np.random.default_rng(seed)
    U = rng.random((150, 4))
    y = function(U) + noise * rng.normal(size=150)
    mean, std = model.fit(U, y).predict(U[[y.argmax()]], return_std=True)
    assert not model.outliers_.any()
    assert abs(mean - y.max()) < 3 * std + 1e-3 and mean > y.max() / 2


def test_a_feature_stays_while_wild_rows_go():
    rng = np.random.default_rng(2)
    U = rng.random((150, 4))
    y = hinge(U) + 0.3 * rng.normal(size=150)
    wild = np.flatnonzero(U[:, :3].sum(axis=1) < 1.5)[:5]
    y[wild] += [60, -40, 25, -90, 30]
    model = fit_with_one_warning(BOTH[1], U, y)
    assert np.flatnonzero(model.outliers_).tolist() == wild.tolist()


@pytest.mark.parametrize("width, height", [(0.04, 6.0), (0.001, 3.0)])
def test_a_sharp_peak_is_no_outlier(width, height, recwarn):
    top = np.argmax(CLEAN)
    y = CLEAN + height * np.exp(-((X - X[top]) ** 2).sum(axis=1) / (2 * width**2))
    alone = np.linalg.norm(X - X[top], axis=1) > 0.03
    alone[top] = True
    model = AutoGPRegressor("matern52", warp=None).fit(X[alone], y[alone])
    assert not model.outliers_.any()
    assert model.predict(X[[top]]) > CLEAN[top] + height / 4
    # With no row on its flanks, it may as well be a typo.
    named = [f"rows [{alone[:top].sum()}]" in str(w.message) for w in recwarn]
    assert named == [True] * (width < 0.01)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_lone_extreme_that_its_close_neighbours_contradict_is_wild(sign):
    x = np.linspace(0, 1, 80)
    y = np.sin(6 * x) + 0.05 * SHOCKS[:80] + 3 * sign * (np.arange(80) == 40)
    model = fit_with_one_warning(AutoGPRegressor("matern52", warp=None), x[:, None], y)
    assert np.flatnonzero(model.outliers_) == [40]


def test_each_target_has_its_own_outliers():
    Y = np.c_[CLEAN, -CLEAN][:80]
    Y[3, 0] = Y[7, 1] = 99.0
    model = fit_with_one_warning(AutoGPRegressor("matern52", warp=None), X[:80], Y)
    assert np.flatnonzero(model.outliers_).tolist() == [3, 7]
    assert np.abs(model.predict(X[:80]) - np.c_[CLEAN, -CLEAN][:80]).max() < 0.01
    assert model.alpha_.shape == Y.shape and len(model.kernels_) == 2


@pytest.fixture
def small_limits(monkeypatch):
    """So that a thousand rows are large data."""
    monkeypatch.setattr("skgps.model._methods.ESTIMATOR_ROWS", 500)
    for module in ("noise._wild_rows", "fitting._robust"):
        monkeypatch.setattr(f"skgps.gp.{module}.RACE_ROWS", 100)
    for module in ("gp.fitting._robust", "gp.fitting._target", "model._recipe"):
        monkeypatch.setattr(f"skgps.{module}.FIT_ROWS", 200)


def test_rows_beyond_a_subset_are_judged_too(small_limits):
    y = TRUTH + 0.05 * SHOCKS[:1000] + 1e4 * (np.arange(1000) % 400 == 7)
    sampler = fit_with_one_warning(PathwiseSampler(random_state=0), POINTS, y)
    assert np.flatnonzero(sampler.estimator_.outliers_).tolist() == [7, 407, 807]
    assert np.std(sampler.predict(X) - CLEAN) < 0.02


@pytest.mark.parametrize("inputs, width", [([0, 1], 0.035), ([1], 0.002)])
def test_a_narrow_feature_in_large_data_is_fitted_or_warned_of(
    small_limits, recwarn, inputs, width
):
    bump = 8 * np.exp(-np.sum((POINTS[:, inputs] - 0.5) ** 2, axis=1) / (2 * width**2))
    y = TRUTH + bump + 0.05 * SHOCKS[:1000]
    sampler, top = PathwiseSampler(random_state=0).fit(POINTS, y), bump > 3
    assert 3 <= top.sum() <= 12 and not sampler.estimator_.outliers_.any()
    warned = [w for w in recwarn if w.category is ConvergenceWarning]
    mean, std = sampler.predict(POINTS[top], return_std=True)
    assert warned or (np.all(np.abs(mean - y[top]) < 4 * std) and mean.min() > 2)


def test_a_line_with_many_rows_on_it_is_a_feature_and_loud_noise_is_none():
    rng = np.random.default_rng(0)
    x, shocks = rng.random(12_000), rng.standard_normal(12_000)
    layout, line = Layout(x[:, None], (0,), np.ones(1)), np.abs(x - 0.5) < 0.002
    bump = 3 * np.exp(-((x - 0.5) ** 2) / 2e-6)
    loud = [size * shocks[::-1] for size in (x**4, x > 0.9)]
    for extra, expected in zip([bump, *loud], [True, False, False]):
        errors = 0.05 * shocks + extra
        wild, features, _ = judge(layout, errors, errors, large_errors(errors))
        assert (features[line].mean() > 0.5) == features.any() == expected
        assert not wild[line].any()


def test_rows_at_random_among_many_inputs_seldom_pass_for_a_feature():
    found = 0
    for rng in map(np.random.default_rng, range(60)):
        layout = Layout(rng.random((100, 20)), (0,) * 20, np.ones(20))
        suspects = np.arange(100) < 4
        found += layout.clustered(9 * suspects + SHOCKS[:100] / 9, suspects).any()
    assert found <= 3


def test_a_line_that_the_race_did_not_see_is_fitted():
    rng = np.random.default_rng(2)
    x = rng.random((500, 1))
    bump = 3 * np.exp(-((x[:, 0] - 0.5) ** 2) / 2e-5)
    y = np.sin(3 * x[:, 0]) + x[:, 0] + bump + 0.05 * rng.normal(size=500)
    mean, std = BOTH[1].fit(x, y).predict(x[[bump.argmax()]], return_std=True)
    assert abs(mean - y[bump.argmax()]) < 3 * std < 1


def test_loud_noise_in_large_data_is_no_feature(small_limits):
    y = TRUTH + 0.01 * 40 ** POINTS[:, 0] * SHOCKS[:1000]
    for noise_model in ("auto", "constant"):
        sampler = PathwiseSampler(
            AutoGPRegressor("matern52", noise_model=noise_model, warp=None)
        )
        assert not sampler.fit(POINTS, y).estimator_.outliers_.any()


def test_inputs_with_zeros_and_wild_rows_meet():
    dose = np.r_[np.zeros(6), np.geomspace(1e-3, 100, 54)]
    y = np.log(dose + 1e-3) + 0.05 * SHOCKS[:60]
    y[30] += 25
    model = fit_with_one_warning(BOTH[1], dose[:, None], y)
    assert model.log_inputs_.all() and np.flatnonzero(model.outliers_) == [30]
    found = model.predict([[0.0], [dose[31]]])
    np.testing.assert_allclose(found, np.log([1e-3, dose[31] + 1e-3]), atol=0.1)


@pytest.mark.parametrize("model", BOTH, ids=["plain", "default"])
def test_rare_events_are_the_signal(model):
    chance = 0.02 + 0.25 * X[:, 0]
    y = 1.0 * (np.random.default_rng(0).random(160) < chance)
    assert not model.fit(X, y).outliers_.any()
    assert model.predict(X).mean() == pytest.approx(y.mean(), abs=0.07)


@pytest.mark.parametrize("model", BOTH, ids=["plain", "default"])
@pytest.mark.parametrize("n", [200, 400])
def test_a_long_tail_is_not_wild(model, n):
    y = np.exp(2 * POINTS[:n, 0] + SHOCKS[:n] - 0.5)
    assert not model.fit(POINTS[:n], y).outliers_.any()


@pytest.mark.parametrize("seed", range(3))
def test_wild_rows_go_from_among_many_zeros(seed):
    U = np.random.default_rng(seed).random((130, 2))
    y = np.maximum(np.sin(5 * U[:, 0]) * U[:, 1] - 0.2, 0)
    y[:4] += [9, -4, 3, -12]
    model = fit_with_one_warning(BOTH[1], U, y)
    assert np.flatnonzero(model.outliers_).tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize("count", [2, 8])
def test_sentinels_go_from_a_weak_trend(count):
    y = 10 + X[:100, 0] + SHOCKS[:100]
    y[:count] = -999
    model = fit_with_one_warning(BOTH[1], X[:100], y)
    assert np.flatnonzero(model.outliers_).tolist() == list(range(count))


@pytest.mark.parametrize("seed", range(2))
def test_an_oblique_ridge_through_the_middle_is_a_feature(seed):
    rng = np.random.default_rng(seed)
    U = rng.random((250, 3))
    y = np.sin(3 * U[:, 0]) + 3 * np.exp(-(((U[:, 1] - U[:, 2]) / 0.02) ** 2))
    assert (
        not AutoGPRegressor("matern52", warp=None)
        .fit(U, y + rng.normal(0, 0.05, 250))
        .outliers_.any()
    )


@pytest.mark.parametrize("m, p", [(4, 3), (9, 3), (12, 8)])
@pytest.mark.parametrize("on_a_grid", [False, True])
def test_the_chance_of_a_thin_direction_holds(m, p, on_a_grid):
    tables = np.random.default_rng(0).standard_normal((1000, 400, p))
    tables = np.sign(tables) if on_a_grid else tables
    chances = [list(_directions(white, np.arange(m)))[1][1] for white in tables]
    rate = np.mean(np.less(chances, 0.05))
    assert 0.005 * (not on_a_grid) <= rate < 0.05 + 3 * np.sqrt(0.05 / 1000)


@pytest.mark.filterwarnings("ignore")
def test_predictions_near_peaks_agree_with_paths_under_a_steep_warp():
    inputs = pd.DataFrame(X[:60]).add_prefix("x").assign(kind=list("abc") * 20)
    y = (5 + 2 * X[:60, 0] + 0.1 * SHOCKS[:60]) * (inputs["kind"] != "c")
    y[[0, 1, 9, 10]] = 0.0
    sampler = PathwiseSampler(random_state=0).fit(inputs, y)
    assert sampler.estimator_.outliers_.sum() == 4
    mean, cov = sampler.predict(inputs, return_cov=True)
    assert mean == pytest.approx(sampler.sample_y(inputs, 1000).mean(axis=1), abs=0.1)
    std = sampler.predict(inputs, return_std=True)[1]
    assert std == pytest.approx(np.sqrt(cov.diagonal())) and std.max() < 4
    assert np.linalg.eigvalsh(cov).min() > -1e-9
