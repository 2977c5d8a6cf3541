"""Fourier bases reproduce their kernels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.gaussian_process.kernels import RBF, ExpSineSquared, Matern
from support import finite_differences, make_data

from skgps.bases import BasisRequest, QMCBasis, RFFBasis, StratifiedBasis
from skgps.estimators._sklearn import read_kernel

BASES = [RFFBasis(), QMCBasis(), QMCBasis("halton"), StratifiedBasis()]


def build(basis, kernel, X, n_basis):
    term = read_kernel(kernel, X.shape[1]).terms[0]
    return basis.build(BasisRequest(term, X, n_basis, 1e-8, np.random.default_rng(0)))


@pytest.mark.parametrize("basis", BASES, ids=repr)
@pytest.mark.parametrize("kernel", [RBF(0.5), Matern([0.4, 1, 2], nu=0.5), Matern(0.5)])
def test_features_reproduce_the_kernel(basis, kernel):
    X = make_data(15, 3)[0]
    features = build(basis, kernel, X, 40_000)
    assert len(features) == 40_000
    assert_allclose(features(X) @ features(X).T, kernel(X), atol=5 / np.sqrt(40_000))


@pytest.mark.parametrize("basis", BASES, ids=repr)
def test_derivatives(basis):
    X = make_data(5, 2)[0]
    features = build(basis, RBF(0.5), X, 20)
    expected = finite_differences(features, X)[..., 1]
    assert_allclose(features.derivative(X, 1), expected, atol=1e-7)


def test_a_periodic_kernel_gets_its_exact_series():
    X, kernel = make_data(15, 1)[0], ExpSineSquared(0.3, 0.4)
    features = build(StratifiedBasis(), kernel, X, 2048)
    assert_allclose(features(X) @ features(X).T, kernel(X), atol=1e-13)
