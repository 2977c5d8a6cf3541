"""Reproduce the paper's studies.

python -m benchmarks.studies.paper medium|full [part ...]

A part is sensitivity, multi_objective or single_objective.
"""

import sys
import warnings
from functools import cache

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import qmc

import skgps
from benchmarks.common import RESULTS, report, resume
from benchmarks.peers.optimizers import BoTorch
from benchmarks.studies.search.multi_objective import PROBLEMS as MULTI
from benchmarks.studies.search.multi_objective import as_pymoo, design, evolve, volume
from skgps import problems

# fmt: off
SETTINGS = {
    "medium": {"trials": 5, "n_base": 2**12, "steps": 200, "multi_initial": 20,
               "multi_steps": 200, "population": 60, "generations": 15,
               "baseline": (200, 100)},
    "full": {"trials": 20, "n_base": 2**17, "steps": 800, "multi_initial": 100,
             "multi_steps": 500, "population": 500, "generations": 100,
             "baseline": (5000, 1000)},
}
# fmt: on
SAMPLERS = {"RFF": skgps.RFFPosteriorSampler, "PC": skgps.PathwiseSampler}
SINGLE = ["schwefel", "rosenbrock", "levy", "ackley", "weighted_truss", "airfoil"]
SINGLE_METHODS = ["GP-TS-RFF", "GP-TS-PC", "TS-roots", "LogEI", "LCB"]
MULTI_METHODS = ["GP-TS-RFF", "GP-TS-PC", "NSGA-II"]


def sampler_for(method: str, estimator=None):
    kind = SAMPLERS["RFF" if method.endswith("RFF") else "PC"]
    return kind(estimator, basis="rff", n_basis=2000)


def indices(setting: str, problem: str, method: str, n: int) -> dict:
    warnings.simplefilter("ignore")  # Few runs give a poor surrogate, as intended.
    model = getattr(problems, problem)()
    X = model.sample(n, 0)
    y = model(X)
    gp = skgps.AutoGPRegressor("se", warp=None, noise_variance=1e-8 * y.var())
    table = skgps.SobolGP(
        model.distributions,
        sampler_for(method, gp),
        n_paths=200 if problem == "ishigami" else 500,
        method="pick-freeze",
        n_base=SETTINGS[setting]["n_base"],
        n_designs=10,
        random_state=0,
    )
    return table.fit(X, y).to_frame()[["q25", "median", "q75"]].to_dict("list")


def sensitivity(setting: str) -> None:
    def study(problem: str, sizes) -> pd.DataFrame:
        jobs = [
            {"setting": setting, "problem": problem, "method": method, "n": n}
            for method in SAMPLERS
            for n in sizes
        ]
        return resume("paper_sensitivity", indices, jobs)

    figure, model = Figure(figsize=(9, 3.6), layout="constrained"), problems.ishigami()
    axes, truths = figure.subplots(1, 2), [model.first_order, model.total_order]
    for method, runs in study("ishigami", range(50, 301, 50)).groupby("method"):
        low, median, high = (np.stack(runs[key]).T for key in ("q25", "median", "q75"))
        for k in range(6):
            ax, style = axes[k // 3], "-" if method == "PC" else "--"
            label = f"x{k % 3 + 1}, GP-{method}"
            ax.plot(runs["n"], median[k], style, color=f"C{k % 3}", label=label)
            ax.fill_between(runs["n"], low[k], high[k], color=f"C{k % 3}", alpha=0.15)
    for ax, truth, name in zip(axes, truths, ("first-order", "total")):
        ax.hlines(truth, 50, 300, "black", ":", linewidth=1)
        ax.set(xlabel="runs", ylabel=f"{name} index")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right")
    figure.savefig(RESULTS / f"paper_{setting}_ishigami.png", dpi=90)

    truss, runs = problems.truss(), study("truss", [600]).set_index("method")
    table = pd.DataFrame({"Input": list(truss.distributions)})
    for k, (name, truth) in enumerate(
        [("S", truss.first_order), ("ST", truss.total_order)]
    ):
        for method in SAMPLERS:
            table[f"{name}, GP-{method}"] = np.reshape(runs["median"][method], (2, -1))[
                k
            ]
        table[f"{name}, baseline"] = truth
    table[table.columns[1:]] = table[table.columns[1:]].map("{:.4f}".format)
    report(f"paper_{setting}_truss", table)


@cache
def initial_data(problem: str, seed: int) -> tuple:
    model = getattr(problems, problem)()
    d = len(model.dimensions)
    unit = qmc.LatinHypercube(d, rng=seed).random(10 * d)
    X = qmc.scale(unit, *np.transpose(model.dimensions))
    return model, X.tolist(), model(X).tolist()


def minimise(setting: str, problem: str, seed: int, method: str) -> dict:
    model, X, y = initial_data(problem, seed)
    if method in ("LogEI", "LCB"):
        optimizer = BoTorch(model.dimensions, seed, method)
    else:
        optimizer = skgps.TSOptimizer(
            model.dimensions,
            sampler_for(method),
            strategy="roots" if method == "TS-roots" else "plain",
            random_state=seed,
        )
    for x, value in zip(X, y):
        optimizer.tell(x, value)
    values = [np.nanmin(y)]
    for _ in range(SETTINGS[setting]["steps"]):
        x = optimizer.ask()
        values.append(model(x))
        optimizer.tell(x, values[-1])
    return {"curve": np.fmin.accumulate(values).tolist(), "floor": model.minimum}


def find_front(setting: str, problem: str, seed: int, method: str) -> dict:
    model, s = MULTI[problem], SETTINGS[setting]
    n, steps, wrapped = s["multi_initial"], s["multi_steps"], as_pymoo(model)
    if method == "Baseline":
        size, generations = s["baseline"]
        values = evolve(wrapped, seed, size, size * generations)
        return {"curve": [volume(values, model.ref_point)]}
    if method == "NSGA-II":
        values = evolve(wrapped, seed, n, n + steps)
    else:
        optimizer = skgps.TSMultiObjective(
            model.dimensions,
            model.n_objectives,
            sampler_for(method),
            strategy="plain",
            population_size=s["population"],
            n_generations=s["generations"],
            random_state=seed,
        )
        X = design(wrapped, n, seed)
        optimizer.tell(X, model(X))
        values = optimizer.run(model, steps, progress=False).func_vals
    counts = range(n, n + steps + 1)
    return {"curve": [volume(values[:k], model.ref_point) for k in counts]}


def trials(setting: str, run, names, methods, n_trials: int | None = None):
    jobs = [
        {"setting": setting, "problem": name, "seed": seed, "method": method}
        for name in names
        for seed in range(n_trials or SETTINGS[setting]["trials"])
        for method in methods
    ]
    return resume(f"paper_{run.__name__}", run, jobs)


def publish(name: str, runs: pd.DataFrame, label: str, scale: str) -> None:
    """Plot each method's median and quartiles, and tabulate the last medians."""
    figure, last = Figure(figsize=(10, 5.6), layout="constrained"), {}
    for k, (problem, own) in enumerate(runs.groupby("problem", sort=False)):
        ax = figure.add_subplot(2, 3, k + 1, title=problem, yscale=scale)
        for method, rows in own.groupby("method", sort=False):
            low, median, high = np.quantile(list(rows["curve"]), [0.25, 0.5, 0.75], 0)
            ax.plot(median, label=method)
            ax.fill_between(range(len(median)), low, high, alpha=0.15)
            last.setdefault(method, {})[problem] = median[-1]
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=5)
    figure.supxlabel("evaluations after the initial design")
    figure.supylabel(label)
    figure.savefig(RESULTS / f"{name}.png", dpi=90)
    report(name, pd.DataFrame(last).rename_axis("Problem").reset_index())


def single_objective(setting: str) -> None:
    runs = trials(setting, minimise, SINGLE, SINGLE_METHODS)
    # As in the paper, an unknown minimum is put a little below the best value found.
    best = runs["curve"].map(min).groupby(runs["problem"]).transform("min")
    floors = runs["floor"].fillna(best - 1e-3 * best.abs())
    runs["curve"] = [np.subtract(c, floor) for c, floor in zip(runs["curve"], floors)]
    publish(f"paper_{setting}_single", runs, "regret", "log")


def multi_objective(setting: str) -> None:
    runs = trials(setting, find_front, MULTI, MULTI_METHODS)
    best = trials(setting, find_front, MULTI, ["Baseline"], 1).set_index("problem")
    whole = best["curve"][runs["problem"]]
    runs["curve"] = [np.divide(c, volume) for c, volume in zip(runs["curve"], whole)]
    publish(f"paper_{setting}_multi", runs, "hypervolume ratio", "linear")


if __name__ == "__main__":
    chosen = sys.argv[1] if sys.argv[1:] else "medium"
    if chosen not in SETTINGS:
        sys.exit(__doc__)
    for part in sys.argv[2:] or ["sensitivity", "multi_objective", "single_objective"]:
        globals()[part](chosen)
