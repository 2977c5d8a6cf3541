"""Thread pools that do not fight BLAS for the cores."""

import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

from joblib import Parallel, cpu_count
from sklearn import config_context, get_config
from threadpoolctl import LibController, ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")
_Setting = tuple[LibController, int | None]

# Below this many rows, waking BLAS's threads costs more than they save: in general, and
# for factorisations that follow each other so closely that the threads stay awake.
_SMALL_MATRIX, _SMALL_FACTOR = 1200, 500

_lock = threading.Lock()
_holders: Counter[_Setting] = Counter()  # for each `_setting`
_saved: dict[_Setting, int] = {}  # the user's thread counts, while they are held


@cache
def _blas_libraries() -> list[LibController]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


def _set_threads(library: LibController, count: int) -> None:
    """Set a limit without becoming OpenBLAS's "controlling thread".

    From threadpoolctl 3.8 on, the first thread to set a limit is the only one heard. A
    limit could then not be restored by another thread, nor set by the user's own.
    """
    getattr(library, "_real_set_num_threads", library.set_num_threads)(count)


def _setting(library: LibController) -> _Setting:
    """Name the thread count that a call from this thread reads and sets.

    From threadpoolctl 3.8 on, each thread has its own in MKL and in OpenBLAS built on
    OpenMP. Otherwise the process has one.
    """
    local = "MKL_Set_Num_Threads_Local" in getattr(library, "check_symbols", ()) or (
        hasattr(library, "_real_set_num_threads")
        and library.threading_layer == "openmp"
    )
    return library, threading.get_ident() if local else None


@contextmanager
def _one_thread_in(libraries: list[LibController]) -> Iterator[None]:
    """Limit these libraries until the last holder of each setting leaves.

    Holders are counted, because two of threadpoolctl's own contexts that overlap in
    different threads can leave a process-wide limit in place for good.
    """
    settings = {library: _setting(library) for library in libraries}
    with _lock:
        for library, setting in settings.items():
            if not _holders[setting]:
                _saved[setting] = library.num_threads
                _set_threads(library, 1)
            _holders[setting] += 1
    try:
        yield
    finally:
        with _lock:
            for library, setting in settings.items():
                _holders[setting] -= 1
                if not _holders[setting]:
                    del _holders[setting]
                    count = _saved.pop(setting)
                    if library.num_threads == 1:  # Or the user has set it since.
                        _set_threads(library, count)


def single_blas_thread() -> AbstractContextManager[None]:
    """Hold BLAS to one thread, then restore it."""
    return _one_thread_in(_blas_libraries())


def blas_threads_for(n_rows: int) -> AbstractContextManager[None]:
    """Use one BLAS thread for small matrices, and the user's setting otherwise."""
    return single_blas_thread() if n_rows < _SMALL_MATRIX else nullcontext()


def lapack_threads_for(n_rows: int) -> AbstractContextManager[None]:
    """Leave the cores to SciPy's factorisations, unless they are small.

    NumPy's wheel has a BLAS of its own, whose idle threads would spin on those cores.
    """
    if n_rows < _SMALL_FACTOR:
        return single_blas_thread()
    return _one_thread_in([b for b in _blas_libraries() if "numpy.libs" in b.filepath])


def thread_count(n_jobs: int | None) -> int:
    """Resolve `n_jobs`. None means as many threads as the user allows BLAS."""
    if n_jobs is not None:
        return n_jobs if n_jobs > 0 else max(1, cpu_count() + 1 + n_jobs)
    with _lock:
        counts = [_saved.get(_setting(b)) or b.num_threads for b in _blas_libraries()]
        return min(counts, default=0) or cpu_count()


def run_in_threads(
    work: Callable[[T], R],
    items: Sequence[T],
    n_jobs: int | None,
    done: Callable[[], None] | None = None,
) -> list[R]:
    """Apply `work` to each item, in threads that each use one BLAS thread.

    Workers inherit the caller's context: NumPy's error state, scikit-learn's
    configuration, and any open `Progress`.
    """
    n_threads = 1 if len(items) < 2 else min(thread_count(n_jobs), len(items))
    pool = ThreadPoolExecutor(n_threads) if n_threads > 1 else None
    context, config = copy_context(), get_config()

    def in_worker(item: T) -> R:
        with single_blas_thread(), config_context(**config):
            return context.copy().run(work, item)

    results = []
    with single_blas_thread():
        try:
            for result in pool.map(in_worker, items) if pool else map(work, items):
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


class _Configured:
    """scikit-learn's own wrapper would also reset every thread's warning filters."""

    def __init__(self, work: Callable[..., object], config: dict[str, object]) -> None:
        self.work, self.config, self.__name__ = work, config, work.__name__  # for Dask

    def __call__(self, *args: object, **named: object) -> object:
        with config_context(**self.config):
            return self.work(*args, **named)


def streamed(
    calls: Iterator[Any], n_jobs: int | None, **options: object
) -> Iterator[Any]:
    """The results of joblib's delayed calls in order, as they come if possible."""
    try:
        parallel = Parallel(n_jobs, return_as="generator", batch_size=1, **options)
    except ValueError:  # Not every backend can stream its results.
        parallel = Parallel(n_jobs, **options)
    config = get_config()  # Now, since another thread may take the later calls.
    return parallel((_Configured(work, config), *rest) for work, *rest in calls)
