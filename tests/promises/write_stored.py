"""Write what users store, with the skgps that is importable: `write_stored.py FOLDER`.

Each pickle holds an object beside the answers that its release gave.
"""

import gzip
import json
import pickle
import sys
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.compose import TransformedTargetRegressor
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, DotProduct, ExpSineSquared
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skgps

SPACE = {"rate": (1e-3, 1.0, "log-uniform"), "n": (1, 9), "kind": ["a", "b", "c"]}
SEVERAL = {"direction": ["minimize", "maximize"], "n_outcome_constraints": 1}
STEPS = [(0.0, 1.0), [4, 1, 2], range(3)]
X = pd.DataFrame(np.random.default_rng(0).random((14, 2)), columns=["a", "b"])
Y = np.column_stack([np.sin(3 * X["a"]) + X["b"], X["a"] * X["b"]])
POINTS = X[:4] * 0.9 + 0.05
DEPENDENCIES = ["numpy", "pandas", "scikit-learn", "scikit-optimize", "scipy"]


def loss(p):
    return np.log(p["rate"] * 30) ** 2 + (p["n"] - 4) ** 2 + (p["kind"] != "b")


def two_goals(x):
    return [x[0] + x[1], x[0] ** 2 - x[2]], [0.2 - x[0]]


def versions():
    return {name: metadata.version(name) for name in DEPENDENCIES}


def answers(thing):
    """What must come out the same in every later release."""
    if isinstance(thing, skgps.Paths):
        points = POINTS.iloc[:, : thing.n_features]
        return [thing(points), thing.gradient(points)]
    if isinstance(thing, skgps.SobolGP):
        return [thing.to_frame().to_numpy(), thing.total_order_, thing.paths_(POINTS)]
    if isinstance(thing, skgps.TSSearchCV):
        return [thing.predict(POINTS), thing.cv_results_["mean_test_score"]]
    if hasattr(thing, "sample_y"):
        return [*thing.predict(POINTS, return_std=True), thing.sample_y(POINTS, 2, 0)]
    if hasattr(thing, "ask"):
        return [*answers(thing.get_result()), repr(thing.pending_)]
    return [repr(thing.x), thing.fun, repr(list(thing.x_iters)), thing.func_vals]


def optimizers(folder):
    found = {}
    for strategy in ("auto", "plain", "roots"):
        found[strategy] = skgps.TSOptimizer(SPACE, strategy=strategy, random_state=0)
        found[strategy].run(loss, 16)
    sampler = skgps.RFFPosteriorSampler(n_basis=32)
    found["journalled"] = skgps.TSOptimizer(
        SPACE, sampler, journal=folder / "single.jsonl", random_state=0
    )
    found["journalled"].run(loss, 10)
    found["journalled"].tell([0.5, 2, "c"], np.nan)
    for strategy in ("auto", "plain"):
        journal = folder / "multi.jsonl" if strategy == "auto" else None
        several = skgps.TSMultiObjective(
            STEPS, 2, strategy=strategy, n_generations=2, journal=journal, **SEVERAL
        )
        several.run(two_goals, 10)
        found[f"multi-{strategy}"] = several
    for optimizer in found.values():
        optimizer.ask()
        optimizer.close()
        if optimizer._journal:  # So that the files name no folder of their writer's.
            optimizer._journal.path = Path(optimizer._journal.path.name)
    results = {f"result-{k}": found[k].get_result() for k in ("auto", "multi-auto")}
    return found | results


def models():
    def pathwise(kernel=None, **options):
        gp = kernel and GaussianProcessRegressor(kernel, alpha=1e-3, optimizer=None)
        return skgps.PathwiseSampler(gp, n_basis=32, random_state=0, **options)

    y, mixture = Y[:, 0], skgps.AutoGPRegressor("auto", n_hyper_draws=2)
    found = {
        "regressor": skgps.AutoGPRegressor("anova-se").fit(X, y),
        "pathwise": pathwise().fit(X, Y),
        "cg": pathwise(RBF(0.5), solver="cg").fit(X, y),
        "rff": skgps.RFFPosteriorSampler(n_basis=32, random_state=0).fit(X, y),
        "exact": skgps.ExactSampler(pathwise(RBF(0.5)).estimator).fit(X, y),
    }
    piped = TransformedTargetRegressor(
        make_pipeline(StandardScaler(), pathwise()), transformer=StandardScaler()
    )
    for name, model in {
        "targets": found["pathwise"],
        "piped": piped.fit(X, y),
        "hilbert": pathwise(RBF(0.5), basis="hilbert").fit(X, y),
        "orthonormal": pathwise(RBF(0.5), basis="orthonormal").fit(X, y),
        "periodic": pathwise(DotProduct() * ExpSineSquared()).fit(X[["a"]], y),
    }.items():
        found[f"paths-{name}"] = skgps.sample_paths(model, 3, 0)
    problem = {"a": stats.uniform(), "b": stats.randint(0, 2)}
    sampler = skgps.PathwiseSampler(mixture, n_basis=32)
    found["sobol"] = skgps.SobolGP(problem, sampler, n_paths=4, random_state=0)
    found["sobol"].fit(X.assign(b=X["b"].round()), y)
    search = skgps.TSSearchCV(GaussianProcessRegressor(), {"alpha": (0.01, 1.0)})
    return found | {"search": search.set_params(n_iter=3, cv=2).fit(X, y)}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    stored = {
        name: pickle.dumps((thing, answers(thing)))
        for name, thing in (optimizers(folder) | models()).items()
    }
    (folder / "pickles.gz").write_bytes(gzip.compress(pickle.dumps(stored), mtime=0))
    (folder / "versions.json").write_text(json.dumps(versions()) + "\n")
