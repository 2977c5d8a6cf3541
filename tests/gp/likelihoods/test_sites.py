"""The likelihoods' arithmetic, against quadrature and simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import finite_differences

from skgps.gp import Rows
from skgps.gp.fitting import Hypothesis, Problem
from skgps.gp.likelihoods import (
    UNBOUNDED,
    Bernoulli,
    Censored,
    Latent,
    Poisson,
    Propagated,
    Rounded,
    Warp,
    _coarse,
)

rng = np.random.default_rng(0)
X = rng.random((40, 2))
NOISY = 3 * np.sin(4 * X[:, 0]) + X[:, 1] + 0.5 * rng.standard_normal(40)
VALUES = {
    Bernoulli: 1.0 * (NOISY > 1),
    Poisson: 1.0 * rng.poisson(np.exp(NOISY / 2)),
    Rounded: NOISY.round(),
    Censored: NOISY.clip(0, 3),
}
each_kind = pytest.mark.parametrize("kind", VALUES)


def settled(kind, noise=0.09, bend=0.0):
    y = VALUES[kind]
    return kind.fitted_to(y, UNBOUNDED).settled(Warp.fit(y, bend), noise)


@pytest.mark.parametrize("variance", [1e-3, 0.3, 4.0])
@pytest.mark.parametrize("count", [0, 1, 7, 400])
def test_the_chance_of_a_count_is_its_integral(count, variance):
    counts, means = (
        Poisson(0.0, 9.0),
        np.log(count + 1) + np.array([-1e-3, 0, 1e-3]) - 0.2,
    )
    logs = np.linspace(-25, 12, 400_001)
    chances = stats.poisson.pmf(count, np.exp(logs))
    truth = np.log(
        [
            np.trapezoid(chances * stats.norm.pdf(logs, m, variance**0.5), logs)
            for m in means
        ]
    )
    tilt = counts.tilt(
        counts.cells(np.array([count])), means[[1]], np.array([variance])
    )
    expected = truth[1], (truth[2] - truth[0]) / 2e-3, -np.diff(truth, 2)[0] / 1e-6
    assert_allclose(np.ravel(tilt), expected, rtol=5e-3)


def test_the_evidence_of_passes_is_an_orthants_probability():
    K = np.exp(-(np.subtract.outer(*[np.arange(5.0)] * 2) ** 2) / 8)
    y, passing, noise = np.array([1.0, 1, 0, 1, 0]), Bernoulli(0.0), np.full(5, 0.3)
    measurements = Propagated(passing, y, passing.cells(y), 0.0)
    values, ratio, variances = measurements.sites((), Latent(0.0, lambda: K, noise))
    evidence = stats.multivariate_normal.logpdf(
        values, cov=K + np.diag(noise + variances)
    )
    signed = (K + np.diag(noise)) * np.outer(2 * y - 1, 2 * y - 1)
    exact = stats.multivariate_normal(cov=signed, seed=0).logcdf(np.zeros(5))
    assert evidence + ratio == pytest.approx(exact, abs=0.02)


@each_kind
def test_the_evidence_has_a_gaussians_gradient(kind, monkeypatch):
    monkeypatch.setattr(_coarse, "_TOLERANCE", 1e-8)
    y = VALUES[kind]
    rows = Rows(X, y, 0 * y, (0, 0), likelihood=kind.fitted_to(y, UNBOUNDED))
    density = Problem(Hypothesis("matern52"), rows).density
    theta = density.start() + 0.3
    numeric = finite_differences(lambda t: density(t[0]).loss, theta[None], 1e-4)
    assert_allclose(density(theta).gradient, numeric, rtol=2e-3, atol=2e-3)


@each_kind
@pytest.mark.parametrize("noise", [1e-6, 0.09])
def test_moments_and_chances_are_those_of_the_draws(kind, noise):
    link, chance, n = settled(kind, noise), np.random.default_rng(1), 200_000
    centres, variances = np.array([-1.0, 0.1, 0.9]), np.array([0.2, 0.05, 0.1])
    latent, errors = chance.standard_normal((2, 3, n))
    paths = link.undo(centres[:, None] + np.sqrt(variances)[:, None] * latent)
    draws = link.observe(paths, noise**0.5 * errors, np.array(noise), chance)
    mean, noises = link.expected(centres, variances), np.full(3, noise)
    slack = 5 * draws.std(axis=1).max() / n**0.5 + 2e-3  # and the quadrature's error
    assert_allclose([paths.mean(axis=1), draws.mean(axis=1)], [mean] * 2, atol=slack)
    squares = link.squares(centres, variances, noises, mean)
    assert_allclose(squares, draws.var(axis=1), rtol=0.04, atol=1e-3)
    middle = np.median(draws, axis=1)
    below = link.below(middle, centres + link.noise_mean(noises), variances + noise)
    assert_allclose(below, np.mean(draws <= middle[:, None], axis=1), atol=5 / n**0.5)


@each_kind
def test_the_link_and_the_slope_follow_the_paths(kind):
    link, w = settled(kind, bend=1.0), np.linspace(-0.8, 0.8, 9) + 0.01
    assert_allclose(link(link.undo(w)), w, atol=1e-3)
    numeric = (link.undo(w + 1e-7) - link.undo(w - 1e-7)) / 2e-7
    assert_allclose(link.undo_slope(w), numeric, rtol=1e-4)
    assert_allclose(link.in_unit(8.0).undo(w), link.undo(w) / 8)
