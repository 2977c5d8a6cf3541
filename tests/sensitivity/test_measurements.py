"""Indices of outputs that are not plain numbers."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skgps import AutoGPRegressor, PathwiseSampler, ShapleyGP, SobolGP

pytestmark = pytest.mark.filterwarnings("ignore::skgps.sensitivity.SensitivityWarning")

PROBLEM = [stats.uniform()] * 2
X = stats.qmc.LatinHypercube(2, rng=0).random(60)
SUM = 2 * X[:, 0] + X[:, 1]
SAMPLER = PathwiseSampler(AutoGPRegressor("se", warp=None), n_basis=128)


def sobol(sampler=SAMPLER, **options):
    return SobolGP(PROBLEM, sampler, n_paths=40, n_base=512, random_state=0, **options)


def test_pass_or_fail_has_the_indices_of_its_probability():
    fitted = sobol(None).fit(X, SUM > 1.5)
    assert fitted.sampler_.estimator_.likelihood_ == "bernoulli"
    assert fitted.first_order_ == pytest.approx([2 / 3, 1 / 12], abs=0.1)


@pytest.mark.parametrize(
    "y, method", [(SUM > 1.5, "exact"), (SUM.round(), "auto"), (SUM.clip(1), "auto")]
)
def test_other_numbers_keep_exact_indices(y, method):
    assert sobol(method=method).fit(X, y).method_ == "exact"


def test_each_output_keeps_its_own_intervals():
    y = pd.DataFrame(
        {
            "low": ["<1.6" if v < 1.6 else v for v in SUM],
            "plain": X[:, 1],
            "binned": pd.cut(3 - SUM, np.arange(0, 3.1, 0.5)),
        }
    )
    fitted = sobol().fit(X, y)
    assert fitted.q2_.min() > 0.95
    assert fitted.first_order_[0] == pytest.approx([0.8, 0, 0.8], abs=0.04)


def test_shapley_effects_take_intervals():
    y = [">1.4" if v > 1.4 else v for v in SUM]
    fitted = ShapleyGP(PROBLEM, SAMPLER, n_paths=20, random_state=0).fit(X, y)
    assert fitted.effects_ == pytest.approx([0.8, 0.2], abs=0.02)
