"""Categories in SobolGP, ShapleyGP, and curves of outputs.

python -m benchmarks.studies.analyses.shapley [grids|effects|costs]
"""

import itertools
import math
import sys
import warnings
from functools import cache

import numpy as np
import pandas as pd
from scipy import special, stats
from threadpoolctl import threadpool_limits

from benchmarks.common import best_time, report, resume
from benchmarks.problems.sensitivity import friedman, ishigami
from benchmarks.problems.tables import TABLES
from skgps import ShapleyGP, SobolGP


def held(table: pd.DataFrame, truth: np.ndarray, slack=0.0) -> float:
    return float(
        np.mean((table["low"] - slack <= truth) & (truth <= table["high"] + slack))
    )


def run_grid(table: str, seed: int) -> dict:
    X, goals = TABLES[table].designs()
    y = goals.iloc[:, 0]

    def closed(names):
        return y.groupby([X[name] for name in names]).transform("mean").var() / y.var()

    truth = np.array(
        [*(closed([k]) for k in X), *(1 - closed(X.columns.drop(k)) for k in X)]
    )
    problem = {name: sorted(set(X[name].tolist())) for name in X}
    rows = np.random.default_rng(seed).permutation(len(y))[:150]
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        found = (
            SobolGP(problem, random_state=seed)
            .fit(X.iloc[rows], y.iloc[rows])
            .to_frame()
        )
    return {"error": np.abs(found["median"] - truth).max(), "held": held(found, truth)}


def grids() -> None:
    jobs = [
        {"table": name, "seed": seed}
        for seed in range(6)
        for name, table in TABLES.items()
        if table.layout == "grid"
    ]
    runs = resume("sobol_grids", run_grid, jobs)
    table = runs.groupby("table", sort=False)[["error", "held"]].mean()
    table.columns = ["Worst index's error", "Held"]
    table.loc["Mean"] = table.mean()
    report(
        "shapley_grids", table.rename_axis(index="Table", columns=None).reset_index(), 2
    )


def chain(d: int, rho: float) -> np.ndarray:
    return rho ** np.abs(np.subtract.outer(range(d), range(d)))


def from_values(value, d: int) -> np.ndarray:
    value = cache(value)
    effects = [
        sum(
            (value(tuple(sorted((*s, j)))) - value(s)) / (d * math.comb(d - 1, k))
            for k in range(d)
            for s in itertools.combinations([i for i in range(d) if i != j], k)
        )
        for j in range(d)
    ]
    return np.array(effects) / sum(effects)


def _gaussian_given(R: np.ndarray, Z: np.ndarray, known: list, rng) -> np.ndarray:
    fresh = rng.multivariate_normal(np.zeros(len(R)), R, len(Z))
    return fresh + (Z - fresh)[:, known] @ np.linalg.solve(
        R[np.ix_(known, known)], R[known]
    )


def _mixture_given(X: np.ndarray, known: list, rng) -> np.ndarray:
    fresh, rest = X.copy(), [j for j in range(X.shape[1]) if j not in known]
    fresh[:, rest] = X[:, rest].sum(axis=1)[:, None] * rng.dirichlet(
        np.ones(len(rest)), len(X)
    )
    return fresh


def _uniform(function):
    return lambda Z: function(special.ndtr(Z))


_TIED = np.array([[1, 0, 0.6], [0, 1, 0], [0.6, 0, 1]])
# A function of the normal scores (or of the fractions), their correlations, the runs,
# and what the user knows of the inputs.
MODELS = {
    "Linear 3, copula": (lambda Z: Z @ [1, 2, 0.0], chain(3, 0.7), 60, "normal"),
    "Linear 6, copula": (
        lambda Z: Z @ np.linspace(2, 0, 6),
        chain(6, -0.5),
        60,
        "normal",
    ),
    "Ishigami, independent": (_uniform(ishigami), np.eye(3), 90, "uniform"),
    "Ishigami, copula": (_uniform(ishigami), _TIED, 90, "uniform"),
    "Product 4, copula": (
        _uniform(lambda U: np.prod(np.abs(2 * U - 0.7) + [0, 1, 2, 3], 1)),
        chain(4, 0.4),
        60,
        "uniform",
    ),
    "Linear 3, rows": (lambda Z: Z @ [1, 2, 0.0], chain(3, 0.7), 400, "normal rows"),
    "Linear 6, rows": (
        lambda Z: Z @ np.linspace(2, 0, 6),
        chain(6, 0.5),
        400,
        "normal rows",
    ),
    "Ishigami, rows": (_uniform(ishigami), _TIED, 400, "uniform rows"),
    "Mixture 4, rows": (
        lambda X: 2 * X[:, 0] + 6 * X[:, 1] * X[:, 2],
        np.eye(4),
        400,
        "mixture rows",
    ),
}


def draw(model: str, n: int, rng) -> np.ndarray:
    _, R, _, kind = MODELS[model]
    if "mixture" in kind:
        return rng.dirichlet(np.ones(len(R)), n)
    return rng.multivariate_normal(np.zeros(len(R)), R, n)


@cache
def truth(model: str) -> tuple[np.ndarray, float]:
    """By closed form for a linear model, else by brute force; and its uncertainty."""
    (function, R, _, kind), rng = MODELS[model], np.random.default_rng(0)
    if "Linear" in model:
        shared = R @ function(np.eye(len(R)))
        return from_values(
            lambda u: (
                shared[list(u)] @ np.linalg.solve(R[np.ix_(u, u)], shared[list(u)])
            ),
            len(R),
        ), 1e-6
    Z = draw(model, 1_000_000, rng)
    y = function(Z)

    def explained(known):
        if len(known) in (0, len(R)):
            return y.var() * bool(known)
        given = (
            _mixture_given if "mixture" in kind else lambda *a: _gaussian_given(R, *a)
        )
        return y.var() - np.mean((y - function(given(Z, list(known), rng))) ** 2) / 2

    return from_values(explained, len(R)), 2e-3


def run_effects(model: str, seed: int) -> dict:
    function, R, n, kind = MODELS[model]
    Z = draw(model, n, np.random.default_rng(seed))
    marginal = stats.uniform() if "uniform" in kind else stats.norm()
    known = {} if "rows" in kind else {"problem": [marginal] * len(R), "correlation": R}
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        found = ShapleyGP(random_state=seed, **known).fit(
            special.ndtr(Z) if "uniform" in kind else Z, function(Z)
        )
    true, slack = truth(model)
    slack += 2 * found.effects_mc_error_
    return {
        "error": np.abs(found.effects_ - true).max(),
        "held": held(found.to_frame(), true, slack),
    }


def effects() -> None:
    jobs = [{"model": model, "seed": seed} for seed in range(3) for model in MODELS]
    runs = resume("shapley", run_effects, jobs)
    table = runs.groupby("model", sort=False).agg({"error": "max", "held": "mean"})
    table.loc["All"] = table["error"].max(), table["held"].mean()
    table.columns = ["Worst error", "Held"]
    report("shapley_effects", table.rename_axis("Model").reset_index(), 2)


def curve(U: np.ndarray, count: int) -> np.ndarray:
    """A damped oscillation with an offset, at `count` times."""
    t = np.linspace(0.2, 3, count)
    size, rate, decay, level = U.T[:, :, None]
    return (1 + size) * np.exp(-(0.2 + 0.6 * decay) * t) * np.cos(
        (1 + rate) * t
    ) + level * t / 6


def costs() -> None:
    warnings.simplefilter("ignore")
    U, box = stats.qmc.LatinHypercube(4, rng=0).random(80), [stats.uniform()] * 4
    fits = {}

    def timed(key, estimator, X, y):
        return best_time(
            lambda: fits.update({key: estimator.set_params(random_state=0).fit(X, y)}),
            1,
        )

    timed(1, SobolGP(box), U[:20], U[:20, 0])  # Loads and compiles everything.
    alone = [timed(t, SobolGP(box), U, curve(U, 20)[:, t]) for t in (0, 6, 13, 19)]
    rows = {
        f"{count} outputs over one, in time": timed(
            count, SobolGP(box), U, curve(U, count)
        )
        / np.mean(alone)
        for count in (20, 200)
    }
    rows["Largest gap from separate fits"] = max(
        np.abs(getattr(fits[20], name)[:, t] - getattr(fits[t], name)).max()
        for t in (0, 6, 13, 19)
        for name in ("first_order_", "total_order_")
    )
    U, box = stats.qmc.LatinHypercube(8, rng=0).random(120), [stats.uniform()] * 8
    sobol = timed(0, SobolGP(box), U, friedman(U))
    for name, shapley in (
        ("copula", ShapleyGP(box, correlation=chain(8, 0.5))),
        ("rows", ShapleyGP()),
    ):
        rows[f"ShapleyGP over SobolGP in 8 inputs: {name}"] = (
            timed(0, shapley, U, friedman(U)) / sobol
        )
    report("shapley_costs", pd.DataFrame(rows.items(), columns=["Measure", "Result"]))


if __name__ == "__main__":
    for name in sys.argv[1:] or ["grids", "effects", "costs"]:
        globals()[name]()
