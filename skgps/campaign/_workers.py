"""Executors, and a function's own errors told apart from theirs."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Any

from joblib import cpu_count

from .._utils import check_count
from ..inputs import Point
from ._interrupts import miss_one_interrupt, undisturbed

Function = Callable[[Point], object]
Errors = tuple[type[Exception], ...]
Outcome = tuple[object, str | None]  # a return value, or the error that was caught


def _catching() -> Callable[..., Outcome]:
    # A local function is pickled by value, so Dask's workers need no skgps.
    def call(func: Function, kinds: Errors, point: Point) -> Outcome:
        try:
            return func(point), None
        except kinds as error:
            return None, repr(error)

    return call


def _call(func: Function, kinds: Errors, apart: bool, point: Point) -> Outcome:
    if apart:  # A terminal's Ctrl-C reaches every process, and would break the pool.
        miss_one_interrupt()
    return _catching()(func, kinds, point)


class Workers:
    """Evaluates `func` somewhere. Errors in `catch` are caught where `func` runs.

    So a pool that cannot pickle the function, say, is never taken for a failed run.
    """

    def __init__(
        self, executor: Any, n_parallel: int | None, func: Function, catch: object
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
        self._catch, self._n_parallel, self._pool = kinds, n_parallel, executor
        client = getattr(executor, "_client", executor)
        self._dask = client if hasattr(client, "nthreads") else None
        if self._dask is not None and client is executor:
            # Not pure, or Dask would answer a repeated point from its cache.
            self._pool = client.get_executor(pure=False)
        if executor is not None and not hasattr(self._pool, "submit"):
            raise TypeError(
                "executor must be a concurrent.futures executor, a Dask Client or "
                f"None; got {executor!r}."
            )
        # Not as arguments, of which Dask takes a tuple of classes for a task.
        self._task = partial(_call, func, kinds, hasattr(executor, "_processes"))
        if self._dask is not None:
            self._task = partial(_catching(), func, kinds)
        with suppress(RuntimeError):  # Workers that stay idle must miss Ctrl-C too.
            for _ in list(getattr(executor, "_processes", None) or ()):
                executor.submit(_call, time.sleep, (), True, 0.02)

    @property
    def alive(self) -> bool:
        """Ctrl-C ends the workers of a local Dask cluster, whose tasks then wait."""
        with suppress(OSError, RuntimeError):
            return self._dask is None or bool(self._dask.nthreads())
        return False

    def capacity(self) -> int:
        """How many evaluations to keep in flight."""
        if self._n_parallel or self._pool is None:
            return self._n_parallel or 1
        if self._dask is not None:  # Its workers come and go.
            return max(1, sum(self._dask.nthreads().values()))
        # concurrent.futures has no public way to count workers.
        return getattr(self._pool, "_max_workers", None) or cpu_count()

    def start(self, point: Point, follow: Callable[[Future], None]) -> bool:
        """Hand an evaluation's future to `follow`. False if the executor has shut down.

        Without an executor, the evaluation is over by then.
        """
        future: Future = Future()
        if self._pool is None:
            try:
                future.set_result(self._task(point))
            except Exception as error:
                future.set_exception(error)
        try:
            with undisturbed():
                pool = self._pool
                follow(future if pool is None else pool.submit(self._task, point))
        except RuntimeError as error:
            if "shutdown" in str(error):
                return False
            raise
        return True

    def withdraw(self, futures: list[Future]) -> None:
        """Cancel the evaluations that have not begun. Dask would cancel any."""
        for future in futures if self._dask is None else ():
            future.cancel()

    def outcome(self, future: Future) -> Outcome:
        try:
            return future.result()
        except self._catch as error:
            # Dask has tried this point on several workers, and it killed each.
            if type(error).__name__ == "KilledWorker":
                return None, repr(error)
            raise
