"""Which source to run a point at, where sources have costs."""

from collections import Counter

import numpy as np
from scipy.spatial.distance import cdist

from ..._utils import Array
from ...inputs import Data, Level, cheaper_levels
from .._system import System

# Over n unrelated paths, a squared correlation stays below this over n.
_CHANCE = 9.0
# A source whose runs are too few to show its tie would never be run again. So it is
# owed this share of the target's spending, up to so many runs for each of the target's.
_LEAST_SPENT, _MOST_OWED = 0.2, 3


def best_source(system: System, x: Array, planned: list[Level]) -> Level:
    """That whose run at a point removes most of the target's variance there, for its
    cost (Huang and others, 2006). `planned` has the sources of the runs to come."""
    source, target = system.data.source, system.data.target
    if not (source and (costs := source.cost)):
        return target
    counts, worth = (
        Counter([*system.data.levels, *planned]),
        {target: 1 / costs[target]},
    )
    for level in cheaper_levels(source):
        runs = system.data.of_source(level)
        if (x == runs.X).all(axis=1).any() or _nearest_crashed(system, runs, x):
            continue
        owed = min(_LEAST_SPENT * costs[target] / costs[level], _MOST_OWED)
        if counts[level] < int(owed * counts[target]):
            return level
        worth[level] = _explained(system, x, level) / costs[level]
    return max(worth, key=worth.__getitem__)


def _explained(system: System, x: Array, level: Level) -> float:
    """The squared correlation of a source's run with the target, beyond chance."""
    shares = []
    for t in system.limited:
        if other := system.responses[t].of_source(level):
            values = [one.latent(x[None])[0] for one in (system.responses[t], other)]
            (ours, shared), (_, theirs) = np.cov(values)
            shares.append(shared**2 / (ours * theirs + 1e-300))
    return float(np.mean(shares or 0)) - _CHANCE / system.n_paths


def _nearest_crashed(system: System, runs: Data, x: Array) -> bool:
    """A crash removes no variance, so its place would win again and again."""
    apart = cdist(*map(system.distribution.scores, (x[None], runs.X)))[0]
    return bool(len(runs) and runs.crashed[apart.argmin()])
