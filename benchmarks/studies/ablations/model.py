"""What each of the default model's thresholds buys, on the survey's development seeds.

    python -m benchmarks.studies.ablations.model [name ...]

An ablation changes one constant, mostly so that its rule is switched off. Scores are
ratios to the default's on the same data: geometric means, with the worst case beside
them. Thresholds for cases that the survey lacks, such as a lone peak, have tests.
"""

import sys
from contextlib import nullcontext
from unittest import mock

import numpy as np
import pandas as pd

from benchmarks.common import resume
from benchmarks.studies.model import survey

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


def run(ablation: str, problem: int) -> dict:
    patch = nullcontext()
    if ablation:
        constant, value = ABLATIONS[ablation]
        patch = mock.patch(f"skgps.gp.{constant}", value)
    with patch:
        return survey.score(problem)


def scores(ablation: str) -> pd.DataFrame:
    jobs = [{"ablation": ablation, "problem": k} for k in survey.SEEDS["development"]]
    return survey.judged(resume("ablations", run, jobs))


def compare(name: str, default: pd.DataFrame) -> dict:
    runs = scores(name)
    over = survey.ratios(default, runs)
    return {
        "Ablation": name or "None",
        "Error": survey.gmean(over["error"]),
        "Worst error": f"{over['error'].max():.2f} (seed {over['error'].idxmax()})",
        "CRPS": survey.gmean(over["crps"]),
        "In the 95% band": f"{runs['95%'].mean():.1%}",
        "Failed": f"{runs['failed'].mean():.1%}",
        "Time": runs["seconds"].sum() / default["seconds"].sum(),
    }


if __name__ == "__main__":
    default = scores("")
    rows = [compare(name, default) for name in ["", *(sys.argv[1:] or ABLATIONS)]]
    print(pd.DataFrame(rows).round(3).to_string(index=False))
