"""A frozen model's inputs are never swapped."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import uniform
from sklearn.frozen import FrozenEstimator
from sklearn.gaussian_process import GaussianProcessRegressor

import skgps
from skgps import AutoGPRegressor, PathwiseSampler, ShapleyGP, SobolGP

X = pd.DataFrame(np.random.default_rng(0).random((30, 2)), columns=["x", "z"])
Y = np.sin(3 * X["x"]) + 0.1 * X["z"]
REFUSAL = r"frozen model has the feature names \['x', 'z'\]"


@pytest.fixture(scope="module", params=["auto", "plain", "from a sampler"])
def frozen(request):
    if request.param == "from a sampler":
        return FrozenEstimator(PathwiseSampler().fit(X, Y).estimator_)
    plain = GaussianProcessRegressor(alpha=1e-6, optimizer=None)
    model = AutoGPRegressor("matern52", warp=None) if request.param == "auto" else plain
    return FrozenEstimator(model.fit(X, Y))


@pytest.mark.parametrize("name", ["Pathwise", "RFFPosterior", "Exact"])
def test_columns_in_another_order_or_of_other_names_are_refused(frozen, name):
    sampler = getattr(skgps, f"{name}Sampler")(frozen)
    for table in (X[["z", "x"]], X.rename(columns={"z": "w"})):
        with pytest.raises(ValueError, match=REFUSAL):
            sampler.fit(table, Y)
    assert_allclose(sampler.fit(X, Y).predict(X), Y, atol=0.05)


def test_the_names_still_hold_after_a_fit_on_an_array(frozen):
    paths = PathwiseSampler(frozen).fit(X.to_numpy(), Y).sample_paths(1, 0)
    assert_allclose(paths(X)[:, 0], Y, atol=0.05)
    with pytest.raises(ValueError, match=REFUSAL):
        paths(X[["z", "x"]])


def test_two_categories_with_the_same_levels_are_not_swapped():
    table = (X > 0.5).replace({True: "high", False: "low"})
    frozen = FrozenEstimator(AutoGPRegressor("matern52", warp=None).fit(table, Y))
    with pytest.raises(ValueError, match=REFUSAL):
        PathwiseSampler(frozen).fit(table[["z", "x"]], Y)


@pytest.mark.parametrize("analysis", [SobolGP, ShapleyGP])
@pytest.mark.parametrize("table", [X, X[["z", "x"]], X[["z", "x"]].to_numpy()])
def test_an_analysis_refuses_a_problem_in_another_order(frozen, analysis, table):
    inner = PathwiseSampler(frozen)
    for sampler in (inner, FrozenEstimator(PathwiseSampler(frozen).fit(X, Y))):
        with pytest.raises(ValueError, match=REFUSAL):
            analysis({"z": uniform(), "x": uniform()}, sampler).fit(table, Y)


def test_an_analysis_matches_the_table_with_a_problem_in_the_right_order(frozen):
    problem = {"x": uniform(), "z": uniform()}
    sobol = SobolGP(problem, PathwiseSampler(frozen), n_paths=8, random_state=0)
    assert sobol.fit(X[["z", "x"]], Y).first_order_[0] > 0.9
