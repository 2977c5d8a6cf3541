"""Prediction from cheap and dear runs, against the dear ones alone and SMT's MFK.

    python -m benchmarks.studies.model.sources
        development|held_out prediction|indices|outputs

Errors are root mean squares, as shares of the spread, with geometric means over seeds.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.stats import qmc, sobol_indices, uniform

import skgps
from benchmarks.common import report
from benchmarks.peers.sources import smt_mfk
from benchmarks.problems.formulas import smooth
from benchmarks.problems.sources import PAIRS, Pair, as_numbers
from benchmarks.problems.tables import REGRESSIONS
from benchmarks.studies.search.source_campaigns import study, with_errors

DEAR, CHEAP = 3, 12  # runs for each input
MESH = skgps.Source("mesh", target="fine")


def design(pair: Pair, seed: int) -> list[np.ndarray]:
    """The cheap points, the dear ones, and those to predict at."""
    d = pair.width
    sizes = enumerate([CHEAP * d, DEAR * d, 1000])
    return [qmc.LatinHypercube(d, rng=3 * seed + k).random(n) for k, n in sizes]


def frame(X: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(X).add_prefix("x")


def together(cheap: tuple, dear: tuple) -> tuple[pd.DataFrame, np.ndarray]:
    parts = frame(cheap[0]).assign(mesh="coarse"), frame(dear[0]).assign(mesh="fine")
    return pd.concat(parts, ignore_index=True), np.r_[cheap[1], dear[1]]


def error(mean: np.ndarray, truth: np.ndarray) -> float:
    return float(np.sqrt(np.mean((mean - truth) ** 2)) / truth.std())


def share_held(sampler, X: np.ndarray, truth: np.ndarray) -> float:
    """That of the true values which lie in the 95% bands."""
    draws = sampler.sample_y(frame(X), 400, noise=True)
    low, high = np.quantile(draws, [0.025, 0.975], axis=1)
    return float(np.mean((low <= truth) & (truth <= high)))


def run_prediction(method: str, half: str, problem: str, seed: int) -> dict:
    warnings.simplefilter("ignore")
    if problem == "frameworks":
        table = REGRESSIONS[problem]
        order, d = np.random.default_rng(seed).permutation(len(table.X)), table.n_inputs
        parts = np.split(order, np.cumsum([CHEAP * d, DEAR * d]))
        units, raws = (
            [X[r] for r in parts] for X in (as_numbers(table.X), table.X.to_numpy())
        )
        values = [
            table.rows[n].to_numpy()[r] for n, r in zip(["LF", "HF", "HF"], parts)
        ]
    else:
        pair = PAIRS[half][problem]
        units = design(pair, seed)
        raws, values = (
            list(map(pair.raw, units)),
            [pair(U, k > 0) for k, U in enumerate(units)],
        )
    cheap, dear, (X, truth) = zip(units if method == "MFK" else raws, values)
    if method == "MFK":
        mean, std = smt_mfk(cheap, dear, X, problem == "frameworks")
        return {
            "error": error(mean, truth),
            "held": np.mean(abs(mean - truth) < 1.96 * std),
        }
    sampler = skgps.PathwiseSampler(source=MESH if method == "skgps" else None)
    sampler.fit(
        *(together(cheap, dear) if sampler.source else (frame(dear[0]), dear[1]))
    )
    held = share_held(sampler, X, truth)
    return {"error": error(sampler.predict(frame(X)), truth), "held": held}


def prediction(half: str) -> pd.DataFrame:
    names = [*PAIRS[half], *["frameworks"] * (half == "held_out")]
    seeds = dict.fromkeys(["skgps", "Expensive alone", "MFK"], 8)
    runs = study("prediction", run_prediction, half, names, seeds)
    held = runs.pivot_table("held", "problem", "method", margins=True)
    return with_errors(runs, "error", logs=True).assign(
        **{"Our 95% bands": held["skgps"], "MFK's": held.get("MFK")}
    )


def run_indices(method: str, half: str, problem: str, seed: int) -> dict:
    """The error of the first-order and total indices."""
    warnings.simplefilter("ignore")
    pair = PAIRS[half][problem]
    cheap, dear = (
        (pair.raw(U), pair(U, k > 0)) for k, U in enumerate(design(pair, seed)[:2])
    )
    inputs = {f"x{j}": uniform(a, b - a) for j, (a, b) in enumerate(pair.ranges)}
    sobol = skgps.SobolGP(
        inputs, source=MESH if method == "skgps" else None, random_state=seed
    )
    sobol.fit(*(together(cheap, dear) if sobol.source else (frame(dear[0]), dear[1])))
    unit = [uniform()] * pair.width
    truth = sobol_indices(func=lambda U: pair(U.T), n=2**16, dists=unit, rng=0)
    gaps = np.r_[
        sobol.first_order_ - truth.first_order, sobol.total_order_ - truth.total_order
    ]
    return {"error": float(np.sqrt(np.mean(gaps**2)))}


def indices(half: str) -> pd.DataFrame:
    names = [name for name, pair in PAIRS[half].items() if pair.width > 1]
    runs = study(
        "indices", run_indices, half, names, {"skgps": 4, "Expensive alone": 4}
    )
    return with_errors(runs, "error", logs=True)


def run_outputs(method: str, half: str, problem: str, seed: int) -> dict:
    """The dear function on a fifth of the rows, beside another output on all."""
    warnings.simplefilter("ignore")
    pair = PAIRS[half][problem]
    U = qmc.LatinHypercube(pair.width, rng=seed).random(5 * DEAR * pair.width)
    queries, few = design(pair, seed)[2], len(U) // 5
    other = pair(U, False)
    if method == "Beside an unrelated one":
        other = smooth(pair.width, 1, np.random.default_rng(seed), 4 / pair.width**0.5)(
            U
        )[:, 0]
    X, Y = (
        pair.raw(U),
        np.column_stack([np.where(np.arange(len(U)) < few, pair(U), np.nan), other]),
    )
    sampler = skgps.PathwiseSampler().fit(
        *((X[:few], Y[:few, 0]) if method == "Alone" else (X, Y))
    )
    mean = sampler.predict(pair.raw(queries)).reshape(len(queries), -1)[:, 0]
    return {"error": error(mean, pair(queries))}


def outputs(half: str) -> pd.DataFrame:
    seeds = dict.fromkeys(["skgps", "Alone", "Beside an unrelated one"], 8)
    runs = study("outputs", run_outputs, half, list(PAIRS[half]), seeds)
    return with_errors(runs, "error", logs=True)


if __name__ == "__main__":
    half, part = sys.argv[1:3]
    table = globals()[part](half).rename_axis("Problem").reset_index()
    report(f"sources_{part}_{half}", table)
