"""Each entry point at its usual size and at ten times that: CPU time and peak memory.

"Needed" is the growth that the job itself asks for.
"""

import time
import warnings

import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

import skgps
from benchmarks.common import extra_memory, report, resume


def table(n: int, d: int = 8, noise: float = 0.1) -> tuple:
    rng = np.random.default_rng(0)
    X = rng.random((n, d))
    y = np.sin(3 * X[:, 0]) * (1 + X[:, 1]) + X[:, 2] ** 2 + X[:, 3] / 2
    return X, y + noise * rng.standard_normal(n)


def with_levels(count: int) -> tuple:
    X, y = table(300, 4)
    labels = pd.Categorical.from_codes((X[:, 3] * count).astype(int), range(count))
    return pd.DataFrame(X[:, :3], columns=list("abc")).assign(kind=labels), y


def fit(X, y, kind=skgps.PathwiseSampler):
    return lambda: kind(random_state=0).fit(X, y)


def analyse(kind, X, y):
    return lambda: kind([stats.uniform()] * X.shape[1], random_state=0).fit(X, y)


def evaluate(n_paths: int, n_points: int):
    sampler, points = fit(*table(200))(), table(n_points)[0]
    return lambda: sampler.sample_paths(n_paths)(points)


def minimize(n_paths: int):
    paths = fit(*table(100))().sample_paths(n_paths)
    return lambda: paths.minimize([(0.0, 1.0)] * 8)


def tells(count: int):
    optimizer, (X, y) = skgps.TSOptimizer([(0.0, 1.0)] * 8), table(count)
    return lambda: _each(optimizer, X.tolist(), y)


def _each(optimizer, points, values) -> None:
    for point, value in zip(points, values):
        optimizer.tell(point, value)


def steps_after(count: int, several: bool = False):
    (X, y), box = table(count), [(0.0, 1.0)] * 8
    optimizer = skgps.TSMultiObjective(box, 2) if several else skgps.TSOptimizer(box)
    optimizer.tell(X, np.c_[y, X[:, 0]] if several else y)
    return lambda: optimizer.run(lambda x: x[:2] if several else x[0], 10)


def search(dimensions: list, budget: int = 25):
    def loss(x):
        return sum(
            (hash(v) % 7 / 7 if isinstance(v, str) else v % 1 + v / 1e5) ** 2 for v in x
        )

    return lambda: skgps.TSOptimizer(
        dimensions, n_initial_points=8, random_state=0
    ).run(loss, budget)


def targets(count: int):
    X, y = table(100)
    return fit(
        X, y[:, None] * np.linspace(1, 2, count) + X[:, [4]] * np.linspace(0, 1, count)
    )


# Each job's usual size, the growth that it needs, and what prepares it.
JOBS = {
    "PathwiseSampler.fit: rows": (100, 1000, lambda n: fit(*table(n))),
    "PathwiseSampler.fit: inputs": (8, 10, lambda n: fit(*table(200, n))),
    "PathwiseSampler.fit: levels": (50, 1, lambda n: fit(*with_levels(n))),
    "PathwiseSampler.fit: targets": (3, 10, targets),
    "RFFPosteriorSampler.fit: rows": (
        10_000,
        10,
        lambda n: fit(*table(n), skgps.RFFPosteriorSampler),
    ),
    "Paths: paths": (50, 10, lambda n: evaluate(n, 10_000)),
    "Paths: points": (10_000, 10, lambda n: evaluate(50, n)),
    "Paths.minimize: paths": (10, 10, minimize),
    "SobolGP: noisy runs": (300, 10, lambda n: analyse(skgps.SobolGP, *table(n))),
    "SobolGP: inputs, 4 of which matter": (
        10,
        10,
        lambda n: analyse(skgps.SobolGP, *table(300, n, 0.0)),
    ),
    "ShapleyGP: rows alone": (
        200,
        10,
        lambda n: lambda: skgps.ShapleyGP().fit(*table(n, 4)),
    ),
    "TSOptimizer.tell: single tells": (1000, 10, tells),
    "TSOptimizer: 10 steps after these rows": (1000, 1, steps_after),
    "TSMultiObjective: 10 steps after these rows": (
        1000,
        1,
        lambda n: steps_after(n, True),
    ),
    "TSOptimizer: steps of a range": (2000, 1, lambda n: search([range(0, 5 * n, 5)])),
    "TSOptimizer: categories": (
        50,
        1,
        lambda n: search([[f"c{k}" for k in range(n)], (0.0, 1.0)]),
    ),
    "TSOptimizer: inputs": (10, 10, lambda n: search([(0.0, 1.0)] * n)),
    "TSOptimizer: evaluations": (30, 100, lambda n: search([(0.0, 1.0)] * 4, n)),
}


def run(job: str) -> dict:
    size, needed, prepare = JOBS[job]
    found = []
    for n in (size, 10 * size):
        call, start = prepare(n), time.process_time()
        found += [extra_memory(call)[1], time.process_time() - start]
    memory, seconds, large_memory, large_seconds = found
    return {
        "Size": size,
        "Seconds": seconds,
        "At 10x": large_seconds,
        "Growth": large_seconds / seconds,
        "Needed": needed,
        "MB": memory,
        "MB at 10x": large_memory,
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for warm_up in (
            analyse(skgps.SobolGP, *table(20)),
            minimize(3),
            search([(0.0, 1.0)]),
            evaluate(9, 9),
        ):
            warm_up()
        found = resume("growth", run, [{"job": job} for job in JOBS], timed=True)
    report("growth", found.rename(columns={"job": "Job"}), 2)
