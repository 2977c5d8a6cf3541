"""Thread pools that do not fight BLAS for the cores."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any, TypeVar

from joblib import Parallel, cpu_count
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")

# Below this many rows, waking BLAS's threads costs more than they save.
_SMALL_MATRIX = 1200

_lock = threading.Lock()
_holders = 0
_saved: list[int] = []


@cache
def _blas_libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


def _set_threads(library: Any, count: int) -> None:
    """Set a limit without becoming OpenBLAS's "controlling thread".

    From threadpoolctl 3.8 on, the first thread to set a limit is the only one heard. A
    limit could then not be restored by another thread, nor set by the user's own.
    """
    getattr(library, "_real_set_num_threads", library.set_num_threads)(count)


@contextmanager
def single_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread, then restore it.

    The limit is process-wide. Holders are counted, because two of threadpoolctl's
    own contexts that overlap in different threads can leave it in place for good.
    """
    global _holders
    with _lock:
        if _holders == 0:
            _saved[:] = [library.num_threads for library in _blas_libraries()]
            for library in _blas_libraries():
                _set_threads(library, 1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                for library, count in zip(_blas_libraries(), _saved):
                    if library.num_threads == 1:  # Or the user has set it since.
                        _set_threads(library, count)


def blas_threads_for(n_rows: int) -> AbstractContextManager[None]:
    """Use one BLAS thread for small matrices, and the user's setting otherwise."""
    return single_blas_thread() if n_rows < _SMALL_MATRIX else nullcontext()


def thread_count(n_jobs: int | None) -> int:
    """Resolve `n_jobs`. None means as many threads as the user allows BLAS."""
    if n_jobs is not None:
        return n_jobs if n_jobs > 0 else max(1, cpu_count() + 1 + n_jobs)
    with _lock:
        counts = _saved if _holders else [b.num_threads for b in _blas_libraries()]
        return min(counts, default=0) or cpu_count()


def run_in_threads(
    work: Callable[[T], R],
    items: Sequence[T],
    n_jobs: int | None,
    done: Callable[[], None] | None = None,
) -> list[R]:
    """Apply `work` to each item, in threads that each use one BLAS thread."""
    n_threads = 1 if len(items) < 2 else min(thread_count(n_jobs), len(items))
    pool = ThreadPoolExecutor(n_threads) if n_threads > 1 else None
    results = []
    with single_blas_thread():
        try:
            for result in pool.map(work, items) if pool else map(work, items):
                results.append(result)
                if done:
                    done()
        finally:
            if pool:
                pool.shutdown(cancel_futures=True)
    return results


def spans(n: int, size: int) -> list[slice]:
    """Cut range(n) into slices of at most `size`."""
    return [slice(start, min(start + size, n)) for start in range(0, n, size)]


def streamed(calls: Iterator[Any], n_jobs: int | None, **options: Any) -> Iterator[Any]:
    """The results of joblib's delayed calls in order, as they come if possible."""
    try:
        parallel = Parallel(n_jobs, return_as="generator", batch_size=1, **options)
    except ValueError:  # Not every backend can stream its results.
        parallel = Parallel(n_jobs, **options)
    return parallel(calls)
