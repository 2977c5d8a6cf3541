"""Each path's optimum, against a dense grid."""

import itertools

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.gaussian_process.kernels import RBF
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, OneHotEncoder
from support import fixed_gp

from skgps import PathwiseSampler, RFFPosteriorSampler, sample_paths

SPACE = {"kind": ["a", "b", "c"], "rate": (0.01, 1.0, "log-uniform"), "n": (1, 6)}
GRID = pd.DataFrame(
    itertools.product(np.geomspace(0.01, 1, 400), range(1, 7), "abc"),
    columns=["rate", "n", "kind"],
)
X = GRID.sample(25, random_state=0)
y = np.sin(7 * X["rate"] + X["n"]) + (X["kind"] == "b")


@pytest.fixture(scope="module", params=["plain", "pipeline"])
def paths(request):
    model = PathwiseSampler()
    if request.param == "pipeline":
        encode = make_column_transformer(
            (OneHotEncoder(), ["kind"]), remainder="passthrough"
        )
        model = make_pipeline(encode, model)
    return sample_paths(model.fit(X, y), 3 if request.param == "plain" else 2, 0)


@pytest.mark.parametrize("sign", [1, -1])
def test_optima_are_no_worse_than_a_dense_grids(paths, sign):
    points, values = (paths.minimize if sign > 0 else paths.maximize)(SPACE)
    assert list(points) == list(SPACE) and points["n"].dtype.kind == "i"
    np.testing.assert_allclose(values, np.diagonal(paths(points)))
    gap = sign * values - (sign * paths(GRID)).min(axis=0)
    assert np.all((gap < 1e-6) & (gap > -0.05))


def test_constraints_and_pools_hold(paths, monkeypatch):
    monkeypatch.setattr("skgps.paths._optima._CANDIDATES", 512)
    constraint = ["n + 10 * rate <= 5", lambda p: p["kind"] != "a"]
    allowed = GRID.query("n + 10 * rate <= 5 and kind != 'a'")
    points, values = paths.minimize(SPACE, constraint=constraint)
    assert (points["n"] + 10 * points["rate"]).max() <= 5 + 1e-9 and "a" not in set(
        points["kind"]
    )
    assert np.all(values < paths(allowed).min(axis=0) + 1e-6)
    values = paths.minimize(GRID[::7], constraint=constraint)[1]
    np.testing.assert_allclose(
        values, paths(allowed[allowed.index % 7 == 0]).min(axis=0)
    )


def test_plain_numbers_give_an_array_and_mismatches_are_named():
    A = np.random.default_rng(0).random((30, 2))
    paths = PathwiseSampler().fit(A, ((A - 0.3) ** 2).sum(axis=1)).sample_paths(3, 0)
    np.testing.assert_allclose(paths.minimize([(0.0, 1.0)] * 2)[0], 0.3, atol=0.02)
    with pytest.raises(ValueError, match="2 inputs"):
        paths.minimize([(0.0, 1.0)])
    with pytest.raises(ValueError, match="both numbers"):
        paths.minimize([(0.0, 1.0), ["a", "b"]])


NARROW = fixed_gp(0.01 * RBF(0.05), 1e-6)


@pytest.mark.parametrize(
    "model",
    [
        PathwiseSampler(NARROW),
        RFFPosteriorSampler(NARROW, random_state=0),
        make_pipeline(MinMaxScaler(), PathwiseSampler(NARROW)),
        TransformedTargetRegressor(PathwiseSampler(NARROW)),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_narrow_optimum_that_the_data_found_is_not_missed(model, monkeypatch):
    monkeypatch.setattr("skgps.model._model._EXTREMES", 3)
    A, depths = 1 + np.random.default_rng(0).random((20, 6)), np.zeros(20)
    depths[[7, 11]] = -5, 5
    path = sample_paths(model.fit(A, depths), 1, 0)
    for search, row in ((path.minimize, 7), (path.maximize, 11)):
        points, values = search([(1.0, 2.0)] * 6)
        assert values[0] / depths[row] > 0.999
        np.testing.assert_allclose(points[0], A[row], atol=0.05)


def test_no_allowed_run_beats_the_optimum_among_categories_and_logarithms(monkeypatch):
    monkeypatch.setattr("skgps.paths._optima._CANDIDATES", 1)
    monkeypatch.setattr("skgps.paths.PathSearch.descend", lambda _, Z, rng: Z)
    paths = PathwiseSampler().fit(X, y).sample_paths(2, 0)
    values = paths.maximize(SPACE | {"kind": ["c", "a"]})[1]
    assert np.all(values > paths(X[X["kind"] != "b"]).max(axis=0) - 1e-6)
