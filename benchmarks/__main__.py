"""Measure every table of the manual that today's code has not produced.

    python -m benchmarks [--list] [word ...]

Words select the steps whose commands contain one of them. The command can be stopped
and run again: results/measured.csv names the code that each finished step measured.
"""

import argparse
import datetime
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from .common import HERE, RESULTS, fingerprint, processor

LEDGER = RESULTS / "measured.csv"
_IDLE = 0.1  # the most of the processors' time that others may use before a timed step
_MODEL = ("_utils", "inputs", "gp", "bases", "paths", "model", "estimators")
_MODEL += ("space", "diagnostics", "problems")
_INDICES = (*_MODEL, "analysis", "sensitivity")
_SEARCH = (*_MODEL, "campaign", "optimize")
_FAILURE = (*_MODEL, "analysis", "campaign", "reliability")
_INTEROP = (*_SEARCH, "interop")
_ALL = tuple(dict.fromkeys(_INDICES + _SEARCH + _FAILURE))


class Step(NamedTuple):
    command: str  # what follows "python -m benchmarks.studies."
    packages: tuple[str, ...]  # of skgps, on which its results depend
    timed: bool = False


STEPS = [
    Step("model.survey report", _MODEL),
    Step("model.real_tables accuracy", _MODEL),
    Step("model.sampling spread", _MODEL),
    Step("model.levy accuracy", _MODEL),
    Step("analyses.survey_indices fresh", _INDICES),
    Step("analyses.sensitivity accuracy", _INDICES),
    Step("analyses.shapley grids effects", _INDICES),
    Step("model.sources held_out prediction", _MODEL),
    Step("model.sources held_out outputs", _MODEL),
    Step("model.sources held_out indices", _INDICES),
    Step("search.conditional held_out", _INTEROP),
    Step("analyses.reliability held_out", _FAILURE),
    Step("analyses.measurements", (*_INDICES, "campaign", "reliability")),
    Step("search.explore held_out", _SEARCH),
    *(
        Step(f"search.regimes held_out {k}", _SEARCH)
        for k in ("noisy", "mixed", "real", "wide")
    ),
    Step("search.optimization quality", _SEARCH),
    Step("search.campaigns steps replicates stopping halves", _SEARCH),
    Step("search.mixtures dense", _SEARCH),
    Step("search.mixtures sparse", _SEARCH),
    Step("search.formulas held_out", _SEARCH),
    Step("search.kinds held_out", _SEARCH),
    Step("search.fronts held_out", _SEARCH),
    Step("search.multi_objective quality", _SEARCH),
    *(
        Step(f"search.source_campaigns held_out {part}", _SEARCH)
        for part in ("transfer", "misleading", "cost", "frameworks")
    ),
    Step("paper medium sensitivity", _INDICES),
    Step("paper medium multi_objective", _SEARCH),
    Step("paper medium single_objective", _SEARCH),
    Step("ablations.search", _SEARCH),
    Step("ablations.sources", _SEARCH),
    Step("ablations.reliability", _FAILURE),
    Step("model.sampling against_botorch costs fitting", _MODEL, timed=True),
    Step("model.real_tables costs", _MODEL, timed=True),
    Step("model.levy speed", _MODEL, timed=True),
    Step("model.scale", _MODEL, timed=True),
    Step("model.scale exact", _MODEL, timed=True),
    Step("speed fits likelihood", _MODEL, timed=True),
    Step("speed sizes analyses", _INDICES, timed=True),
    Step("speed first_call", _ALL, timed=True),
    Step("speed optimizer", _SEARCH, timed=True),
    Step("speed_campaigns", (*_ALL, "interop"), timed=True),
    Step("analyses.sensitivity speed", _INDICES, timed=True),
    Step("analyses.shapley costs", _INDICES, timed=True),
    Step("search.optimization speed", _SEARCH, timed=True),
    Step("search.multi_objective speed", _SEARCH, timed=True),
    Step("search.campaigns pool", _SEARCH, timed=True),
    Step("search.interop", _INTEROP, timed=True),
    Step("growth", (*_ALL, "interop"), timed=True),
    Step("limits limits", _ALL, timed=True),
    Step("limits campaigns", _SEARCH, timed=True),
    Step("sheets", _SEARCH, timed=True),
]


def read_ledger() -> dict[str, dict]:
    if not LEDGER.exists():
        return {}
    return pd.read_csv(LEDGER, dtype=str, index_col="Step").to_dict("index")


def is_current(step: Step) -> bool:
    entry = read_ledger().get(step.command, {})
    return entry.get("Code") == fingerprint(step.packages)


def busy_share() -> float:
    """The share of the processors' time that is in use over two seconds (Linux)."""

    def ticks() -> tuple[int, int]:
        counts = list(map(int, Path("/proc/stat").read_text().split()[1:8]))
        return sum(counts), counts[3] + counts[4]

    total, idle = ticks()
    time.sleep(2)
    later_total, later_idle = ticks()
    return 1 - (later_idle - idle) / (later_total - total)


def measure(step: Step) -> bool:
    """Run a step in a process of its own, and enter it in the ledger if it succeeds."""
    while step.timed and (share := busy_share()) > _IDLE:
        print(f"Waiting for an idle machine: {share:.0%} is in use.", flush=True)
        time.sleep(20)
    code, start = fingerprint(step.packages), time.monotonic()
    command = [sys.executable, "-m", *f"benchmarks.studies.{step.command}".split()]
    if subprocess.run(command, cwd=HERE.parent).returncode:
        return False
    entry = {
        "Date": datetime.date.today(),
        "Code": code,
        "Minutes": round((time.monotonic() - start) / 60),
        "Machine": processor(),
    }
    ledger = read_ledger() | {step.command: entry}
    rows = {own.command: ledger[own.command] for own in STEPS if own.command in ledger}
    pd.DataFrame.from_dict(rows, orient="index").to_csv(LEDGER, index_label="Step")
    return True


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--list", action="store_true", help="only list what is due")
    parser.add_argument("words", nargs="*", default=[""])
    options = parser.parse_args()
    chosen = [s for s in STEPS if any(word in s.command for word in options.words)]
    if not chosen:
        parser.error(f"No step contains any of {options.words}.")
    failed = []
    for step in (step for step in chosen if not is_current(step)):
        print(step.command + " (timed)" * step.timed, flush=True)
        if not options.list and not measure(step):
            failed.append(step.command)
    if failed:
        sys.exit(f"These steps failed: {failed}.")


if __name__ == "__main__":
    main()
