"""A noise variance that is known for some rows only."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.gaussian_process import GaussianProcessRegressor

from skgps import ExactSampler

X, Y = np.arange(4.0)[:, None], np.array([0.0, 1.0, 0.5, 2.0])
GAPS = [0.5, None, 0.2, None]


@pytest.mark.parametrize(
    "noise",
    [np.array(GAPS, float), GAPS, pd.Series(GAPS, dtype="Float64"), pl.Series(GAPS)],
)
def test_a_row_without_one_has_only_the_models_own_noise(noise):
    model = GaussianProcessRegressor(alpha=0.1, optimizer=None)
    found = ExactSampler(model).fit(X, Y, noise).predict(X)
    model.alpha = np.array([0.6, 0.1, 0.3, 0.1])
    assert_allclose(found, model.fit(X, Y).predict(X))


@pytest.mark.parametrize("wrong", [-1.0, np.inf])
def test_a_negative_or_infinite_one_is_refused_by_its_row(wrong):
    with pytest.raises(ValueError, match=f"got {wrong} in row 2"):
        ExactSampler().fit(X, Y, [0.1, np.nan, wrong, 0.1])
