"""The default model on values that are no plain numbers."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.model_selection import cross_val_score

import skgps
from skgps import AutoGPRegressor, PathwiseSampler, Source
from skgps.diagnostics import leave_one_out

rng = np.random.default_rng(0)
X, POINTS, SHOCKS = rng.random((100, 2)), rng.random((300, 2)), rng.normal(size=100)
GRID = np.mgrid[:6, :6].reshape(2, -1).T * 1.0
SAMPLERS = [PathwiseSampler, skgps.RFFPosteriorSampler, skgps.ExactSampler]


def chance(X):
    return expit(10 * (X.sum(axis=1) - 1))


def rate(X):
    return np.exp(5 * X[:, 0] - 3)


def ramp(X):
    return np.maximum(X.sum(axis=1) - 1.1, 0)


def stairs(X):
    return np.round(4 * X[:, 0] + 2 * X[:, 1]) / 2


# The values, their true mean, and which values are possible.
KINDS = {
    "pass": (rng.random(100) < chance(X), chance, lambda v: (v == 0) | (v == 1)),
    "count": (rng.poisson(rate(X)), rate, lambda v: (v >= 0) & (v % 1 == 0)),
    "clipped": (ramp(X), ramp, lambda v: v >= 0),
    "rounded": (stairs(X), stairs, lambda v: v % 0.5 == 0),
}


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize("kind", KINDS)
def test_means_and_draws_are_possible_and_nearer_than_a_gaussians(kind, sampler):
    y, truth, is_possible = KINDS[kind]
    model = sampler(random_state=0).fit(X, y)
    mean, std = model.predict(POINTS, return_std=True)
    draws = model.sample_y(POINTS, 400, noise=True)
    assert mean.min() >= 0 and model.sample_y(POINTS, 50).min() >= 0
    assert is_possible(draws).all()
    assert abs(draws.mean() - mean.mean()) < 5 * std.mean() / 400**0.5
    plain = AutoGPRegressor(likelihood="gaussian", noise_model="constant").fit(X, y)
    errors = [np.mean((m - truth(POINTS)) ** 2) for m in (mean, plain.predict(POINTS))]
    assert errors[0] < 1.2 * errors[1]
    assert_array_equal(
        pickle.loads(pickle.dumps(model)).predict(POINTS), model.predict(POINTS)
    )


@pytest.mark.parametrize("kind", KINDS)
def test_left_out_rows_are_the_measurements(kind):
    y = KINDS[kind][0]
    table = leave_one_out(PathwiseSampler(random_state=0).fit(X, y))
    assert_array_equal(table["observed"], y)
    assert np.mean((table["low"] - 1e-6 <= y) & (y <= table["high"] + 1e-6)) > 0.88


@pytest.mark.parametrize(
    "inputs, y",
    [
        (X, X[:, 0] + 0.1 * SHOCKS),
        (X, np.round(500 + 300 * X[:, 0] + 3 * SHOCKS)),
        (GRID, GRID @ [1, 2]),
        (GRID, GRID.prod(axis=1)),
        (GRID, np.sqrt(2) * GRID[:, 0] * np.sin(GRID[:, 1] / 2)),
        (GRID[:4], np.array([0.0, 1, 1, 0])),
    ],
    ids=["noisy", "whole", "sum", "product", "zero along edges", "few"],
)
def test_plain_numbers_stay_so(inputs, y):
    chosen, plain = (AutoGPRegressor(likelihood=k) for k in ("auto", "gaussian"))
    between = inputs - 0.4 * inputs.std(axis=0)
    assert_allclose(
        chosen.fit(inputs, y).predict(between), plain.fit(inputs, y).predict(between)
    )
    assert chosen.likelihood_ == "gaussian" and chosen.y_bounds_ == (-np.inf, np.inf)


def test_a_few_bools_are_pass_or_fail():
    assert (
        AutoGPRegressor().fit(X[:4], [True, False, True, True]).likelihood_
        == "bernoulli"
    )


def test_steps_of_scattered_inputs_are_rounded_however_exact():
    model = AutoGPRegressor().fit(X, np.round(3 * X[:, 0]))
    assert set(model.sample_y(POINTS, 20).ravel()) <= {0, 1, 2, 3, 4}


def test_each_target_has_its_own():
    Y = np.column_stack([KINDS["pass"][0], KINDS["count"][0], ramp(X), SHOCKS])
    Y[:30, 0] = np.nan
    model = AutoGPRegressor().fit(X, Y)
    assert model.likelihood_ == ["bernoulli", "poisson", "gaussian", "gaussian"]
    assert model.y_bounds_ == [(0, 1), (0, np.inf), (0, np.inf), (-np.inf, np.inf)]


def test_rare_results_are_kept():
    model = AutoGPRegressor().fit(X, np.arange(100) % 12 > 0)
    assert not model.outliers_.any()
    assert model.predict(POINTS).mean() == pytest.approx(0.91, abs=0.03)


def test_a_typo_among_counts_is_still_set_aside():
    y = np.r_[5000, KINDS["count"][0][1:]]
    with pytest.warns(UserWarning, match="outlier"):
        model = AutoGPRegressor().fit(X, y)
    assert np.flatnonzero(model.outliers_).tolist() == [0]
    assert model.likelihood_ == "poisson"


@pytest.mark.parametrize("top", [95.0, 130.0])
def test_stated_bounds_hold_far_from_the_runs(top):
    y = np.clip(5 + (top - 5) * X[:, 0] + SHOCKS, 0, 100)
    model = PathwiseSampler(AutoGPRegressor(y_bounds=(0, 100)), random_state=0).fit(
        X, y
    )
    far = 3 * POINTS - 1
    for values in (
        model.predict(far),
        model.sample_y(far, 50),
        model.sample_y(far, 50, noise=True),
    ):
        assert 0 <= values.min() < 1 and 99 < values.max() <= 100
    assert model.predict([[0.4, 0.5]]) == pytest.approx(5 + 0.4 * (top - 5), abs=1)


@pytest.mark.parametrize("form", [list, np.array, pd.Series, pd.DataFrame])
def test_values_beyond_detection_limits_are_inferred(form):
    true = 2 * X[:, 0] + 0.02 * SHOCKS
    read = ["<0.5" if v < 0.5 else "> 1.5" if v > 1.5 else v for v in true]
    model = AutoGPRegressor().fit(X, form(read))
    assert_allclose(model.predict([[0.15, 0.5], [0.85, 0.5]]), [0.3, 1.7], atol=0.06)
    assert cross_val_score(model, X, form(read), cv=2).min() > 0.99
    assert model.score(X, form(read[::-1])) < 0


def test_bins_are_intervals():
    bins = pd.Series(pd.cut(true := X.sum(axis=1), [-np.inf, 0.6, 1, 1.3, np.inf]))
    assert np.std(AutoGPRegressor().fit(X, bins).predict(X) - true) < 0.08


def test_further_rows_get_their_sites_from_a_fit_of_some(monkeypatch):
    many = np.random.default_rng(1).random((1200, 3))
    inputs, passed = many[:, :2], many[:, 2] < chance(many[:, :2])
    some, every = (
        AutoGPRegressor("se", warp=None).fit(inputs[:n], passed[:n]).predict(POINTS)
        for n in (300, 1000)
    )
    monkeypatch.setattr("skgps.gp.fitting._robust.FIT_ROWS", 300)
    stepped = AutoGPRegressor("se", warp=None).fit(inputs[:1000], passed[:1000])
    assert np.std(stepped.predict(POINTS) - every) < np.std(some - every) / 2


@pytest.mark.parametrize(
    "options, y, message",
    [
        ({"y_bounds": (0, 2.5)}, [1, 2, 3, 1], r"within y_bounds.*row 2 .* has 3"),
        ({"y_bounds": (2, 1)}, [1, 2, 3, 1], "low < high"),
        ({"y_bounds": 100}, [1, 2, 3, 1], "low < high"),
        ({"y_bounds": ("0", None)}, [1, 2, 3, 1], "low < high"),
        ({"likelihood": "poisson"}, [1, -2, 3, 1], "whole numbers.*row 1 .* has -2"),
        ({"likelihood": "poisson"}, [1, 2, 3, 0.5], "whole numbers.*row 3"),
        ({"likelihood": "bernoulli"}, [1, 0, 2, 1], "0 or 1.*row 2"),
        (
            {"likelihood": "bernoulli", "noise_variance": 1},
            [1, 0, 0, 1],
            "no noise_var",
        ),
        ({"likelihood": "binomial"}, [1, 0, 0, 1], "likelihood must be one of"),
        ({}, [1, 2, pd.Interval(-np.inf, np.inf), 1], "Row 2 .* finite end"),
        ({"y_bounds": (0, 9), "source": Source(1, 0.0)}, [1, 2, 3, 1], "plain numbers"),
    ],
)
def test_bad_input_is_named(options, y, message):
    with pytest.raises(ValueError, match=message):
        AutoGPRegressor(**options).fit(GRID[[0, 1, 6, 7]], y)


def test_another_regressor_refuses_intervals():
    with pytest.raises(ValueError, match="holds intervals"):
        PathwiseSampler(GaussianProcessRegressor()).fit(X[:3], [1.0, "<0.5", 2.0])


def test_an_optimizers_own_regressor_takes_no_transform():
    sampler = PathwiseSampler(AutoGPRegressor(), n_basis=256)
    optimizer = skgps.TSOptimizer([(0.0, 1.0)], sampler, random_state=0)
    result = optimizer.run(lambda x: np.log((x[0] + 0.01) / 0.2) ** 2, 14)
    assert result.x[0] == pytest.approx(0.19, abs=0.02)
