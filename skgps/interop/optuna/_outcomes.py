"""What finished trials say about the objectives and the constraints."""

from collections.abc import Callable, Hashable, Mapping
from functools import cache

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from ..._utils import Array
from ._parameters import Trials


def constraints_of(trial: FrozenTrial) -> dict[Hashable, float]:
    given = getattr(trial, "constraints", None) or trial.system_attrs.get("constraints")
    return dict(given if isinstance(given, Mapping) else enumerate(given or ()))


def first_constrained(trials: Trials) -> dict[Hashable, int]:
    """For each constraint, the number of the first completed trial that has it."""
    first: dict[Hashable, int] = {}
    for trial in trials:
        if trial.state == TrialState.COMPLETE:
            for key in constraints_of(trial):
                first.setdefault(key, trial.number)
    return first


def constraint_values(told: Trials, trials: Trials) -> Array:
    """A row for each trial of `told`, and a column for each constraint of the study.

    As in Optuna, a completed trial meets a constraint that it does not set, such as
    one of another branch. The model needs a finite number for that, and for -inf, so
    both get a typical margin. A trial that is older than a constraint, or that ended
    early without it, has NaN.
    """
    first = first_constrained(trials)
    given = [constraints_of(trial) for trial in trials] if first else []
    table = np.empty((len(told), len(first)))
    for column, (key, since) in zip(table.T, first.items()):
        sizes = [size for one in given if 0 < (size := abs(one.get(key, 0))) < np.inf]
        for row, trial in enumerate(told):
            met = trial.state == TrialState.COMPLETE and trial.number > since
            column[row] = constraints_of(trial).get(key, -np.inf if met else np.nan)
        column[column == -np.inf] = -np.median(sizes or 1)
    return table


def outcome_reader(
    trials: Trials, signs: Array
) -> Callable[[FrozenTrial], tuple[Array, float]]:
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
            [t.values[0] - t.intermediate_values.get(step, np.nan) for t in complete]
        )
        if not len(changes := changes[np.isfinite(changes)]):
            return 0.0, 0.0
        middle = np.median(changes)
        # The median deviation, scaled to a normal's, ignores a trial that diverged.
        spread = 1.4826 * np.median(np.abs(changes - middle))
        return middle, min(spread, 1e150) ** 2  # The square must not overflow.

    def outcome(trial: FrozenTrial) -> tuple[Array, float]:
        if trial.state == TrialState.COMPLETE:
            return np.array(trial.values), 0.0
        if trial.state == TrialState.FAIL or (step := trial.last_step) is None:
            return np.full(len(signs), np.nan), 0.0
        change, variance = still_to_come(step)
        loss = signs * (trial.intermediate_values[step] + change)
        return signs * np.maximum(loss, best), variance

    return outcome
