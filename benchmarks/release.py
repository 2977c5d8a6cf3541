"""Version 0.1.0 as a peer, and today's costs beside its own, measured in turns."""

import copy
import importlib
import shutil
import subprocess
import sys
from functools import cache

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import skgps

from .common import HERE, RUNS, best_time, report

COMMIT, NAME = "11ab81c", "skgps_0_1"


@cache
def first_release():
    """The package as it was released, from git, under another name."""
    if not (RUNS / NAME).exists():
        RUNS.mkdir(exist_ok=True)
        archive = RUNS / f"{NAME}.zip"
        command = ["git", "archive", "--output", archive, f"{COMMIT}:skgps"]
        subprocess.run(command, cwd=HERE.parent, check=True)
        shutil.unpack_archive(archive, RUNS / NAME)
    sys.path.append(str(RUNS))
    return importlib.import_module(NAME)


def _calls(library) -> dict:
    X = np.random.default_rng(0).random((20_000, 6))
    y = np.sin(3 * X[:300, :3].sum(axis=1)) + X[:300, 3]
    noisy = y + 0.1 * np.random.default_rng(1).standard_normal(300)
    paths = library.PathwiseSampler().fit(X[:300], y).sample_paths(64, 0)
    optimizer = library.TSOptimizer([(0.0, 1.0)] * 6, random_state=0)
    optimizer.tell(X[:60], y[:60])

    def asks():
        twin = copy.deepcopy(optimizer)
        twin.run(lambda x: np.sin(3 * sum(x[:3])) + x[3], 20)

    return {
        "One path": lambda: paths[0](X),
        "64 paths": lambda: paths(X),
        "Fit, no noise": lambda: library.PathwiseSampler().fit(X[:300], y),
        "Fit, even noise": lambda: library.PathwiseSampler().fit(X[:300], noisy),
        "20 asks": asks,
    }


def costs() -> None:
    with threadpool_limits(1):
        ours, theirs = _calls(skgps), _calls(first_release())
        rows = []
        for name in ours:
            turns = [[best_time(c[name], 1) for c in (ours, theirs)] for _ in range(5)]
            now, then = np.min(turns, axis=0)
            rows.append([name, now, then, now / then])
    columns = ["Call", "Now (s)", "0.1.0 (s)", "Ratio"]
    report("release_costs", pd.DataFrame(rows, columns=columns))


if __name__ == "__main__":
    costs()
