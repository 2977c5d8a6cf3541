"""Other people's models and arrays are understood, or refused."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.decomposition import PCA
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler
from skopt.learning import GaussianProcessRegressor as SkoptRegressor
from skopt.learning.gaussian_process import kernels as skopt_kernels
from support import finite_differences, fixed_gp, make_data

from skgps import (
    AutoGPRegressor,
    ExactSampler,
    PathwiseSampler,
    RFFPosteriorSampler,
    sample_paths,
)

X, y = make_data(30, 2)


def assert_paths_follow(model, points):
    draws = sample_paths(model, 400, 0)(points)
    error = np.abs(draws.mean(axis=-1) - model.predict(points))
    assert np.all(error <= 5 * draws.std(axis=-1) / 20 + 1e-6)


def test_noise_that_skopt_hides_survives_a_subset():
    gp = SkoptRegressor(skopt_kernels.RBF(1.0), noise=0.25, optimizer=None)
    sampler = RFFPosteriorSampler(gp, n_basis=64).fit(*make_data(2100, 1))
    draws = sampler.sample_y([[0.5]], 4000, noise=True)
    assert draws.var() == pytest.approx(0.25, rel=5 * np.sqrt(2 / 4000))
    assert 0.5 / np.sqrt(2100) < sampler.sample_y([[0.5]], 500).std() < 0.03


def detrending(parent):
    class Detrended(parent):
        def fit(self, X, y, *args):
            return super().fit(X, y - 3 * np.asarray(X)[:, 0], *args)

        def predict(self, X):
            return super().predict(X) + 3 * np.asarray(X)[:, 0]

    return Detrended


class Timid(GaussianProcessRegressor):
    def predict(self, X, return_cov=False):
        found = super().predict(X, return_cov=return_cov)
        return (found[0], 4 * found[1]) if return_cov else found


@pytest.mark.parametrize(
    "model",
    [
        detrending(GaussianProcessRegressor)(alpha=1e-6, optimizer=None),
        detrending(AutoGPRegressor)(),
        detrending(PathwiseSampler)(),
        detrending(TransformedTargetRegressor)(fixed_gp(RBF())),
        Timid(RBF(0.3), alpha=1e-6, optimizer=None),
    ],
)
def test_a_subclass_that_predicts_something_else_is_refused(model):
    with pytest.raises(ValueError, match="predict is not the prediction"):
        sample_paths(model.fit(X, y))
    if isinstance(model, GaussianProcessRegressor):
        with pytest.raises(ValueError, match="predict is not the prediction"):
            ExactSampler(model).fit(X, y)


def test_a_subclass_that_changes_nothing_is_taken():
    class Logged(GaussianProcessRegressor):
        def predict(self, X, **options):
            return super().predict(X, **options)

    frame = pd.DataFrame(X, columns=["a", "b"])
    assert_paths_follow(Logged(optimizer=None).fit(frame, np.c_[y, -y]), frame)


def test_a_pipeline_with_its_own_predict_is_pointed_out():
    model = detrending(Pipeline)([("s", StandardScaler()), ("gp", fixed_gp(RBF()))])
    with pytest.warns(UserWarning, match="predict of its own"):
        sample_paths(model.fit(X, y))


@pytest.mark.parametrize("scale", [1.0, 0.003])
def test_a_kernel_subclass_is_caught_behind_replicates(scale):
    class Warped(RBF):
        def __call__(self, X, Y=None, eval_gradient=False):
            return super().__call__(X**2, None if Y is None else Y**2, eval_gradient)

    rows = np.r_[[0] * 8, 1:30]
    with pytest.raises(ValueError, match="differs from the kernel"):
        sample_paths(fixed_gp(2.0 * Warped(scale)).fit(X[rows], y[rows]))


@pytest.mark.parametrize("kind", [int, np.float32])
def test_steps_get_the_columns_in_their_own_types(kind):
    frame = pd.DataFrame({"x": X[:, 0], "lot": (np.arange(30) % 8 * 1.1).astype(kind)})
    as_text = FunctionTransformer(lambda table: table.astype(str))
    encode = make_pipeline(as_text, OneHotEncoder(handle_unknown="ignore"))
    columns = ColumnTransformer([("lot", encode, ["lot"])], remainder="passthrough")
    model = make_pipeline(columns, PathwiseSampler()).fit(frame, frame.sum(axis=1))
    assert sparse.issparse(columns.transform(frame))
    assert_paths_follow(model, frame)


@pytest.mark.parametrize("whiten", [False, True])
def test_targets_reduced_by_pca_come_back_whole(whiten):
    Y = np.c_[y, X[:, 1] ** 2] @ np.random.default_rng(0).normal(size=(2, 6))
    reduce = PCA(2, whiten=whiten)
    model = TransformedTargetRegressor(PathwiseSampler(), transformer=reduce).fit(X, Y)
    paths = sample_paths(model, 3, 0)
    assert paths.n_targets == 6 and paths(X).shape == (30, 6, 3)
    assert_paths_follow(model, X / 2)
    slopes = finite_differences(paths, X, 1e-4)
    np.testing.assert_allclose(paths.gradient(X), slopes, atol=1e-2)


@pytest.mark.parametrize(
    "model", [PathwiseSampler(), AutoGPRegressor("matern52", warp=None)]
)
def test_masked_values_are_missing(model):
    for data in ((np.ma.masked_greater(X, 0.9), y), (X, np.ma.masked_greater(y, 1))):
        with pytest.raises(ValueError, match="NaN"):
            model.fit(*data)
    noise = np.ma.masked_greater(X[:, 0], 0.5)
    masked, unknown = (model.fit(X, y, v).predict(X) for v in (noise, noise.filled(0)))
    np.testing.assert_allclose(masked, unknown, atol=1e-3)
    paths = sample_paths(model.fit(np.ma.array(X), y))
    for call in (model.predict, paths):
        with pytest.raises(ValueError, match="NaN"):
            call(np.ma.masked_greater(X, 0.9))
