"""Timing, memory, resumable runs and reports, shared by the benchmarks."""

import json
import os
import platform
import time
from collections.abc import Callable, Iterable
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

HERE = Path(__file__).parent
RESULTS = HERE / "results"  # Tables and plots, which the manual includes.
RUNS = HERE / "runs"  # One line a finished run, so that a benchmark can resume.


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


def resume(
    name: str, run: Callable[..., dict], jobs: Iterable[dict], n_jobs: int = 1
) -> pd.DataFrame:
    """Call `run(**job)` for each job not yet on file, saving results as they come."""
    RUNS.mkdir(exist_ok=True)
    path = RUNS / f"{name}.jsonl"
    done = {}
    for line in path.read_text().splitlines() if path.exists() else []:
        if line.endswith("}}"):  # An interrupted write leaves a torn line.
            record = json.loads(line)
            done[json.dumps(record["job"])] = record["result"]
    jobs = list(jobs)
    todo = [job for job in jobs if json.dumps(job) not in done]
    results = Parallel(n_jobs, return_as="generator")(delayed(run)(**j) for j in todo)
    for result, job in zip(results, todo):
        done[json.dumps(job)] = result
        with path.open("a") as file:
            file.write("\n" + json.dumps({"job": job, "result": result}))
        print(job, flush=True)
    return pd.DataFrame([job | done[json.dumps(job)] for job in jobs])


def beside_peers(runs: pd.DataFrame, loss: str, heading: str) -> pd.DataFrame:
    """Geometric means by problem. Each ratio is over the seeds that both have."""
    losses, seconds = (
        runs.pivot_table(name, ["problem", "seed"], "method", sort=False)
        for name in (loss, "seconds")
    )
    columns = {heading: losses["skgps"], "Seconds": seconds["skgps"]}
    for peer in losses.columns.drop("skgps"):
        columns[f"{peer} over ours"] = losses[peer] / losses["skgps"]
    if "BoTorch" in seconds:
        columns["Speed-up"] = seconds["BoTorch"] / seconds["skgps"]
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


def _record_machine() -> None:
    cpu, info = platform.processor(), Path("/proc/cpuinfo")
    if info.exists():
        names = [s for s in info.read_text().splitlines() if "model name" in s]
        cpu = names[0].split(": ")[1] if names else cpu
        cpu += " with AVX-512" * ("avx512f" in info.read_text())
    packages = "numpy scipy scikit-learn numba torch botorch gpytorch optuna "
    packages += "openturns pymoo SALib smt"
    installed = {d.name: d.version for d in metadata.distributions()}
    versions = ", ".join(
        f"{p} {installed[p]}" for p in packages.split() if p in installed
    )
    (RESULTS / "machine.txt").write_text(
        f"{os.cpu_count()} cores of an {cpu}, {platform.system()}, Python "
        f"{platform.python_version()}, {versions}.\n"
    )
