"""`surrogate`, `recommend` and the result's model describe one model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skgps import Source, TSMultiObjective, TSOptimizer

rng = np.random.default_rng(0)
SPACE = {"a": (0.0, 1.0), "b": (0.01, 1.0, "log-uniform"), "k": ["p", "q"]}
RUNS = pd.DataFrame(
    {"a": rng.random(40), "b": 0.01 ** rng.random(40), "k": list("pq") * 20}
)
YIELDS = np.exp(np.sin(5 * RUNS["a"]) + RUNS["b"] + 0.4 * rng.normal(size=40))


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
@pytest.mark.parametrize("source", [None, Source("lab", "ours")])
def test_all_three_agree_on_skewed_noisy_yields(direction, source):
    optimizer = TSOptimizer(SPACE, direction=direction, source=source)
    runs = RUNS.assign(lab=["ours"] * 20 + ["earlier"] * 20) if source else RUNS
    optimizer.tell(runs, YIELDS)
    ours = RUNS[:20] if source else RUNS
    means, (point, value) = optimizer.surrogate().predict(ours), optimizer.recommend()
    best = means.argmin() if direction == "minimize" else means.argmax()
    assert point["a"] == ours["a"][best] and value == pytest.approx(means[best])
    result = optimizer.get_result()
    plotted = result.models[-1].predict(
        result.space.transform(ours.to_numpy().tolist())
    )
    assert_allclose(plotted, means, rtol=1e-6)


def test_an_untried_recommendation_is_the_surrogates_optimum():
    optimizer = TSOptimizer(SPACE, direction="maximize")
    optimizer.tell(RUNS, YIELDS)
    point, value = optimizer.recommend(where={"b": 0.5, "k": "p"})
    line = pd.DataFrame({"a": np.linspace(0, 1, 1001), "b": 0.5, "k": "p"})
    assert value == pytest.approx(optimizer.surrogate().predict(line).max(), rel=1e-4)


def test_a_front_has_the_surrogates_values():
    optimizer = TSMultiObjective(SPACE, 2, direction=["maximize", "minimize"])
    optimizer.tell(RUNS, np.c_[YIELDS, RUNS["b"] + RUNS["a"]])
    points, values = optimizer.recommend()
    assert_allclose(values, optimizer.surrogate().predict(pd.DataFrame(points)), 1e-6)


@pytest.mark.parametrize("penalty", [1e6, np.finfo(float).max])
@pytest.mark.parametrize("where", ["at the optimum", "along an edge"])
def test_penalties_neither_blur_the_best_runs_nor_are_recommended(penalty, where):
    X = np.r_[[[0.3, 0.3]], np.random.default_rng(1).random((40, 2))]
    y = ((X - 0.3) ** 2).sum(axis=1)
    y[X[:, 0] > 0.85 if where == "along an edge" else 0] = penalty
    optimizer = TSOptimizer([(0.0, 1.0)] * 2)
    optimizer.tell(X, y)
    point, value = optimizer.recommend()
    assert point == X[y.argmin()].tolist() and value == pytest.approx(y.min(), abs=0.01)


@pytest.mark.parametrize("read_by", ["formula", "limit"])
def test_a_lone_best_run_counts_in_every_output(read_by):
    X = np.random.default_rng(0).random((20, 2))
    X[3], box = 0.5, [(0.0, 1.0)] * 2
    distance = ((X - 0.5) ** 2).sum(axis=1)
    u = X.sum(axis=1) - 5 * np.exp(-distance / 0.001)
    if read_by == "formula":
        optimizer = TSOptimizer(box, outputs=["u", "d"], objective=lambda r: 2 * r["u"])
    else:
        optimizer = TSOptimizer(
            box, outputs=["u", "d"], objective="d", constraint="u <= 0.6"
        )
    optimizer.tell(X, np.c_[u, distance])
    point, value = optimizer.recommend()
    assert point == [0.5, 0.5]
    assert value == pytest.approx(-8 if read_by == "formula" else 0, abs=0.5)
