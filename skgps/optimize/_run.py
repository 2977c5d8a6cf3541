"""The loop that asks, evaluates and tells, alone or on an executor."""

import warnings
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import Any

import numpy as np
from joblib import cpu_count

from .._utils.progress import Progress
from ._gate import SpaceExhaustedError


class _Inline(Executor):
    """Evaluates at once, in this thread."""

    def submit(self, fn: Any, /, *args: Any, **kwargs: Any) -> Future:
        future: Future = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


def _open(executor: Any) -> tuple[Executor, Callable[[], int]]:
    """Something to submit to, and a function that counts its workers."""
    if executor is None:
        return _Inline(), lambda: 1
    client = getattr(executor, "_client", executor)
    if hasattr(client, "nthreads"):  # Dask, where workers come and go.
        # Not pure, or Dask would answer a repeated point from its cache.
        pool = client.get_executor(pure=False) if client is executor else executor
        return pool, lambda: max(1, sum(client.nthreads().values()))
    if not hasattr(executor, "submit"):
        raise TypeError(
            "executor must be a concurrent.futures executor, a Dask Client or None; "
            f"got {executor!r}."
        )
    # concurrent.futures has no public way to count workers.
    return executor, lambda: getattr(executor, "_max_workers", None) or cpu_count()


class Run:
    """One call of an optimizer's `run`."""

    def __init__(
        self,
        optimizer: Any,
        func: Callable[[Any], Any],
        executor: Any,
        callbacks: list[Callable[[Any], Any]],
        catch: tuple[type[BaseException], ...],
    ) -> None:
        self.optimizer, self.func = optimizer, func
        self.callbacks, self.catch = callbacks, catch
        self.pool, self.count_workers = _open(executor)
        self.running: dict[Future, Any] = {}  # To each point's codes.
        self.stopping = False
        self.errors: list[BaseException] = []

    def __call__(self, n_iter: int, show: bool | None) -> None:
        before = list(self.optimizer._pending)
        try:
            with Progress(n_iter, "Optimising", show) as self.progress:
                self._loop(n_iter)
        except BaseException:
            # Ctrl-C should not wait for the workers, but what they finished is kept.
            self.stopping = True
            for future in list(self.running):
                if future.done():
                    self._collect(future)
                future.cancel()
            raise
        finally:
            pending = self.optimizer._pending
            kept = [code for code in pending if any(code is c for c in before)]
            self.optimizer._n_dropped += len(pending) - len(kept)
            self.optimizer._pending = kept
        if self.errors:
            for later in self.errors[1:]:
                self.errors[0].add_note(f"While stopping, there was also: {later!r}")
            raise self.errors[0]

    def _loop(self, n_iter: int) -> None:
        while (n_iter and not self.stopping) or self.running:
            if not self.stopping:
                n_iter -= self._submit(
                    min(n_iter, self.count_workers() - len(self.running))
                )
            # The time-out lets Ctrl-C through on Windows, and new workers be noticed.
            done = wait(self.running, 1.0, FIRST_COMPLETED).done
            for future in [future for future in self.running if future in done]:
                self._collect(future)

    def _submit(self, count: int) -> int:
        try:
            for code in self._ask(count) if count > 0 else []:
                point = self.optimizer._space.point(code)
                self.running[self.pool.submit(self.func, point)] = code
        except Exception as error:
            self._fail(error)
        return max(count, 0) if not self.stopping else 0

    def _ask(self, count: int) -> Any:
        for size in range(count, 0, -1):
            try:
                codes = self.optimizer._ask(size)
            except SpaceExhaustedError:
                continue
            yield from codes
            if size == count:
                return
            break
        self.stopping = True
        warnings.warn(
            "The run stops early: the search space is exhausted, every admissible "
            "point having been tried.",
            stacklevel=6,
        )

    def _fail(self, error: BaseException) -> None:
        """Stop asking. Evaluations under way are still waited for and recorded."""
        self.errors.append(error)
        self.stopping = True

    def _collect(self, future: Future) -> None:
        optimizer, code = self.optimizer, self.running[future]
        point, count = optimizer._space.point(code), len(optimizer._history)
        try:
            optimizer._record(
                optimizer._read_outcome(point, self._outcome(future, point))
            )
        except Exception as error:
            error.add_note(f"Raised at the point {point!r}. Earlier results are kept.")
            self._fail(error)
        finally:
            # If Ctrl-C cut the recording short, the future stays for a second try.
            recorded = len(optimizer._history) > count
            if recorded or future.cancelled() or future.exception():
                del self.running[future]
        if not recorded:
            self.running.pop(future, None)
            return
        self.progress.step(note=optimizer._status())
        try:
            if self.callbacks:
                result = optimizer.get_result()
                self.stopping |= any([callback(result) for callback in self.callbacks])  # noqa: C419
        except Exception as error:
            self._fail(error)

    def _outcome(self, future: Future, point: Any) -> Any:
        try:
            outcome = future.result()
        except self.catch as error:
            warnings.warn(
                f"The objective raised {error!r} at {point!r}. It is recorded as a "
                "failure.",
                stacklevel=6,
            )
            return np.nan
        if outcome is None:  # Likelier a forgotten return than a failure.
            warnings.warn(
                "The objective returned None, which is recorded as a failure. Return "
                "NaN to mark a failed run without this warning.",
                stacklevel=6,
            )
        return outcome
