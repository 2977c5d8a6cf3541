"""The loop that asks, evaluates and tells, alone or on an executor."""

import sys
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from typing import Any

import numpy as np

from .._utils import Progress, warn
from ..campaign import Change, Given, Workers
from ..space import Source, SpaceExhaustedError, is_number
from .record import check_scores, read_tell

_POLL = 0.25  # seconds; lets Ctrl-C through on Windows, and new workers be noticed


def _check_budget(budget: Any, source: Source | None) -> float:
    if budget is None:
        return np.inf
    if not (source and source.cost):
        raise ValueError("budget needs a source with costs. Without them, give n_iter.")
    if not (is_number(budget) and source.cost[source.target] <= budget < np.inf):
        raise ValueError(
            "budget must be a finite number, and pay for one run of the target, which "
            f"costs {source.cost[source.target]:g}; got {budget!r}."
        )
    return float(budget)


class Run:
    """One call of an optimizer's `run`."""

    def __init__(
        self,
        optimizer: Any,
        workers: Workers,
        callbacks: list[Callable[[Any], Any]],
        stopping_rule: Callable[[], str | None] | None,
        budget: Any,
    ) -> None:
        self.left = _check_budget(budget, optimizer._state.source)
        self.optimizer, self.workers, self.callbacks = optimizer, workers, callbacks
        self.stopping_rule = stopping_rule
        self.asked: list[int] = []  # They end with this run, so no journal has them.
        self.running: dict[Future, tuple[int, Any]] = {}  # a run's number and point
        self.reason: str | None = None  # Once there is one, nothing more is asked.
        self.idle = False  # Whether the next proposal waits for the runs under way.
        self.errors: list[BaseException] = []

    def __call__(self, n_iter: int | None, show: bool | None) -> str:
        """Run, and say why it ended."""
        try:
            self.optimizer._save()
            with Progress(n_iter, "Optimising", show) as self.progress:
                self._loop(sys.maxsize if n_iter is None else n_iter)
        except BaseException:
            # Ctrl-C should not wait for the workers, but what they finished is kept.
            self.reason, self.callbacks = "Interrupted.", []
            for future in list(self.running):
                if future.done():
                    self._collect(future)
                future.cancel()
            with suppress(Exception):
                self.optimizer._save()
            raise
        finally:
            left = [n for n in self.asked if n in self.optimizer._state.pending]
            self._note(Change(cancelled=left))
        if self.errors:
            for later in self.errors[1:]:
                self.errors[0].add_note(f"While stopping, there was also: {later!r}")
            raise self.errors[0]
        return self.reason or f"All {n_iter} evaluations are done."

    def _loop(self, n_iter: int) -> None:
        while (n_iter and not self.reason) or self.running:
            count = min(n_iter, self.workers.capacity() - len(self.running))
            if self.left < np.inf and n_iter > 1:
                count = min(count, n_iter - 1)
            elif self.left < np.inf:  # The last run confirms, whichever limit ends it.
                source = self.optimizer._state.source
                self.left = min(self.left, source.cost[source.target])
            if count > 0 and not self.reason and not (self.idle and self.running):
                before = len(self.asked)
                self._submit(count)
                n_iter -= len(self.asked) - before
            wait(self.running, _POLL, FIRST_COMPLETED)
            # `wait` never reports a future that a shutdown cancelled.
            for future in [future for future in self.running if future.done()]:
                self._collect(future)

    def _submit(self, count: int) -> None:
        try:
            for number in self._ask(count):
                state = self.optimizer._state
                future = self.workers.submit(state.pending_point(number))
                if future is None:
                    return self._stop_early("the executor was shut down")
                # A point of its own, as the function may change the one that it got.
                self.running[future] = number, state.pending_point(number)
        except Exception as error:
            self._fail(error)

    def _ask(self, count: int) -> Iterator[int]:
        under_way = [number for number, _ in self.running.values()]
        for size in range(count, 0, -1):
            try:
                change = self.optimizer._propose(
                    size, budget=self.left, under_way=under_way
                )
            except SpaceExhaustedError:
                continue
            self.asked += change.asked
            self._note(change)
            self.left -= self.optimizer._state.cost_of(change.asked).sum()
            self.idle = not change.asked
            if self.idle and not self.running:
                self.reason = "The budget is spent."
            yield from change.asked
            if size == count:
                return
            break
        self._stop_early(
            "the search space is exhausted, every admissible point having been tried"
        )

    def _note(self, change: Change) -> None:
        self.optimizer._state = self.optimizer._state.after(change)

    def _stop_early(self, cause: str) -> None:
        if not self.reason:
            self.reason = f"The run stops early: {cause}."
            warn(self.reason)

    def _fail(self, error: BaseException) -> None:
        """Stop asking. Evaluations under way are still waited for and recorded."""
        self.errors.append(error)
        self.reason = self.reason or "An error was raised."

    def _collect(self, future: Future) -> None:
        optimizer, (number, point) = self.optimizer, self.running[future]
        if future.cancelled():
            del self.running[future]
            return self._stop_early("the executor was shut down, or cancelled a task")
        count = len(optimizer._state.told)
        try:
            outcome = self._outcome(future, point)
            paired = isinstance(outcome, tuple | list) and len(outcome) == 2
            constrained = paired and optimizer._state.history.shape[2]
            given = Given(*outcome) if constrained else Given(outcome)
            outputs = optimizer._state.outputs if isinstance(outcome, Mapping) else ()
            missing = [name for name in outputs if name not in outcome]
            self._record(number, point, given._replace(partial=bool(missing)))
            if missing:  # Perhaps a typo, which would waste every later run.
                optimizer._save()
                raise ValueError(
                    f"The function's result lacks the outputs {missing[:8]}. The "
                    "others are recorded, as a partial run. Return NaN for a failure."
                )
        except Exception as error:
            del self.running[future]
            error.add_note(f"Raised at the point {point!r}. Earlier results are kept.")
            return self._fail(error)
        finally:
            # If Ctrl-C cut the recording short, the future stays for a second try.
            if len(optimizer._state.told) > count or future.exception():
                self.running.pop(future, None)
        for step in (optimizer._save, self._report):
            try:
                step()
            except Exception as error:
                self._fail(error)

    def _record(self, number: int, point: Any, given: Given) -> None:
        state = self.optimizer._state
        if number in state.pending:
            run = given.read(1, state).at(state.pending[number][None])
            # A journal has not heard of this run, so nor of its source.
            sources = {number: state.sources[number]} if number in state.sources else {}
            change = Change(told=run.numbered([number]), sources=sources)
        else:  # A callback has cancelled it.
            change = read_tell(state, point, given, False)
        self.optimizer._commit(change, save=False)

    def _report(self) -> None:
        optimizer = self.optimizer
        told = optimizer._state.told
        check_scores(optimizer._state, optimizer._goal, Change(told=told.take([-1])))
        self.progress.step(note=optimizer._status())
        result = self.optimizer.get_result() if self.callbacks else None
        for callback in [c for c in self.callbacks if c(result)]:
            name = getattr(callback, "__name__", type(callback).__name__)
            self.reason = self.reason or f"The callback {name} stopped the run."
        if self.stopping_rule and not self.reason:
            self.reason = self.stopping_rule()

    def _outcome(self, future: Future, point: Any) -> Any:
        outcome, caught = self.workers.outcome(future)
        if caught:
            warn(
                f"The objective raised {caught} at {point!r}. It is recorded as a "
                "failure."
            )
            return np.nan
        if outcome is None:  # Likelier a forgotten return than a failure.
            warn(
                "The objective returned None, which is recorded as a failure. Return "
                "NaN to mark a failed run without this warning."
            )
        return outcome
