"""Distributions, problems, arrays and backends of other libraries."""

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.compose import ColumnTransformer
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder
from support import make_data

from skgps import AutoGPRegressor, PathwiseSampler, SobolGP
from skgps.inputs.distributions._marginals import Discrete

X, y = make_data(40, 2)
QUICK = {
    "sampler": PathwiseSampler(AutoGPRegressor("se", warp=None), n_basis=64),
    "n_paths": 4,
}


@pytest.mark.parametrize("loc", [0, 0.1, -0.7, 1e6 + 0.3])
def test_a_shifted_discrete_distribution_keeps_its_masses(loc):
    np.testing.assert_allclose(Discrete.of(stats.randint(0, 6, loc)).masses, 1 / 6)
    masses = Discrete.of(stats.binom(5, 0.3, loc)).masses
    np.testing.assert_allclose(masses, stats.binom.pmf(range(6), 5, 0.3))
    listed = stats.rv_discrete(values=([0.1, 0.2, 7.5], [0.2, 0.5, 0.3]))(loc=loc)
    np.testing.assert_allclose(Discrete.of(listed).masses, [0.2, 0.5, 0.3])


def test_unknown_entries_of_a_problem_are_pointed_out():
    with pytest.warns(UserWarning, match="'dist'.* ignored"):
        SobolGP({"bounds": [[0, 1]] * 2, "dist": ["norm"] * 2}, **QUICK).fit(X, y)


def test_masked_runs_are_failed_runs():
    masked = np.ma.masked_equal(np.r_[-999, y[1:]], -999)
    assert SobolGP(drop_failed=True, **QUICK).fit(X, masked).dropped_rows_ == [0]


def test_pick_freeze_on_a_backend_that_cannot_stream():
    sobol = SobolGP(method="pick-freeze", n_base=64, random_state=0, **QUICK)
    alone = sobol.fit(X, y).total_order_
    with joblib.parallel_config(backend="multiprocessing"):
        shared = sobol.set_params(n_jobs=2).fit(X, y).total_order_
    np.testing.assert_allclose(shared, alone)


def test_a_frozen_pipeline_that_misreads_floats_is_refused():
    frame = pd.DataFrame({"x": X[:, 0], "lot": np.arange(40) % 3})
    as_text = FunctionTransformer(lambda table: table.astype(str))
    encode = make_pipeline(as_text, OneHotEncoder(handle_unknown="ignore"))
    columns = ColumnTransformer([("lot", encode, ["lot"])], remainder="passthrough")
    model = make_pipeline(columns, PathwiseSampler()).fit(frame, frame.sum(axis=1))
    with pytest.raises(ValueError, match="columns of X are floats"):
        SobolGP(sampler=FrozenEstimator(model)).fit(frame, frame.sum(axis=1))
