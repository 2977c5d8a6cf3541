"""What a user waits for: fits, analyses and the first call. Run it on an idle machine.

    python -m benchmarks.studies.speed
        [fits likelihood sizes analyses first_call optimizer]

Each figure is a median over the data sets, of times or ratios taken in turns. The data
have eight inputs, and noise of a tenth of their spread. Studies that take minutes a
data set use three of the five: a smooth one, a rough one and a simulator.
"""

import os
import re
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats
from scipy.linalg import lapack
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

import skgps
from benchmarks.common import HERE, best_time, report, resume
from benchmarks.problems import simulators
from skgps._utils import lapack_threads_for
from skgps.gp.fitting import Hypothesis, Problem, Rows

from .search import regimes

FUNCTIONS = {
    "ridge": lambda U: np.sin(3 * U[:, :3].sum(axis=1)) + U[:, 3],
    "all inputs": lambda U: np.sin(U @ np.linspace(0.3, 2, 8)) + U[:, 0] * U[:, 7],
    "kink": lambda U: np.abs(U[:, 0] - U[:, 1]) + np.exp(-3 * U[:, 2] * U[:, 3]),
    "friedman": lambda U: simulators.friedman(U[:, : len(simulators.friedman.ranges)]),
    "borehole": simulators.borehole,
}
FEW = ("ridge", "kink", "borehole")
SIZES = (100, 300, 500, 1000, 2000, 3000, 5000, 7000, 10_000, 15_000, 30_000)
SIZES += (100_000, 1_000_000)


def data(name: str, n: int) -> tuple[np.ndarray, ...]:
    """Rows and their values, and test points with the truth."""
    rng = np.random.default_rng([n, *name.encode()])
    X, points = rng.random((n, 8)), rng.random((2000, 8))
    truth = FUNCTIONS[name](points)
    y = FUNCTIONS[name](X) + 0.1 * truth.std() * rng.standard_normal(n)
    return X, y, points, truth


def fit_skgps(X, y):
    return skgps.PathwiseSampler().fit(X, y).predict


def fit_sklearn(X, y):
    kernel = ConstantKernel() * Matern(np.ones(8), nu=2.5) + WhiteKernel(1e-2)
    return GaussianProcessRegressor(kernel, normalize_y=True).fit(X, y).predict


def fit_botorch(X, y):
    import torch
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from gpytorch.mlls import ExactMarginalLogLikelihood

    model = SingleTaskGP(torch.tensor(X), torch.tensor(y)[:, None])
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return lambda Z: model.posterior(torch.tensor(Z)).mean.detach().numpy()[:, 0]


FITS = {"skgps": fit_skgps, "scikit-learn": fit_sklearn, "BoTorch": fit_botorch}


def _time_and_error(method: str, name: str, n: int) -> dict:
    (X, y, points, truth), fit, models = data(name, n), FITS[method], []
    seconds = best_time(lambda: models.append(fit(X, y)), 3 if n < 500 else 1)
    error = np.sqrt(np.mean((models[0](points) - truth) ** 2))
    return {"time": seconds, "error": float(error)}


def _in_turns(study: str, run, methods, names, n: int) -> dict[str, np.ndarray]:
    """Each result of `run`, with a row a data set and a column a method."""
    jobs = [{"method": m, "name": name, "n": n} for name in names for m in methods]
    found = resume(f"speed_{study}", run, jobs, timed=True)
    return {key: found[key].to_numpy().reshape(len(names), -1) for key in found}


def fits() -> pd.DataFrame:
    rows = []
    for method in FITS:
        _time_and_error(method, "ridge", 120)  # Loads and compiles everything.
    for n in (100, 300, 1000, 2000):
        found = _in_turns(
            "fits", _time_and_error, FITS, FEW if n > 1000 else FUNCTIONS, n
        )
        rows.append({"Rows": n, "skgps (s)": np.median(found["time"][:, 0])})
        for what, (k, peer) in product(("time", "error"), enumerate(list(FITS)[1:], 1)):
            ratios = found[what][:, k] / found[what][:, 0]
            rows[-1][f"{peer}'s {what} over ours"] = np.median(ratios)
    return pd.DataFrame(rows)


def likelihood() -> pd.DataFrame:
    """One evaluation at 1,000 rows, beside LAPACK's factorisation and inverse."""

    def algebra(C):
        lapack.dpotri(lapack.dpotrf(C, lower=True)[0], lower=True, overwrite_c=True)

    rows = []
    for kernel in ("matern52", "se", "trend-matern52", "additive-se", "anova-matern32"):
        times = []
        for name in FUNCTIONS:
            X, y, *_ = data(name, 1000)
            table = Rows(X, y, np.zeros(1000), (0,) * 8)
            density = Problem(Hypothesis(kernel), table).density
            C = np.asfortranarray(Matern()(X) + 0.05 * np.eye(1000))
            with lapack_threads_for(1000):
                ours = best_time(lambda d=density: d(d.start()).gradient, 5)
                times.append([1e3 * ours, ours / best_time(partial(algebra, C), 5)])
        rows.append([kernel, *np.median(times, axis=0)])
    return pd.DataFrame(rows, columns=["Kernel", "Time (ms)", "Over the algebra's"])


def _with_paths(method: str, name: str, n: int) -> dict:
    X, y, points, truth = data(name, n)
    sampler = skgps.PathwiseSampler(random_state=0)
    fit = best_time(partial(sampler.fit, X, y), 1)
    drawing = best_time(lambda: sampler.sample_paths(64, 0)(points), 1)
    error = np.sqrt(np.mean((sampler.predict(points) - truth) ** 2))
    return {"fit": fit, "time": fit + drawing, "error": float(error)}


def sizes() -> pd.DataFrame:
    _with_paths("skgps", "ridge", 6000)
    times = np.hstack(
        [_in_turns("paths", _with_paths, ["skgps"], FEW, n)["fit"] for n in SIZES]
    )
    quickest_larger = np.minimum.accumulate(times[:, :0:-1], axis=1)[:, ::-1]
    ratios = np.median(times[:, :-1] / quickest_larger, axis=0)
    columns = {"Rows": SIZES} | {f"{name} (s)": t for name, t in zip(FEW, times)}
    return pd.DataFrame(columns | {"Over the quickest larger size": [*ratios, np.nan]})


def _sobol(X, y) -> None:
    skgps.SobolGP([stats.uniform()] * 8, random_state=0).fit(X, y)


def _with_indices(method: str, name: str, n: int) -> dict:
    return {"time": best_time(partial(_sobol, *data(name, n)[:2]), 1)}


def analyses() -> pd.DataFrame:
    rows = []
    for label, study, job, names, n in (
        ("SobolGP, 100 runs", "indices", _with_indices, FUNCTIONS, 100),
        ("SobolGP, 300 runs", "indices", _with_indices, FUNCTIONS, 300),
        ("A million rows and 64 paths", "paths", _with_paths, FEW, 1_000_000),
    ):
        job("skgps", "ridge", 150)
        rows.append(
            [label, np.median(_in_turns(study, job, ["skgps"], names, n)["time"])]
        )
    times = []
    for name in FUNCTIONS:
        X, y, *_ = data(name, 100)
        t = np.linspace(0, 1, 20)
        curve = y[:, None] + y.std() * np.sin(2 * t + 2 * X[:, [4]] * t)
        times.append(best_time(partial(_sobol, X, curve), 1))
    rows.append(["SobolGP, 100 runs with 20 outputs", np.median(times)])
    return pd.DataFrame(rows, columns=["Job", "Seconds"])


def first_call() -> pd.DataFrame:
    """The README's example in a new process."""
    readme = (HERE.parent / "README.md").read_text()
    command = [sys.executable, "-c", re.findall("```python\n(.*?)```", readme, re.S)[0]]
    times = []
    for _ in range(5):
        with tempfile.TemporaryDirectory() as cache:
            env = os.environ | {"NUMBA_CACHE_DIR": cache}
            run = partial(
                subprocess.run, command, env=env, capture_output=True, check=True
            )
            times.append([best_time(run, 1), best_time(run, 1)])
    empty, full = np.transpose(times)
    row = np.median([empty, full, empty / full], axis=1)
    return pd.DataFrame([row], columns=["Empty cache (s)", "Full cache (s)", "Ratio"])


def _own_time(**job) -> dict:
    results = []
    seconds = best_time(lambda: results.append(regimes.run(**job)), 1)
    return {"time": results[0].get("seconds", seconds)}  # A table costs nothing to ask.


def optimizer() -> pd.DataFrame:
    """Whole runs on one thread, with one seed of each held-out problem."""
    methods, rows = ("skgps", "Optuna GP"), []
    for suite in regimes.PEERS:
        jobs = [
            {"method": m, "half": "held_out", "regime": suite, "problem": p, "seed": 0}
            for p in regimes.problem_names("held_out", suite)
            for m in methods
        ]
        for job in jobs[:2] if not rows else ():
            _own_time(**job)  # Loads and compiles everything.
        found = resume("speed_optimizer", _own_time, jobs, timed=True)
        ours, theirs = found["time"].to_numpy().reshape(-1, 2).T
        rows.append([suite, np.median(ours), np.median(theirs / ours)])
    return pd.DataFrame(rows, columns=["Suite", "skgps (s)", "Optuna GP's over ours"])


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # The peers' notes on convergence.
    every = fits, likelihood, sizes, analyses, first_call, optimizer
    studies = {f.__name__: f for f in every}
    for name in sys.argv[1:] or studies:
        report(f"speed_{name}", studies[name]())
