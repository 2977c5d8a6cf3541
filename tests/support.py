"""Data and independent references that several test files use."""

import subprocess
import sys

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import (
    RBF,
    DotProduct,
    ExpSineSquared,
    Matern,
    RationalQuadratic,
    WhiteKernel,
)
from sklearn.gaussian_process.kernels import ConstantKernel as C

from skgps.sensitivity._integrate import indices_from, sobol_sets
from skgps.sensitivity.integration import closed_variances

# Each kernel with its number of inputs.
KERNELS = {
    "rbf": (RBF(0.4), 2),
    "rbf-ard": (2.0 * RBF([0.3, 0.6, 1.0, 2.0]), 4),
    "matern-0.5": (Matern(0.7, nu=0.5), 2),
    "matern-0.8": (Matern(0.7, nu=0.8), 1),
    "matern-1": (Matern(0.7, nu=1.0), 2),
    "matern-1.5": (Matern([0.4, 0.9], nu=1.5), 2),
    "matern-2.2": (Matern(0.5, nu=2.2), 2),
    "matern-2.5": (3.0 * Matern([0.5, 0.7, 1.0], nu=2.5), 3),
    "matern-3.5": (Matern(0.5, nu=3.5), 2),
    "matern-7.3": (Matern(0.5, nu=7.3), 2),
    "matern-inf": (Matern(0.5, nu=np.inf), 2),
    "rq": (RationalQuadratic(0.4, 1.5), 2),
    "rq-heavy": (RationalQuadratic(0.2, 0.05), 3),
    "rq-light": (RationalQuadratic(0.3, 1e4), 1),
    "periodic": (ExpSineSquared(0.6, 0.7), 1),
    "dot": (DotProduct(0.5), 3),
    "constant": (C(2.0), 2),
    "white": (RBF(0.4) + WhiteKernel(0.1), 2),
    "white-scaled": (DotProduct(1.0) * (RBF(0.4) + WhiteKernel(0.05)), 1),
    "sum": (0.5 * RBF(0.2) + Matern(1.0, nu=1.5) + DotProduct() + C(0.3), 2),
    "product": (RBF(0.8) * Matern(0.6, nu=2.5) * RationalQuadratic(), 2),
    "seasonal": (RBF(1.5) * ExpSineSquared(0.8, 0.3), 1),
    "dot-times-rbf": (DotProduct(0.3) * RBF(0.5), 2),
    "cubic": (DotProduct(0.7) ** 3, 2),
    "power-of-sum": ((RBF(0.7) + 0.5 * Matern(0.9) + WhiteKernel(0.01)) ** 2, 2),
}


def make_data(n, d, seed=0):
    X = np.random.default_rng(seed).random((n, d))
    return X, np.sin(3 * X.sum(axis=1)) + X[:, 0]


def fixed_gp(kernel, alpha=1e-3, **options):
    return GaussianProcessRegressor(kernel, alpha=alpha, optimizer=None, **options)


def latent_posterior(gp, X):
    """scikit-learn's own posterior at X, less the white noise that it includes."""
    mean, cov = gp.predict(X, return_cov=True)
    white = gp.kernel_(X) - gp.kernel_(X, X)
    scale = (
        np.ptp(gp.predict(gp.X_train_))
        / np.ptp(gp.kernel_(gp.X_train_, gp.X_train_) @ gp.alpha_)
        if gp.normalize_y
        else 1.0
    )
    return mean, cov - white * scale**2


def assert_gaussian(draws, mean, cov, slack=0.0):
    """Columns of `draws` have this mean and covariance, to five standard errors.

    `slack` allows for a basis's own error, relative to the standard deviations.
    """
    n, sd = draws.shape[1], np.sqrt(np.diag(cov))
    assert np.all(np.abs(draws.mean(axis=1) - mean) <= 5 * sd / np.sqrt(n) + 1e-9)
    scale = np.outer(sd, sd)
    error = np.sqrt((scale**2 + cov**2) / n)
    assert np.all(np.abs(np.cov(draws) - cov) <= 5 * error + slack * scale + 1e-12)


def finite_differences(function, X, step=1e-6):
    shifts = np.eye(X.shape[1]) * step
    return np.stack(
        [(function(X + e) - function(X - e)) / (2 * e.sum()) for e in shifts], axis=-1
    )


def run_python(code, **options):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def exact_indices(paths, inputs, second_order, n_jobs):
    closed = closed_variances(paths, inputs, sobol_sets(inputs, second_order), n_jobs)
    return indices_from(closed, len(inputs.labels), second_order)
