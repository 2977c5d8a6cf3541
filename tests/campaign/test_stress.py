"""Threads, process pools, Ctrl-C and kills lose nothing that was finished.

Set STRESS_SEEDS to repeat the random cases with that many seeds.
"""

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext, suppress
from functools import partial

import numpy as np
import pytest
from scipy import stats

from skgps import ReliabilityGP, TSMultiObjective, TSOptimizer
from skgps.optimize import read_journal

SEEDS = range(int(os.environ.get("STRESS_SEEDS", 1)))
BOX = [(0.0, 1.0)] * 2
OWNERS = {
    "single": partial(TSOptimizer, BOX),
    "several": partial(TSMultiObjective, BOX, 2),
    "study": partial(ReliabilityGP, [stats.norm()] * 2, above=3.0),
}
forks = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and signals")


def in_threads(work, count):
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(work, range(count)))


@pytest.fixture
def hasty_threads():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(usual)


@pytest.mark.usefixtures("hasty_threads")
@pytest.mark.parametrize("seed", SEEDS)
def test_calls_from_many_threads_all_reach_the_journal(tmp_path, seed):
    def work(k):
        rng, kept, waiting = np.random.default_rng([seed, k]), [], []
        for action in rng.integers(6, size=15):
            point = optimizer.ask()
            if action == 0:
                optimizer.cancel(point)
            elif action == 1:
                waiting.append(point)
                optimizer.set_dimensions([(0.0, 1.0 + rng.random()), BOX[1]])
            else:
                optimizer.tell(point, sum(point))
                kept.append(point)
                assert point[0] in optimizer.to_sheet()["x0"].tolist()
        return kept, waiting

    path = tmp_path / "run"
    with TSOptimizer(BOX, journal=path, n_initial_points=999) as optimizer:
        kept, waiting = (sum(part, []) for part in zip(*in_threads(work, 6)))
        optimizer.set_dimensions(BOX)
    with TSOptimizer(BOX, journal=path) as reopened:
        assert sorted(reopened.Xi) == sorted(kept) and reopened.Xi == optimizer.Xi
        assert reopened.yi == list(map(sum, reopened.Xi))
        assert sorted(reopened.pending_) == sorted(waiting)
    assert len(np.unique(kept + waiting, axis=0)) == len(kept + waiting)


def test_a_slow_proposal_keeps_no_result_from_the_disk(tmp_path):
    def slow(_):
        if next(checks) == 8:  # The ninth proposal waits for every other run.
            proposing.set()
            deadline = time.monotonic() + 60
            while len(read_journal(path)) < 9 and time.monotonic() < deadline:
                time.sleep(0.01)
            seen.append(len(read_journal(path)))
        return True

    def function(x):
        assert next(calls) == 0 or proposing.wait(60)
        return sum(x)

    def by_hand():
        assert proposing.wait(60)
        optimizer.tell([0.5, 0.5], 7.0)

    path, proposing, seen = tmp_path / "run", threading.Event(), []
    checks, calls = iter(range(999)), iter(range(999))
    optimizer = TSOptimizer(BOX, journal=path, n_initial_points=99, random_state=0)
    ask = optimizer._propose
    optimizer._propose = lambda n, **k: all(map(slow, range(n))) and ask(n, **k)
    with ThreadPoolExecutor(9) as pool:
        pool.submit(by_hand)
        optimizer.run(function, 9, executor=pool, n_parallel=8)
    assert seen == [9] and len(journalled(path)) == 10


@pytest.mark.parametrize("owner", OWNERS)
def test_an_unreadable_result_is_shown_and_the_others_are_kept(tmp_path, owner):
    def function(x):
        return (12.375, "log.txt") if everyone.wait(60) == 0 else result(owner, x)

    everyone, path = threading.Barrier(4), tmp_path / "run"
    with ThreadPoolExecutor(4) as pool, pytest.raises(ValueError) as raised:
        OWNERS[owner](journal=path).run(function, 4, executor=pool, progress=False)
    assert "(12.375, 'log.txt')" in " ".join(raised.value.__notes__)
    assert len(read_journal(path)) == 3


def test_errors_that_ctrl_c_causes_are_no_failed_runs():
    def function(_):
        assert next(calls) == 0 or struck.wait(60)
        raise FileNotFoundError("The solver wrote no result.")

    def strike(_):  # The loop learns of Ctrl-C only after two workers have.
        struck.set()
        until(lambda: len(optimizer.yi) == 3)
        raise KeyboardInterrupt

    optimizer, calls, struck = TSOptimizer(BOX), iter(range(3)), threading.Event()
    with ThreadPoolExecutor(3) as pool, pytest.raises(KeyboardInterrupt):
        options = {"executor": pool, "catch": OSError, "callback": strike}
        with warnings.catch_warnings(action="ignore"):
            optimizer.run(function, 3, **options)
    assert np.isnan(optimizer.yi).tolist() == [True]


def test_one_error_of_many_futures_is_noted_once_and_queued_runs_are_dropped():
    def function(_):
        started.append(everyone.wait(60) if len(started) < 12 else time.sleep(0.5))
        raise error

    error, everyone, started = OSError("broken pool"), threading.Barrier(12), []
    with ThreadPoolExecutor(12) as pool, pytest.raises(OSError):
        TSOptimizer(BOX).run(function, 60, executor=pool, n_parallel=60)
    assert len(error.__notes__) == len(started) < 60


def result(owner, x):
    return [x[0], 1 - x[0] * x[1]] if owner == "several" else np.sin(3 * x[0]) + x[1]


def simulate(owner, log, seconds, x):
    """Notes its start and its end in a file, which no signal can tear."""
    with open(log, "ab", buffering=0) as file:
        file.write(b"start %r %r\n" % tuple(x))
        time.sleep(seconds * (0.5 + hash(x[0]) % 997 / 997))
        file.write(b"end %r %r\n" % tuple(x))
    return result(owner, x)


def logged(log, event):
    lines = log.read_text().splitlines() if log.exists() else []
    return {tuple(map(float, s.split()[1:])) for s in lines if s.startswith(event)}


def journalled(path):
    points = list(read_journal(path).iloc[:, :2].itertuples(False, None))
    assert len(set(points)) == len(points)
    return set(points)


def run_as_a_terminal_job(owner, workers, folder, seconds, seed):
    os.setsid()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    warnings.simplefilter("ignore")
    pool = {
        "none": nullcontext,
        "threads": partial(ThreadPoolExecutor, 8),
        "processes": partial(
            ProcessPoolExecutor, 8, multiprocessing.get_context("fork")
        ),
    }[workers]()
    keeper = OWNERS[owner](journal=folder / "run", random_state=seed)
    function = partial(simulate, owner, folder / "log", seconds)
    options = {"progress": False}
    with pool as executor:
        if workers == "processes" and owner == "several":  # It has idle workers.
            executor.submit(int).result()
            options["n_parallel"] = 5
        try:
            keeper.run(function, 9999, executor=executor, **options)
        except (KeyboardInterrupt, RuntimeError) as error:  # Imports can wrap it.
            assert KeyboardInterrupt in (type(error), type(error.__cause__))
        (folder / "left").touch()


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


@pytest.fixture
def job(tmp_path):
    def start(owner, workers, seconds, seed=0):
        arguments = owner, workers, tmp_path, seconds, seed
        context = multiprocessing.get_context("fork")
        jobs.append(context.Process(target=run_as_a_terminal_job, args=arguments))
        jobs[0].start()
        return jobs[0]

    jobs = []
    yield start
    with suppress(ProcessLookupError):
        os.killpg(jobs[0].pid, signal.SIGKILL)


def struck(child, folder, strike, seed):
    """The runs that began, that ended, and that the journal has, after a signal."""
    rng, log = np.random.default_rng(seed), folder / "log"
    count = rng.integers(1, 20)  # The model takes over after 6 or 12.
    until(lambda: len(logged(log, "end")) >= count)
    time.sleep(rng.uniform(0, 0.1))
    for _ in range(4):  # Python drops a Ctrl-C that lands in a finaliser.
        if child.is_alive():
            os.killpg(child.pid, strike)
            child.join(30)
    return logged(log, "start"), logged(log, "end"), journalled(folder / "run")


@forks
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("workers", ["none", "threads", "processes"])
@pytest.mark.parametrize("owner", OWNERS)
def test_ctrl_c_at_a_random_moment_loses_no_run(job, tmp_path, owner, workers, seed):
    child = job(owner, workers, 0.02 if workers == "none" else 0.2, seed)
    case = [seed, len(owner), len(workers)]
    begun, ended, kept = struck(child, tmp_path, signal.SIGINT, case)
    assert child.exitcode == 0 and kept == ended
    # Only an evaluation in the interrupted thread itself is cut short.
    assert len(begun - ended) <= (workers == "none")


@forks
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("workers", ["threads", "processes"])
@pytest.mark.parametrize("owner", OWNERS)
def test_a_kill_loses_at_most_the_run_being_written(
    job, tmp_path, owner, workers, seed
):
    child, case = job(owner, workers, 0.5, seed), [seed, len(owner), len(workers)]
    _, ended, kept = struck(child, tmp_path, signal.SIGKILL, case)
    assert kept <= ended and len(ended - kept) <= 1


@pytest.mark.filterwarnings("ignore:After run had ended")
def test_a_study_keeps_the_results_that_come_after_it_was_left(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    def function(_):
        return 2.0 * (not next(calls) or left.wait(60))

    study, left = OWNERS["study"](), threading.Event()
    for name in ("_report", "_wind_down"):
        monkeypatch.setattr(f"skgps.campaign._run.Run.{name}", interrupt)
    with ThreadPoolExecutor(3) as pool, pytest.raises(KeyboardInterrupt):
        calls = iter(range(3))
        try:
            study.run(function, 3, executor=pool)
        finally:
            assert len(study.pending_) == 2
            left.set()
    assert study.runs_["y"].tolist() == [2.0] * 3 and study.pending_ == []


@forks
def test_a_second_ctrl_c_leaves_and_late_results_are_still_recorded(job, tmp_path):
    child, log = job("single", "threads", 3.0), tmp_path / "log"
    until(lambda: len(logged(log, "start")) == 8)
    for _ in range(2):
        time.sleep(0.1)
        assert not (tmp_path / "left").exists()
        os.killpg(child.pid, signal.SIGINT)
    until((tmp_path / "left").exists)
    assert not logged(log, "end")
    child.join(120)
    assert journalled(tmp_path / "run") == logged(log, "start")
