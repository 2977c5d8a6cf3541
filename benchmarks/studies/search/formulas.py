"""Optimising a formula of outputs, against the folded number and against BoTorch.

    python -m benchmarks.studies.search.formulas development|held_out [method ...]

All start from the same points. The answer is the best run, or under noise the one that
the method recommends.
"""

import sys
import time

import numpy as np
import pandas as pd
from scipy.stats import gmean, qmc
from threadpoolctl import threadpool_limits

import skgps
from benchmarks.common import beside_peers, report, resume
from benchmarks.peers.optimizers import BoTorchComposite
from benchmarks.problems import formulas as problems

HALVES = {"development": problems.DEVELOPMENT, "held_out": problems.HELD_OUT}
SEEDS = {"skgps": 8, "Folded": 8, "BoTorch": 3}
FLOOR, TABLE_FLOOR = 1e-6, 1e-3  # A table's next best row is seldom closer.


class Ours:
    def __init__(
        self, task: problems.Task, count: int, seed: int, folded: bool
    ) -> None:
        inputs = [f"x{j}" for j in range(task.width)]
        outputs = [f"y{k}" for k in range(count)]
        space = dict.fromkeys(inputs, (0.0, 1.0))
        if task.rows is not None:
            space = pd.DataFrame(task.rows, columns=inputs)

        def objective(run):
            return task.formula([run[n] for n in outputs], [run[n] for n in inputs])

        self.fold = task.formula if folded else lambda y, x: y
        self.optimizer = skgps.TSOptimizer(
            space,
            n_initial_points=task.n_initial,
            random_state=seed,
            **({} if folded else {"outputs": outputs, "objective": objective}),
        )

    def ask(self) -> list:
        return list(self.optimizer.ask().values())

    def tell(self, x: np.ndarray, y: np.ndarray) -> None:
        self.optimizer.tell(x.tolist(), self.fold(y, x))

    def recommend(self) -> list:
        return list(self.optimizer.recommend()[0].values())


def run(method: str, half: str, problem: str, seed: int) -> dict:
    task = HALVES[half][problem](rng := np.random.default_rng(seed))
    noise = task.noise * task.measure(task.cloud).std(axis=0)
    first = qmc.LatinHypercube(task.width, rng=seed).random(task.n_initial)
    if task.rows is not None:
        first = rng.permutation(task.rows)[: task.n_initial]
    optimizer = (
        BoTorchComposite(task.formula, task.noise > 0, task.rows, seed)
        if method == "BoTorch"
        else Ours(task, len(noise), seed, method == "Folded")
    )
    X, start = [], time.process_time()
    for k in range(task.n_initial + task.n_more):
        X.append(x := first[k] if k < len(first) else np.array(optimizer.ask()))
        optimizer.tell(x, task.measure(x[None])[0] + rng.normal(0, noise))
    best = optimizer.recommend() if task.noise else X[task.true(np.array(X)).argmin()]
    seconds, floor = (
        time.process_time() - start,
        FLOOR if task.rows is None else TABLE_FLOOR,
    )
    return {"regret": max(task.regret(best), floor), "seconds": seconds}


def runs(half: str, methods: list[str]) -> pd.DataFrame:
    jobs = [
        {"method": method, "half": half, "problem": problem, "seed": seed}
        for method in methods
        for seed in range(SEEDS[method])
        for problem in HALVES[half]
    ]
    with threadpool_limits(1):
        return resume("formulas", run, jobs)


def compared(found: pd.DataFrame) -> pd.DataFrame:
    table = beside_peers(found, "regret", "skgps")
    exact, noisy = gmean(table[:4]), gmean(table[4:])
    table.loc["Without noise"], table.loc["With noise"] = exact, noisy
    return table.rename_axis("Problem").reset_index()


if __name__ == "__main__":
    found = runs(sys.argv[1], sys.argv[2:] or list(SEEDS))
    if "skgps" in set(found["method"]):
        report(f"formulas_{sys.argv[1]}", compared(found), 2)
