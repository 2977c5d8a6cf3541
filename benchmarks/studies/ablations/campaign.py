"""What each threshold of a campaign buys, on seeds that no other benchmark uses.

    python -m benchmarks.studies.ablations.campaign [matching | replicates | mixtures]

An ablation changes one constant. The first row of each table is the default.
"""

import sys
import warnings
from contextlib import ExitStack
from unittest import mock

import numpy as np
import pandas as pd
from scipy.stats import gmean

import skgps
from benchmarks.studies.search.campaigns import FINITE, run_replicates, study
from benchmarks.studies.search.mixtures import REAL, run_mixture, run_sparse
from skgps.optimize.models import recipes
from skgps.optimize.strategies import _replicates
from skgps.space import _matching

FIRST_SEED, PLATE = 1000, 24


def asked(count: int, width: int, seed: int) -> tuple:
    space = dict.fromkeys("abc"[:width], (0.0, 1.0))
    optimizer = skgps.TSOptimizer(space, random_state=seed)
    return optimizer, pd.DataFrame(optimizer.ask(count))


def settled(optimizer, plates: list) -> float:
    """The share of the told points that settle a pending one."""
    before = len(optimizer.pending_)
    for plate in plates:
        optimizer.tell(plate, np.zeros(len(plate)))
    return (before - len(optimizer.pending_)) / sum(map(len, plates))


def warned(optimizer, settings: pd.DataFrame) -> float:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        optimizer.tell(optimizer.to_sheet().assign(y=0.0, **settings))
    return float(bool(caught))


def lab_cases(seed: int) -> dict:
    """Each score should be 1."""
    rng, found = np.random.default_rng(seed), {}
    optimizer, plate = asked(PLATE, 3, seed)
    dialled = (plate + rng.normal(0, 0.002, plate.shape)).clip(0, 1).round(4)
    found["Dialled, settles"] = settled(optimizer, [dialled])
    for name, count in (("One", 1), ("A plate", PLATE)):
        optimizer, plate = asked(count, 2, seed)
        found[f"{name} to 0.1, settles"] = settled(optimizer, [plate.round(1)])
    optimizer, plate = asked(PLATE, 1, seed)
    found["One of a plate to 0.01, settles"] = settled(optimizer, [plate[:1].round(2)])
    for digits in (1, 3):
        optimizer, plate = asked(PLATE, 2, seed)
        other = pd.DataFrame(rng.random((1, 2)).round(digits), columns=plate.columns)
        name = f"Unasked to {10.0**-digits}, settles none"
        found[name] = 1 - settled(optimizer, [other])
    optimizer, plate = asked(4, 2, seed)
    measured = (plate + rng.normal(0, 0.01, plate.shape)).clip(0, 1).round(3)
    found["Measured with ids, no warning"] = 1 - warned(optimizer, measured)
    optimizer, plate = asked(1, 1, seed)
    other = pd.DataFrame({"a": rng.random(1).round(3)})
    found["Another run under an id, warning"] = warned(optimizer, other)
    return found


def matching() -> pd.DataFrame:
    others = {"CLOSE": (1e-6, 0.02), "A_LITTLE": (0.01, 0.2), "_CHANCE": (0.0, 1.0)}
    changes = [("CLOSE", _matching.CLOSE)]
    changes += [(name, value) for name in others for value in others[name]]
    rows = {}
    for name, value in changes:
        with mock.patch.object(_matching, name, value):
            cases = map(lab_cases, range(FIRST_SEED, FIRST_SEED + 100))
            rows[f"{name} = {value}"] = pd.DataFrame(cases).mean()
    return pd.DataFrame(rows).T


def ablated(run, changes: dict):
    """A benchmark's run, whose method names the attributes to change."""

    def changed(method: str, problem: str, seed: int) -> dict:
        with ExitStack() as stack:
            for change in changes[method]:
                stack.enter_context(mock.patch.object(*change))
            return run(problem=problem, seed=FIRST_SEED + seed)

    return changed


def replicates() -> pd.DataFrame:
    changes = {
        "Default": [],
        "One run ahead": [(_replicates, "_RUNS", [1])],
        "Four contenders": [(_replicates, "_CONTENDERS", 4)],
    }
    run = ablated(lambda **job: run_replicates("Replicates", **job), changes)
    runs = study("ablations_replicates", run, changes, FINITE, 40)
    return runs.groupby("method", sort=False)[["right", "regret"]].agg(["mean", "sem"])


def mixtures() -> pd.DataFrame:
    usual = recipes, "ON_FACES", recipes.WHOLE_SPACE
    changes = {"Default": [], "Usual pessimism": [usual]}
    run = ablated(lambda **job: run_mixture("skgps", **job), changes)
    runs = [study("ablations_mixtures", run, changes, [*REAL, "10 parts"], 12)]
    run = ablated(lambda **job: run_sparse("skgps", **job), changes)
    names = ["Bowl, 3 of 12", "Blend, 3 of 12", "Bowl, 4 of 30", "Blend, 4 of 30"]
    runs.append(study("ablations_mixtures", run, changes, names, 6))
    table = pd.concat(runs).pivot_table("regret", "method", "problem", gmean)
    return (table / table.loc["Default"]).assign(All=lambda own: gmean(own, axis=1))


if __name__ == "__main__":
    for name in sys.argv[1:] or ["matching", "replicates", "mixtures"]:
        print(globals()[name]().round(3).to_string(), flush=True)
