"""A study's parameters, known by name, as dimensions of ours."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial

from ..._utils import Array

# Beyond these, floats cannot hold every integer, and a list of steps is too long.
_EXACT_INTEGERS, _LISTED_STEPS = 2**52, 10_000

Trials = Sequence[FrozenTrial]
Numeric = FloatDistribution | IntDistribution
Distributions = dict[str, BaseDistribution]  # by parameter
Value: TypeAlias = Any  # a parameter's: a number, or any choice


def _last_step(distribution: Numeric) -> int:
    span, step = distribution.high - distribution.low, distribution.step
    assert step
    return int(span // step) if isinstance(step, int) else round(span / step)


def _at_step(distribution: Numeric, k: int) -> float:
    assert distribution.step
    return min(distribution.low + k * distribution.step, distribution.high)


def _as_stored(value: Value, distribution: BaseDistribution) -> float:
    """A running trial has an enqueued value as it was given, perhaps as text."""
    return distribution.to_external_repr(float(value))


def _scaled(distribution: Numeric, low: float, high: float) -> tuple:
    return (low, high, "log-uniform") if distribution.log else (low, high)


@dataclass(frozen=True)
class Choice:
    """Choices go by position, as they may be unhashable or look like steps."""

    distribution: CategoricalDistribution
    former = None

    @property
    def dimension(self) -> list[str]:
        return [f"choice {k}" for k in range(len(self.distribution.choices))]

    def takes(self, distribution: BaseDistribution) -> bool:
        """Whether a proposal for this parameter suits a call with this distribution."""
        return bool(distribution == self.distribution)

    def allows(self, value: Value) -> bool:
        """Whether a value of ours may be proposed."""
        return True

    def to_ours(self, value: Value, distribution: BaseDistribution) -> str | None:
        """The dimension's value, or None if it has none such."""
        try:
            return f"choice {int(self.distribution.to_internal_repr(value))}"
        except ValueError:
            return None

    def to_theirs(self, value: str, distribution: BaseDistribution) -> Value:
        return self.distribution.choices[int(value.split()[1])]


@dataclass(frozen=True)
class Number:
    """A number in its latest range. `former` spans any values outside of that."""

    distribution: Numeric
    former: tuple | None = None

    @property
    def dimension(self) -> object:
        numbers = self.distribution
        if numbers.single():
            return [numbers.low]
        if numbers.log or numbers.step is None:
            return _scaled(numbers, numbers.low, numbers.high)
        if isinstance(numbers, IntDistribution):
            return range(numbers.low, numbers.high + 1, numbers.step)
        # A list of two numbers would be read as bounds.
        return pd.Series([_at_step(numbers, k) for k in range(_last_step(numbers) + 1)])

    def takes(self, distribution: BaseDistribution) -> bool:
        return bool(distribution == self.distribution)

    def allows(self, value: Value) -> bool:
        return holds(self.distribution, value)

    def to_ours(self, value: Value, distribution: BaseDistribution) -> float:
        return _as_stored(value, distribution)

    def to_theirs(self, value: Value, distribution: BaseDistribution) -> float:
        return int(value) if isinstance(distribution, IntDistribution) else float(value)


@dataclass(frozen=True)
class Position:
    """A number as its place, from 0 to 1, in whichever range each trial gives it.

    So a range may depend on other parameters, and every proposal still lies inside it.
    """

    dimension, former = (0.0, 1.0), None

    def takes(self, distribution: BaseDistribution) -> bool:
        return not isinstance(distribution, CategoricalDistribution)

    def allows(self, value: Value) -> bool:
        return True

    def to_ours(self, value: Value, distribution: BaseDistribution) -> float:
        assert isinstance(distribution, Numeric)
        if distribution.single():
            return 0.5
        ends = _as_stored(value, distribution), distribution.low, distribution.high
        value, low, high = map(math.log, ends) if distribution.log else ends
        return min(max((value - low) / (high - low), 0.0), 1.0)

    def to_theirs(self, value: Value, distribution: BaseDistribution) -> float:
        assert isinstance(distribution, Numeric)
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


def holds(distribution: BaseDistribution, value: Value) -> bool:
    """Whether a value is one of a distribution's. An enqueued one need not be."""
    try:
        return bool(distribution._contains(distribution.to_internal_repr(value)))
    except ValueError:
        return False


def _is_too_fine(distribution: Numeric) -> bool:
    if isinstance(distribution, IntDistribution):
        return bool(max(-distribution.low, distribution.high) >= _EXACT_INTEGERS)
    return bool(distribution.step) and _last_step(distribution) > _LISTED_STEPS


def _is_computed(name: str, trials: Trials, latest: BaseDistribution) -> bool:
    """Whether a range follows the trial's other parameters, and not the user's edits.

    Such a range comes and goes with single trials. Its bounds also move less when the
    trials are sorted by some other parameter than in the order in which they ran.
    """
    ranges = [trial.distributions[name] for trial in trials]
    spans = [len(list(same)) for _, same in groupby([*ranges, latest])]
    if 1 not in spans[1:-1]:
        return False
    bounds = np.array(list(map(attrgetter("low", "high"), ranges)), dtype=float)

    def travel(order: Array | slice) -> float:
        return np.abs(np.diff(bounds[order], axis=0)).sum()

    def order_by(other: str) -> Array:
        keys = [
            t.distributions[other].to_internal_repr(t.params[other]) for t in trials
        ]
        return np.argsort(keys, kind="stable")

    others = set.intersection(*(set(trial.params) for trial in trials)) - {name}
    in_time = travel(slice(None)) * (1 - 1e-9)  # Equal sums may round differently.
    return any(travel(order_by(other)) < in_time for other in others)


def _parameter(name: str, trials: Trials, latest: BaseDistribution) -> Parameter:
    if isinstance(latest, CategoricalDistribution):
        return Choice(latest)
    assert isinstance(latest, Numeric)
    if _is_too_fine(latest) or _is_computed(name, trials, latest):
        return Position()
    values = {trial.params[name] for trial in trials}
    if all(holds(latest, value) for value in values):
        return Number(latest)
    low, high = min(latest.low, *values), max(latest.high, *values)
    return Number(latest, _scaled(latest, float(low), float(high)))


def kind_of(distribution: BaseDistribution) -> tuple[type, bool]:
    """What Optuna itself requires to be the same under one name."""
    return type(distribution), getattr(distribution, "log", False)


def read_parameters(trials: Trials, asked: Distributions) -> dict[str, Parameter]:
    """All that the trials have, in order of appearance. `asked` are today's ranges."""
    having: dict[str, list[FrozenTrial]] = {}
    for trial in trials:
        for name in trial.params:
            having.setdefault(name, []).append(trial)
    parameters = {}
    for name, users in having.items():
        latest = asked.get(name, users[-1].distributions[name])
        users = [t for t in users if kind_of(t.distributions[name]) == kind_of(latest)]
        if not latest.single() or any(t.distributions[name] != latest for t in users):
            parameters[name] = _parameter(name, users, latest)
    return parameters
