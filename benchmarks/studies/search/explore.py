"""strategy="explore" against a Latin hypercube of the same size.

    python -m benchmarks.studies.search.explore development|held_out

Each simulator is run at two sizes, and runs are asked for in batches of four.
The error is the root mean square of the default model's.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

import skgps
from benchmarks.common import report, resume
from benchmarks.problems import simulators

SEEDS, BATCH, N_POINTS = 5, 4, 4096
HALVES = {"development": simulators.DEVELOPMENT, "held_out": simulators.HELD_OUT}


def n_runs(d: int, large: bool) -> int:
    return int(np.clip((12 if large else 5) * d, 50 if large else 20, 120))


def _explored(simulator: simulators.Simulator, size: int, seed: int) -> np.ndarray:
    box = [(float(low), float(high)) for low, high in simulator.ranges]
    optimizer = skgps.TSOptimizer(box, strategy="explore", random_state=seed)
    for done in range(0, size, BATCH):
        X = np.array(optimizer.ask(min(BATCH, size - done)))
        optimizer.tell(X, simulator.function(*X.T))
    return np.array(optimizer.Xi)


def measure(half: str, name: str, large: bool, seed: int) -> dict:
    simulator = HALVES[half][name]
    d = len(simulator.ranges)
    size, V = n_runs(d, large), stats.qmc.Sobol(d, rng=0).random(N_POINTS)

    def error(X: np.ndarray) -> float:
        model = skgps.PathwiseSampler().fit(X, simulator.function(*X.T))
        return np.sqrt(np.mean((model.predict(simulator.raw(V)) - simulator(V)) ** 2))

    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        cube = simulator.raw(stats.qmc.LatinHypercube(d, rng=seed).random(size))
        ratio = error(_explored(simulator, size, seed)) / error(cube)
    return {"log_ratio": float(np.log(ratio))}


if __name__ == "__main__":
    half = sys.argv[1]
    jobs = (
        {"half": half, "name": name, "large": large, "seed": seed}
        for name in HALVES[half]
        for large in (False, True)
        for seed in range(SEEDS)
    )
    runs = resume("explore", measure, jobs)
    runs = pd.concat([runs, runs.assign(name="all")])
    logs = runs.groupby("name", sort=False)["log_ratio"]
    sizes = runs.pivot_table("log_ratio", "name", "large", sort=False)
    table = {
        "Few runs": np.exp(sizes[False]),
        "More runs": np.exp(sizes[True]),
        "Both": np.exp(logs.mean()),
        "Standard error of its log": logs.sem(),
    }
    report(f"explore_{half}", pd.DataFrame(table).reset_index(names="Simulator"), 2)
