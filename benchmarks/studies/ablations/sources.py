"""What each rule about related data buys, on the development problems.

    python -m benchmarks.studies.ablations.sources [transfer|pools|model|confined]

Cells are as in `search`.
"""

import sys
import warnings
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
from scipy.stats import qmc

import skgps
from benchmarks.common import report
from benchmarks.problems.sources import PAIRS, POOLS, TRANSFERS
from benchmarks.studies.model import sources
from benchmarks.studies.search import source_campaigns as campaigns
from skgps.gp.sources import _coverage, _fit, _joint, _link, _related
from skgps.optimize import _priced, _proposer

from .search import HALF, compared

LEAST_REGRET = 0.02  # of a transfer, as a lucky first run has none


def scored_by(run, score: str, least: float, problem: str, seed: int) -> dict:
    return {"loss": max(run("skgps", HALF, problem, seed)[score], least)}


def transfer() -> list[dict]:
    run = partial(scored_by, campaigns.run_transfer, "regret", LEAST_REGRET)
    changes = {
        "No first run follows it": [(_proposer, "_FOLLOWING", ())],
        "All first runs follow it": [(_proposer, "_FOLLOWING", (0, 1, 2))],
    }
    names = list(TRANSFERS[HALF])
    turned = [f"{name}, reversed" for name in names[::2]]
    return [
        *compared("transfer", run, changes, names, 8),
        *compared("reversed transfer", run, changes, turned, 12),
    ]


def pools() -> list[dict]:
    run = partial(scored_by, campaigns.run_frameworks, "cost", 0.0)
    changes = {
        "Roughness is never shared": [(_joint, "_ROUGH", 1e-9)],
        "No nested runs": [(_priced, "_NESTED", 0.0)],
    }
    with mock.patch.object(campaigns, "TABLE_BUDGET", 25):
        return compared("priced pools", run, changes, list(POOLS[HALF]), 6)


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
    """The share of the truth outside 95% bands, if dear runs keep to a third of x0.

    The cheap function is right there, and goes wrong beyond.
    """
    warnings.simplefilter("ignore")
    pair = PAIRS[HALF][problem]
    U, V, queries = sources.design(pair, seed)
    V[:, 0] /= 3
    cheap = pair(U) + 3 * pair(U).std() * np.maximum(U[:, 0] - 1 / 3, 0) ** 2
    runs = sources.together((pair.raw(U), cheap), (pair.raw(V), pair(V)))
    sampler = skgps.PathwiseSampler(source=sources.MESH).fit(*runs)
    missed = 1 - sources.share_held(sampler, pair.raw(queries), pair(queries))
    return {"loss": max(missed, 0.05)}


def confined() -> list[dict]:
    changes = {
        "Ties go on everywhere": [(_fit, "_LOOSE", 0.0)],
        "Rarer alarms": [(_coverage, "_CHANCE", 0.01)],
    }
    return compared("dear runs in a part", in_a_part, changes, list(PAIRS[HALF]), 4)


PARTS = {own.__name__: own for own in (transfer, pools, model, confined)}

if __name__ == "__main__":
    rows = [row for name in sys.argv[1:] or PARTS for row in PARTS[name]()]
    report("ablations_sources", pd.DataFrame(rows), 2)
