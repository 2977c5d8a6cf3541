"""Large data: the sparse solver against GPyTorch and GPBoost.

Each measurement has a process of its own, so that its memory is its own.
"""

import json
import subprocess
import sys
import time
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import skgps
from benchmarks.common import best_time, extra_memory, report, resume
from skgps.diagnostics import spread_ratio
from skgps.model._row_sums import row_sums

NOISE, N_PATHS, SCALES = 0.1, 64, np.linspace(0.8, 2.5, 8)


def data(n: int, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rng = np.random.default_rng(seed)
    X = rng.random((n, 8))
    truth = np.sin(X @ (3 / SCALES)) + np.cos(5 * X[:, 0] * X[:, 1]) + X[:, 2] * X[:, 7]
    return X, truth + NOISE * rng.standard_normal(n), truth


def sampler(X, y, points) -> tuple:
    """The mean, the noise variance, and a band from the paths."""
    model = skgps.PathwiseSampler(random_state=0).fit(X, y)
    values = model.sample_paths(N_PATHS, 0)(points)
    band = 1.96 * values.std(axis=1, ddof=1)
    return model.predict(points), model.estimator_.noise_variance_, band


def sgpr(X, y, points) -> tuple:
    """GPyTorch's SGPR, with 1,000 random points that stay put and 25 steps of Adam."""
    import gpytorch as gp
    import torch

    X, y, points = map(torch.tensor, (X, y, points))

    class Model(gp.models.ExactGP):
        def __init__(self):
            super().__init__(X, y, gp.likelihoods.GaussianLikelihood())
            self.likelihood.noise = 0.05
            base = gp.kernels.ScaleKernel(gp.kernels.RBFKernel(ard_num_dims=8))
            self.kernel = gp.kernels.InducingPointKernel(
                base, X[:1000].clone(), self.likelihood
            )
            self.kernel.inducing_points.requires_grad_(False)

        def forward(self, Z):
            return gp.distributions.MultivariateNormal(0 * Z[:, 0], self.kernel(Z))

    model = Model().double()
    likelihood = gp.mlls.ExactMarginalLogLikelihood(model.likelihood, model)
    adam = torch.optim.Adam(model.parameters(), lr=0.1)
    for _ in range(25 if len(X) > 100 else 1):
        adam.zero_grad()
        (-likelihood(model(X), y)).backward()
        adam.step()
    with torch.no_grad():
        return model.eval()(points).mean.numpy(), model.likelihood.noise.item(), np.nan


def vecchia(X, y, points) -> tuple:
    import gpboost

    model = gpboost.GPModel(
        gp_coords=X, cov_function="gaussian_ard", gp_approx="vecchia"
    )
    model.fit(y)
    mean = model.predict(gp_coords_pred=points, predict_response=False)["mu"]
    return mean, np.ravel(model.get_cov_pars())[0], np.nan


METHODS = {
    "skgps": sampler,
    "GPyTorch SGPR": sgpr,
    "GPBoost Vecchia": vecchia,
}
SIZES = {
    "skgps": (12_000, 50_000, 200_000, 1_000_000),
    "GPyTorch SGPR": (12_000,),
    "GPBoost Vecchia": (12_000,),
}


def measure(method: str, n: int) -> dict:
    warnings.simplefilter("ignore")
    (X, y, _), (points, _, truth) = data(n, 0), data(2000, 1)
    METHODS[method](X[:50], y[:50], X[:5])  # Loads and compiles everything.
    start = time.perf_counter()
    (mean, noise, band), memory = extra_memory(lambda: METHODS[method](X, y, points))
    return {
        "Seconds": time.perf_counter() - start,
        "MB beyond the data": memory,
        "Error": float(np.sqrt(np.mean((mean - truth) ** 2))),
        "Noise found / true": float(noise / NOISE**2),
        "In 95% band": np.mean(np.abs(mean - truth) < band)
        if np.ndim(band)
        else np.nan,
    }


def run(method: str, n: int) -> dict:
    command = [sys.executable, "-m", __spec__.name, method, str(n)]
    return json.loads(subprocess.check_output(command).splitlines()[-1])


def against_exact() -> None:
    (X, y, _), points = data(50_000, 0), data(300, 1)[0]
    model = skgps.PathwiseSampler(
        skgps.AutoGPRegressor("se", warp=None, n_restarts_optimizer=0), solver="sparse"
    )
    ratios = spread_ratio(model.fit(X[:5000], y[:5000]), points)
    sparse, m = model._model.members[0], len(model._model.members[0]._whitener)
    rows = replace(sparse.posterior, X=X, y=y[:, None], noise=np.ones(len(y)))
    Z, whitener = sparse._at_points.X, sparse._whitener
    root = np.linalg.inv(whitener.T)
    seconds = best_time(lambda: row_sums(rows, Z, root, whitener, 0.0, None), 1)
    A = np.random.default_rng(0).random((3000, 3000))
    rate = 2 * len(A) ** 3 / best_time(lambda: A @ A)
    found = {
        "Spread over the exact one's at 5,000 rows: median": np.median(ratios),
        "The same: 5th percentile": np.quantile(ratios, 0.05),
        "The same: 95th percentile": np.quantile(ratios, 0.95),
        "The pass over the rows, as a share of the matrix-multiply rate": 2
        * len(X)
        * m**2
        / seconds
        / rate,
    }
    report("scale_exact", pd.DataFrame(found.items(), columns=["Measure", "Result"]))


if __name__ == "__main__":
    if sys.argv[1:] == ["exact"]:
        against_exact()
    elif sys.argv[1:]:
        print(json.dumps(measure(sys.argv[1], int(sys.argv[2]))))
    else:
        jobs = [{"method": name, "n": n} for name in SIZES for n in SIZES[name]]
        table = resume("scale", run, jobs, timed=True)
        table["n"] = table["n"].map("{:,}".format)
        report("scale", table.rename(columns={"method": "Method", "n": "Rows"}))
