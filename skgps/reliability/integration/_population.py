"""Weighted points over which all paths are integrated, gathered where they fail."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._utils import Array, spans
from ._distribution import LEAST, Distribution
from ._importance import Mixture
from ._subset import subset_simulation

# From points to margins, with a column for each path. A point is its coded inputs, and
# then a standard normal shock for each output's noise.
Margins: TypeAlias = Callable[[Array], Array]
PILOT = 2048  # points, for a round of adaptation or for choosing runs
REPLICATES = 8  # independent parts of a population, which show its Monte Carlo error
ROUNDS = 2  # of adaptation, for a result. One is enough for choosing runs.
_LEVEL = 32  # A path that fails at fewer points is followed to its lowest so many.
_BLOCK = 8192  # points whose values are held at once


class Points(NamedTuple):
    X: Array
    weights: Array


@dataclass(frozen=True)
class _Drawn:
    distribution: Distribution
    mixture: Mixture

    def _draw(self, size: int, rng: np.random.Generator) -> Points:
        U, weights = self.mixture.draw(size, rng)
        return Points(self.distribution.points(U), weights)

    def pilot(self, rng: np.random.Generator) -> Points:
        return self._draw(PILOT, rng)

    def parts(
        self, size: int, rng: np.random.Generator
    ) -> Iterator[tuple[int, Points]]:
        for replicate in range(REPLICATES):
            X, weights = self._draw(size, rng)
            for rows in spans(size, _BLOCK):
                yield replicate, Points(X[rows], weights[rows])


@dataclass(frozen=True)
class _Listed:
    """A sample's own rows, whatever size is asked for."""

    X: Array
    events: Sequence[Margins]

    def pilot(self, rng: np.random.Generator) -> Points:
        """Rows are kept with a chance that falls with their rank in nearing failure."""
        n = len(self.X)
        if n <= PILOT:
            return Points(self.X, np.full(n, 1 / n))
        ranks = np.full(n, n)
        for margins in self.events:
            blocks = (np.median(margins(self.X[k]), axis=1) for k in spans(n, _BLOCK))
            ranks = np.minimum(
                ranks, np.abs(np.hstack(list(blocks))).argsort().argsort()
            )
        chances = np.minimum(PILOT / np.log(n) / (1 + ranks), 1.0)
        kept = rng.random(n) < chances
        return Points(self.X[kept], 1 / (n * chances[kept]))

    def parts(
        self, size: int, rng: np.random.Generator
    ) -> Iterator[tuple[int, Points]]:
        count = min(REPLICATES, len(self.X))
        for replicate, X in enumerate(np.array_split(self.X, count)):
            weights = np.full(len(X), count / len(self.X))
            for rows in spans(len(X), _BLOCK):
                yield replicate, Points(X[rows], weights[rows])


# A `pilot` has about `PILOT` points. The `parts` are blocks with their replicate's
# number, and a replicate's weights sum to about 1.
Population: TypeAlias = _Drawn | _Listed


def plain(
    distribution: Distribution, n_shocks: int, rng: np.random.Generator
) -> Population:
    """For moments, which heavy tails can decide."""
    if distribution.rows is not None:
        return _Listed(_with_shocks(distribution.rows, n_shocks, rng), ())
    return _Drawn(distribution, Mixture.at_origin(distribution.width + n_shocks))


def _with_shocks(rows: Array, n_shocks: int, rng: np.random.Generator) -> Array:
    return np.hstack(
        [rng.permutation(rows), rng.standard_normal((len(rows), n_shocks))]
    )


class Event(NamedTuple):
    """A union of modes of failure."""

    margins: Margins
    modes: Sequence[Margins]  # each on a few paths, which is enough to find it


def adapted(
    distribution: Distribution,
    n_shocks: int,
    events: Sequence[Event],
    rounds: int,
    rng: np.random.Generator,
    least: float = LEAST,
) -> Population:
    """Subset simulation finds each mode, by the worst of its paths.

    Then each round refits the mixture so that every path of every event counts alike,
    however small its probability, down to `least`.
    """
    if distribution.rows is not None:
        X = _with_shocks(distribution.rows, n_shocks, rng)
        return _Listed(X, [mode for event in events for mode in event.modes])

    def search(mode: Margins) -> tuple[Array, float]:
        width = distribution.width + n_shocks
        return subset_simulation(
            lambda U: mode(distribution.points(U)).min(axis=1), width, least, rng
        )

    seeds, weights = [], []
    for event in events:
        regions = list(map(search, event.modes))
        total = sum(probability for _, probability in regions)
        seeds += [U for U, _ in regions]
        weights += [np.full(len(U), p / total / len(U)) for U, p in regions]
    mixture = Mixture.fit(np.vstack(seeds), np.hstack(weights), rng)
    for _ in range(rounds):
        U, masses = mixture.draw(PILOT, rng)
        X = distribution.points(U)
        shares = sum(_shares(event.margins(X), masses, least) for event in events)
        mixture = Mixture.fit(U, masses * shares, rng)
    return _Drawn(distribution, mixture)


def failing(margins: Array, masses: Array, least: float = LEAST) -> Array:
    """Where each path fails; or if that is too rare to see, where it comes nearest."""
    levels, fails = np.zeros(margins.shape[1]), margins < 0
    rare = (fails.sum(axis=0) < _LEVEL) | (masses @ fails < least)
    if rare.any():
        order = np.argsort(margins[:, rare], axis=0)
        places = np.sum(masses[order].cumsum(axis=0) < least, axis=0)
        places = np.minimum(np.maximum(places, _LEVEL), len(masses) - 1)
        rows = order[places, np.arange(len(places))]
        levels[rare] = margins[rows, np.flatnonzero(rare)]
    return margins <= levels


def _shares(margins: Array, masses: Array, least: float) -> Array:
    """For each point, the sum over the paths that fail there of 1 / probability."""
    fails = failing(margins, masses, least)
    return fails @ (1 / (masses @ fails + 1e-300))
