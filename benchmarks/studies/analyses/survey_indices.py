"""How often the intervals of SobolGP and ShapleyGP hold the truth, on the survey.

    python -m benchmarks.studies.analyses.survey_indices development|fresh

The truth is a Monte Carlo estimate for the true mean of a measurement, and three of its
standard errors are allowed.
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
from benchmarks.problems.generated import generate, kind_of
from benchmarks.studies.model.survey import SEEDS

from .shapley import from_values

KINDS = ["exact", "even", "typos", "pass-fail", "clipped"]
INPUTS = range(2, 7)  # The true Shapley effects take an estimate for each subset.


@cache
def truth(problem: int) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """For each analysis, the true values and three of their standard errors."""
    case = generate(problem)
    d, found = len(case.ranges), {"SobolGP": [], "ShapleyGP": []}
    for seed in range(4):
        halves = np.split(stats.qmc.Sobol(2 * d, rng=seed).random(2**14), 2, axis=1)
        A, B = (stats.qmc.scale(U, *case.ranges.T) for U in halves)
        y = case.mean(A)

        @cache
        def left(known, A=A, B=B, y=y):
            """The variance that is left once these inputs are known (Jansen, 1999)."""
            other = case.mean(np.where(np.isin(range(d), known), A, B))
            return np.mean((y - other) ** 2) / 2

        first = [1 - left((j,)) / left(()) for j in range(d)]
        others = list(itertools.combinations(range(d), d - 1))[::-1]
        found["SobolGP"].append(first + [left(u) / left(()) for u in others])
        found["ShapleyGP"].append(from_values(lambda u, left=left: -left(u), d))
    return {k: (np.mean(v, axis=0), 3 * stats.sem(v)) for k, v in found.items()}


def run(analysis: str, problem: int) -> dict:
    case = generate(problem)
    inputs = [stats.uniform(low, high - low) for low, high in case.ranges]
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        fitted = getattr(skgps, analysis)(inputs, random_state=0).fit(case.X, case.y)
    table, (true, slack) = fitted.to_frame(), truth(problem)[analysis]
    slack = slack + 1e-9  # An idle input's estimate has no error but rounding.
    held = (table["low"] - slack <= true) & (true <= table["high"] + slack)
    return {
        "kind": case.kind,
        "error": np.abs(table["median"] - true).max(),
        "held": held.mean(),
        "held_large": held[true > 0.01].mean(),
    }


def summarise(found: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Analysis": analysis,
            "Kind": kind,
            "Problems": len(runs),
            "Held": f"{runs['held'].mean():.0%}",
            "Held, above 0.01": f"{runs['held_large'].mean():.0%}",
            "Problems with under half held": (runs["held"] < 0.5).sum(),
            "Median error": runs["error"].median(),
        }
        for (analysis, kind), runs in found.groupby(["analysis", "kind"], sort=False)
    )


def coverage(half: str) -> None:
    jobs = [
        {"analysis": analysis, "problem": seed}
        for analysis in ("SobolGP", "ShapleyGP")
        for kind in KINDS
        for seed in SEEDS[half]
        if kind_of(seed) == kind and len(generate(seed).ranges) in INPUTS
    ]
    report(f"survey_indices_{half}", summarise(resume("survey_indices", run, jobs)), 2)


if __name__ == "__main__":
    coverage(sys.argv[1])
