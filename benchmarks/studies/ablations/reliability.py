"""What each of ReliabilityGP's rules buys, on the development problems.

    python -m benchmarks.studies.ablations.reliability [plain|hidden|...]

Beside the development half, "hidden" has a second region that no slope leads to, and
"source" a cheap simulator at a twentieth of the cost.
"""

import sys
import warnings
from contextlib import ExitStack
from unittest import mock

import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

import skgps
from benchmarks.common import report, resume
from benchmarks.problems.reliability import HALVES, PROBLEMS, reference
from benchmarks.studies.analyses.reliability import MOST_RUNS, TOL, measure
from skgps.reliability import _probability
from skgps.reliability.learning import _learner, _sources, _suggest

BUDGET = 300  # fifteen runs of the target
N_RUNS = 60  # of a study without `tol`
CHANGES = {
    "plain": {"No widening for extrapolation": [(_probability, "_CURVATURE", 0.0)]},
    "hidden": {
        "No probes before a stop": [(_learner, "_LAST_PROBES", 0)],
        "A design that is not widened": [(_learner, "SPREAD", 1.0)],
    },
    "hidden, no tol": {"No probes": [(_suggest, "_TURNS", 10**4)]},
    "source": {
        "A source is owed nothing": [(_sources, "_LEAST_SPENT", 0.0)],
        "The target alone": [],
    },
}
CASES = {
    "plain": (HALVES["development"], 3),
    "hidden": (["2", "3", "5"], 8),
    "hidden, no tol": (["2", "3", "5"], 8),
    "source": (
        ["four_branches", "rp89", "rp33", "oscillator_rare", "rp38", "bridge_rare"],
        3,
    ),
}


def _scored(study: skgps.ReliabilityGP) -> dict:
    low, high = np.quantile(study.probability_samples_, [0.025, 0.975])
    return {"probability": study.probability_, "low": low, "high": high}


def _hidden(d: int, tol: float | None, seed: int) -> tuple[dict, float]:
    """Two half-spaces that face each other. The second shows only half a unit away."""
    way = stats.ortho_group.rvs(d, random_state=seed)[0]
    study = skgps.ReliabilityGP([stats.norm()] * d, below=0.0, random_state=seed)
    study.run(
        lambda x: min(4 - way @ x, 15 * (4 + way @ x)),
        MOST_RUNS if tol else N_RUNS,
        tol=tol,
        progress=False,
    )
    return _scored(study), 2 * stats.norm.sf(4)


def _with_source(name: str, alone: bool, seed: int) -> dict:
    """The cheap simulator is scaled, shifted and tilted."""
    problem = PROBLEMS[name]
    inputs = {f"x{j}": own for j, own in enumerate(problem.inputs)}
    size = problem(problem.points(np.zeros((1, len(inputs)))))[0]

    def simulate(point: dict) -> float:
        y = problem([[point[key] for key in inputs]])[0]
        tilt = (point["x0"] - inputs["x0"].mean()) / inputs["x0"].std()
        return y if point["mesh"] == "fine" else 0.8 * y + size * (0.2 + 0.03 * tilt)

    cost = {"fine": 20} | ({} if alone else {"coarse": 1})
    source = skgps.Source("mesh", target="fine", cost=cost)
    study = skgps.ReliabilityGP(inputs, below=0.0, source=source, random_state=seed)
    return _scored(study.run(simulate, budget=BUDGET, progress=False))


def changed(part: str, change: str, name: str, seed: int) -> dict:
    with ExitStack() as stack, threadpool_limits(1):
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        for patch in CHANGES[part].get(change, ()):
            stack.enter_context(mock.patch.object(*patch))
        if part.startswith("hidden"):
            found, truth = _hidden(int(name), TOL if part == "hidden" else None, seed)
        elif part == "source":
            found = _with_source(name, change == "The target alone", seed)
            truth = reference(name)
        else:
            found, truth = measure(part, name, seed), reference(name)
    return {key: found[key] / truth for key in ("probability", "low", "high")}


def compared(part: str) -> pd.DataFrame:
    names, seeds = CASES[part]
    jobs = (
        {"part": part, "change": change, "name": name, "seed": seed}
        for change in ("None", *CHANGES[part])
        for name in names
        for seed in range(seeds)
    )
    runs = resume("ablations_reliability", changed, jobs)
    # Errors are cut off where they cease to matter, at either end.
    runs["error"] = np.log(abs(runs["probability"] - 1).clip(1e-3, 3))
    runs["near"] = runs["probability"].between(1 / 1.5, 1.5)
    runs["holds"] = (runs["low"] <= 1) & (runs["high"] >= 1)
    scores = runs.set_index(["change", "name", "seed"])[["error", "near", "holds"]]
    scores = scores.astype(float) * [1, 100, 100]
    means = scores.groupby("change", sort=False).mean()
    # The studies of a change have the same problems and seeds as those without it.
    errors = (scores - scores.loc["None"]).groupby("change").sem().loc[means.index]
    errors.loc["None"] = np.nan
    return pd.DataFrame(
        {
            "Studies": f"{part} ({len(names) * seeds})",
            "Change": means.index,
            "Error, %": 100 * np.exp(means["error"]),
            "Standard error, as a factor": np.exp(errors["error"]),
            "Within a factor of 1.5, %": means["near"],
            "Interval holds, %": means["holds"],
            "Standard error, in points": errors["holds"],
        }
    )


if __name__ == "__main__":
    report("ablations_reliability", pd.concat(map(compared, sys.argv[1:] or CHANGES)))
