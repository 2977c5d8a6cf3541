"""skgps.sample_paths reaches through scikit-learn's wrappers."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.gaussian_process.kernels import RBF
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    MaxAbsScaler,
    MinMaxScaler,
    OneHotEncoder,
    PowerTransformer,
    RobustScaler,
    StandardScaler,
)
from support import finite_differences, fixed_gp, make_data

from skgps import AutoGPRegressor, ExactSampler, PathwiseSampler, Source, sample_paths

X, y = make_data(30, 3)
X = pd.DataFrame(X * [1, 10, 100] + 3, columns=["a", "b", "c"])
Q = X.to_numpy()[:5] * 1.02
GP = fixed_gp(RBF(1.5), 1e-4)

STEPS = [
    StandardScaler(),
    StandardScaler(with_std=False, copy=False),
    MinMaxScaler().set_output(transform="pandas"),
    MaxAbsScaler(),
    RobustScaler(),
    PCA(2, whiten=True),
    "passthrough",
    make_pipeline(StandardScaler(), MinMaxScaler()),
    make_column_transformer((MinMaxScaler(), ["c", "b"]), remainder="passthrough"),
    make_column_transformer((MinMaxScaler(), slice(1, 3))),
]


@pytest.mark.parametrize("step", STEPS, ids=lambda step: type(step).__name__)
def test_values_and_gradients_pass_through_affine_steps(step):
    inner = TransformedTargetRegressor(
        PathwiseSampler(GP, n_basis=256), transformer=MinMaxScaler()
    )
    Y = np.column_stack([100 * y, y**2])
    model = make_pipeline(step, inner).fit(X.copy(), Y)
    paths, points = sample_paths(model, 500, 0), Q.copy()
    values = paths(points)
    assert_array_equal(points, Q)
    error = values.mean(axis=2) - model.predict(pd.DataFrame(Q, columns=X.columns))
    assert np.all(np.abs(error) < 5 * values.std(axis=2) / np.sqrt(500))
    expected = finite_differences(paths[:2], Q, 1e-5)
    assert_allclose(paths[:2].gradient(Q), expected, atol=1e-5 * abs(expected).max())


@pytest.mark.parametrize("core", [GP, PathwiseSampler(GP), ExactSampler(GP)])
def test_a_search_gives_the_paths_of_its_best_model(core):
    grid = {"minmaxscaler__feature_range": [(0, 1), (0, 3)]}
    search = GridSearchCV(make_pipeline(MinMaxScaler(), core), grid, cv=2)
    with pytest.raises(NotFittedError):
        sample_paths(search)
    paths = sample_paths(search.fit(X, y), 2, 0)
    scaled = search.best_estimator_[0].transform(X)
    expected = PathwiseSampler(GP).fit(scaled, y).sample_y(scaled, 2, 0)
    assert_allclose(paths(X), expected, atol=1e-9)


def test_paths_outlive_a_refit_of_the_pipeline():
    model = make_pipeline(StandardScaler(), PathwiseSampler(GP)).fit(X, y)
    paths = sample_paths(model, 2, 0)
    before = paths(X)
    model.fit(X * 2, y)
    assert_array_equal(pickle.loads(pickle.dumps(paths))(X), before)
    assert_array_equal(paths(X[["c", "b", "a"]]), before)


@pytest.mark.parametrize(
    "model, name",
    [
        (make_pipeline(PowerTransformer(), PathwiseSampler()), "PowerTransformer"),
        (make_pipeline(MinMaxScaler(clip=True), PathwiseSampler()), "clip=True"),
        (
            TransformedTargetRegressor(
                PathwiseSampler(), func=np.log, inverse_func=np.exp
            ),
            "FunctionTransformer",
        ),
    ],
)
def test_other_steps_give_values_but_no_gradient(model, name):
    paths = sample_paths(model.fit(X, y + 2), 3, 0)
    assert_allclose(paths(X).mean(axis=1), y + 2, atol=0.2)
    with pytest.raises(ValueError, match=f"cannot pass through .*{name}"):
        paths.gradient(X)


def test_text_columns_reach_their_encoder():
    table = X.assign(kind=["u", "v"] * 15)
    encode = make_column_transformer(
        (OneHotEncoder(), ["kind"]), remainder="passthrough"
    )
    target = y + (table["kind"] == "u")
    paths = sample_paths(
        make_pipeline(encode, PathwiseSampler()).fit(table, target), 1, 0
    )
    assert_allclose(paths(table)[:, 0], target, atol=0.2)
    assert_allclose(paths(table.to_numpy().tolist()), paths(table))


@pytest.mark.parametrize("wrapper", ["pipeline", "target"])
def test_a_source_column_passes_through(wrapper):
    table = X.assign(mesh=["fine", "coarse", "coarse"] * 10)[["a", "mesh", "b", "c"]]
    model = PathwiseSampler(
        AutoGPRegressor("matern52", warp=None), source=Source("mesh", target="fine")
    )
    if wrapper == "pipeline":
        step = make_column_transformer((MinMaxScaler(), ["c"]), remainder="passthrough")
        model = make_pipeline(step.set_output(transform="pandas"), model)
    else:
        model = TransformedTargetRegressor(model, transformer=MinMaxScaler())
    model.fit(table, np.where(table["mesh"] == "fine", y, 2 * y + 9))
    paths = pickle.loads(pickle.dumps(sample_paths(model, 2, 0)))
    points = table.iloc[:4, ::-1]
    assert_allclose(paths(points).mean(axis=1), model.predict(table[:4]), atol=0.2)
    gradient = paths.gradient(points)
    assert np.isnan(gradient).all(axis=(0, 1)).tolist() == [0, 0, 1, 0]
    up, down = (paths(points.assign(c=points["c"] + h)) for h in (0.01, -0.01))
    assert_allclose(gradient[..., 0], (up - down) / 0.02, atol=1e-5)
    if wrapper == "target":
        fine = points.assign(mesh="fine")
        assert_array_equal(paths(fine.drop(columns="mesh")), paths(fine))


def test_other_models_are_refused():
    with pytest.raises(TypeError, match="found Ridge"):
        sample_paths(make_pipeline(StandardScaler(), Ridge()).fit(X, y))
    with pytest.raises(NotFittedError):
        sample_paths(GP)
