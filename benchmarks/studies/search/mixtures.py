"""Mixtures beside BoTorch: with any number of parts, and with at most a few.

python -m benchmarks.studies.search.mixtures [dense|sparse]
"""

import sys
import time
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.stats import gmean

import skgps
from benchmarks.common import report
from benchmarks.peers.optimizers import BoTorch, BoTorchOnSupports
from benchmarks.problems.tables import TABLES

from .campaigns import by_problem, study
from .regimes import N_INITIAL

METHODS = ["skgps", "BoTorch"]
REAL = ["catalysts", "p3ht", "stability"]


def mixture(problem: str, rng: np.random.Generator) -> tuple:
    """A function of fractions, of least value 0, and their number.

    A table answers with its nearest row. A synthetic optimum leaves half the parts out.
    """
    if problem in TABLES:
        X, goals = TABLES[problem].designs()
        rows, y = (
            X.to_numpy() / X.to_numpy().sum(axis=1)[:, None],
            goals.iloc[:, 0].to_numpy(),
        )
        return lambda x: (y[cdist([x], rows).argmin()] - y.min()) / y.std(), X.shape[1]
    d = int(problem.split()[0])
    best = rng.permutation(np.r_[rng.dirichlet(np.ones(d // 2)), np.zeros(d - d // 2)])
    A, cost = np.eye(d) + rng.standard_normal((d, d)) / d**0.5, 0.5 * (best == 0)
    return lambda x: np.log1p(4 * np.sum((A @ (x - best)) ** 2)) + cost @ x, d


def run_mixture(method: str, problem: str, seed: int) -> dict:
    rng = np.random.default_rng(seed)
    function, d = mixture(problem, rng)
    box = [(0.0, 1.0)] * d
    total = " + ".join(f"x{j}" for j in range(d)) + " == 1"
    optimizer = (
        BoTorch(box, seed, mixture=True)
        if method == "BoTorch"
        else skgps.TSOptimizer(
            box, constraint=total, n_initial_points=N_INITIAL, random_state=seed
        )
    )
    values, miss, start = [], 0.0, time.process_time()
    for step in range(N_INITIAL + 20):
        x = rng.dirichlet(np.ones(d)) if step < N_INITIAL else np.array(optimizer.ask())
        values.append(function(x))
        miss = max(miss, abs(x.sum() - 1))
        optimizer.tell(x.tolist(), values[-1])
    regret = (
        np.minimum.accumulate(values)[N_INITIAL:].mean()
        if problem in TABLES
        else min(values)
    )
    return {
        "regret": max(regret, 1e-4),
        "seconds": time.process_time() - start,
        "miss": miss,
    }


def compared(runs: pd.DataFrame) -> pd.DataFrame:
    table = by_problem(runs, "regret", gmean)
    logs = np.log(runs.pivot_table("regret", ["problem", "seed"], "method"))
    gaps = (logs["skgps"] - logs["BoTorch"]).groupby("problem")
    table["Ratio"] = np.exp(gaps.mean())
    table.loc["Geometric mean"] = gmean(table)
    table.insert(3, "Standard error of its logarithm", gaps.sem())
    table["Our worst miss"] = by_problem(runs, "miss", np.max)["skgps"]
    return table.reset_index()


def dense() -> None:
    real = study("mixtures", run_mixture, METHODS, REAL, 12)
    made = study(
        "mixtures", run_mixture, METHODS, ["4 parts", "10 parts", "20 parts"], 3
    )
    report("campaign_mixtures", compared(pd.concat([real, made])), 2)


def few_parts(d: int, most: int, rng: np.random.Generator) -> np.ndarray:
    return rng.permutation(np.r_[rng.dirichlet(np.ones(most)), np.zeros(d - most)])


def bowl(d: int, most: int, rng: np.random.Generator):
    """The distance from a recipe, in properties that mix linearly."""
    best, A = few_parts(d, most, rng), np.eye(d) + rng.standard_normal((d, d)) / d**0.5
    return lambda x: np.log1p(4 * np.sum((A @ (x - best)) ** 2))


def blend(d: int, most: int, rng: np.random.Generator):
    """Scheffé's quadratic model, less its least value on any face of `most` parts."""
    own, pairs = rng.standard_normal(d), np.triu(rng.normal(-2, 2, (d, d)), 1)
    Q, least = (pairs + pairs.T + own + own[:, None]) / 2, own.min()
    for size in range(2, most + 1):
        faces = np.array(list(combinations(range(d), size)))
        x = np.linalg.inv(Q[faces[:, :, None], faces[:, None]]).sum(axis=2)
        # The stationary point x / total has the value 1 / total.
        totals = x.sum(axis=1)
        least = (1 / totals[(x / totals[:, None] > 0).all(axis=1)]).min(initial=least)
    return lambda x: x @ Q @ x - least


def run_sparse(method: str, problem: str, seed: int) -> dict:
    """The best of 40 runs, of which the first ten are the same for both."""
    rng, (kind, most, _, d) = np.random.default_rng(seed), problem.split()
    most, d = int(most), int(d)
    function = {"Bowl,": bowl, "Blend,": blend}[kind](d, most, rng)
    box, names = [(0.0, 1.0)] * d, [f"x{j}" for j in range(d)]
    if method == "BoTorch":
        optimizer = BoTorchOnSupports(box, seed, most)
    else:
        rules = [" + ".join(names) + " == 1", f"nonzero({', '.join(names)}) <= {most}"]
        optimizer = skgps.TSOptimizer(
            box, constraint=rules, n_initial_points=N_INITIAL, random_state=seed
        )
    values, miss, start = [], 0.0, time.process_time()
    for step in range(40):
        x = few_parts(d, most, rng) if step < N_INITIAL else np.array(optimizer.ask())
        values.append(function(x))
        miss = max(miss, abs(x.sum() - 1), np.count_nonzero(x) - most)
        optimizer.tell(x.tolist(), values[-1])
    seconds = time.process_time() - start
    return {"regret": max(min(values), 1e-4), "seconds": seconds, "miss": miss}


def sparse() -> None:
    names = [f"{k}, {s}" for s in ("3 of 12", "4 of 30") for k in ("Bowl", "Blend")]
    runs = study("sparse_mixtures", run_sparse, METHODS, names, 12)
    report("campaign_sparse", compared(runs), 2)


if __name__ == "__main__":
    for name in sys.argv[1:] or ["dense", "sparse"]:
        globals()[name]()
