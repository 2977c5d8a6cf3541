"""Outputs whose squares are no floats give what outputs near 1 give."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

from skgps import PathwiseSampler, ReliabilityGP, ShapleyGP, SobolGP, TSOptimizer
from skgps.diagnostics import leave_one_out, spread_ratio, wasserstein_distance

rng = np.random.default_rng(0)
X, POINTS, INPUTS = rng.random((30, 2)), rng.random((4, 2)), [stats.uniform()] * 2
PLAIN = np.sin(3 * X[:, 0]) + X[:, 1] + rng.normal(0, 0.02, 30)
SKEWED = np.exp(4 * X[:, 0] + X[:, 1] + rng.normal(0, 0.05, 30))
CURVE = np.sin(3 * X[:, :1] + np.linspace(0, 1, 6)) + X[:, 1:]
QUICK = {"n_paths": 4, "random_state": 0}


def sampled(y, unit):
    model = PathwiseSampler(random_state=0).fit(X, unit * y)
    sized = [
        *model.predict(POINTS, return_std=True),
        model.sample_y(POINTS, noise=True),
        leave_one_out(model)[["std", "low"]],
        wasserstein_distance(model, POINTS),
    ]
    lowest = model.sample_paths(1, 0).minimize([(0.0, 1.0)] * 2)[0]
    misfit = 1 - model.score(X, unit * y)
    return [*(own / unit for own in sized), lowest, misfit, spread_ratio(model, POINTS)]


def sobol(unit):
    exact = SobolGP(INPUTS, **QUICK).fit(X, unit * PLAIN)
    curve = SobolGP(INPUTS, **QUICK).fit(X, unit * CURVE).to_frame(aggregate=True)
    rough = SobolGP(INPUTS, method="pick-freeze", n_base=64, **QUICK)
    rough.fit(X, unit * PLAIN)
    fit = [1 - exact.q2_, exact.noise_share_]
    return [exact.total_order_, fit, curve["median"], rough.total_order_]


def shapley(unit):
    return [
        ShapleyGP(own, **QUICK).fit(X, unit * PLAIN).effects_ for own in (INPUTS, None)
    ]


def reliability(unit):
    model = ReliabilityGP(INPUTS, above=1.4 * unit, n_paths=40, random_state=0)
    moments = model.fit(X, unit * np.minimum(PLAIN, 1.5)).to_frame()[-2:] / unit
    return [model.probability_, model.suggest(2), moments[["median", "mc_error"]]]


def optimizer(unit):
    search = TSOptimizer([(0.0, 1.0)] * 2, random_state=0)
    search.tell(X, unit * PLAIN)
    return [search.ask(), search.surrogate().predict(POINTS, True)[1] / unit]


def plain(unit):
    return sampled(PLAIN, unit)


def skewed(unit):
    return sampled(SKEWED, unit)


@cache
def usual(study):
    return study(1.0)


@pytest.mark.parametrize("unit", [2.0**-565, 2.0**532])
@pytest.mark.parametrize(
    "study", [plain, skewed, sobol, shapley, reliability, optimizer]
)
def test_results_do_not_depend_on_the_unit(study, unit):
    for found, expected in zip(study(unit), usual(study)):
        np.testing.assert_allclose(found, expected, rtol=0.02, atol=1e-5)
