"""The kernel families that can be fitted."""

import numpy as np
import pytest
from support import finite_differences, make_data

from skgps.gp import Kernel, Rows, SearchRecipe
from skgps.gp.kernels import ALL_FAMILIES, Pairs, kernel_block
from skgps.optimize.models._fitter import SurrogateFitter


@pytest.mark.parametrize("name", ALL_FAMILIES)
@pytest.mark.parametrize("sizes", [(0, 0, 0), (0, 3, 2), (0, 60, 2)])
@pytest.mark.parametrize("compiled", [False, True])
def test_the_gram_matrix_is_the_kernels_and_has_these_derivatives(
    name, sizes, compiled, monkeypatch
):
    monkeypatch.setattr("skgps.gp._size._SMALL_FIT", 0 if compiled else np.inf)
    family, rng = ALL_FAMILIES[name], np.random.default_rng(0)
    X = make_data(45, 3)[0]
    X = np.where(sizes, np.floor(X * sizes), X)
    mean, pairs = family.prior(sizes).mean, Pairs(X, sizes)
    M, a = np.triu(rng.random((45, 45))), rng.standard_normal(45)
    theta = mean + 0.3 * rng.standard_normal(len(mean))

    def matrix(theta):
        Z = family.input_map(theta, sizes)(X)
        return Kernel(family.terms(theta, np.ones(3), sizes))(Z, Z)

    K, derive = family.gram(theta, pairs)
    np.testing.assert_allclose(np.triu(K), np.triu(matrix(theta)), 1e-9)
    kernel = Kernel(family.terms(theta, np.ones(3), sizes))
    Z = family.input_map(theta, sizes)(X)
    np.testing.assert_allclose(kernel_block(kernel, Z[:9], Z), kernel(Z[:9], Z), 1e-12)
    separable = all(t.separable for t in family.terms(theta, np.ones(3), sizes))
    assert family.separable == separable or "shear" in name
    numeric = finite_differences(
        lambda T: np.append(matrix(T[0]) @ a, np.sum(matrix(T[0]) * M)), theta[None]
    )
    np.testing.assert_allclose(derive(M, a), numeric, 1e-5, 1e-7 * np.abs(K).sum())


def test_an_oblique_ridge_is_learned_with_right_gradients():
    def ridge(Z):
        return np.sin(14 * (Z[:, 0] + Z[:, 1]))

    rng = np.random.default_rng(0)
    Z, points = rng.random((60, 2)), rng.uniform(0.2, 0.8, (20, 2))
    fit = SurrogateFitter(None, SearchRecipe(("matern52", "sheared"))).fit(
        Rows(Z, ridge(Z), np.zeros(60), (0, 0)), rng
    )
    assert np.abs(fit.warp.undo(fit.predict(points)[0]) - ridge(points)).max() < 0.05
    (path,) = fit.draw([1.0], rng)
    np.testing.assert_allclose(
        path.with_gradient(points)[1], finite_differences(path, points), atol=1e-3
    )
