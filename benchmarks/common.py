"""Timing, memory, resumable runs and reports, shared by the benchmarks."""

import ast
import hashlib
import importlib
import json
import os
import platform
import time
from collections.abc import Callable, Iterable
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import skgps

HERE = Path(__file__).parent
RESULTS = HERE / "results"  # Tables and plots, which the manual includes.
RUNS = HERE / "runs"  # One line a finished run, so that a benchmark can resume.
RECORDED = HERE / "recorded"  # The same for peers. These lines are kept in git.
# The methods whose runs owe nothing to our code.
_PEERS = {
    *("Optuna", "Optuna GP", "Optuna TPE", "Optuna TPE, grouped", "Random"),
    *("BoTorch", "qLogNEI", "LogEI", "LCB", "NSGA-II", "Best known", "Baseline"),
    *("OpenTURNS", "chaos", "MFK", "scikit-learn", "plain GP", "Forest"),
    *("Ridge", "Extra trees", "Classifier", "Classifier, ARD"),
}


def best_time(function: Callable[[], Any], repeats: int = 3) -> float:
    """The shortest of several calls, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def extra_memory(function: Callable[[], Any]) -> tuple[Any, float]:
    """A call's result, and how far resident memory rose during it, in MB (Linux)."""

    def status(key: str) -> float:
        lines = Path("/proc/self/status").read_text().splitlines()
        return next(int(s.split()[1]) for s in lines if s.startswith(key)) * 1024 / 1e6

    Path("/proc/self/clear_refs").write_text("5")  # Resets the high-water mark.
    before = status("VmRSS")
    result = function()
    return result, status("VmHWM") - before


@cache
def fingerprint(packages: tuple[str, ...] = ("*",)) -> str:
    """A hash of some packages' code, without their comments and docstrings."""
    digest, root = hashlib.sha256(), Path(skgps.__file__).parent
    for path in sorted(p for name in packages for p in root.glob(f"{name}/**/*.py")):
        tree = ast.parse(path.read_text())
        for node in ast.walk(tree):
            owners = ast.Module | ast.ClassDef | ast.FunctionDef
            if isinstance(node, owners) and ast.get_docstring(node):
                del node.body[0]
        digest.update(ast.unparse(tree).encode())
    return digest.hexdigest()[:8]


def resume(
    name: str,
    run: Callable[..., dict],
    jobs: Iterable[dict],
    timed: bool = False,
    file: Path | None = None,
) -> pd.DataFrame:
    """Call `run(**job)` for each job not yet on file, saving results as they come.

    Our runs count only for the code that made them, and peers' are recorded for good.
    If the times matter, peers run afresh too, and one job runs at a time. Our runs go
    to `file`, if one is given.
    """
    ours = file or RUNS / fingerprint() / f"{name}.jsonl"
    theirs = ours if timed else RECORDED / f"{name}.jsonl"
    jobs, done = list(jobs), read_runs(ours) | read_runs(theirs)
    todo = [job for job in jobs if json.dumps(job) not in done]
    # Workers find a cached function only under its module's own name.
    if (spec := getattr(run, "__globals__", {}).get("__spec__")) is not None:
        run = getattr(importlib.import_module(spec.name), run.__qualname__, run)
    workers = Parallel(1 if timed else -1, return_as="generator_unordered")
    for job, result in workers(delayed(_with_job)(run, job) for job in todo):
        done[json.dumps(job)] = result
        path = theirs if job.get("method") in _PEERS else ours
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a") as lines:
            lines.write("\n" + json.dumps({"job": job, "result": result}))
        print(job, flush=True)
    return pd.DataFrame([job | done[json.dumps(job)] for job in jobs])


def _with_job(run: Callable[..., dict], job: dict) -> tuple[dict, dict]:
    return job, run(**job)


def read_runs(path: Path) -> dict[str, dict]:
    """The results in a file of runs, by their jobs as JSON."""
    lines = path.read_text().splitlines() if path.exists() else []
    # An interrupted write leaves a torn line.
    records = (json.loads(line) for line in lines if line.endswith("}}"))
    return {json.dumps(record["job"]): record["result"] for record in records}


def beside_peers(runs: pd.DataFrame, loss: str, heading: str) -> pd.DataFrame:
    """Geometric means by problem. Each ratio is over the seeds that both have."""
    losses = runs.pivot_table(loss, ["problem", "seed"], "method", sort=False)
    columns = {heading: losses["skgps"]}
    for peer in losses.columns.drop("skgps"):
        columns[f"{peer} over ours"] = losses[peer] / losses["skgps"]
    logs = np.log(pd.DataFrame(columns))
    return np.exp(logs.groupby("problem", sort=False).mean())


def report(name: str, table: pd.DataFrame, digits: int = 3) -> None:
    """Print a table, and save it for the manual."""

    def text(value: Any) -> str:
        if not isinstance(value, float):
            return str(value)
        if pd.isna(value):
            return "-"
        whole = 10**digits <= abs(value) < 1e7
        return f"{value:,.0f}" if whole else f"{value:.{digits}g}"

    table = table.map(text)
    table.to_csv(RESULTS / f"{name}.csv", index=False)
    print(f"\n{name}\n{table.to_string(index=False)}", flush=True)
    _record_machine()


def processor() -> str:
    cpu, info = platform.processor(), Path("/proc/cpuinfo")
    if info.exists():
        names = [s for s in info.read_text().splitlines() if "model name" in s]
        cpu = names[0].split(": ")[1] if names else cpu
        cpu += " with AVX-512" * ("avx512f" in info.read_text())
    return f"{os.cpu_count()} cores of an {cpu}"


def _record_machine() -> None:
    packages = "numpy scipy scikit-learn numba torch botorch gpytorch optuna "
    packages += "openturns pymoo SALib smt gpboost scikit-optimize"
    installed = {d.name: d.version for d in metadata.distributions()}
    versions = ", ".join(
        f"{p} {installed[p]}" for p in packages.split() if p in installed
    )
    (RESULTS / "machine.txt").write_text(
        f"{processor()}, {platform.system()}, Python "
        f"{platform.python_version()}, {versions}.\n"
    )
