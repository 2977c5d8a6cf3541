"""TSOptimizer's regret and cost, against Optuna's GPSampler and BoTorch's LogEI."""

import copy
import sys
import time

import numpy as np
import pandas as pd
from scipy.stats import gmean, qmc
from threadpoolctl import threadpool_limits

import skgps
from benchmarks.common import report, resume
from benchmarks.peers.optimizers import BoTorch, Optuna, from_unit
from benchmarks.peers.release import library_of
from benchmarks.problems.optimization import DEVELOPMENT, HELD_OUT, PAPER, TASKS, Task


def drive(optimizer, task: Task, seed: int) -> tuple[list, list, float]:
    """Run from a Latin hypercube: observed values, true ones, and own seconds."""
    rng = np.random.default_rng([seed, 1])
    design = qmc.LatinHypercube(len(task.dimensions), rng=seed).random(task.n_initial)
    seen, true, own = [], [], 0.0
    for step in range(task.n_initial + task.n_more):
        start = time.perf_counter()
        x = (
            from_unit(task.dimensions, design[step])
            if step < len(design)
            else optimizer.ask()
        )
        own += time.perf_counter() - start
        true.append(task.function(x))
        seen.append(np.add(true[-1], task.draw_noise(rng)).tolist())
        start = time.perf_counter()
        optimizer.tell(x, seen[-1])
        own += time.perf_counter() - start
    return seen, true, own


def run(method: str, problem: str, seed: int) -> dict:
    task = TASKS[problem](np.random.default_rng(seed))
    if method == "Optuna":
        optimizer = Optuna(task.dimensions, seed, task.noise > 0)
    elif method == "BoTorch":
        optimizer = BoTorch(task.dimensions, seed)
    else:
        optimizer = library_of(method).TSOptimizer(
            task.dimensions, n_initial_points=task.n_initial, random_state=seed
        )
    seen, true, seconds = drive(optimizer, task, seed)
    # Under noise, each optimizer is judged by the truth at its best observation.
    best = float(true[np.argmin(seen)])
    return {"best": best, "minimum": task.minimum, "seconds": seconds}


def regrets(methods: list[str], suite: dict, n_seeds: int) -> pd.DataFrame:
    jobs = [
        {"method": method, "problem": problem, "seed": seed}
        for method in methods
        for problem in suite
        for seed in range(n_seeds)
    ]
    runs = resume("optimization", run, jobs)
    found = runs.groupby("problem")["best"].transform("min")
    runs["regret"] = (runs["best"] - runs["minimum"].fillna(found)).clip(lower=1e-9)
    table = runs.pivot_table("regret", "problem", "method", "median", sort=False)
    table["Best peer / skgps"] = table[methods[1:]].min(axis=1) / table["skgps"]
    table.loc["Geometric mean"] = gmean(table)
    return table.rename_axis(index="Problem", columns=None).reset_index()


def quality() -> None:
    report("optimization_paper", regrets(["skgps", "Optuna", "BoTorch"], PAPER, 5), 2)
    for name, suite in (("development", DEVELOPMENT), ("held_out", HELD_OUT)):
        report(f"optimization_{name}", regrets(["skgps", "Optuna"], suite, 8), 2)


def timed_ask(optimizer, n_points: int | None) -> float:
    twin = copy.deepcopy(optimizer)
    start = time.perf_counter()
    twin.ask(n_points)
    return time.perf_counter() - start


def speed() -> None:
    import torch

    torch.set_num_threads(1)
    with threadpool_limits(1):
        for method in ("skgps", "Optuna"):
            run(method, "Branin", 0)  # Loads and compiles everything.
        rows = []
        for problem in PAPER:
            ours, theirs = (run(m, problem, 0)["seconds"] for m in ("skgps", "Optuna"))
            rows.append([problem, ours, theirs, theirs / ours])
        columns = ["Problem", "skgps (s)", "Optuna (s)", "Speed-up"]
        report("optimization_speed", pd.DataFrame(rows, columns=columns))

        rows, task = [], TASKS["Hartmann 6"](None)
        for n in (100, 300, 1000):
            X = np.random.default_rng(0).random((n, 6)).tolist()
            optimizer = skgps.TSOptimizer(task.dimensions, random_state=0)
            optimizer.tell(X, [task.function(x) for x in X])
            times = []
            for _ in range(13):
                times.append([timed_ask(optimizer, None), timed_ask(optimizer, 16)])
                optimizer.run(task.function, 1, progress=False)
            one, batch = 1e3 * np.mean(times[1:], axis=0)
            rows.append([n, 1e3 * times[0][0], one, batch, batch / one])
        columns = ["Observations", "First ask (ms)", "Later ask (ms)", "ask(16) (ms)"]
        report(
            "optimization_ask", pd.DataFrame(rows, columns=[*columns, "In single asks"])
        )


if __name__ == "__main__":
    for name in sys.argv[1:] or ["speed", "quality"]:
        {"speed": speed, "quality": quality}[name]()
