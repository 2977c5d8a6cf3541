"""One program under both imports, and TSSampler beside Optuna's own samplers."""

import time
import warnings

import numpy as np
import optuna
import skopt
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

import skgps
from benchmarks.common import report, resume
from benchmarks.problems.optimization import TASKS
from skgps.interop import skopt as ours
from skgps.interop.optuna import TSSampler

PROBLEMS, BUDGET = ["Branin", "Rosenbrock 3, rotated", "Hartmann 6"], 40
SAMPLERS = {
    "Optuna: TSSampler": TSSampler,
    "Optuna: GPSampler": optuna.samplers.GPSampler,
    "Optuna: TPESampler": optuna.samplers.TPESampler,
}
IMPORTS = {"gp_minimize: skgps": ours, "gp_minimize: scikit-optimize": skopt}


def best_value(method: str, task, seed: int, budget: int) -> float:
    if method in IMPORTS:
        return (
            IMPORTS[method]
            .gp_minimize(
                task.function, task.dimensions, n_calls=budget, random_state=seed
            )
            .fun
        )
    if method == "TSOptimizer":
        return (
            skgps.TSOptimizer(task.dimensions, random_state=seed)
            .run(task.function, budget)
            .fun
        )
    study, named = (
        optuna.create_study(sampler=SAMPLERS[method](seed=seed)),
        list(enumerate(task.dimensions)),
    )
    study.optimize(
        lambda t: task.function([t.suggest_float(f"x{j}", *d) for j, d in named]),
        budget,
    )
    return study.best_value


def run(method: str, problem: str, seed: int) -> dict:
    task = TASKS[problem](np.random.default_rng(seed))
    start = time.process_time()
    regret = max(best_value(method, task, seed, BUDGET) - task.minimum, 1e-9)
    return {"regret": regret, "seconds": time.process_time() - start}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    methods = [*IMPORTS, "TSOptimizer", *SAMPLERS]
    jobs = [
        {"method": m, "problem": p, "seed": s}
        for s in range(3)
        for p in PROBLEMS
        for m in methods
    ]
    with threadpool_limits(1):
        for method in methods:  # Loads and compiles everything.
            best_value(method, TASKS["Branin"](None), 0, 16)
        runs = resume("interop", run, jobs, timed=True)
    table = runs.pivot_table("regret", "method", "problem", gmean, sort=False)
    table["CPU seconds a run"] = runs.groupby("method")["seconds"].mean()
    report("interop", table.rename_axis(index="Program", columns=None).reset_index())
