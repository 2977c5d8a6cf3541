"""A study's runs as a campaign, which the run loop drives and a journal stores."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress
from typing import Self

import numpy as np

from ..._utils import Array, FilePath, warn
from ...campaign import (
    Campaign,
    Change,
    Given,
    History,
    Journal,
    JournalError,
    Keeper,
    PlannedRun,
    check_campaign_source,
    check_outputs,
    header,
    unused,
)
from ...inputs import (
    Data,
    Dimension,
    Discrete,
    Inputs,
    Levels,
    Point,
    Range,
    Steps,
    brief,
    is_row,
    originals,
    retold,
)
from ...space import Space
from .._limits import beyond
from ._learner import Learner


def _space_of(inputs: Inputs) -> Space:
    """It holds no distribution, so that a journal's runs can serve another one."""
    dimensions: list[Dimension] = []
    for j, (name, marginal) in enumerate(zip(inputs.names, inputs.marginals)):
        if isinstance(marginal, Levels):
            dimensions.append(marginal.categories)
        else:
            whole = isinstance(marginal, Discrete) and not (marginal.values % 1).any()
            time, kind = inputs.columns.time(j), np.int64 if whole else float
            dimensions.append(Steps.unlisted(repr(name), time, kind))
    names = inputs.names if inputs.named else [None] * len(dimensions)
    return Space(tuple(dimensions), tuple(names), inputs.named)


def _results(runs: History) -> Array:
    """A run that lacks any output counts as a crash."""
    return np.where((runs.failed | runs.partial)[:, None], np.nan, runs.values)


def _as_history(codes: Array, data: Data) -> History:
    intervals = np.zeros((*data.Y.shape, 3))
    if data.ends is not None:
        intervals[..., :2] = np.where(np.isnan(data.ends), 0.0, data.ends)
    return History.of(codes, data.Y, intervals=intervals)


def _originals(ours: Data, theirs: Data, rounded: bool = True) -> Array:
    """For each of our rows, theirs that it is, or was `rounded` from; or -1."""
    new, old = (np.hstack([data.X, data.Y]) for data in (ours, theirs))
    ours_at, theirs_at = ours.levels, theirs.levels
    twins = originals(new, old, lambda k, n: ours_at[k] == theirs_at[n])
    rows, same = np.flatnonzero(twins >= 0), retold if rounded else np.equal
    twins[rows[~same(new[rows], old[twins[rows]]).all(axis=1)]] = -1
    return twins


class Record(Keeper):
    """It holds its journal, and the journal's lock, until its `with` ends."""

    def __init__(
        self, learner: Learner, journal: FilePath | None, last: Campaign | None
    ) -> None:
        """Without a journal, the pending runs and the seed are those of `last`."""
        self.learner, source = learner, learner.inputs.source
        self._space = _space_of(learner.inputs)
        self._outputs: list[Hashable] = []
        self._older: set[bytes] = set()  # runs that cannot answer a pending one
        empty, self._journal = History.empty(self._space.width, 1), None
        self._state = Campaign(self._space, empty, source=source, seed=learner.seed)
        if journal is not None:
            self._journal = Journal(journal, header(self._state, []))
            self._state = self._journal.open(self._state, True)
        elif last and last.target == self._state.target:
            with suppress(KeyError, ValueError):  # The inputs are others by now.
                last = last.moved_to(self._space.after(last.space))
                self._state = replace(
                    last,
                    told=empty,
                    outputs=(),
                    source=source,
                    sources={
                        n: k for n, k in last.sources.items() if n in last.pending
                    },
                )
                self._older = set(map(bytes, last.told.codes))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._recording:
            if self._journal:
                self._journal.close()

    def _decoded(self, codes: Array) -> Array:
        """A journal may have the inputs, or their levels, in another order."""
        return self._space.translated(codes, self._state.space, {})

    def _encoded(self, X: Array) -> Array:
        return self._state.space.translated(X, self._space, {})

    @property
    def data(self) -> Data:
        return self._runs()[0]

    def _runs(self) -> tuple[Data, list[PlannedRun]]:
        """Those that were told, and the pending ones whose levels the inputs have."""
        state = self._state
        runs, asked = state.history, state.pending_codes
        levels = list(map(state.source_of, runs.numbers.tolist()))
        X, outputs = self._decoded(runs.codes), self._outputs_in(state)
        ends = np.where(runs.wide[..., None], runs.ends, np.nan)
        data = self.learner.inputs.data(X, _results(runs), outputs, levels, ends)
        possible = state.space.contains(asked)
        sources = map(state.source_of, compress(state.pending, possible))
        pending = map(PlannedRun, self._decoded(asked[possible]), sources)
        return data, list(pending)

    def _outputs_in(self, state: Campaign) -> Sequence[Hashable]:
        """By the user's names, which the campaign may have had to change."""
        return (self._outputs or list(state.outputs)) if state.outputs else []

    def suggest(self, data: Data, count: int) -> list[PlannedRun]:
        """New pending runs, from the result for `data`."""
        runs = self.learner.suggest(data, self._runs()[1], count)
        self._issue(self._coded(runs))
        return runs

    def _rounding(self, codes: Array) -> Campaign:
        """The campaign, with ranges by which to judge how some points were rounded."""
        state = self._state
        every = np.vstack([state.told.codes, state.pending_codes, codes])
        dimensions = [
            Range.of(dimension.label, c.min(), c.max(), False, 0)
            if isinstance(dimension, Steps) and not dimension.time and (c % 1).any()
            else dimension
            for dimension, c in zip(state.space.dimensions, every.T)
        ]
        return replace(state, space=state.space.with_dimensions(dimensions))

    def cancel(self, X: Array | None) -> None:
        numbers = list(self._state.pending)
        if X is not None:
            state = self._rounding(codes := self._encoded(X))
            places = state.space.sources(codes, state.pending_codes)
            if (places < 0).any():
                point = self._state.space.point(codes[places.argmin()])
                raise ValueError(f"The point {point!r} is not pending.")
            numbers = [numbers[k] for k in places]
        if numbers:
            self._commit(Change(cancelled=numbers))

    def add(self, data: Data, correct: bool) -> None:
        """Record the runs that are new. Where a known point has other results, they
        `correct` the record; or else the record is taken to be the later one."""
        if data.outputs:
            self._name(data.outputs)
        if not len(data):
            return
        state, known = self._state, self.data
        if not data.outputs:  # They are all crashes, of no known width.
            data = replace(data, y=np.full((len(data), known.Y.shape[1]), np.nan))
        twins = _originals(data, known)
        rounded = (data.X[twins >= 0] != known.X[twins[twins >= 0]]).any()
        new, absent = data.take(twins < 0), np.setdiff1d(np.arange(len(known)), twins)
        # Where no other row was rounded, a point near an old one is a new one.
        ours, theirs = (a.with_target(a.Y[:, :0]) for a in (new, known.take(absent)))
        twins = _originals(ours, theirs, bool(rounded))
        ids = np.r_[state.history.numbers[absent], 0][twins]
        codes, changed = self._encoded(new.X), ids > 0
        if state.pending and len(new):
            rows = ~changed & [bytes(code) not in self._older for code in codes]
            levels = new.levels[rows].tolist()
            answered = self._rounding(codes).answered_by(codes[rows], levels)
            ids[rows] = [number or 0 for number in answered]
        ids[ids == 0] = state.next_numbers(np.sum(ids == 0))
        runs = _as_history(codes, new).numbered(ids)
        corrected = runs.take(changed) if correct and changed.any() else None
        if corrected:
            warn(
                f"The journal has other results for {changed.sum()} of these runs. "
                "Those given here take their place."
            )
        change = Change(
            told=runs.take(~changed) if not changed.all() else None,
            corrected=corrected,
            sources=state.news_of(ids.tolist(), new.levels.tolist()),
        )
        if change:
            self._commit(change)

    def _name(self, outputs: Sequence[Hashable]) -> None:
        taken = list(map(str, self._space.names))
        names = tuple(unused(str(name), taken) for name in outputs)
        if not self._state.outputs:
            self._commit(Change(outputs=check_outputs(names, self._space)), save=False)
        elif names != self._state.outputs:
            raise JournalError(
                f"The journal has the outputs {brief(self._state.outputs)}, but these "
                f"runs have {brief(names)}. Use those names, or a new file."
            )
        self._outputs = list(outputs)

    def _result_of(self, number: int, point: Point, given: Given) -> Change:
        if not self._state.outputs and (outputs := _outputs_of(given.y)):
            if isinstance(given.y, Mapping):
                check_outputs(outputs, self._space)
            # A result that cannot be read must not set the form of the others.
            given.read(1, self._state.with_outputs(outputs))
            self._name(outputs)
        names = self._state.outputs
        if isinstance(given.y, Mapping) and not set(names) & set(given.y):
            raise ValueError(
                f"The function returned {given.y!r}, but the earlier runs have the "
                f"outputs {brief(names)}. Return those, or a sequence in that order."
            )
        return super()._result_of(number, point, given)

    def _propose(
        self, count: int, *, budget: float, under_way: Collection[int]
    ) -> list[PlannedRun]:
        self._save()
        if len(self.learner.planned) < count:
            self.learner.design_seed = self._state.seed
            self.learner.plan(*self._runs(), count)
        return self._coded(self.learner.next(count, budget))

    def _coded(self, runs: list[PlannedRun]) -> list[PlannedRun]:
        return [run._replace(code=self._encoded(run.code[None])[0]) for run in runs]

    def stopping_rule(self, tol: float) -> str | None:
        if not self.learner.planned and self.learner.is_within(tol, *self._runs()):
            return "The interval's width is within tol."
        return None

    def _review(self, state: Campaign) -> str:
        """It raises as soon as the limits are seen not to fit the outputs."""
        if not (outputs := self._outputs_in(state)):
            return "no result yet"
        fails = beyond(self.learner.limits(outputs), _results(state.history))
        return f"{fails.sum()} beyond a limit"

    def check_source(self) -> None:
        if (source := self._state.source) and source.cost:
            check_campaign_source(source, self._space, self._state.outputs)


def _outputs_of(result: object) -> list[str]:
    """The names that a result implies; none for a crash, or for what is no number."""
    if hasattr(result, "keys") and all(isinstance(k, str) for k in result.keys()):  # noqa: SIM118
        return list(result.keys())
    if is_row(result) and len(result) > 1:
        return [f"y{t + 1}" for t in range(len(result))]
    try:
        return ["y"] if np.isfinite(np.asarray(result, dtype=float)).all() else []
    except (TypeError, ValueError):
        return []
