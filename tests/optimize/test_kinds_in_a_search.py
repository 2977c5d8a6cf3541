"""The search's own models, given verdicts, counts, bounds and intervals."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr, ndtri

from skgps import RFFPosteriorSampler, TSMultiObjective, TSOptimizer
from skgps.optimize.models import GoalFitter, recipes

pytestmark = pytest.mark.filterwarnings("error:The model failed")
LINE, GRID = [(0.0, 1.0)], np.linspace(0, 1, 41)[:, None]


def modelled(optimizer, by_kind=True):
    data = optimizer._proposer.observations(optimizer._state.space)
    data = replace(data, by_kind=by_kind)
    fitter = GoalFitter(None, recipes.JUDGING)
    return fitter.fit(data, np.random.default_rng(0)), fitter.diverged(data)


def told(kind, X, y, **options):
    optimizer = TSOptimizer(LINE, outputs={"y": kind}, random_state=0, **options)
    optimizer.tell(X, y)
    return optimizer


@pytest.mark.parametrize("direction, sign", [("minimize", 1), ("maximize", -1)])
@pytest.mark.parametrize("kind", [bool, float, int])
def test_it_models_the_chance_or_the_rate(kind, direction, sign):
    X, rng = np.linspace(0, 1, 200)[:, None], np.random.default_rng(0)
    truth = np.exp(4 * X[:, 0] - 2) if kind is int else ndtr(6 * X[:, 0] - 3)
    y = rng.poisson(truth) if kind is int else rng.random(200) < truth
    model, wild = modelled(told(kind, X, y, direction=direction))
    (fit,) = model.objectives
    values = sign * fit.estimate(X)
    assert_allclose(values, truth, 0.3, 0.15)
    assert values.min() >= 0 and not wild.any() and 0.2 < fit.noise < 3
    before, after = (
        f.predict(X[[100]])[1] for f in (fit, fit.fantasize(X[[100] * 200]))
    )
    assert after < 0.8 * before


@pytest.mark.parametrize("direction, sign", [("minimize", 1), ("maximize", -1)])
def test_censored_values_are_neither_noise_nor_wild_and_a_typo_is(direction, sign):
    truth = np.sin(3 * GRID[:, 0])
    y = [">0.9" if v > 0.9 else v for v in truth]
    y[5] = sign * 1e4
    model, wild = modelled(told(float, GRID, y, direction=direction))
    (fit,) = model.objectives
    assert np.flatnonzero(wild).tolist() == [5] and fit.noise < 0.03
    assert_allclose(sign * fit.estimate(GRID), truth, atol=0.04)


@pytest.mark.parametrize(
    "kind, same", [(bool, True), (int, True), (float, True), ((0, 5), False)]
)
def test_only_an_objectives_bounds_change_the_proposals(kind, same):
    X = GRID[::3]
    y = X[:, 0] > 0.4 if kind is bool else np.maximum(np.round(9 * X[:, 0] - 4), 0)
    cells = ["<0" if kind is float and not v else v for v in y]
    stated, plain = told(kind, X, cells), told(float, X, 1.0 * y)
    assert (stated.ask(2) == plain.ask(2)) == same


def test_one_fail_among_passes_has_not_diverged():
    optimizer = told(bool, GRID, np.arange(41) != 20, direction="maximize")
    assert not modelled(optimizer, False)[1].any()


def test_the_remaining_gain_of_a_yield_ends_at_its_bound():
    X = np.linspace(0, 0.3, 12)[:, None]
    y = 31 + 200 * X[:, 0]
    free, bounded = (told(k, X, y, direction="maximize") for k in (float, (0, 100)))
    assert free.remaining_gain() > 20
    assert bounded.remaining_gain() == pytest.approx(9, abs=0.05)


def test_that_of_a_chance_is_below_one():
    y = np.arange(20) % 3 == 0
    assert 0 < told(bool, GRID[:20], y, direction="maximize").remaining_gain() < 1


def test_a_limit_on_a_verdict_is_one_on_its_chance():
    X = np.linspace(0, 1, 200)[:, None]
    ok = np.random.default_rng(0).random(200) < ndtr(4 - 8 * X[:, 0])
    for chance in (0.9, 0.6):
        optimizer = TSOptimizer(
            LINE,
            outputs={"y": float, "ok": bool},
            objective="y",
            constraint=f"ok >= {chance}",
            random_state=0,
        )
        optimizer.tell(X, {"y": -X[:, 0], "ok": ok})
        (best,), proposed = optimizer.recommend()[0], np.median(optimizer.ask(5))
        assert_allclose([best, proposed], (4 - ndtri(chance)) / 8, atol=0.06)


@pytest.mark.parametrize(
    "kind, limit, cells, met",
    [
        ((0, None), "c >= 0", lambda v: max(v, 0.0), [True, True]),
        (float, "c <= 0", lambda v: ">0" if v > 0 else v, [True, False]),
        (float, "c <= 0", lambda v: "<0" if v < 0 else v, [True, False]),
    ],
)
def test_a_limit_at_the_end_of_the_intervals(kind, limit, cells, met):
    outputs = {"y": float, "c": kind}
    optimizer = TSOptimizer(LINE, outputs=outputs, objective="y", constraint=limit)
    optimizer.tell(GRID, [[x, cells(x - 0.51)] for x in GRID[:, 0]])
    chances = np.exp(modelled(optimizer, False)[0].log_chance(np.array([[0.3], [0.7]])))
    assert_allclose(chances, met, atol=0.05)


@pytest.mark.parametrize(
    "options",
    [
        {"strategy": "roots"},
        {"strategy": "plain", "sampler": RFFPosteriorSampler()},
        {"objective": lambda run: run["yield"] * run["ok"] - run["defects"]},
        {"replicates": True},
        {"objective": ["yield", "ok"]},
    ],
)
def test_every_strategy_takes_them(options):
    options = {"objective": "ok"} | options
    several = isinstance(options["objective"], list)
    optimizer = (TSMultiObjective if several else TSOptimizer)(
        LINE,
        outputs={"yield": (0, 100), "ok": bool, "defects": int},
        constraint="defects <= 3",
        direction="maximize",
        random_state=0,
        **options,
    )

    def measure(point):
        (x,) = point
        return ["<5" if x < 0.2 else min(150 * x, 100), 0.3 < x < 0.7, int(6 * x)]

    proposed = np.ravel(optimizer.run(measure, 12).x_iters[6:])
    assert np.mean((proposed > 0.3) & (proposed < 0.7)) >= 0.5
