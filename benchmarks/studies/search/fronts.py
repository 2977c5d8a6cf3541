"""The hypervolume that is missed with few runs, against BoTorch's qLogNEHVI.

    python -m benchmarks.studies.search.fronts development|held_out [method ...]

The problems were split in two before any tuning. Both methods get the same 10 points,
then 8 batches of 4, and no reference point. The score is that of the true values of all
runs, to a point a tenth of the true front's width beyond it.
"""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import moocore
import numpy as np
import pandas as pd
from scipy.stats import gmean, qmc
from threadpoolctl import threadpool_limits

from benchmarks.common import beside_peers, report, resume
from benchmarks.peers.optimizers import BoTorchFront
from benchmarks.peers.release import library_of
from benchmarks.problems.optimization import branin
from benchmarks.problems.tables import TABLES
from skgps import problems

N_INITIAL, N_BATCHES, BATCH, FLOOR = 10, 8, 4, 1e-3
SEEDS = {"skgps": 8, "0.2.0": 8, "BoTorch": 3}


@dataclass(frozen=True)
class Front:
    width: int
    measure: Callable  # from rows of the unit cube to objectives to minimise
    noise: float = 0.0  # of each objective's spread
    table: pd.DataFrame | None = None  # a pool; BoTorch gets it one-hot, as `rows`
    rows: np.ndarray | None = None


def from_paper(make: Callable, noise: float = 0.0) -> Front:
    low, high = np.transpose((problem := make()).dimensions)
    return Front(len(low), lambda X: problem(low + (high - low) * X), noise)


def from_table(name: str, goals: list[int]) -> Front:
    table, Y = TABLES[name].designs()
    columns = pd.get_dummies(table, dtype=float)
    rows = ((columns - columns.min()) / (columns.max() - columns.min())).to_numpy()
    values = dict(zip(map(bytes, rows), Y.to_numpy()[:, goals]))
    return Front(
        rows.shape[1],
        lambda X: np.array([values[bytes(x)] for x in X]),
        0.0,
        table,
        rows,
    )


def branin_currin(X):
    a, b = X.T
    currin = (2300 * a**3 + 1900 * a**2 + 2092 * a + 60) / (
        100 * a**3 + 500 * a**2 + 4 * a + 20
    )
    first = [branin(x) for x in 15 * X - [5, 0]]
    return np.column_stack([first, currin * -np.expm1(-0.5 / (b + 1e-12))])


def bowls(width: int, count: int, apart: float) -> Callable:
    """Tilted bowls. The nearer their centres, the shorter the front in its range."""
    rng = np.random.default_rng([width, count])
    steps = rng.standard_normal((count, width))
    centres = (
        rng.uniform(0.35, 0.65, width)
        + apart * steps / np.linalg.norm(steps, axis=1)[:, None]
    )
    shapes = np.eye(width) + 0.4 * rng.standard_normal((count, width, width))
    return lambda X: np.column_stack(
        [(((X - centre) @ A) ** 2).sum(axis=1) for centre, A in zip(centres, shapes)]
    )


def zdt(power: float) -> Callable:
    def measure(X):
        g = 1 + 9 * X[:, 1:].mean(axis=1)
        return np.column_stack([X[:, 0], g * (1 - (X[:, 0] / g) ** power)])

    return measure


def poloni(X):
    def waves(a, b):
        return np.array([[0.5, -2, 1, -1.5], [1.5, -1, 2, -0.5]]) @ np.array(
            [np.sin(a), np.cos(a), np.sin(b), np.cos(b)]
        )

    a, b = np.pi * (2 * X.T - 1)
    first = 1 + ((waves(1, 2)[:, None] - waves(a, b)) ** 2).sum(axis=0)
    return np.column_stack([first, (a + 3) ** 2 + (b + 1) ** 2])


def four_bars(X):
    """The volume and the displacement of a truss (Stadler and Dauer, 1992)."""
    low, root = np.array([1, 2**0.5, 2**0.5, 1]), 2**0.5
    a, b, c, d = (low + (3 - low) * X).T
    volume = 200 * (2 * a + root * b + np.sqrt(c) + d)
    return np.column_stack(
        [volume, 0.01 * (2 / a + 2 * root / b - 2 * root / c + 2 / d)]
    )


HALVES = {
    "development": {
        "vlmop2": lambda: from_paper(problems.vlmop2),
        "zdt1, 4 inputs": lambda: Front(4, zdt(0.5)),
        "dtlz2a": lambda: from_paper(problems.dtlz2a),
        "lnp3": lambda: from_table("lnp3", [0, 2]),
        "branin-currin, noisy": lambda: Front(2, branin_currin, 0.1),
        "3 near bowls, noisy": lambda: Front(3, bowls(3, 3, 0.2), 0.05),
        "2 far bowls, noisy": lambda: Front(4, bowls(4, 2, 0.4), 0.1),
        "zdt1, 3 inputs, noisy": lambda: Front(3, zdt(0.5), 0.05),
    },
    "held_out": {
        "zdt2, 5 inputs": lambda: Front(5, zdt(2.0)),
        "vlmop3": lambda: from_paper(problems.vlmop3),
        "direct_arylation": lambda: from_table("direct_arylation", [0, 1]),
        "dye_lasers": lambda: from_table("dye_lasers", [0, 1]),
        "poloni, noisy": lambda: Front(2, poloni, 0.1),
        "2 near bowls, noisy": lambda: Front(2, bowls(2, 2, 0.15), 0.1),
        "four bars, noisy": lambda: Front(4, four_bars, 0.1),
        "kno1, noisy": lambda: from_paper(problems.kno1, 0.05),
    },
}


@cache
def truth(half: str, problem: str) -> tuple:
    """The problem, its objectives' spreads, the reference point and the best volume."""
    task, rng = HALVES[half][problem](), np.random.default_rng(0)
    X = rng.random((20_000, task.width)) if task.rows is None else task.rows
    spreads = (Y := task.measure(X)).std(axis=0)
    for reach in np.geomspace(0.3, 0.003, 30) if task.rows is None else ():
        best = moocore.is_nondominated(Y)
        new = rng.choice(X[best], 3000) + rng.normal(0, reach, (3000, task.width))
        new = new.clip(0, 1)
        X, Y = np.vstack([X[best], new]), np.vstack([Y[best], task.measure(new)])
    front = Y[moocore.is_nondominated(Y)]
    reference = front.max(axis=0) + 0.1 * np.ptp(front, axis=0)
    return task, spreads, reference, moocore.hypervolume(front, ref=reference)


class Ours:
    def __init__(self, library, task: Front, count: int, seed: int) -> None:
        self.task, box = task, [(0.0, 1.0)] * task.width
        space = box if task.table is None else task.table
        self.optimizer = library.TSMultiObjective(
            space, count, n_initial_points=N_INITIAL, random_state=seed
        )

    def ask(self, count: int) -> np.ndarray:
        points, table = self.optimizer.ask(count), self.task.table
        if table is None:
            return np.array(points)
        return self.task.rows[pd.DataFrame(points).merge(table.reset_index())["index"]]

    def tell(self, x: np.ndarray, y: np.ndarray) -> None:
        table = self.task.table
        point = x if table is None else table[(self.task.rows == x).all(axis=1)]
        self.optimizer.tell(point, [y] if table is not None else y)


def run(method: str, half: str, problem: str, seed: int) -> dict:
    task, spreads, reference, best = truth(half, problem)
    rng, values = np.random.default_rng(seed), []
    X = qmc.LatinHypercube(task.width, rng=seed).random(N_INITIAL)
    X = X if task.rows is None else rng.permutation(task.rows)[:N_INITIAL]
    optimizer = (
        BoTorchFront(task.rows, seed)
        if method == "BoTorch"
        else Ours(library_of(method), task, len(spreads), seed)
    )
    start = time.process_time()
    for batch in range(N_BATCHES + 1):
        X = optimizer.ask(BATCH) if batch else X
        for x, y in zip(X, task.measure(X)):
            values.append(y)
            optimizer.tell(x, y + rng.normal(0, task.noise * spreads))
    missed = 1 - moocore.hypervolume(values, ref=reference) / best
    return {"missed": max(missed, FLOOR), "seconds": time.process_time() - start}


def compared(found: pd.DataFrame) -> pd.DataFrame:
    table = beside_peers(found, "missed", "Missed")
    table.loc["Geometric mean"] = gmean(table)
    return table.rename_axis("Problem").reset_index()


if __name__ == "__main__":
    half, methods = sys.argv[1], sys.argv[2:] or ["skgps", "BoTorch"]
    jobs = [
        {"method": method, "half": half, "problem": problem, "seed": seed}
        for method in methods
        for seed in range(SEEDS[method])
        for problem in HALVES[half]
    ]
    with threadpool_limits(1):
        found = resume("fronts", run, jobs)
    if "skgps" in methods:
        report(f"fronts_{half}", compared(found), 2)
