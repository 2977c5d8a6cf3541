"""Tables of polars and pyarrow give what the same tables in pandas give."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skgps import PathwiseSampler, ShapleyGP, SobolGP, TSOptimizer, sample_paths

rng = np.random.default_rng(0)
DATA = {
    "heat": rng.random(24).tolist(),
    "solvent": rng.choice(["water", "ethanol"], 24).tolist(),
    "stirred": (rng.random(24) < 0.5).tolist(),
}
X = pd.DataFrame(DATA)
Y = (np.sin(3 * X["heat"]) + (X["solvent"] == "water") + 0.3 * X["stirred"]).to_numpy()
libraries = pytest.mark.parametrize("frame", [pl.DataFrame, pa.table])


def fit(X, y=Y):
    return PathwiseSampler(random_state=0).fit(X, y)


@pytest.fixture(scope="module")
def ours():
    return fit(X)


@libraries
def test_a_sampler_reads_them_and_matches_their_columns_by_name(frame, ours):
    theirs = fit(frame(DATA), frame({"y": Y})["y"])
    backwards = frame(dict(reversed(DATA.items())))
    assert list(theirs.feature_names_in_) == list(DATA)
    assert_allclose(theirs.predict(backwards), ours.predict(X))
    assert_allclose(
        theirs.sample_paths(2, 0).gradient(backwards)[..., ::-1],
        ours.sample_paths(2, 0).gradient(X),
    )


def test_polars_categoricals_and_enums_are_unordered_and_ordered_categories():
    levels = ["water", "oil", "ethanol"]
    kinds = [
        (pl.Categorical, "category"),
        (pl.Enum(levels), pd.CategoricalDtype(levels, True)),
    ]
    for theirs, ours in kinds:
        table = pl.DataFrame(DATA).cast({"solvent": theirs})
        expected = fit(X.astype({"solvent": ours})).predict(X)
        assert_allclose(fit(table).predict(table), expected)


@libraries
@pytest.mark.parametrize("name", DATA)
def test_a_null_is_a_missing_value(frame, name):
    with pytest.raises(ValueError, match=f"1 in column '{name}'"):
        fit(frame(DATA | {name: [None, *DATA[name][1:]]}))


def test_a_lazy_frame_is_refused_with_the_cure():
    with pytest.raises(TypeError, match="collect"):
        fit(pl.LazyFrame(DATA))


@libraries
def test_paths_behind_a_pipeline_take_them(frame):
    table = frame({"heat": DATA["heat"]})
    model = make_pipeline(StandardScaler(), PathwiseSampler()).fit(table, Y)
    paths = sample_paths(model, 2, 0)
    assert_allclose(paths(table), paths(X[["heat"]]))


@libraries
def test_the_analyses_read_them(frame, ours):
    table, frozen = frame(DATA), FrozenEstimator(ours)
    sobol = SobolGP(None, frozen, n_paths=8, random_state=0)
    assert_allclose(sobol.fit(X, Y).total_order_, sobol.fit(table, Y).total_order_)
    assert sobol.names_ == list(sobol.feature_names_in_) == list(DATA)
    expected, found = (
        ShapleyGP(t, frozen, n_paths=8, random_state=0).fit(t, Y) for t in (X, table)
    )
    assert_allclose(found.effects_, expected.effects_)


@libraries
def test_they_serve_as_pools_and_in_tell(frame):
    ours, theirs = (TSOptimizer(t, random_state=0) for t in (X, frame(DATA)))
    assert theirs.ask(3) == ours.ask(3)
    ours.tell(X, np.r_[np.inf, Y[1:]])
    with pytest.warns(UserWarning, match="no result in row 0"):
        theirs.tell(frame(DATA | {"yield": [None, *Y[1:].tolist()]}), "yield")
    pd.testing.assert_frame_equal(theirs.to_frame(), ours.to_frame())


def test_polars_needs_no_pyarrow():
    program = """
import sys
sys.modules["pyarrow"] = None
import datetime, polars as pl
from skgps.inputs import as_pandas
day = datetime.datetime(2024, 1, 1)
table = pl.DataFrame({"a": ["x", None], "b": [day, None]}).with_columns(
    c=pl.col("a").cast(pl.Categorical), d=pl.col("a").cast(pl.Enum(["x"])),
    e=pl.col("b").dt.replace_time_zone("Asia/Tokyo"), f=pl.col("b").dt.date(),
    g=pl.col("b") - day, h=pl.col("a") == "x",
)
found = as_pandas(table)
assert found.iloc[0].tolist() == list(table.row(0)) and found.iloc[1].isna().all()
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("ordered", [False, True])
def test_a_filtered_arrow_dictionary_is_a_category_with_its_order(ordered):
    kind = pd.CategoricalDtype(["water", "oil", "ethanol"], ordered)
    ours = X.assign(solvent=["oil", *DATA["solvent"][1:]]).astype({"solvent": kind})
    theirs = pa.table(ours).to_pandas(types_mapper=pd.ArrowDtype)[1:]
    model = fit(ours[1:], Y[1:])
    assert_allclose(fit(theirs, Y[1:]).predict(ours), model.predict(ours))
    assert_allclose(
        fit(ours[1:].astype({"solvent": str}), Y[1:]).predict(theirs), Y[1:], atol=0.01
    )
    pools = [TSOptimizer(table, random_state=0) for table in (ours[1:], theirs)]
    assert pools[0].ask(3) == pools[1].ask(3)
    assert pools[1].tell(theirs, Y[1:]).fun == Y[1:].min()
