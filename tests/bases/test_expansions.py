"""The orthonormal and Hilbert bases, convergence rates, and a user's own basis."""

import pickle

import numpy as np
import pytest
from sklearn.gaussian_process.kernels import (
    RBF,
    DotProduct,
    ExpSineSquared,
    Matern,
    RationalQuadratic,
)
from support import (
    assert_gaussian,
    finite_differences,
    fixed_gp,
    latent_posterior,
    make_data,
)

from skgps import AutoGPRegressor, PathwiseSampler, RFFPosteriorSampler
from skgps.bases import (
    Basis,
    Features,
    HilbertBasis,
    OrthonormalBasis,
    QMCBasis,
    RFFBasis,
)
from skgps.bases._tensor import cheapest
from skgps.diagnostics import kernel_error

# The paper's set-up.
LINE = np.linspace(-10, 10, 200)[:, None]
SE, MATERN = RBF(np.sqrt(5)), Matern(np.sqrt(5), nu=2.5)


def errors(kernel, basis, sizes, n_seeds=1):
    found = []
    for size in sizes:
        sampler = PathwiseSampler(fixed_gp(kernel), basis=basis, n_basis=size)
        sampler.fit(LINE[[0, -1]], [0, 0])
        found.append(np.mean([kernel_error(sampler, LINE, s) for s in range(n_seeds)]))
    return np.array(found)


@pytest.mark.parametrize(
    "kernel, basis, n_seeds, steepest, flattest",
    [
        (SE, RFFBasis(), 20, -0.6, -0.4),
        (MATERN, RFFBasis(), 20, -0.6, -0.4),
        (SE, QMCBasis("halton"), 20, -1.15, -0.8),
        (MATERN, OrthonormalBasis(tolerance=None), 1, -3.1, -2.2),
        (MATERN, HilbertBasis(margin=8.0, tolerance=None), 1, -np.inf, -5.0),
    ],
)
def test_algebraic_convergence_rates(kernel, basis, n_seeds, steepest, flattest):
    sizes = 2 ** np.arange(6, 11)
    found = errors(kernel, basis, sizes, n_seeds)
    assert steepest < np.polyfit(np.log(sizes), np.log(found), 1)[0] < flattest


def test_mercer_converges_geometrically():
    basis = OrthonormalBasis(measure_std=np.sqrt(3) / 2, tolerance=None)
    drops = -np.diff(np.log10(errors(SE, basis, [20, 26, 32, 38, 44])))
    # Under any power law, equal steps would gain less and less.
    assert drops.min() > 0.5 and np.all(np.diff(drops) > 0)


def test_hilbert_reaches_rounding_error_for_se():
    assert errors(SE, HilbertBasis(), [64])[0] < 1e-11


CASES = [
    ("orthonormal", RBF(0.2), 1),
    ("orthonormal", 2.0 * RBF([0.4, 0.7, 1.5]) + DotProduct(), 3),
    ("orthonormal", Matern(0.4, nu=1.5), 1),
    ("orthonormal", Matern(0.3, nu=3.5), 1),
    ("hilbert", RBF([0.3, 0.6]), 2),
    ("hilbert", Matern([0.4, 0.6], nu=2.5), 2),
    ("hilbert", Matern(0.3, nu=1.2), 1),
    ("hilbert", RationalQuadratic(0.3, 2.0), 1),
    ("hilbert", RBF(0.8) * ExpSineSquared(0.8, 0.4), 1),
]


@pytest.mark.parametrize("kind", [PathwiseSampler, RFFPosteriorSampler])
@pytest.mark.parametrize("basis, kernel, d", CASES)
def test_paths_match_the_exact_posterior_with_gradients(kind, basis, kernel, d):
    (X, y), gp = make_data(12, d), fixed_gp(kernel, 1e-2)
    points = X.mean(axis=0) + 0.7 * (X[:6] - X.mean(axis=0))
    sampler = kind(gp, basis=basis, n_basis=1024).fit(X, y)
    paths = sampler.sample_paths(2000, 0)
    assert_gaussian(paths(points), *latent_posterior(gp.fit(X, y), points), slack=0.02)
    few = pickle.loads(pickle.dumps(paths[:2]))
    np.testing.assert_allclose(
        few.gradient(points), finite_differences(few, points), rtol=1e-4, atol=1e-4
    )


@pytest.mark.parametrize("name", ["product-matern52", "anova-se", "additive-se"])
def test_orthonormal_basis_serves_the_product_kernels(name):
    X, y = make_data(25, 2)
    sampler = PathwiseSampler(
        AutoGPRegressor(name, warp=None), basis="orthonormal"
    ).fit(X, y)
    assert kernel_error(sampler, X) < 1e-3


def test_tensor_product_keeps_the_largest_terms():
    costs = list(np.random.default_rng(0).random((3, 9)))
    totals = costs[0][:, None, None] + costs[1][:, None] + costs[2]
    kept = totals[tuple(cheapest(costs, 50).T)]
    np.testing.assert_allclose(kept, np.sort(totals.ravel())[:50])


@pytest.mark.parametrize("kind", [PathwiseSampler, RFFPosteriorSampler])
def test_a_point_outside_the_domain_is_refused_until_bounds_cover_it(kind):
    (X, y), gp = make_data(10, 1), fixed_gp(RBF(0.2))
    for basis in (HilbertBasis, OrthonormalBasis):
        paths = kind(gp, basis=basis()).fit(X, y).sample_paths(2)
        for function in (paths, paths.gradient):
            with pytest.raises(ValueError, match="outside the domain.*bounds"):
                function([[0.5], [9.0]])
        wider = kind(gp, basis=basis((0, 9))).fit(X, y)
        assert_gaussian(wider.sample_y([[9.0], [5.0]], 2000), 0, np.eye(2))


@pytest.mark.parametrize(
    "basis, kernel, d, message",
    [
        ("hilbert", RBF(0.3), 10, "too few terms.*10 input"),
        ("orthonormal", RBF(0.2), 10, "too few terms.*10 input"),
        ("orthonormal", Matern(nu=2.5), 2, "no product"),
        ("orthonormal", Matern(nu=2.0), 1, "there is none"),
        ("hilbert", ExpSineSquared(), 1, "spectral density"),
        (HilbertBasis((1, 0)), RBF(), 1, "bounds"),
        (HilbertBasis(margin=-1), RBF(), 1, "margin"),
        (OrthonormalBasis(measure_std=0), RBF(), 1, "measure_std"),
    ],
)
def test_what_a_basis_cannot_do_is_said_at_fit(basis, kernel, d, message):
    with pytest.raises(ValueError, match=message):
        PathwiseSampler(fixed_gp(kernel), basis=basis).fit(*make_data(10, d))


class Columns(Features):
    def __init__(self, kernel, nodes):
        values, vectors = np.linalg.eigh(kernel(nodes, nodes))
        kept = values > 1e-10
        self.kernel, self.nodes = kernel, nodes
        self.map = vectors[:, kept] / np.sqrt(values[kept])

    def __len__(self):
        return self.map.shape[1]

    def __call__(self, X):
        return self.kernel(X, self.nodes) @ self.map

    def derivative(self, X, j):
        return self.kernel.gradient(X, self.nodes)[j] @ self.map


class Nystroem(Basis):
    def build(self, request):
        nodes = request.rng.uniform(-0.5, 1.5, (request.n_basis, request.X.shape[1]))
        return Columns(request.kernel, nodes)


@pytest.mark.parametrize("kind", [PathwiseSampler, RFFPosteriorSampler])
def test_a_users_basis_works_in_both_samplers(kind):
    (X, y), gp = make_data(10, 2), fixed_gp(3.0 * RBF(0.5))
    sampler = kind(gp, basis=Nystroem(), n_basis=200, random_state=0).fit(X, y)
    paths, points = sampler.sample_paths(2000), make_data(5, 2, seed=1)[0]
    assert_gaussian(paths(points), *latent_posterior(gp.fit(X, y), points))
    np.testing.assert_allclose(
        paths[0].gradient(points), finite_differences(paths[0], points), atol=1e-3
    )
