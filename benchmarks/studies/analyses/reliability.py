"""Failure probabilities from 80 runs.

    python -m benchmarks.studies.analyses.reliability
        development|held_out [active plain tol OpenTURNS]

Choose on the development half, and judge on the held-out one. Each job has one thread.
"""

import sys
import time
import warnings

import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

import skgps
from benchmarks.common import report, resume
from benchmarks.peers.reliability import active_learning
from benchmarks.problems.reliability import HALVES, PROBLEMS, reference

N_RUNS = 80
TOL, MOST_RUNS = 0.2, 200
SEEDS = {"active": 3, "plain": 5, "tol": 2, "OpenTURNS": 1}
_LABELS = {
    "active": f"{N_RUNS} active runs",
    "plain": f"A Latin hypercube of {N_RUNS}",
    "tol": f"Stopped by tol={TOL}",
}
_PEER = {
    "default": "OpenTURNS, 10,000 points a level",
    "larger": "The same surrogate, 100,000 a level",
    "probability": "The same surrogate, a million by importance sampling",
}


def measure(method: str, name: str, seed: int) -> dict:
    problem = PROBLEMS[name]
    with threadpool_limits(1), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if method == "OpenTURNS":
            return active_learning(problem, N_RUNS, seed)
        study = skgps.ReliabilityGP(
            list(problem.inputs),
            below=0.0,
            correlation=problem.correlation,
            random_state=seed,
        )
        start = time.process_time()
        if method == "plain":
            design = stats.qmc.LatinHypercube(len(problem.inputs), rng=seed)
            X = problem.points(stats.norm.ppf(design.random(N_RUNS)))
            study.fit(X, problem(X))
        else:
            n_iter, tol = (MOST_RUNS, TOL) if method == "tol" else (N_RUNS, None)
            study.run(lambda x: problem([x])[0], n_iter, tol=tol, progress=False)
        seconds = time.process_time() - start
    row = study.to_frame().loc["probability"]
    return {
        "probability": study.probability_,
        **row[["low", "high", "mc_error"]],
        "runs": len(study.runs_),
        "seconds": seconds,
        "warned": any(w.category.__name__ == "ReliabilityWarning" for w in caught),
    }


def runs_of(half: str, kind: str) -> pd.DataFrame:
    jobs = (
        {"method": kind, "name": name, "seed": seed}
        for seed in range(SEEDS[kind])
        for name in HALVES[half]
    )
    runs = resume("reliability", measure, jobs)
    truth = runs["name"].map(reference)
    ratio = runs["probability"] / truth
    runs = runs.assign(truth=truth, error=abs(ratio - 1))
    runs["near"] = ratio.between(1 / 1.5, 1.5)
    if kind != "OpenTURNS":
        runs["holds"] = truth.between(runs["low"], runs["high"])
        runs["width"] = (runs["high"] - runs["low"]) / truth
    return runs


def _summary(kind: str, runs: pd.DataFrame) -> dict:
    if kind == "tol":
        runs = runs[runs["runs"] < MOST_RUNS]
    return {
        "Runs": _LABELS[kind],
        "Studies": len(runs),
        "Median runs": runs["runs"].median(),
        "Median error, %": 100 * runs["error"].median(),
        f"Within {TOL:.0%}, %": 100 * (runs["error"] <= TOL).mean(),
        "Within a factor of 1.5, %": 100 * runs["near"].mean(),
        "Interval holds, %": 100 * runs["holds"].mean(),
        "Median width, %": 100 * runs["width"].median(),
        "Warned, %": 100 * runs["warned"].mean(),
    }


def _by_problem(found: dict[str, pd.DataFrame]) -> pd.DataFrame:
    active = found["active"].groupby("name", sort=False)
    table = {
        "Inputs": {name: str(len(PROBLEMS[name].inputs)) for name in active.groups},
        "Probability": active["truth"].first(),
        "Error, %": 100 * active["error"].median(),
    }
    if "OpenTURNS" in found:
        peer = found["OpenTURNS"].set_index("name")
        table["OpenTURNS: error, %"] = 100 * abs(peer["larger"] / peer["truth"] - 1)
    for kind in (kind for kind in ("active", "plain") if kind in found):
        holds = found[kind].groupby("name")["holds"]
        table[f"Holds, {kind}"] = holds.agg(lambda own: f"{own.sum()} of {len(own)}")
    table = pd.DataFrame(table).loc[active["truth"].first().index]
    return table.rename_axis("Problem").reset_index()


def _beside_the_peer(ours: pd.DataFrame, peer: pd.DataFrame) -> pd.DataFrame:
    ours = ours[ours["seed"].isin(peer["seed"])]
    done = peer["name"][peer["failure"].isna()] if "failure" in peer else peer["name"]
    ours, peer = (runs[runs["name"].isin(done)] for runs in (ours, peer))
    methods = {"skgps": ours} | {
        label: peer.assign(error=abs(peer[column] / peer["truth"] - 1))
        for column, label in _PEER.items()
    }
    return pd.DataFrame(
        {
            "Method": method,
            "Median error, %": 100 * runs["error"].median(),
            "Geometric mean, %": 100 * stats.gmean(runs["error"]),
        }
        for method, runs in methods.items()
    )


if __name__ == "__main__":
    half, *kinds = sys.argv[1:]
    found = {kind: runs_of(half, kind) for kind in kinds or SEEDS}
    rows = [_summary(kind, runs) for kind, runs in found.items() if kind != "OpenTURNS"]
    report(f"reliability_{half}", pd.DataFrame(rows))
    if "active" in found:
        report(f"reliability_problems_{half}", _by_problem(found))
    if {"active", "OpenTURNS"} <= found.keys():
        table = _beside_the_peer(found["active"], found["OpenTURNS"])
        report(f"reliability_peer_{half}", table)
