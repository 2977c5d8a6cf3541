"""Analyses of inputs that are dates."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import uniform
from sklearn.frozen import FrozenEstimator

from skgps import PathwiseSampler, ShapleyGP, SobolGP

rng = np.random.default_rng(0)
DAYS, K = pd.date_range("2024-01-01", periods=10), rng.permutation(40) % 10
X = pd.DataFrame({"x": rng.random(40), "day": DAYS[K]})
Y = X["x"] + K / 10
SHARE = 99 / 199  # The variances are 1 / 12 and 0.99 / 12.
OPTIONS = {"n_paths": 4, "random_state": 0}


@pytest.mark.parametrize("day", [list(DAYS), uniform(DAYS[0].timestamp(), 9 * 86400)])
def test_indices_are_right_and_suggestions_are_dates(day):
    sampler = PathwiseSampler(n_basis=64)
    sobol = SobolGP({"day": day, "x": uniform()}, sampler, **OPTIONS).fit(X, Y)
    share = SHARE if isinstance(day, list) else 81 / 181
    assert_allclose(sobol.first_order_, [share, 1 - share], atol=0.01)
    assert sobol.suggest(2)["day"].between(DAYS[0], DAYS[-1]).all()


def test_a_missing_date_is_a_failed_run_and_outputs_may_be_durations():
    table = X.assign(day=X["day"].mask(X.index == 3))
    with pytest.raises(ValueError, match="at rows 3"):
        SobolGP(None).fit(table, Y)
    spans = pd.to_timedelta(Y, "h").mask(X.index == 5)
    sobol = SobolGP(None, drop_failed=True, **OPTIONS).fit(table, spans)
    assert list(sobol.dropped_rows_) == [3, 5]
    assert_allclose(sobol.sampler_.predict(X), 3600 * Y, atol=10)


@pytest.mark.parametrize("day", [uniform(0, 10), list(range(10)), list(DAYS[:5])])
def test_a_problem_that_does_not_describe_the_dates_is_refused(day):
    with pytest.raises(ValueError, match="Input 'day'"):
        SobolGP({"day": day, "x": uniform()}).fit(X, Y)


def test_a_sample_of_dates_gives_the_effects_of_its_numbers():
    numbers = X.assign(day=K)
    found, expected = (ShapleyGP(t, **OPTIONS).fit(t, Y).effects_ for t in (X, numbers))
    assert_allclose(found, expected, atol=0.02)
    with pytest.raises(ValueError, match="holds dates"):
        ShapleyGP(X).fit(numbers, Y)


def test_a_frozen_model_takes_dates_only():
    frozen = FrozenEstimator(PathwiseSampler(random_state=0).fit(X, Y))
    problem = {"x": uniform(), "day": list(DAYS)}
    found = SobolGP(problem, frozen, **OPTIONS).fit(X, Y).first_order_
    assert_allclose(found, [1 - SHARE, SHARE], atol=0.01)
    with pytest.raises(ValueError, match="fitted on dates"):
        SobolGP(None, frozen).fit(X.assign(day=K).to_numpy(), Y)
