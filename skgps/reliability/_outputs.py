"""Each path's distribution of an output: its moments and quantiles."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats

from .._utils import Array, spans
from ..gp import unit_near
from ._probability import student
from ._system import System
from ._warnings import check_quantile
from .integration._population import PILOT, ROUNDS, Event, Population, adapted, plain

_VALUES = 2**24  # that are held at once


class Estimate(NamedTuple):
    samples: Array  # one for each path, with the Monte Carlo error spread over them
    mc_error: float

    @classmethod
    def of(cls, whole: Array, parts: Array, rng: np.random.Generator) -> "Estimate":
        """From each path's value on a population, and on each of its replicates."""
        unit = unit_near(np.abs(parts).max())
        error = float(unit * np.median(stats.sem(parts / unit, axis=0)))
        return cls(whole + error * student(len(whole), rng), error)


def _estimates(
    system: System,
    t: int,
    population: Population,
    statistics: Callable[[Array, Array], Array],
    rng: np.random.Generator,
) -> list[Estimate]:
    """`statistics` takes an output's values and their weights, and gives rows."""
    blocks = list(population.parts(PILOT, rng))
    parts = np.hstack([np.full(len(X), k) for k, (X, _) in blocks])
    weights, count = np.hstack([w for _, (_, w) in blocks]), parts.max() + 1
    tables = []
    for paths in spans(system.n_paths, max(_VALUES // len(parts), 1)):
        some = system.take(np.arange(system.n_paths)[paths])
        y = np.vstack([some.values(t, X) for _, (X, _) in blocks])
        replicates = (
            statistics(y[parts == k], weights[parts == k]) for k in range(count)
        )
        tables.append([statistics(y, weights / count), *replicates])
    rows = np.concatenate(tables, axis=-1).swapaxes(0, 1)
    return [Estimate.of(row[0], row[1:], rng) for row in rows]


def moments(system: System, t: int, rng: np.random.Generator) -> list[Estimate]:
    """The mean and the standard deviation."""
    population = plain(system.distribution, len(system.responses), rng)

    def statistics(y: Array, weights: Array) -> Array:
        mean = np.average(y, axis=0, weights=weights)
        unit = np.abs(y - mean).max() or 1.0  # Squares of any size stay in range.
        squares = np.average(((y - mean) / unit) ** 2, axis=0, weights=weights)
        return np.array([mean, unit * np.sqrt(squares)])

    mean, std = _estimates(system, t, population, statistics, rng)
    return [mean, std._replace(samples=std.samples.clip(0))]


def quantile(system: System, t: int, q: float, rng: np.random.Generator) -> Estimate:
    """On a population of its own, which is gathered in that tail."""
    side, tail = (1.0, q) if q <= 0.5 else (-1.0, 1 - q)
    response = system.responses[t]
    last = np.fmin.reduce(side * system.own_runs.Y[:, t], initial=np.inf)

    def margins(system: System, X: Array) -> Array:
        # It is never negative, so the search goes on until the tail is that small.
        values = system.responses[t].noise.shaken(*system.at(t, X))
        return np.pi + np.arctan(side * (values - response.centre) / response.scale)

    def statistic(y: Array, weights: Array) -> Array:
        order = np.argsort(side * y, axis=0)
        below = np.sum(weights[order].cumsum(axis=0) < tail, axis=0, keepdims=True)
        rows = np.take_along_axis(order, np.minimum(below, len(y) - 1), axis=0)
        return np.r_[np.take_along_axis(y, rows, axis=0), [weights @ (side * y < last)]]

    event = Event(partial(margins, system), [partial(margins, system.scouts)])
    shocks = len(system.responses)
    population = adapted(system.distribution, shocks, [event], ROUNDS, rng, tail)
    estimate, beyond = _estimates(system, t, population, statistic, rng)
    check_quantile(system, q, float(np.median(beyond.samples).clip(0, 1)))
    return estimate
