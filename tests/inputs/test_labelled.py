"""Labels of rows and of inputs are followed, or refused; never ignored."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skgps import AutoGPRegressor, PathwiseSampler, ReliabilityGP, ShapleyGP, SobolGP
from skgps.inputs import Joint, read_inputs

X = pd.DataFrame(np.random.default_rng(0).random((12, 2)), columns=["a", "b"])
y, SORTED = X["a"] + 2 * X["b"], X.sort_values("a")
MODELS = [
    PathwiseSampler(),
    AutoGPRegressor("matern52", warp=None),
    SobolGP(),
    ShapleyGP(),
    ReliabilityGP([stats.uniform()] * 2, above=2),
]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("copies", [1, 2])
def test_rows_in_another_order_are_refused(model, copies):
    with pytest.raises(ValueError, match=r"another order.*y.loc\[X.index\]"):
        model.fit(pd.concat([SORTED] * copies), pd.concat([y] * copies))


def test_so_are_noise_variances_and_the_values_of_a_score():
    with pytest.raises(ValueError, match="another order"):
        AutoGPRegressor("matern52", warp=None).fit(
            SORTED, y[SORTED.index].to_numpy(), 0 * y
        )
    with pytest.raises(ValueError, match="another order"):
        AutoGPRegressor("matern52", warp=None).fit(X, y).score(SORTED, y)


def test_rows_pair_by_position_if_labels_agree_or_are_unrelated():
    own = y[SORTED.index]
    for values in (own, own.to_numpy(), own.set_axis(range(100, 112))):
        assert (
            AutoGPRegressor("matern52", warp=None).fit(SORTED, values).score(X, y)
            > 0.999
        )


def test_rows_that_are_dicts_or_series_are_read_by_name():
    model, rows = PathwiseSampler().fit(X, y), X[["b", "a"]][:2]
    for given in (rows.to_dict("records"), [row for _, row in rows.iterrows()]):
        assert_allclose(model.predict(given), y[:2], atol=1e-3)
        assert_allclose(model.sample_paths()(given)[:, 0], y[:2], atol=1e-2)


BOUNDS = {"b": [0, 4], "a": [0, 2]}


@pytest.mark.parametrize(
    "entries",
    [
        {"bounds": BOUNDS},
        {"bounds": pd.Series(BOUNDS)},
        {"bounds": pd.Series(BOUNDS), "names": None},
        {"bounds": pd.DataFrame(BOUNDS)},
        {"bounds": pl.DataFrame(BOUNDS)},
        {"bounds": pd.DataFrame(BOUNDS, index=["low", "high"]).T},
        {"bounds": pd.Series([[0, 2], [0, 4]], index=["first", "second"])},
        {"bounds": [[1, 9], [0, 4]], "dists": pd.Series({"b": "unif", "a": "norm"})},
    ],
)
def test_a_salib_problems_entries_are_read_by_their_labels(entries):
    problem = {"names": ["a", "b"]} | entries
    inputs, _ = read_inputs(problem, X.to_numpy(), ["a", "b"])
    assert_allclose(
        inputs.quantiles(np.full((1, 2), 0.5))[0, np.argsort(inputs.places)], [1, 2]
    )


def test_entries_that_half_agree_are_refused():
    problem = {"names": ["a", "b"], "bounds": pd.Series({"b": [0, 1], "A": [0, 2]})}
    with pytest.raises(ValueError, match=r"Missing: \['a'\]"):
        read_inputs(problem, X.to_numpy(), None)
    problem = {
        "names": pd.Series(["a", "b"]),
        "bounds": pd.Series({1: [0, 1], 0: [0, 2]}),
    }
    with pytest.raises(ValueError, match="another order"):
        read_inputs(problem, X.to_numpy(), None)


R = pd.DataFrame([[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]], *[list("abc")] * 2)
TURNED = R.loc[list("cab"), list("cab")]


@pytest.mark.parametrize(
    "given",
    [
        TURNED,
        R.loc[list("bca"), list("cab")],
        TURNED.set_axis(range(3), axis=1),
        pl.DataFrame(TURNED.to_dict("list")),
        pl.DataFrame(R.loc[list("bca"), list("cab")].reset_index().to_dict("list")),
    ],
)
def test_correlations_are_read_by_their_labels(given):
    problem = dict.fromkeys("abc", stats.norm())
    inputs = read_inputs(problem, np.ones((1, 3)), None)[0]
    assert_allclose(Joint.of(problem, given).matrix(inputs), R, atol=1e-6)
