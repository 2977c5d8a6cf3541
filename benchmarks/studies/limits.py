"""The manual's limits at full size, under a cap on memory; and large campaigns.

    python -m benchmarks.studies.limits [limits|campaigns]

A limit *works* if its request gives a finite answer within the cap and ten minutes.
The cap is on the address space, in a process of its own.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import skgps
from benchmarks.common import report, resume
from benchmarks.problems.optimization import hartmann

CAP, SECONDS = 4 * 2**30, 600
RNG = np.random.default_rng(0)


def table(n: int, d: int, noise: float = 0.1) -> tuple:
    X = RNG.random((n, d))
    return X, np.sin(3 * X[:, 0]) + X[:, 1] ** 2 + noise * RNG.standard_normal(n)


def sampled(X, y, **options):
    sampler = skgps.PathwiseSampler(random_state=0, **options).fit(X, y)
    return sampler.sample_paths(2)(X[:10])


def with_levels(n: int, count: int) -> tuple:
    X, y = table(n, 2)
    kind = pd.Categorical.from_codes(RNG.integers(count, size=n), range(count))
    return pd.DataFrame(X, columns=["a", "b"]).assign(kind=kind), y


def proposed(space, X, y, count: int = 2, **options):
    """The numbers in a batch from the model."""
    several = y.ndim > 1 and "outputs" not in options
    kind, more = (
        (skgps.TSMultiObjective, y.shape[1:]) if several else (skgps.TSOptimizer, ())
    )
    optimizer = kind(space, *more, n_initial_points=4, random_state=0, **options)
    optimizer.tell(X, y)
    return pd.DataFrame(optimizer.ask(count)).select_dtypes("number")


def optimizer_levels():
    X, y = with_levels(40, 20_000)
    space = {"a": (0.0, 1.0), "b": (0.0, 1.0), "kind": list(map(str, range(20_000)))}
    return proposed(space, X.assign(kind=X["kind"].astype(str)), y)


def shapley_groups():
    groups = [f"g{k // 2}" for k in range(28)]
    problem = {"num_vars": 28, "names": list(map(str, range(28))), "groups": groups}
    analysis = skgps.ShapleyGP(problem | {"bounds": [[0, 1]] * 28}, random_state=0)
    return analysis.fit(*table(100, 28)).to_frame().select_dtypes("number")


def longest_curve():
    X, names = table(40, 3)[0], [f"y{k}" for k in range(2000)]
    Y = np.sin(X @ RNG.normal(0, 3, size=(3, 2000)))

    def misfit(run):
        return sum(
            (run[name] - aim) ** 2 for name, aim in zip(names, Y[:2].mean(axis=0))
        )

    return proposed([(0.0, 1.0)] * 3, X, Y, outputs=names, objective=misfit)


def with_a_source():
    X, y = table(10**4, 4)
    is_target = np.arange(len(X)) < 20
    return sampled(np.column_stack([X, is_target]), y, source=skgps.Source(4, target=1))


def largest_pool():
    X, y = table(10_000_000, 2)
    pool = pd.DataFrame(X, columns=["a", "b"], copy=False)
    return proposed(pool, pool[:20], y[:20])


def largest_integers():
    X, y = table(12, 2)
    return proposed([(0, 2**53 - 1)] * 2, (X * 2**53).astype(int), y)


LIMITS = {
    "1,000,000 rows, sparse solver": lambda: sampled(*table(10**6, 4), solver="sparse"),
    "100,000 rows, conjugate gradients": lambda: sampled(*table(10**5, 4), solver="cg"),
    "10,000 rows, Cholesky": lambda: sampled(*table(10**4, 4), solver="cholesky"),
    "10,000 rows with a source": with_a_source,
    "2,000 inputs": lambda: sampled(*table(100, 2000)),
    "20,000 levels": lambda: sampled(*with_levels(300, 20_000)),
    "20,000 levels, optimizer": optimizer_levels,
    "2,000 targets": lambda: sampled(
        X := table(30, 2)[0], np.sin(X @ RNG.normal(size=(2, 2000)))
    ),
    "1,000 inputs of an analysis": lambda: (
        skgps.SobolGP([stats.uniform()] * 1000, random_state=0)
        .fit(*table(100, 1000))
        .total_order_
    ),
    "14 groups, exact Shapley": shapley_groups,
    "2,000 dimensions": lambda: proposed([(0.0, 1.0)] * 2000, *table(40, 2000)),
    "2,000 outputs": longest_curve,
    "6 objectives": lambda: proposed(
        [(0.0, 1.0)] * 6, X := table(60, 6)[0], np.cos(2 * X) + X[:, ::-1]
    ),
    "100,000 initial points": lambda: skgps.TSOptimizer([(0.0, 1.0)] * 6).ask(10**5),
    "2,000 points from a model": lambda: proposed(
        [(0.0, 1.0)] * 6, *table(40, 6), 2000
    ),
    "10,000,000 rows of a pool, 2 columns": largest_pool,
    "Integers up to 2**53": largest_integers,
}


def at_limit(name: str) -> None:
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    start = time.perf_counter()
    assert np.isfinite(np.asarray(LIMITS[name](), dtype=float)).all()
    peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    print(json.dumps({"s": time.perf_counter() - start, "GB": int(peak) / 1e6}))


def run_limit(name: str) -> dict:
    # A model that fails is replaced by space-filling points, which must not count.
    command = [
        sys.executable,
        "-W",
        "error:The model failed",
        "-m",
        "benchmarks.studies.limits",
    ]
    try:
        done = subprocess.run(
            [*command, "at_limit", name],
            capture_output=True,
            text=True,
            timeout=SECONDS,
        )
    except subprocess.TimeoutExpired:
        return {"works": "no: too slow"}
    if done.returncode:
        last = done.stderr.strip().rpartition("\n")[2][:200]
        return {"works": f"no: {last or done.returncode}"}
    return {"works": "yes"} | json.loads(done.stdout.splitlines()[-1])


def limits() -> None:
    runs = resume("limits", run_limit, [{"name": name} for name in LIMITS], timed=True)
    runs.columns = ["Size", "Works", "Seconds", "Peak (GB)"]
    report("limits", runs, 2)


def seconds(prepare) -> float:
    """The least of three times of a call that is prepared afresh."""
    times = []
    for _ in range(3):
        call, start = prepare(), time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def telling(count: int, digits: int, ids: bool):
    journal = Path(tempfile.mkdtemp()) / "journal"
    optimizer = skgps.TSOptimizer(dict.fromkeys("abcd", (0.0, 1.0)), journal=journal)
    optimizer.ask(count)
    sheet = (
        optimizer.to_sheet().round(digits).assign(y=RNG.random(count)).sample(frac=1)
    )

    def call():
        optimizer.tell(sheet if ids else sheet.drop(columns="run_id"))
        assert not optimizer._state.pending

    return call


def informed(pool: pd.DataFrame):
    optimizer = skgps.TSOptimizer(pool, random_state=0)
    optimizer.tell(pool[:40], list(map(hartmann, pool[:40].to_numpy())))
    optimizer.cancel(optimizer.ask())
    return optimizer


def campaigns() -> None:
    rows = []
    for digits, ids in ((3, True), (3, False), (1, False)):
        small, large = (
            seconds(partial(telling, n, digits, ids)) for n in (1000, 10_000)
        )
        job = f"Tell 10,000 rows, {digits} decimal(s), {'with' if ids else 'no'} ids"
        rows.append([job, large, "1,000 rows", large / small])
    optimizer = informed(pd.DataFrame(RNG.random((10**6, 6)), columns=list("abcdef")))
    one = seconds(lambda: optimizer.cancel() or optimizer.ask)
    for job, call in (
        ("A plate of 24", lambda: optimizer.ask(24)),
        ("A plate of 96", lambda: optimizer.ask(96)),
        ("remaining_gain", optimizer.remaining_gain),
    ):
        took = seconds(lambda call=call: optimizer.cancel() or call)
        rows.append([f"{job}, from a million rows", took, "one point", took / one])
    parts = {f"p{k}": np.linspace(0, 1, 101) for k in range(60)}
    plates = (
        seconds(
            lambda s=s: (
                lambda: skgps.TSOptimizer(s, constraint=" + ".join(s) + " == 1").ask(96)
            )
        )
        for s in (dict.fromkeys(parts, (0.0, 1.0)), parts)
    )
    real, stepped = plates
    rows.append(
        ["A first plate of 60 parts in steps", stepped, "no steps", stepped / real]
    )
    columns = ["Job", "Seconds", "Beside", "Ratio of times"]
    report("campaign_sizes", pd.DataFrame(rows, columns=columns), 2)


if __name__ == "__main__":
    if sys.argv[1:2] == ["at_limit"]:
        at_limit(sys.argv[2])
    else:
        for part in sys.argv[1:] or ["limits", "campaigns"]:
            globals()[part]()
