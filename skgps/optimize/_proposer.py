"""The points of one `ask`: space-filling, from the strategy, or measured again."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from .._utils import Array, warn
from ..campaign import Campaign
from ..gp import FEWEST_ROWS
from ..inputs import Level, Point, one_or_many
from ..space import (
    AdmissibleSet,
    NoPointError,
    Pool,
    Predicates,
    Space,
    SpaceExhaustedError,
    design_point,
)
from .goal import FormulaError, Goal
from .models import Observations
from .record import Scores
from .strategies import Replicator, Strategy

# Shared values to try, each of which may leave too few points. A real one takes long.
_SHARED_TRIES, _REAL_TRIES = 200, 3
# The target's first runs that follow a source, counting from 0. More would repeat its
# optimum, and runs elsewhere show how far it is right.
_FOLLOWING = (0, 2)


@dataclass(frozen=True)
class Proposer:
    state: Campaign
    strategy: Strategy
    replicator: Replicator | None
    predicates: Predicates
    goal: Goal
    n_initial: int
    seed: int

    @property
    def seeks_one_best(self) -> bool:
        return len(self.goal.signs) == 1 and self.strategy.seeks_optimum

    @staticmethod
    def shared_columns(space: Space, shared: object) -> list[int]:
        names = [] if shared is None else one_or_many(shared)
        return sorted({space.position(name, "shared") for name in names})

    @cached_property
    def target_runs(self) -> Campaign:
        return self.state.only(self.state.target)

    @cached_property
    def scores(self) -> Scores:
        """Of the target's runs."""
        return Scores(self.target_runs, self.goal, self.predicates)

    @cached_property
    def _sources(self) -> dict[Level, Scores]:
        """Of each other source's runs, if they are enough for a model."""
        return {
            level: Scores(runs, self.goal, self.predicates)
            for level, runs in self.state.related.items()
            if np.sum(~runs.history.failed) >= FEWEST_ROWS
        }

    @cached_property
    def _guides(self) -> list[Scores]:
        """Those that measure every objective, and so can stand in for the target."""
        return [s for s in self._sources.values() if s.n_results >= FEWEST_ROWS]

    @property
    def knows_the_target(self) -> bool:
        """Whether it has results enough for a model, and for links to any sources."""
        return self.scores.n_results >= (FEWEST_ROWS if self._sources else 2)

    def admissible(self, space: Space, taken: Sequence[Array] = ()) -> AdmissibleSet:
        state = self.target_runs
        asked = state.pending_codes  # Their pool may have been replaced since.
        pending = np.vstack([state.space.nominal(asked, asked), *taken])
        return AdmissibleSet(
            space, self.predicates, state.history.codes, state.planned, pending
        )

    def generator(self, ahead: int, *stream: int) -> np.random.Generator:
        """Chance follows from the history, so a resumed run repeats no earlier draw."""
        return np.random.default_rng([self.seed, self._position + ahead, *stream])

    @property
    def _position(self) -> int:
        state = self.target_runs
        done = len(state.history) + state.n_cancelled + len(state.retracted)
        return done + len(self.state.pending)

    def observations(self, space: Space) -> Observations:
        """The target's, with the other sources' beside them."""
        sources = {k: _observed(scores, space) for k, scores in self._sources.items()}
        return replace(_observed(self.scores, space), sources=sources)

    def guide(self, space: Space) -> Observations | None:
        """What a strategy goes by: until the target is known, the largest source."""
        if self.knows_the_target:
            return self.observations(space)
        # A source knows nothing of where the target fails.
        if not self._guides or self.target_runs.history.failed.any():
            return None
        return _observed(self._guides[0], space)

    @property
    def n_unknown(self) -> int:
        """How many more results would let it know the target."""
        return FEWEST_ROWS - self.scores.n_results

    def batch(self, space: Space, count: int, shared: object) -> list[Array]:
        """Points in a part of the campaign's space, which agree in what is `shared`."""
        columns = self.shared_columns(space, shared)
        if not columns or count == 1:
            return self._points(space, count)
        if isinstance(space, Pool) and not self.replicator:
            space = space.in_groups(count, columns)
        if plate := self._plate(space, count, columns):
            return plate
        # An ingredient that is left out leaves the most room for the others.
        if counted := [j for j in columns if space.may_leave_out(j)]:
            without = space.pinned(counted, np.zeros(space.width))
            with suppress(SpaceExhaustedError, NoPointError):
                if plate := self._plate(without.checked(), count, columns):
                    return plate
        raise SpaceExhaustedError(
            f"No value of {[space.names[j] for j in columns]} was found that has "
            f"{count} untried points left. Ask for fewer points, or share less."
        )

    def _plate(self, space: Space, count: int, columns: list[int]) -> list[Array]:
        """Points that agree in some columns with the first, if there is room."""
        barred: list[Array] = []
        leader, real = self, space.continuous[columns].any()
        while space.size and len(barred) < (_REAL_TRIES if real else _SHARED_TRIES):
            try:
                (first,) = leader._points(space, 1)
            except (SpaceExhaustedError, NoPointError):
                if not barred:
                    raise
                break
            with suppress(SpaceExhaustedError, NoPointError):
                rest = self._points(space.pinned(columns, first), count - 1, [first])
                return [first, *rest]
            barred.append(first[columns])
            unlike = partial(_is_unlike, space, columns, barred)
            leader = replace(self, predicates=[*self.predicates, unlike])
            if real:  # The model would offer a value a hair away, with as little room.
                leader = replace(leader, n_initial=sys.maxsize)
        return []

    def _points(
        self, space: Space, count: int, taken: Sequence[Array] = ()
    ) -> list[Array]:
        admissible = self.admissible(space, taken)
        n_related = sum(len(guide.values) for guide in self._guides)
        n_design = max(0, self.n_initial - len(admissible.codes) - n_related)
        if not (self.knows_the_target or self._guides) or space.size == 1:
            n_design = count
        position, rng = self._position + len(taken), self.generator(len(taken))
        proposals: Iterator[Array | None] = iter(())
        if count > n_design:
            proposals = self._proposals(admissible, count - n_design, rng)
        for k in range(count):
            code = None if k < n_design else next(proposals, None)
            if code is None:
                code = self._space_filling(admissible, position + k, rng)
            admissible.take(code)
        return list(admissible.codes[-count:].copy())

    def _space_filling(
        self,
        admissible: AdmissibleSet,
        position: int,
        rng: np.random.Generator,
    ) -> Array:
        try:
            return design_point(admissible, self.state.seed or self.seed, position, rng)
        except SpaceExhaustedError:
            if not self.replicator:
                raise
        planned = self.target_runs.planned
        codes = np.vstack([planned, admissible.codes[len(planned) :]])
        points, counts = np.unique(codes, axis=0, return_counts=True)
        order = np.lexsort([rng.random(len(counts)), counts])
        return next(filter(admissible.offers, points[order]))

    def _proposals(
        self, admissible: AdmissibleSet, count: int, rng: np.random.Generator
    ) -> Iterator[Array | None]:
        """The models' points. None leaves one to the space-filling design."""
        data = self.guide(admissible.space)
        with self.guarding([admissible]):
            if data is None or data.stuck:
                return
            codes = (
                _if_admitted(admissible, z)
                for z in self.strategy.propose(data, admissible, count, rng)
            )
            if not self.knows_the_target:
                for _ in range(count):
                    follows = len(admissible.codes) in _FOLLOWING
                    yield next(codes, None) if follows else None
            elif self.replicator and self.strategy.seeks_optimum:
                eligible = self.scores.eligible(admissible.space)
                tried = self.target_runs.planned[eligible]
                yield from self.replicator.contest(codes, tried, data, admissible, rng)
            else:
                yield from codes

    @staticmethod
    @contextmanager
    def guarding(sets: Sequence[AdmissibleSet]) -> Iterator[None]:
        """A model's failure must not stop a campaign. The user's own errors do."""
        try:
            yield
        except Exception as error:
            if isinstance(error, FormulaError) or any(error is s.error for s in sets):
                raise
            if isinstance(error.__cause__, KeyboardInterrupt):  # As in an import.
                raise error.__cause__ from None
            warn(
                f"The model failed with {error!r}. Space-filling points stand in for "
                "its proposals this time.",
                RuntimeWarning,
            )


def _observed(scores: Scores, space: Space) -> Observations:
    state, eligible = scores.campaign, scores.eligible(space)
    return Observations.of(
        state.space, state.history, scores.goal, eligible, state.kinds
    )


def _if_admitted(admissible: AdmissibleSet, z: Array | None) -> Array | None:
    code = None if z is None else admissible.space.decode(z[None])[0]
    return code if code is not None and admissible.admits_code(code) else None


def _is_unlike(
    space: Space, columns: list[int], barred: list[Array], point: Point
) -> bool:
    values = list(point.values()) if space.by_name else point
    code = [space.dimensions[j].code(values[j]) for j in columns]
    return not (np.array(barred) == code).all(axis=1).any()
