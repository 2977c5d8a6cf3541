"""An optimizer that follows a study's trials, over one set of parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from optuna.distributions import CategoricalDistribution, IntDistribution
from optuna.trial import TrialState

from ...optimize import TSMultiObjective, TSOptimizer
from ...space import SpaceExhaustedError


def _dimension(own: Any) -> Any:
    """Choices and float steps go by position, so that no value is ever compared."""
    if isinstance(own, CategoricalDistribution):
        return [f"choice {k}" for k in range(len(own.choices))]
    if own.log:
        return own.low, own.high, "log-uniform"
    if isinstance(own, IntDistribution):
        return range(own.low, own.high + 1, own.step)
    if own.step is not None:
        return range(round((own.high - own.low) / own.step) + 1)
    return own.low, own.high


def _to_ours(own: Any, value: Any) -> Any:
    """The dimension's value; or None for one outside it, as can be enqueued."""
    try:
        number = own.to_internal_repr(value)
    except ValueError:
        return None
    if isinstance(own, CategoricalDistribution):
        return f"choice {int(number)}"
    if not own.low <= number <= own.high:
        return None
    if own.step is None:
        return number
    position = round((number - own.low) / own.step)
    return (
        own.low + position * own.step if isinstance(own, IntDistribution) else position
    )


def _to_theirs(own: Any, value: Any) -> Any:
    if isinstance(own, CategoricalDistribution):
        return own.choices[int(value.split()[1])]
    if isinstance(own, IntDistribution) or own.step is None:
        return value
    return min(own.low + value * own.step, own.high)


def constraints_of(trial: Any) -> dict[Any, float]:
    found = getattr(trial, "constraints", None) or trial.system_attrs.get("constraints")
    return dict(found if isinstance(found, Mapping) else enumerate(found or ()))


class Mirror:
    """It is told each finished trial once, so its model lasts from trial to trial."""

    def __init__(
        self,
        space: dict[str, Any],
        directions: list[str],
        constraints: tuple,
        n_startup: int | None,
        seed: int,
    ) -> None:
        self._space, self._constraints = space, constraints
        self._signs = np.where(np.equal(directions, "minimize"), 1.0, -1.0)
        dimensions = {name: _dimension(own) for name, own in space.items()}
        options: Any = {
            "n_initial_points": n_startup,
            "n_outcome_constraints": len(constraints),
            "random_state": seed,
        }
        self._optimizer = (
            TSOptimizer(dimensions, direction=directions[0], **options)
            if len(directions) == 1
            else TSMultiObjective(
                dimensions, len(directions), direction=directions, **options
            )
        )
        self._seen: set[int] = set()
        self._pending: dict[int, dict[str, Any]] = {}  # by trial number

    def _known(self, params: Mapping[str, Any]) -> dict[str, Any]:
        ours = {
            k: _to_ours(own, params[k]) for k, own in self._space.items() if k in params
        }
        return {name: value for name, value in ours.items() if value is not None}

    def _point(self, trial: Any) -> dict[str, Any] | None:
        same = all(trial.distributions.get(k) == own for k, own in self._space.items())
        point = self._known(trial.params) if same else {}
        return point if len(point) == len(self._space) else None

    def follow(self, trials: list[Any], current: int) -> None:
        """Catch up with the trials that have finished, and those that others run."""
        new = [t for t in trials if t.number not in self._seen and t.number != current]
        for trial in new:
            point = self._point(trial)
            if trial.state.is_finished():
                self._seen.add(trial.number)
                if self._pending.get(trial.number) != point:
                    self._forget(trial.number)
                self._pending.pop(trial.number, None)
                if point is not None:
                    self._tell(point, trial, trials)
            elif point is not None and trial.number not in self._pending:
                self._ask(trial.number, point)

    def _tell(self, point: dict[str, Any], trial: Any, trials: list[Any]) -> None:
        values, noise = trial.values, None
        if trial.state == TrialState.FAIL:
            return self._tell_failure(point)
        if trial.state == TrialState.PRUNED:
            # It was on course for a poor value, and no more is known.
            done = [t.values for t in trials if t.state == TrialState.COMPLETE]
            finite = np.array([v for v in done if np.isfinite(v).all()]).clip(
                -1e150, 1e150
            )
            if len(finite) < 2:
                return self._tell_failure(point)
            values = self._signs * np.quantile(self._signs * finite, 0.75, axis=0)
            noise = finite.var(axis=0) / 4
        found = constraints_of(trial)
        limits = [found.get(key, np.nan) for key in self._constraints]
        self._optimizer.tell(
            point,
            values,
            outcome_constraints=limits,
            noise_variance=noise,
            partial=True,
        )

    def _tell_failure(self, point: dict[str, Any]) -> None:
        self._optimizer.tell(point, np.nan)

    def _forget(self, number: int) -> None:
        # Another trial's result may have settled the point already.
        if (point := self._pending.pop(number, None)) in self._optimizer.pending_:
            self._optimizer.cancel(point)

    def _ask(self, number: int, where: dict[str, Any]) -> dict[str, Any]:
        try:
            self._pending[number] = self._optimizer.ask(where=where)
        except SpaceExhaustedError:
            return {}
        return self._pending[number]

    def propose(self, number: int, fixed: Mapping[str, Any]) -> dict[str, Any]:
        """Parameters for a trial, beside those that it has already; or none."""
        self._forget(number)
        point = self._ask(number, self._known(fixed))
        return {
            name: _to_theirs(self._space[name], value) for name, value in point.items()
        }
