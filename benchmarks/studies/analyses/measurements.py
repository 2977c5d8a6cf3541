"""How often the analyses' 95% intervals hold where outputs are not plain numbers.

    python -m benchmarks.studies.analyses.measurements [first seed] [count] [word ...]

Each seed is a random function of two to five inputs. Words select the cases whose names
contain one of them. Choose on the seeds from 1000, and judge on those from 0.
"""

import sys
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special, stats
from threadpoolctl import threadpool_limits

import skgps
from benchmarks.common import report

Function = Callable[[np.ndarray], np.ndarray]
FAILURE = "pass or fail", "censored", "clipped", "rounded", "counts"
CRASHES = "crashes in a region", "crashes at random"
CASES = [f"failure: {kind}" for kind in FAILURE + CRASHES]
CASES += ["indices: pass or fail", "indices: censored"]


def scores(n: int, d: int, rng: np.random.Generator) -> np.ndarray:
    return special.ndtri(stats.qmc.Sobol(d, rng=rng).random(n).clip(1e-12))


def generate(rng: np.random.Generator) -> tuple[int, Function]:
    """A function of standard normals, with a mean of 0 and a variance of 1."""
    d = int(rng.integers(2, 6))
    slopes = rng.normal(size=d) * 0.7 ** np.arange(d)
    slopes /= np.linalg.norm(slopes)
    bends = rng.normal(size=(d, d)) * rng.uniform(0, 0.3) / d
    wave, height = rng.normal(size=d) * 1.5 / d**0.5, rng.uniform(0, 0.5)

    def raw(Z: np.ndarray) -> np.ndarray:
        return Z @ slopes + np.sum(Z @ bends * Z, axis=1) + height * np.sin(Z @ wave)

    values = raw(scores(2**12, d, rng))
    return d, lambda Z: (raw(Z) - values.mean()) / values.std()


def censored(y: np.ndarray, low: float, high: float) -> list:
    return [f"<{low}" if v < low else f">{high}" if v > high else v for v in y.tolist()]


def failure(kind: str, seed: int) -> dict:
    """The probability is from 0.001 to 0.1. Every third simulator is noisy."""
    d, f = generate(rng := np.random.default_rng(seed))
    n, noise = int(rng.integers(50, 101)), 0.25 * (seed % 3 == 0)
    X = 2 * special.ndtri(stats.qmc.LatinHypercube(d, rng=rng).random(n))
    Z = scores(2**18, d + 1, rng)
    every, y = f(Z[:, :d]) + noise * Z[:, d], f(X) + noise * rng.normal(size=n)
    limit = float(np.quantile(every, 1 - 10 ** rng.uniform(-3, -1)))
    # Narrow intervals need a better truth than those points give. Wider ones weigh in.
    Z = 1.5 * scores(2**20, d + 1, np.random.default_rng(seed))
    weights = special.softmax(np.sum(Z**2, axis=1) * (1 / 1.5**2 - 1) / 2)
    every = f(Z[:, :d]) + noise * Z[:, d]
    fails = every > limit
    if kind == "pass or fail":
        y, limit = y > limit, 0.5
    elif kind == "censored":
        y = censored(y, float(np.quantile(y, rng.uniform(0.2, 0.6))), limit + 0.3)
    elif kind == "clipped":
        y, limit = np.maximum(y - limit, 0), 0.0
    elif kind == "rounded":
        step = rng.choice([0.25, 0.5, 1.0])
        y, limit = step * np.round(y / step), step * np.round(limit / step)
        fails = every > limit + step / 2
    elif kind == "counts":
        y, limit = rng.poisson(np.exp(1 + y / 2)), np.ceil(np.exp(1 + limit / 2) + 3)
        fails = special.pdtrc(limit, np.exp(1 + every / 2))
    elif kind == "crashes at random":
        y = np.where(rng.permutation(n) < n / 10, np.nan, y)
    else:  # The simulator crashes beyond a plane, where it would have failed too.
        normal = stats.uniform_direction(d).rvs(random_state=rng)
        edge = rng.uniform(1.5, 2.5)
        y = np.where(X @ normal > edge, np.nan, y)
        fails |= Z[:, :d] @ normal > edge
    study = skgps.ReliabilityGP(
        [stats.norm()] * d, above=limit, drop_failed=True, random_state=seed
    ).fit(X, y)
    low, high = np.quantile(study.probability_samples_, [0.025, 0.975])
    estimate, truth = study.probability_, weights @ fails
    if kind == "crashes in a region":
        error = np.log10(study.crash_probability_ / special.ndtr(-edge) + 1e-9)
    else:
        error = np.log10(estimate / truth + 1e-9)
    return {
        "held": float(low <= truth <= high),
        "error": abs(error),
        "upper end over truth": high / truth,
    }


def indices(kind: str, seed: int) -> dict:
    """The true indices are those of the chance of a pass, or of the value itself."""
    d, f = generate(rng := np.random.default_rng(seed))
    n, noise = int(rng.integers(50, 101)), 0.25 * (seed % 3 == 0)
    X = special.ndtri(stats.qmc.LatinHypercube(d, rng=rng).random(n))
    y = f(X) + noise * rng.normal(size=n)
    cut, passing = float(np.quantile(y, rng.uniform(0.15, 0.6))), "pass" in kind

    def mean(Z: np.ndarray) -> np.ndarray:
        return special.ndtr((f(Z) - cut) / (noise + 1e-12)) if passing else f(Z)

    true = stats.sobol_indices(
        func=lambda Z: mean(Z.T), n=2**16, dists=[stats.norm()] * d, rng=rng
    )
    truth = np.r_[true.first_order, true.total_order].clip(0, 1)
    sobol = skgps.SobolGP([stats.norm()] * d, n_base=1024, random_state=seed)
    table = sobol.fit(X, y > cut if passing else censored(y, cut, np.inf)).to_frame()
    slack = 0.002  # for the truth's own Monte Carlo error
    held = (table["low"] - slack <= truth) & (truth <= table["high"] + slack)
    return {
        "held": held.mean(),
        "error": np.abs(table["median"] - truth).max(),
        "width": (table["high"] - table["low"]).mean(),
    }


def measure(case: str, seed: int) -> dict:
    analysis, kind = case.split(": ")
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        return {"failure": failure, "indices": indices}[analysis](kind, seed)


def summary(case: str, seeds: range) -> pd.Series:
    """Medians, but for the share that held. A probability's error is in decades."""
    runs = pd.DataFrame([measure(case, seed) for seed in seeds])
    return pd.Series({"problems": len(runs), **runs.median(), "held": runs.held.mean()})


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:3] or (0, 40))
    cases = [c for c in CASES if any(word in c for word in sys.argv[3:] or [""])]
    rows = {case: summary(case, range(first, first + count)) for case in cases}
    report(
        "analyses_measurements", pd.DataFrame(rows).T.rename_axis("case").reset_index()
    )
