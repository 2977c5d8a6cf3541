"""Dependent columns are found, and independent ones are left alone."""

import itertools

import numpy as np
import pytest
from SALib.sample import sobol as saltelli
from scipy.stats import norm, qmc

from skgps import AutoGPRegressor, PathwiseSampler, SobolGP
from skgps.sensitivity import SensitivityWarning
from skgps.sensitivity.dependence._dependence import _cut_corners, dependent_columns
from skgps.sensitivity.dependence._designs import find_settings

QUICK = PathwiseSampler(
    AutoGPRegressor("se", n_restarts_optimizer=0, warp=None), n_basis=64
)


@pytest.mark.parametrize("parts", [3, 6])
def test_a_mixture_warns(parts):
    X = np.random.default_rng(0).dirichlet(np.ones(parts), 30)
    with pytest.warns(SensitivityWarning, match="columns of X are dependent"):
        SobolGP(None, QUICK, n_paths=2, random_state=0).fit(X, X[:, 0] + X[:, 1])


@pytest.mark.parametrize(
    "last",
    [
        lambda X: (X[:, 0] - 0.5) ** 2,
        lambda X: np.sin(12 * X[:, 0]),
        lambda X: (X[:, 0] - 0.5) * (X[:, 1] - 0.5),
        lambda X: X[:, 0] / (X[:, 1] + 0.01),
        lambda X: np.abs(X[:, 0] - X[:, 2]),
        lambda X: X.sum(axis=1).round(1),
        lambda X: np.sign(np.sin(1e4 * X[:, 1])) * np.sqrt(X[:, 0] * (1 - X[:, 0])),
    ],
)
def test_a_column_that_follows_from_others_is_found(last):
    X = np.random.default_rng(1).random((60, 4))
    assert 4 in dependent_columns(np.c_[X, last(X)])


def test_rows_selected_by_their_output_warn():
    X = np.random.default_rng(0).random((600, 2))
    y = X[:, 0] * X[:, 1] ** 2
    with pytest.warns(SensitivityWarning, match="correlated: x1 and x2, at -0.4"):
        SobolGP(None, QUICK, n_paths=2, random_state=0).fit(X[y > 0.4], y[y > 0.4])
    # Their correlation is immaterial in some samples, but the empty corner never is.
    for seed in range(20, 35):
        X = np.random.default_rng(seed).random((600, 2))
        assert dependent_columns(X[X[:, 0] * X[:, 1] ** 2 > 0.4])


@pytest.mark.parametrize(
    "keep, columns",
    [
        (lambda a, b, c: a + b < 1.3, {0, 1}),
        (lambda a, b, c: (a < 0.5) | (c > 0.5), {0, 2}),
        (lambda a, b, c: abs(np.hypot(a - 0.5, b - 0.5) - 0.4) < 0.1, {0, 1}),
        (lambda a, b, c: a + b + c < 1.5, {0, 1, 2}),
        (lambda a, b, c: a > 0.4, set()),
    ],
)
def test_a_filter_is_found_if_it_ties_columns(keep, columns):
    grid = np.array(list(itertools.product(np.linspace(0, 1, 14), repeat=3)))
    for X in (np.random.default_rng(0).random((600, 4)), grid):
        found = set(dependent_columns(X[keep(*X.T[:3])]))
        assert found <= columns and bool(found) == bool(columns)


@pytest.mark.parametrize("rho, material", [(0.12, False), (0.35, True)])
def test_a_clear_correlation_must_also_be_material(rho, material):
    rng = np.random.default_rng(0)
    Z = rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], 2000)
    hypercube = Z.argsort(axis=0).argsort(axis=0) + rng.random(Z.shape)
    assert bool(dependent_columns(Z)) == bool(dependent_columns(hypercube)) == material


def test_the_chance_of_an_empty_corner_holds():
    rng, count, level = np.random.default_rng(0), 400, 0.1
    alarms = sum(
        any(f.log_chance < np.log(level) for f in _cut_corners(X, [0, 1]))
        for X in rng.integers(0, 9, (count, 40, 2))
    )
    assert 0 < alarms < count * level + 3 * np.sqrt(count * level)


def test_a_mixture_in_steps_is_found():
    grid = [p for p in itertools.product(range(21), repeat=4) if sum(p) == 20]
    assert sorted(dependent_columns(np.array(grid) / 20)) == [0, 1, 2, 3]


@pytest.mark.parametrize("n, d", [(4, 2), (6, 3), (10, 8), (25, 4), (100, 6)])
def test_independent_designs_raise_no_alarm(n, d):
    rng = np.random.default_rng(n)
    for seed in range(10):
        for X in (
            rng.random((n, d)),
            rng.lognormal(0, 3, (n, d)),
            np.repeat(rng.normal(size=(n, d)), 3, axis=0),
            rng.integers(0, 3, (n, d)).astype(float),
            1.0 * (rng.random((n, d)) < 0.05),
            qmc.LatinHypercube(d, rng=seed).random(n),
        ):
            assert not dependent_columns(X)


def test_independent_columns_of_mostly_zeros_raise_no_alarm():
    for rng in map(np.random.default_rng, range(10)):
        assert not dependent_columns(
            rng.random((200, 4)) * (rng.random((200, 4)) > 0.85)
        )


def test_structured_designs_raise_no_alarm():
    problem = {"num_vars": 4, "names": list("abcd"), "bounds": [[0, 1]] * 4}
    rng = np.random.default_rng(0)
    for X in (
        *(saltelli.sample(problem, n, seed=1) for n in (8, 16, 64)),
        np.array(list(itertools.product(range(15), range(14), range(2))), float),
        np.array(list(itertools.product([-1, 1], repeat=5)), float),
        *(qmc.Sobol(d, rng=0).random(n) for d, n in [(6, 64), (20, 64), (10, 256)]),
        norm.ppf(qmc.Sobol(10, rng=0).random(128)[:100]),
        np.unique(rng.integers(0, 4, (30, 3)), axis=0).repeat(8, axis=0) / 3,
        rng.random((12, 2)).repeat(5, axis=0) + rng.normal(0, 0.002, (60, 2)),
    ):
        assert not dependent_columns(X)


@pytest.mark.parametrize("jitter", [0, 1e-9, 0.003])
def test_copies_and_near_copies_are_one_setting(jitter):
    rng = np.random.default_rng(0)
    X = rng.random((30, 4)).repeat(5, axis=0) + rng.normal(0, jitter, (150, 4))
    settings = find_settings(X).reshape(30, 5)
    assert not np.ptp(settings, axis=1).any() and len(np.unique(settings)) == 30


def test_rows_that_are_close_by_chance_are_separate_settings():
    rng = np.random.default_rng(0)
    x = rng.random(400)
    for X in (rng.random((400, 2)), np.c_[x, x**2], rng.integers(0, 3, (400, 3))):
        assert find_settings(X).max() == 399
