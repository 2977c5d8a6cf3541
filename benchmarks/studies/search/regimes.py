"""TSOptimizer on noisy, mixed, real and wide problems, against Optuna and BoTorch.

    python -m benchmarks.studies.search.regimes development|held_out [regime ...]

All solvers start from the same points. A problem's figure is the geometric mean of the
regret over the seeds, floored at 1e-4 of the function's spread; for a table it is the
plain mean of the regret over the run and the seeds.
"""

import sys

import numpy as np
import pandas as pd
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

from benchmarks.common import report, resume
from benchmarks.peers.optimizers import BoTorch, Optuna, OptunaOnTable
from benchmarks.peers.release import library_of
from benchmarks.problems import regimes as problems
from benchmarks.problems.tables import TABLES

from .optimization import drive

HALVES = {"development": problems.DEVELOPMENT, "held_out": problems.HELD_OUT}
PEERS = {
    "noisy": ["qLogNEI", "Optuna GP", "Optuna TPE"],
    "mixed": ["Optuna GP", "Optuna TPE"],
    "real": ["Optuna GP", "Optuna TPE"],
    "wide": ["Optuna GP", "Optuna TPE"],
}
SEEDS = {"noisy": 8, "mixed": 8, "real": 30, "wide": 3}
FLOOR, CAP, N_INITIAL = 1e-4, 100.0, 10


def run_function(method: str, half: str, regime: str, problem: str, seed: int) -> dict:
    task = HALVES[half][regime][problem](np.random.default_rng(seed))
    if method == "qLogNEI":
        optimizer = BoTorch(task.dimensions, seed, method)
    elif method.startswith("Optuna"):
        optimizer = Optuna(task.dimensions, seed, task.noise > 0, tpe="TPE" in method)
    else:
        optimizer = library_of(method).TSOptimizer(
            task.dimensions, n_initial_points=task.n_initial, random_state=seed
        )
    seen, true, seconds = drive(optimizer, task, seed)
    best = true[np.argmin(seen)]
    if task.noise and hasattr(optimizer, "recommend"):
        best = task.function(optimizer.recommend()[0])
    return {"regret": max(best / problems.spread(task), FLOOR), "seconds": seconds}


class OnTable:
    """TSOptimizer on a table's rows: as a grid of its values, or else as a pool."""

    def __init__(
        self, X: pd.DataFrame, seed: int, grid: bool, method: str = "skgps", **options
    ):
        space = {name: sorted(set(X[name].tolist())) for name in X} if grid else X
        library = library_of(method)
        kind = library.TSMultiObjective if options else library.TSOptimizer
        self.optimizer = kind(
            space, n_initial_points=N_INITIAL, random_state=seed, **options
        )
        self.X = X
        self.rows = {row: k for k, row in enumerate(X.itertuples(index=False))}

    def ask(self, count: int) -> list[int]:
        return [self.rows[tuple(p.values())] for p in self.optimizer.ask(count)]

    def tell(self, rows: list[int], y: np.ndarray) -> None:
        self.optimizer.tell(self.X.iloc[rows], y)


def campaign(optimizer, y: np.ndarray, seed: int, batch: int) -> list[int]:
    """The rows in the order tried, from random ones that all solvers share."""
    tried = np.random.default_rng(seed).permutation(len(y))[:N_INITIAL].tolist()
    optimizer.tell(tried, y[tried])
    while len(tried) < (45 if len(y) > 100 else 30):
        rows = optimizer.ask(batch)
        optimizer.tell(rows, y[rows])
        tried += rows
    return tried


def run_table(method: str, problem: str, seed: int) -> dict:
    name, _, batches = problem.partition(", batches of ")
    table, batch = TABLES[name], int(batches or 1)
    X, goals = table.designs()
    y = goals.iloc[:, 0].to_numpy()
    if method.startswith("Optuna"):
        optimizer = OptunaOnTable(X, seed, "grid" in table.layout, tpe="TPE" in method)
    else:
        optimizer = OnTable(X, seed, table.layout == "grid", method)
    best = np.minimum.accumulate(y[campaign(optimizer, y, seed, batch)])
    after_each_batch = best[N_INITIAL - 1 + batch :: batch]
    return {"regret": float((after_each_batch.mean() - y.min()) / y.std())}


def run(method: str, half: str, regime: str, problem: str, seed: int) -> dict:
    with threadpool_limits(1):
        if regime == "real":
            return run_table(method, problem, seed)
        return run_function(method, half, regime, problem, seed)


def problem_names(half: str, regime: str) -> list[str]:
    if regime == "real":
        return [n + b for n in problems.REAL[half] for b in ("", ", batches of 5")]
    return list(HALVES[half][regime])


def runs(half: str, regime: str, methods: list[str]) -> pd.DataFrame:
    jobs = [
        {"method": method, "half": half, "regime": regime, "problem": name, "seed": k}
        for k in range(SEEDS[regime])
        for name in problem_names(half, regime)
        for method in methods
    ]
    return resume("regimes", run, jobs)


def summarise(found: pd.DataFrame, regime: str) -> pd.DataFrame:
    """Each solver's regret with its standard error, and the peers' over ours."""
    values = found["regret"] if regime == "real" else np.log(found["regret"])
    groups = values.groupby([found["problem"], found["method"]], sort=False)
    means, errors = groups.mean().unstack(sort=False), groups.sem().unstack(sort=False)
    if regime != "real":
        means = np.exp(means)
        errors *= means
    table = means.map("{:.2g}".format) + errors.map(" ± {:.1g}".format)
    peers = means[PEERS[regime]]
    for peer in peers:
        table[f"{peer} / skgps"] = (peers[peer] / means["skgps"]).clip(1 / CAP, CAP)
    table.loc["Geometric mean"] = [""] * len(means.columns) + list(
        gmean(table.iloc[:, len(means.columns) :])
    )
    return table.rename_axis(index="Problem", columns=None).reset_index()


if __name__ == "__main__":
    half = sys.argv[1]
    for regime in sys.argv[2:] or PEERS:
        found = runs(half, regime, ["skgps", *PEERS[regime]])
        report(f"{regime}_{half}", summarise(found, regime))
