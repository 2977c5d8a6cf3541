"""TSMultiObjective's hypervolume and cost, against NSGA-II and Optuna's GPSampler."""

import sys
import time
from functools import cache

import moocore
import numpy as np
import pandas as pd
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

import skgps
from benchmarks.common import report, resume
from benchmarks.peers.optimizers import Optuna
from benchmarks.peers.release import library_of
from benchmarks.problems.optimization import Task
from skgps import problems

from .optimization import drive

PROBLEMS = {
    make().name: make()
    for make in (
        problems.kno1,
        problems.vlmop2,
        problems.vlmop3,
        problems.dtlz2a,
        problems.two_objective_truss,
    )
}
# pymoo's constrained problems, each with a reference point beyond its true front.
CONSTRAINED = {"BNH": (140, 55), "TNK": (1.2, 1.2), "OSY": (0, 80)}
N_INITIAL, N_MORE, N_SEEDS = 20, 60, 5


def as_pymoo(problem: problems.OptimizationProblem) -> Problem:
    class Wrapped(Problem):
        def _evaluate(self, X, out, *args, **kwargs):
            out["F"] = problem(X)

    low, high = np.transpose(problem.dimensions)
    return Wrapped(n_var=len(low), n_obj=problem.n_objectives, xl=low, xu=high)


def design(problem: Problem, n: int, seed: int) -> np.ndarray:
    unit = qmc.LatinHypercube(problem.n_var, rng=seed).random(n)
    return qmc.scale(unit, problem.xl, problem.xu)


def evolve(problem: Problem, seed: int, size: int, n_evaluations: int) -> np.ndarray:
    """Every feasible value that NSGA-II evaluates, not only its last population."""
    seen = []

    def keep(algorithm):
        seen.append(algorithm.off.get("F")[algorithm.off.get("CV")[:, 0] <= 0])

    algorithm = NSGA2(size, sampling=design(problem, size, seed))
    minimize(problem, algorithm, ("n_eval", n_evaluations), seed=seed, callback=keep)
    return np.vstack(seen)


def volume(values, reference) -> float:
    return moocore.hypervolume(values, ref=reference) if len(values) else 0.0


def run(method: str, problem: str, seed: int) -> dict:
    model = PROBLEMS[problem]
    m, seconds = model.n_objectives, np.nan
    if method == "Best known":
        values = evolve(as_pymoo(model), seed, 500, 100_000)
    elif method == "NSGA-II":
        values = evolve(as_pymoo(model), seed, N_INITIAL, N_INITIAL + N_MORE)
    else:
        # Optuna cannot be given the reference point, so skgps is not either.
        optimizer = (
            Optuna(model.dimensions, seed, False, m)
            if method == "Optuna"
            else library_of(method).TSMultiObjective(
                model.dimensions, m, random_state=seed
            )
        )
        task = Task(model, model.dimensions, None, 0.0, N_INITIAL, N_MORE)
        values, _, seconds = drive(optimizer, task, seed)
    return {"volume": volume(values, model.ref_point), "seconds": seconds}


@cache
def constrained_problem(name: str) -> Problem:
    return get_problem(name.lower())


def run_constrained(method: str, problem: str, seed: int) -> dict:
    model = constrained_problem(problem)
    if method == "NSGA-II":
        values = evolve(model, seed, N_INITIAL, N_INITIAL + N_MORE)
    else:
        optimizer = skgps.TSMultiObjective(model, model.n_obj, random_state=seed)
        X = design(model, N_INITIAL, seed)
        F, G = model.evaluate(X, return_values_of=["F", "G"])
        optimizer.tell(X, F, outcome_constraints=G)
        optimizer.run(model, N_MORE, progress=False)
        values, G = model.evaluate(
            np.array(optimizer.pareto_set_), return_values_of=["F", "G"]
        )
        values = values[(G <= 0).all(axis=1)]
    return {"volume": volume(values, CONSTRAINED[problem])}


def jobs(methods: list[str], names) -> list[dict]:
    return [
        {"method": method, "problem": name, "seed": seed}
        for method in methods
        for name in names
        for seed in range(1 if method == "Best known" else N_SEEDS)
    ]


def medians(runs: pd.DataFrame) -> pd.DataFrame:
    table = runs.pivot_table("volume", "problem", "method", "median", sort=False)
    return table.rename_axis(index="Problem", columns=None)


def quality() -> None:
    methods = ["skgps", "Optuna", "NSGA-II", "Best known"]
    table = medians(resume("multi_objective", run, jobs(methods, PROBLEMS)))
    gaps = table.rsub(table["Best known"], axis=0)
    table["Our gap / Optuna's"] = (gaps["skgps"] / gaps["Optuna"]).map("{:.2f}".format)
    report("multi_objective", table.reset_index(), 5)
    todo = jobs(["skgps", "NSGA-II"], CONSTRAINED)
    table = medians(resume("multi_constrained", run_constrained, todo))
    report("multi_objective_constrained", table.reset_index(), 4)


def speed() -> None:
    import torch

    torch.set_num_threads(1)
    rows = []
    with threadpool_limits(1):
        start = time.perf_counter()
        run("skgps", "VLMOP2", 0)  # Loads and compiles everything.
        print(f"Warm-up: {time.perf_counter() - start:.1f} s")
        for name in PROBLEMS:
            ours, theirs = (run(m, name, 0)["seconds"] for m in ("skgps", "Optuna"))
            rows.append([name, ours, theirs, theirs / ours])
    columns = ["Problem", "skgps (s)", "Optuna (s)", "Speed-up"]
    report("multi_objective_speed", pd.DataFrame(rows, columns=columns))


if __name__ == "__main__":
    for name in sys.argv[1:] or ["speed", "quality"]:
        {"speed": speed, "quality": quality}[name]()
