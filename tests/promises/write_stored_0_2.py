"""Write what release 0.2.0 can store beyond 0.1.0: `write_stored_0_2.py FOLDER`.

It adds to what `write_stored.py` has written there.
"""

import gzip
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import optuna
import pandas as pd
from scipy import stats
from sklearn.linear_model import Ridge

import skgps
from skgps.interop import skopt
from skgps.interop.optuna import TSSampler

MIXTURE = {"a": (0.0, 1.0), "b": (0.0, 1.0), "heat": [20, 40, 60], "salt": ["K", "Na"]}
NARROWED = MIXTURE | {"heat": [40, 60, 80]}
CAMPAIGN = {"constraint": "a + b <= 1", "n_outcome_constraints": 1}
PROBLEM = {"t": stats.loguniform(1, 50), "u": stats.uniform(), "kind": ["p", "q", "r"]}


def table(n, seed):
    rng = np.random.default_rng(seed)
    t, u, kind = 50 ** rng.random(n), rng.random(n), rng.choice(PROBLEM["kind"], n)
    y = np.log(t) * (1 + u) + (kind == "q")
    return pd.DataFrame({"t": t, "u": u, "kind": kind}), y


POINTS = table(4, 1)[0]
DAYS = pd.DataFrame({"day": pd.date_range("2020", periods=12)})


def two_goals(p):
    return [p["a"] + p["heat"] / 100, (p["b"] - 0.3) ** 2 - p["a"]], [0.1 - p["b"]]


def trial_loss(trial):
    return (trial.suggest_float("x", -2, 2) - 1) ** 2


def answers(thing):
    """What must come out the same in every later release."""
    if isinstance(thing, skgps.Paths):
        return [thing(POINTS), thing.gradient(POINTS)]
    if isinstance(thing, skgps.SobolGP | skgps.ShapleyGP):
        paths, sampler = thing.paths_, thing.sampler_
        if isinstance(paths, list):
            paths, sampler = paths[-1], sampler[-1]
        points = POINTS[list(thing.feature_names_in_)]
        return [thing.to_frame(), thing.q2_, paths(points), sampler.predict(points)]
    if isinstance(thing, skgps.AutoGPRegressor):
        found = [*thing.predict(POINTS, return_std=True), thing.sample_y(POINTS, 2)]
        return [*found, thing.outliers_, thing.noise_variance_]
    if hasattr(thing, "sample_y"):
        points = DAYS if "day" in thing.feature_names_in_ else POINTS
        if "heat" in thing.feature_names_in_:
            points = pd.DataFrame([[0.2, 0.3, 40, "K"]], columns=list(MIXTURE))
        draws = thing.sample_y(points, 2, 0, noise=True)
        return [*thing.predict(points, return_std=True), draws]
    if isinstance(thing, skopt.BayesSearchCV):
        return [thing.predict(POINTS[["t", "u"]]), thing.best_score_]
    if isinstance(thing, skopt.Optimizer):
        return [thing.Xi, thing.yi, thing.models[-1].predict([[0.5]])]
    if isinstance(thing, optuna.Study):
        return [[trial.value for trial in thing.trials]]
    if hasattr(thing, "ask"):
        return [thing.to_frame().to_csv(), repr(thing.pending_)]
    return [thing.x, thing.func_vals, thing.models[-1].predict([[0.5]])]


def campaign(folder):
    """Its journal has every kind of line of format 2."""
    optimizer = skgps.TSMultiObjective(
        MIXTURE, 2, journal=folder / "campaign.jsonl", random_state=0, **CAMPAIGN
    )
    optimizer.run(two_goals, 10)
    noisy, half, failed, dropped = optimizer.ask(4)
    met = {"outcome_constraints": [-1.0]}
    optimizer.tell(noisy, [1.0, 0.5], noise_variance=0.01, **met)
    optimizer.tell(half, [0.7, np.nan], partial=True, **met)
    optimizer.tell(failed, [np.nan, np.nan], **met)
    optimizer.cancel(dropped)
    optimizer.set_dimensions(NARROWED)
    optimizer.ask()
    optimizer.close()
    optimizer._journal.path = Path("campaign.jsonl")  # Names no folder of its writer's.
    rows, y = table(30, 0)
    pool = skgps.TSOptimizer(rows, random_state=0)
    pool.tell(rows[:14], y[:14])
    pool.ask(2)
    return {"campaign": optimizer, "surrogate": optimizer.surrogate(), "pool": pool}


def models():
    def pathwise(model=None, **options):
        return skgps.PathwiseSampler(model, n_basis=32, random_state=0, **options)

    (X, y), shocks = table(60, 0), np.random.default_rng(2).standard_normal(60)
    wild, uneven = y + 0.02 * shocks + 40 * (X.index == 7), y + X["u"] ** 2 * shocks
    varying = skgps.AutoGPRegressor(noise_model="varying")
    mixture = skgps.AutoGPRegressor(["se", "anova-se"], n_hyper_draws=2)
    found = {
        "wild": skgps.AutoGPRegressor().fit(X, wild),
        "varying": varying.fit(X, uneven),
        "varying-sampler": pathwise(varying).fit(X, np.c_[uneven, wild]),
        "mixture": pathwise(mixture).fit(X[:20], y[:20]),
        "sparse": pathwise(solver="sparse").fit(X, uneven),
        "weight-space": skgps.RFFPosteriorSampler(n_basis=32).fit(X, uneven),
        "exact-default": skgps.ExactSampler().fit(X[:20], y[:20]),
    }
    found["dates"] = pathwise().fit(DAYS, np.sin(np.arange(12) / 3))
    found["paths-categories"] = found["varying-sampler"].sample_paths(3, 0)
    X, y, few = X[:24], y[:24], {"n_paths": 4, "random_state": 0}
    numbers = {name: PROBLEM[name] for name in "tu"}
    curve = y[:, None] + X[["u"]].to_numpy() * np.linspace(0, 1, 5)
    return found | {
        "sobol-categories": skgps.SobolGP(PROBLEM, pathwise(), **few).fit(X, y),
        "sobol-curve": skgps.SobolGP(numbers, **few).fit(X[["t", "u"]], curve),
        "shapley": skgps.ShapleyGP(PROBLEM, pathwise(mixture), **few).fit(X, y),
        "shapley-rows": skgps.ShapleyGP(None, pathwise(mixture), **few).fit(X, y),
    }


def other_interfaces():
    def loss(x):
        return (x[0] - 0.3) ** 2

    optimizer = skopt.Optimizer([(0.0, 1.0)], n_initial_points=4, random_state=0)
    optimizer.run(loss, 6)
    result = skopt.gp_minimize(loss, [(0.0, 1.0)], n_calls=11, random_state=0)
    del result.specs["args"]["func"]  # As skopt's dump does: it cannot be pickled.
    search = skopt.BayesSearchCV(Ridge(), {"alpha": (0.01, 1.0)}, n_iter=3, cv=2)
    X, y = table(20, 0)
    study = optuna.create_study(sampler=TSSampler(seed=0))
    study.optimize(trial_loss, 8)
    return {
        "skopt-optimizer": optimizer,
        "skopt-result": result,
        "skopt-search": search.fit(X[["t", "u"]], y),
        "optuna-study": study,
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    folder = Path(sys.argv[1])
    stored = {
        name: pickle.dumps((thing, answers(thing)))
        for name, thing in (campaign(folder) | models() | other_interfaces()).items()
    }
    content = gzip.compress(pickle.dumps(stored), mtime=0)
    (folder / "more-pickles.gz").write_bytes(content)
