"""The default model on real tables: error, log loss, bands, and wild rows.

    python -m benchmarks.real_tables [accuracy|wild|clean|optima]

Each table is split five times, into at most 300 training rows (three quarters of a
small table) and at most 1,000 others. Errors are root mean squares over the output's
spread. The log loss and the bands are those of a Gaussian with `predict`'s moments.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.ensemble import RandomForestRegressor
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel
from threadpoolctl import threadpool_limits

import skgps

from .common import report, resume
from .release import first_release
from .tables import TABLES

PEERS = ["0.1.0", "scikit-learn", "BoTorch", "Forest"]
SPLITS = range(5)
WILD = {"none": (0, 0), "moderate": (3, 6), "large": (20, 100)}  # standard deviations


def split(X: pd.DataFrame, y: pd.Series, seed: int) -> tuple:
    rows = np.random.default_rng(seed).permutation(len(y))
    train, test = np.split(rows, [min(300, 3 * len(y) // 4)])
    y = ((y - y.mean()) / y.std()).to_numpy()
    X = X.astype(dict.fromkeys(X.select_dtypes(exclude="number"), "category"))
    return X.iloc[train], y[train], X.iloc[test[:1000]], y[test[:1000]]


def _botorch(X: pd.DataFrame, y: np.ndarray, points: pd.DataFrame) -> tuple:
    import torch
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import MixedSingleTaskGP, SingleTaskGP
    from gpytorch.mlls import ExactMarginalLogLikelihood

    def tensor(table):
        columns = [
            table[k].cat.codes if j in text else (table[k] - X[k].min()) / np.ptp(X[k])
            for j, k in enumerate(X)
        ]
        return torch.tensor(np.column_stack(columns), dtype=torch.float64)

    torch.set_num_threads(1)
    torch.manual_seed(0)
    text = [j for j, kind in enumerate(X.dtypes) if kind == "category"]
    data = tensor(X), torch.tensor(y)[:, None]
    model = MixedSingleTaskGP(*data, text) if text else SingleTaskGP(*data)
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    with torch.no_grad():
        posterior = model.posterior(tensor(points), observation_noise=True)
        return posterior.mean.numpy()[:, 0], posterior.variance.sqrt().numpy()[:, 0]


def predict(method: str, X: pd.DataFrame, y: np.ndarray, points: pd.DataFrame) -> tuple:
    if method == "skgps":
        return skgps.PathwiseSampler().fit(X, y).predict(points, return_std=True)
    if method == "BoTorch":
        return _botorch(X, y, points)
    X, points = (pd.get_dummies(t).to_numpy(float) for t in (X, points))
    if method == "0.1.0":
        return first_release().PathwiseSampler().fit(X, y).predict(points, True)
    if method == "Forest":
        forest = RandomForestRegressor(300, random_state=0).fit(X, y)
        return forest.predict(points), np.nan
    X, points = ((t - X.min(0)) / np.maximum(np.ptp(X, 0), 1e-9) for t in (X, points))
    kernel = ConstantKernel() * Matern(np.ones(X.shape[1]), nu=2.5) + WhiteKernel(0.1)
    model = GaussianProcessRegressor(kernel, normalize_y=True)
    return model.fit(X, y).predict(points, return_std=True)


def scores(mean: np.ndarray, std: np.ndarray, truth: np.ndarray) -> dict:
    z = np.abs(truth - mean) / std
    return {
        "error": float(np.sqrt(np.mean((truth - mean) ** 2))),
        "log loss": float(-stats.norm.logpdf(truth, mean, std).mean()),
        "95%": float(np.mean(z < stats.norm.ppf(0.975))),
        "50%": float(np.mean(z < stats.norm.ppf(0.75))),
    }


def spoil(y: np.ndarray, wild: str, seed: int) -> np.ndarray:
    """y with 5% of its values moved by this many standard deviations, either way."""
    rng, y = np.random.default_rng([seed, 1]), y.copy()
    rows = rng.permutation(len(y))[: round(0.05 * len(y))]
    y[rows] += rng.choice([-1, 1], len(rows)) * rng.uniform(*WILD[wild], len(rows))
    return y


def run(method: str, table: str, seed: int, wild: str = "none") -> dict:
    X, y, points, truth = split(TABLES[table].X, TABLES[table].y, seed)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        return scores(*predict(method, X, spoil(y, wild, seed), points), truth)


def runs(methods: list[str], wild: str = "none", n_jobs: int = 2) -> pd.DataFrame:
    jobs = [
        {"method": method, "table": table, "seed": seed, "wild": wild}
        for seed in SPLITS
        for table in TABLES
        for method in methods
    ]
    return resume("real_tables", run, jobs, n_jobs)


def _by_table(found: pd.DataFrame, score: str, columns: str = "method") -> pd.DataFrame:
    table = found.pivot_table(score, "table", columns, sort=False)
    average = stats.gmean if score == "error" else np.mean
    table.loc["All"] = average(table, axis=0)
    return table.rename_axis(index="Table", columns=None)


def accuracy() -> None:
    found = runs(["skgps", *PEERS])
    report("tables_error", _by_table(found, "error").reset_index())
    table = _by_table(found, "log loss").round(2)
    for band in ("95%", "50%"):
        table[f"In our {band} band"] = _by_table(found, band)["skgps"]
    report("tables_log_loss", table.reset_index())


def wild() -> None:
    found = pd.concat(runs(["skgps"], kind) for kind in WILD)
    table = _by_table(found, "error", "wild")
    report("tables_wild", table.div(table.pop("none"), axis=0).reset_index())


if __name__ == "__main__":
    for name in sys.argv[1:] or ["accuracy", "wild"]:
        globals()[name]()
