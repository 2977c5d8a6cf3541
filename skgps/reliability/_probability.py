"""Each path's probability of failure, and the uncertainty that the paths alone lack."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from .._utils import Array, interval_ends
from ._system import System
from .integration._distribution import LEAST, REACH
from .integration._population import (
    PILOT,
    REPLICATES,
    Event,
    Points,
    Population,
    adapted,
)

# The Monte Carlo error is refined to this share of the model's, with up to so many
# points in a replicate.
_WELL_BELOW, _MOST_POINTS = 0.2, 2**15
# Where no run has failed, the model is trusted only as far as the worst run. An index
# that lies a gap beyond that run's is uncertain by this times the gap squared.
_CURVATURE = 0.1
# No run vouches for more than this index, a probability of 1e-9. So 0 is never certain.
_FARTHEST = 6.0


@dataclass(frozen=True)
class Probability:
    samples: Array  # one for each path, with all the uncertainty
    model_error: float  # the paths' standard deviation, from their quartiles
    mc_error: float
    gap: float  # in reliability index, from the nearest run to the limit state
    with_noise: float  # The paths' medians, before any further uncertainty.
    without_noise: float
    crash: Array  # each path's probability of a crash

    @property
    def estimate(self) -> float:
        return float(np.median(self.samples))

    def interval(self, level: float) -> Array:
        return np.quantile(self.samples, interval_ends(level))

    def width(self, level: float) -> float:
        """The interval's, relative to the estimate."""
        estimate = self.estimate
        return float(np.ptp(self.interval(level))) / estimate if estimate else np.inf


def index_of(probability: Array | float) -> Array:
    return -special.ndtri(probability)


def population_for(system: System, rounds: int, rng: np.random.Generator) -> Population:
    scouts = system.scouts
    events = [
        Event(lambda X: system.margins(X)[0], list(map(scouts.mode, system.limits)))
    ]
    if system.crash:
        events.append(Event(system.crash_margins, [scouts.crash_margins]))
    return adapted(system.distribution, len(system.responses), events, rounds, rng)


def integrate(
    parts: Iterable[tuple[int, Points]], events: Callable[[Array], list[Array]]
) -> Array:
    """Probabilities of the shape (replicate, event, path)."""
    inside, total = dict[int, Array](), dict[int, float]()
    for k, (X, weights) in parts:
        estimates = np.array([weights @ event for event in events(X)])
        inside[k] = inside.get(k, 0.0) + estimates
        total[k] = total.get(k, 0.0) + weights.sum()
    estimates, totals = np.array(list(inside.values())), np.array(list(total.values()))
    # The weights do not sum to exactly 1. That must not blur a likely event's odds.
    excess = (totals - 1)[:, None, None]
    return estimates - excess * (estimates.mean(axis=0) > totals.mean() / 2)


def _events(system: System, X: Array) -> list[Array]:
    (noisy, quiet), (least, greatest) = system.margins(X), system.worst_seen
    # Crashes outside their regions strike at random, so they hide no failures.
    fails, (unknown, crashes) = noisy < 0, system.crashes(X)
    return [
        fails,
        (quiet < 0) & ~unknown,
        fails | unknown,
        quiet < 0,
        crashes,
        noisy <= (least if least >= 0 else min(greatest, 0.0)),
    ]


def probability_of(
    system: System,
    population: Population,
    rng: np.random.Generator,
    quick: bool = False,
) -> Probability:
    """A `quick` one has a small population, and leaves its error out of the samples."""
    parts = population.parts(PILOT // REPLICATES if quick else PILOT, rng)
    estimates = integrate(parts, lambda X: _events(system, X))
    fails, hopeful, fearful, quiet, crash, seen = estimates.mean(axis=0).clip(0, 1)
    errors = estimates[:, 0] / (fails + 1e-300)
    spread = float(stats.iqr(fails, scale="normal"))
    listed = system.distribution.rows is not None
    if not (quick or listed):
        errors, factor = _refined(system, population, fails, errors, spread, rng)
        for chances in (fails, hopeful, fearful, quiet):
            chances *= factor
    error = float(np.median(stats.sem(errors, axis=0)) * np.median(fails))
    doubted = [_doubted(system, chances) for chances in (fails, hopeful, fearful)]
    samples = _enveloped(
        doubted[0], doubted[1], doubted[2] + _unseen_mass(system)
    ).clip(0, 1)
    samples, gap = _beyond_the_runs(system, samples, float(np.median(seen)), rng)
    if system.distribution.rows is not None:
        n, middle = len(system.distribution.rows), np.median(samples)
        error = np.sqrt(middle * (1 - middle) / n)
        samples = _of_a_sample(samples, n, rng)
    elif not quick:
        samples = _with_error(samples, error, rng)
    medians = float(np.median(fails)), float(np.median(quiet))
    return Probability(samples, spread, float(error), gap, *medians, crash)


def _refined(
    system: System,
    population: Population,
    fails: Array,
    errors: Array,
    spread: float,
    rng: np.random.Generator,
) -> tuple[Array, float]:
    """Where the paths nearly agree, so do their errors. One path on many more points
    then corrects them all, as a control variate: their new errors, and the factor."""
    middle = np.argsort(fails)[[len(fails) // 2]]
    error = np.median(stats.sem(errors, axis=0)) * fails[middle].item()
    if error <= _WELL_BELOW * spread:
        return errors, 1.0
    wanted = PILOT * (error / (_WELL_BELOW * spread + 1e-9 * error)) ** 2
    size, one = min(2 ** int(np.log2(wanted) + 2), _MOST_POINTS), system.take(middle)
    parts = population.parts(size, rng)
    estimates = integrate(parts, lambda X: [one.margins(X)[0] < 0])[:, 0]
    if not estimates.any():
        return errors, 1.0
    errors = errors - errors[:, middle] + estimates / estimates.mean()
    return errors, float(estimates.mean() / fails[middle].item())


def _levels(count: int, rng: np.random.Generator) -> Array:
    """Evenly spaced quantiles, in a random order."""
    return (rng.permutation(count) + 0.5) / count


def student(count: int, rng: np.random.Generator) -> Array:
    """Errors of a mean over the replicates, in units of its standard error."""
    return stats.t.ppf(_levels(count, rng), REPLICATES - 1)


def _unseen_mass(system: System) -> float:
    """That of the categories which no run has."""
    categories = system.distribution.inputs.columns.categories
    unseen = system.distribution.unseen(system.data.X)
    return sum(mass for j, _, mass in unseen if j in categories)


def _doubted(system: System, chances: Array) -> Array:
    """Their indices, spread about the median by any doubt that the paths lack."""
    emulators = (system.responses[t].emulator for t in system.limited)
    factors = [e.usual_doubt for e in emulators if e and e.is_coarse]
    if not factors:
        return chances
    index = index_of(chances.clip(0, 1)).clip(-REACH, REACH)
    middle = np.median(index)
    spread = special.ndtr(-middle - max(factors) * (index - middle))
    return np.where(spread > LEAST, spread, 0.0)


def _enveloped(fails: Array, hopeful: Array, fearful: Array) -> Array:
    """The lowest and highest quarter of the paths take the best and the worst reading.

    Runs cannot tell whether noise is the system's or the meter's, or whether a crash or
    an untried category is a failure. So the interval covers each answer, and the
    estimate stays where it is.
    """
    samples, order, k = fails.copy(), np.argsort(fails), len(fails) // 4
    low, high = order[:k], order[len(fails) - k :]
    samples[low] = np.minimum(fails[low], np.sort(hopeful)[:k])
    samples[high] = np.sort(fearful)[len(fails) - k :]
    return samples


def _beyond_the_runs(
    system: System, samples: Array, seen: float, rng: np.random.Generator
) -> tuple[Array, float]:
    """Spread by the uncertainty of extrapolation, if no run has failed, or all have.

    `seen` is the probability of a margin as low as that of the run nearest the limit.
    """
    least, greatest = system.worst_seen
    if least < 0 <= greatest:
        return samples, 0.0
    if all(system.responses[t].emulator is None for t in system.limited):
        # Nothing is known but that n runs were alike: the posterior of a binomial.
        chances = np.maximum(2 * _levels(len(samples), rng) - 1, 0.0)
        other = 1 - (1 - chances) ** (1 / max(len(system.own_runs), 1))
        return np.abs(samples.round() - other), REACH
    side = 1.0 if least >= 0 else -1.0
    index, known = (side * index_of(p).clip(-REACH, REACH) for p in (samples, seen))
    known = np.minimum(known, _FARTHEST)
    gap = max(float(np.median(index) - known), 0.0)
    moved = index + _CURVATURE * gap**2 * special.ndtri(_levels(len(index), rng))
    moved = np.maximum(moved, np.minimum(index, known))
    samples = special.ndtr(-side * moved)
    return np.where(samples > LEAST, samples, 0.0), gap


def _with_error(samples: Array, error: float, rng: np.random.Generator) -> Array:
    """The Monte Carlo error is spread over the paths, on the scale of log odds."""
    middle = np.median(samples)
    size = min(error / (middle * (1 - middle) + 1e-300), 1.0)
    return special.expit(special.logit(samples) + size * student(len(samples), rng))


def _of_a_sample(samples: Array, n: int, rng: np.random.Generator) -> Array:
    """The rows are themselves draws. The mid-p interval of a binomial allows for it."""
    k, extra = n * samples, np.resize([0.0, 1.0], len(samples))
    a, b = k + extra, n - k + 1 - extra
    return special.betaincinv(a + 1e-300, b + 1e-300, _levels(len(samples), rng))
