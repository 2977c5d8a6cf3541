"""SobolGP: accuracy and coverage against two peers, and speed."""

import sys
import warnings
from functools import cache

import numpy as np
import openturns as ot
import pandas as pd
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

from benchmarks.common import best_time, report, resume
from benchmarks.problems.sensitivity import MODELS
from skgps import AutoGPRegressor, PathwiseSampler, SobolGP, problems
from skgps.sensitivity._integrate import Integrator
from skgps.sensitivity.integration._pick_freeze import pick_freeze


def by_scipy(function, d: int, n: int, seed: int = 0) -> np.ndarray:
    found = stats.sobol_indices(
        func=lambda U: function(U.T), n=n, dists=[stats.uniform()] * d, rng=seed
    )
    return np.r_[found.first_order, found.total_order].clip(0, 1)


@cache
def truth(model: str) -> tuple[np.ndarray, np.ndarray]:
    """Reference indices, and three of their standard errors."""
    found = [by_scipy(*MODELS[model][:2], 2**17, seed) for seed in range(4)]
    return np.mean(found, axis=0), 3 * stats.sem(found)


def plain_gp(X, y) -> np.ndarray:
    # With scikit-learn's default bounds the fit often collapses: too easy to beat.
    shape = RBF(np.full(X.shape[1], 0.5), (0.05, 1e3))
    kernel = ConstantKernel() * shape + WhiteKernel(1e-2, (1e-10, 1))
    gp = GaussianProcessRegressor(
        kernel, normalize_y=True, n_restarts_optimizer=2, random_state=0
    )
    return by_scipy(gp.fit(X, y).predict, X.shape[1], 2**13)


def sparse_chaos(X, y) -> np.ndarray:
    """Least-angle regression, with the degree chosen by corrected leave-one-out."""
    ot.Log.Show(ot.Log.NONE)
    d, best = X.shape[1], (np.inf, None)
    inputs = ot.JointDistribution([ot.Uniform(0, 1)] * d)
    for q in (1.0, 0.7):
        order = ot.HyperbolicAnisotropicEnumerateFunction(d, q)
        basis = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * d, order)
        for degree in range(1, 13):
            size = order.getBasisSizeFromTotalDegree(degree)
            if size > 2000:
                break
            selection = ot.LeastSquaresMetaModelSelectionFactory(
                ot.LARS(), ot.CorrectedLeaveOneOut()
            )
            chaos = ot.FunctionalChaosAlgorithm(
                X, y[:, None], inputs, ot.FixedStrategy(basis, size),
                ot.LeastSquaresStrategy(selection),
            )  # fmt: skip
            chaos.run()
            error = min(chaos.getResult().getErrorHistory(), default=np.inf)
            if error < best[0]:
                best = error, chaos.getResult()
    found = ot.FunctionalChaosSobolIndices(best[1])
    readers = (found.getSobolIndex, found.getSobolTotalIndex)
    return np.nan_to_num([read(j) for read in readers for j in range(d)])


def run(method: str, model: str, runs_per_input: int, seed: int) -> dict:
    warnings.simplefilter("ignore")
    function, d, noise = MODELS[model]
    rng = np.random.default_rng(seed)
    X = stats.qmc.LatinHypercube(d, rng=rng).random(runs_per_input * d)
    y = function(X)
    y = y + noise * y.std() * rng.standard_normal(len(y))
    true, slack = truth(model)
    if method != "skgps":
        found = {"plain GP": plain_gp, "chaos": sparse_chaos}[method](X, y)
        return {"error": np.abs(found - true).max()}
    sobol = SobolGP([stats.uniform()] * d, random_state=seed).fit(X, y)
    table = sobol.to_frame()
    held = ((table["low"] - slack <= true) & (true <= table["high"] + slack)).to_numpy()
    return {
        "error": np.abs(table["median"] - true).max(),
        "held": held.mean(),
        "held_large": held[true > 0.01].mean(),
        "width": (table["high"] - table["low"])[true > 0.01].mean(),
    }


def accuracy() -> None:
    jobs = [
        {"method": method, "model": model, "runs_per_input": size, "seed": seed}
        for method in ("skgps", "chaos", "plain GP")
        for model in MODELS
        for size in (5, 12, 30)
        for seed in range(3)
    ]
    runs = resume("sensitivity", run, jobs)
    errors = runs.pivot_table("error", "model", "method", stats.gmean, sort=False)
    ours = runs[runs["method"] == "skgps"].groupby("model", sort=False)
    table = ours[["held", "held_large", "width"]].mean()
    table.loc["All"], errors.loc["All"] = table.mean(), stats.gmean(errors)
    table = table.join(errors[["skgps", "plain GP", "chaos"]]).reset_index()
    table.columns = ["Model", "Held", "Held, above 0.01", "Width"] + [
        f"Error: {name}" for name in ("skgps", "plain GP", "chaos")
    ]
    report("sensitivity_accuracy", table, digits=2)


def speed() -> None:
    truss = problems.truss()
    X = truss.sample(600, 0)
    sampler = PathwiseSampler(AutoGPRegressor("se", warp=None))
    fit = SobolGP(truss.distributions, sampler, n_paths=500, random_state=0)
    fit.fit(X, truss(X))
    rng = np.random.default_rng(0)
    integrate = Integrator("exact", 0, 0, False, None)
    exact = best_time(
        lambda: integrate(fit._inputs, fit._emulators, fit.n_paths, rng), 2
    )
    sampled = 10 * best_time(
        lambda: pick_freeze(fit.paths_, fit._inputs, 50_000, [1], False, None), 1
    )
    g = problems.sobol_g()
    U = g.sample(100, 0)
    rows = {
        "Truss, exact (s)": exact,
        "Truss, pick-freeze: ten designs of 50,000 (s)": sampled,
        "Speed-up of exact": sampled / exact,
        "Default fit, 100 runs in 8 inputs (s)": best_time(
            lambda: SobolGP(g.distributions).fit(U, g(U))
        ),
        "Default fit, 600 runs in 15 inputs (s)": best_time(
            lambda: SobolGP(truss.distributions).fit(X, truss(X)), 1
        ),
    }
    report(
        "sensitivity_speed", pd.DataFrame(rows.items(), columns=["Measure", "Result"])
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or ["speed", "accuracy"]:
        {"speed": speed, "accuracy": accuracy}[name]()
