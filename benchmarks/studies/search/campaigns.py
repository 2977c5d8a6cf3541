"""Lab campaigns: steps, pools, stopping, and half-measured rows.

python -m benchmarks.studies.search.campaigns
    [steps|replicates|pool|stopping|halves|goals]
"""

import copy
import sys
from itertools import product

import moocore
import numpy as np
import pandas as pd
from scipy.stats import gmean
from skopt.space import Categorical
from threadpoolctl import threadpool_limits

import skgps
from benchmarks.common import best_time, report, resume
from benchmarks.peers.optimizers import OptunaOnTable
from benchmarks.problems import optimization as smooth
from benchmarks.problems import regimes as rough
from benchmarks.problems.optimization import Task, moved, wells
from benchmarks.problems.tables import TABLES
from skgps import problems

from .regimes import N_INITIAL, OnTable, campaign


def study(name: str, run, methods, names, n_seeds: int) -> pd.DataFrame:
    jobs = [
        {"method": method, "problem": problem, "seed": seed}
        for seed in range(n_seeds)
        for problem in names
        for method in methods
    ]
    with threadpool_limits(1):
        return resume(name, run, jobs)


def by_problem(runs: pd.DataFrame, score: str, average=np.mean) -> pd.DataFrame:
    table = runs.pivot_table(
        score, "problem", "method", lambda v: average(v), sort=False
    )
    return table.rename_axis(index="Problem", columns=None)


def run_steps(method: str, problem: str, seed: int) -> dict:
    X, goals = TABLES[problem].designs()
    y, driver = goals.iloc[:, 0].to_numpy(), OnTable(X, seed, True)
    if method == "Unordered":
        space = {name: Categorical(sorted(set(X[name].tolist()))) for name in X}
        driver.optimizer = skgps.TSOptimizer(
            space, n_initial_points=N_INITIAL, random_state=seed
        )
    best = np.minimum.accumulate(y[campaign(driver, y, seed, 1)])
    return {"regret": float((best[N_INITIAL:].mean() - y.min()) / y.std())}


def steps() -> None:
    names = ["direct_arylation", "fullerenes", "hpo_lda", "lnp3"]
    table = by_problem(
        study("steps", run_steps, ["Steps", "Unordered"], names, 16), "regret"
    )
    table.loc["Geometric mean"] = gmean(table + 1e-12)
    report("campaign_steps", table.reset_index(), 2)


FINITE = {
    "8 labels": {"k": list("abcdefgh")},
    "12 labels": {"k": list("abcdefghijkl")},
    "4 x 4 steps": {"t": [0, 1, 2, 3], "u": [0, 1, 2, 3]},
}


def run_replicates(method: str, problem: str, seed: int) -> dict:
    """Five runs a point in all, in plates of four. The noise is the means' spread.

    Both pick with `recommend`, so that only the choice of runs differs.
    """
    rng, space = np.random.default_rng(seed), FINITE[problem]
    points = pd.DataFrame(product(*space.values()), columns=list(space))
    means = rng.standard_normal(len(points))
    if "t" in space:  # Smooth, but for a third of the spread.
        means = means / 3 + np.sin(points @ rng.normal(0, 0.6, 2) + rng.uniform(0, 6))
    means = dict(
        zip(map(tuple, points.to_numpy()), (means - means.min()) / means.std())
    )
    optimizer = skgps.TSOptimizer(space, replicates=True, random_state=seed)
    even = points.to_dict("records") * 5
    for start in range(0, len(even), 4):
        plate = optimizer.ask(4) if method == "Replicates" else even[start : start + 4]
        optimizer.tell(plate, [means[tuple(p.values())] + rng.normal() for p in plate])
    regret = means[tuple(optimizer.recommend()[0].values())]
    return {"right": float(regret == 0), "regret": float(regret)}


def replicates() -> None:
    runs = study("replicates", run_replicates, ["Replicates", "Even"], FINITE, 100)
    runs = pd.concat(
        [
            runs,
            runs.assign(problem="All", seed=runs["problem"] + runs["seed"].astype(str)),
        ]
    )
    table = by_problem(runs, "right")
    pairs = runs.pivot_table("right", ["problem", "seed"], "method", sort=False)
    table["Standard error of the gap"] = (
        (pairs["Replicates"] - pairs["Even"]).groupby("problem").sem()
    )
    table = table.join(by_problem(runs, "regret").add_suffix(", regret"))
    report("campaign_replicates", table.reset_index(), 2)


def pool() -> None:
    table = pd.DataFrame(
        np.random.default_rng(0).random((100_000, 6)), columns=list("abcdef")
    )
    rows = []
    for name, space in (("Box", dict.fromkeys(table, (0.0, 1.0))), ("Pool", table)):
        optimizer = skgps.TSOptimizer(space, random_state=0)
        optimizer.tell(table[:40], list(map(smooth.hartmann, table[:40].to_numpy())))
        optimizer.run(lambda p: smooth.hartmann(list(p.values())), 2)
        twins = [copy.copy(optimizer) for _ in range(3)]
        seconds = best_time(
            lambda t=twins: t.pop().run(lambda p: smooth.hartmann(list(p.values())), 20)
        )
        rows.append([name, 1e3 * seconds / 20])
    report("campaign_pool", pd.DataFrame(rows, columns=["Space", "An ask (ms)"]))


_BRANIN = Task(smooth.branin, [(-5.0, 10.0), (0.0, 15.0)])
STOPPING = {
    "Branin": lambda r: _BRANIN,
    "Bowl 4": lambda r: moved(rough.bowl, 4, r, rotate=True),
    "Plateau 3": lambda r: moved(rough.plateau, 3, r, 4.0, True),
    "Valley 2": lambda r: moved(rough.banana, 2, r, 3.0, True),
    "Cone 3": lambda r: moved(rough.cone, 3, r),
    "Branin, noisy": lambda r: rough.noisy(_BRANIN, 0.03),
    "Bowl 3, noisy": lambda r: rough.noisy(moved(rough.bowl, 3, r), 0.05),
    "Ripples 2": lambda r: moved(rough.ripples, 2, r),
    "Styblinski-Tang 2": lambda r: Task(smooth.styblinski_tang, [(-5.0, 5.0)] * 2),
    "Wells 2": lambda r: wells(2, 6, r, 0.15),
}


def run_stopping(method: str, problem: str, seed: int) -> dict:
    """The tolerance is a tenth of the function's spread, and the budget 80 runs."""
    rng = np.random.default_rng(seed)
    task = STOPPING[problem](rng)
    optimizer, tol = (
        skgps.TSOptimizer(task.dimensions, random_state=seed),
        0.1 * rough.spread(task),
    )
    result = optimizer.run(
        lambda x: task.function(x) + task.draw_noise(rng), 80, tol=tol, progress=False
    )
    within = np.array(list(map(task.function, result.x_iters))) <= tol
    # Nothing can be said before the initial design is in.
    needed = (
        max(within.argmax() + 1, 2 * len(task.dimensions) + 2)
        if within.any()
        else np.inf
    )
    return {
        "stopped": "tol" in result.message,
        "right": bool(task.function(optimizer.recommend()[0]) <= tol),
        "prompt": bool(len(within) <= 2 * needed),
        "runs": len(within),
    }


def stopping() -> None:
    runs = study("stopping", run_stopping, ["skgps"], STOPPING, 10)
    runs = pd.concat([runs, runs.assign(problem="All")])
    stopped = runs[runs["stopped"]].groupby("problem", sort=False)
    table = runs.groupby("problem", sort=False)[["stopped"]].mean()
    table = table.join(stopped[["right", "prompt"]].mean()).join(
        stopped["runs"].median()
    )
    table.columns = [
        "Stopped",
        "Truly within tol",
        "In twice the runs needed",
        "Median runs",
    ]
    report("campaign_stopping", table.rename_axis("Problem").reset_index(), 2)


def run_halves(method: str, problem: str, seed: int) -> dict:
    """Of 40 old runs, 32 measured one objective only. Then come 8 new ones."""
    model, rng = getattr(problems, problem)(), np.random.default_rng(seed)
    X = rng.uniform(*np.transpose(model.dimensions), (40, len(model.dimensions)))
    Y, m = model(X), model.n_objectives
    Y[8:] = np.where(np.arange(32)[:, None] % m == np.arange(m), Y[8:], np.nan)
    optimizer = skgps.TSMultiObjective(
        model.dimensions, m, n_initial_points=8, random_state=seed
    )
    rows = slice(None if method == "Told" else 8)
    optimizer.tell(X[rows], Y[rows], partial=True)
    optimizer.run(model, 8)
    return {"volume": optimizer.hypervolume(model.ref_point)}


def halves() -> None:
    names = ["vlmop2", "vlmop3", "kno1", "two_objective_truss"]
    runs = study("halves", run_halves, ["Told", "Left out"], names, 8)
    report("campaign_halves", by_problem(runs, "volume").reset_index(), 4)


def run_goals(method: str, problem: str, seed: int) -> dict:
    X, goals = TABLES[problem].designs()
    Y = ((goals - goals.min()) / (goals.max() - goals.min())).to_numpy()
    m = Y.shape[1]
    if method == "skgps":
        optimizer = OnTable(X, seed, True, n_objectives=m)
    else:
        optimizer = OptunaOnTable(X, seed, True, n_objectives=m, tpe="TPE" in method)
    found, whole = (
        moocore.hypervolume(v, ref=[1.1] * m)
        for v in (Y[campaign(optimizer, Y, seed, 1)], Y)
    )
    return {"gap": 1 - found / whole}


def goals() -> None:
    names = ["direct_arylation", "dye_lasers", "lnp3"]
    runs = study("goals", run_goals, ["skgps", "Optuna GP", "Optuna TPE"], names, 3)
    report("campaign_goals", by_problem(runs, "gap").reset_index(), 2)


if __name__ == "__main__":
    for name in sys.argv[1:] or [
        "steps",
        "replicates",
        "pool",
        "stopping",
        "halves",
        "goals",
    ]:
        globals()[name]()
