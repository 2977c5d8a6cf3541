"""The samplers' default model, on data that mislead a plain GP."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.gaussian_process import GaussianProcessRegressor
from support import make_data

from skgps import AutoGPRegressor, PathwiseSampler
from skgps.gp.noise import fit_doubt

X, y = make_data(40, 3)


def test_the_regressor_without_arguments_is_the_samplers_default():
    model = PathwiseSampler().fit(X, y).estimator_
    assert model.get_params() == AutoGPRegressor().get_params()
    assert (AutoGPRegressor().kernel, AutoGPRegressor().warp) == ("auto", "auto")


@pytest.mark.parametrize("model", [AutoGPRegressor(), PathwiseSampler()])
def test_a_fast_cycle_in_a_long_series_is_no_noise(model):
    def series(t):
        return np.sin(2 * np.pi * t / 24) + np.sin(2 * np.pi * t / 5000)

    t = np.arange(1200.0)
    model.fit(t[:, None], series(t) + np.random.default_rng(0).normal(0, 0.1, 1200))
    assert np.std(model.predict(t[:-1, None] + 0.5) - series(t[:-1] + 0.5)) < 0.06


@pytest.mark.parametrize("seed", range(4))
def test_a_trend_goes_on_beyond_the_data(seed):
    x = np.arange(120.0)
    truth = 5 + 0.5 * x + 2 * np.sin(x / 3)
    seen = truth[:80] + np.random.default_rng(seed).standard_normal(80)
    mean, std = PathwiseSampler().fit(x[:80, None], seen).predict(x[80:, None], True)
    assert mean[-1] > 55 and np.mean(np.abs(mean - truth[80:]) < 2 * std) > 0.9


def test_units_do_not_matter():
    plain = PathwiseSampler().fit(X + 1, np.exp(y)).predict(X + 1.1, True)
    scale = np.array([1e8, 1e-6, 1.0])
    other = PathwiseSampler().fit((X + 1) * scale, 1e-9 * np.exp(y))
    assert_allclose(1e9 * np.array(other.predict((X + 1.1) * scale, True)), plain, 0.01)


def test_doubt_follows_the_errors_and_never_narrows():
    rng = np.random.default_rng(0)
    normal = rng.standard_normal(4000)
    assert_allclose(fit_doubt(normal, 1.0), 1.0, atol=0.31)
    for scores, size in ((normal, 1), (2 * normal, 2), (normal / 3, 1)):
        assert np.mean(np.square(fit_doubt(scores, 1.0))) == pytest.approx(
            size**2, 0.15
        )
    uneven = fit_doubt(normal * rng.lognormal(-0.5, 0.8, 4000), 1.0)
    assert np.std(np.log(uneven)) == pytest.approx(0.8, abs=0.2)


def test_doubt_widens_the_paths_and_moves_no_mean():
    seen = np.abs(X[:, 0] - 0.5) + X[:, 1]
    plain = AutoGPRegressor("se", warp=None).fit(X - 0.5, seen)
    doubtful = PathwiseSampler(AutoGPRegressor("se", warp="inputs"), n_basis=256)
    doubtful.fit(X - 0.5, seen)
    points = make_data(6, 3, seed=1)[0] - 0.5
    (mean, narrow), (same, wide) = (m.predict(points, True) for m in (plain, doubtful))
    assert_allclose(same, mean), assert_allclose(wide / narrow, wide[0] / narrow[0])
    assert wide[0] > 1.05 * narrow[0]
    draws = doubtful.sample_y(points, 8000, noise=True)
    assert_allclose(draws.std(axis=1), wide, rtol=0.1)


def test_a_target_with_empty_cells_is_fitted_on_its_own_rows():
    Y = pd.DataFrame({"a": y, "b": y**2}, dtype="Float64")
    # So few gaps that neither target borrows from the other.
    Y.loc[::6, "a"] = Y.loc[1::8, "b"] = pd.NA
    both = PathwiseSampler().fit(X, Y)
    for t, name in enumerate(Y):
        rows = Y[name].notna().to_numpy()
        alone = PathwiseSampler().fit(X[rows], Y[name][rows])
        assert_allclose(both.predict(X)[:, t], alone.predict(X), atol=0.01)
        assert not both.estimator_.alpha_[~rows, t].any()
    assert both.score(X, Y) > 0.999 > 0 > both.score(X, -Y)
    with pytest.raises(ValueError, match=r"targets \[1\].*NaN in every row"):
        PathwiseSampler().fit(X, Y.assign(b=np.nan))
    with pytest.raises(ValueError, match="one model for all targets"):
        PathwiseSampler(GaussianProcessRegressor()).fit(X, Y)
    with pytest.raises(ValueError, match="NaN"):
        PathwiseSampler().fit(X, Y["a"])


def test_the_likelihood_of_several_targets_is_the_same_at_the_fitted_kernel():
    noisy = X[:, 0] + np.random.default_rng(0).standard_normal(40)
    model = AutoGPRegressor().fit(X, np.c_[noisy, y])
    at_theta = model.log_marginal_likelihood(model.kernel_.theta)
    assert at_theta == pytest.approx(model.log_marginal_likelihood())
    alone = [
        AutoGPRegressor().fit(X, own).log_marginal_likelihood() for own in (noisy, y)
    ]
    assert at_theta == pytest.approx(sum(alone), abs=0.5)


def test_tiny_values_are_fitted_as_any():
    tiny = PathwiseSampler().fit(X, 1e-170 * y).predict(X + 0.01)
    assert_allclose(
        1e170 * tiny, PathwiseSampler().fit(X, y).predict(X + 0.01), atol=1e-3
    )


def test_a_kernel_that_starts_from_the_pilot_ends_as_from_cold():
    U = make_data(80, 6)[0]
    values = np.sin(np.pi * U[:, 0] * U[:, 1]) + 2 * (U[:, 2] - 0.5) ** 2 + U[:, 3]
    raced = PathwiseSampler().fit(U, values).estimator_.log_evidence_["additive-se"]
    alone = AutoGPRegressor("additive-se", n_hyper_draws=1).fit(U, values)
    assert raced > alone.log_evidence_["additive-se"] - 15


@pytest.mark.parametrize("model", [AutoGPRegressor(), PathwiseSampler(random_state=0)])
def test_targets_share_the_noise_that_their_rows_share(model):
    chance = np.random.default_rng(0)
    rows, (shared, apart) = chance.random((120, 2)), chance.normal(0, 0.3, (2, 120))
    Y = np.c_[rows[:, 0] + shared, 2 * rows[:, 1] - shared, rows[:, 0] + apart]
    Y[:15, 0] = np.nan
    noisy = {"noise": True} if isinstance(model, PathwiseSampler) else {}
    correlation = np.corrcoef(
        model.fit(rows, Y).sample_y([[0.5, 0.5]], 4000, **noisy)[0]
    )
    assert correlation[0, 1] < -0.8  # The functions and their doubt stay independent.
    assert np.abs(correlation[2, :2]).max() < 4 / 4000**0.5
