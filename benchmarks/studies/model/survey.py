"""The default model on generated problems, and on real tables by the hundred.

    python -m benchmarks.studies.model.survey report
    python -m benchmarks.studies.model.survey run PART FILE [--kinds KIND ...]
    python -m benchmarks.studies.model.survey compare FILE [FILE]

Choose on the development problems, and judge on the fresh ones. Only the samplers'
public interface is used, so `python -P` measures any checkout that leads PYTHONPATH.
"""

import argparse
import json
import time
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import spatial
from threadpoolctl import threadpool_limits

import skgps
from benchmarks.common import fingerprint, read_runs, report, resume
from benchmarks.peers import regressors
from benchmarks.problems import r_tables
from benchmarks.problems.generated import GAUSSIAN, KINDS, Problem, generate, kind_of

SEEDS = {"development": range(300), "fresh": range(30_000, 30_300)}
N_DRAWS = 200
_LEAST_HELD = 0.7  # A 95% band that holds less than this has failed.
_FAR = 10  # So has a prediction that is this many ranges of y from the truth.
_BEHIND = 1.2  # An error over this many times the best peer's is a loss.
_NEGLIGIBLE = 1e-4  # of the truth's spread: smaller scores count as this in ratios
_SHARES = {
    "50%": "In the 50% band",
    "95%": "In the 95% band",
    "95% beside": "Beside jumps and kinks",
    "95% of new": "New values held",
    "narrow": "Too narrow",
    "impossible": "Impossible values",
    "failed": "Failed",
    "behind": f"Over {_BEHIND} times the better",
}
_HEADINGS = {
    **{k: k.capitalize() for k in ("problem", "kind", "rows", "inputs", "design")},
    **{k: k.capitalize() for k in ("terms", "output", "error", "log loss")},
    "n": "Problems",
    "crps": "CRPS",
    "over clean": "Error over that without typos",
    "over Ridge": "Over ridge regression's",
    "over Extra trees": "Over extra trees'",
    "loss of Classifier": "The classifier's",
    "loss of Classifier, ARD": "The same, with a length scale an input",
}


def crps(draws: np.ndarray, observed: np.ndarray) -> float:
    """The mean continuous ranked probability score of each row of draws."""
    count = draws.shape[1]
    ranks = (2 * np.arange(count) + 1 - count) / (count * (count - 1))
    distance = np.abs(draws - observed[:, None]).mean(axis=1)
    return float(np.mean(distance - np.sort(draws) @ ranks))


def _held(draws: np.ndarray, values: np.ndarray, level: float, slack=0.0) -> np.ndarray:
    low, high = np.quantile(draws, [0.5 - level / 2, 0.5 + level / 2], axis=1)
    return (low - slack <= values) & (values <= high + slack)


def _truth(problem: Problem) -> np.ndarray:
    return problem.mean(problem.points) if problem.mean else problem.observed


def _accuracy(problem: Problem, mean: np.ndarray, where=slice(None)) -> dict:
    truth = _truth(problem)
    found = {
        "error": np.sqrt(np.mean((mean - truth)[where] ** 2)) / truth.std(),
        "farthest": np.abs(mean - truth).max() / np.ptp(np.r_[problem.y, truth]),
    }
    if problem.bounds == (0, 1):
        chance = np.clip(mean, 1e-3, 1 - 1e-3)
        losses = -truth * np.log(chance) - (1 - truth) * np.log1p(-chance)
        found["log loss"] = losses.mean()
    return found


def _impossible(problem: Problem, values: np.ndarray, step: float = 0.0) -> float:
    (low, high), slack = problem.bounds, 1e-9 * problem.observed.std()
    wrong = ~np.isfinite(values) | (values < low - slack) | (values > high + slack)
    if step:
        wrong |= np.abs(values - step * np.round(values / step)) > slack
    return wrong.mean()


def _bands(problem: Problem, paths: np.ndarray) -> dict:
    truth = _truth(problem)
    # A probability or a rate can approach its bound, but need never reach it.
    margin = 0.01 * truth.std()
    at_bound = np.abs(truth[:, None] - problem.bounds).min(axis=1) < margin
    slack = np.where(at_bound, margin, 1e-6 * truth.std())
    held = _held(paths, truth, 0.95, slack)
    found = {"50%": _held(paths, truth, 0.5, slack).mean(), "95%": held.mean()}
    if problem.beside.any():
        found["95% beside"] = held[problem.beside].mean()
    return found


def _cost_of_typos(problem: Problem, mean: np.ndarray) -> float:
    """The error over that without typos, where the nearest row has none."""
    widths = np.ptp(problem.ranges, axis=1)
    _, nearest = spatial.KDTree(problem.X / widths).query(problem.points / widths)
    away = (problem.y == problem.clean)[nearest]
    clean = _fit(problem.X, problem.clean).predict(problem.points)
    ours, best = (_accuracy(problem, m, away)["error"] for m in (mean, clean))
    return ours / best


def _fit(X, y) -> skgps.PathwiseSampler:
    return skgps.PathwiseSampler(random_state=0).fit(X, y)


@cache
def _warm_up() -> None:
    """Compile, so that the first problem's time is its own."""
    problem = generate(1)
    _fit(problem.X[:25], problem.y[:25]).sample_y(problem.points, N_DRAWS, noise=True)


def _scores(problem: Problem) -> dict:
    start = time.process_time()
    sampler = _fit(problem.X, problem.y)
    seconds = time.process_time() - start
    mean = sampler.predict(problem.points)
    draws = sampler.sample_y(problem.points, N_DRAWS, noise=True)
    found = _accuracy(problem, mean) | {
        "crps": crps(draws, problem.observed) / _truth(problem).std(),
        "95% of new": _held(draws, problem.observed, 0.95).mean(),
        "impossible means": _impossible(problem, mean),
        "impossible draws": _impossible(problem, draws, problem.step),
        "seconds": seconds,
    }
    if problem.mean:
        found |= _bands(problem, sampler.sample_y(problem.points, N_DRAWS))
    found["all seconds"] = time.process_time() - start
    if problem.clean is not None:
        found["over clean"] = _cost_of_typos(problem, mean)
    if hasattr(sampler.estimator_, "likelihood_"):
        found["likelihood"] = str(sampler.estimator_.likelihood_)
    return found


def _load(problem: int | str) -> Problem:
    """A seed's generated problem, or a name's real one."""
    return r_tables.read(problem) if isinstance(problem, str) else generate(problem)


def score(problem: int | str, code: str = "") -> dict:
    """Our scores on a problem. `code` only keeps the runs of two versions apart."""
    case = _load(problem)
    about = {"kind": case.kind, "rows": len(case.y), "inputs": case.X.shape[1]}
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        _warm_up()
        try:
            return about | case.about | _scores(case)
        except Exception as error:  # A failure like any other, and counted as one.
            return about | case.about | {"raised": repr(error)}


def score_peer(method: str, problem: int | str) -> dict:
    case = _load(problem)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        mean = regressors.predict(method, case.X, case.y, case.points)
    return _accuracy(case, mean)


def _problems(part: str, kinds: list[str]) -> list[int] | list[str]:
    if part.endswith("-tables"):
        names = r_tables.names(part.removesuffix("-tables"))
        return [name for name in names if r_tables.read(name).kind in kinds]
    seeds = SEEDS.get(part) or range(*map(int, part.split(":")))
    return [seed for seed in seeds if kind_of(seed) in kinds]


def run(part: str, file: Path | None = None, kinds: list[str] | None = None):
    problems = _problems(part, kinds or KINDS + r_tables.KINDS)
    if not problems:
        raise ValueError(f"The part {part!r} has no problem of the kinds {kinds}.")
    jobs = [{"problem": problem, "code": fingerprint()} for problem in problems]
    return judged(resume("survey", score, jobs, file=file))


def read(file: Path) -> pd.DataFrame:
    """The runs in a file that were made by the last code to write to it."""
    runs = pd.DataFrame(json.loads(job) | r for job, r in read_runs(file).items())
    return judged(runs[runs["code"] == runs["code"].iloc[-1]])


def judged(runs: pd.DataFrame) -> pd.DataFrame:
    """Index runs by their problems, and mark each way of failing."""
    optional = ["raised", "likelihood", "log loss", "95%", "50%", "95% beside"]
    optional += ["over clean"]
    runs = runs.set_index("problem")
    runs = runs.reindex(columns=runs.columns.union(optional, sort=False))
    special = runs["likelihood"].notna() & (runs["likelihood"] != "gaussian")
    failures = {
        "narrow": runs["95%"] < _LEAST_HELD,
        "impossible": runs["impossible means"] + runs["impossible draws"] > 0,
        "far": runs["farthest"] > _FAR,
        "mistaken": special & runs["kind"].isin(GAUSSIAN),
        "crashed": runs["raised"].notna(),
    }
    return runs.assign(**failures, failed=pd.DataFrame(failures).any(axis=1))


def _with_peers(runs: pd.DataFrame) -> pd.DataFrame:
    """Add our errors on tables, and our log losses, over those of the peers."""
    # Peers' runs are kept in git, so other seeds go without them.
    named = {seed for seeds in SEEDS.values() for seed in seeds}
    real = runs["kind"].isin(r_tables.KINDS)
    binary = runs["log loss"].notna() & (real | runs.index.isin(named))
    over = {}
    for methods, loss, chosen in (
        (regressors.REGRESSORS, "error", real),
        (regressors.CLASSIFIERS, "log loss", binary),
    ):
        problems = runs.index[chosen].tolist()
        for method in methods:
            jobs = [{"method": method, "problem": problem} for problem in problems]
            found = resume("survey", score_peer, jobs).reindex(columns=[loss])
            theirs = found[loss].set_axis(problems)
            over[f"over {method}"] = _ratio(runs[loss], theirs)
            if loss == "log loss":
                over[f"loss of {method}"] = theirs
    worst = np.maximum(*(over[f"over {m}"] for m in regressors.REGRESSORS))
    behind = (worst > _BEHIND).astype(float).where(worst.notna())
    return runs.assign(**over, **{"over best": worst, "behind": behind})


def _ratio(values, others):
    return values.clip(lower=_NEGLIGIBLE) / others.clip(lower=_NEGLIGIBLE)


def _by_kind(runs: pd.DataFrame, **columns) -> pd.DataFrame:
    """Aggregate by kind, over the kinds that are Gaussian, and over all."""
    gaussian = runs[runs["kind"].isin(GAUSSIAN)].assign(kind="All Gaussian")
    parts = [runs.sort_values("kind"), gaussian, runs.assign(kind="All")]
    return pd.concat(parts).groupby("kind", sort=False).agg(**columns)


def gmean(values: pd.Series) -> float:
    """The geometric mean of the values that are not missing."""
    return np.exp(np.log(values).mean())


def summary(runs: pd.DataFrame) -> pd.DataFrame:
    runs = _with_peers(runs)
    logs = ["error", "crps", "over clean"]
    # Some real outputs are formulas of the inputs, and would decide a mean of ratios.
    medians = runs.filter(regex="^over ").columns.drop("over clean")
    shares = ["log loss", *runs.filter(regex="^loss of ")]
    shares += ["50%", "95%", "95% beside", "95% of new", "narrow"]
    shares += ["impossible", "far", "mistaken", "crashed", "failed", "behind"]
    shares += ["seconds"]
    columns = {k: (k, gmean) for k in logs} | {k: (k, "median") for k in medians}
    columns |= {k: (k, "mean") for k in shares}
    return _by_kind(runs, n=("kind", "size"), **columns).dropna(axis=1, how="all")


def ratios(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """The new scores over the old, a row a problem."""
    scores = ["error", "crps", "log loss", "seconds"]
    return _ratio(new[scores], old[scores]).assign(kind=new["kind"])


def _show(title: str, table: pd.DataFrame) -> None:
    table = table.dropna(axis=1, how="all")
    print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format, na_rep='-')}")


def compare(files: list[Path]) -> None:
    """Print each file's summary, and the last one's scores over the first one's."""
    found = [read(file) for file in files]
    shared = found[0].index.intersection(found[-1].index)
    found = [runs.loc[shared] for runs in found]
    for file, runs in zip(files, found, strict=True):
        _show(str(file), summary(runs))
    old, new = found[0], found[-1]
    if new["likelihood"].notna().any():
        _show("Likelihoods", pd.crosstab(new["kind"], new["likelihood"]))
    about = ["kind", "rows", "inputs", "design", "terms", "output", "likelihood"]
    about = _with_peers(new).filter([*about, "error", "95%", "over best"])
    if len(files) > 1:
        over = ratios(old, new)
        means = {k: (k, gmean) for k in over.columns.drop("kind")}
        _show("New over old", _by_kind(over, **means))
        if "terms" in new:
            broken = new["terms"].str.contains("kink|jump")
            print(f"CRPS with jumps or kinks: {gmean(over['crps'][broken]):.3f}")
        worst = about.join(over[["error", "crps"]].add_suffix(" over old"))
        _show("The ten worst, by CRPS", worst.nlargest(10, "crps over old"))
    if new["95%"].notna().any():
        _show("The ten worst bands", about.nsmallest(10, "95%"))
    if about["over best"].notna().any():
        _show("The ten worst tables", about.nlargest(10, "over best"))
    if new["crashed"].any():
        print(new["raised"].dropna().to_csv())


def _publish(name: str, table: pd.DataFrame, columns: list[str]) -> None:
    table = table.reset_index().reindex(columns=columns)
    for share in table.columns.intersection(_SHARES):
        table[share] = table[share].map("{:.0%}".format, na_action="ignore")
    report(f"survey_{name}", table.rename(columns=_HEADINGS | _SHARES))


def publish() -> None:
    """Write the manual's tables, from the fresh problems."""
    made, real = run("fresh"), run("fresh-tables")
    kinds, tables = summary(made), summary(real)
    bands = ["50%", "95%", "95% beside", "95% of new", "narrow", "impossible", "failed"]
    _publish("generated", kinds, ["kind", "n", "error", "crps", *bands])
    about = ["problem", "kind", "rows", "inputs"]
    worst = made.nsmallest(10, "95%")
    _publish("worst", worst, [*about, "design", "terms", "error", "95%"])
    peers = [f"over {method}" for method in regressors.REGRESSORS]
    shares = ["behind", "95% of new", "impossible", "failed"]
    _publish("tables", tables, ["kind", "n", *peers, *shares])
    worst = _with_peers(real).nlargest(10, "over best")
    _publish("worst_tables", worst, [*about, "output", "error", *peers])
    binary = pd.concat([kinds, tables]).drop("All").dropna(subset="log loss")
    peers = [f"loss of {method}" for method in regressors.CLASSIFIERS]
    _publish("log_loss", binary, ["kind", "n", "log loss", *peers])
    _publish("typos", kinds.loc[["typos"]], ["kind", "n", "over clean"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("report")
    running = commands.add_parser("run")
    running.add_argument("part", help="development[-tables], fresh[-tables], or 0:1000")
    running.add_argument("file", type=Path)
    running.add_argument("--kinds", nargs="+", choices=KINDS + r_tables.KINDS)
    commands.add_parser("compare").add_argument("files", nargs="+", type=Path)
    options = parser.parse_args()
    if options.command == "run":
        print(f"Measuring {Path(skgps.__file__).parent}")
        _show("Summary", summary(run(options.part, options.file, options.kinds)))
    elif options.command == "compare":
        compare(options.files)
    else:
        publish()


if __name__ == "__main__":
    main()
