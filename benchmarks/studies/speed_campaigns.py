"""The time of whole campaigns beside a peer's, in turns. Run it on an idle machine.

Each suite gives the first seed of three of its held-out problems, spread over its list.
Times are CPU times on one thread, and include the problem's own evaluations.
"""

from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.common import report, resume
from benchmarks.problems.sources import TRANSFERS

from .analyses import reliability
from .search import conditional, formulas, fronts, mixtures, source_campaigns

HALF = "held_out"


def _reliability(method: str, problem: str, seed: int) -> dict:
    return reliability.measure("active" if method == "skgps" else method, problem, seed)


def _held_out(run, problems: dict, peer: str) -> tuple:
    return partial(run, half=HALF), problems[HALF], peer


# The function that runs a method, the problems, and the peer.
SUITES = {
    "Conditional studies": _held_out(conditional.run, conditional.HALVES, "Optuna GP"),
    "Formulas of outputs": _held_out(formulas.run, formulas.HALVES, "BoTorch"),
    "Fronts from few runs": _held_out(fronts.run, fronts.HALVES, "BoTorch"),
    "An earlier campaign": _held_out(
        source_campaigns.run_transfer, TRANSFERS, "BoTorch"
    ),
    "Mixtures": (mixtures.run_mixture, mixtures.REAL, "BoTorch"),
    "Failure probabilities": (_reliability, reliability.HALVES[HALF], "OpenTURNS"),
}


def run(suite: str, **job) -> dict:
    with threadpool_limits(1):
        return {"seconds": SUITES[suite][0](**job)["seconds"]}


def compared(suite: str) -> list:
    _, problems, peer = SUITES[suite]
    names = list(problems)
    jobs = [
        {"suite": suite, "method": method, "problem": names[k], "seed": 0}
        for k in np.linspace(0, len(names) - 1, 3).astype(int)
        for method in ("skgps", peer)
    ]
    run(**jobs[0])  # Loads and compiles everything.
    found = resume("speed_campaigns", run, jobs, timed=True)
    ours, theirs = found["seconds"].to_numpy().reshape(-1, 2).T
    return [suite, np.median(ours), peer, np.median(theirs / ours)]


if __name__ == "__main__":
    columns = ["Suite", "skgps (s)", "Peer", "Its time over ours"]
    report("speed_campaigns", pd.DataFrame(map(compared, SUITES), columns=columns), 2)
