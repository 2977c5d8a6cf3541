"""TSSampler beside Optuna's own samplers, on conditional studies.

    python -m benchmarks.studies.search.conditional development|held_out

The regret is that of the study's best value, as a share of the median regret of random
trials. It is floored, so that digits which no user needs count for nothing.
"""

import sys
import time
import warnings
from functools import partial

import numpy as np
import optuna
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.common import report, resume
from benchmarks.problems import conditional as problems
from skgps.interop.optuna import TSSampler

HALVES = {"development": problems.DEVELOPMENT, "held_out": problems.HELD_OUT}
SAMPLERS = {
    "skgps": TSSampler,
    "Optuna TPE": optuna.samplers.TPESampler,
    "Optuna TPE, grouped": partial(
        optuna.samplers.TPESampler, multivariate=True, group=True
    ),
    "Optuna GP": optuna.samplers.GPSampler,
    "Random": optuna.samplers.RandomSampler,
}
N_TRIALS, N_SEEDS, FLOOR = 80, 16, 1e-3


def run(method: str, half: str, problem: str, seed: int) -> dict:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    task = HALVES[half][problem](np.random.default_rng(seed))
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        study = optuna.create_study(
            sampler=SAMPLERS[method](seed=seed),
            pruner=optuna.pruners.NopPruner() if method == "Random" else task.pruner(),
        )
        start = time.process_time()
        study.optimize(task.objective, N_TRIALS)
    values = [trial.value for trial in study.trials if trial.state.name == "COMPLETE"]
    return {
        "best": min(values),
        "median": float(np.median(values)),
        "minimum": task.minimum,
        "seconds": time.process_time() - start,
    }


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """Geometric means, and the best peer's over ours with its standard error."""
    lowest = runs["minimum"].fillna(runs.groupby("problem")["best"].transform("min"))
    random = runs["median"].where(runs["method"] == "Random")
    typical = random.groupby([runs["problem"], runs["seed"]]).transform("max")
    regret = ((runs["best"] - lowest) / (typical - lowest)).clip(FLOOR).astype(float)
    logs = runs.assign(log=np.log(regret)).pivot_table(
        "log", ["problem", "seed"], "method", sort=False
    )
    rows = {}
    for problem, own in logs.groupby("problem", sort=False):
        lead = own[own.mean().drop("skgps").idxmin()] - own["skgps"]
        rows[problem] = dict(np.exp(own.mean())) | {
            "Best peer / skgps": np.exp(lead.mean()),
            "Standard error": np.exp(lead.mean()) * lead.sem(),
        }
    table = pd.DataFrame(rows).T
    means = np.exp(np.log(table.drop(columns="Standard error")).mean())
    table.loc["Geometric mean"] = means
    return table.rename_axis(index="Study").reset_index()


def jobs(half: str, methods: list[str], n_seeds: int = N_SEEDS) -> list[dict]:
    return [
        {"method": method, "half": half, "problem": problem, "seed": seed}
        for seed in range(n_seeds)
        for problem in HALVES[half]
        for method in methods
    ]


if __name__ == "__main__":
    half = sys.argv[1]
    runs = resume("conditional", run, jobs(half, list(SAMPLERS)))
    report(f"conditional_{half}", summarise(runs), digits=2)
