"""The optimizers' own kernel families."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from support import finite_differences, make_data

from skgps.gp._kernels import Kernel
from skgps.gp._likelihood import Block, HyperPosterior
from skgps.gp._pairs import Pairs
from skgps.gp._search_families import SEARCH_FAMILIES, prior_for
from skgps.gp._tracker import Hypotheses
from skgps.optimize.models._fitter import SurrogateFitter

X, y = make_data(15, 3)


@pytest.mark.parametrize("name", ["additive", "trend", "sheared"])
def test_likelihood_is_that_of_the_kernel_and_has_its_gradient(name):
    family, prior = SEARCH_FAMILIES[name], prior_for(name, 3, 1e-10)
    density = HyperPosterior(family, [Block(Pairs(X), y[:, None])], True, prior)
    offset = 0.3 * np.random.default_rng(0).standard_normal(len(prior.mean))
    theta = density.first_start() + offset
    (loss, gradient), (own, noise) = density(theta), density.split(theta)
    Z = X @ family.shear(own, 3) if name == "sheared" else X
    K = Kernel(family.terms(own, np.ones(3)))(Z, Z) + noise * np.eye(15)
    expected = -multivariate_normal(cov=K).logpdf(y) - 7.5 * np.log(2 * np.pi)
    expected += (theta - prior.mean) @ prior.precision @ (theta - prior.mean) / 2
    assert loss == pytest.approx(expected, abs=1e-4)
    numeric = finite_differences(lambda T: density(T[0])[0], theta[None], 1e-4)
    np.testing.assert_allclose(gradient, numeric, atol=1e-3)


def test_an_oblique_ridge_is_learned_with_right_gradients():
    def ridge(Z):
        return np.sin(14 * (Z[:, 0] + Z[:, 1]))

    rng = np.random.default_rng(0)
    Z, points = rng.random((60, 2)), rng.uniform(0.2, 0.8, (20, 2))
    fit = SurrogateFitter(None, Hypotheses(("matern52", "sheared"))).fit(
        Z, ridge(Z), rng
    )
    assert np.abs(fit.warp.undo(fit.predict(points)[0]) - ridge(points)).max() < 0.05
    (path,) = fit.draw([1.0], rng)
    np.testing.assert_allclose(
        path.with_gradient(points)[1], finite_differences(path, points), atol=1e-3
    )
