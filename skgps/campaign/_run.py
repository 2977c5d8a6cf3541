"""The loop that asks, evaluates and tells, alone or on an executor."""

import sys
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from typing import Any

import numpy as np

from .._utils import Progress, warn
from ..space import Source, SpaceExhaustedError, is_number
from ._campaign import Change
from ._keeper import Keeper
from ._results import Given
from ._workers import Workers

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
    """One call of `run`.

    After each result, `watch` is called, and then `stopping_rule` unless the run is
    ending. Each may give a reason to stop.
    """

    def __init__(
        self,
        keeper: Keeper,
        workers: Workers,
        stopping_rule: Callable[[], str | None] | None,
        budget: Any,
        watch: Callable[[], str | None] | None = None,
    ) -> None:
        self.left = _check_budget(budget, keeper._state.source)  # of the budget
        self.keeper, self.workers = keeper, workers
        self.stopping_rule, self.watch = stopping_rule, watch
        self.asked: list[int] = []  # They end with this run, so no journal has them.
        self.running: dict[Future, tuple[int, Any]] = {}  # a run's number and point
        self.reason: str | None = None  # Once there is one, nothing more is asked.
        self.idle = False  # Whether the next proposal waits for the runs under way.
        self.errors: list[BaseException] = []

    def __call__(self, n_iter: int | None, label: str, show: bool | None) -> str:
        """Run, and say why it ended."""
        try:
            self.keeper._save()
            with Progress(n_iter, label, show) as self.progress:
                self._loop(sys.maxsize if n_iter is None else n_iter)
        except BaseException:
            # Ctrl-C should not wait for the workers, but what they finished is kept.
            self.reason, self.watch = "Interrupted.", None
            for future in list(self.running):
                if future.done():
                    self._collect(future)
                future.cancel()
            with suppress(Exception):
                self.keeper._save()
            raise
        finally:
            left = [n for n in self.asked if n in self.keeper._state.pending]
            self._note(Change(cancelled=left))
        if self.errors:
            for later in self.errors[1:]:
                self.errors[0].add_note(f"While stopping, there was also: {later!r}")
            raise self.errors[0]
        return self.reason or f"All {n_iter} evaluations are done."

    def _loop(self, n_iter: int) -> None:
        while (len(self.asked) < n_iter and not self.reason) or self.running:
            most, budget = self._allowance(n_iter - len(self.asked))
            count = min(most, self.workers.capacity() - len(self.running))
            if count > 0 and not self.reason and not (self.idle and self.running):
                self._submit(count, budget)
            wait(self.running, _POLL, FIRST_COMPLETED)
            # `wait` never reports a future that a shutdown cancelled.
            for future in [future for future in self.running if future.done()]:
                self._collect(future)

    def _allowance(self, to_ask: int) -> tuple[int, float]:
        """How many runs the next proposal may have, and what they may cost.

        An optimizer spends the end of a budget on running its best point at the target.
        So that it does when `n_iter` ends first too, the last run is asked for alone,
        with only the cost of one run of the target left.
        """
        if self.left == np.inf:
            return to_ask, self.left
        if to_ask > 1:
            return to_ask - 1, self.left
        source = self.keeper._state.source
        assert source and source.cost
        return to_ask, min(self.left, source.cost[source.target])

    def _submit(self, count: int, budget: float) -> None:
        try:
            for number in self._ask(count, budget):
                state = self.keeper._state
                future = self.workers.submit(state.pending_point(number))
                if future is None:
                    return self._stop_early("the executor was shut down")
                # A point of its own, as the function may change the one that it got.
                self.running[future] = number, state.pending_point(number)
        except Exception as error:
            self._fail(error)

    def _ask(self, count: int, budget: float) -> list[int]:
        """Up to `count` new pending runs. The loop asks again for any that lack."""
        under_way = [number for number, _ in self.running.values()]
        while count:
            try:
                change = self.keeper._propose(count, budget=budget, under_way=under_way)
                break
            except SpaceExhaustedError:
                count //= 2  # Each try may cost a fit.
        else:
            self._stop_early(
                "the search space is exhausted, every admissible point being tried or "
                "pending"
            )
            return []
        self.asked += change.asked
        self._note(change)
        self.left -= self.keeper._state.cost_of(change.asked).sum()
        self.idle = not change.asked
        if self.idle and not self.running:
            self.reason = "The budget is spent."
        return list(change.asked)

    def _note(self, change: Change) -> None:
        self.keeper._state = self.keeper._state.after(change)

    def _stop_early(self, cause: str) -> None:
        if not self.reason:
            self.reason = f"The run stops early: {cause}."
            warn(self.reason)

    def _fail(self, error: BaseException) -> None:
        """Stop asking. Evaluations under way are still waited for and recorded."""
        self.errors.append(error)
        self.reason = self.reason or "An error was raised."

    def _collect(self, future: Future) -> None:
        keeper, (number, point) = self.keeper, self.running[future]
        if future.cancelled():
            del self.running[future]
            return self._stop_early("the executor was shut down, or cancelled a task")
        count = len(keeper._state.told)
        try:
            outcome = self._outcome(future, point)
            paired = isinstance(outcome, tuple | list) and len(outcome) == 2
            constrained = paired and keeper._state.history.shape[2]
            given = Given(*outcome) if constrained else Given(outcome)
            outputs = keeper._state.outputs if isinstance(outcome, Mapping) else ()
            missing = [name for name in outputs if name not in outcome]
            given = given._replace(partial=bool(missing))
            keeper._commit(keeper._result_of(number, point, given), save=False)
            if missing:  # Perhaps a typo, which would waste every later run.
                keeper._save()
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
            if len(keeper._state.told) > count or future.exception():
                self.running.pop(future, None)
        for step in (keeper._save, self._report):
            try:
                step()
            except Exception as error:
                self._fail(error)

    def _report(self) -> None:
        self.progress.step(note=self.keeper._review())
        if self.watch and (reason := self.watch()):
            self.reason = self.reason or reason
        if self.stopping_rule and not self.reason:
            self.reason = self.stopping_rule()

    def _outcome(self, future: Future, point: Any) -> Any:
        outcome, caught = self.workers.outcome(future)
        if caught:
            warn(
                f"The function raised {caught} at {point!r}. It is recorded as a "
                "failure."
            )
            return np.nan
        if outcome is None:  # Likelier a forgotten return than a failure.
            warn(
                "The function returned None, which is recorded as a failure. Return "
                "NaN to mark a failed run without this warning."
            )
        return outcome
