"""Write what release 0.3.0 can store beyond 0.2.0: `write_stored_0_3.py FOLDER`.

It adds to what `write_stored.py` and `write_stored_0_2.py` have written there.
"""

import gzip
import os
import pickle
import sys
import warnings
from operator import itemgetter
from pathlib import Path

import numpy as np
import optuna
import pandas as pd
from scipy import stats

import skgps
from skgps.interop.optuna import TSSampler

PROBLEM = {"a": stats.uniform(), "b": stats.uniform()}
SPACE = {"a": (0.0, 1.0), "b": (0.0, 1.0)}
MESH = skgps.Source("mesh", target="fine", cost={"coarse": 1, "fine": 10})
LAB = {"outputs": ["load", "sag"], "source": MESH, "replicates": True}
LAB |= {"constraint": ["sag <= 0.8", "nonzero(a, b) <= 2"], "random_state": 0}
X = pd.DataFrame(np.random.default_rng(0).random((30, 2)), columns=list(SPACE))
RUNS, POINTS = X.assign(mesh=["coarse"] * 22 + ["fine"] * 8), X[:4] * 0.9 + 0.05


def load(p):
    return np.sin(3 * p["a"]) + p["b"]


def simulate(p):
    return {"load": load(p) * (1 + (p["mesh"] == "coarse")), "sag": p["a"] * p["b"]}


def trial_loss(trial):
    kind = trial.suggest_categorical("kind", ["p", "q"])
    return trial.suggest_float(kind, -2, 2) ** 2 + (kind == "q")


def lab(journal):
    # A function of this script would be pickled as one of `__main__`.
    formula = itemgetter("load")
    return skgps.TSOptimizer(SPACE, objective=formula, journal=journal, **LAB)


def answers(thing):
    """What must come out the same in every later release."""
    if isinstance(thing, skgps.Paths):
        return [thing(POINTS), thing.gradient(POINTS)]
    if isinstance(thing, skgps.SobolGP):
        return [thing.to_frame(), thing.paths_(POINTS)]
    if isinstance(thing, skgps.ReliabilityGP):
        found = [thing.probability_, thing.predict_proba(POINTS), thing.paths_(POINTS)]
        return [thing.runs_.to_csv(), *found]
    if isinstance(thing, optuna.Study):
        return [repr([(trial.params, trial.value) for trial in thing.trials])]
    if hasattr(thing, "ask"):
        return [thing.to_frame().to_csv(), thing.to_sheet().to_csv()]
    return [*thing.predict(POINTS, return_std=True), thing.sample_y(POINTS, 2, 0)]


def campaigns():
    """The lab's journal has a correction, a retraction and a pending run."""
    with lab("lab.jsonl") as optimizer:
        optimizer.tell(RUNS[14:], pd.DataFrame(simulate(RUNS[14:])))
        optimizer.tell(optimizer.to_sheet()[:1].assign(sag=0.5))
        optimizer.retract(1)
        optimizer.ask()
        optimizer.to_sheet("lab.csv")
    optimizer._journal.path = Path("lab.jsonl")  # Names no folder of its writer's.
    branches = optuna.create_study(sampler=TSSampler(seed=0))
    branches.optimize(trial_loss, 10)
    study = skgps.ReliabilityGP(
        PROBLEM, above=1.7, n_paths=8, journal="study.jsonl", random_state=0
    )
    study.run(load, 12, progress=False)
    return {"lab": optimizer, "study": study, "branches": branches}


def models():
    def pathwise(model=None, **options):
        return skgps.PathwiseSampler(model, n_basis=32, random_state=0, **options)

    y = simulate(RUNS)["load"]
    found = {
        "warped": pathwise().fit(X, np.exp(4 * load(X))),
        "linked": pathwise(source=MESH).fit(RUNS, y),
    }
    assert found["warped"].estimator_.output_warp_ is not None
    assert found["linked"].source_correlation_["coarse"] > 0.9
    paths = {f"paths-{name}": own.sample_paths(3, 0) for name, own in found.items()}
    sobol = skgps.SobolGP(PROBLEM, pathwise(), source=MESH, n_paths=4, random_state=0)
    return found | paths | {"sobol-linked": sobol.fit(RUNS, y)}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    os.chdir(sys.argv[1])
    stored = {
        name: pickle.dumps((thing, answers(thing)))
        for name, thing in (campaigns() | models()).items()
    }
    Path("pickles-0.3.gz").write_bytes(gzip.compress(pickle.dumps(stored), mtime=0))
