"""The run loop, alone and on executors."""

import os
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

from skgps import Source, TSMultiObjective, TSOptimizer

pytestmark = pytest.mark.usefixtures("quick_search")

BOX = [(0.0, 1.0)] * 2


def raising_at(call, error):
    calls = iter(range(1, 1000))

    def function(x):
        if next(calls) == call:
            raise error
        return sum(x)

    return function


def test_callback_sees_each_result_and_can_stop():
    seen = []
    result = TSOptimizer(BOX).run(
        sum, 20, callback=[lambda r: len(r.x_iters) == 4, seen.append]
    )
    assert [len(r.x_iters) for r in seen] == [1, 2, 3, 4] and len(result.x_iters) == 4
    assert "callback <lambda> stopped" in result.message
    assert TSOptimizer(BOX).run(sum, 2).message == "All 2 evaluations are done."


@pytest.mark.parametrize("error", [KeyboardInterrupt(), RuntimeError("no mesh")])
def test_an_interrupted_run_keeps_its_results_and_can_go_on(error):
    optimizer = TSOptimizer(BOX)
    with pytest.raises(type(error)):
        optimizer.run(raising_at(4, error), 10)
    assert len(optimizer.Xi) == 3 and optimizer.pending_ == []
    assert len(optimizer.run(sum, 2).x_iters) == 5


def test_caught_errors_are_reported_and_recorded_as_failures():
    with pytest.warns(UserWarning, match="no mesh"):
        result = TSOptimizer(BOX).run(
            raising_at(2, RuntimeError("no mesh")), 4, catch=RuntimeError
        )
    assert np.isnan(result.func_vals).tolist() == [False, True, False, False]


def test_an_objective_that_changes_its_point_changes_no_record():
    result = TSOptimizer(BOX).run(lambda x: x.pop(), 3)
    assert [x[1] for x in result.x_iters] == result.func_vals.tolist()


def test_an_objective_that_forgets_to_return_is_reported():
    with pytest.warns(UserWarning, match="returned None"):
        assert TSOptimizer(BOX).run(lambda x: None, 2).x is None


def test_progress_is_shown_only_if_asked_or_long(capsys):
    TSOptimizer(BOX).run(sum, 3)
    assert capsys.readouterr() == ("", "")
    TSOptimizer(BOX).run(sum, 3, progress=True)
    assert "3/3" in capsys.readouterr().err


def test_a_slow_evaluation_holds_up_no_other_worker():
    calls, others_done = iter(range(100)), threading.Event()

    def function(x):
        call = next(calls)
        if call == 0:
            assert others_done.wait(60)
        elif call == 11:
            others_done.set()
        return sum(x)

    with ThreadPoolExecutor(2) as pool:
        assert len(TSOptimizer(BOX).run(function, 12, executor=pool).x_iters) == 12


def test_all_workers_are_filled_and_an_error_loses_no_other_result():
    everyone, calls = threading.Barrier(4), iter(range(100))

    def function(x):
        call = next(calls)
        everyone.wait(60)
        if call == 0:
            raise RuntimeError("no licence")
        time.sleep(0.3)
        return x

    optimizer = TSMultiObjective(BOX, 2)
    with ThreadPoolExecutor(4) as pool, pytest.raises(RuntimeError, match="licence"):
        optimizer.run(function, 4, executor=pool)
    assert len(optimizer.to_frame()) == 3 and optimizer.pending_ == []


def test_more_workers_than_points_end_a_run_only_when_all_are_tried():
    def function(p):
        return np.sin(p["n"]) + (p["mesh"] == "coarse")

    source = Source("mesh", "fine", {"coarse": 1, "fine": 10})
    optimizer = TSOptimizer({"n": (1, 7)}, source=source, random_state=0)
    points = [{"n": n, "mesh": mesh} for n in (1, 2, 4, 6, 7) for mesh in source.cost]
    optimizer.tell(points, list(map(function, points)))
    with ThreadPoolExecutor(3) as pool, pytest.warns(UserWarning, match="exhausted"):
        optimizer.run(function, 30, executor=pool)
    assert sorted(optimizer.to_frame().query("mesh == 'fine'")["n"]) == [*range(1, 8)]


def test_process_pool_with_a_journal(tmp_path):
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        with TSOptimizer(BOX, journal=tmp_path / "run") as optimizer:
            result = optimizer.run(sum, 9, executor=pool)
        assert result.func_vals.tolist() == list(map(sum, result.x_iters))
        assert TSOptimizer(BOX, journal=tmp_path / "run").Xi == result.x_iters


def test_only_the_functions_own_errors_are_caught():
    optimizer = TSOptimizer(BOX)
    # Tasks are pickled either way, and a fork need not import skgps again.
    context = get_context("fork" if sys.platform == "linux" else "spawn")
    with ProcessPoolExecutor(1, context) as pool:
        with pytest.raises(Exception, match="pickle|local object"):
            optimizer.run(lambda x: 1.0, 3, executor=pool, catch=Exception)
        assert optimizer.Xi == []
        with pytest.warns(UserWarning, match="TypeError"):
            optimizer.run(float, 1, executor=pool, catch=Exception)
    assert np.isnan(optimizer.yi).tolist() == [True]


@pytest.mark.parametrize("n_parallel", [1, 3])
def test_a_pool_that_is_shut_down_ends_the_run_with_its_results(n_parallel):
    pool, calls = ThreadPoolExecutor(1), iter(range(100))

    def function(x):
        if next(calls) == 1:
            pool.shutdown(wait=False, cancel_futures=True)
        return sum(x)

    with pytest.warns(UserWarning, match="shut down"):
        result = TSOptimizer(BOX).run(function, 9, executor=pool, n_parallel=n_parallel)
    assert len(result.x_iters) == 2 and "shut down" in result.message


def test_dask_run_sets_its_demand_and_survives_a_killed_worker(dask_client, tmp_path):
    """One test, since starting a cluster takes most of its time."""
    optimizer, asked = TSOptimizer(BOX), []
    options = {"executor": dask_client, "n_parallel": 5, "catch": ValueError}
    optimizer.run(
        sum, 5, callback=lambda _: asked.append(len(optimizer.to_sheet())), **options
    )
    assert asked == [5] * 5

    armed, fired = tmp_path / "armed", tmp_path / "fired"

    def function(x):
        try:
            armed.rename(fired)
        except FileNotFoundError:
            return (x[0] - 0.3) ** 2 + x[1]
        os._exit(1)

    def arm(result):
        if len(result.x_iters) == 6:
            armed.touch()

    optimizer = TSOptimizer(BOX, random_state=0)
    result = optimizer.run(function, 24, executor=dask_client, callback=arm)
    assert fired.exists() and len(np.unique(result.x_iters, axis=0)) == 24
    assert result.func_vals.tolist() == list(map(function, result.x_iters))
    assert result.fun < 0.01


@pytest.mark.parametrize(
    "option",
    [
        {"executor": 4},
        {"callback": 3},
        {"catch": "all"},
        {"n_iter": -1},
        {"n_parallel": 2},
    ],
)
def test_bad_arguments_are_named(option):
    with pytest.raises((TypeError, ValueError), match=next(iter(option))):
        TSOptimizer(BOX).run(sum, **{"n_iter": 1} | option)
