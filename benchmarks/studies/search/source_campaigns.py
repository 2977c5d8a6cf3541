"""Campaigns with an earlier one to learn from, or with a cheaper source to choose.

    python -m benchmarks.studies.search.source_campaigns
        development|held_out PART [method ...]

PART is transfer, misleading, cost or frameworks. Errors are standard errors over the
seeds.
"""

import sys
import time

import numpy as np
import pandas as pd
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

import skgps
from benchmarks.common import report, resume
from benchmarks.peers import sources as peers
from benchmarks.problems import sources as problems

N_OLD, N_NEW, TRANSFER_SEEDS = 80, 20, 30
MISLEADING = ("shuffled", "reversed", "half-related")
# In runs of the dear source: a search's budget, and what a cheap run costs.
BUDGET, CHEAP, FLOOR = 15, 0.1, 1e-6
TABLE_BUDGET, TABLE_CHEAP = 60, 0.065


def run_transfer(method: str, half: str, problem: str, seed: int) -> dict:
    """The mean over the runs of the regret so far, in spreads of the pool's values."""
    name, _, how = problem.partition(", ")
    case = problems.TRANSFERS[half][name](rng := np.random.default_rng(seed))
    case = problems.misleading(case, how, rng) if how else case
    some, start = rng.permutation(len(case.old))[:N_OLD], time.process_time()
    old, old_values = case.old.iloc[some], case.old_values[some]
    if method == "BoTorch":
        U = np.split(problems.as_numbers(pd.concat([old, case.pool])), [len(old)])
        rows = peers.multi_task_rows(U[0], old_values, U[1], case.values, N_NEW, seed)
        seen = case.values[rows]
    else:
        options = {"source": skgps.Source("from", "new")} if method == "skgps" else {}
        optimizer = skgps.TSOptimizer(case.pool, random_state=seed, **options)
        if options:
            optimizer.tell(old.assign(**{"from": "old"}), old_values)
        values = dict(zip(case.pool.itertuples(index=False, name=None), case.values))
        optimizer.run(lambda p: values[tuple(p.values())], N_NEW, progress=False)
        seen = optimizer.get_result().func_vals[-N_NEW:]
    regrets = (np.minimum.accumulate(seen) - case.values.min()) / case.values.std()
    return {"regret": regrets.mean(), "seconds": time.process_time() - start}


def spend(method: str, space, measure, cost: float, budget: float, seed: int, goal):
    """The dear runs' best value, and the costs of all runs and of the cheap ones.

    It stops early at the `goal`. `space` is a width, or a pool's rows.
    """
    rows = None if isinstance(space, int) else space
    width, trace = space if rows is None else rows.shape[1], []

    def run(x, dear: bool) -> float:
        trace.append((value := float(measure(np.array(x), dear)), dear))
        return value

    def best() -> float:
        return min((value for value, dear in trace if dear), default=np.inf)

    def spent() -> float:
        return sum(1.0 if dear else cost for _, dear in trace)

    if method == "BoTorch":
        peer = peers.BoTorchFidelities(width, rows, cost, seed)
        n_cheap, n_dear = 2 * width + 2, 3
        first = qmc.LatinHypercube(width, rng=seed).random(n_cheap)
        if rows is not None:
            first = np.random.default_rng(seed).permutation(rows)[:n_cheap]
        plan = [(x, False) for x in first] + [(x, True) for x in first[:n_dear]]
        while spent() <= budget - 1 + 1e-9 and best() > goal:
            x, dear = plan.pop(0) if plan else peer.ask()
            if spent() + (1 if dear else cost) > budget - 1 + 1e-9:
                x, dear = peer.confirm()
            peer.tell(x, dear, run(x, dear))
    else:
        names = [f"x{j}" for j in range(width)]
        box = dict.fromkeys(names, (0.0, 1.0))
        source = not method.startswith("Expensive alone") and skgps.Source(
            "mesh", "fine", {"coarse": cost, "fine": 1}
        )
        skgps.TSOptimizer(
            box if rows is None else pd.DataFrame(rows, columns=names),
            random_state=seed,
            **({"source": source} if source else {}),
        ).run(
            lambda p: run([p[name] for name in names], p.get("mesh") != "coarse"),
            callback=lambda _: best() <= goal,
            progress=False,
            **({"budget": budget} if source else {"n_iter": int(budget)}),
        )
    return best(), spent(), cost * sum(not dear for _, dear in trace)


def run_cost(method: str, half: str, problem: str, seed: int) -> dict:
    """The dear source alone has twice the budget. A useless source is unrelated."""
    pair, start = problems.PAIRS[half][problem], time.process_time()
    other = problems.smooth(pair.width, 1, np.random.default_rng(seed), 4.0)

    def measure(x: np.ndarray, dear: bool) -> float:
        if method == "Useless source" and not dear:
            return other(x[None])[0, 0]
        return pair(x[None], dear)[0]

    budget = BUDGET * (1 + (method in ("Expensive alone", "Useless source")))
    best, _, cheap = spend(method, pair.width, measure, CHEAP, budget, seed, -np.inf)
    seconds = time.process_time() - start
    regret = max(pair.regret(best), FLOOR)
    return {"regret": regret, "cheap": cheap / budget, "seconds": seconds}


def run_frameworks(method: str, half: str, problem: str, seed: int) -> dict:
    """The cost until the best row has been run at the dear source."""
    rows, Y = problems.POOLS[half][problem](np.random.default_rng(seed))
    start = time.process_time()

    def measure(x: np.ndarray, dear: bool) -> float:
        return Y[np.abs(rows - x).sum(axis=1).argmin(), int(dear)]

    goal = Y[:, 1].min()
    _, cost, _ = spend(method, rows, measure, TABLE_CHEAP, TABLE_BUDGET, seed, goal)
    return {"cost": cost, "seconds": time.process_time() - start}


def study(name: str, run, half: str, names: list, seeds: dict) -> pd.DataFrame:
    jobs = [
        {"method": method, "half": half, "problem": problem, "seed": seed}
        for method in sys.argv[3:] or seeds
        for seed in range(seeds[method])
        for problem in names
    ]
    with threadpool_limits(1):
        return resume(f"sources_{name}", run, jobs)


def with_errors(runs: pd.DataFrame, loss: str, logs: bool = False) -> pd.DataFrame:
    """Each method's mean loss over ours, by problem, and their geometric mean.

    With `logs`, the means over the seeds are geometric too.
    """
    values = np.log(runs[loss]) if logs else runs[loss]
    groups = values.groupby([runs["problem"], runs["method"]], sort=False)
    means, errors = (own.unstack(sort=False) for own in (groups.mean(), groups.sem()))
    means, errors = (means, errors) if logs else (np.log(means), errors / means)
    means.loc["All"] = means.mean()
    errors.loc["All"] = np.sqrt((errors**2).sum()) / len(errors)
    table = pd.DataFrame({"skgps": np.exp(means["skgps"])})
    for peer in means.columns.drop("skgps"):
        ratios = np.exp(means[peer] - means["skgps"])
        spreads = np.hypot(errors[peer], errors["skgps"])
        cells = [f"{r:.3g} ± {s:.0%}" for r, s in zip(ratios, spreads)]
        table[f"{peer} over ours"] = cells
    return table


def transfer(half: str) -> pd.DataFrame:
    seeds = dict.fromkeys(["skgps", "Afresh", "BoTorch"], TRANSFER_SEEDS)
    names = list(problems.TRANSFERS[half])
    return with_errors(study("transfer", run_transfer, half, names, seeds), "regret")


def misleading(half: str) -> pd.DataFrame:
    seeds, tables = dict.fromkeys(["skgps"], TRANSFER_SEEDS), {}
    cases = list(problems.TRANSFERS[half])[::2]
    afresh = study("transfer", run_transfer, half, cases, {"Afresh": TRANSFER_SEEDS})
    for how in MISLEADING:
        runs = study(
            "transfer", run_transfer, half, [f"{c}, {how}" for c in cases], seeds
        )
        runs["problem"] = runs["problem"].str.removesuffix(f", {how}")
        table = with_errors(pd.concat([runs, afresh], ignore_index=True), "regret")
        tables[f"Afresh over {how}"] = table["Afresh over ours"]
    return pd.DataFrame(tables)


def cost(half: str) -> pd.DataFrame:
    ours = [
        "skgps",
        "Expensive alone",
        "Expensive alone, same budget",
        "Useless source",
    ]
    seeds = dict.fromkeys(ours, 10) | {"BoTorch": 3}
    runs = study("cost", run_cost, half, problems.SEARCHED[half], seeds)
    table = with_errors(runs, "regret", logs=True)
    shares = runs.pivot_table("cheap", "problem", "method", margins=True)
    return table.assign(
        **{"Cheap share": shares["skgps"], "If useless": shares.get("Useless source")}
    )


def frameworks(half: str) -> pd.DataFrame:
    seeds = dict.fromkeys(["skgps", "Expensive alone", "BoTorch"], 12)
    runs = study("frameworks", run_frameworks, half, list(problems.POOLS[half]), seeds)
    table = with_errors(runs, "cost")
    return table if len(table) > 2 else table.drop("All")


if __name__ == "__main__":
    half, part = sys.argv[1:3]
    table = globals()[part](half).rename_axis("Problem").reset_index()
    report(f"sources_{part}_{half}", table)
