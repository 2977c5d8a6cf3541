"""strategy="explore": runs go where a model of the outputs is in doubt."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

from skgps import RFFPosteriorSampler, Source, TSMultiObjective, TSOptimizer
from skgps.paths import Ensemble, most_informative

BOX = {"a": (0.0, 1.0), "b": (0.0, 1.0)}


def table(n, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).random((n, 2)), columns=["a", "b"])


def waves(X):
    return np.sin(9 * X["a"]) * np.cos(7 * X["b"])


def explorer(dimensions=BOX, *args, **options):
    return TSOptimizer(dimensions, *args, strategy="explore", random_state=0, **options)


@pytest.mark.parametrize("power", [1, 2])
def test_gains_and_updates_are_those_of_the_covariance(power):
    paths = np.random.default_rng(0).normal(size=(50, 4)) @ np.triu(np.ones((4, 4)))
    ensemble = Ensemble(paths[:, :2], paths[:, 2:], 0.3, power)
    C = np.cov(paths.T, bias=True)
    for _ in range(2):
        weights = C.diagonal()[:2] ** (power / 2 - 1)
        expected = weights @ C[:2, 2:] ** 2 / (C.diagonal()[2:] + 0.3)
        np.testing.assert_allclose(ensemble.gains(), expected, rtol=1e-6)
        ensemble.observe(0)
        C = C - np.outer(C[2], C[2]) / (C[2, 2] + 0.3)
    assert list(most_informative([ensemble], np.array([0.0, 1.0]))) == [1]
    assert list(most_informative([ensemble], np.ones(2), pending=[1])) == [0]


@pytest.mark.parametrize("sampler", [None, RFFPosteriorSampler(n_basis=256)])
def test_it_fills_a_gap_and_keeps_away_from_pending_points(sampler):
    X = table(70).query("a < 0.6")
    optimizer = explorer(BOX, sampler)
    optimizer.tell(X, waves(X))
    points = pd.DataFrame(optimizer.ask(3) + optimizer.ask(2))
    assert points["a"].min() > 0.6 and pdist(points).min() > 0.1


def test_every_output_counts_whatever_its_units():
    X = table(60)
    X["plain"], X["rough"], X["same"] = 1e6 * X["a"], 1e-6 * waves(X), 1.0
    X.loc[X["b"] > 0.5, "rough"] = np.nan
    names = ["plain", "rough", "same"]
    options = {"outputs": names, "strategy": "explore", "random_state": 0}
    for optimizer in TSOptimizer(BOX, **options), TSMultiObjective(BOX, **options):
        optimizer.tell(X, names, partial=True)
        assert pd.DataFrame(optimizer.ask(4))["b"].min() > 0.5


def test_it_beats_the_search_for_an_optimum_at_modelling():
    def error(strategy):
        optimizer = TSOptimizer(BOX, strategy=strategy, random_state=0)
        for _ in range(6):
            X = pd.DataFrame(optimizer.ask(6))
            optimizer.tell(X, waves(X))
        V = table(500, 1)
        return np.std(optimizer.surrogate().predict(V) - waves(V))

    assert error("explore") < 0.5 * error("auto")


def test_constraints_on_inputs_and_outputs_and_failures_are_honoured():
    X = table(50)
    X["y"], X["pH"] = waves(X).where(X["b"] > 0.25), X["a"]
    rules = ["pH <= 0.5", "a + b <= 1.2", lambda p: p["a"] > 0.1]
    optimizer = explorer(outputs=["y", "pH"], constraint=rules)
    optimizer.tell(X[["a", "b"]].to_numpy(), X[["y", "pH"]].to_numpy())
    new = pd.DataFrame(optimizer.ask(6))
    assert new.eval("0.1 < a <= 0.51 and a + b <= 1.2 + 1e-9 and b > 0.2").all()


def test_a_pool_is_used_up_without_a_repeat_in_one_large_batch():
    pool = table(50).assign(kind=["x", "y"] * 25)
    optimizer = explorer(pool, replicates=True)
    optimizer.tell(pool[:10], waves(pool[:10]))
    assert set(pd.DataFrame(optimizer.ask(40))["a"]) == set(pool["a"][10:])


def test_with_costs_a_cheap_source_takes_runs_that_seek_no_optimum():
    source = Source("mesh", target="fine", cost={"coarse": 1, "fine": 20})
    optimizer = explorer(source=source)
    optimizer.run(lambda p: waves(p) + 0.3 * p["a"] * (p["mesh"] == "coarse"), 24)
    runs = optimizer.to_frame()[10:]
    assert (runs["mesh"] == "coarse").mean() > 0.5 and runs["y"].max() > 0.3


def test_with_costs_an_output_that_the_cheap_source_misses_gets_the_targets_runs():
    source = Source("mesh", target="fine", cost={"coarse": 1, "fine": 10})
    optimizer = explorer(outputs=["same", "other"], source=source)
    X = pd.concat([table(20).assign(mesh="coarse"), table(8).assign(mesh="fine")])
    other = np.where(X["mesh"] == "fine", waves(X), 0.0)
    optimizer.tell(X, np.c_[np.sin(4 * X["a"]) * np.cos(3 * X["b"]), other])
    assert [p["mesh"] for p in optimizer.ask(4)] == ["fine"] * 4


def test_a_bump_that_looks_like_noise_does_not_send_the_runs_to_the_edges():
    optimizer = TSOptimizer([(0.0, 1.0)] * 2, strategy="explore", random_state=7)
    for size in (6, 8, 8, 8, 8):
        X = np.array(optimizer.ask(size))
        optimizer.tell(X, X[:, 0] + np.exp(-60 * np.sum((X - [0.7, 0.3]) ** 2, axis=1)))
    X = np.array(optimizer.Xi)
    assert pdist(X).min() > 0.01 and np.linalg.norm(X - [0.7, 0.3], axis=1).min() < 0.15


@pytest.mark.parametrize("seed", [3, 5])
def test_failures_at_random_bar_no_part_of_the_space(seed):
    rng = np.random.default_rng(seed)
    optimizer = TSOptimizer(BOX, strategy="explore", random_state=seed)
    for _ in range(10):
        X = pd.DataFrame(optimizer.ask(4))
        y = np.sin(5 * X["a"]) + X["b"] ** 2
        optimizer.tell(X, y.where(rng.random(4) > 0.15, np.inf))
    runs = optimizer.to_frame()
    assert np.histogram2d(runs["a"], runs["b"], 3)[0].all()


def test_the_design_is_the_same_in_any_units():
    X, found = table(12), []
    for unit in (1.0, 2.0**600, 2.0**-600):
        optimizer = explorer()
        optimizer.tell(X, unit * waves(X))
        found.append(optimizer.ask(3))
    assert found[0] == found[1] == found[2]
