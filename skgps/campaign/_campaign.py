"""The state of a campaign, and the changes that a journal records."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._utils import Array
from ..inputs import Level, Point, Source, rows_by_level
from ..space import Pool, Space, strays
from ._evaluations import History
from ._ids import new_tag, run_id, split_id, tag_of
from ._kinds import NUMBER, Kind


@dataclass(frozen=True)
class Change:
    """What one call does. Runs go by their numbers, and are coded in `space`."""

    space: Space | None = None
    old_values: Mapping[str, float] = field(default_factory=dict)  # of new dimensions
    asked: Mapping[int, Array] = field(default_factory=dict)
    told: History | None = None
    corrected: History | None = None
    cancelled: Sequence[int] = ()
    retracted: Sequence[int] = ()
    aliases: Mapping[str, int] = field(default_factory=dict)
    sources: Mapping[int, Level] = field(default_factory=dict)  # where they are news
    outputs: tuple[str, ...] = ()  # once, if the first result was left to name them

    def __bool__(self) -> bool:
        return any(vars(self).values())


@dataclass(frozen=True)
class Campaign:
    """A space, the runs that were told in it, and those that are still pending.

    Each run has a number, from 1 to `n_issued`. One that is neither told nor pending
    was cancelled. `aliases` are the ids that runs had in another campaign, and, as
    label#number, the labels that a lab gave its own.
    """

    space: Space
    told: History  # with the retracted runs, so that the others keep their positions
    pending: Mapping[int, Array] = field(default_factory=dict)
    n_cancelled: int = 0
    n_issued: int = 0
    retracted: frozenset[int] = frozenset()
    aliases: Mapping[str, int] = field(default_factory=dict)
    tag: str = field(default_factory=new_tag)
    n_early: int = 0  # runs from a release without ids, which did not keep their plans
    outputs: tuple[str, ...] = ()  # the names of the values, if the user gave any
    source: Source | None = None
    sources: Mapping[int, Level] = field(default_factory=dict)  # of other levels' runs
    seed: int | None = None  # of its first design, which goes on after a restart
    # Of outputs without names, the last so many are told as `outcome_constraints`.
    n_constraints: int = 0
    stated: tuple[Kind, ...] = ()  # the outputs' kinds, if the user gave any

    @classmethod
    def without_ids(
        cls,
        space: Space,
        history: History,
        pending: Sequence[Array],
        n_cancelled: int,
        n_constraints: int,
    ) -> "Campaign":
        """From a release that had none. Told runs are numbered first."""
        n = len(history)
        told, numbered = history.numbered(np.arange(n) + 1), enumerate(pending, n + 1)
        # A pickle must give the same ids each time that it is loaded.
        y = told.values[:, : told.shape[1] - n_constraints]
        tag = tag_of(b"".join(a.tobytes() for a in (told.codes, y, *pending)))
        return cls(
            space,
            told,
            dict(numbered),
            n_cancelled,
            n + len(pending),
            tag=tag,
            n_early=n,
            n_constraints=n_constraints,
        )

    @cached_property
    def standing(self) -> Array:
        """The positions in `told` of the runs that are not retracted."""
        return np.flatnonzero(~np.isin(self.told.numbers, list(self.retracted)))

    @cached_property
    def history(self) -> History:
        """The runs that count."""
        return self.told.take(self.standing) if self.retracted else self.told

    @cached_property
    def planned(self) -> Array:
        """The points that those runs stand for."""
        if not self.n_early:
            return self.history.planned
        planned, early = self.history.planned.copy(), self.standing < self.n_early
        planned[early] = self.space.nominal(planned[early], planned[early])
        return planned

    @property
    def n_values(self) -> int:
        """How many of the outputs are told as `y`."""
        return self.told.shape[1] - self.n_constraints

    @property
    def kinds(self) -> tuple[Kind, ...]:
        return self.stated or (NUMBER,) * self.told.shape[1]

    def cells_of(self, runs: History) -> Array:
        """Their results as they were told, as a table of objects."""
        marked, wide = runs.marked, runs.wide
        cells = marked.astype(object)
        plain = np.array([kind.likelihood == "auto" for kind in self.kinds])
        for k, j in np.argwhere(wide | np.isinf(marked) | ~plain):
            cells[k, j] = self.kinds[j].cell(cells[k, j], runs.intervals[k, j])
        return cells

    def refusal(self, values: Array, intervals: Array) -> tuple[int, str] | None:
        """The first row with a value that its output's kind cannot have, and why."""
        for j, (name, kind) in enumerate(zip(self.outputs, self.stated)):
            for k in np.flatnonzero(kind.refuses(values[:, j], intervals[:, j])):
                cell = NUMBER.cell(values[k, j].item(), intervals[k, j])
                got = getattr(cell, "shown", cell)
                return int(k), f"The output {name!r} takes {kind.wanted}; got {got}"
        return None

    @property
    def pending_codes(self) -> Array:
        return np.reshape(list(self.pending.values()), (-1, self.space.width))

    @property
    def target(self) -> Level:
        return self.source.target if self.source else None

    @property
    def costs(self) -> Mapping[Level, float]:
        """Of a run at each source that may be proposed, if sources have costs."""
        return (self.source and self.source.cost) or {}

    def source_of(self, number: int) -> Level:
        return self.sources.get(number, self.target)

    @property
    def levels(self) -> list[Level]:
        """The source of each run of the history."""
        return list(map(self.source_of, self.history.numbers.tolist()))

    def news_of(
        self, numbers: Sequence[int], levels: Sequence[Level]
    ) -> dict[int, Level]:
        """For a change: those of some runs' sources that it does not have yet."""
        pairs = zip(numbers, levels)
        return {n: level for n, level in pairs if level != self.source_of(n)}

    def rows_from(self, level: Level) -> Array:
        """Which runs of the history are of this source."""
        if not self.sources:
            return np.full(len(self.history), level == self.target)
        return np.array([theirs == level for theirs in self.levels], dtype=bool)

    def only(self, level: Level) -> "Campaign":
        """As if the runs of all other sources had been retracted."""
        if not self.sources and level == self.target:
            return self
        others = self.history.numbers[~self.rows_from(level)].tolist()
        return replace(
            self,
            pending={
                n: c for n, c in self.pending.items() if self.source_of(n) == level
            },
            retracted=self.retracted.union(others),
            source=None,
            sources={},
        )

    @property
    def related(self) -> dict[Level, "Campaign"]:
        """The other sources' campaigns, the largest first."""
        levels = dict.fromkeys(self.sources.values())
        pairs = [(level, self.only(level)) for level in levels]
        return dict(sorted(pairs, key=lambda pair: -len(pair[1].history)))

    def point(self, code: Array, level: Level) -> Point:
        """As the user sees it. It names its source, unless only the target is run."""
        if self.source and (self.costs or level != self.target):
            settings = dict(zip(self.space.names, self.space.values(code)))
            return settings | {self.source.column: level}
        return self.space.point(code)

    def pending_point(self, number: int) -> Point:
        return self.point(self.pending[number], self.source_of(number))

    @property
    def pending_points(self) -> list[Point]:
        return list(map(self.pending_point, self.pending))

    def cost_of(self, numbers: Iterable[int]) -> Array:
        """Each run's cost. A source without one, as an earlier campaign, is free."""
        costs = self.costs
        return np.array([costs.get(self.source_of(n), 0.0) for n in numbers])

    @property
    def spent(self) -> Array | None:
        """The cost so far after each run of the history, if sources have costs."""
        if not self.costs:
            return None
        return self.cost_of(self.history.numbers.tolist()).cumsum()

    def next_numbers(self, count: int) -> range:
        return range(self.n_issued + 1, self.n_issued + 1 + count)

    def id_of(self, number: int) -> str:
        return run_id(self.tag, number)

    def number_of(self, text: str) -> int | None:
        """That of the run with this id, if the campaign has one."""
        tag, number = split_id(text) or ("", 0)
        ours = tag == self.tag and 0 < number <= self.n_issued
        return number if ours else self.aliases.get(text)

    def moved_to(self, space: Space, had: Mapping[str, float] = {}) -> "Campaign":
        """The same campaign in a space that can hold it, or `had` what it lacks."""
        if space is self.space:
            return self
        codes, planned, pending = (
            space.translated(points, self.space, had)
            for points in (self.told.codes, self.told.planned, self.pending_codes)
        )
        return replace(
            self,
            space=space.reaching(np.vstack([codes, pending])),
            told=self.told.with_codes(codes, planned),
            pending=dict(zip(self.pending, pending)),
        )

    def with_outputs(self, outputs: Sequence[str]) -> "Campaign":
        """With names, and so a width, for its results. So far it has only failures."""
        if not outputs:
            return self
        if self.outputs or not self.told.failed.all():
            raise ValueError("A campaign that has results cannot change its outputs.")
        old = self.told
        told = History.of(old.codes, np.full((len(old), len(outputs)), np.nan))
        return replace(self, told=told.numbered(old.numbers), outputs=tuple(outputs))

    def after(self, change: Change) -> "Campaign":
        now = self.moved_to(change.space or self.space, change.old_values)
        now = now.with_outputs(change.outputs)
        space, told, pending = now.space, now.told, {**now.pending, **change.asked}
        retracted, numbers = now.retracted, []
        if change.told is not None:
            told, space = told + change.told, space.reaching(change.told.codes)
            numbers = change.told.numbers.tolist()
        for number in (*numbers, *change.cancelled):
            pending.pop(number, None)
        if (fixed := change.corrected) is not None:
            told, space = told.corrected(fixed), space.reaching(fixed.codes)
            retracted -= set(fixed.numbers.tolist())
        sources = now.sources
        if change.sources:
            every = {**sources, **change.sources}.items()
            sources = {n: level for n, level in every if level != now.target}
        return replace(
            now,
            sources=sources,
            space=space,
            told=told,
            pending=pending,
            n_cancelled=now.n_cancelled + len(change.cancelled),
            n_issued=max([now.n_issued, *change.asked, *numbers, *change.cancelled]),
            retracted=retracted.union(change.retracted),
            aliases={**now.aliases, **change.aliases}
            if change.aliases
            else now.aliases,
        )

    def answered_by(self, codes: Array, levels: Sequence[Level]) -> list[int | None]:
        """For each point, its source's pending run that it is or was rounded from."""
        answered: list[int | None] = [None] * len(codes)
        for level, rows in rows_by_level(levels).items():
            part = self.only(level)
            numbers = [*part.pending, None]
            places = self.space.sources(codes[rows], part.pending_codes)
            for row, k in zip(rows, places):
                answered[row] = numbers[k]
        return answered

    def identified(self, runs: History, levels: Sequence[Level]) -> History:
        """Runs without ids, as the pending ones that they answer, or else as new."""
        asked = self.answered_by(runs.codes, levels)
        fresh = iter(self.next_numbers(len(runs)))
        plans = [c if n is None else self.pending[n] for n, c in zip(asked, runs.codes)]
        planned = self.space.nominal(runs.codes, np.reshape(plans, runs.codes.shape))
        runs = runs.with_codes(runs.codes, planned)
        return runs.numbered([number or next(fresh) for number in asked])

    def rematched(self, change: Change) -> Change:
        """A move to a new pool, with its new rows as the plans of the runs they are."""
        assert change.space is not None
        moved = self.moved_to(change.space, change.old_values)
        runs, old = moved.told, self.space
        planned = moved.space.nominal(runs.codes, runs.planned)
        matched = (planned != runs.planned).any(axis=1)
        if isinstance(old, Pool) and set(old.keys) == set(moved.space.keys):
            # A row that was dropped must not become the neighbour that stays.
            matched &= ~old.has(old.translated(planned, moved.space, {}))
            differ = strays(moved.space.dimensions, runs.planned, planned, "rows")
            matched &= ~(differ & old.has(self.told.planned))
        if not matched.any():
            return change
        runs = runs.with_codes(runs.codes, planned).take(matched)
        retracted = sorted(self.retracted.intersection(runs.numbers.tolist()))
        return replace(change, corrected=runs, retracted=retracted)
