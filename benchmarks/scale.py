"""Large data: conjugate gradients against GPyTorch's, and streamed features.

Each measurement has a process of its own, so that its memory is its own.
"""

import json
import subprocess
import sys
import time
import warnings

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

from skgps import PathwiseSampler, RFFPosteriorSampler

from .common import extra_memory, report, resume

NOISE, N_PATHS = 0.1, 16
VARIANCE, SCALES = 2.0, np.linspace(0.8, 2.5, 8)


def data(n: int, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rng = np.random.default_rng(seed)
    X = rng.random((n, 8))
    truth = np.sin(X @ (3 / SCALES)) + np.cos(5 * X[:, 0] * X[:, 1]) + X[:, 2] * X[:, 7]
    return X, truth + NOISE * rng.standard_normal(n), truth


def ours(sampler, X, y, points):
    sampler.fit(X, y).sample_paths(N_PATHS, 0)(points)
    return sampler.predict(points)


def fixed(X, y, points):
    kernel = ConstantKernel(VARIANCE) * Matern(SCALES, nu=2.5)
    gp = GaussianProcessRegressor(kernel, alpha=NOISE**2, optimizer=None)
    return ours(PathwiseSampler(gp, solver="cg", random_state=0), X, y, points)


def gpytorch_cg(X, y, points):
    """Only the solves, for the mean and 16 paths, at its tolerance for predictions."""
    import gpytorch
    import torch
    from gpytorch import kernels, settings

    kernel = kernels.ScaleKernel(kernels.MaternKernel(2.5, ard_num_dims=8)).double()
    kernel.outputscale, kernel.base_kernel.lengthscale = VARIANCE, torch.tensor(SCALES)
    X, y, points = map(torch.tensor, (X, y, points))
    targets = y[:, None] + NOISE * torch.randn(len(y), 1 + N_PATHS, dtype=y.dtype)
    targets[:, 0] = y
    with (
        torch.no_grad(),
        settings.max_cholesky_size(0),
        settings.cg_tolerance(0.01),
        settings.max_preconditioner_size(100),  # Faster here than its default of 15.
    ):
        noise = torch.full_like(y, NOISE**2)[:1]
        weights = gpytorch.solve(kernel(X).add_diagonal(noise), targets)
        return (kernel(points, X) @ weights)[:, 0].numpy()


METHODS = {
    "Pathwise, default model": lambda *a: ours(
        PathwiseSampler(solver="cg", random_state=0), *a
    ),
    "Pathwise, fixed kernel": fixed,
    "GPyTorch, fixed kernel": gpytorch_cg,
    "RFF, default model": lambda *a: ours(RFFPosteriorSampler(random_state=0), *a),
}
# GPyTorch stores the kernel matrix, with temporaries: 20,000 rows fill this machine.
SIZES = {
    "Pathwise, default model": (5_000, 50_000),
    "Pathwise, fixed kernel": (2_000, 20_000),
    "GPyTorch, fixed kernel": (2_000, 20_000),
    "RFF, default model": (100_000, 1_000_000),
}


def measure(method: str, n: int) -> list[float]:
    warnings.filterwarnings("ignore", module="gpytorch|linear_operator")
    (X, y, _), (points, _, truth) = data(n, 0), data(2000, 1)
    METHODS[method](X[:50], y[:50], X[:5])  # Loads and compiles everything.
    start = time.perf_counter()
    mean, memory = extra_memory(lambda: METHODS[method](X, y, points))
    return [time.perf_counter() - start, memory, np.sqrt(np.mean((mean - truth) ** 2))]


def run(method: str, n: int) -> dict:
    command = [sys.executable, "-m", __spec__.name, method, str(n)]
    found = json.loads(subprocess.check_output(command))
    return dict(zip(["Seconds", "MB beyond the data", "Held-out RMSE"], found))


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(measure(sys.argv[1], int(sys.argv[2]))))
    else:
        jobs = [{"method": name, "n": n} for name in SIZES for n in SIZES[name]]
        table = resume("scale", run, jobs)
        table["n"] = table["n"].map("{:,}".format)
        report("scale", table.rename(columns={"method": "Method", "n": "Rows"}))
