"""The analyses keep every run, and their doubt moves no estimate."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import exact_indices

from skgps import AutoGPRegressor, PathwiseSampler, ShapleyGP, SobolGP
from skgps.sensitivity import SensitivityWarning
from skgps.sensitivity._curves import SharedEmulator
from skgps.sensitivity._widening import widened_effects

BOX, X = [stats.uniform()] * 3, np.random.default_rng(0).random((120, 3))
CORNER = X[:, 0] + 3 * ((X[:, 1] > 0.8) & (X[:, 2] > 0.8))
# The parts of its variance: the line, each of the corner's inputs, and both together.
LINE, EACH, BOTH = np.array([1 / 12, 0.0576, 0.2304]) / (1 / 12 + 0.3456)


@pytest.fixture(scope="module")
def sobol():
    return SobolGP(BOX, random_state=0).fit(X, CORNER)


def test_a_rare_regime_counts(sobol):
    shapley = ShapleyGP(BOX, random_state=0).fit(X, CORNER).to_frame()
    for table, share in ((sobol.to_frame().loc["total"], 1.0), (shapley, 0.5)):
        truth = [LINE, EACH + share * BOTH, EACH + share * BOTH]
        assert np.all((table["low"] < truth) & (truth < table["high"]))
    assert sobol.q2_ < 0.95 and not len(sobol.suspect_rows_)


def test_doubt_widens_the_intervals_and_leaves_the_estimates(sobol):
    own = exact_indices(sobol.paths_, sobol._inputs, False, 1)
    assert_allclose(sobol.first_order_, np.median(own.first, axis=0), atol=1e-9)
    assert np.all(sobol.total_order_samples_.std(axis=0) > 1.05 * own.total.std(axis=0))
    effects = np.random.default_rng(0).dirichlet([0.3, 2, 9], 200)
    wider = widened_effects(effects, 2.0)
    assert_allclose(wider.mean(axis=0), effects.mean(axis=0), atol=1e-6)
    assert_allclose(wider.sum(axis=1), 1.0)
    assert wider.min() >= 0 and np.all(wider.std(axis=0) > 1.15 * effects.std(axis=0))


@pytest.mark.parametrize("kind", [SobolGP, ShapleyGP])
def test_suspects_are_named_and_go_only_if_asked(kind):
    y = X[:60, 0] + 2 * X[:60, 1]
    y[[0, 9]] = np.nan, 40.0
    options = {"n_paths": 4, "drop_failed": True, "random_state": 0}
    for estimator in (None, AutoGPRegressor("se", warp=None)):
        with pytest.warns(SensitivityWarning) as caught:
            kept = kind(BOX, PathwiseSampler(estimator, n_basis=64), **options).fit(
                X[:60], y
            )
        assert "runs [9]" in str(caught[0].message) and kept.suspect_rows_.tolist() == [
            9
        ]
        assert not kept.sampler_.estimator_.outliers_.any()
    asked = PathwiseSampler(
        AutoGPRegressor("se", noise_model="outliers", warp=None), n_basis=64
    )
    with pytest.warns(UserWarning, match="set aside|poor at predicting"):
        found = kind(BOX, asked, **options).fit(X[:60], y)
    assert_allclose(found.to_frame()["median"][:3], [0.2, 0.8, 0], atol=0.005)
    spread = 59 * np.nanvar(y)
    assert found.q2_ == pytest.approx(
        1 - (40 - X[9] @ [1, 2, 0]) ** 2 / spread, abs=1e-3
    )


def test_an_input_that_the_leading_component_ignores_is_kept():
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 4)] * 3), -1).reshape(-1, 3)
    slopes = np.array([-0.45, 0, 0, 0, 0.45])
    Y = grid[:, [0]] + (grid[:, [1]] - 0.5) * slopes
    sobol = SobolGP(BOX, n_paths=2, random_state=0).fit(grid, Y)
    assert isinstance(sobol._emulators[1], SharedEmulator)  # They do form a cluster.
    assert_allclose(sobol.total_order_[1], slopes**2 / (1 + slopes**2), atol=0.005)


@pytest.mark.parametrize("loc", [100, -2])
def test_a_shifted_log_normal_takes_its_own_logarithm(loc):
    problem, rng = [stats.lognorm(1, loc), stats.norm()], np.random.default_rng(0)
    runs = np.column_stack([one.rvs(40, random_state=rng) for one in problem])
    y = np.log(runs[:, 0] - loc) + 2 * runs[:, 1]
    found = SobolGP(problem, n_paths=4, random_state=0).fit(runs, y)
    assert_allclose(found.total_order_, [0.2, 0.8], atol=0.005)
