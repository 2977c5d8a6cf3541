"""Signs that a probability should not be believed."""

from functools import partial

import numpy as np

from .._utils import Array, interval_ends, warn
from ..analysis import check_coverage, check_surrogate, on_codes
from ..inputs import brief
from ._limits import Limit
from ._probability import Probability, index_of
from ._scatter import Scatter
from ._system import System

# In reliability index, from the nearest run to the limit state. Beyond it, the
# uncertainty of extrapolation alone is a factor of two in the probability.
_FAR = 1.0
# Shares of the probability that change no decision: from Monte Carlo, and from noise.
_SMALL_ERROR, _SMALL_NOISE = 0.02, 0.1
_NEARLY_EXACT = 0.99  # a Q^2 that shows the few informative runs to be enough
_FEWEST_FAILURES = 10  # of a sample's rows; they fix a probability to a factor of two


class ReliabilityWarning(UserWarning):
    """The probability may be misleading, or is not the whole story."""


_warn = partial(warn, category=ReliabilityWarning)


def check_model(system: System, q2: Array, noise_share: Array) -> None:
    outputs, limited = system.data.outputs, system.limited
    if flat := [outputs[t] for t in limited if not system.responses[t].emulator]:
        _warn(
            f"The output {brief(flat)} is the same in every run, so nothing shows how "
            "near its limit is. Add runs further out: see suggest()."
        )
    for t in limited:
        y = system.own_runs.Y[:, t]
        counts = np.unique(y, return_counts=True, equal_nan=False)[1]
        if counts.max(initial=0) > max(counts.sum() / 2, 2) and q2[t] < _NEARLY_EXACT:
            _warn(
                f"The output {outputs[t]!r} is the same in most runs, which then say "
                "little of how near its limit is. The interval may be too narrow. If "
                "you can, return a margin that is not cut off or rounded."
            )
    for limit in system.limits:
        noise = system.responses[limit.output].noise
        if isinstance(noise, Scatter) and noise.hides(limit):
            _warn(
                f"The output {outputs[limit.output]!r} seems to be cut off, so that it "
                f"never passes {limit.value:g}, or always does. If reaching its last "
                "value is a failure, move the limit a little inside that."
            )
        _check_ties(system, limit)
    check_coverage(system.data.X, system.distribution.inputs, ReliabilityWarning)
    check_surrogate(q2, noise_share, outputs, ReliabilityWarning)


def _check_ties(system: System, limit: Limit) -> None:
    """Warn if runs share a value that the paths' band cannot tell from the limit."""
    response, runs = system.responses[limit.output], system.own_runs
    runs = runs.of_output(limit.output).plain()
    if limit.moved or not response.emulator or runs.crashed.all():
        return
    value = runs.y[np.nanargmin(np.abs(runs.y - limit.value))]
    X, noise = runs.X[runs.y == value], response.noise
    if len(X) < 2 or (isinstance(noise, Scatter) and noise.expects_ties(value)):
        return
    paths = on_codes(response.emulator.paths, response.inputs)
    if abs(value - limit.value) <= np.quantile(np.abs(paths(X) - value), 0.95):
        _warn(
            f"{len(X)} runs have the value {value:g}, which the model cannot tell from "
            f"the limit {limit.value:g}. If the output often takes that value, up to "
            "half of those cases are misjudged, and the interval does not allow for "
            "it. Move the limit halfway to the next value that the output can take, "
            "or return an output that is not rounded or cut off."
        )


def check_paths(n_paths: int, level: float) -> None:
    """Each end of the interval needs a path beyond it."""
    if n_paths < (needed := round(2 / (1 - level))):
        _warn(
            f"n_paths={n_paths} is too few for conf_level={level:g}, so the intervals "
            f"are too narrow. Use at least {needed}."
        )


def check_probability(system: System, probability: Probability, level: float) -> None:
    estimate, (low, high) = probability.estimate, probability.interval(level)
    if probability.gap > _FAR:
        safe = system.worst_seen[0] >= 0
        _warn(
            f"No run is near {'failure' if safe else 'the safe side of the limits'}, "
            f"so the probability rests on extrapolation: it may be anywhere from "
            f"{low:.2g} to {high:.2g}. Check the limits and their units, and add runs: "
            "see suggest() and run()."
        )
    if (crashed := system.own_runs.crashed).any():
        middle, a, b = np.quantile(probability.crash, [0.5, *interval_ends(level)])
        region = f"A crash has a probability of {middle:.2g} ({a:.2g} to {b:.2g})"
        _warn(
            f"The simulator crashed, or gave no result, in {crashed.sum()} of "
            f"{len(crashed)} runs. {region}: see crash_probability_. The estimate "
            "carries the model on into any region where most runs crash, and the "
            "interval allows for all of that being safe, or failing."
        )
    noise = abs(probability.with_noise - probability.without_noise)
    if (
        noise > max(_SMALL_NOISE * estimate, probability.model_error)
        and probability.gap <= _FAR
    ):
        _warn(
            "The outputs scatter in a way that the inputs do not explain, and that "
            f"counts towards failure. If it is only measurement error, the probability "
            f"is about {probability.without_noise:.2g}, not {estimate:.2g}. The "
            "interval covers both."
        )
    if (rows := system.distribution.rows) is not None:
        if (count := estimate * len(rows)) < _FEWEST_FAILURES:
            _warn(
                f"Only about {count:.0f} of the sample's {len(rows):,} rows fail, too "
                "few to measure the probability well. Give the distributions, or a "
                "larger sample of the inputs, as problem."
            )
    elif (
        probability.mc_error > max(_SMALL_ERROR * estimate, probability.model_error / 2)
        and estimate
    ):
        _warn(
            f"The Monte Carlo error, {probability.mc_error / estimate:.0%} of the "
            "probability, is not well below the model's. The interval includes it."
        )


def check_quantile(system: System, q: float, beyond: float) -> None:
    """`beyond` is the probability of passing the last run on that side."""
    rows, tail = system.distribution.rows, min(q, 1 - q)
    if rows is not None and tail * len(rows) < 1:
        _warn(
            f"The sample's {len(rows):,} rows are too few for the quantile {q}, which "
            "is only their extreme. Give the distributions as problem."
        )
    elif index_of(tail) - index_of(beyond) > _FAR:
        _warn(
            f"No run is near the quantile {q}, so it rests on extrapolation, and its "
            "interval may be too narrow. Set a limit there, and call run."
        )
