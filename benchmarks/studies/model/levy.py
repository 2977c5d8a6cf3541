"""The paper's Levy study: distance from the exact posterior, and time."""

import sys

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import gmean
from sklearn.frozen import FrozenEstimator

from benchmarks.common import RESULTS, best_time, report, resume
from skgps import (
    AutoGPRegressor,
    ExactSampler,
    PathwiseSampler,
    RFFPosteriorSampler,
    problems,
)
from skgps.diagnostics import wasserstein_distance

METHODS = {
    "GP-RFF": (RFFPosteriorSampler, "rff"),
    "GP-PC": (PathwiseSampler, "rff"),
    "GP-PC, stratified": (PathwiseSampler, "stratified"),
}


def fitted(n: int, seed: int) -> tuple[FrozenEstimator, np.ndarray, np.ndarray]:
    """An SE model of standardised values, seen in the middle of the range only."""
    X = np.random.default_rng(seed).uniform(0.2, 0.6, (n, 1))
    y = problems.levy(1)(20 * X - 10)
    y = (y - y.mean()) / y.std()
    model = AutoGPRegressor(
        "se", warp=None, noise_variance=1e-6, n_restarts_optimizer=1
    )
    return FrozenEstimator(model.fit(X, y)), X, y


def distances(n: int, seed: int) -> dict:
    model, X, y = fitted(n, seed)
    points = np.linspace(0, 1, 2000)[:, None]
    return {
        name: wasserstein_distance(
            kind(model, basis=basis, n_basis=2000, random_state=seed).fit(X, y),
            points,
            seed,
        )
        for name, (kind, basis) in METHODS.items()
    }


def accuracy() -> None:
    jobs = [{"n": 2**k, "seed": seed} for k in range(2, 11) for seed in range(7)]
    table = resume("levy", distances, jobs).groupby("n")[list(METHODS)].median()
    table["Gain over GP-PC"] = table["GP-PC"] / table["GP-PC, stratified"]
    table.loc["Geometric mean"] = gmean(table)
    report("levy_distance", table.rename_axis("Data points").reset_index())


def speed() -> None:
    model, X, y = fitted(20, 0)

    def seconds(sampler, n_points: int) -> float:
        points = np.linspace(0, 1, n_points)[:, None]
        return best_time(lambda: sampler.fit(X, y).sample_y(points))

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    counts, sizes = 4 ** np.arange(3, 10), 2 ** np.arange(6, 16)
    for name, (kind, basis) in METHODS.items():
        sampler = kind(model, basis=basis, n_basis=1000)
        left.loglog(counts, [seconds(sampler, n) for n in counts], ".-", label=name)
        times = [seconds(sampler.set_params(n_basis=int(n)), 1000) for n in sizes]
        right.loglog(sizes, times, ".-")
    times = [seconds(ExactSampler(model), n) for n in counts[:4]]
    left.loglog(counts[:4], times, ".-", label="exhaustive")
    left.set(xlabel="query points (1,000 features)", ylabel="seconds for one path")
    right.set(xlabel="features (1,000 query points)")
    left.legend()
    figure.savefig(RESULTS / "levy_time.png", dpi=90)


if __name__ == "__main__":
    for name in sys.argv[1:] or ["speed", "accuracy"]:
        {"speed": speed, "accuracy": accuracy}[name]()
