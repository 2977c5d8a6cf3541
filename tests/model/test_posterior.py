"""Draws follow the exact posterior, as scikit-learn computes it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import qmc
from sklearn.gaussian_process.kernels import RBF, Matern, WhiteKernel
from support import (
    KERNELS,
    assert_gaussian,
    finite_differences,
    fixed_gp,
    latent_posterior,
    make_data,
)

from skgps import ExactSampler, PathwiseSampler, RFFPosteriorSampler

SAMPLERS = [PathwiseSampler, RFFPosteriorSampler, ExactSampler]


def small(kind, gp, **options):
    """A pathwise sampler draws a new basis for each seed, so a small one will do."""
    return kind(gp, **options, **({"n_basis": 512} if kind is PathwiseSampler else {}))


def many_draws(sampler, X, **options):
    """Pool several seeds, so that the error of one basis averages out."""
    draws = [sampler.sample_y(X, 500, seed, **options) for seed in range(8)]
    return np.concatenate(draws, axis=-1)


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize("kind", [PathwiseSampler, ExactSampler])
def test_mean_and_covariance_match_the_exact_posterior(kind, name):
    kernel, d = KERNELS[name]
    X, y = make_data(12, d)
    Q = np.random.default_rng(1).uniform(-0.3, 1.3, (8, d))
    gp = fixed_gp(kernel)
    # So heavy a spectral tail needs the full basis.
    sampler = kind(gp) if name == "rq-heavy" else small(kind, gp)
    draws = many_draws(sampler.fit(X, y), Q)
    assert_gaussian(draws, *latent_posterior(gp.fit(X, y), Q), 0.02)


@pytest.mark.parametrize("name", KERNELS)
def test_weight_space_posterior_approaches_the_exact_one(name):
    kernel, d = KERNELS[name]
    X, y = make_data(10, d)
    Q = make_data(8, d, seed=1)[0]
    gp = fixed_gp(kernel, 0.01)
    sampler = RFFPosteriorSampler(gp, n_basis=2**14, random_state=0).fit(X, y)
    mean, std = sampler.predict(Q, return_std=True)
    true_mean, true_std = gp.fit(X, y).predict(Q, return_std=True)
    assert np.all(np.abs(mean - true_mean) < 0.15 * true_std)
    assert_allclose(std, true_std, rtol=0.05)


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize("n_paths", [1, 5])
@pytest.mark.parametrize("basis", ["auto", "rff"])
def test_gradients_match_finite_differences(name, n_paths, basis):
    kernel, d = KERNELS[name]
    sampler = PathwiseSampler(fixed_gp(kernel), basis=basis, n_basis=600)
    paths = sampler.fit(*make_data(12, d)).sample_paths(n_paths, 0)
    Q = make_data(6, d, seed=1)[0]
    expected = finite_differences(paths, Q, 1e-7 if "0." in name else 1e-5)
    assert_allclose(paths.gradient(Q), expected, atol=1e-5 * (1 + abs(expected).max()))


@pytest.mark.parametrize("basis", ["rff", "qmc", "stratified"])
def test_every_fourier_basis_is_unbiased(basis):
    X, y = make_data(8, 2)
    Q, gp = make_data(6, 2, seed=1)[0], fixed_gp(Matern(0.4, nu=1.5))
    sampler = PathwiseSampler(gp, basis=basis, n_basis=256).fit(X, y)
    draws = np.hstack([sampler.sample_y(Q, 20, seed) for seed in range(200)])
    assert_gaussian(draws, *gp.fit(X, y).predict(Q, return_cov=True), 0.02)


@pytest.mark.parametrize(
    "nu, d, n, length_scale",
    [
        (np.inf, 1, 12, 0.15),
        (np.inf, 3, 300, 0.4),
        (2.5, 1, 60, 0.3),
        (2.5, 2, 200, 0.5),
        (2.5, 6, 300, 1.5),
        (2.5, 15, 300, 3),
    ],
)
def test_one_draw_has_the_right_spread_on_dense_data(nu, d, n, length_scale):
    X = qmc.LatinHypercube(d, rng=0).random(n)
    Q, gp = make_data(300, d)[0], fixed_gp(Matern(length_scale, nu=nu), 1e-8)
    draws = PathwiseSampler(gp).fit(X, X[:, 0]).sample_y(Q, 1200)
    ratio = draws.std(axis=1) / gp.fit(X, X[:, 0]).predict(Q, return_std=True)[1]
    assert 0.95 <= np.median(ratio) <= 1.05
    assert np.quantile(np.abs(ratio - 1), 0.9) <= 0.15


@pytest.mark.parametrize("kind", SAMPLERS)
def test_per_point_alpha_normalize_y_and_several_targets(kind):
    X, y = make_data(15, 2)
    Y = np.column_stack([1e3 * y + 5e4, 1e-2 * X[:, 1]])
    gp = fixed_gp(RBF(0.5), np.geomspace(1e-3, 0.3, 15), normalize_y=True)
    Q = make_data(5, 2, seed=1)[0]
    draws = many_draws(small(kind, gp, random_state=0).fit(X, Y), Q)
    assert draws.shape == (5, 2, 4000)
    mean, cov = gp.fit(X, Y).predict(Q, return_cov=True)
    independent = np.block(
        [[cov[..., 0], np.zeros((5, 5))], [np.zeros((5, 5)), cov[..., 1]]]
    )
    assert_gaussian(
        np.vstack([draws[:, 0], draws[:, 1]]), mean.T.ravel(), independent, 0.02
    )


@pytest.mark.parametrize("kind", SAMPLERS)
def test_noise_adds_white_kernel_and_alpha(kind):
    X, y = make_data(15, 1)
    gp = fixed_gp(RBF(0.5) + WhiteKernel(0.2), 0.1, normalize_y=True)
    sampler = small(kind, gp, random_state=0).fit(X, 10 * y)
    mean, cov = gp.fit(X, 10 * y).predict(X[:4], return_cov=True)
    draws = many_draws(sampler, X[:4], noise=True)
    assert_gaussian(draws, mean, cov + 0.1 * np.var(10 * y) * np.eye(4), 0.01)


@pytest.mark.parametrize("kind", [PathwiseSampler, ExactSampler])
@pytest.mark.parametrize("name", ["white", "white-scaled", "sum"])
@pytest.mark.parametrize("spread", ["return_std", "return_cov"])
def test_predict_equals_scikit_learn(kind, name, spread):
    kernel, d = KERNELS[name]
    X, y = make_data(15, d)
    Y, gp = np.column_stack([y, 7 * y**2]), fixed_gp(kernel, normalize_y=True)
    ours = kind(gp).fit(X, Y).predict(X[:4] + 0.1, **{spread: True})
    theirs = gp.fit(X, Y).predict(X[:4] + 0.1, **{spread: True})
    for a, b in zip(ours, theirs):
        assert_allclose(a, b, atol=1e-8)


@pytest.mark.parametrize(
    "n, alpha", [(20, 1e-2), (5000, 1e-2), (5000, 1e-10)], ids=["dual", "gram", "qr"]
)
def test_weight_space_model_is_the_bayesian_linear_model(n, alpha):
    X, y = make_data(n, 2)
    Q, gp = make_data(6, 2, seed=1)[0], fixed_gp(Matern(0.3), alpha)
    sampler = RFFPosteriorSampler(gp, n_basis=40, random_state=0).fit(X, y)
    features = sampler._model.members[0].dictionaries[0].features
    design = np.vstack([features(X) / np.sqrt(alpha), np.eye(40)])
    gain = features(Q) @ np.linalg.pinv(design, rcond=1e-15)
    mean, cov = sampler.predict(Q, return_cov=True)
    assert_allclose(mean, gain[:, :n] @ y / np.sqrt(alpha), atol=1e-7)
    assert_allclose(cov, gain @ gain.T, atol=1e-6 * cov.max())
    assert_allclose(sampler.predict(Q, return_std=True)[1] ** 2, np.diag(cov))
    assert_gaussian(sampler.sample_y(Q, 4000), mean, cov)


def test_exact_sampler_copes_with_a_singular_covariance():
    X, y = make_data(10, 1)
    Q = np.vstack([np.linspace(0, 2, 300)[:, None], X, X])
    draws = ExactSampler(fixed_gp(RBF(0.3), 1e-10)).fit(X, y).sample_y(Q, 2000)
    assert_allclose(draws[-10:], draws[-20:-10], atol=1e-7)
    assert_allclose(draws[-10:].mean(axis=1), y, atol=1e-4)
    gp = fixed_gp(RBF(0.3), 1e-10).fit(X, y)
    assert_gaussian(draws[200:300:20], *gp.predict(Q[200:300:20], return_cov=True))


@settings(max_examples=40)
@given(
    nu=st.sampled_from([1.5, 2.5, 3.1, np.inf]),
    n=st.integers(1, 25),
    d=st.integers(1, 7),
    n_targets=st.integers(1, 3),
    x_power=st.integers(-6, 6),
    y_power=st.integers(-8, 8),
    seed=st.integers(0, 1000),
)
def test_any_shape_and_scale(nu, n, d, n_targets, x_power, y_power, seed):
    rng, unit, size = np.random.default_rng(seed), 10.0**x_power, 10.0**y_power
    X, Q = unit * (5 + rng.random((n, d))), unit * (5 + rng.random((4, d)))
    Y = size * rng.standard_normal((n, n_targets))
    kernel = size**2 * Matern(unit * rng.uniform(0.3, 2, d), nu=nu)
    gp = fixed_gp(kernel, 0.01 * size**2)
    paths = PathwiseSampler(gp, n_basis=1024).fit(X, Y).sample_paths(400, seed)
    mean, std = gp.fit(X, Y).predict(Q, return_std=True)
    values = paths(Q)
    assert values.shape == (*mean.shape, 400)
    assert np.all(np.abs(values.mean(axis=-1) - mean) < 5 * std / np.sqrt(400))
    assert_allclose(values.std(axis=-1), std, rtol=5 / np.sqrt(800) + 0.05)
    expected = finite_differences(paths[:2], Q, 1e-6 * unit)
    assert_allclose(paths[:2].gradient(Q), expected, atol=1e-4 * abs(expected).max())
