"""An analysis finds frozen models and sources inside whatever wraps them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.compose import TransformedTargetRegressor as Transformed
from sklearn.frozen import FrozenEstimator as Frozen
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline as pipe
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from skgps import AutoGPRegressor, ExactSampler, PathwiseSampler, SobolGP, Source

U, SOURCE = stats.uniform(), Source("mesh", "fine")
X = pd.DataFrame(np.random.default_rng(0).random((20, 2)), columns=["a", "b"])
y = X.a + 2 * X.b
MIXED = X.assign(mesh=["fine", "coarse"] * 10), y.where(X.index % 2 == 0, 3 * X.a)


def sampler(**options):
    return PathwiseSampler(AutoGPRegressor("se", warp=None), n_basis=32, **options)


def sobol(model, problem=(U, U), **options):
    options |= {"n_paths": 2, "n_base": 256, "n_designs": 2, "random_state": 0}
    return SobolGP(problem, model, **options)


@pytest.fixture(scope="module")
def frozen():
    return Frozen(sampler().fit(X, y))


@pytest.mark.parametrize("wrap", [pipe, Transformed, lambda m: pipe("passthrough", m)])
def test_a_wrapped_frozen_model_is_checked_as_a_bare_one(frozen, wrap):
    with pytest.raises(ValueError, match=r"feature names \['a', 'b'\]"):
        sobol(wrap(frozen), {"b": U, "a": U}).fit(X, y)
    with pytest.raises(ValueError, match="cannot be frozen"):
        sobol(wrap(frozen)).fit(X, np.c_[y, X.a])


def test_an_order_that_a_frozen_model_cannot_check_is_pointed_out():
    scaled = Frozen(sampler().fit(StandardScaler().fit_transform(X), y))
    with pytest.warns(UserWarning, match=r"problem's order, \['b', 'a'\]"):
        sobol(pipe(StandardScaler(), scaled), {"b": U, "a": U}).fit(X, y)


def test_a_frozen_model_is_left_as_it_was(frozen):
    regressor, problem = (
        AutoGPRegressor("se", warp=None).fit(X, y),
        [stats.lognorm(0.3, 0, 0.4), U],
    )
    before = regressor.get_params(), frozen.estimator.get_params()
    sobol(PathwiseSampler(Frozen(regressor), n_basis=32), problem).fit(X, y)
    sobol(pipe(frozen), problem).fit(X, y)
    assert before == (regressor.get_params(), frozen.estimator.get_params())


@pytest.mark.parametrize(
    "model, source",
    [
        (AutoGPRegressor("se", warp=None), SOURCE),
        (ExactSampler(AutoGPRegressor("se", warp=None)), SOURCE),
        (pipe(StandardScaler(), pipe(MinMaxScaler(), sampler())), SOURCE),
        (Transformed(sampler(source=SOURCE)), None),
    ],
)
def test_a_source_reaches_the_model(model, source):
    found = sobol(model, source=source).fit(*MIXED)
    assert_allclose(found.total_order_, [0.2, 0.8], atol=0.02)


def test_a_source_with_cached_steps(tmp_path):
    model = pipe(StandardScaler(), MinMaxScaler(), sampler(), memory=str(tmp_path))
    found = sobol(model, source=SOURCE).fit(*MIXED)
    assert_allclose(found.total_order_, [0.2, 0.8], atol=0.02)


@pytest.mark.parametrize(
    "model, cause",
    [
        (GaussianProcessRegressor(), "sampler must be"),
        (ExactSampler(), "sampler must be"),
        (GridSearchCV(sampler(), {}), "not inside a search"),
        (Transformed(pipe(StandardScaler(), sampler())), "must be outermost"),
        (Frozen(pipe(StandardScaler(), sampler(source=SOURCE))), "must be outermost"),
        (Transformed(sampler(source=Source("mesh", "coarse"))), "its own source"),
    ],
)
def test_a_model_that_cannot_take_a_source_is_refused(model, cause):
    with pytest.raises(ValueError, match=cause):
        sobol(model, source=SOURCE).fit(*MIXED)
