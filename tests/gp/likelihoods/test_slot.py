"""A likelihood that is written once reaches every product."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import linalg, stats

import skgps
from skgps.gp.likelihoods import LIKELIHOODS, NO_PRIOR, Likelihood, Sites


@dataclass(frozen=True)
class Counted:
    y: np.ndarray
    level: float
    prior = NO_PRIOR

    def sites(self, parameters, latent):
        """By Laplace's approximation."""
        K, f = latent.covariance() + np.diag(latent.noise), np.zeros(len(self.y))
        for _ in range(30):
            rate = np.exp(f + self.level)
            values = f + (self.y - rate) / rate
            f += (K @ linalg.solve(K + np.diag(1 / rate), values) - f).clip(-1, 1)
        exact = stats.poisson.logpmf(self.y, rate)
        stand_in = stats.norm.logpdf(values, f, rate**-0.5)
        return Sites(values, np.sum(exact - stand_in), 1 / rate)


@dataclass(frozen=True)
class Poisson(Likelihood):
    level: float

    @classmethod
    def fitted_to(cls, y):
        return (
            cls(np.log(y.mean())) if y.any() and (y == abs(y).round()).all() else None
        )

    def __call__(self, y):
        return np.log(np.maximum(y, 0.1)) - self.level

    def undo(self, w):
        return np.exp(w + self.level)

    undo_slope = undo

    def in_unit(self, unit):
        return replace(self, level=self.level - np.log(unit))

    def given(self, y):
        return Counted(y, self.level)

    def measure(self, values, rng):
        return rng.poisson(values).astype(float)

    def scatter(self, values):
        return values


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(LIKELIHOODS, "poisson", Poisson)


def rate(X):
    return np.exp(4 * X[..., 0] - 2)


X = np.random.default_rng(0).random((80, 2))
COUNTS, UNIFORM = np.random.default_rng(1).poisson(rate(X)), [stats.uniform()] * 2


def test_a_sampler_draws_rates_and_counts():
    sampler = skgps.PathwiseSampler(random_state=0).fit(X, COUNTS)
    draws = sampler.sample_y(X, 200, noise=True)
    assert (draws == abs(draws).round()).all() and sampler.sample_y(X, 50).min() > 0
    errors = (sampler.predict(X) - rate(X)) / np.sqrt(rate(X))
    assert (
        np.mean(errors**2) < 0.15
    )  # The counts' own is 1, and about 4 of 80 are fitted.


def test_other_values_keep_the_gaussian():
    sampler = skgps.PathwiseSampler(random_state=0).fit(X, COUNTS + X[:, 1])
    assert not isinstance(sampler.estimator_.output_warp_, Poisson)


def test_the_analyses_ask_the_rate():
    sobol = skgps.SobolGP(UNIFORM, n_paths=16, random_state=0).fit(X, COUNTS)
    assert sobol.paths_(X).min() > 0 and sobol.first_order_[0] > 0.9
    study = skgps.ReliabilityGP(UNIFORM, above=6.5, n_paths=40, random_state=0)
    with pytest.warns(UserWarning, match="scatter"):
        study.fit(X, COUNTS)
    assert isinstance(study.sampler_.estimator_.output_warp_, Poisson)


def test_an_optimizer_searches_the_rate():
    optimizer = skgps.TSOptimizer(
        [(0.0, 1.0)] * 2, direction="maximize", random_state=0
    )
    optimizer.tell(X, COUNTS)
    assert optimizer.recommend()[0][0] > 0.9
    optimizer = skgps.TSOptimizer([(0.0, 1.0)] * 2, random_state=0)
    optimizer.tell(X, COUNTS)
    assert np.median(optimizer.ask(4), axis=0)[0] < 0.3
    (fitter,) = optimizer._strategy._wide._outputs._fitters.values()
    assert fitter._warm.leader.likelihood == "poisson"
