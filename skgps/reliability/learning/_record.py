"""A study's runs as a campaign, which the run loop drives and a journal stores."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ..._utils import Array, warn
from ...analysis import Discrete, Inputs, Levels
from ...campaign import (
    Campaign,
    Change,
    Given,
    History,
    Journal,
    JournalError,
    Keeper,
    check_campaign_source,
    check_outputs,
    header,
    unused,
)
from ...space import Dimension, Space, Steps, brief, is_row
from .._model import Data
from ._learner import Learner
from ._suggest import PlannedRun


def _space_of(inputs: Inputs) -> Space:
    """It holds no distribution, so that a journal's runs can serve another one."""
    dimensions: list[Dimension] = []
    for j, (name, own) in enumerate(zip(inputs.names, inputs.marginals)):
        if isinstance(own, Levels):
            dimensions.append(own.categories)
        else:
            whole = isinstance(own, Discrete) and not (own.values % 1).any()
            time, kind = inputs.columns.time(j), np.int64 if whole else float
            dimensions.append(Steps.unlisted(repr(name), time, kind))
    names = inputs.names if inputs.named else [None] * len(dimensions)
    return Space(tuple(dimensions), tuple(names), inputs.named)


def _keys(data: Data, results: bool) -> list[tuple[bytes, Any]]:
    rows = np.hstack([data.X, np.nan_to_num(data.Y, nan=np.inf)][: 1 + results]) + 0.0
    return list(zip(map(bytes, rows), data.levels.tolist()))


def _unmatched(ours: Data, theirs: Data) -> list[int]:
    """The rows that the other table lacks. A row that repeats counts each time."""
    left, rows = Counter(_keys(theirs, True)), []
    for row, key in enumerate(_keys(ours, True)):
        left[key] -= 1
        rows += [row] * (left[key] < 0)
    return rows


class Record(Keeper):
    """It holds its journal, and the journal's lock, until its `with` ends."""

    def __init__(self, learner: Learner, journal: Any) -> None:
        self.learner, source = learner, learner.fitter.source
        self._space = _space_of(learner.fitter.distribution.inputs)
        self._outputs: list[Any] = []
        empty = History.of((self._space.width, 1, 0))
        self._state, self._journal = Campaign(self._space, empty, source=source), None
        if journal is not None:
            self._journal = Journal(journal, header(self._state, []))
            self._state = self._journal.open(self._state, True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._journal:
            self._journal.close()

    def _decoded(self, codes: Array) -> Array:
        """A journal may have the inputs, or their levels, in another order."""
        return self._space.translated(codes, self._state.space, {})

    def _encoded(self, X: Array) -> Array:
        return self._state.space.translated(X, self._space, {})

    @property
    def data(self) -> Data:
        state, runs = self._state, self._state.history
        levels = np.array(list(map(state.source_of, runs.numbers.tolist())), object)
        Y = np.where((runs.failed | runs.partial)[:, None], np.nan, runs.values)
        outputs = self._outputs or list(state.outputs)
        return Data(self._decoded(runs.codes), Y, levels, outputs)

    @property
    def _pending(self) -> list[PlannedRun]:
        levels = map(self._state.source_of, self._state.pending)
        return list(map(PlannedRun, self._decoded(self._state.pending_codes), levels))

    def add(self, data: Data, correct: bool) -> None:
        """Record the runs that are new. Where a known point has other results, they
        `correct` the record; or else the record is taken to be the later one."""
        if data.outputs:
            self._name(data.outputs)
        if not len(data):
            return
        state, known = self._state, self.data
        if not data.outputs:  # They are all crashes, of no known width.
            data = replace(data, Y=np.full((len(data), known.Y.shape[1]), np.nan))
        new, places = data.take(_unmatched(data, known)), _keys(known, False)
        numbers = state.history.numbers.tolist()
        old = defaultdict[Any, list[int]](list)
        for row in _unmatched(known, data):
            old[places[row]].append(numbers[row])
        fresh = iter(state.next_numbers(len(new)))
        ids = [
            old[key].pop(0) if old[key] else next(fresh) for key in _keys(new, False)
        ]
        runs = History.of(state.told.shape, self._encoded(new.X), new.Y).numbered(ids)
        changed = runs.numbers <= state.n_issued
        corrected = runs.take(changed) if correct and changed.any() else None
        if corrected:
            warn(
                f"The journal has other results for {changed.sum()} of these runs. "
                "Those given here take their place."
            )
        change = Change(
            told=runs.take(~changed) if not changed.all() else None,
            corrected=corrected,
            sources=state.news_of(ids, new.levels.tolist()),
        )
        if change:
            self._commit(change)

    def _name(self, outputs: list[Any]) -> None:
        taken = list(map(str, self._space.names))
        names = tuple(unused(str(name), taken) for name in outputs)
        if not self._state.outputs:
            self._commit(Change(outputs=check_outputs(names, self._space)), save=False)
        elif names != self._state.outputs:
            raise JournalError(
                f"The journal has the outputs {brief(self._state.outputs)}, but these "
                f"runs have {brief(names)}. Use those names, or a new file."
            )
        self._outputs = outputs

    def _result_of(self, number: int, point: Any, given: Given) -> Change:
        if not self._state.outputs and (outputs := _outputs_of(given.y)):
            if isinstance(given.y, Mapping):
                check_outputs(outputs, self._space)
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
    ) -> Change:
        self._save()
        state = self._state
        runs = self.learner.next(self.data, self._pending, count, budget)
        numbers = state.next_numbers(len(runs))
        return Change(
            asked={
                n: self._encoded(run.code[None])[0] for n, run in zip(numbers, runs)
            },
            sources=state.news_of(numbers, [run.level for run in runs]),
        )

    def stopping_rule(self, tol: float) -> str | None:
        within = self.learner.is_within(tol, self.data, self._pending)
        return "The interval's width is within tol." if within else None

    def _review(self) -> str:
        return self.learner.review(self.data)

    def _forget_models(self) -> None:
        """It has none, and its space never changes."""

    def check_source(self) -> None:
        if (source := self._state.source) and source.cost:
            check_campaign_source(source, self._space, self._state.outputs)


def _outputs_of(result: Any) -> list[Any]:
    """The names that a result implies; none for a crash, or for what is no number."""
    if hasattr(result, "keys") and all(isinstance(k, str) for k in result.keys()):  # noqa: SIM118
        return list(result.keys())
    if is_row(result) and len(result) > 1:
        return [f"y{t + 1}" for t in range(len(result))]
    try:
        return ["y"] * bool(np.isfinite(np.asarray(result, dtype=float)).all())
    except (TypeError, ValueError):
        return []
