"""The owner of a campaign, who keeps its journal in step and proposes its runs."""

import os
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from copy import copy
from threading import RLock
from typing import NamedTuple
from weakref import WeakKeyDictionary

from .._utils import Array
from ..inputs import Level, Point
from ..store import Stored
from ._campaign import Campaign, Change
from ._interrupts import undisturbed
from ._results import Given
from .journal._journal import Journal
from .journal._reading import JournalError

# Kept apart from their owners, so that no copy, pickle or fork has them.
_locks: "WeakKeyDictionary[object, tuple[RLock, RLock]]" = WeakKeyDictionary()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_locks.clear)


def locks_of(owner: object) -> "tuple[RLock, RLock]":
    """One for its models, which is held for long, and one for its record.

    Whoever needs both takes them in this order.
    """
    return _locks.setdefault(owner, (RLock(), RLock()))


class PlannedRun(NamedTuple):
    """A run to make: its point's codes, and its source."""

    code: Array
    level: Level = None


class Keeper(Stored, ABC):
    """What a `Run` drives: an optimizer, or a reliability study.

    A proposal works from the state at its start, so other threads can record meanwhile.
    The methods have underscores since the optimizers, which are public, inherit them.
    """

    _state: Campaign
    _journal: Journal | None
    _takes_intervals = False

    @property
    def _proposing(self) -> RLock:
        return locks_of(self)[0]

    @property
    def _recording(self) -> RLock:
        return locks_of(self)[1]

    def _kept_fields(self) -> dict[str, object]:
        with self._recording:
            return vars(self) | {"_journal": copy(self._journal)}

    @abstractmethod
    def _propose(
        self, count: int, *, budget: float, under_way: Collection[int]
    ) -> Sequence[PlannedRun]:
        """The codes and sources of up to `count` new runs that `budget` pays for."""

    @abstractmethod
    def _review(self, state: Campaign) -> str:
        """Check a state's last run, and sum up the campaign in a few words."""

    def _forget_models(self) -> None:
        """The space has changed."""

    def _issue(
        self, runs: Sequence[PlannedRun], lasting: bool = True
    ) -> dict[int, Point]:
        """Make proposals pending, in the journal too if `lasting`. Gives the points."""
        with self._recording:
            numbers = self._state.next_numbers(len(runs))
            change = Change(
                asked={number: code for number, (code, _) in zip(numbers, runs)},
                sources=self._state.news_of(numbers, [level for _, level in runs]),
            )
            if lasting:
                self._commit(change)
            else:
                self._state = self._state.after(change)
            return {number: self._state.pending_point(number) for number in numbers}

    def _commit(self, change: Change, save: bool = True) -> None:
        """Make a change. Unless `save`, the journal's file may lag behind."""
        with self._recording, undisturbed():
            before, journal = self._state, self._journal
            after, mark = before.after(change), journal and journal.mark()
            try:
                if journal:
                    journal.add(change, after)
                    if save:
                        journal.save()
                self._state = after
            except BaseException:
                # Memory and disk must agree.
                self._state = before
                if journal and mark:
                    journal.undo(mark)
                raise
            if after.space is not before.space:
                self._forget_models()

    def _save(self) -> None:
        """Let the journal catch up with the history."""
        try:
            with self._recording, undisturbed():
                if self._journal:
                    self._journal.save()
        except (OSError, JournalError) as error:
            error.add_note(
                "No evaluation is lost: all are still in memory. The next call that "
                "uses the journal writes them to the file."
            )
            raise

    def _result_of(self, number: int, point: Point, given: Given) -> Change:
        """The change that records what the function gave for a pending run."""
        state = self._state
        results = given.read(1, state, coarse=self._takes_intervals)
        run = results.at(state.pending[number][None])
        # A journal has not heard of this run, so nor of its source.
        sources = {number: state.sources[number]} if number in state.sources else {}
        return Change(told=run.numbered([number]), sources=sources)
