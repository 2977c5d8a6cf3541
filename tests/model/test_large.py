"""Conjugate gradients, streaming, and noise that varies."""

import pickle
import tracemalloc

import numpy as np
import pytest
from scipy.spatial import KDTree
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process.kernels import RBF, DotProduct, Matern
from sklearn.model_selection import KFold, cross_val_predict
from support import fixed_gp, make_data

from skgps import ExactSampler, PathwiseSampler, RFFPosteriorSampler
from skgps.gp import pick_rows
from skgps.gp.solvers import _conjugate
from skgps.model import _large, _sparse
from skgps.plotting import plot_paths

POINTS = make_data(8, 3, seed=1)[0]


def noisy(n):
    X, y = make_data(n, 3)
    return X, y + 0.1 * np.random.default_rng(2).standard_normal(n)


@pytest.fixture
def weak_preconditioner(monkeypatch):
    """At a test's size the real one is exact, and nothing would be left to iterate."""
    monkeypatch.setattr(_conjugate, "_STORED", 2e4)


@pytest.mark.parametrize("tol", [1e-2, 1e-5])
@pytest.mark.parametrize("kernel", [RBF(0.3), Matern(0.5, nu=1.5) + DotProduct()])
def test_cg_paths_equal_cholesky_paths(kernel, tol, weak_preconditioner):
    X, y = noisy(560)  # More than one strip of the kernel matrix.
    gp = fixed_gp(kernel, np.linspace(0.005, 0.02, len(y)), normalize_y=True)
    exact, iterative = (
        PathwiseSampler(gp, solver=solver, cg_tol=tol, n_basis=256).fit(
            X, np.c_[y, -3 * y]
        )
        for solver in ("cholesky", "cg")
    )
    mean, std = exact.predict(POINTS, return_std=True)
    gap = np.abs(iterative.sample_y(POINTS, 3, 5) - exact.sample_y(POINTS, 3, 5))
    assert gap.max() > 0 and np.all(gap <= tol * std[..., None])
    found = pickle.loads(pickle.dumps(iterative)).predict(POINTS, return_std=True)
    assert np.all(np.abs(found[0] - mean) <= tol * std)
    np.testing.assert_allclose(found[1], std, rtol=tol)
    cov = exact.predict(POINTS, return_cov=True)[1]
    found = iterative.predict(POINTS, return_cov=True)[1]
    np.testing.assert_allclose(found, cov, atol=tol * cov.max())


def test_cg_says_when_it_does_not_converge(weak_preconditioner):
    sampler = PathwiseSampler(fixed_gp(Matern(0.3)), solver="cg", cg_max_iter=2)
    with pytest.warns(ConvergenceWarning, match="max_iter=2"):
        sampler.fit(*noisy(700)).sample_paths()


def test_cg_copes_with_noise_free_data():
    X, y = make_data(300, 3)
    sampler = PathwiseSampler(solver="cg", random_state=0).fit(X, y)
    np.testing.assert_allclose(sampler.sample_y(X[:9], 2), np.c_[y, y][:9], atol=1e-3)


def test_large_data_takes_a_subset_and_inducing_points_by_itself(monkeypatch):
    monkeypatch.setattr("skgps.model._methods.ESTIMATOR_ROWS", 200)
    monkeypatch.setattr(_large, "CHOLESKY_ROWS", 500)
    sampler = PathwiseSampler(random_state=0).fit(*noisy(4000))
    assert isinstance(sampler._model.members[0], _sparse.SparseModel)
    assert len(sampler.estimator_.X_train_) == 1000
    X, truth = make_data(300, 3, seed=1)
    on_all, on_subset = (m.predict(X) - truth for m in (sampler, sampler.estimator_))
    assert on_all.std() < 0.8 * on_subset.std()


def test_streaming_memory_does_not_grow_with_the_rows():
    sampler, peaks = RFFPosteriorSampler(fixed_gp(RBF(0.5), 0.01), n_basis=256), []
    for n in (10_000, 10_000, 100_000):  # The first fit loads the compiled loops.
        X, y = noisy(n)
        tracemalloc.start()
        sampler.fit(X, y)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # A few copies of the data, against 256 numbers a row for all the features.
    assert peaks[2] - peaks[1] < 90_000 * 8 * 12
    X, truth = make_data(300, 3, seed=1)
    assert np.std(sampler.predict(X) - truth) < 0.01


@pytest.mark.parametrize(
    "sampler",
    [PathwiseSampler(), ExactSampler(), PathwiseSampler(solver="cg", cg_tol=1e-7)],
)
def test_noise_variances_are_split_with_the_rows(sampler):
    (X, y), cv = noisy(60), KFold(3, shuffle=True, random_state=0)
    noise = np.geomspace(1e-3, 1, 60)
    sampler.set_params(estimator=fixed_gp(RBF(0.5), alpha=0.0))
    found = cross_val_predict(sampler, X, y, cv=cv, params={"noise_variance": noise})
    for train, test in cv.split(X):
        gp = fixed_gp(RBF(0.5), noise[train]).fit(X[train], y[train])
        np.testing.assert_allclose(found[test], gp.predict(X[test]), atol=1e-6)


@pytest.mark.parametrize("kind", [PathwiseSampler, RFFPosteriorSampler])
def test_rows_known_to_be_noisy_count_for_less(kind):
    X, y = make_data(120, 3)
    noise = np.where(np.arange(120) % 3, 0.0, 25.0)
    seen = 1e3 * (y + np.sqrt(noise) * np.random.default_rng(0).standard_normal(120))
    sampler = kind(random_state=0).fit(X, seen, noise_variance=1e6 * noise)
    assert np.abs(sampler.predict(X) / 1e3 - y).mean() < 0.02
    with pytest.raises(ValueError, match="noise_variance"):
        sampler.fit(X, seen, noise_variance=noise[1:])


def test_a_subset_holds_close_neighbours_and_still_covers_the_data():
    X = make_data(20_000, 6)[0] * [1, 1e6, 1, 1e-6, 1, 1]
    rows = pick_rows(X, 400, np.random.default_rng(0))
    unit = X / X.max(axis=0)
    ours, random = (KDTree(U).query(U, 2)[0][:, 1] for U in (unit[rows], unit[:400]))
    assert len(set(rows)) == 400 and np.ptp(unit[rows], axis=0).min() > 0.9
    assert np.quantile(ours, 0.25) < 0.7 * np.quantile(random, 0.25)


def test_a_plot_after_cg_needs_no_room_for_a_factorisation(monkeypatch):
    (X, y), gp = make_data(30, 1), fixed_gp(RBF(0.3))
    sampler = PathwiseSampler(gp, solver="cg", cg_tol=1e-6).fit(X, y)
    monkeypatch.setattr(_large, "check_memory", lambda *_: pytest.fail("Asked."))
    mean = plot_paths(sampler, np.sort(X, axis=0), 1).ax_.lines[1].get_ydata()
    np.testing.assert_allclose(
        mean, gp.fit(X, y).predict(np.sort(X, axis=0)), atol=1e-6
    )
