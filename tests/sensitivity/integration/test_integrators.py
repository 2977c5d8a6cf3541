"""Both integrators agree with independent references on the same paths."""

import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose
from SALib.analyze import sobol as salib_analyze
from SALib.sample import sobol as salib_sample
from scipy import stats
from sklearn.compose import TransformedTargetRegressor
from sklearn.decomposition import PCA
from sklearn.gaussian_process.kernels import RBF, DotProduct, Matern
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PowerTransformer, StandardScaler
from support import exact_indices, fixed_gp, make_data

from skgps import AutoGPRegressor, PathwiseSampler, RFFPosteriorSampler, SobolGP
from skgps.inputs.distributions._problem import read_inputs
from skgps.problems import ishigami
from skgps.sensitivity.integration import _pick_freeze
from skgps.sensitivity.integration._compensated import quadratic_forms

pytestmark = pytest.mark.filterwarnings("ignore::skgps.sensitivity.SensitivityWarning")

PROBLEM = {
    "num_vars": 4,
    "names": list("abcd"),
    "bounds": [[0, 1], [0.5, 0.2], [0, 1, 0.3], [0.1, 1]],
    "dists": ["unif", "norm", "triang", "logunif"],
}
GROUPED = PROBLEM | {"groups": ["z", "a", "z", "m"]}
X = make_data(40, 4)[0]
y = X[:, 0] * X[:, 1] + np.sin(3 * X[:, 2] * X[:, 3]) + X[:, 0] * X[:, 3]


def inputs_of(problem):
    return read_inputs(problem, X, None)[0]


def models(U):
    return np.column_stack([1e3 + U[:, 0] * U[:, 1] + U[:, 3], np.sin(U.prod(axis=1))])


@pytest.mark.parametrize("problem", [PROBLEM, GROUPED], ids=["inputs", "groups"])
@pytest.mark.parametrize("second", [False, True])
def test_pick_freeze_equals_salib(problem, second, monkeypatch):
    monkeypatch.setattr(_pick_freeze, "_TASK", 64)  # Streams in four pieces.
    seed = np.random.default_rng(3)
    design = salib_sample.sample(
        dict(problem), 256, calc_second_order=second, seed=seed
    )
    seen = []
    (ours,) = _pick_freeze.pick_freeze(
        lambda U: seen.append(U) or models(U),
        inputs_of(problem),
        256,
        [3],
        second,
        None,
    )
    assert_allclose(np.vstack(seen[1:]), design)
    for k, values in enumerate(models(design).T):
        theirs = salib_analyze.analyze(dict(problem), values, second, 2, seed=1)
        assert_allclose(ours.first[k], theirs["S1"], atol=1e-10)
        assert_allclose(ours.total[k], theirs["ST"], atol=1e-10)
        if second:
            upper = np.triu_indices(len(theirs["S1"]), 1)
            assert_allclose(ours.second[k][upper], theirs["S2"][upper], atol=1e-10)


def test_pick_freeze_memory_does_not_grow_with_the_design():
    peaks = []
    for n_base in (2**13, 2**17):
        tracemalloc.start()
        _pick_freeze.pick_freeze(models, inputs_of(PROBLEM), n_base, [1], True, None)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def assert_integrators_agree(sobol, n_base=2**15):
    assert sobol.method_ == "exact"
    second = sobol.calc_second_order
    sampled = _pick_freeze.pick_freeze(
        sobol.paths_, sobol._inputs, n_base, [1, 2], second, None
    )
    first, total, pairs = _pick_freeze.combine(sampled)[0]
    assert_allclose(sobol.first_order_samples_, first, atol=1e-3)
    assert_allclose(sobol.total_order_samples_, total, atol=1e-3)
    if second:
        assert_allclose(sobol.second_order_samples_, pairs, atol=2e-3)


def pathwise(estimator):
    return PathwiseSampler(estimator, n_basis=64)


SEPARABLE = {
    "se": pathwise(fixed_gp(RBF([0.6, 1, 1, 2]))),
    "sum": pathwise(fixed_gp(RBF(0.8) + 0.1 * RBF(2.0) + DotProduct() ** 2)),
    "weight-space": RFFPosteriorSampler(fixed_gp(Matern(2.0)), basis="rff", n_basis=99),
    "additive": pathwise(AutoGPRegressor("additive-matern32", warp=None)),
    "anova-mixture": pathwise(
        AutoGPRegressor("anova-matern12", n_hyper_draws=3, warp=None)
    ),
    "pipeline": make_pipeline(
        StandardScaler(),
        TransformedTargetRegressor(
            pathwise(fixed_gp(RBF(3.0))), transformer=StandardScaler()
        ),
    ),
}


@pytest.mark.parametrize(
    "name, grouped", [(name, False) for name in SEPARABLE] + [("additive", True)]
)
def test_exact_agrees_with_a_large_pick_freeze(name, grouped):
    problem = GROUPED if grouped else PROBLEM
    options = {"n_paths": 2, "calc_second_order": True, "random_state": 0}
    sobol = SobolGP(problem, SEPARABLE[name], **options).fit(X, y)
    # On rough paths, the Monte Carlo error of 2^15 rows is itself about 5e-4.
    assert_integrators_agree(sobol, 2**17 if name == "anova-mixture" else 2**15)


@pytest.mark.parametrize(
    "problem",
    [
        None,
        [stats.randint(0, 2), stats.beta(2, 5), stats.lognorm(0.5), stats.poisson(1)],
    ],
    ids=["observed", "scipy"],
)
def test_exact_agrees_on_discrete_and_skewed_inputs(problem):
    sobol = SobolGP(problem, pathwise(fixed_gp(RBF(1.5))), n_paths=2, random_state=0)
    assert_integrators_agree(sobol.fit(X, y), 2**16)


@pytest.mark.parametrize("kernel", [100 * RBF([3.5, 2, 4]), 1e3 * RBF([5, 2.5, 6])])
def test_huge_update_weights_do_not_swamp_the_exact_method(kernel):
    model = ishigami()
    runs = model.sample(300, 0)
    sampler = PathwiseSampler(fixed_gp(kernel, 1e-8, normalize_y=True), n_basis=256)
    sobol = SobolGP(model.distributions, sampler, n_paths=2, random_state=0)
    sobol.fit(runs, model(runs))
    assert np.abs(sobol.paths_._parts[0][1].terms[-1][1]).max() > 1e7
    assert_integrators_agree(sobol, 2**16)


def test_compensated_forms_match_exact_fractions():
    rng = np.random.default_rng(0)
    values = 1 + 1e-11 * rng.standard_normal((5, 6))
    weights = 1e11 * np.array([[1.0], [-2], [1], [3], [-1], [-2]])
    sets, starts = np.ones((1, 2), bool), np.array([0, 2, 5])
    found = quadratic_forms(values, starts, sets, np.ones((1, 6)), weights)
    V, w = np.vectorize(Fraction)(values), np.vectorize(Fraction)(weights[:, 0])
    true = float(w @ ((V[:2].T @ V[:2]) * (V[2:].T @ V[2:])) @ w)
    assert 1 < true < 1e4 and found.item() == pytest.approx(true, rel=1e-7)


@pytest.mark.parametrize(
    "sampler, reason",
    [
        (pathwise(fixed_gp(Matern())), "not a sum of products"),
        (make_pipeline(PCA(), pathwise(fixed_gp(RBF()))), "mixes"),
        (make_pipeline(PowerTransformer(), pathwise(fixed_gp(RBF()))), "not affine"),
        (pathwise(fixed_gp(RBF(1e-4))), "too rough"),
    ],
)
def test_auto_falls_back_where_exact_refuses(sampler, reason):
    sobol = SobolGP(PROBLEM, sampler, n_paths=3, n_base=100, random_state=0)
    assert sobol.fit(X, y).method_ == "pick-freeze"
    with pytest.raises(ValueError, match=f"{reason}.*pick-freeze"):
        sobol.set_params(method="exact").fit(X, y)


def test_a_huge_prior_variance_stays_exact():
    # A polynomial is the limit of long length scales and a vast variance.
    X = np.random.default_rng(0).random((150, 3))
    y = X[:, 0] + 6 * (X[:, 1] - 0.5) * (X[:, 2] - 0.5)
    sampler = PathwiseSampler(fixed_gp(1e7 * RBF(6.0), alpha=1e-7), n_basis=256)
    sobol = SobolGP([stats.uniform()] * 3, sampler, n_paths=8, method="exact")
    sobol.set_params(random_state=0).fit(X, y)
    np.testing.assert_allclose(
        sobol.first_order_samples_, [[0.25, 0, 0]] * 8, atol=3e-4
    )
    expected = [[0.25, 0.75, 0.75]] * 8
    np.testing.assert_allclose(sobol.total_order_samples_, expected, atol=3e-4)


def test_a_result_that_rounding_would_swamp_is_not_returned():
    sobol = SobolGP(PROBLEM, pathwise(fixed_gp(RBF())), n_paths=2).fit(X, y)
    terms = sobol.paths_._parts[0][1].terms
    # Two huge terms that cancel leave the function as it is, but not its rounding.
    waves, weights = terms[0]
    terms += [(waves, 1e8 * weights), (waves, -1e8 * weights)]
    with pytest.raises(ValueError, match="rounding would swamp"):
        exact_indices(sobol.paths_, sobol._inputs, False, None)


def test_monte_carlo_error_is_honest_and_apart_from_the_spread():
    options = {"n_paths": 20, "random_state": 0}
    exact = SobolGP(PROBLEM, SEPARABLE["se"], **options).fit(X, y)
    rough = SobolGP(
        PROBLEM,
        SEPARABLE["se"],
        method="pick-freeze",
        n_base=64,
        n_designs=16,
        **options,
    ).fit(X, y)
    assert np.all(exact.total_order_mc_error_ == 0)
    scores = (
        rough.total_order_samples_ - exact.total_order_samples_
    ) / rough.total_order_mc_error_
    assert 0.3 < np.sqrt(np.mean(scores**2)) < 3


def test_pick_freeze_on_a_dask_cluster_gives_the_same_numbers(dask_client):
    from distributed import get_task_stream
    from joblib import parallel_config

    sobol = SobolGP(PROBLEM, SEPARABLE["se"], n_paths=5, n_base=256, random_state=0)
    local = sobol.set_params(method="pick-freeze").fit(X, y).total_order_samples_
    with parallel_config(backend="dask"), get_task_stream(dask_client) as stream:
        remote = sobol.fit(X, y).total_order_samples_
    assert any("_sums" in str(task["key"]) for task in stream.data)
    assert_allclose(remote, local, atol=1e-12)
