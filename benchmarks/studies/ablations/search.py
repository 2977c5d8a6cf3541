"""What each mechanism of the default search buys, on the development problems.

    python -m benchmarks.studies.ablations.search [part ...]

A part is valley, wells, levels, steps, formulas, floor or pole.

A cell is the loss with one thing changed over the default's, on the same seeds, which
no other benchmark uses. Beside it is the standard error of the ratio's logarithm.
"""

import sys
from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd

import skgps
from benchmarks.common import report
from benchmarks.problems.formulas import Task, matching, smooth
from benchmarks.studies.search import formulas, regressions
from benchmarks.studies.search.campaigns import study
from skgps.optimize.models import _composite, _goal_model, _outputs, recipes
from skgps.optimize.strategies import _global_local, _global_step

from .campaign import ablated

HALF, SQUARE = "development", dict.fromkeys("ab", (0.0, 1.0))


def compared(name: str, run, changes: dict, problems: list, seeds: int) -> list[dict]:
    changes = {"Default": []} | changes
    file = "_".join(["ablations_search", *name.split()])
    runs = study(file, ablated(run, changes), changes, problems, seeds)
    logs = np.log(runs.pivot_table("loss", ["problem", "seed"], "method", sort=False))
    return [
        {
            "Problems": name,
            "Change": change,
            "Loss ratio": np.exp((gaps := logs[change] - logs["Default"]).mean()),
            "Standard error": gaps.sem(),
        }
        for change in list(changes)[1:]
    ]


def in_suite(suite: str, problem: str, seed: int) -> dict:
    return {"loss": regressions.loss("skgps", HALF, suite, problem, seed)}


def steps() -> list[dict]:
    hopeful = replace(recipes.WHOLE_SPACE, pessimism=0.0)
    changes = {
        "No local steps": (_global_local, "_LOCAL_SHARE", 0.0),
        "No pessimism": (recipes, "WHOLE_SPACE", hopeful),
        "No wider paths once a basin is used up": (_global_step, "_WIDENING", 1.0),
    }
    rows = []
    for suite in ("smooth", "noisy", "mixed"):
        own = {name: [change] for name, change in changes.items()}
        problems = regressions.problems(HALF, suite)
        rows += compared(suite, partial(in_suite, suite), own, problems, 6)
    return rows


def on_a_pool(problem: str, seed: int) -> dict:
    """Three outputs to match, in ten runs from 300 rows."""

    def make(rng: np.random.Generator) -> Task:
        task, rows = matching(smooth(3, 3, rng, 3.0), 3, rng), rng.random((300, 3))
        return replace(
            task, rows=rows, least=task.true(rows).min(), n_initial=4, n_more=6
        )

    with mock.patch.dict(formulas.HALVES[HALF], pool=make):
        return {"loss": formulas.run("skgps", HALF, problem, seed)["regret"]}


def of_formulas() -> list[dict]:
    def run(problem: str, seed: int) -> dict:
        return {"loss": formulas.run("skgps", HALF, problem, seed)["regret"]}

    widths = {f"Bandwidth {w}": [(_composite, "_BANDWIDTH", w)] for w in (1e-6, 1.0)}
    every = list(formulas.HALVES[HALF])
    few = [name for name in every if "target" in name or "12 points" in name]
    always = [(_outputs, "MOST_ALONE", 2)]
    return [
        *compared("formulas", run, widths, every, 6),
        *compared("formulas on a pool", on_a_pool, widths, ["pool"], 100),
        *compared("4 to 12 outputs", run, {"Components": always}, few, 6),
    ]


def at_the_floor(problem: str, seed: int) -> dict:
    """No defects at all, which is so left of an edge."""
    rng = np.random.default_rng(seed)
    best, edge = rng.uniform(0.1, 0.4, 2), rng.uniform(0.45, 0.7)
    optimizer = skgps.TSOptimizer(
        SQUARE,
        outputs=["loss", "defects"],
        objective="loss",
        constraint="defects <= 0",
        random_state=seed,
    )

    def measure(point: dict) -> tuple:
        return np.sum((best - list(point.values())) ** 2), max(point["a"] - edge, 0)

    return {"loss": max(optimizer.run(measure, 22).fun, 1e-6)}


def floor() -> list[dict]:
    never = {"The bound as it is": [(_goal_model, "_ON_BOUND", np.nan)]}
    return compared("a limit at its floor", at_the_floor, never, ["floor"], 24)


def near_a_pole(problem: str, seed: int) -> dict:
    """The error of the recommended value, of a ratio whose divisor is small."""
    rng = np.random.default_rng(seed)
    optimizer = skgps.TSOptimizer(
        SQUARE,
        outputs=["u", "v"],
        objective=lambda run: run["u"] / run["v"],
        direction="maximize",
    )

    def measure(X: np.ndarray) -> np.ndarray:
        return np.column_stack([1 + X[:, 0], 0.15 + X[:, 1]])

    X = rng.random((15, 2))
    optimizer.tell(X, measure(X) + rng.normal(0, 0.2, (15, 2)))
    point, value = optimizer.recommend()
    u, v = measure(np.array([list(point.values())]))[0]
    return {"loss": abs(value - u / v) / (u / v)}


def pole() -> list[dict]:
    tails = {f"Tails of {t}": [(_composite, "_TAIL", t)] for t in (0.0, 0.1)}
    return compared("a ratio near its pole", near_a_pole, tails, ["pole"], 200)


def in_a_valley(problem: str, seed: int) -> dict:
    """It has no noise, but is so narrow that from afar it seems to."""

    def valley(p: dict) -> float:
        across = p["a"] - 0.7 * p["b"] - 0.1
        return np.log1p(1e4 * (100 * across**2 + (p["b"] - 0.6) ** 2))

    found = skgps.TSOptimizer(SQUARE, random_state=seed).run(valley, 90)
    return {"loss": max(found.fun, 1e-6)}


def valley() -> list[dict]:
    never = {"No local step if noisy from afar": [(_global_local, "_QUIET", 0.0)]}
    return compared("a narrow valley", in_a_valley, never, ["valley"], 12)


def among_wells(problem: str, seed: int) -> dict:
    """A run so long that the first well is used up, and there may be a deeper one."""
    rng, width = np.random.default_rng(seed), int(problem)
    centres, depths = rng.uniform(0.1, 0.9, (5, width)), np.linspace(0.6, 1, 5)

    def wells(x: list) -> float:
        return -np.max(
            depths * np.exp(-80 / width * np.sum((centres - x) ** 2, axis=1))
        )

    found = skgps.TSOptimizer([(0.0, 1.0)] * width, random_state=seed).run(wells, 80)
    return {"loss": max(found.fun + 1, 1e-3)}


def wells() -> list[dict]:
    never = {
        "No wider paths once a basin is used up": [(_global_step, "_WIDENING", 1.0)]
    }
    return compared("several wells", among_wells, never, ["2", "3", "4"], 16)


def among_levels(problem: str, seed: int) -> dict:
    """Four levels with a bowl each, whose floors are far apart or close together.

    The loss is the mean regret of the last half of the runs if the levels are far
    apart, where turns for the others are wasted. Otherwise it is the least regret.
    """
    rng = np.random.default_rng(seed)
    centres, gap = rng.uniform(0.1, 0.9, (4, 2)), 5.0 if problem == "far" else 0.02
    floors, steepness = gap * rng.permutation(4), 10 ** rng.uniform(-1, 0.5, 4)

    def bowls(p: dict) -> float:
        k = "wxyz".index(p["level"])
        return floors[k] + steepness[k] * np.sum((centres[k] - [p["a"], p["b"]]) ** 2)

    optimizer = skgps.TSOptimizer(SQUARE | {"level": list("wxyz")}, random_state=seed)
    values = optimizer.run(bowls, 60).func_vals
    return {"loss": max(values[30:].mean() if problem == "far" else values.min(), 1e-4)}


def levels() -> list[dict]:
    changes = {
        "No turns for other levels": [(_global_step, "_LEVEL_SHARE", 0.0)],
        "Turns for hopeless levels too": [
            (_global_step, "_hopeless_levels", lambda *_: [])
        ],
    }
    return [
        *compared("levels far apart", among_levels, changes, ["far"], 12),
        *compared("levels close together", among_levels, changes, ["close"], 24),
    ]


PARTS = {
    "valley": valley,
    "wells": wells,
    "levels": levels,
    "steps": steps,
    "formulas": of_formulas,
    "floor": floor,
    "pole": pole,
}

if __name__ == "__main__":
    rows = [row for name in sys.argv[1:] or PARTS for row in PARTS[name]()]
    report("ablations_search", pd.DataFrame(rows), 2)
