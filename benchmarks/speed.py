"""What a user waits for: fits, analyses and the first call. Run it on an idle machine.

    python -m benchmarks.speed [fits likelihood sizes analyses first_call]

Each figure is a median over the data sets, of times or ratios taken in turns. The data
have eight inputs, and noise of a tenth of their spread.
"""

import os
import re
import subprocess
import sys
import tempfile
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats
from scipy.linalg import lapack
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

import skgps
from skgps.gp.fitting._candidate import Hypothesis, Problem, Rows

from . import simulators
from .common import HERE, best_time, report
from .release import release

FUNCTIONS = {
    "ridge": lambda U: np.sin(3 * U[:, :3].sum(axis=1)) + U[:, 3],
    "all inputs": lambda U: np.sin(U @ np.linspace(0.3, 2, 8)) + U[:, 0] * U[:, 7],
    "kink": lambda U: np.abs(U[:, 0] - U[:, 1]) + np.exp(-3 * U[:, 2] * U[:, 3]),
    "friedman": lambda U: simulators.friedman(U[:, : len(simulators.friedman.ranges)]),
    "borehole": simulators.borehole,
}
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


def _time_and_error(fit, name: str, n: int) -> tuple[float, float]:
    (X, y, points, truth), models = data(name, n), []
    seconds = best_time(lambda: models.append(fit(X, y)), 3 if n < 500 else 1)
    return seconds, float(np.sqrt(np.mean((models[0](points) - truth) ** 2)))


def fits() -> pd.DataFrame:
    peers, rows = {"scikit-learn": fit_sklearn, "BoTorch": fit_botorch}, []
    for fit in (fit_skgps, *peers.values()):
        _time_and_error(fit, "ridge", 500)  # Loads and compiles everything.
    for n in (100, 300, 1000, 2000):
        found = np.array(
            [
                [_time_and_error(fit, name, n) for fit in (fit_skgps, *peers.values())]
                for name in FUNCTIONS
            ]
        )
        ratios = np.median(found[:, 1:] / found[:, :1], axis=0)
        rows.append([n, np.median(found[:, 0, 0]), *ratios.T.ravel()])
    columns = [
        f"{peer}'s {what} over ours" for what in ("time", "error") for peer in peers
    ]
    return pd.DataFrame(rows, columns=["Rows", "skgps (s)", *columns])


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
            ours = best_time(lambda d=density: d(d.start()).gradient, 5)
            times.append([1e3 * ours, ours / best_time(partial(algebra, C), 5)])
        rows.append([kernel, *np.median(times, axis=0)])
    return pd.DataFrame(rows, columns=["Kernel", "Time (ms)", "Over the algebra's"])


def sizes() -> pd.DataFrame:
    fit_skgps(*data("ridge", 500)[:2])
    times = np.array(
        [
            [best_time(partial(fit_skgps, *data(name, n)[:2]), 1) for n in SIZES]
            for name in FUNCTIONS
        ]
    )
    quickest_larger = np.minimum.accumulate(times[:, :0:-1], axis=1)[:, ::-1]
    ratios = np.median(times[:, :-1] / quickest_larger, axis=0)
    columns = {"Rows": SIZES, "Fit (s)": np.median(times, axis=0)}
    return pd.DataFrame(columns | {"Over the quickest larger size": [*ratios, np.nan]})


def _sobol(library, X, y) -> None:
    library.SobolGP([stats.uniform()] * 8, random_state=0).fit(X, y)


def _with_paths(library, X, y) -> None:
    library.PathwiseSampler(random_state=0).fit(X, y).sample_paths(64, 0)(X[:2000])


def analyses() -> pd.DataFrame:
    libraries, rows = (skgps, release("0.2.0")), []
    for label, job, n in (
        ("SobolGP, 100 runs", _sobol, 100),
        ("SobolGP, 300 runs", _sobol, 300),
        ("A million rows and 64 paths", _with_paths, 1_000_000),
    ):
        for library in libraries:
            job(library, *data("ridge", 300)[:2])
        ours, theirs = np.transpose(
            [
                [
                    best_time(partial(job, own, *data(name, n)[:2]), 1)
                    for own in libraries
                ]
                for name in FUNCTIONS
            ]
        )
        rows.append([label, np.median(ours), "0.2.0", np.median(ours / theirs)])
    times = []
    for name in FUNCTIONS:
        X, y, *_ = data(name, 100)
        t = np.linspace(0, 1, 20)
        curve = y[:, None] + y.std() * np.sin(2 * t + 2 * X[:, [4]] * t)
        times.append([best_time(partial(_sobol, skgps, X, Y), 1) for Y in (curve, y)])
    ours, one = np.transpose(times)
    rows.append(
        ["SobolGP, 20 outputs", np.median(ours), "one output", np.median(ours / one)]
    )
    return pd.DataFrame(rows, columns=["Job", "skgps (s)", "Beside", "Ratio of times"])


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


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # The peers' notes on convergence.
    studies = {f.__name__: f for f in (fits, likelihood, sizes, analyses, first_call)}
    for name in sys.argv[1:] or studies:
        report(f"speed_{name}", studies[name]())
