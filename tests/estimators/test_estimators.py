"""The estimators behave as scikit-learn's do, on good input and on bad."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import (
    RBF,
    DotProduct,
    ExpSineSquared,
    PairwiseKernel,
    WhiteKernel,
)
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.utils.estimator_checks import parametrize_with_checks
from support import assert_gaussian, fixed_gp, make_data

from skgps import AutoGPRegressor, ExactSampler, PathwiseSampler, RFFPosteriorSampler

SAMPLERS = [PathwiseSampler, RFFPosteriorSampler, ExactSampler]
X, y = make_data(25, 2)


# The samplers fit the default model alike, so one of them is enough for that.
@parametrize_with_checks(
    [
        PathwiseSampler(n_basis=64),
        AutoGPRegressor(),
        RFFPosteriorSampler(
            AutoGPRegressor("matern52", n_restarts_optimizer=0, warp=None), n_basis=256
        ),
        ExactSampler(AutoGPRegressor("matern52", n_restarts_optimizer=0, warp=None)),
    ]
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("kind", SAMPLERS)
def test_model_selection_on_a_data_frame(kind):
    frame = pd.DataFrame(X, columns=["a", "b"])
    grid = {"estimator__kernel": ["matern12", "se"]}
    search = GridSearchCV(
        kind(AutoGPRegressor("matern52", warp=None), random_state=0), grid, cv=3
    )
    best = search.fit(frame, y).best_estimator_
    assert search.best_params_ == {"estimator__kernel": "se"}
    assert list(best.feature_names_in_) == ["a", "b"]
    assert cross_val_score(best, frame, y, cv=3).min() > 0.9
    restored = pickle.loads(pickle.dumps(best))
    assert_array_equal(restored.sample_y(frame, 2), best.sample_y(frame, 2))
    with pytest.raises(ValueError, match="feature names"):
        best.sample_y(frame[["b", "a"]])


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


AWKWARD = {
    "one point": (X[:1], y[:1]),
    "constant y": (X, np.full(25, 0.1)),
    "zero y": (X, np.zeros(25)),
    "constant column": (np.column_stack([X, np.full(25, 7.0)]), y),
    "repeated rows": (np.vstack([X, X]), np.r_[y, y]),
    "integers": ((X * 100).astype(int), (y * 1000).astype(int)),
    "float32": (X.astype("float32"), y.astype("float32")),
    "lists": (X.tolist(), y.tolist()),
    "read-only": (read_only(X), read_only(y)),
    "column y": (np.asfortranarray(X), y[:, None]),
}


@pytest.mark.parametrize("kind", SAMPLERS)
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_data_is_reproduced(kind, case):
    inputs, outputs = AWKWARD[case]
    draws = kind(random_state=0).fit(inputs, outputs).sample_y(inputs, 3)
    assert draws.shape == (len(inputs), 3) and draws.dtype == np.float64
    expected = np.tile(np.ravel(outputs), (3, 1)).T
    assert_allclose(draws, expected, atol=0.05 * (np.abs(expected).max() or 1))


class Doubled(RBF):
    def __call__(self, X, Y=None, eval_gradient=False):
        return 2 * super().__call__(X, Y)


@pytest.mark.parametrize("kind", SAMPLERS[:2])
@pytest.mark.parametrize(
    "kernel, name",
    [
        (RBF() + PairwiseKernel(metric="laplacian"), "PairwiseKernel"),
        (ExpSineSquared(), "ExpSineSquared"),
        (RBF() ** 0.5, "Exponentiation"),
        (Doubled(), "Doubled"),
    ],
)
def test_unsupported_kernels_are_named_at_fit(kind, kernel, name):
    with pytest.raises(ValueError, match=f"{name}.*ExactSampler"):
        kind(fixed_gp(kernel)).fit(X, y)


def test_too_many_monomials_are_refused_at_fit():
    with pytest.raises(ValueError, match="monomials.*ExactSampler"):
        PathwiseSampler(fixed_gp(DotProduct() ** 6)).fit(*make_data(5, 40))


@pytest.mark.parametrize("kind", SAMPLERS)
def test_white_noise_alone_has_a_flat_latent_function(kind):
    sampler = kind(fixed_gp(WhiteKernel(), normalize_y=True)).fit(X, y)
    assert_allclose(sampler.sample_y(X, 2), y.mean())


def test_exact_sampler_takes_any_valid_kernel():
    gp = fixed_gp(PairwiseKernel(metric="laplacian"))
    draws = ExactSampler(gp).fit(X, y).sample_y(X[:4] + 0.1, 3000)
    assert_gaussian(draws, *gp.fit(X, y).predict(X[:4] + 0.1, return_cov=True))


def test_exact_sampler_refuses_an_invalid_covariance():
    sampler = ExactSampler(fixed_gp(ExpSineSquared(0.5, 0.3), 10.0)).fit(X, y)
    with pytest.raises(ValueError, match="not positive semi-definite"):
        sampler.sample_y(X + 0.1)


def test_an_exact_sample_at_a_million_points_is_refused():
    with pytest.raises(MemoryError, match="PathwiseSampler"):
        ExactSampler().fit(X, y).sample_y(np.zeros((1_000_000, 2)))


@pytest.mark.parametrize(
    "options, message",
    [
        ({"basis": "fourier"}, "basis must be one of"),
        ({"n_basis": 0}, "n_basis must be an integer"),
        ({"n_basis": 10.5}, "n_basis must be an integer"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"random_state": "a"}, "random_state must be"),
        ({"estimator": Ridge()}, "must be a GaussianProcessRegressor"),
        ({"estimator": fixed_gp(RBF([1, 1, 1]))}, "3 length scales"),
        ({"estimator": fixed_gp(RBF(), np.ones(3))}, "alpha has 3 values"),
    ],
)
@pytest.mark.parametrize("kind", SAMPLERS[:2])
def test_bad_parameters_are_named(kind, options, message):
    sampler = kind(**options)
    with pytest.raises((ValueError, TypeError), match=message):
        sampler.fit(X, y)
    with pytest.raises(NotFittedError):
        sampler.sample_paths()


@pytest.mark.parametrize(
    "kind", [*SAMPLERS, lambda _: AutoGPRegressor("matern52", warp=None)]
)
def test_a_refused_refit_leaves_no_old_model_behind_new_columns(kind):
    frame = pd.DataFrame(X, columns=["a", "b"])
    sampler = kind(fixed_gp(RBF())).fit(frame, y)
    with pytest.raises(ValueError, match="NaN"):
        sampler.fit(frame[["b", "a"]], y * np.nan)
    with pytest.raises(NotFittedError):
        sampler.predict(frame[["b", "a"]])


@pytest.mark.parametrize("kind", SAMPLERS)
def test_a_frozen_regressor_is_used_as_it_is(kind):
    gp = fixed_gp(RBF(0.4))
    with pytest.raises(NotFittedError):
        kind(FrozenEstimator(gp)).fit(X, y)
    sampler = kind(FrozenEstimator(gp.fit(X, y)), random_state=0).fit(X[:3], -y[:3])
    assert_allclose(sampler.predict(X), gp.predict(X), atol=2e-3)


def test_scikit_optimize_regressor_keeps_its_hidden_noise():
    from skopt.learning import GaussianProcessRegressor as SkoptRegressor
    from skopt.learning.gaussian_process.kernels import Matern

    gp = SkoptRegressor(Matern(0.5), noise=0.2, optimizer=None)
    draws = PathwiseSampler(gp).fit(X, y).sample_y(X[:4], 3000)
    reference = fixed_gp(Matern(0.5), 0.2).fit(X, y)
    assert_gaussian(draws, *reference.predict(X[:4], return_cov=True), 0.03)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("kind", SAMPLERS)
def test_the_global_generator_is_left_alone(kind):
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    gp = GaussianProcessRegressor(RBF(), alpha=0.01, n_restarts_optimizer=1)
    kind(gp).fit(X, y).sample_y(X, random_state=None)
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


def test_copies_of_a_fitted_sampler_draw_alike_only_if_it_has_a_seed():
    X, y = make_data(10, 1)
    for seed in (None, 0):
        sent = pickle.dumps(PathwiseSampler(random_state=seed).fit(X, y))
        a, b = (pickle.loads(sent).sample_paths()([[2.0]]) for _ in range(2))
        assert (a == b) == (seed is not None)
