"""Dependent columns are found, and independent ones are left alone."""

import itertools

import numpy as np
import pytest
from SALib.sample import sobol as saltelli
from scipy.stats import qmc

from skgps import SobolGP
from skgps.sensitivity import SensitivityWarning
from skgps.sensitivity.inputs._dependence import dependent_columns


@pytest.mark.parametrize("parts", [3, 6])
def test_a_mixture_warns(parts):
    X = np.random.default_rng(0).dirichlet(np.ones(parts), 30)
    with pytest.warns(SensitivityWarning, match="columns of X are dependent"):
        SobolGP(n_paths=4, random_state=0).fit(X, X[:, 0] + X[:, 1])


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


def test_a_mixture_in_steps_is_found():
    grid = [p for p in itertools.product(range(21), repeat=4) if sum(p) == 20]
    assert dependent_columns(np.array(grid) / 20) == [0, 1, 2, 3]


@pytest.mark.parametrize("n, d", [(4, 2), (6, 3), (10, 8), (25, 4), (100, 6)])
def test_independent_designs_raise_no_alarm(n, d):
    rng = np.random.default_rng(n)
    for seed in range(10):
        for X in (
            rng.random((n, d)),
            rng.lognormal(0, 3, (n, d)),
            np.repeat(rng.normal(size=(n, d)), 3, axis=0),
            rng.integers(0, 3, (n, d)).astype(float),
            qmc.LatinHypercube(d, rng=seed).random(n),
        ):
            assert dependent_columns(X) == []


def test_structured_designs_raise_no_alarm():
    problem = {"num_vars": 4, "names": list("abcd"), "bounds": [[0, 1]] * 4}
    for X in (
        *(saltelli.sample(problem, n, seed=1) for n in (8, 16, 64)),
        np.array(list(itertools.product(range(15), range(14), range(2))), float),
        np.array(list(itertools.product([-1, 1], repeat=5)), float),
        qmc.Sobol(6, rng=0).random(64),
    ):
        assert dependent_columns(X) == []
