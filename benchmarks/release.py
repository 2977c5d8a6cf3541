"""Earlier releases as peers, and today's costs beside 0.1.0's, measured in turns."""

import copy
import importlib
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import cache

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import skgps

from .common import HERE, RUNS, best_time, report

COMMITS = {"0.1.0": "11ab81c", "0.2.0": "a46b35c"}


@cache
def release(version: str):
    """The package as it was released, from git, under another name."""
    name = "skgps_" + version[:3].replace(".", "_")
    if not (RUNS / name).exists():
        RUNS.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=RUNS) as folder:
            archive, tree = f"{folder}/{name}.zip", f"{COMMITS[version]}:skgps"
            command = ["git", "archive", "--output", archive, tree]
            subprocess.run(command, cwd=HERE.parent, check=True)
            shutil.unpack_archive(archive, f"{folder}/{name}")
            with suppress(OSError):  # Another worker was quicker.
                os.rename(f"{folder}/{name}", RUNS / name)
    sys.path.append(str(RUNS))
    return importlib.import_module(name)


def library_of(method: str):
    """The package that a method names: a release, or else today's."""
    return release(method) if method in COMMITS else skgps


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
        ours, theirs = _calls(skgps), _calls(release("0.1.0"))
        rows = []
        for name in ours:
            turns = [[best_time(c[name], 1) for c in (ours, theirs)] for _ in range(5)]
            now, then = np.min(turns, axis=0)
            rows.append([name, now, then, now / then])
    columns = ["Call", "Now (s)", "0.1.0 (s)", "Ratio"]
    report("release_costs", pd.DataFrame(rows, columns=columns))


if __name__ == "__main__":
    costs()
