"""TS-roots' prior sample, and its minima."""

import numpy as np
import pytest
from scipy.ndimage import minimum_filter
from sklearn.gaussian_process.kernels import Matern
from support import fixed_gp

from skgps import PathwiseSampler, RFFPosteriorSampler, TSOptimizer
from skgps.optimize.strategies._roots import Curve, prior_minima


def test_curves_have_the_se_covariance():
    axis, x = Curve.draw(12.0, np.random.default_rng(0)).axis, np.linspace(0, 1, 40)
    exact = np.exp(-0.5 * (12 * (x[:, None] - x)) ** 2)
    np.testing.assert_allclose(axis.values(x) @ axis.values(x).T, exact, atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_minima_are_those_of_a_fine_grid(seed):
    rng, x = np.random.default_rng(seed), np.linspace(0, 1, 1001)
    curves = [Curve.draw(rate, rng) for rate in (9.0, 20.0)]
    product = np.outer(curves[0](x), curves[1](x))
    on_grid = x[np.argwhere((product == minimum_filter(product, 3)) & (product < 0))]
    found = prior_minima(curves, 1000)
    assert len(found) == len(on_grid)
    assert np.abs(found[:, None] - on_grid).max(axis=2).min(axis=1).max() < 1e-3
    deepest = np.unravel_index(product.argmin(), product.shape)
    np.testing.assert_allclose(found[0], x[list(deepest)], atol=1e-3)


@pytest.mark.parametrize(
    "sampler", [RFFPosteriorSampler(), PathwiseSampler(fixed_gp(Matern()))]
)
def test_other_models_are_refused(sampler):
    with pytest.raises(ValueError, match="squared-exponential"):
        TSOptimizer([(0.0, 1.0)], sampler, strategy="roots")
