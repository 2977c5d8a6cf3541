"""Threads, progress and the compile cache leave the user's process as it was."""

import io
import os
import shutil
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import numba
import numpy as np
import pytest
from sklearn import config_context, get_config
from support import run_python
from threadpoolctl import threadpool_info

from skgps import TSOptimizer
from skgps._utils import _progress as progress
from skgps._utils import check_between, run_in_threads, single_blas_thread, streamed
from skgps._utils.elementary import cosine, decay, sine


def test_the_suite_runs_on_one_thread():
    assert {pool["num_threads"] for pool in threadpool_info()} == {1}


def test_overlapping_asks_restore_blas_and_leave_others_their_limits():
    run_python(
        """
import os, threading
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info, threadpool_limits
from skgps import TSOptimizer

def counts():
    return {i["num_threads"] for i in threadpool_info() if i["user_api"] == "blas"}

def limited():
    with threadpool_limits(3):
        return counts()

first_in, second_in, first_out = (threading.Event() for _ in range(3))
def ask(entered, leave):
    constraint = lambda x: entered.set() or leave.wait(60)
    TSOptimizer([(0.0, 1.0)], constraint=constraint).ask()

with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as two:
    before = counts()
    first = one.submit(ask, first_in, second_in)
    first_in.wait()
    second = two.submit(ask, second_in, first_out)
    first.result(), first_out.set(), second.result()
    assert counts() == before == {2} or len(before) == 1 == os.cpu_count(), counts()
    assert limited() == {3} and counts() == before
""",
        env=os.environ | {"OPENBLAS_NUM_THREADS": "2"},
    )


def test_elementary_functions_match_long_doubles_at_any_size():
    @numba.njit(fastmath={"contract", "reassoc", "nsz"})  # As in the summing loops.
    def tabulate(x, out):
        for i in range(len(x)):
            out[0, i], out[1, i], out[2, i] = sine(x[i]), cosine(x[i]), decay(abs(x[i]))

    x = np.r_[np.linspace(-1, 1, 4001), np.geomspace(1e-320, 1e308, 4000)]
    x = np.r_[x, np.linspace(1, 400, 4000), 2.0**52 - 0.5]
    tabulate(x, found := np.empty((3, len(x))))
    wide = x.astype(np.longdouble)
    angle = 8 * np.arctan(np.longdouble(1)) * (wide - np.rint(wide))
    assert np.abs(found[:2] - [np.sin(angle), np.cos(angle)]).max() < 5e-15
    # Rounding the exponent costs a relative error that grows with it.
    size = np.minimum(np.abs(wide), 500 * np.log(np.longdouble(2)))
    assert np.all(np.abs(found[2] * np.exp(size) - 1) < 1e-15 * (1 + size))


class PerThreadBlas(threading.local):
    """Stands in for MKL, where each thread has a limit of its own."""

    check_symbols = ("MKL_Set_Num_Threads_Local",)
    num_threads = 8

    def set_num_threads(self, count):
        self.num_threads = count


def test_limits_of_each_thread_are_set_and_restored(monkeypatch):
    blas = PerThreadBlas()
    monkeypatch.setattr("skgps._utils._threads._blas_libraries", lambda: [blas])
    assert run_in_threads(lambda _: blas.num_threads, range(4), 2) == [1] * 4
    with ThreadPoolExecutor(1) as other:
        later = single_blas_thread()
        with single_blas_thread():
            other.submit(later.__enter__).result()
            assert other.submit(lambda: blas.num_threads).result() == 1
        other.submit(later.__exit__, None, None, None).result()
        assert other.submit(lambda: blas.num_threads).result() == 8
    with pytest.raises(ZeroDivisionError):
        run_in_threads(lambda x: 1 / x, [1, 0], 2)
    assert blas.num_threads == 8


@pytest.fixture
def install(tmp_path):
    """A copy of the compiled helpers, with a loop that calls one of them."""
    package = tmp_path / "copied"
    package.mkdir()
    for name in ("jit.py", "elementary.py"):
        shutil.copy(Path(progress.__file__).with_name(name), package)
    (package / "__init__.py").write_text(
        "from .elementary import sine\nfrom .jit import jit\n"
        "@jit()\ndef loop(x): return sine(x)"
    )
    return package


def result_and_hits(path, home):
    env = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    env |= dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(home))
    code = f"import sys; sys.path.insert(0, {str(path)!r})\nfrom copied import loop\n"
    code += "print(round(loop(0.25)), len(loop.stats.cache_hits))"
    return tuple(map(int, run_python(code, env=env).split()))


def test_a_loop_is_cached_until_its_helpers_change(install, tmp_path):
    assert [result_and_hits(tmp_path, tmp_path) for _ in range(2)] == [(1, 0), (1, 1)]
    helpers = install / "elementary.py"
    helpers.write_text(helpers.read_text().replace("return t *", "return -t *"))
    assert result_and_hits(tmp_path, tmp_path) == (-1, 0)


def test_a_loop_in_a_zip_is_cached(install, tmp_path):
    archive = shutil.make_archive(install, "zip", tmp_path, install.name)
    assert [result_and_hits(archive, tmp_path) for _ in range(2)] == [(1, 0), (1, 1)]


def test_a_loop_runs_where_no_folder_can_be_written(install, tmp_path):
    archive = shutil.make_archive(install, "zip", tmp_path, install.name)
    # A file in the folders' place stops even the superuser from writing there.
    (blocked := install / "__pycache__").touch()
    assert result_and_hits(tmp_path, blocked)[0] == 1
    assert result_and_hits(archive, blocked)[0] == 1


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_workers_are_as_quiet_as_their_caller(monkeypatch, capsys, n_jobs):
    def work(x):
        with progress.Progress(1, "Inner"):
            return np.exp(x)

    monkeypatch.setattr(progress, "PATIENCE", -1.0)
    with np.errstate(over="ignore"), progress.Progress(2, "Outer", show=False):
        assert run_in_threads(work, [0.0, 1e3], n_jobs) == [1.0, np.inf]
    assert capsys.readouterr().err == ""
    work(0.0)
    assert "Inner" in capsys.readouterr().err


def test_an_infinite_setting_is_told_why_it_is_refused():
    with pytest.raises(ValueError, match="tol must be a finite number above 0; got"):
        check_between(np.inf, "tol", 0)


def closed():
    stream = io.StringIO()
    stream.close()
    return stream


class BrokenPipe(io.StringIO):
    def flush(self):
        raise BrokenPipeError


@pytest.mark.parametrize("stream", [None, closed(), BrokenPipe()])
def test_a_run_needs_no_standard_error(monkeypatch, capsys, stream):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        assert len(TSOptimizer([(0.0, 1.0)]).run(sum, 3, progress=True).x_iters) == 3
    assert capsys.readouterr().out == ""


def test_only_long_work_gets_a_bar_unasked(monkeypatch, capsys):
    with progress.Progress(1000, "Work") as bar:
        bar.step(400)
        assert capsys.readouterr().err == ""
        monkeypatch.setattr(progress, "PATIENCE", -1.0)
        for _ in range(600):
            bar.step(note="going well")
    text = capsys.readouterr().err
    assert "1000/1000" in text and "going well" in text


def test_a_bar_starts_no_thread_and_fixes_no_start_method():
    run_python(
        """
import multiprocessing, threading
from skgps._utils import Progress
with Progress(1, "Work", show=True):
    assert threading.active_count() == 1
assert multiprocessing.get_start_method(allow_none=True) is None
"""
    )


@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
def test_workers_have_scikit_learns_configuration(backend):
    with config_context(working_memory=7), joblib.parallel_config(backend):
        found = list(streamed((joblib.delayed(get_config)() for _ in range(9)), 2))
        found += run_in_threads(lambda _: get_config(), range(3), 2)
    assert {config["working_memory"] for config in found} == {7}
