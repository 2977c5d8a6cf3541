"""The owner of a campaign, who keeps its journal in step and proposes its runs."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Any

from ._campaign import Campaign, Change
from ._results import Given
from .journal._journal import Journal
from .journal._reading import JournalError


class Keeper(ABC):
    """What a `Run` drives: an optimizer, or a reliability study.

    The methods have underscores since the optimizers, which are public, inherit them.
    """

    _state: Campaign
    _journal: Journal | None

    @abstractmethod
    def _propose(
        self, count: int, *, budget: float, under_way: Collection[int]
    ) -> Change:
        """Up to `count` new runs that `budget` pays for, beside those `under_way`."""

    @abstractmethod
    def _review(self) -> str:
        """Check the run that was just recorded, and sum up the state in a few words."""

    @abstractmethod
    def _forget_models(self) -> None:
        """The space has changed."""

    def _commit(self, change: Change, save: bool = True) -> None:
        """Make a change. Unless `save`, the journal's file may lag behind."""
        before, journal = self._state, self._journal
        after, mark = before.after(change), journal and journal.mark()
        try:
            if journal:
                journal.add(change, after)
                if save:
                    journal.save()
            self._state = after
        except BaseException:
            # Memory and disk must agree, even after Ctrl-C.
            self._state = before
            if journal:
                journal.undo(mark)
            raise
        if after.space is not before.space:
            self._forget_models()

    def _save(self) -> None:
        """Let the journal catch up with the history."""
        try:
            if self._journal:
                self._journal.save()
        except (OSError, JournalError) as error:
            error.add_note(
                "No evaluation is lost: all are still in memory. The next call that "
                "uses the journal writes them to the file."
            )
            raise

    def _result_of(self, number: int, point: Any, given: Given) -> Change:
        """The change that records what the function gave for a pending run."""
        state = self._state
        run = given.read(1, state).at(state.pending[number][None])
        # A journal has not heard of this run, so nor of its source.
        sources = {number: state.sources[number]} if number in state.sources else {}
        return Change(told=run.numbered([number]), sources=sources)
