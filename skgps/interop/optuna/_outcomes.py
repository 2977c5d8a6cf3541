"""What finished trials say about the objectives and the constraints."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from optuna.trial import TrialState

from ..._utils import Array


def constraints_of(trial: Any) -> dict[Any, float]:
    found = getattr(trial, "constraints", None) or trial.system_attrs.get("constraints")
    return dict(found if isinstance(found, Mapping) else enumerate(found or ()))


def outcome_reader(
    trials: Sequence[Any], signs: Array
) -> Callable[[Any], tuple[Array, float]]:
    """A function that gives a finished trial's values and their noise variance.

    A pruned trial is taken to have gone on from its last report as the completed trials
    did from that step, and their spread is its noise. It never counts as better than
    the best of them. A trial that failed, or was pruned without a report, has NaN.
    """
    complete = [
        trial
        for trial in trials
        if trial.state == TrialState.COMPLETE and np.isfinite(trial.values).all()
    ]
    best = min((signs[0] * trial.values[0] for trial in complete), default=-np.inf)

    @cache
    def still_to_come(step: int) -> tuple[float, float]:
        changes = np.array(
            [t.value - t.intermediate_values.get(step, np.nan) for t in complete]
        )
        if not len(changes := changes[np.isfinite(changes)]):
            return 0.0, 0.0
        middle = np.median(changes)
        # The median deviation, scaled to a normal's, ignores a trial that diverged.
        spread = 1.4826 * np.median(np.abs(changes - middle))
        return middle, min(spread, 1e150) ** 2  # The square must not overflow.

    def outcome(trial: Any) -> tuple[Array, float]:
        if trial.state == TrialState.COMPLETE:
            return np.array(trial.values), 0.0
        if trial.state == TrialState.FAIL or (step := trial.last_step) is None:
            return np.full(len(signs), np.nan), 0.0
        change, variance = still_to_come(step)
        loss = signs * (trial.intermediate_values[step] + change)
        return signs * np.maximum(loss, best), variance

    return outcome
