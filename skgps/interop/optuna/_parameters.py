"""A study's parameters, known by name, as dimensions of ours."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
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


def _is_computed(name: str, trials: Sequence[Any], latest: Any) -> bool:
    """Whether a range follows the trial's other parameters, and not the user's edits.

    Such a range comes and goes with single trials. Its bounds also move less when the
    trials are sorted by some other parameter than in the order in which they ran.
    """
    ranges = [trial.distributions[name] for trial in trials]
    spans = [len(list(same)) for _, same in groupby([*ranges, latest])]
    if 1 not in spans[1:-1]:
        return False
    bounds = np.array([(own.low, own.high) for own in ranges], dtype=float)

    def travel(order: Any) -> float:
        return np.abs(np.diff(bounds[order], axis=0)).sum()

    def order_by(other: str) -> Any:
        keys = [
            t.distributions[other].to_internal_repr(t.params[other]) for t in trials
        ]
        return np.argsort(keys, kind="stable")

    others = set.intersection(*(set(trial.params) for trial in trials)) - {name}
    in_time = travel(slice(None)) * (1 - 1e-9)  # Equal sums may round differently.
    return any(travel(order_by(other)) < in_time for other in others)


def _parameter(name: str, trials: Sequence[Any], latest: Any) -> Parameter:
    if isinstance(latest, CategoricalDistribution):
        return Choice(latest)
    if _is_too_fine(latest) or _is_computed(name, trials, latest):
        return Position()
    values = {trial.params[name] for trial in trials}
    if all(holds(latest, value) for value in values):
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
    having: dict[str, list[Any]] = {}
    for trial in trials:
        for name in trial.params:
            having.setdefault(name, []).append(trial)
    parameters = {}
    for name, own in having.items():
        latest = asked.get(name, own[-1].distributions[name])
        own = [t for t in own if kind_of(t.distributions[name]) == kind_of(latest)]
        if not latest.single() or any(t.distributions[name] != latest for t in own):
            parameters[name] = _parameter(name, own, latest)
    return parameters
