"""A study's parameters, known by name, as dimensions of ours."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import pandas as pd
from optuna.distributions import CategoricalDistribution, IntDistribution

# Beyond these, floats cannot hold every integer, and a list of steps is too long.
_EXACT_INTEGERS, _LISTED_STEPS = 2**52, 10_000


def _last_step(distribution: Any) -> int:
    span, step = distribution.high - distribution.low, distribution.step
    return span // step if isinstance(step, int) else round(span / step)


def _at_step(distribution: Any, k: int) -> Any:
    return min(distribution.low + k * distribution.step, distribution.high)


def _as_stored(value: Any, distribution: Any) -> Any:
    """A running trial has an enqueued value as it was given, perhaps as text."""
    return distribution.to_external_repr(float(value))


def _scaled(distribution: Any, low: float, high: float) -> tuple:
    return (low, high, "log-uniform") if distribution.log else (low, high)


@dataclass(frozen=True)
class Choice:
    """Choices go by position, as they may be unhashable or look like steps."""

    distribution: Any
    former = None

    @property
    def dimension(self) -> Any:
        return [f"choice {k}" for k in range(len(self.distribution.choices))]

    def takes(self, distribution: Any) -> bool:
        """Whether a proposal for this parameter suits a call with this distribution."""
        return bool(distribution == self.distribution)

    def allows(self, value: Any) -> bool:
        """Whether a value of ours may be proposed."""
        return True

    def to_ours(self, value: Any, distribution: Any) -> Any:
        """The dimension's value, or None if it has none such."""
        try:
            return f"choice {int(self.distribution.to_internal_repr(value))}"
        except ValueError:
            return None

    def to_theirs(self, value: Any, distribution: Any) -> Any:
        return self.distribution.choices[int(value.split()[1])]


@dataclass(frozen=True)
class Number:
    """A number in its latest range. `former` spans any values outside of that."""

    distribution: Any
    former: tuple | None = None

    @property
    def dimension(self) -> Any:
        own = self.distribution
        if own.single():
            return [own.low]
        if own.log or own.step is None:
            return _scaled(own, own.low, own.high)
        if isinstance(own, IntDistribution):
            return range(own.low, own.high + 1, own.step)
        # A list of two numbers would be read as bounds.
        return pd.Series([_at_step(own, k) for k in range(_last_step(own) + 1)])

    def takes(self, distribution: Any) -> bool:
        return bool(distribution == self.distribution)

    def allows(self, value: Any) -> bool:
        return holds(self.distribution, value)

    def to_ours(self, value: Any, distribution: Any) -> Any:
        return _as_stored(value, distribution)

    def to_theirs(self, value: Any, distribution: Any) -> Any:
        return int(value) if isinstance(distribution, IntDistribution) else float(value)


@dataclass(frozen=True)
class Position:
    """A number as its place, from 0 to 1, in whichever range each trial gives it.

    So a range may depend on other parameters, and every proposal still lies inside it.
    """

    dimension, former = (0.0, 1.0), None

    def takes(self, distribution: Any) -> bool:
        return not isinstance(distribution, CategoricalDistribution)

    def allows(self, value: Any) -> bool:
        return True

    def to_ours(self, value: Any, distribution: Any) -> Any:
        if distribution.single():
            return 0.5
        ends = _as_stored(value, distribution), distribution.low, distribution.high
        value, low, high = map(math.log, ends) if distribution.log else ends
        return min(max((value - low) / (high - low), 0.0), 1.0)

    def to_theirs(self, value: Any, distribution: Any) -> Any:
        low, high = distribution.low, distribution.high
        if distribution.log:
            number = low * (high / low) ** value
            number = round(number) if distribution.step else number
        elif distribution.step:
            # Optuna stores a float, which must not round up past the largest integer.
            k = int(min(value, 1 - 2**-52) * (_last_step(distribution) + 1))
            number = _at_step(distribution, k)
        else:
            number = low + value * (high - low)
        return min(max(number, low), high)


Parameter = Choice | Number | Position


def holds(distribution: Any, value: Any) -> bool:
    """Whether a value is one of a distribution's. An enqueued one need not be."""
    try:
        return bool(distribution._contains(distribution.to_internal_repr(value)))
    except ValueError:
        return False


def _is_too_fine(distribution: Any) -> bool:
    if isinstance(distribution, IntDistribution):
        return bool(max(-distribution.low, distribution.high) >= _EXACT_INTEGERS)
    return bool(distribution.step) and _last_step(distribution) > _LISTED_STEPS


def _parameter(distributions: list[Any], values: list[Any]) -> Parameter:
    latest = distributions[-1]
    if isinstance(latest, CategoricalDistribution):
        return Choice(latest)
    # An edit moves a bound for good. A range that came and went with a single trial
    # was computed from that trial's other parameters.
    spans = [len(list(same)) for _, same in groupby(distributions)]
    if 1 in spans[1:-1] or _is_too_fine(latest):
        return Position()
    if all(holds(latest, value) for value in set(values)):
        return Number(latest)
    low, high = min(latest.low, *values), max(latest.high, *values)
    return Number(latest, _scaled(latest, float(low), float(high)))


def kind_of(distribution: Any) -> tuple[type, bool]:
    """What Optuna itself requires to be the same under one name."""
    return type(distribution), getattr(distribution, "log", False)


def read_parameters(
    trials: Sequence[Any], asked: Mapping[str, Any]
) -> dict[str, Parameter]:
    """All that the trials have, in order of appearance. `asked` are today's ranges."""
    seen: dict[str, list[tuple[Any, Any]]] = {}
    for trial in trials:
        for name, value in trial.params.items():
            seen.setdefault(name, []).append((trial.distributions[name], value))
    parameters = {}
    for name, pairs in seen.items():
        latest = asked.get(name, pairs[-1][0])
        pairs = [pair for pair in pairs if kind_of(pair[0]) == kind_of(latest)]
        distributions = [own for own, _ in pairs] + [latest]
        if not latest.single() or any(own != latest for own in distributions):
            parameters[name] = _parameter(distributions, [value for _, value in pairs])
    return parameters
