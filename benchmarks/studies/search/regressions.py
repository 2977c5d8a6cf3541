"""The optimizers' suites beside the last release's, paired by problem and seed.

    python -m benchmarks.studies.search.regressions development|held_out [suite ...]

A problem's loss is its regret, as its suite defines and averages it, or for several
objectives the inverse of the hypervolume. A suite's ratio is the geometric mean over
its problems, and its interval comes from resampling the seeds. Times are CPU times, of
runs that take turns.
"""

import sys
import time

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.common import resume
from benchmarks.problems import optimization as optimization_problems

from . import multi_objective, optimization, regimes

METHODS = ("skgps", "0.2.0")
SEEDS = regimes.SEEDS | {"wide": 6, "smooth": 8, "fronts": 5}


def problems(half: str, suite: str) -> list[str]:
    if suite == "smooth":
        tasks = getattr(optimization_problems, half.upper())
        rng = np.random.default_rng(0)
        return [name for name in tasks if tasks[name](rng).minimum is not None]
    if suite == "fronts":
        return list(multi_objective.PROBLEMS)
    return regimes.problem_names(half, suite)


def loss(method: str, half: str, suite: str, problem: str, seed: int) -> float:
    if suite == "smooth":
        found = optimization.run(method, problem, seed)
        return max(found["best"] - found["minimum"], 1e-9)
    if suite == "fronts":
        return 1 / multi_objective.run(method, problem, seed)["volume"]
    return regimes.run(method, half, suite, problem, seed)["regret"]


def run(**job) -> dict:
    with threadpool_limits(1):
        start = time.process_time()
        return {"loss": loss(**job), "seconds": time.process_time() - start}


def compare(half: str, suite: str) -> dict:
    jobs = [
        {"method": method, "half": half, "suite": suite, "problem": name, "seed": seed}
        for name in problems(half, suite)
        for seed in range(SEEDS[suite])
        for method in METHODS
    ]
    found = resume("regressions", run, jobs)
    losses, seconds = (
        found[name].to_numpy().reshape(-1, SEEDS[suite], 2)
        for name in ("loss", "seconds")
    )

    def ratio(own: np.ndarray) -> float:
        # A table's regret may be 0, so its suite takes plain means over the seeds.
        if suite == "real":
            own = np.maximum(own.mean(axis=1, keepdims=True), regimes.FLOOR)
        logs = np.log(own).mean(axis=1)
        return float(np.exp(np.mean(logs[:, 0] - logs[:, 1])))

    picks = np.random.default_rng(0).integers(0, SEEDS[suite], (999, *losses.shape[:2]))
    again = [ratio(np.take_along_axis(losses, p[..., None], axis=1)) for p in picks]
    return {
        "Suite": suite,
        "Loss over 0.2.0's": ratio(losses),
        "95% interval": "{:.2f} to {:.2f}".format(*np.quantile(again, [0.025, 0.975])),
        "Time over 0.2.0's": np.median(seconds[..., 0] / seconds[..., 1]),
    }


if __name__ == "__main__":
    rows = [compare(sys.argv[1], suite) for suite in sys.argv[2:] or SEEDS]
    print(pd.DataFrame(rows).round(2).to_string(index=False))
