"""Active learning: a first design, then batches from the model, until it is sure."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np
from sklearn.base import BaseEstimator

from ..._utils import Array, blas_threads_for
from ...campaign import PlannedRun
from ...inputs import Data, Inputs, Level, cheaper_levels
from ...space import SpaceExhaustedError
from .._fitting import can_fit, fit_system
from .._limits import Limit, read_limits
from .._probability import Probability, population_for, probability_of
from .._system import System
from ..integration._distribution import Distribution
from ..integration._population import ROUNDS, Population
from ._suggest import N_PATHS, SPREAD, farthest, suggestions

# The model is fitted again when the runs have grown by one part in so many.
_GROWTH = 8
# Beside a source that has the whole design, another needs this part of it.
_PART = 3
_LAST_PROBES = 8  # that must leave the estimate where it is, before a stop on `tol`


class Result(NamedTuple):
    system: System
    probability: Probability


@dataclass(eq=False)
class Learner:
    """Chance follows from the seed and the number of runs, so a study can resume."""

    distribution: Distribution
    sampler: BaseEstimator | None
    below: object
    above: object
    n_paths: int
    level: float
    n_jobs: int | None
    seed: int
    design_seed: int | None = None  # if an earlier call began the first design
    planned: list[PlannedRun] = field(default_factory=list)
    _quick: tuple[System, Population] | None = None
    _result: Result | None = None
    _probed: float = np.inf  # the estimate before the last probes

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_quick": None}

    @property
    def inputs(self) -> Inputs:
        return self.distribution.inputs

    def limits(self, outputs: Sequence[Hashable]) -> list[Limit]:
        return read_limits(self.below, self.above, outputs)

    def generator(self, data: Data, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, len(data), stream])

    def _fit(self, data: Data, n_paths: int, rng: np.random.Generator) -> System:
        limits = self.limits(data.outputs)
        return fit_system(
            data, self.distribution, limits, self.sampler, n_paths, self.n_jobs, rng
        )

    def _quick_fit(self, data: Data) -> tuple[System, Population]:
        if not self._quick or len(self._quick[0].data) != len(data):
            rng = self.generator(data, 0)
            system = self._fit(data, N_PATHS, rng)
            self._quick = system, population_for(system, 1, rng)
        return self._quick

    def rough(self, data: Data) -> Probability:
        """From the fit that chooses runs."""
        with blas_threads_for(len(data)):
            return probability_of(*self._quick_fit(data), self.generator(data, 1), True)

    def result(self, data: Data) -> Result:
        if not self._result or len(self._result.system.data) != len(data):
            rng = self.generator(data, 2)
            with blas_threads_for(len(data)):
                system = self._fit(data, self.n_paths, rng)
                population = population_for(system, ROUNDS, rng)
                self._result = Result(system, probability_of(system, population, rng))
        return self._result

    def suggest(
        self, data: Data, pending: Sequence[PlannedRun], count: int
    ) -> list[PlannedRun]:
        """From the fit that gave the result, with new paths."""
        system, rng = self.result(data).system, self.generator(data, 3 + len(pending))
        with blas_threads_for(len(data)):
            system = system.redrawn(N_PATHS, rng)
            population = population_for(system, 1, rng)
            runs = suggestions(system, population, pending, count, rng)
        if len(runs) < count:
            raise SpaceExhaustedError(
                f"Only {len(runs)} untried points were found. Ask for fewer."
            )
        return runs

    def is_within(self, tol: float, data: Data, pending: Sequence[PlannedRun]) -> bool:
        """It is asked only between batches, when the model is fitted in any case."""
        if not can_fit(data) or any(self._lacking(data, ()).values()):
            return False
        rough = self.rough(data)
        unseen = self.distribution.unseen(data.X, rough.estimate)
        if unseen or rough.width(self.level) > tol:
            return False
        # Two rough estimates differ by their Monte Carlo errors, too.
        slack = tol * rough.estimate + 4 * rough.mc_error
        if abs(rough.estimate - self._probed) > slack:
            self._probed = rough.estimate
            self.planned = self._batch(data, pending, _LAST_PROBES, probing=True)
        if self.planned:
            return False
        return self.result(data).probability.width(self.level) <= tol

    def plan(self, data: Data, pending: Sequence[PlannedRun], count: int) -> None:
        """Plan at least `count` runs."""
        self.planned += self._design(data, [*pending, *self.planned])
        if len(self.planned) < count:
            size = max(count - len(self.planned), len(data) // _GROWTH)
            self.planned += self._batch(data, [*pending, *self.planned], size)
        if len(self.planned) < count:
            raise SpaceExhaustedError("The points to try are exhausted.")

    def next(self, count: int, budget: float) -> list[PlannedRun]:
        """As many planned runs as `budget` pays for, up to `count`."""
        costs = (self.inputs.source and self.inputs.source.cost) or {}
        spent = np.cumsum([costs.get(run.level, 0.0) for run in self.planned[:count]])
        count = int(np.sum(spent <= budget * (1 + 1e-9)))
        runs, self.planned = self.planned[:count], self.planned[count:]
        return runs

    def _batch(
        self,
        data: Data,
        pending: Sequence[PlannedRun],
        size: int,
        probing: bool = False,
    ) -> list[PlannedRun]:
        if can_fit(data):
            with blas_threads_for(len(data)):
                rng = self.generator(data, 3 + len(pending))
                return suggestions(*self._quick_fit(data), pending, size, rng, probing)
        # Results are still out, or the simulator has crashed: try the bulk.
        target = data.target
        points = self._spread(
            data, pending, target, size, 1.0, len(data) + len(pending)
        )
        return [PlannedRun(x, target) for x in islice(points, size)]

    @property
    def _design_size(self) -> int:
        return max(12, self.distribution.width + 10)

    def _lacking(self, data: Data, pending: Sequence[PlannedRun]) -> dict[Level, int]:
        """The runs of the first design that each source still needs."""
        target, size = data.target, self._design_size
        cheap = cheaper_levels(data.source)
        helped = cheap or len(data) - len(data.of_source(target)) >= size
        sizes = dict.fromkeys([target, *cheap], size // _PART if helped else size)
        sizes |= dict.fromkeys(cheap[:1], size)
        levels = [*data.levels.tolist(), *(run.level for run in pending)]
        return {k: max(wanted - levels.count(k), 0) for k, wanted in sizes.items()}

    def _design(self, data: Data, pending: Sequence[PlannedRun]) -> list[PlannedRun]:
        """All sources share its points, which shows how they are tied."""
        return [
            PlannedRun(x, level)
            for level, size in self._lacking(data, pending).items()
            for x in islice(
                self._spread(data, pending, level, self._design_size, SPREAD, 0), size
            )
        ]

    def _spread(
        self,
        data: Data,
        pending: Sequence[PlannedRun],
        level: Level,
        size: int,
        spread: float,
        stream: int,
    ) -> Iterator[Array]:
        """Points of a hypercube, or a sample's rows, far from a source's own runs."""
        distribution = self.distribution
        rng = np.random.default_rng([self.design_seed or self.seed, stream])
        asked = (run.code for run in pending if run.level == level)
        taken = np.vstack([data.of_source(level).X, *asked])
        return farthest(distribution, distribution.hypercube(size, spread, rng), taken)
