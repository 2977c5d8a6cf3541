"""Threads, progress and the compile cache leave the user's process as it was."""

import io
import itertools
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import run_python

from skgps import TSOptimizer
from skgps._utils import _progress as progress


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


def test_loops_compile_when_their_cache_cannot_be_written(tmp_path):
    (tmp_path / "loop.py").write_text(
        "from skgps._utils.jit import jit\n@jit()\ndef twice(x): return 2 * x"
    )
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (9, 9))\n"
    use = "import loop; print(loop.twice(21))"
    assert run_python(full + use, cwd=tmp_path) == "42\n"
    assert not list(tmp_path.glob("**/*.nbi"))
    run_python(use, cwd=tmp_path)
    (index,) = tmp_path.glob("**/*.nbi")  # With room, the cache is used.
    index.write_bytes(index.read_bytes()[:30])
    assert run_python(use, cwd=tmp_path) == "42\n"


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

    def hits(_=None):
        use = "from loop import twice; print(twice(21), len(twice.stats.cache_hits))"
        return run_python(use, cwd=tmp_path, env=env).split()

    with ThreadPoolExecutor(2) as pool:
        assert [found[0] for found in pool.map(hits, range(2))] == ["42", "42"]
    assert hits() == ["42", "1"]
    (tmp_path / f"skgps-{os.getuid()}").chmod(0o777)  # Anyone could have written it.
    assert hits() == ["42", "0"]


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
