"""Executors, and a function's own errors told apart from theirs."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any

from joblib import cpu_count

from .._utils import check_count


class _Inline(Executor):
    """Evaluates at once, in this thread."""

    def submit(self, fn: Any, /, *args: Any, **kwargs: Any) -> Future:
        future: Future = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


def _catching() -> Callable[..., tuple[Any, str | None]]:
    # A local function is pickled by value, so Dask's workers need no skgps.
    def call(func: Any, kinds: Any, point: Any) -> tuple[Any, str | None]:
        try:
            return func(point), None
        except kinds as error:
            return None, repr(error)

    return call


def _call_catching(func: Any, kinds: Any, point: Any) -> tuple[Any, str | None]:
    return _catching()(func, kinds, point)


class Workers:
    """Evaluates `func` somewhere. Errors in `catch` are caught where `func` runs.

    So a pool that cannot pickle the function, say, is never taken for a failed run.
    """

    def __init__(
        self, executor: Any, n_parallel: int | None, func: Any, catch: Any
    ) -> None:
        if not callable(func):
            raise TypeError(f"func must be callable; got {func!r}.")
        kinds = tuple(catch) if isinstance(catch, list | tuple) else (catch,)
        if not all(isinstance(k, type) and issubclass(k, Exception) for k in kinds):
            raise TypeError(f"catch must hold exception classes; got {catch!r}.")
        if n_parallel is not None:
            check_count(n_parallel, "n_parallel")
            if n_parallel > 1 and executor is None:
                raise ValueError(
                    f"n_parallel={n_parallel} needs an executor to run on, such as "
                    f"concurrent.futures.ThreadPoolExecutor({n_parallel})."
                )
        self._func, self._catch, self._n_parallel = func, kinds, n_parallel
        self._pool = _Inline() if executor is None else executor
        client = getattr(executor, "_client", executor)
        self._dask = client if hasattr(client, "nthreads") else None
        if self._dask is not None and client is executor:
            # Not pure, or Dask would answer a repeated point from its cache.
            self._pool = client.get_executor(pure=False)
        if not hasattr(self._pool, "submit"):
            raise TypeError(
                "executor must be a concurrent.futures executor, a Dask Client or "
                f"None; got {executor!r}."
            )

    def capacity(self) -> int:
        """How many evaluations to keep in flight."""
        if self._n_parallel or isinstance(self._pool, _Inline):
            return self._n_parallel or 1
        if self._dask is not None:  # Its workers come and go.
            return max(1, sum(self._dask.nthreads().values()))
        # concurrent.futures has no public way to count workers.
        return getattr(self._pool, "_max_workers", None) or cpu_count()

    def submit(self, point: Any) -> Future | None:
        """Start an evaluation. None means that the executor has been shut down."""
        call = _call_catching if self._dask is None else _catching()
        task = (call, self._func, self._catch) if self._catch else (self._func,)
        try:
            return self._pool.submit(*task, point)
        except RuntimeError as error:
            if "shutdown" in str(error):
                return None
            raise

    def outcome(self, future: Future) -> tuple[Any, str | None]:
        """What the function returned, or else the error that was caught."""
        try:
            return future.result() if self._catch else (future.result(), None)
        except self._catch as error:
            # Dask has tried this point on several workers, and it killed each.
            if type(error).__name__ == "KilledWorker":
                return None, repr(error)
            raise
