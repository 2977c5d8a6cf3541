"""Our reading of scikit-learn's kernels and regressors agrees with scikit-learn."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from sklearn.gaussian_process import kernels as sk
from sklearn.gaussian_process.kernels import RBF
from support import KERNELS, finite_differences, fixed_gp, make_data

from skgps.bases import BasisRequest, QMCBasis, RFFBasis, StratifiedBasis
from skgps.estimators._sklearn import read_kernel, read_regressor
from skgps.gp.kernels import kernel_block
from skgps.gp.kernels._algebra import Radial, Term
from skgps.gp.kernels._profiles import Matern, RationalQuadratic, SquaredExponential
from skgps.gp.solvers._cholesky import Cholesky
from skgps.paths._feature_maps import feature_map_of, kernel_map


@pytest.mark.parametrize("name", KERNELS)
def test_value_noise_and_gradient(name):
    theirs, d = KERNELS[name]
    A, B = make_data(6, d)[0], make_data(5, d, seed=1)[0]
    ours = read_kernel(theirs, d)
    assert_allclose(ours(A, B), theirs(A, B), atol=1e-12)
    assert_allclose(kernel_block(ours, A, B), theirs(A, B), atol=1e-12)
    assert_allclose(ours.diag(A) + ours.noise(A), theirs.diag(A), atol=1e-12)
    gradient = sum(term.gradient(A, B) for term in ours.terms)
    expected = finite_differences(lambda A: theirs(A, B), A)
    assert_allclose(np.moveaxis(gradient, 0, -1), expected, atol=1e-6)


@pytest.mark.parametrize(
    "profile",
    [SquaredExponential(), Matern(1.5), Matern(4.2), RationalQuadratic(2.0)],
    ids=repr,
)
@pytest.mark.parametrize("dim", [1, 3])
def test_radius_tail_and_density_describe_one_spectrum(profile, dim):
    sphere = 2 * np.pi ** (dim / 2) / special.gamma(dim / 2)

    def density(r):
        return (
            sphere * r ** (dim - 1) * np.exp(profile.log_density(np.array(r**2), dim))
        )

    for q in (0.7, 0.05, 1e-5):
        radius = profile.radius(np.array([q]), dim)[0]
        assert profile.tail(radius, dim) == pytest.approx(q, rel=1e-6)
        assert integrate.quad(density, radius, np.inf)[0] == pytest.approx(q, rel=2e-3)


def test_matern_radius_is_that_of_a_multivariate_t():
    q = np.array([0.9, 0.3, 1e-4])
    assert_allclose(Matern(2.5).radius(q, 4) ** 2, 4 * stats.f(4, 5).isf(q))


def test_a_very_smooth_matern_is_nearly_squared_exponential():
    r2 = np.r_[0, np.geomspace(1e-12, 30, 30)]
    assert_allclose(Matern(400.3).value(r2), np.exp(-r2 / 2), atol=1e-3)


@pytest.mark.parametrize("shape", [(9,), (9, 1), (9, 2)])
@pytest.mark.parametrize("normalize", [False, True])
def test_private_attributes_still_hold_the_output_scaling(shape, normalize):
    X, y = make_data(9, 1)[0], 5 + np.random.default_rng(0).random(shape)
    (read,) = read_regressor(
        fixed_gp(RBF(), normalize_y=normalize).fit(X, y)
    ).posteriors
    columns = y.reshape(9, -1)
    assert_allclose(read.y_mean + read.y_scale * read.y, columns)
    assert_allclose(read.y_scale, columns.std(axis=0) if normalize else 1)


def test_jitter_grows_only_as_needed():
    assert Cholesky.of(np.eye(3)).jitter == 0
    assert 0 < Cholesky.of(np.ones((50, 50))).jitter <= 1e-13
    assert Cholesky.of(np.ones((50, 50)), -3e-8).jitter == pytest.approx(1e-7)
    with pytest.raises(np.linalg.LinAlgError, match="not positive definite"):
        Cholesky.of(np.array([[1.0, 2.0], [2.0, 1.0]]))


@pytest.mark.parametrize("profile", [SquaredExponential(), Matern(1.5)])
def test_levels_are_one_hot_columns_with_their_own_scales(profile):
    rng, weights = np.random.default_rng(0), np.array([0.2, 1.0, 5.0, 2.0])
    X = np.c_[rng.random(30), rng.integers(4, size=30), rng.random(30)]
    term = Term(2.0, (Radial(profile, (1.5, 0.7, 3.0), 1.0, ((), tuple(weights), ())),))
    wide = np.c_[X[:, [0, 2]], np.eye(4)[X[:, 1].astype(int)]]
    scales = 1 / np.r_[1.5, 3.0, 0.7 * np.sqrt(weights / 2)]
    expected = 2 * sk.Matern(scales, nu=getattr(profile, "nu", np.inf))(wide)
    np.testing.assert_allclose(term(X, X), expected, atol=1e-12)
    np.testing.assert_allclose(kernel_map(term, X).matrix(X), expected, atol=1e-12)
    for basis in (RFFBasis(), QMCBasis(), StratifiedBasis()):
        features = basis.build(
            BasisRequest(Term(1.0, term.factors), X, 2**15, 0.01, rng)
        )
        Phi = feature_map_of(features, 2.0, X).matrix(X)
        np.testing.assert_allclose(Phi, np.sqrt(2) * features(X), atol=1e-12)
        # A product of two features has a variance of at most about 2**2 * 3.
        np.testing.assert_allclose(Phi @ Phi.T, expected, atol=5 * np.sqrt(12 / 2**15))
