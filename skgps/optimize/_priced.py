"""The runs of one `ask` where sources have costs: their points, and their sources."""

import sys
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from .._utils import Array
from ..campaign import PlannedRun
from ..gp import FEWEST_ROWS
from ..inputs import Level, cheaper_levels
from ..space import AdmissibleSet, Space, SpaceExhaustedError
from ._proposer import Proposer
from .models import Sampler, Verdict, judged
from .strategies import SourceChooser

_ROUNDING = 1e-9  # of a cost, by which a sum of them may pass a budget
# The share of the target's cost that a cheaper source may spend on repeating its runs.
_NESTED = 0.1


@dataclass(frozen=True)
class PricedProposer:
    """The cheapest source takes the first design. Then the strategy's points compete.

    No more than `budget` is spent, and the last of it confirms the best point.
    """

    proposer: Proposer
    chooser: SourceChooser
    sampler: Sampler | None
    budget: float = np.inf
    # In `run`, the numbers of its own pending runs. The last run waits for those, and
    # no others will come in. None expects them all.
    under_way: Collection[int] | None = None

    @property
    def _costs(self) -> dict[Level, float]:
        """Those of the cheaper sources, as shares of the target's; the least first."""
        state = self.proposer.state
        costs, cheaper = state.costs, cheaper_levels(state.source)
        return {level: costs[level] / costs[state.target] for level in cheaper}

    def batch(self, space: Space, count: int, shared: object) -> list[PlannedRun]:
        """Fewer than `count`, if the budget ends."""
        state = self.proposer.state
        # In runs of the target, of which one is kept back for the end.
        spare = self.budget / state.costs[state.target] * (1 + _ROUNDING) - 1
        costs, kept, affordable = self._costs, list[PlannedRun](), spare >= 0
        for run in self._runs(space, count, shared) if affordable else ():
            if (spare := spare - costs.get(run.level, 1.0)) < 0:
                break
            kept.append(run)
        if kept or self.under_way or not affordable:
            return kept
        return [PlannedRun(self._best_guess(space), state.target)]

    def _runs(self, space: Space, count: int, shared: object) -> list[PlannedRun]:
        proposer, runs = self.proposer, list[PlannedRun]()
        columns, n_most = proposer.shared_columns(space, shared), count
        if self._costs and not proposer.knows_the_target:
            # Nothing can be chosen before the target's first results, so it gets only
            # the runs that bring them. The others wait, or go to the cheapest source.
            n_most = max(
                proposer.n_unknown - self._n_expected(proposer.state.target), 0
            )
        designs = self._designs(0 if self.under_way else count - n_most)
        for level, size in designs.items():
            design = replace(
                self._proposer_of(level), n_initial=sys.maxsize, replicator=None
            )
            if codes := _as_many(design, space, min(size, count - len(runs)), shared):
                runs += [PlannedRun(code, level) for code in codes]
                space = space.pinned(columns, codes[0])
        if not columns:
            runs += list(self._nested(space, runs))[: count - len(runs)]
        size = count - len(runs)
        if not (size := min(size, n_most) if self.under_way else size):
            return runs
        codes = proposer.batch(space, size, shared)
        return runs + self._contested(codes, space.pinned(columns, codes[0]), runs)

    def _n_expected(self, level: Level) -> int:
        """How many of a source's results are still to come."""
        state = self.proposer.state
        numbers = state.pending if self.under_way is None else self.under_way
        return sum(state.source_of(number) == level for number in numbers)

    def _designs(self, least: int) -> dict[Level, int]:
        """The space-filling runs that each cheaper source lacks; `least` in all."""
        sizes = {}
        for k, level in enumerate(self._costs):
            done = self.proposer.state.rows_from(level).sum() + self._n_expected(level)
            wanted = max(FEWEST_ROWS, self.proposer.n_initial if k == 0 else 0)
            sizes[level] = max(wanted - int(done), 0)
        for cheapest in list(sizes)[:1]:
            sizes[cheapest] += max(least - sum(sizes.values()), 0)
        return sizes

    def _nested(self, space: Space, taken: list[PlannedRun]) -> Iterator[PlannedRun]:
        """Cheap runs at the target's latest points, which show how the two are tied.

        Without them, a source that once looks useless is never run again.
        """
        state, done = self.proposer.state, self.proposer.target_runs
        if state.n_issued not in (*state.pending, *state.told.numbers):
            return  # The last proposal was cancelled, and must not come straight back.
        points = done.planned[~done.history.failed]
        for level, cost in self._costs.items():
            cheap = self._admissible(level, space, taken)
            room = int(_NESTED * len(points) / cost * (1 + _ROUNDING))
            room -= sum(map(cheap.repeats, points))
            for code in points[-FEWEST_ROWS:]:
                if room > 0 and cheap.offers(code) and not cheap.repeats(code):
                    cheap.take(code)
                    room -= 1
                    yield PlannedRun(code, level)

    def _admissible(
        self, level: Level, space: Space, taken: list[PlannedRun]
    ) -> AdmissibleSet:
        codes = [run.code for run in taken if run.level == level]
        return self._proposer_of(level).admissible(space, codes)

    def _proposer_of(self, level: Level) -> Proposer:
        return replace(self.proposer, state=self.proposer.state.only(level))

    def _contested(
        self, codes: list[Array], space: Space, taken: list[PlannedRun]
    ) -> list[PlannedRun]:
        proposer, state = self.proposer, self.proposer.state
        runs = [PlannedRun(code, state.target) for code in codes]
        if not self._costs or not proposer.knows_the_target:
            return runs
        levels = {
            level: (cost, self._admissible(level, space, taken))
            for level, cost in {state.target: 1.0, **self._costs}.items()
        }
        data = proposer.strategy.aimed(proposer.observations(space))
        rng = proposer.generator(0, 1)
        with proposer.guarding([admissible for _, admissible in levels.values()]):
            chosen = self.chooser.choose(
                codes, data, levels, proposer.seeks_one_best, rng
            )
            runs = [PlannedRun(*run) for run in chosen]
        return runs

    def _best_guess(self, space: Space) -> Array:
        """The untried point with the best posterior mean, or the strategy's next."""
        proposer, admissible = self.proposer, self.proposer.admissible(space)
        one = proposer.seeks_one_best
        if one and not admissible.used_up and (data := proposer.guide(space)):
            with proposer.guarding([admissible]):
                model = judged(self.sampler, data)
                return Verdict(model, admissible, data, admissible.codes[:0]).code
        return proposer.batch(space, 1, None)[0]


def _as_many(
    proposer: Proposer, space: Space, count: int, shared: object
) -> list[Array]:
    """Up to `count` points, as far as a finite space has them."""
    for size in range(int(min(count, space.size)), 0, -1):
        with suppress(SpaceExhaustedError):
            return proposer.batch(space, size, shared)
    return []
