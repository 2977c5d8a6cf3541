"""The points of one `ask`: space-filling, from the strategy, or measured again."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._utils import Array, warn
from ..space import (
    AdmissibleSet,
    NoPointError,
    Pool,
    Predicates,
    Space,
    SpaceExhaustedError,
    design_point,
    one_or_many,
)
from .goal import FormulaError, Goal
from .models import Observations
from .record import Campaign, scored
from .strategies import Replicator, Strategy

# Shared values to try, each of which may leave too few points. A real one takes long.
_SHARED_TRIES, _REAL_TRIES = 200, 3


@dataclass(frozen=True)
class Proposer:
    state: Campaign
    strategy: Strategy
    replicator: Replicator | None
    predicates: Predicates
    goal: Goal
    n_initial: int
    seed: int

    def batch(self, space: Space, count: int, shared: Any) -> list[Array]:
        """Points in a part of the campaign's space, which agree in what is `shared`."""
        names = [] if shared is None else one_or_many(shared)
        columns = sorted({space.position(name, "shared") for name in names})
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
        state = scored(self.state, self.goal)
        history = state.history
        asked = state.pending_codes  # Their pool may have been replaced since.
        pending = np.vstack([state.space.nominal(asked, asked), *taken])
        admissible = AdmissibleSet(
            space, self.predicates, history.codes, state.planned, pending
        )
        n_design = max(0, self.n_initial - len(admissible.codes))
        n_results = np.isfinite(history.values[~history.failed]).sum(axis=0).min()
        if n_results < 2 or space.size == 1:
            n_design = count
        # Chance follows from the history, so a resumed run repeats no earlier draw.
        position = len(admissible.codes) + state.n_cancelled + len(state.retracted)
        rng = np.random.default_rng([self.seed, position])
        proposals: Iterator[Array | None] = iter(())
        if count > n_design:
            eligible = state.eligible(self.predicates, space)
            proposals = self._proposals(admissible, eligible, count - n_design, rng)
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
            return design_point(admissible, self.seed, position, rng)
        except SpaceExhaustedError:
            if not self.replicator:
                raise
        planned = self.state.planned
        codes = np.vstack([planned, admissible.codes[len(planned) :]])
        points, counts = np.unique(codes, axis=0, return_counts=True)
        order = np.lexsort([rng.random(len(counts)), counts])
        return next(filter(admissible.offers, points[order]))

    def _proposals(
        self,
        admissible: AdmissibleSet,
        eligible: Array,
        count: int,
        rng: np.random.Generator,
    ) -> Iterator[Array | None]:
        """The models' points. None leaves one to the space-filling design."""
        try:
            data = Observations.of(
                self.state.space, self.state.history, self.goal, eligible
            )
            if data.stuck:
                return
            codes = (
                _if_admitted(admissible, z)
                for z in self.strategy.propose(data, admissible, count, rng)
            )
            if self.replicator:
                tried = self.state.planned[eligible]
                yield from self.replicator.contest(codes, tried, data, admissible, rng)
            else:
                yield from codes
        except Exception as error:
            if error is admissible.error or isinstance(error, FormulaError):
                raise
            warn(
                f"The model failed with {error!r}. Space-filling points stand in for "
                "its proposals this time.",
                RuntimeWarning,
            )


def _if_admitted(admissible: AdmissibleSet, z: Array | None) -> Array | None:
    code = None if z is None else admissible.space.decode(z[None])[0]
    return code if code is not None and admissible.admits_code(code) else None


def _is_unlike(
    space: Space, columns: list[int], barred: list[Array], point: Any
) -> bool:
    values = list(point.values()) if space.by_name else point
    code = [space.dimensions[j].code(values[j]) for j in columns]
    return not (np.array(barred) == code).all(axis=1).any()
