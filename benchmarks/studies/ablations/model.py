"""What each of the default model's thresholds buys, on the test bed's development half.

    python -m benchmarks.studies.ablations.model [name ...]

An ablation changes one constant, mostly so that its rule is switched off. Scores are
ratios to the default's on the same data: geometric means, with the worst case beside
them. Thresholds for cases that the test bed lacks, such as a lone peak, have tests.
"""

import sys
from contextlib import nullcontext
from unittest import mock

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.common import resume
from benchmarks.studies.model import testbed

# For each, the constant within skgps.gp, and its value.
ABLATIONS = {
    "dearer transforms": ("fitting._selection._TRANSFORM_PRICE", 3.0),
    "free transforms": ("fitting._selection._TRANSFORM_PRICE", 0.0),
    "cheap varying noise": ("fitting._selection._VARYING_PRICE", 1.0),
    "no veto on harm": ("fitting._selection._MOST_HARM", 1e3),
    "no mixture": ("fitting._target._VOTES", 1),
    "no leverage": ("fitting._candidate._MOST_LEVERAGE", 0.0),
    "no stretch": ("fitting._density._STRETCH", 0.0),
    "no longest step": ("fitting._search._LONGEST_STEP", np.inf),
    "coarse tolerance": ("fitting._search._TOLERANCE", 0.2),
    "one round": ("fitting._robust.ROUNDS", 1),
    "half may be wild": ("noise._wild_rows._MOST_SHARE", 0.5),
    "mild contradiction": ("noise._wild_rows._CONTRADICTION", 4.0),
    "no allowance for steps": ("noise._wild_rows._OF_NEIGHBOURS", 0.0),
    "no clusters": ("noise._neighbours._BY_CHANCE", 0.0),
    "short scan": ("noise._neighbours._SCANNED", 8),
    "even weights": ("noise._neighbours._IDLE_WEIGHT", 1.0),
}


def run(ablation: str, **case) -> dict:
    patch = nullcontext()
    if ablation:
        constant, value = ABLATIONS[ablation]
        patch = mock.patch(f"skgps.gp.{constant}", value)
    with patch:
        return testbed.run("skgps", **case)


def scores(ablation: str) -> pd.DataFrame:
    """A row for each case, with and without noise and wild rows."""
    jobs = [{"ablation": ablation} | case for case in testbed.cases("development")]
    found = resume("ablations", run, jobs)
    found["case"] += found["noisy"].map({True: ", noisy", False: ""})
    found["case"] += found["wild"].map({True: ", wild", False: ""})
    means = dict.fromkeys(["error", "crps"], stats.gmean)
    means |= dict.fromkeys(["95%", "lost", "seconds", "wild"], "mean")
    return found.groupby("case").agg(means)


def compare(name: str, default: pd.DataFrame) -> dict:
    own = scores(name)
    clean, error = own[own["wild"] == 0], own["error"] / default["error"]
    return {
        "Ablation": name or "None",
        "Error": testbed.with_worst(error, stats.gmean, "max", ".3f"),
        "CRPS": stats.gmean(own["crps"] / default["crps"]),
        "In the 95% band": f"{clean['95%'].mean():.1%} ({clean['95%'].min():.1%})",
        "Most clean rows set aside": f"{clean['lost'].max():.1%}",
        "Time": own["seconds"].sum() / default["seconds"].sum(),
    }


if __name__ == "__main__":
    default = scores("")
    rows = [compare(name, default) for name in ["", *(sys.argv[1:] or ABLATIONS)]]
    print(pd.DataFrame(rows).round(3).to_string(index=False))
