"""Sobol' indices with categories and logarithmic inputs, against a full grid's own."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.compose import make_column_transformer
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from skgps import AutoGPRegressor, PathwiseSampler, SobolGP, TSOptimizer
from skgps.sensitivity import SensitivityWarning

PROBLEM = {
    "ligand": ["L1", "L2", "L3"],
    "grade": {"B": 0.25, "A": 0.75},
    "t": [1, 2, 3, 4, 5],
}
# Repeating a level gives it its probability.
GRID = pd.DataFrame(
    itertools.product(PROBLEM["ligand"], "AAAB", PROBLEM["t"]), columns=list(PROBLEM)
)
X = GRID.drop_duplicates().sample(frac=1, random_state=0)[["t", "grade", "ligand"]]


def model(X):
    strength = X["ligand"].map({"L1": 1.0, "L2": -0.5, "L3": 2.0}).astype(float)
    return strength * X["t"] + 3 * (X["grade"] == "B")


def closed(*names):
    y = model(GRID)
    return y.groupby([GRID[name] for name in names]).transform("mean").var() / y.var()


FIRST = [closed(name) for name in PROBLEM]
TOTAL = [1 - closed(*(set(PROBLEM) - {name})) for name in PROBLEM]
QUICK = {"n_paths": 16, "random_state": 0}


@pytest.fixture(scope="module")
def sobol():
    return SobolGP(PROBLEM, calc_second_order=True, **QUICK).fit(X, model(X))


def test_a_category_is_one_input_and_its_indices_are_exact(sobol):
    assert sobol.method_ == "exact" and sobol.names_ == list(PROBLEM)
    np.testing.assert_allclose(
        [sobol.first_order_, sobol.to_salib()["ST"]], [FIRST, TOTAL], atol=2e-3
    )
    assert sobol.second_order_[0, 2] == pytest.approx(TOTAL[0] - FIRST[0], abs=2e-3)
    np.testing.assert_allclose(sobol.paths_(X).mean(axis=1), model(X), atol=0.02)


def test_suggestions_and_plots_use_the_labels(sobol):
    runs = sobol.suggest(3)
    assert list(runs) == list(X) and set(runs["ligand"]) <= set(PROBLEM["ligand"])
    labels = sobol.plot().axes_[1].get_xticklabels()
    assert [label.get_text() for label in labels] == PROBLEM["ligand"]


@pytest.mark.parametrize("way", ["no problem", "array", "pick-freeze", "pipeline"])
def test_every_way_in_gives_the_grids_indices(way):
    sampler = PathwiseSampler(AutoGPRegressor("anova-se", warp=None), n_basis=128)
    if way == "pipeline":
        encode = make_column_transformer(
            (OneHotEncoder(), ["ligand", "grade"]), remainder="passthrough"
        )
        sampler = make_pipeline(encode, PathwiseSampler(n_basis=128))
    method = "pick-freeze" if way == "pick-freeze" else "auto"
    found = SobolGP(
        None if way == "no problem" else PROBLEM,
        sampler,
        method=method,
        n_base=512,
        **QUICK,
    )
    found.fit(GRID.to_numpy() if way == "array" else GRID, model(GRID))
    slack = 6e-3 + 5 * found.total_order_mc_error_
    assert np.all(np.abs(found.total_order_ - TOTAL) < slack)


def test_an_optimizers_surrogate_can_be_analysed():
    optimizer = TSOptimizer(
        {
            "ligand": ["L3", "L1", "L2"],
            "grade": ["A", "B"],
            "t": (1.0, 5.0, "log-uniform"),
        }
    )
    optimizer.tell(X, model(X))
    found = SobolGP(
        PROBLEM, FrozenEstimator(optimizer.surrogate()), n_base=512, **QUICK
    ).fit(X, model(X))
    assert np.all(
        np.abs(found.total_order_ - TOTAL) < 2e-3 + 5 * found.total_order_mc_error_
    )


def test_a_level_with_no_runs_warns_and_widens(sobol):
    with pytest.warns(SensitivityWarning, match="'L4' of ligand"):
        wider = SobolGP(PROBLEM | {"ligand": ["L1", "L2", "L3", "L4"]}, **QUICK).fit(
            X, model(X)
        )
    assert (
        wider.first_order_samples_[:, 0].std()
        > 10 * sobol.first_order_samples_[:, 0].std()
    )


@pytest.mark.parametrize(
    "change, cause",
    [
        ({"grade": {"A": 0.7, "B": 0.7}}, "'grade'.*sum to 1"),
        ({"ligand": ["L1", "L2"]}, r"'ligand' has the levels \['L3'\]"),
        ({"t": [1, 5]}, "'t' has the levels"),
        ({"ligand": stats.uniform()}, "'ligand' holds the categories"),
        ({"ligand": ["L1", "L1"]}, "distinct"),
    ],
)
def test_bad_levels_are_named(change, cause):
    with pytest.raises(ValueError, match=cause):
        SobolGP(PROBLEM | change).fit(X, model(X))


def test_categories_that_go_together_warn():
    table = GRID.assign(grade=GRID["ligand"].map({"L1": "A", "L2": "B", "L3": "A"}))
    with pytest.warns(SensitivityWarning, match="ShapleyGP"):
        SobolGP(sampler=PathwiseSampler(n_basis=32), n_base=8, **QUICK).fit(
            table, model(table)
        )


def test_an_input_over_many_decades_is_modelled_by_its_logarithm():
    problem = [stats.loguniform(1e-6, 1), stats.lognorm(0.5)]
    unit = stats.qmc.LatinHypercube(2, rng=0).random(30)
    A = np.column_stack([d.ppf(u) for d, u in zip(problem, unit.T)])
    found = SobolGP(problem, **QUICK).fit(A, np.log(A[:, 0]) / 6 + A[:, 1])
    variances = np.array([np.log(10) ** 2 / 12, problem[1].var()])
    np.testing.assert_allclose(
        found.first_order_, variances / variances.sum(), atol=0.01
    )
