"""The default model on real tables: error, log loss and bands.

    python -m benchmarks.studies.model.real_tables [accuracy|costs]

Each table is split five times, into at most 300 training rows (three quarters of a
small table) and at most 1,000 others. Errors are root mean squares over the output's
spread. The log loss and the bands are those of a Gaussian with `predict`'s moments.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.ensemble import RandomForestRegressor
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel
from threadpoolctl import threadpool_limits

import skgps
from benchmarks.common import best_time, report, resume
from benchmarks.problems.tables import TABLES
from skgps.diagnostics import spread_ratio

PEERS = ["scikit-learn", "BoTorch", "Forest"]
SPLITS = range(5)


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


def run(method: str, table: str, seed: int) -> dict:
    X, y, points, truth = split(TABLES[table].X, TABLES[table].y, seed)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        return scores(*predict(method, X, y, points), truth)


def runs(methods: list[str]) -> pd.DataFrame:
    jobs = [
        {"method": method, "table": table, "seed": seed}
        for seed in SPLITS
        for table in TABLES
        for method in methods
    ]
    return resume("real_tables", run, jobs)


def _by_table(found: pd.DataFrame, score: str) -> pd.DataFrame:
    table = found.pivot_table(score, "table", "method", sort=False)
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


def _optima() -> dict:
    import torch
    from botorch.utils.sampling import optimize_posterior_samples

    from benchmarks.problems.optimization import hartmann

    from .sampling import botorch_paths, sklearn_gp

    X, box = np.random.default_rng(0).random((100, 6)), [(0.0, 1.0)] * 6
    y = stats.zscore([hartmann(x) for x in X])
    paths = (
        skgps.PathwiseSampler(sklearn_gp(2.5, 0.5, 1e-4)).fit(X, y).sample_paths(64, 0)
    )
    bounds, theirs = (
        torch.tensor(box, dtype=torch.float64).T,
        botorch_paths(X, y, 2.5, 0.5, 1e-4, 64),
    )
    found = {}
    ours = best_time(lambda: found.update(ours=paths.maximize(box)[1]), 2)
    other = best_time(
        lambda: found.update(theirs=optimize_posterior_samples(theirs, bounds)[1]), 1
    )
    return {
        "64 paths' optima: BoTorch's time over ours": other / ours,
        "Their mean value: ours": found["ours"].mean(),
        "Their mean value: BoTorch's": found["theirs"].mean().item(),
        "The standard error of each": stats.sem(found["ours"]),
    }


def costs() -> None:
    spreads, speeds = [], []
    for name in ("band_gap", "direct_arylation", "dye_lasers", "lnp3"):
        X, y, points, _ = split(TABLES[name].X, TABLES[name].y, 0)
        sampler = skgps.PathwiseSampler().fit(X, y)
        spreads.append(
            np.mean([spread_ratio(sampler, points[:200], k) for k in range(4)])
        )
        plain = np.random.default_rng(0).random((30_000, X.shape[1]))
        numeric = skgps.PathwiseSampler().fit(plain[: len(X)], y)
        many = points.sample(len(plain), replace=True, random_state=0)
        for count in (1, 64):
            a, b = (s.sample_paths(count, 0) for s in (sampler, numeric))
            speeds.append(best_time(partial(b, plain)) / best_time(partial(a, many)))
    rows = {
        "Spread over the exact posterior's, least": min(spreads),
        "Spread over the exact posterior's, most": max(spreads),
        "Speed with categories over that without, least": min(speeds),
    }
    table = pd.DataFrame((rows | _optima()).items(), columns=["Measure", "Result"])
    report("tables_costs", table)


if __name__ == "__main__":
    for name in sys.argv[1:] or ["accuracy", "costs"]:
        globals()[name]()
