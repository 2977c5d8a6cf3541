"""What each rule about related data buys, on the development problems.

    python -m benchmarks.ablations_sources [transfer | cost | rough | model | confined]

Cells are as in `ablations_search`.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.stats import qmc

import skgps
from skgps.gp.sources import _coverage, _fit, _joint, _link, _related
from skgps.optimize import _proposer
from skgps.optimize.models import _sources as fitter
from skgps.optimize.strategies import _sources as chooser

from . import source_campaigns as campaigns
from . import sources
from .ablations_search import HALF, compared
from .common import report
from .formula_problems import smooth
from .source_problems import PAIRS, SEARCHED, TRANSFERS

LEAST_REGRET = 0.02  # of a transfer, as a lucky first run has none


def scored_by(run, score: str, least: float, problem: str, seed: int) -> dict:
    return {"loss": max(run("skgps", HALF, problem, seed)[score], least)}


def transfer() -> list[dict]:
    run = partial(scored_by, campaigns.run_transfer, "regret", LEAST_REGRET)
    changes = {
        "No turns without the source": [(fitter, "_ALONE", 0.0)],
        "No first run follows it": [(_proposer, "_FOLLOWING", ())],
        "All first runs follow it": [(_proposer, "_FOLLOWING", (0, 1, 2))],
    }
    names = list(TRANSFERS[HALF])
    lures = [f"{name}, half-related" for name in names[::2]]
    return [
        *compared("transfer", run, changes, names, 12),
        *compared("half-related transfer", run, changes, lures, 20),
    ]


def cost() -> list[dict]:
    run = partial(scored_by, campaigns.run_cost, "regret", 0.0)
    changes = {
        "The strategy places all dear runs": [(chooser, "_TURNS", 1)],
        "It places none": [(chooser, "_TURNS", sys.maxsize)],
    }
    return compared("a cheap source", run, changes, SEARCHED[HALF], 16)


def on_a_rough_pool(problem: str, seed: int) -> dict:
    """The cost of finding the best of 200 rows, each with a character of its own."""
    rng = np.random.default_rng(seed)
    rows = rng.random((200, 3))
    trend = smooth(3, 1, rng, 3.0)(rows)[:, 0]
    dear = trend / trend.std() + rng.normal(0, 0.5, 200)
    values = np.column_stack([0.7 * dear + rng.normal(0, 0.1, 200), dear])

    def measure(x: np.ndarray, is_dear: bool) -> float:
        return values[np.abs(rows - x).sum(axis=1).argmin(), int(is_dear)]

    spent = campaigns.spend("skgps", rows, measure, 0.1, 30, seed, dear.min())[1]
    return {"loss": spent}


def rough() -> list[dict]:
    never = {"Roughness is never shared": [(_joint, "_ROUGH", 1e-9)]}
    return compared("a rough pool", on_a_rough_pool, never, ["pool"], 40)


def with_further_rows(problem: str, seed: int) -> dict:
    """The error of an output, beside a related one that has a fifth more rows."""
    warnings.simplefilter("ignore")
    pair = PAIRS[HALF][problem]
    few, queries = 5 * pair.width, sources.design(pair, seed)[2]
    U = qmc.LatinHypercube(pair.width, rng=seed).random(6 * pair.width)
    Y = np.column_stack(
        [np.where(np.arange(len(U)) < few, pair(U), np.nan), pair(U, False)]
    )
    mean = skgps.PathwiseSampler().fit(pair.raw(U), Y).predict(pair.raw(queries))
    return {"loss": sources.error(mean[:, 0], pair(queries))}


def model() -> list[dict]:
    run = partial(scored_by, sources.run_prediction, "error", 0.0)
    changes = {
        "4 draws": [(_fit, "_DRAWS", 4)],
        "Weights centred on 0": [(_link, "WEIGHT_MEAN", 0.0)],
        "No least spread": [(_link, "_LEAST_SPREAD", 0.0)],
    }
    always, names = (
        {"Borrow however few": [(_related, "_NEWS", 0.0)]},
        list(PAIRS[HALF]),
    )
    return [
        *compared("prediction", run, changes, names, 4),
        *compared("a fifth more rows", with_further_rows, always, names, 4),
    ]


def in_a_part(problem: str, seed: int) -> dict:
    """The share of the truth outside 95% bands, if dear runs keep to a third of x0."""
    warnings.simplefilter("ignore")
    pair = PAIRS[HALF][problem]
    U, V, queries = sources.design(pair, seed)
    V[:, 0] /= 3
    runs = sources.together((pair.raw(U), pair(U, False)), (pair.raw(V), pair(V)))
    sampler = skgps.PathwiseSampler(source=sources.MESH).fit(*runs)
    draws = sampler.sample_y(sources.frame(pair.raw(queries)), 400, noise=True)
    low, high = np.quantile(draws, [0.025, 0.975], axis=1)
    missed = np.mean((pair(queries) < low) | (high < pair(queries)))
    return {"loss": max(missed, 0.05)}


def confined() -> list[dict]:
    changes = {
        "Ties go on everywhere": [(_fit, "_LOOSE", 0.0)],
        "Rarer alarms": [(_coverage, "_CHANCE", 0.01)],
    }
    return compared("dear runs in a part", in_a_part, changes, list(PAIRS[HALF]), 4)


PARTS = {own.__name__: own for own in (transfer, cost, rough, model, confined)}

if __name__ == "__main__":
    rows = [row for name in sys.argv[1:] or PARTS for row in PARTS[name]()]
    report("ablations_sources", pd.DataFrame(rows), 2)
