"""Many outputs: those of a curve share components, and the others do not."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.gaussian_process.kernels import DotProduct
from support import exact_indices, fixed_gp

from skgps import PathwiseSampler, ShapleyGP, SobolGP
from skgps.gp import clusters
from skgps.sensitivity._curves import SharedEmulator

PROBLEM, TIMES = [stats.uniform()] * 3, np.linspace(0.05, 1, 30)
X = stats.qmc.LatinHypercube(3, rng=0).random(40)
# Each part has a variance of 1/12, and the last output is tiny and unrelated.
PARTS = np.c_[X[:, :2] - 0.5, 12**0.5 * (X[:, 0] - 0.5) * (X[:, 1] - 0.5)]
WEIGHTS = np.array([1 - TIMES, TIMES, TIMES**2 / 2]) * np.geomspace(1e-6, 1, 30)
Y = pd.DataFrame(np.c_[PARTS @ WEIGHTS, 1e-9 * X[:, 2]], columns=[*TIMES, 2.0])
SHARES = WEIGHTS**2 / (WEIGHTS**2).sum(axis=0)


@pytest.fixture(scope="module")
def sobol():
    return SobolGP(PROBLEM, n_paths=4, random_state=0).fit(X, Y)


def test_every_output_has_its_own_indices_however_small(sobol):
    shared = [isinstance(e, SharedEmulator) for e in sobol._emulators]
    assert shared == [True] * 30 + [False] and sobol.q2_.min() > 0.999
    np.testing.assert_allclose(sobol.first_order_[:2, :30], SHARES[:2], atol=0.005)
    np.testing.assert_allclose(
        sobol.total_order_[:2, :30], SHARES[:2] + SHARES[2], atol=0.005
    )
    assert sobol.first_order_[2, 30] == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize("t", [2, 27])
def test_an_outputs_paths_and_sampler_are_its_own(sobol, t):
    own = exact_indices(sobol.paths_[t], sobol._inputs, False, 1)
    np.testing.assert_allclose(
        own.total, sobol.total_order_samples_[:, :, t], atol=2e-4
    )
    models = sobol.sampler_[t], sobol.sampler_[t].estimator_
    for found in (*(model.predict(X) for model in models), sobol.paths_[t](X)[:, 0]):
        np.testing.assert_allclose(found, Y.iloc[:, t], atol=0.01 * Y.iloc[:, t].std())


def test_the_aggregate_weighs_by_variance_and_the_plot_runs_along_the_outputs(sobol):
    expected = (WEIGHTS**2).sum(axis=1)[:2] / (WEIGHTS**2).sum()
    np.testing.assert_allclose(
        sobol.to_frame(aggregate=True).loc["first", "median"][:2], expected, atol=0.005
    )
    line = sobol.plot().ax_.lines[0]
    np.testing.assert_allclose(
        line.get_xydata(), np.c_[Y.columns, sobol.total_order_[0]]
    )


@pytest.mark.parametrize(
    "kind, options",
    [
        (SobolGP, {}),
        (SobolGP, {"method": "pick-freeze", "n_base": 64}),
        (ShapleyGP, {}),
    ],
)
def test_the_aggregate_is_as_uncertain_as_the_outputs_variances(kind, options):
    # Each output is a line in its own input, so only the slopes' sizes are unknown.
    runs = np.array(list(itertools.product([-1.0, 1.0], repeat=2)) * 4)
    sampler = PathwiseSampler(fixed_gp(100 * DotProduct(), 0.2**2))
    found = kind([[-1, 1]] * 2, sampler, n_paths=400, random_state=0, **options)
    row = found.fit(runs, runs).to_frame(aggregate=True).iloc[0]
    # A slope's error is 0.2 / 4, and a^2 / (a^2 + b^2) moves by (da - db) / 2.
    width = 2 * 1.96 * 0.05 / np.sqrt(2)
    assert row["high"] - row["low"] == pytest.approx(width, rel=0.2)
    assert row["median"] == pytest.approx(0.5, abs=0.01)


def test_noise_on_a_curve_is_no_signal():
    noisy = Y.iloc[:, 24:30].copy()
    noisy += (
        0.1
        * noisy.std().to_numpy()
        * np.random.default_rng(0).standard_normal(noisy.shape)
    )
    found = ShapleyGP(PROBLEM, n_paths=40, random_state=0).fit(X, noisy)
    error = found.effects_[:2] - (SHARES[:2] + SHARES[2] / 2)[:, 24:]
    assert np.all(np.abs(error) < 4 * found.effects_samples_.std(axis=0)[:2] + 0.003)
    assert np.all((found.noise_share_ > 0.003) & (found.noise_share_ < 0.03))


def test_an_offset_in_each_run_hides_no_input_that_tilts_the_curve():
    tilts = np.array([-0.4, 0, 0, 0, 0.4])
    offsets = 0.15 * np.random.default_rng(0).standard_normal((len(X), 1))
    found = SobolGP(PROBLEM, n_paths=4, random_state=0)
    found.fit(X, X[:, [0]] + tilts * X[:, [1]] + offsets)
    # The leading component has no trace of the second input, nor have its kernels.
    shared = [isinstance(e, SharedEmulator) for e in found._emulators]
    assert shared == [False, True, True, True, False]
    # With this noise, a slope is known to 0.08, and so the index to 0.05.
    assert found.total_order_[1, [0, -1]].mean() == pytest.approx(0.16 / 1.16, abs=0.05)


def test_unrelated_outputs_form_no_cluster():
    assert clusters(np.random.default_rng(0).standard_normal((40, 9))) == []


def test_the_noise_share_weighs_models_by_their_draws(monkeypatch):
    noisy, shares = Y.iloc[:20, 24:30].copy(), []
    noisy += (
        0.1 * noisy.std().to_numpy() * np.random.default_rng(0).normal(size=(20, 6))
    )
    for jitter in (0.0, 1e-12):
        monkeypatch.setattr(
            "skgps.gp.fitting._target.draw_hyperparameters",
            lambda _, mode, n, rng, jitter=jitter: [
                mode.theta + jitter * k + (k == n - 1) for k in range(n)
            ],
        )
        found = SobolGP(PROBLEM, n_paths=4, random_state=0).fit(X[:20], noisy)
        shares.append(found.noise_share_)
    np.testing.assert_allclose(*shares, rtol=1e-3)
