"""Choosing runs: where paths disagree on failure, and where no run has looked.

The second kind are *probes*. They find regions of failure that no path has.
"""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..._utils import Array
from ...campaign import PlannedRun
from ...paths import Ensemble, most_informative
from .._probability import index_of
from .._response import Response
from .._system import CRASHED, System
from ..integration._distribution import REACH, Distribution
from ..integration._population import Population, failing
from ._sources import best_source

SPREAD = 2.0  # of the first design's scores, so that it reaches the tails
N_PATHS = 128  # from which covariances are estimated
_TURNS = 5  # One run in so many is a probe, and one looks for a crash's edge.
# Probes lie this far beyond the reliability index. A region that starts further out
# holds a few percent of the probability at most.
_BEYOND = 1.0
_DIRECTIONS = 1024  # among which probes are chosen
_DISPUTED = 256  # points of the population, which stand for all that may be misjudged
# Where the paths all agree, so many points nearest the limit state stay in dispute.
_NEAREST, _LEAST_CHANCE = 64, 1e-3


def farthest(
    distribution: Distribution, candidates: Array, taken: Array
) -> Iterator[Array]:
    """Candidates one by one, each the farthest from the points so far."""
    Z = distribution.scores(candidates)
    apart = cdist(Z, distribution.scores(taken)).min(axis=1, initial=np.inf)
    while apart.any():
        yield candidates[k := int(apart.argmax())]
        apart = np.minimum(apart, cdist(Z, Z[[k]])[:, 0])


def _disputed(margins: Array, weights: Array) -> Array:
    """For each point, its weight times the variance of the paths' verdicts there."""
    chance = failing(margins, weights).mean(axis=1)
    nearest = np.argsort(np.abs(np.median(margins, axis=1)))[:_NEAREST]
    chance[nearest] = chance[nearest].clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
    return weights * chance * (1 - chance)


class _Edge(NamedTuple):
    """One limit's part of a limit state."""

    response: Response
    value: float
    share: Array  # of the dispute at each point


def _narrowing(
    edges: Sequence[_Edge],
    X: Array,
    disputed: Array,
    worth: Array,
    pending: Array,
    rng: np.random.Generator,
) -> Iterator[Array]:
    """The runs whose values correlate most with those of the points in dispute."""
    if not disputed.any():
        return
    # Systematic resampling: a point is kept once, with the weight of all its copies.
    marks = disputed.sum() * (np.arange(_DISPUTED) + rng.random()) / _DISPUTED
    rows, counts = np.unique(disputed.cumsum().searchsorted(marks), return_counts=True)
    candidates, ensembles = np.vstack([X[rows], pending]), []
    for response, value, share in edges:
        values = response.latent(candidates).T / response.scale
        errors = values[:, : len(rows)] - values[:, : len(rows)].mean(axis=0)
        errors = errors * counts * share[rows] / (errors.std(axis=0) + 1e-300)
        noise = response.noise.variance(value, response.scale)
        ensembles.append(Ensemble(errors, values, noise))
    worth = np.r_[worth[rows], np.zeros(len(pending))]
    for k in most_informative(ensembles, worth, range(len(rows), len(candidates))):
        yield candidates[k]


def _probes(
    system: System,
    probability: float,
    taken: Array,
    size: int,
    rng: np.random.Generator,
) -> Iterator[Array]:
    """Points that the model calls safe, as far from all runs as a region could matter.

    Distance alone chooses them, since a model cannot suspect what it has never seen.
    """
    distribution, index = system.distribution, abs(float(index_of(probability)))
    # In many inputs, only a point as far out as the design's moves each of them enough.
    radius = max(min(index + _BEYOND, REACH - 1), SPREAD * np.sqrt(distribution.width))
    shell = distribution.at_radius(radius, _DIRECTIONS + size, rng)
    safe = np.median(system.latent_margins(shell), axis=1) >= 0
    safe &= system.works(shell) > 0.5
    yield from farthest(distribution, shell[safe], taken)
    yield from farthest(distribution, shell[~safe], taken)


def _new_levels(
    system: System, probability: float, like: Array, taken: Array
) -> Iterator[Array]:
    """A point for each level that no run has, which the model can only guess at."""
    distribution = system.distribution
    while unseen := distribution.unseen(taken, probability):
        j, value, _ = max(unseen, key=lambda level: level[2])
        if (rows := distribution.rows) is None:
            x = np.where(np.arange(len(like)) == j, value, like)
        else:
            x = rows[np.argmax(rows[:, j] == value)]
        yield x
        taken = np.vstack([taken, x])


def suggestions(
    system: System,
    population: Population,
    pending: Sequence[PlannedRun],
    size: int,
    rng: np.random.Generator,
    probing: bool = False,
) -> list[PlannedRun]:
    """Up to `size` untried runs, each at its best source; all probes if `probing`."""
    width, (points, weights) = system.distribution.width, population.pilot(rng)
    X, asked = points[:, :width], np.reshape([run.code for run in pending], (-1, width))
    modes = [system.mode(limit)(points) for limit in system.limits]
    margins, works = np.min(modes, axis=0), system.works(X)
    edges = [
        _Edge(system.responses[limit.output], limit.value, np.mean(mode == margins, 1))
        for limit, mode in zip(system.limits, modes)
    ]
    disputed = _disputed(margins, weights) * works
    near = _narrowing(edges, X, disputed, works, asked, rng)
    taken = np.vstack([system.own_runs.X, asked])
    probability = np.median(weights @ (margins < 0)).clip(0, 1)
    far = _probes(system, probability, taken, size, rng)
    first = _new_levels(
        system, probability, X[disputed.argmax()], np.r_[system.data.X, asked]
    )
    last = farthest(system.distribution, X, taken)
    turns = [far] if probing else [*[near] * (_TURNS - 1), far]
    if system.crash and not probing:
        disputed, ones = _disputed(system.crash_margins(X), weights), np.ones(len(X))
        turns[1] = _narrowing(
            [_Edge(system.crash, CRASHED.value, ones)], X, disputed, ones, asked, rng
        )

    runs, tried = list(pending), set(map(bytes, taken))
    while len(runs) < len(pending) + size:
        turn = turns[(len(system.data) + len(runs)) % len(turns)]
        offered = chain(first, turn, near, far, last)
        x = next((x for x in offered if bytes(x) not in tried), None)
        if x is None:
            break
        tried.add(bytes(x))
        runs.append(PlannedRun(x, best_source(system, x, [run.level for run in runs])))
    return runs[len(pending) :]
