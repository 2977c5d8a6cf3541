"""The optimizers' own kernel families."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from support import finite_differences, make_data

from skgps.gp.fitting._likelihood import Block, HyperPosterior
from skgps.gp.fitting._tracker import Hypotheses
from skgps.gp.kernels._algebra import Kernel
from skgps.gp.kernels._pairs import Pairs
from skgps.gp.kernels._search_families import search_family
from skgps.optimize.models._fitter import SurrogateFitter


@pytest.mark.parametrize("name", ["matern52", "additive", "trend", "sheared"])
@pytest.mark.parametrize("sizes", [(), (0, 3, 0)])
def test_likelihood_is_that_of_the_kernel_and_has_its_gradient(name, sizes):
    X, y = make_data(15, 3)
    X = np.where(sizes or 0, np.floor(3 * X), X)
    family, prior = search_family(name, 3, sizes, 1e-10)
    density = HyperPosterior(family, [Block(Pairs(X, sizes), y[:, None])], True, prior)
    offset = 0.3 * np.random.default_rng(0).standard_normal(len(prior.mean))
    theta = density.first_start() + offset
    (loss, gradient), (own, noise) = density(theta), density.split(theta)
    Z = family.input_map(own, 3)(X) if name == "sheared" else X
    K = Kernel([t.with_levels(sizes) for t in family.terms(own, np.ones(3))])(
        Z, Z
    ) + noise * np.eye(15)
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
        Z, ridge(Z), np.zeros(60), (), rng
    )
    assert np.abs(fit.warp.undo(fit.predict(points)[0]) - ridge(points)).max() < 0.05
    (path,) = fit.draw([1.0], rng)
    np.testing.assert_allclose(
        path.with_gradient(points)[1], finite_differences(path, points), atol=1e-3
    )
