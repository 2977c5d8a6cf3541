"""The loop that asks, evaluates and tells, alone or on an executor."""

import sys
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from copy import copy
from functools import partial
from queue import Empty, SimpleQueue

import numpy as np

from .._utils import Progress, warn
from ..inputs import Point, is_number
from ..space import SpaceExhaustedError
from ._campaign import Campaign, Change
from ._interrupts import undisturbed
from ._keeper import Keeper
from ._results import Given
from ._workers import Workers

_POLL = 0.1  # seconds; lets Ctrl-C through on Windows, and new workers be noticed
_AFTERMATH = 1.0  # seconds by which an error that Ctrl-C caused may precede our notice


def _check_budget(budget: float | None, state: Campaign) -> float:
    if budget is None:
        return np.inf
    if not state.costs:
        raise ValueError("budget needs a source with costs. Without them, give n_iter.")
    least = state.costs[state.target]
    if not (is_number(budget) and least <= budget < np.inf):
        raise ValueError(
            "budget must be a finite number, and pay for one run of the target, which "
            f"costs {least:g}; got {budget!r}."
        )
    return float(budget)


class Run:
    """One call of `run`.

    An evaluation is recorded as it ends, by whichever thread ends it. The loop hears of
    it afterwards, and calls `watch` with the state of that moment, and `stopping_rule`
    unless the run is ending. Each may give a reason to stop. `late` is called for a
    result that comes after a second Ctrl-C has ended the run.
    """

    def __init__(
        self,
        keeper: Keeper,
        workers: Workers,
        stopping_rule: Callable[[], str | None] | None,
        budget: float | None,
        watch: Callable[[Campaign], str | None] | None = None,
        late: Callable[[], None] = lambda: None,
    ) -> None:
        self.left = _check_budget(budget, keeper._state)  # of the budget
        self.keeper, self.workers = keeper, workers
        self.stopping_rule, self.watch, self.late = stopping_rule, watch, late
        self.asked: list[int] = []  # They end with this run, so no journal has them.
        self.running: dict[int, Future] = {}  # by number, until they are recorded
        # For each that has ended: the state, if it was recorded, and any warning.
        self.ended: SimpleQueue[tuple[Campaign | None, str]] = SimpleQueue()
        self.n_busy = 0  # that the loop has started, and not heard of since
        self.reason: str | None = None  # Once there is one, nothing more is asked.
        self.idle = False  # Whether the next proposal waits for the runs under way.
        self.interrupted = self.over = False
        self.caught: dict[int, float] = {}  # when they failed, until the loop hears
        self.errors: list[BaseException] = []

    def __call__(self, n_iter: int | None, label: str, show: bool | None) -> str:
        """Run, and say why it ended."""
        self.keeper._save()
        try:
            with Progress(n_iter, label, show) as self.progress:
                self._loop(sys.maxsize if n_iter is None else n_iter)
        except BaseException as error:
            self.interrupted = True
            self.errors.insert(0, error)
            with suppress(KeyboardInterrupt):
                self._wind_down(show)
        finally:
            with self.keeper._recording:
                self.over = True
                self._close([n for n in self.asked if n not in self.running])
        if self.errors:
            # A broken pool gives all its futures the same error.
            first, *others = {id(error): error for error in self.errors}.values()
            for later in others:
                notes = [repr(later), *getattr(later, "__notes__", ())]
                first.add_note(f"While stopping, there was also: {' '.join(notes)}")
            raise first
        return self.reason or f"All {n_iter} evaluations are done."

    def _loop(self, n_iter: int) -> None:
        while (len(self.asked) < n_iter and not self.reason) or self.n_busy:
            most, budget = self._allowance(n_iter - len(self.asked))
            count = min(most, self.workers.capacity() - self.n_busy)
            if count > 0 and not self.reason and not (self.idle and self.n_busy):
                self._submit(count, budget)
            if self.errors:
                self.workers.withdraw([*self.running.values()])
            with suppress(Empty):
                self._report(*self.ended.get(bool(self.n_busy), _POLL))
            while not self.ended.empty():
                self._report(*self.ended.get())

    def _wind_down(self, show: bool | None) -> None:
        """Wait for the evaluations under way. A second Ctrl-C leaves them behind."""
        with self.keeper._recording:
            since = time.monotonic() - _AFTERMATH
            if blameless := [n for n, when in self.caught.items() if when > since]:
                self.keeper._commit(Change(retracted=blameless), save=False)
        self.workers.withdraw([*self.running.values()])
        label, count = "Finishing the runs under way; Ctrl-C leaves", len(self.running)
        with Progress(count, label, bool(count) and show is not False) as progress:
            while count and self.workers.alive:
                time.sleep(_POLL / 10)
                progress.step(count - (count := len(self.running)))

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
        state = self.keeper._state
        return to_ask, min(self.left, state.costs[state.target])

    def _submit(self, count: int, budget: float) -> None:
        try:
            for number, point in self._ask(count, budget).items():
                follow = partial(self._follow, number, point)
                if not self.workers.start(copy(point), follow):  # It may be changed.
                    return self._stop_early("the executor was shut down")
        except Exception as error:
            self._fail(error)

    def _ask(self, count: int, budget: float) -> dict[int, Point]:
        """Up to `count` new pending points. The loop asks again for any that lack."""
        keeper = self.keeper
        with keeper._proposing:
            while True:
                try:
                    runs = keeper._propose(
                        count, budget=budget, under_way=[*self.running]
                    )
                    break
                except SpaceExhaustedError as error:
                    if not (count := count // 2):  # Each try may cost a fit.
                        cause = str(error).split(". ")[0].rstrip(".")
                        self._stop_early(cause[0].lower() + cause[1:])
                        return {}
            with undisturbed():
                points = keeper._issue(runs, lasting=False)
                self.asked += points
        self.left -= keeper._state.cost_of(points).sum()
        self.idle = not points
        if self.idle and not self.n_busy:
            self.reason = "The budget is spent."
        return points

    def _stop_early(self, cause: str) -> None:
        if not self.reason:
            self.reason = f"The run stops early: {cause}."
            warn(self.reason)

    def _fail(self, error: BaseException) -> None:
        """Stop asking. Evaluations under way are still waited for and recorded."""
        self.errors.append(error)
        self.reason = self.reason or "An error was raised."

    def _follow(self, number: int, point: Point, future: Future) -> None:
        self.running[number], self.n_busy = future, self.n_busy + 1
        future.add_done_callback(partial(self._end, number, point))

    def _end(self, number: int, point: Point, future: Future) -> None:
        keeper, remark, shown = self.keeper, "", "no result"
        with keeper._recording:
            journal, before = keeper._journal, keeper._state.told
            closed = journal and not journal.is_open
            try:
                if not future.cancelled():
                    outcome, caught = self.workers.outcome(future)
                    shown = caught or repr(outcome)[:2000]
                    remark = self._record(number, point, outcome, caught)
            except BaseException as error:
                error.add_note(
                    f"The point {point!r} gave {shown}. Other runs are kept."
                )
                self._fail(error)
            self._close([number])
            state = None if keeper._state.told is before else keeper._state
            self.ended.put((state, remark))
            del self.running[number]
            if self.over:  # Nobody listens, and the file may have a new writer by now.
                saved = " It is in the journal." * bool(journal and journal.is_saved)
                if journal and closed:
                    journal.close()
                if shown != "no result":
                    warn(f"After run had ended, {point!r} gave {shown}.{saved}")
        if self.over:
            self.late()

    def _record(
        self, number: int, point: Point, outcome: object, caught: str | None
    ) -> str:
        """Gives what the user should hear of it."""
        keeper, remark = self.keeper, ""
        if caught and self.interrupted:
            raise RuntimeError("An error after Ctrl-C is not recorded as a failure.")
        if caught:
            outcome = np.nan
            remark = f"The function raised {caught} at {point!r}. It is recorded as a "
            remark += "failure."
        elif outcome is None:  # Likelier a forgotten return than a failure.
            remark = (
                "The function returned None, which is recorded as a failure. Return "
                "NaN to mark a failed run without this warning."
            )
        state, missing = keeper._state, []
        if isinstance(outcome, Mapping):
            missing = [name for name in state.outputs if name not in outcome]
        given = Given(outcome, partial=bool(missing))
        k = state.n_constraints
        if k and isinstance(outcome, tuple | list) and len(outcome) == 2:
            given = Given(*outcome)
        keeper._commit(keeper._result_of(number, point, given), save=False)
        if caught:
            self.caught[keeper._state.told.numbers[-1].item()] = time.monotonic()
        if missing:  # Perhaps a typo, which would waste every later run.
            raise ValueError(
                f"The function's result lacks the outputs {missing[:8]}. The others "
                "are recorded, as a partial run. Return NaN for a failure."
            )
        return remark

    def _close(self, numbers: list[int]) -> None:
        """Cancel those of some runs that got no result, and write the journal."""
        try:
            if left := [n for n in numbers if n in self.keeper._state.pending]:
                self.keeper._commit(Change(cancelled=left), save=False)
            self.keeper._save()
        except BaseException as error:
            self._fail(error)

    def _report(self, state: Campaign | None, remark: str) -> None:
        self.n_busy -= 1
        try:
            if state is None:
                return self._stop_early(
                    "the executor was shut down, or cancelled a task"
                )
            if remark:
                self.caught.pop(state.told.numbers[-1], None)
                warn(remark)
            self.progress.step(note=self.keeper._review(state))
            if self.watch and (reason := self.watch(state)):
                self.reason = self.reason or reason
            if self.stopping_rule and not self.reason and self.ended.empty():
                with self.keeper._proposing:
                    self.reason = self.stopping_rule() or self.reason
        except Exception as error:
            self._fail(error)
