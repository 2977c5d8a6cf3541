"""Rows that are given twice prove nothing about the noise."""

import numpy as np
import pytest

from skgps import AutoGPRegressor, PathwiseSampler, TSOptimizer
from skgps.gp.noise import originals, rounding_variance

rng = np.random.default_rng(0)
X = rng.random((16, 1))
Y = np.sin(4 * X[:, 0]) + 0.08 * rng.standard_normal(16)
TWICE = np.r_[0:16, 0:8]


@pytest.mark.parametrize("estimator", [None, AutoGPRegressor("matern52", warp=None)])
def test_copied_rows_count_once(estimator):
    once, twice = (
        PathwiseSampler(estimator).fit(X[rows], Y[rows]) for rows in (TWICE[:16], TWICE)
    )
    np.testing.assert_allclose(twice.predict(X, True), once.predict(X, True))
    model = twice.estimator_
    assert model.noise_variance_ > 0.03**2 and model.L_.shape == (24, 24)
    assert not model.alpha_[16:].any() and not model.outliers_.any()


def test_copied_runs_count_once_in_an_optimizer():
    found = []
    for rows in (TWICE[:16], TWICE):
        optimizer = TSOptimizer([(0.0, 1.0)], random_state=0)
        optimizer.tell(X[rows], Y[rows])
        found.append(optimizer.recommend())
    assert found[1][0] == found[0][0]
    assert found[1][1] == pytest.approx(found[0][1]) != pytest.approx(Y.min(), abs=1e-3)


def test_replicates_that_a_meter_rounds_alike_leave_its_error():
    x = np.repeat(np.linspace(0, 1, 9), 3)
    sampler = PathwiseSampler().fit(x[:, None], np.round(4 * x))
    assert sampler.estimator_.noise_variance_ > 0.9 / 12
    assert rounding_variance(np.array([0.2, 0.6, 1.2, 0.2])) == pytest.approx(0.04 / 12)
    assert rounding_variance(Y) == 0 == rounding_variance(np.array([0.0, 1.0]))


def test_replicates_that_differ_all_count():
    settings, values = (
        np.array([[0.0], [1], [0], [1], [0], [2]]),
        np.r_[5, 7, 5, 7, 6, 7],
    )
    assert originals(settings, values).tolist() == [0, 1, 2, 1, 4, 5]


def test_copies_with_stated_noise_all_count():
    model = AutoGPRegressor("matern52", noise_variance=0.01, warp=None).fit(
        X[TWICE], Y[TWICE]
    )
    np.testing.assert_allclose(model.alpha_[16:], model.alpha_[:8])
    model = AutoGPRegressor("matern52", warp=None).fit(
        X[TWICE], Y[TWICE], 0.01 * (TWICE < 4)
    )
    np.testing.assert_allclose(model.alpha_[16:], model.alpha_[:8] * (TWICE[:8] < 4))


@pytest.mark.parametrize("stored", [np.float32, lambda a: a.round(6)])
def test_copies_that_lost_digits_count_once(stored):
    model = AutoGPRegressor("matern52", warp=None).fit(
        np.r_[X, stored(X[:8])], np.r_[Y, stored(Y[:8])]
    )
    alone = AutoGPRegressor("matern52", warp=None).fit(X, Y)
    assert model.noise_variance_ == pytest.approx(alone.noise_variance_, 0.01)


@pytest.mark.parametrize("estimator", [None, AutoGPRegressor("matern52", warp=None)])
def test_ten_passes_in_ten_are_no_copies(estimator):
    dose, rates = np.repeat(np.arange(7.0), 10), np.array([0, 0, 0, 0, 0.1, 0.3, 1])
    passed = np.tile(np.arange(10), 7) < 10 * np.repeat(rates, 10)
    sampler = PathwiseSampler(estimator).fit(dose[:, None], 1.0 * passed)
    np.testing.assert_allclose(sampler.predict(dose[::10, None]), rates, atol=0.15)


def test_a_diverged_run_that_is_told_twice_is_still_found():
    rng = np.random.default_rng(1)
    U = rng.random((40, 2))
    y = np.sum((U - [0.3, 0.6]) ** 2, axis=1) + 0.02 * rng.normal(size=40)
    y[:3] = 1e6
    optimizer = TSOptimizer([(0.0, 1.0)] * 2, random_state=0)
    optimizer.tell(np.r_[U, U], np.r_[y, y])
    x, value = optimizer.recommend()
    assert np.sum((np.array(x) - [0.3, 0.6]) ** 2) < 0.03 > abs(value)


def test_an_outlier_makes_no_copies_of_replicates_that_differ():
    x = np.repeat(np.linspace(0, 1, 15), 6)[:, None]
    y = np.sin(5 * x[:, 0]) + 0.3 * np.random.default_rng(0).standard_normal(90)
    y[40] = 1e9
    assert originals(x, y).tolist() == list(range(90))
    assert originals(x, np.r_[0, 1e6 + y[41:], 1e6 + y[:40]]).tolist() == list(
        range(90)
    )


def test_the_small_values_of_many_decades_are_no_copies():
    x = np.geomspace(1e-12, 1, 40)
    assert originals(x[:, None], x**2).tolist() == list(range(40))
    twice = np.r_[x, np.float32(x)]
    assert originals(twice[:, None], twice**2).tolist() == list(range(40)) * 2
