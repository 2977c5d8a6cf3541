"""A search that knows each kind of measurement, against one of plain numbers.

    python -m benchmarks.studies.search.kinds development|held_out [kind ...]

Each problem is a random function of two to four inputs. Both searches get the same
first design and the same luck. The same model, which knows the kind, then recommends a
run of each, so that only the search differs. Regret is that run's true shortfall.
By default, a search takes only those kinds of objective that gain here.
"""

import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
from scipy import special, stats
from threadpoolctl import threadpool_limits

import skgps
from benchmarks.common import report, resume
from skgps.optimize.models import Observations

SEEDS = {"development": range(1000, 1048), "held_out": range(80)}
N_RUNS, BATCH, N_WAVES = 40, 2, 30


class Gauge(NamedTuple):
    """Of a function z that runs from 0 at its best to 1 at its median."""

    kind: object
    direction: str
    measure: Callable[[float, float], object]  # given z and a uniform number
    loss: Callable[[float], float] = float


def _chance(z: float) -> float:
    return special.ndtr(1.5 - 3 * z)


def _noisy(z: float, luck: float) -> float:
    return z + 0.03 * special.ndtri(luck)


GAUGES = {
    "pass or fail": Gauge(
        bool, "maximize", lambda z, u: bool(u < _chance(z)), lambda z: -_chance(z)
    ),
    "counts": Gauge(int, "minimize", lambda z, u: stats.poisson.ppf(u, 0.3 * 20**z)),
    "poor values censored": Gauge(
        float, "minimize", lambda z, u: y if (y := _noisy(z, u)) < 0.8 else ">0.8"
    ),
    "good values censored": Gauge(
        float, "minimize", lambda z, u: y if (y := _noisy(z, u)) > 0.2 else "<0.2"
    ),
    "clipped at 0 and 100": Gauge(
        (0, 100), "maximize", lambda z, u: np.clip(110 - 200 * _noisy(z, u), 0, 100)
    ),
}


def _function(rng: np.random.Generator, d: int) -> Callable:
    rates = rng.normal(size=(d, N_WAVES)) * rng.uniform(1.5, 3.5, (d, 1))
    phases, weights = rng.uniform(0, 2 * np.pi, N_WAVES), rng.normal(size=N_WAVES)
    sample = np.cos(rng.random((50_000, d)) @ rates + phases) @ weights
    best, width = sample.min(), np.median(sample) - sample.min()
    return lambda x: float(np.cos(x @ rates + phases) @ weights - best) / width


def _plain(cell: object) -> float:
    """Doubled, so that verdicts are not known by being 0 and 1."""
    return 2 * float(cell.lstrip("<>") if isinstance(cell, str) else cell)


def measure(kind: str, seed: int, stated: bool) -> dict:
    gauge, rng, d = GAUGES[kind], np.random.default_rng(seed), 2 + seed % 3
    z, box = _function(rng, d), [(0.0, 1.0)] * d
    options = {"direction": gauge.direction, "random_state": seed}
    judge = skgps.TSOptimizer(box, outputs={"y": gauge.kind}, **options)
    search = judge if stated else skgps.TSOptimizer(box, **options)
    observe = Observations.of
    switch = mock.patch.object(
        Observations, "of", lambda *args: replace(observe(*args), by_kind=stated)
    )
    with switch, threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        warnings.filterwarnings("error", "The model failed")
        for _ in range(N_RUNS // BATCH):
            points = search.ask(BATCH)
            cells = [gauge.measure(z(x), rng.random()) for x in points]
            judge.tell(points, cells)
            if not stated:
                search.tell(points, list(map(_plain, cells)))
        return {"regret": gauge.loss(z(judge.recommend()[0])) - gauge.loss(0.0)}


def summary(runs: pd.DataFrame) -> pd.DataFrame:
    pairs = runs.pivot_table("regret", ["kind", "seed"], "stated", sort=False)
    means = pairs.groupby("kind", sort=False).mean()
    gaps = (pairs[True] - pairs[False]).groupby("kind", sort=False)
    table = {
        "Problems": gaps.size(),
        "Plain numbers": means[False],
        "With the kind": means[True],
        "Standard error of the difference": gaps.sem(),
        "Better": gaps.agg(lambda gap: (gap < 0).sum()),
        "Worse": gaps.agg(lambda gap: (gap > 0).sum()),
    }
    return pd.DataFrame(table).reset_index(names="Kind")


if __name__ == "__main__":
    half, *kinds = sys.argv[1:]
    jobs = (
        {"kind": kind, "seed": seed, "stated": stated}
        for kind in kinds or GAUGES
        for seed in SEEDS[half]
        for stated in (False, True)
    )
    report(f"kinds_{half}", summary(resume("kinds", measure, jobs)))
