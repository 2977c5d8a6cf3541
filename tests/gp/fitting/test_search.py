"""The hyperparameters' density, the search for its mode, and draws from it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import logsumexp
from scipy.stats import multivariate_normal
from support import assert_gaussian, finite_differences, make_data

from skgps import PathwiseSampler
from skgps.gp import Kernel
from skgps.gp.fitting._density import HyperPosterior, Noise
from skgps.gp.fitting._hyper_draws import draw_hyperparameters
from skgps.gp.fitting._search import Descent, descend, race
from skgps.gp.kernels import FAMILIES, Pairs, noise_prior
from skgps.gp.likelihoods import GaussianValues

X, y = make_data(40, 3)
y = y + 0.1 * np.random.default_rng(0).standard_normal(40)


def density_of(name, X=X, y=y):
    noise = Noise(0.001, noise_prior(0.0, 0.01, 5.0))
    return HyperPosterior(FAMILIES[name], Pairs(X), GaussianValues(y), noise)


@pytest.mark.parametrize("name", ["matern52", "anova-se", "trend-matern32"])
def test_loss_is_the_gaussian_density_and_its_gradient_is_right(name):
    density = density_of(name)
    theta = density.start() + np.linspace(-1, 2.5, len(density.prior.mean))
    terms = density.family.terms(density.kernel_parameters(theta), np.ones(3), ())
    C = Kernel(terms)(X, X) + (0.001 + np.exp(theta[-1])) * np.eye(40)
    prior = multivariate_normal(density.prior.mean, density.prior.cov)
    expected = -multivariate_normal(cov=C).logpdf(y) - 20 * np.log(2 * np.pi)
    expected += prior.logpdf(density.prior.mean) - prior.logpdf(theta)
    assert density(theta).loss == pytest.approx(expected, rel=1e-7)
    numeric = finite_differences(lambda t: density(t[0]).loss, theta[None], 1e-5)
    assert_allclose(density(theta).gradient, numeric, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("name", ["se", "product-matern52", "additive-se"])
def test_a_descent_ends_where_scipy_gains_nothing_more(name):
    density = density_of(name)
    mode = descend(density, density.start())
    polished = minimize(
        lambda t: (density(t).loss, density(t).gradient), mode.theta, jac=True
    )
    assert 0 <= mode.loss - polished.fun < 0.2


def test_a_race_stops_the_hopeless_and_lets_a_late_winner_finish():
    def entrants():
        blind, late = density_of("se", X[:, [0]]), density_of("se")
        return [Descent(blind, blind.start()), Descent(late, late.start(-2.0, 1e-5))]

    race(alone := entrants())
    bar, late = alone[1].score, entrants()[1]
    late.step()
    assert late.score < bar - 100 and alone[0].score < bar - 10
    race(raced := entrants(), bar)
    assert not raced[0].is_done and raced[1].score == bar


def test_leverages_foretell_the_errors_of_a_fit_that_never_saw_the_row():
    density = density_of("se")
    mode, refitted = descend(density, density.start()), []
    for i in range(40):
        rest = density_of("se", np.delete(X, i, 0), np.delete(y, i))
        theta = minimize(
            lambda t, f=rest: (f(t).loss, f(t).gradient), mode.theta, jac=True
        ).x
        refitted.append(descend(density, theta, 0).errors[i])
    plain, corrected = mode.errors, mode.errors / (1 - mode.leverages)
    assert np.std(corrected - refitted) < 0.7 * np.std(plain - refitted)


def test_laplace_and_the_draws_agree_with_brute_force_integration():
    x, values = make_data(20, 1)
    outputs = GaussianValues(np.sin(12 * x[:, 0]) + 0.1 * values)
    density = HyperPosterior(FAMILIES["se"], Pairs(x), outputs, Noise(0.01))
    mode = descend(density, np.array([0.0, -2.0]))
    axes = np.linspace(-3, 7, 26), np.linspace(-3.5, 0, 51)
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    logs = -np.array([density(theta).loss for theta in grid])
    constant = 11 * np.log(2 * np.pi) + 0.5 * np.linalg.slogdet(density.prior.cov)[1]
    evidence = logsumexp(logs) + np.log(0.4 * 0.07) - constant
    # The average information is no exact Hessian. Models differ by many nats.
    assert mode.log_evidence == pytest.approx(evidence, abs=1.0)
    weights = np.exp(logs - logsumexp(logs))
    draws = draw_hyperparameters(density, mode, 300, np.random.default_rng(0))
    cov = np.cov(grid.T, aweights=weights, ddof=0)
    assert_gaussian(np.array(draws).T, weights @ grid, cov, slack=0.05)


def _cycles(U):
    return np.sin(20 * U).sum(axis=1)


def _cycles_in_a_logarithm(U):
    return np.sin(np.log(U[:, 0])) + np.sin(8 * U[:, 2]) + U[:, 3]


@pytest.mark.parametrize(
    "f, decades, n, noise, seed",
    [(_cycles, 0, 300, 0.0, 0), (_cycles_in_a_logarithm, 4, 800, 0.02, 3)],
)
def test_a_winner_that_starts_on_a_plateau_is_found(f, decades, n, noise, seed):
    rng = np.random.default_rng(seed)

    def points(n):
        wide = 10 ** rng.uniform(-decades, 0, (n, 2 * bool(decades)))
        return np.c_[wide, rng.random((n, 3 if decades else 4))]

    U, V = points(n), points(500)
    sampler = PathwiseSampler(random_state=0).fit(U, f(U) + noise * rng.normal(size=n))
    assert np.std(sampler.predict(V) - f(V)) < noise / 4 + 1e-4
