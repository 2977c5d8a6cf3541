"""Active learning: a first design, then batches from the model, until it is sure."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ..._utils import Array, blas_threads_for
from ...inputs import Level
from ...space import SpaceExhaustedError
from .._fitter import Fitter
from .._limits import read_limits
from .._model import Data, Model
from .._probability import Probability, population_for, probability_of
from ..integration._population import ROUNDS, Population
from ._sources import cheaper_levels
from ._suggest import N_PATHS, SPREAD, PlannedRun, farthest, suggestions

# The model is fitted again when the runs have grown by one part in so many.
_GROWTH = 8
# Beside a source that has the whole design, another needs this part of it.
_PART = 3
_LAST_PROBES = 8  # that must leave the estimate where it is, before a stop on `tol`


class Result(NamedTuple):
    model: Model
    probability: Probability


class Learner:
    """Chance follows from the seed and the number of runs, so a study can resume."""

    design_seed: int | None = None  # if an earlier call began the first design

    def __init__(self, fitter: Fitter, n_paths: int, level: float, seed: int) -> None:
        self.fitter, self.n_paths, self.level, self.seed = fitter, n_paths, level, seed
        self._planned: list[PlannedRun] = []
        self._quick: tuple[Model, Population] | None = None
        self._result: Result | None = None
        self._probed = np.inf  # the estimate before the last probes

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_quick": None}

    def generator(self, data: Data, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, len(data), stream])

    def _quick_fit(self, data: Data) -> tuple[Model, Population]:
        if not self._quick or len(self._quick[0].data) != len(data):
            rng = self.generator(data, 0)
            model = self.fitter.fit(data, N_PATHS, rng, quick=True)
            self._quick = model, population_for(model, 1, rng)
        return self._quick

    def rough(self, data: Data) -> Probability:
        """From the model that chooses runs."""
        with blas_threads_for(len(data)):
            return probability_of(*self._quick_fit(data), self.generator(data, 1), True)

    def result(self, data: Data) -> Result:
        if not self._result or len(self._result.model.data) != len(data):
            rng = self.generator(data, 2)
            with blas_threads_for(len(data)):
                model = self.fitter.fit(data, self.n_paths, rng)
                population = population_for(model, ROUNDS, rng)
                self._result = Result(model, probability_of(model, population, rng))
        return self._result

    def review(self, data: Data) -> str:
        """Raise as soon as the limits are seen not to fit the outputs."""
        if not data.outputs:
            return "no result yet"
        limits = read_limits(self.fitter.below, self.fitter.above, data.outputs)
        return f"{data.beyond(limits).sum()} beyond a limit"

    def is_within(self, tol: float, data: Data, pending: Sequence[PlannedRun]) -> bool:
        """It is asked only between batches, when the model is fitted in any case."""
        if self._planned or not data.enough or any(self._lacking(data, ()).values()):
            return False
        rough = self.rough(data)
        unseen = self.fitter.distribution.unseen(data.X, rough.estimate)
        if unseen or rough.width(self.level) > tol:
            return False
        # Two rough estimates differ by their Monte Carlo errors, too.
        slack = tol * rough.estimate + 4 * rough.mc_error
        if abs(rough.estimate - self._probed) > slack:
            self._probed = rough.estimate
            self._planned = self._batch(data, pending, _LAST_PROBES, probing=True)
        if self._planned:
            return False
        return self.result(data).probability.width(self.level) <= tol

    def next(
        self, data: Data, pending: Sequence[PlannedRun], count: int, budget: float
    ) -> list[PlannedRun]:
        """As many runs as `budget` pays for, up to `count`."""
        if len(self._planned) < count:
            self._planned += self._design(data, [*pending, *self._planned])
        if len(self._planned) < count:
            size = max(count - len(self._planned), len(data) // _GROWTH)
            self._planned += self._batch(data, [*pending, *self._planned], size)
        if len(self._planned) < count:
            raise SpaceExhaustedError("The points to try are exhausted.")
        costs = (self.fitter.source and self.fitter.source.cost) or {}
        spent = np.cumsum([costs.get(run.level, 0.0) for run in self._planned[:count]])
        count = int(np.sum(spent <= budget * (1 + 1e-9)))
        runs, self._planned = self._planned[:count], self._planned[count:]
        return runs

    def _batch(
        self,
        data: Data,
        pending: Sequence[PlannedRun],
        size: int,
        probing: bool = False,
    ) -> list[PlannedRun]:
        if data.enough:
            with blas_threads_for(len(data)):
                rng = self.generator(data, 3 + len(pending))
                return suggestions(*self._quick_fit(data), pending, size, rng, probing)
        # Results are still out, or the simulator has crashed: try the bulk.
        target = self.fitter.target
        points = self._spread(
            data, pending, target, size, 1.0, len(data) + len(pending)
        )
        return [PlannedRun(x, target) for x in islice(points, size)]

    @property
    def _design_size(self) -> int:
        return max(12, self.fitter.distribution.width + 10)

    def _lacking(self, data: Data, pending: Sequence[PlannedRun]) -> dict[Level, int]:
        """The runs of the first design that each source still needs."""
        target, size = self.fitter.target, self._design_size
        cheap = cheaper_levels(self.fitter.source)
        helped = cheap or len(data) - len(data.of(target)) >= size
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
        distribution = self.fitter.distribution
        rng = np.random.default_rng([self.design_seed or self.seed, stream])
        asked = (run.code for run in pending if run.level == level)
        taken = np.vstack([data.of(level).X, *asked])
        return farthest(distribution, distribution.hypercube(size, spread, rng), taken)
