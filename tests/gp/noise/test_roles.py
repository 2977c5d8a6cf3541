"""Each path draws what a suspect row is: an error, a peak, or one of a kind."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skgps import AutoGPRegressor, ExactSampler, PathwiseSampler

pytestmark = pytest.mark.filterwarnings("ignore:.*narrow peak")
rng = np.random.default_rng(0)
X, POINTS, SHOCKS = rng.random((80, 2)), rng.random((200, 2)), rng.normal(size=80)


def smooth(X):
    return np.sin(3 * X[:, 0]) + X[:, 1]


def with_first(value):
    return np.r_[value, (smooth(X) + 0.02 * SHOCKS)[1:]]


@pytest.mark.parametrize("seed", range(8))
def test_a_lone_peak_is_in_the_band_at_its_own_row(seed):
    chance = np.random.default_rng(seed)
    rows = chance.random((chance.integers(25, 100), chance.integers(1, 6)))
    y = np.sin(3 * rows @ chance.normal(size=rows.shape[1])) + rows[:, 0]
    y[0] += chance.uniform(0.5, 3) * chance.choice([-1, 1]) * np.ptp(y)
    sampler = PathwiseSampler(n_basis=256, random_state=0).fit(rows, y)
    low, high = np.quantile(sampler.sample_y(rows[:1], 400), [0.025, 0.975])
    assert low - 1e-3 <= y[0] <= high + 1e-3


@pytest.mark.parametrize("kind", [PathwiseSampler, ExactSampler])
def test_a_peak_moves_the_fit_only_beside_it_and_predict_is_the_paths_mean(kind):
    model, clean = (
        kind(random_state=0).fit(X[k:], with_first(5.0)[k:]) for k in (0, 1)
    )
    assert_allclose(model.predict(X[1:]), clean.predict(X[1:]), atol=0.02)
    near = X[0] + np.outer([0, 0.005, 0.01], [1, 1])
    draws = model.sample_y(near, 2000)
    assert np.mean(draws[0] > 4.9) == pytest.approx(0.5, abs=0.01)
    assert_allclose(draws.mean(axis=1), model.predict(near), atol=0.02)
    assert_array_equal(pickle.loads(pickle.dumps(model)).sample_y(near, 2000), draws)


def test_a_peak_stays_at_its_level_and_can_be_found():
    table = pd.DataFrame(X, columns=["a", "b"]).assign(k=list("pq") * 40)
    paths = PathwiseSampler(random_state=0).fit(table, with_first(5.0)).sample_paths(4)
    assert paths(table[:1]).max() > 4.9 and paths(table[:1].assign(k="q")).max() < 2.2
    best = paths.maximize({"a": (0.0, 1.0), "b": (0.0, 1.0), "k": ["p", "q"]})[1]
    assert_allclose(best > 4.9, paths(table[:1])[0] > 4.9)


@pytest.mark.parametrize("cause", ["absurd", "replicated"])
def test_no_path_passes_through_a_sure_error(cause):
    rows = np.r_[X[[1]], X[1:]] if cause == "replicated" else X
    model = PathwiseSampler(random_state=0).fit(
        rows, with_first(50.0 if cause == "absurd" else 5.0)
    )
    assert np.abs(model.sample_y(rows[:1], 200) - smooth(rows[:1])).max() < 0.1


@pytest.mark.parametrize("kind", [PathwiseSampler, ExactSampler])
def test_random_zeros_are_in_the_mean_and_the_band(kind):
    lost = np.arange(80) % 6 == 0
    model = kind(random_state=0).fit(X, ~lost * (70 + 8 * smooth(X) + SHOCKS))
    assert not model.estimator_.outliers_.any()
    level, share = 70 + 8 * smooth(POINTS[:20]), lost.mean()
    assert_allclose(model.predict(POINTS[:20]), (1 - share) * level, rtol=0.02)
    paths = model.sample_y(POINTS[:20], 1000) / level[:, None]
    assert_allclose(paths.std(axis=1), np.sqrt(share * (1 - share) / 80), rtol=0.15)
    draws = model.sample_y(POINTS[:20], 1000, noise=True)
    assert np.mean(draws == 0) == pytest.approx(share, abs=0.015)
    assert np.std((draws - level[:, None])[draws != 0]) < 1.5


@pytest.mark.parametrize("seed", range(3))
def test_zeros_with_a_place_of_their_own_are_not_random(seed):
    rows = np.random.default_rng(seed).random((80, 2))
    y = np.where(rows.sum(axis=1) > 1.45, 0, 70 + 8 * smooth(rows) + SHOCKS)
    dead, alive = AutoGPRegressor().fit(rows, y).predict([[0.9, 0.9], [0.4, 0.4]])
    assert abs(dead) < 15 and alive > 72


def test_the_only_row_of_a_level_speaks_for_that_level():
    table = pd.DataFrame(X, columns=["a", "b"]).assign(k=["rare", *"pqrs" * 20][:80])
    y = table["k"].map({"p": 5.0, "q": 9.1, "r": 17.1, "s": 28.2, "rare": 42.0})
    elsewhere = table[1:6].assign(k="rare")
    with pytest.warns(UserWarning, match="narrow peak"):
        model = AutoGPRegressor().fit(table, y)
    assert_allclose(model.predict(elsewhere), 42.0, atol=0.5)
