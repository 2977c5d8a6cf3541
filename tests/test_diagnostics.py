"""The diagnostics, against statistics of the draws themselves."""

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import sqrtm
from sklearn.exceptions import NotFittedError
from sklearn.gaussian_process.kernels import Matern
from support import fixed_gp, make_data

from skgps import AutoGPRegressor, ExactSampler, PathwiseSampler, RFFPosteriorSampler
from skgps.diagnostics import kernel_error, spread_ratio, wasserstein_distance
from skgps.plotting import plot_paths

X, y = make_data(15, 1)
POINTS = np.linspace(-0.5, 1.5, 8)[:, None]
GP = fixed_gp(Matern(0.3, nu=1.5), normalize_y=True).fit(X, 50 * y)
N = 40_000


@pytest.mark.parametrize(
    "kind, options",
    [
        (PathwiseSampler, {"n_basis": 8}),
        (PathwiseSampler, {"n_basis": 24}),
        (RFFPosteriorSampler, {"n_basis": 8}),
        (RFFPosteriorSampler, {"n_basis": 24}),
        # This solver stops at once, so its paths ignore the data.
        (PathwiseSampler, {"n_basis": 8, "solver": "cg", "cg_tol": 1e9}),
    ],
)
def test_measures_equal_those_of_many_draws(kind, options):
    sampler = kind(GP, basis="rff", random_state=0, **options).fit(X, 50 * y)
    draws, (mean, cov) = sampler.sample_y(POINTS, N, 3), GP.predict(POINTS, 0, True)
    np.testing.assert_allclose(
        spread_ratio(sampler, POINTS, 3),
        draws.std(axis=1) / np.sqrt(np.diag(cov)),
        rtol=5 / np.sqrt(2 * N),
    )
    root, ours = sqrtm(cov), np.cov(draws)
    overlap = np.sqrt(np.linalg.eigvalsh(root @ ours @ root).clip(0)).sum()
    square = np.sum((draws.mean(1) - mean) ** 2) + np.trace(ours + cov) - 2 * overlap
    assert wasserstein_distance(sampler, POINTS, 3) == pytest.approx(
        np.sqrt(square), abs=5 * np.sqrt(np.trace(ours) / N)
    )


def test_kernel_error_equals_that_of_draws_from_the_prior():
    prior = fixed_gp(GP.kernel, alpha=1e12)
    sampler = PathwiseSampler(prior, basis="rff", n_basis=10).fit(X, y)
    K = GP.kernel(POINTS)
    error = np.linalg.norm(np.cov(sampler.sample_y(POINTS, N)) - K) / np.linalg.norm(K)
    assert kernel_error(sampler, POINTS) == pytest.approx(error, abs=10 / np.sqrt(N))


def test_mixtures_and_several_targets():
    model = AutoGPRegressor("matern52", n_hyper_draws=3, warp=None)
    sampler = PathwiseSampler(model).fit(X, np.c_[np.abs(y), 10 * np.abs(y)])
    np.testing.assert_allclose(
        spread_ratio(sampler, POINTS), np.ones((8, 2)), atol=0.05
    )
    small, large = wasserstein_distance(sampler, POINTS)
    spreads = sampler.sample_y(POINTS, 500).std(axis=2)
    assert np.all(np.array([small, large]) < 0.1 * np.linalg.norm(spreads, axis=0))


@pytest.mark.parametrize("measure", [kernel_error, spread_ratio, wasserstein_distance])
def test_bad_input_is_named(measure):
    with pytest.raises(TypeError, match="no error to measure"):
        measure(ExactSampler().fit(X, y), POINTS)
    with pytest.raises(NotFittedError):
        measure(PathwiseSampler(), POINTS)


@pytest.mark.parametrize("kind", [PathwiseSampler, RFFPosteriorSampler, ExactSampler])
def test_plot_shows_the_exact_band(kind):
    sampler = kind(GP).fit(X, 50 * y)
    ax, (mean, std) = plot_paths(sampler, POINTS[::-1], 3).ax_, GP.predict(POINTS, True)
    np.testing.assert_allclose(ax.lines[3].get_ydata(), mean)
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx((mean + stats.norm.ppf(0.975) * std).max())
    with pytest.raises(ValueError, match="one column"):
        plot_paths(sampler, [[0.5], [0.5]])
