"""How often the intervals of SobolGP and ShapleyGP hold the truth, on the test bed.

    python -m benchmarks.studies.analyses.testbed_indices development|held_out

The cases are the simulators at their smaller size, and the awkward truths of two inputs
or more, each with and without noise. The truth is a Monte Carlo estimate, and three of
its standard errors are allowed.
"""

import itertools
import sys
import warnings
from functools import cache

import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

import skgps
from benchmarks.common import report, resume
from benchmarks.problems import awkward, simulators
from benchmarks.studies.model.testbed import data, functions, with_worst

from .shapley import from_values

SEEDS = 2


def _ranges(kind: str, case: str) -> np.ndarray:
    function = functions(kind)[case]
    return np.array(getattr(function, "ranges", None) or [(0, 1)] * function.n_inputs)


@cache
def truth(kind: str, case: str) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """For each analysis, the true values and three of their standard errors."""
    function, d = functions(kind)[case], len(_ranges(kind, case))
    found = {"SobolGP": [], "ShapleyGP": []}
    for seed in range(4):
        A, B = np.split(stats.qmc.Sobol(2 * d, rng=seed).random(2**14), 2, axis=1)
        y = function(A)

        @cache
        def left(known, A=A, B=B, y=y):
            """The variance that is left once these inputs are known (Jansen, 1999)."""
            other = function(np.where(np.isin(range(d), known), A, B))
            return np.mean((y - other) ** 2) / 2

        first = [1 - left((j,)) / left(()) for j in range(d)]
        others = list(itertools.combinations(range(d), d - 1))[::-1]
        found["SobolGP"].append(first + [left(u) / left(()) for u in others])
        found["ShapleyGP"].append(from_values(lambda u, left=left: -left(u), d))
    return {k: (np.mean(v, axis=0), 3 * stats.sem(v)) for k, v in found.items()}


def fit(analysis: str, kind: str, case: str, noisy: bool, seed: int):
    X, y, *_ = data(kind, case, kind == "awkward", noisy, False, seed)
    problem = [stats.uniform(low, high - low) for low, high in _ranges(kind, case)]
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        return getattr(skgps, analysis)(problem, random_state=seed).fit(X, y)


def run(**job) -> dict:
    table = fit(**job).to_frame()
    true, slack = truth(job["kind"], job["case"])[job["analysis"]]
    held = (table["low"] - slack <= true) & (true <= table["high"] + slack)
    return {
        "error": np.abs(table["median"] - true).max(),
        "held": held.mean(),
        "held_large": held[true > 0.01].mean(),
    }


def cases(half: str) -> list[dict]:
    names = {
        "simulator": list(getattr(simulators, half.upper())),
        "awkward": [
            k for k, t in getattr(awkward, half.upper()).items() if t.n_inputs > 1
        ],
    }
    return [
        {"kind": kind, "case": case, "noisy": noisy, "seed": seed}
        for seed in range(SEEDS)
        for kind in names
        for case in names[kind]
        for noisy in (False, True)
    ]


def summarise(found: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (analysis, kind), ours in found.groupby(["analysis", "kind"], sort=False):
        by_case = ours.groupby("case")["held"].mean()
        rows.append(
            {
                "Analysis": analysis,
                "Cases": kind.capitalize(),
                "Held": with_worst(by_case, np.mean, "min", ".1%"),
                "Held, above 0.01": f"{ours['held_large'].mean():.1%}",
                "Error": stats.gmean(ours["error"]),
            }
        )
    return pd.DataFrame(rows)


def coverage(half: str) -> None:
    jobs = [{"analysis": a} | c for a in ("SobolGP", "ShapleyGP") for c in cases(half)]
    report(f"testbed_indices_{half}", summarise(resume("testbed_indices", run, jobs)))


if __name__ == "__main__":
    coverage(sys.argv[1])
