"""Speed, memory and truth of the samplers, against BoTorch and scikit-learn."""

import subprocess
import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
import torch
from botorch.models import SingleTaskGP
from botorch.sampling.pathwise import draw_kernel_feature_paths, draw_matheron_paths
from gpytorch import kernels, likelihoods, means, settings
from scipy.stats import qmc
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel
from sklearn.metrics import root_mean_squared_error as rmse
from sklearn.model_selection import KFold

from benchmarks.common import best_time, report
from skgps import AutoGPRegressor, PathwiseSampler

RNG = np.random.default_rng(0)
X = RNG.random((200, 6))
Y = np.sin(X @ np.linspace(0.5, 3, 6))
POINTS = RNG.random((1_000_000, 6))


def sklearn_gp(nu: float, scale: float, noise: float) -> GaussianProcessRegressor:
    return GaussianProcessRegressor(Matern(scale, nu=nu), alpha=noise, optimizer=None)


def botorch_paths(X, y, nu: float, scale: float, noise: float, n_paths: int):
    kernel = kernels.RBFKernel() if nu == np.inf else kernels.MaternKernel(nu)
    kernel = kernel.double()
    kernel.lengthscale = scale
    with settings.min_fixed_noise(double_value=0):
        variances = torch.full((len(X),), noise, dtype=torch.float64)
        likelihood = likelihoods.FixedNoiseGaussianLikelihood(variances)
    model = SingleTaskGP(
        torch.tensor(X),
        torch.tensor(y)[:, None],
        likelihood=likelihood,
        covar_module=kernel,
        mean_module=means.ZeroMean(),
        outcome_transform=None,
    ).eval()

    def prior(model, sample_shape):
        return draw_kernel_feature_paths(model, sample_shape, num_features=2048)

    return draw_matheron_paths(model, torch.Size([n_paths]), prior_sampler=prior)


def machine_rate() -> float:
    """Floating-point operations a second, in a large matrix product."""
    A = RNG.random((3000, 3000))
    return 2 * 3000**3 / best_time(lambda: A @ A, 5)


def operations(n_paths: int) -> int:
    """For one point: 1,024 waves and 200 kernel columns, then their weighted sums.

    A wave takes 12 for its phase and 22 for a sine or cosine. One path needs only the
    sine. A column takes 18 for its distance and about 30 for the kernel.
    """
    per_wave = 1 if n_paths == 1 else 2
    functions = 1024 * (12 + 22 * per_wave) + 200 * (18 + 30)
    return functions + 2 * n_paths * (1024 * per_wave + 200)


def against_botorch() -> pd.DataFrame:
    rows, points, peak = [], torch.tensor(POINTS[:100_000]), machine_rate()
    for name, nu in (("Matérn 5/2", 2.5), ("SE", np.inf)):
        sampler = PathwiseSampler(sklearn_gp(nu, 0.8, 1e-4)).fit(X, Y)
        for n_paths in (1, 8, 64):
            paths = botorch_paths(X, Y, nu, 0.8, 1e-4, n_paths)

            def run(chunk, n=100_000, paths=paths):
                return best_time(lambda: [paths(c) for c in points[:n].split(chunk)], 2)

            chunk = min(2 ** np.arange(6, 14), key=lambda c: run(int(c), 8192))
            theirs = run(int(chunk))
            drawn = sampler.sample_paths(n_paths, 0)
            ours = best_time(lambda drawn=drawn: drawn(POINTS[:100_000]), 5)
            slopes = best_time(partial(drawn.gradient, POINTS[:100_000]), 2)
            rate = 100_000 * operations(n_paths) / ours
            rows.append(
                [name, n_paths, ours, theirs, theirs / ours, rate / peak, slopes / ours]
            )
    columns = ["Kernel", "Paths", "skgps (s)", "BoTorch (s)", "Speed-up"]
    columns += ["Share of the machine's rate", "Gradients' time over values'"]
    return pd.DataFrame(rows, columns=columns)


# In a new process, so that neither numba nor memory freed earlier hides anything.
MEMORY = """
import numpy as np, skgps
from benchmarks.common import extra_memory
X = np.random.default_rng(0).random((1_000_000, 6))
sampler = skgps.PathwiseSampler().fit(X[:200], np.sin(X[:200].sum(axis=1)))
values, memory = extra_memory(lambda: sampler.sample_paths({n_paths})(X))
print(memory - values.nbytes / 1e6)
"""


def fresh_process(code: str, repeats: int = 4) -> float:
    runs = [
        subprocess.check_output([sys.executable, "-c", code]) for _ in range(repeats)
    ]
    return min(map(float, runs))


def costs() -> pd.DataFrame:
    gp = sklearn_gp(2.5, 0.8, 1e-4)
    sampler = PathwiseSampler(gp).fit(X, Y)
    rows = {}
    theirs = best_time(lambda: gp.fit(X, Y).sample_y(POINTS[:4000], 64), 1)
    ours = best_time(lambda: sampler.sample_y(POINTS[:4000], 64), 5)
    rows["Speed-up over scikit-learn's sample_y: 4,000 points, 64 draws"] = (
        theirs / ours
    )

    peak, paths = machine_rate(), sampler.sample_paths(500, 0)
    rate = 2 * 100_000 * 2248 * 500 / best_time(lambda: paths(POINTS[:100_000]))
    rows["Matrix-multiply rate of the machine (GFLOP/s)"] = peak / 1e9
    rows["Share of that rate reached at 500 paths"] = rate / peak

    for n_paths in (1, 64):
        paths = sampler.sample_paths(n_paths, 0)
        # In turns, so that a drift in the machine's speed reaches both alike.
        parts = [*np.split(POINTS, 10), POINTS] * 3
        times = np.reshape([best_time(partial(paths, p), 1) for p in parts], (3, 11))
        tenth, whole = times[:, :10].mean(), times[:, 10].mean()
        label = f"{n_paths} path" + "s" * (n_paths > 1)
        rows[f"Time for a million points over time for 100,000: {label}"] = (
            whole / tenth
        )
        rows[f"MB beyond input and output, a million points: {label}"] = fresh_process(
            MEMORY.format(n_paths=n_paths), repeats=1
        )

    start = "import time, sklearn.gaussian_process; t = time.perf_counter(); "
    stop = "; print(time.perf_counter() - t)"
    rows["Seconds that import skgps adds to scikit-learn's GP"] = fresh_process(
        start + "import skgps" + stop
    )
    fit = "import time, skgps; s = skgps.PathwiseSampler().fit([[0], [1]], [0, 1]); "
    rows["Seconds for the first draw, with a warm compile cache"] = fresh_process(
        fit + "t = time.perf_counter(); s.sample_y([[0.5]], 64)" + stop
    )
    return pd.DataFrame(rows.items(), columns=["Measure", "Result"])


def fitting() -> pd.DataFrame:
    inputs, rows = RNG.random((2500, 15)), []
    a, b, c, d, e = inputs.T[:5]
    friedman = 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e
    ridge = np.sin(inputs @ np.linspace(0.1, 1, 15)) + a * b
    kernel = ConstantKernel() * Matern(np.ones(15), nu=2.5) + WhiteKernel(1e-2)
    for name, truth, noise in (("Friedman, noisy", friedman, 0.5), ("Ridge", ridge, 0)):
        seconds, errors = np.zeros(2), np.zeros(2)
        theirs = GaussianProcessRegressor(
            kernel, normalize_y=True, n_restarts_optimizer=2, random_state=0
        )
        for test, train in KFold(5).split(inputs):  # Swapped: 500 rows train.
            y = truth[train] + noise * RNG.standard_normal(500)
            for k, model in enumerate([AutoGPRegressor("matern52", warp=None), theirs]):
                seconds[k] += best_time(partial(model.fit, inputs[train], y), 1) / 5
                errors[k] += rmse(truth[test], model.predict(inputs[test])) / 5
        rows.append([name, *seconds, seconds[1] / seconds[0], *errors])
    columns = ["skgps (s)", "scikit-learn (s)", "Speed-up"]
    return pd.DataFrame(
        rows, columns=["Data", *columns, "skgps RMSE", "scikit-learn RMSE"]
    )


def spread() -> pd.DataFrame:
    rows = []
    for nu, d, n, scale in (
        (np.inf, 1, 12, 0.15),
        (np.inf, 3, 300, 0.4),
        (2.5, 1, 60, 0.3),
        (2.5, 2, 200, 0.5),
        (2.5, 6, 300, 1.5),
        (2.5, 15, 300, 3),
    ):
        X, Q = qmc.LatinHypercube(d, rng=0).random(n), RNG.random((300, d))
        gp = sklearn_gp(nu, scale, 1e-8).fit(X, X[:, 0])
        torch.manual_seed(0)
        theirs = botorch_paths(X, X[:, 0], nu, scale, 1e-8, 2000)(torch.tensor(Q))
        draws = [theirs.numpy().T] + [
            PathwiseSampler(gp, basis=basis).fit(X, X[:, 0]).sample_y(Q, 2000)
            for basis in ("rff", "auto")
        ]
        ratios = [v.std(axis=1) / gp.predict(Q, return_std=True)[1] for v in draws]
        cells = [
            f"{np.median(r):.2f} ({np.quantile(abs(r - 1), 0.9):.2f})" for r in ratios
        ]
        rows.append([f"{'SE' if nu > 9 else 'Matérn 5/2'}, {d}, {n}, {scale}", *cells])
    columns = ["Kernel, d, n, length scale", "BoTorch", "skgps, rff", "skgps, default"]
    return pd.DataFrame(rows, columns=columns)


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # The peers' notes on scaling and convergence.
    with torch.no_grad():
        studies = {f.__name__: f for f in (against_botorch, costs, fitting, spread)}
        for name in sys.argv[1:] or studies:
            report(f"sampling_{name}", studies[name]())
