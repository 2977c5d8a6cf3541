"""The inducing-point solver against the exact posterior, and on any backend."""

import pickle
import tracemalloc
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process.kernels import RBF, DotProduct, Matern
from support import assert_gaussian, finite_differences, fixed_gp, make_data

from skgps import PathwiseSampler, SobolGP
from skgps.diagnostics import spread_ratio
from skgps.model import _large, _row_sums, _sparse

POINTS = make_data(12, 2, seed=1)[0] * 1.2


def noisy(n, d=2):
    X, y = make_data(n, d)
    return X, y + 0.1 * np.random.default_rng(2).standard_normal(n)


@pytest.mark.parametrize("kernel", [RBF(0.3), Matern(1.0, nu=2.5) + DotProduct()])
def test_it_is_the_exact_posterior_with_few_points(kernel):
    (X, y), noise = noisy(900), np.linspace(0.005, 0.02, 900)
    exact, sparse = (
        PathwiseSampler(fixed_gp(kernel, 0.0), solver=solver, random_state=0).fit(
            X, y, noise
        )
        for solver in ("cholesky", "sparse")
    )
    (mean, cov), (found, std) = (
        exact.predict(POINTS, return_cov=True),
        sparse.predict(POINTS, True),
    )
    assert len(sparse._model.members[0]._whitener) < 400
    assert np.all(np.abs(found - mean) < 0.3 * std)
    np.testing.assert_allclose(std, np.sqrt(np.diag(cov)), rtol=0.05)
    np.testing.assert_allclose(spread_ratio(sparse, POINTS), 1, atol=0.08)
    draws = pickle.loads(pickle.dumps(sparse)).sample_y(POINTS, 1500)
    assert_gaussian(draws, *sparse.predict(POINTS, return_cov=True), slack=0.1)
    paths = sparse.sample_paths(3, 0)
    np.testing.assert_allclose(
        paths.gradient(POINTS), finite_differences(paths, POINTS), atol=1e-3
    )


def test_too_few_points_warn_or_send_auto_to_conjugate_gradients(monkeypatch):
    monkeypatch.setattr(_sparse, "_FEWEST_LIMIT", 20)
    monkeypatch.setattr(_sparse, "_MOST_POINTS", 20)
    monkeypatch.setattr(_large, "CHOLESKY_ROWS", 100)
    sampler = PathwiseSampler(fixed_gp(Matern(0.1), 0.01), solver="sparse")
    with pytest.warns(ConvergenceWarning, match="limit of 20 inducing points"):
        sampler.fit(*noisy(300))
    assert not isinstance(
        sampler.set_params(solver="auto").fit(*noisy(300))._model.members[0],
        _sparse.SparseModel,
    )


@pytest.mark.parametrize("kernel, sparse", [(RBF(0.5), True), (Matern(0.3), False)])
def test_rows_that_could_be_factorised_are_summarised_only_without_loss(
    kernel, sparse, monkeypatch
):
    monkeypatch.setattr("skgps.model._methods.ESTIMATOR_ROWS", 500)
    gp = fixed_gp(kernel, 0.01)
    auto, exact = (
        PathwiseSampler(gp, solver=solver, random_state=0).fit(*noisy(900))
        for solver in ("auto", "cholesky")
    )
    assert isinstance(auto._model.members[0], _sparse.SparseModel) == sparse
    mean, std = exact.predict(POINTS, return_std=True)
    assert np.all(np.abs(auto.predict(POINTS) - mean) < 0.3 * std)


@pytest.mark.parametrize("kernel", [100 * Matern(1.0, nu=2.5), RBF(0.3)])
def test_whitening_the_sums_loses_nothing_even_with_little_noise(kernel, monkeypatch):
    data, found = make_data(1500, 2), []
    monkeypatch.setattr(_sparse, "_MOST_POINTS", 500)
    for most in (_row_sums._MOST_CONDITION, 0.0):
        monkeypatch.setattr(_row_sums, "_MOST_CONDITION", most)
        model = PathwiseSampler(fixed_gp(kernel, 1e-6), solver="sparse", random_state=0)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            found.append(model.fit(*data)._model.members[0].predictor()(POINTS, "std"))
    (mean, variance), (exact_mean, exact_variance) = found
    assert np.all((mean - exact_mean)[:, 0] ** 2 < 1e-4 * exact_variance)
    np.testing.assert_allclose(variance, exact_variance, 1e-2)


@pytest.mark.parametrize("candidates", [10_000, 300])
def test_isolated_rows_are_among_the_points(candidates, monkeypatch):
    monkeypatch.setattr(_sparse, "_CANDIDATES", candidates)
    X, y = noisy(1500)
    X[:20] = np.random.default_rng(0).uniform(-3, 4, (20, 2))
    X[20:23] = X[0]
    gp = fixed_gp(RBF(0.5), 0.01)
    sparse = PathwiseSampler(gp, solver="sparse", random_state=0).fit(X, y)
    mean, std = gp.fit(X, y).predict(X[:40], return_std=True)
    found, spread = sparse.predict(X[:40], return_std=True)
    assert np.all(np.abs(found - mean) < 3 * spread) and np.all(spread < 4 * std)
    assert len(sparse._model.members[0]._whitener) < 100


def test_threads_and_a_dask_cluster_give_the_same_result(dask_client, monkeypatch):
    monkeypatch.setattr(_row_sums, "_TASK_ROWS", 200)
    sampler = PathwiseSampler(fixed_gp(RBF(0.3), 0.01), solver="sparse", random_state=0)
    found = [
        sampler.set_params(n_jobs=n).fit(*noisy(900)).sample_y(POINTS) for n in (1, 2)
    ]
    with joblib.parallel_config(backend="dask"):
        found.append(sampler.set_params(n_jobs=None).fit(*noisy(900)).sample_y(POINTS))
    log = dask_client.cluster.scheduler.task_prefixes
    assert any("_block_sums" in name for name in log)
    np.testing.assert_array_equal(found[1:], found[:1] * 2)


def test_the_default_streams_a_mapped_file_and_learns_the_noise_from_all(
    tmp_path, monkeypatch
):
    # So that the fit's own matrices are small beside the file.
    for module in ("gp.fitting._robust", "model._recipe"):
        monkeypatch.setattr(f"skgps.{module}.FIT_ROWS", 300)
    X, y = noisy(60_000)
    np.save(tmp_path / "X.npy", np.c_[X, np.zeros((len(X), 78))])
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    # This loads the compiled loops.
    PathwiseSampler(solver="sparse").fit(X[:5001], y[:5001])
    monkeypatch.setattr(_sparse, "_CANDIDATES", 500)
    tracemalloc.start()
    sampler = PathwiseSampler(random_state=0).fit(mapped, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.8 * mapped.nbytes
    assert sampler.estimator_.noise_variance_ == pytest.approx(
        0.01, rel=5 * np.sqrt(2 / len(y))
    )
    assert np.std(sampler.predict(mapped[:500]) - make_data(500, 2)[1]) < 0.005


def test_sobol_indices_from_many_noisy_runs_with_a_category():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"a": rng.random(1500), "kind": rng.choice(["x", "y"], 1500)})
    clean = X["a"] + 0.5 * (X["kind"] == "x")
    sobol = SobolGP(n_paths=16, random_state=0).fit(
        X, clean + 0.1 * rng.standard_normal(1500)
    )
    assert (
        isinstance(sobol.sampler_._model.members[0], _sparse.SparseModel)
        and sobol.method_ == "exact"
    )
    share = X["a"].var() / (X["a"].var() + 0.25 * (X["kind"] == "x").var())
    # An index's error is about twice the noise over the signal, over sqrt(n).
    np.testing.assert_allclose(
        sobol.first_order_, [share, 1 - share], atol=5 * 0.5 / 1500**0.5
    )
