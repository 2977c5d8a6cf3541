"""The default model's test bed: simulators, real tables and awkward truths.

    python -m benchmarks.studies.model.testbed development|held_out

Choose on the development half, and judge on the held-out one. The error is the root
mean square of `predict`, against the truth without noise where that is known. The CRPS
and the bands are those of noisy draws, against new observations that are not wild.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

import skgps
from benchmarks.common import report, resume
from benchmarks.problems import awkward, simulators
from benchmarks.problems.tables import REGRESSIONS

from . import real_tables

TABLES = {
    "development": "band_gap catalysts crossed_barrel direct_arylation frameworks "
    "hpo_lda snar stability",
    "held_out": "catalysts_second colour_ph dye_lasers flow_coupling fullerenes lnp3 "
    "p3ht",
}
SEEDS, N_POINTS, N_DRAWS = 3, 500, 400
NOISE = 0.1  # of the output's spread
WILD_SHARE, WILD_SIZES = 0.05, (3, 50)  # sizes are log-uniform, in spreads


def functions(kind: str) -> dict:
    module = simulators if kind == "simulator" else awkward
    return module.DEVELOPMENT | module.HELD_OUT


def n_runs(d: int, large: bool) -> int:
    return int(np.clip((12 if large else 5) * d, 50 if large else 20, 120))


def _simulator(name: str, large: bool, rng: np.random.Generator) -> tuple:
    function = functions("simulator")[name]
    d = len(function.ranges)
    n = n_runs(d, large)
    U, V = stats.qmc.LatinHypercube(d, rng=rng).random(n), rng.random((N_POINTS, d))
    return function.raw(U), function(U), function.raw(V), function(V)


def _awkward(name: str, rng: np.random.Generator) -> tuple:
    truth = functions("awkward")[name]
    n, d = truth.n_rows, truth.n_inputs
    U, V = rng.random((n, d)), rng.random((N_POINTS, d))
    V[:, 0] *= truth.reach
    if truth.layout == "series":
        U[:, 0] = np.linspace(0, 1, n)
    elif truth.layout == "replicated":
        U = np.tile(U[: n // 4], (4, 1))
    elif truth.layout == "copied":
        U[-n // 3 :] = U[: n // 3]
    return U, truth(U), V, truth(V)


def _table(name: str, large: bool, rng: np.random.Generator) -> tuple:
    X, y = REGRESSIONS[name].X, REGRESSIONS[name].y.to_numpy(float)
    X = X.astype(dict.fromkeys(X.select_dtypes(exclude="number"), "category"))
    n = min(300, 3 * len(y) // 4) if large else min(60, len(y) // 2)
    train, test = np.split(rng.permutation(len(y)), [n])
    return X.iloc[train], y[train], X.iloc[test[:N_POINTS]], y[test[:N_POINTS]]


def data(
    kind: str, case: str, large: bool, noisy: bool, wild: bool, seed: int
) -> tuple:
    """Rows, their values, test points, the truth there, and new observations of it."""
    rng = np.random.default_rng([seed, large, *case.encode()])
    if kind == "awkward":
        X, y, points, truth = _awkward(case, rng)
    else:
        read = _table if kind == "table" else _simulator
        X, y, points, truth = read(case, large, rng)
    spread, n = truth.std(), len(y)
    y = y + noisy * NOISE * spread * rng.standard_normal(n)
    observed = truth + noisy * NOISE * spread * rng.standard_normal(len(truth))
    if kind == "awkward" and functions(kind)[case].layout == "copied":
        y[-n // 3 :] = y[: n // 3]
    rows = rng.permutation(n)[: round(WILD_SHARE * n)]
    sizes = stats.loguniform(*WILD_SIZES).rvs(len(rows), random_state=rng)
    y[rows] += wild * spread * sizes * rng.choice([-1, 1], len(rows))
    return X, y, points, truth, observed


def crps(draws: np.ndarray, observed: np.ndarray) -> float:
    """The mean continuous ranked probability score of each row of draws."""
    count = draws.shape[1]
    ranks = (2 * np.arange(count) + 1 - count) / (count * (count - 1))
    distance = np.abs(draws - observed[:, None]).mean(axis=1)
    return float(np.mean(distance - np.sort(draws) @ ranks))


def held(draws: np.ndarray, observed: np.ndarray, level: float) -> float:
    low, high = np.quantile(draws, [0.5 - level / 2, 0.5 + level / 2], axis=1)
    return float(np.mean((low <= observed) & (observed <= high)))


def sampler_for(method: str):
    model = None
    if method == "constant":
        model = skgps.AutoGPRegressor(noise_model="constant")
    return skgps.PathwiseSampler(model, random_state=0)


def _ours(method: str, X, y, points) -> tuple:
    sampler = sampler_for(method).fit(X, y)
    draws = sampler.sample_y(points, N_DRAWS, noise=True)
    return sampler.predict(points), draws, sampler.estimator_.outliers_.mean()


def _scikit_learn(method: str, X, y, points) -> tuple:
    mean, std = real_tables.predict(method, pd.DataFrame(X), y, pd.DataFrame(points))
    shocks = np.random.default_rng(0).standard_normal((len(mean), N_DRAWS))
    return mean, mean[:, None] + std[:, None] * shocks, 0.0


def run(method: str, **case) -> dict:
    X, y, points, truth, observed = data(**case)
    model = _scikit_learn if method == "scikit-learn" else _ours
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        start = time.process_time()
        mean, draws, lost = model(method, X, y, points)
    return {
        "error": float(np.sqrt(np.mean((mean - truth) ** 2)) / truth.std()),
        "crps": crps(draws, observed) / truth.std(),
        "50%": held(draws, observed, 0.5),
        "95%": held(draws, observed, 0.95),
        "lost": float(lost),
        "seconds": time.process_time() - start,
    }


def cases(half: str) -> list[dict]:
    names = {
        "simulator": getattr(simulators, half.upper()),
        "table": TABLES[half].split(),
        "awkward": getattr(awkward, half.upper()),
    }
    return [
        {"kind": kind, "case": case, "large": large, "noisy": noisy, "wild": wild}
        | {"seed": seed}
        for seed in range(SEEDS)
        for kind in names
        for case in names[kind]
        for large in ([True] if kind == "awkward" else [False, True])
        for noisy in ([False] if kind == "table" else [False, True])
        for wild in ([False, True] if large else [False])
    ]


def runs(half: str, methods: list[str]) -> pd.DataFrame:
    jobs = [
        {"method": method} | case
        for case in cases(half)
        for method in methods
        if method == "skgps" or not case["wild"]
        if method != "constant" or case["kind"] == "awkward"
    ]
    return resume("testbed", run, jobs)


def by_case(found: pd.DataFrame) -> pd.DataFrame:
    """A row a case and method: geometric means of scores, and means of shares."""
    shares = dict.fromkeys(["50%", "95%", "lost"], "mean")
    means = {"error": stats.gmean, "crps": stats.gmean} | shares
    keys = ["method", "kind", "noisy", "case"]
    return found.groupby(keys, sort=False).agg(means).sort_index()


def with_worst(values: pd.Series, mean, worst: str, form: str) -> str:
    at = getattr(values, f"idx{worst}")()
    return f"{mean(values):{form}} ({at}: {values[at]:{form}})"


def _ratio(values: pd.Series) -> str:
    return with_worst(values, stats.gmean, "max", ".2f")


def summarise(found: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Accuracy and bands, and then what wild rows and their policy cost."""
    clean = by_case(found[~found["wild"]])
    large = by_case(found[~found["wild"] & found["large"]])
    spoiled = by_case(found[found["wild"]])
    accuracy, robustness = {}, {}
    for kind, noisy in clean.loc["skgps"].index.droplevel("case").unique():
        ours, theirs = (clean.loc[m, kind, noisy] for m in ("skgps", "scikit-learn"))
        label = kind.capitalize() + ", noisy" * noisy
        accuracy[label] = {
            "Error over scikit-learn's": _ratio(ours["error"] / theirs["error"]),
            "CRPS over scikit-learn's": _ratio(ours["crps"] / theirs["crps"]),
            "In the 95% band": with_worst(ours["95%"], np.mean, "min", ".1%"),
            "In the 50% band": with_worst(ours["50%"], np.mean, "min", ".1%"),
            "In scikit-learn's 95% band": f"{theirs['95%'].mean():.1%}",
        }
        wild, tame = (t.loc["skgps", kind, noisy]["error"] for t in (spoiled, large))
        robustness[label] = {
            "Clean rows set aside": with_worst(ours["lost"], np.mean, "max", ".1%"),
            "Error with outliers over that without": _ratio(wild / tame),
            'Error over the "constant" model\'s': "-",
        }
        if kind == "awkward":
            constant = clean.loc["constant", kind, noisy]["error"]
            ratio = _ratio(ours["error"] / constant)
            robustness[label]['Error over the "constant" model\'s'] = ratio
    return tuple(
        pd.DataFrame(rows).T.rename_axis("Cases").reset_index()
        for rows in (accuracy, robustness)
    )


def scores(half: str) -> None:
    accuracy, robustness = summarise(runs(half, ["skgps", "scikit-learn", "constant"]))
    report(f"testbed_{half}", accuracy)
    report(f"testbed_outliers_{half}", robustness)


if __name__ == "__main__":
    scores(sys.argv[1])
