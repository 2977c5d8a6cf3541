"""Threads, progress and the compile cache leave the user's process as it was."""

import io
import itertools
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from support import run_python
from threadpoolctl import threadpool_info

from skgps import TSOptimizer
from skgps._utils import _progress as progress
from skgps._utils import check_between, run_in_threads, single_blas_thread
from skgps._utils.elementary import cosine, decay, sine
from skgps._utils.jit import jit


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
def load(tmp_path, monkeypatch):
    """Define a loop anew, as a new process would, so that only its cache remains."""
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    source = tmp_path / "loop.py"

    def load(factor=None):
        if factor:
            source.write_text(f"def times(x): return {factor} * x")
        names = {"__name__": "builtins"}
        exec(compile(source.read_text(), source, "exec"), names)
        return jit()(names["times"])

    load(2)
    return load


def result_and_hits(loop, x=21):
    return loop(x), len(loop.stats.cache_hits)


@pytest.mark.parametrize(
    "damage",
    [
        lambda good: b"",
        lambda good: good[:99],
        lambda good: good.replace(b"numba.core", b"numbX.core"),
        lambda good: good[:999] + bytes(999) + good[1998:],
    ],
)
def test_a_damaged_cache_is_replaced(load, tmp_path, damage):
    load()(21)
    for file in tmp_path.glob("__pycache__/*"):
        file.write_bytes(damage(file.read_bytes()))
    assert [result_and_hits(load()) for _ in range(2)] == [(42, 0), (42, 1)]


def test_an_upgrade_on_a_full_disk_never_runs_the_old_code(load):
    resource = pytest.importorskip("resource")
    assert load()(21) == 42
    upgraded, usual = load(30), resource.getrlimit(resource.RLIMIT_FSIZE)
    # There is room for a small file, such as an index, but not for code.
    resource.setrlimit(resource.RLIMIT_FSIZE, (3000, usual[1]))
    try:
        result = upgraded(21)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert result == 630
    assert [result_and_hits(load()) for _ in range(2)] == [(630, 0), (630, 1)]


def test_a_change_to_the_helpers_renews_a_loop(load, monkeypatch):
    load()(21)
    monkeypatch.setattr("skgps._utils._compile_cache._SHARED_SOURCE", b"new")
    assert result_and_hits(load()) == (42, 0)


def test_processes_that_start_together_keep_their_signatures_apart(load, tmp_path):
    load()(21)
    first = {file: file.read_bytes() for file in tmp_path.glob("__pycache__/*")}
    for file in first:  # The second process finds the cache empty too.
        file.unlink()
    load()(0.25)
    for file, content in first.items():
        file.write_bytes(content)
    assert result_and_hits(load(), 0.25) == (0.5, 1)
    assert result_and_hits(load(), 2**60 + 1) == (2**61 + 2, 1)


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="it needs user ids")
def test_a_read_only_install_compiles_once_even_if_two_start_together(tmp_path):
    (tmp_path / "loop.py").write_text(
        "from skgps._utils.jit import jit\n@jit()\ndef twice(x): return 2 * x"
    )
    # Files in the folders' places stop even the superuser from writing there.
    (blocked := tmp_path / "__pycache__").touch()
    env = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    env |= dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(blocked))
    env["TMPDIR"] = str(tmp_path)
    use = "import loop\nprint(loop.twice(21), len(loop.twice.stats.cache_hits))\n"

    def run(code):
        return run_python(code, cwd=tmp_path, env=env).split()

    with ThreadPoolExecutor(2) as pool:
        assert [found[0] for found in pool.map(run, [use, use])] == ["42", "42"]
    # A folder that anyone could have written is not trusted.
    share = f"import os, sys; os.chmod('skgps-{os.getuid()}', 0o777)\n"
    assert run(use + share + "del sys.modules['loop']\n" + use) == [
        *("42", "1"),
        *("42", "0"),
    ]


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


@pytest.mark.parametrize("stream", [None, closed()])
def test_a_run_needs_no_standard_error(monkeypatch, capsys, stream):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        assert len(TSOptimizer([(0.0, 1.0)]).run(sum, 3, progress=True).x_iters) == 3
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("terminal", [False, True])
def test_a_log_file_gets_a_few_lines_and_a_terminal_a_bar(monkeypatch, terminal):
    stream, clock = io.StringIO(), itertools.count()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress.time, "monotonic", lambda: next(clock))
    with progress.Progress(1000, "Work") as bar:
        for _ in range(1000):
            bar.step()
    text = stream.getvalue()
    assert ("\r" in text) == terminal and "1000/1000" in text
    assert terminal or 3 < text.count("\n") <= 10
