"""An optimizer that follows a study's trials."""

from contextlib import suppress
from dataclasses import replace
from itertools import compress
from typing import Any

import moocore
import numpy as np
import pandas as pd
from optuna.trial import FrozenTrial

from ...optimize import TSMultiObjective, TSOptimizer
from ...space import SpaceExhaustedError
from ._branches import ParameterTree, Point
from ._outcomes import constraint_values, outcome_reader
from ._parameters import Trials


class Mirror:
    """It is told each finished trial once, so its model lasts from trial to trial."""

    def __init__(
        self,
        tree: ParameterTree,
        directions: list[str],
        constraints: tuple,
        n_startup: int | None,
        seed: int,
    ) -> None:
        self.tree, self._seed = tree, seed
        self._signs = np.where(np.equal(directions, "minimize"), 1.0, -1.0)
        options: dict[str, Any] = {
            "n_initial_points": n_startup,
            "n_outcome_constraints": len(constraints),
            "random_state": seed,
        }
        self._optimizer = (
            TSOptimizer(tree.space, direction=directions[0], **options)
            if len(directions) == 1
            else TSMultiObjective(
                tree.space, len(directions), direction=directions, **options
            )
        )
        self._seen: set[int] = set()
        self._pending: dict[int, Point] = {}  # by trial number
        self._feasible: list[Point] = []  # that gave values, within today's ranges

    def follow(self, trials: Trials, current: int) -> None:
        """Catch up with the trials that have finished, and those that others run."""
        new = [t for t in trials if t.number not in self._seen and t.number != current]
        self._tell([trial for trial in new if trial.state.is_finished()], trials)
        for trial in new:
            if trial.number not in self._seen and trial.number not in self._pending:
                point = self.tree.published(trial) | self.tree.given(trial)
                point = self.tree.allowed(point)
                if self.tree.active(point) <= point.keys():
                    with suppress(SpaceExhaustedError):
                        self._ask(trial.number, self.tree.completed(point))

    def _tell(self, finished: list[FrozenTrial], trials: Trials) -> None:
        points, told = [], []
        for trial in finished:
            self._seen.add(trial.number)
            proposed = self._pending.get(trial.number, {})
            # What a trial never asked for had no effect, so any value of it is true.
            given = self.tree.given(trial, proposed)
            point = self.tree.completed(proposed | given)
            if point != proposed or not given:
                self._forget(trial.number)
            self._pending.pop(trial.number, None)
            if given:
                points.append(point)
                told.append(trial)
        if not told:
            return
        outcomes = map(outcome_reader(trials, self._signs), told)
        values, noise = map(np.array, zip(*outcomes))
        limits = constraint_values(told, trials)
        measured = np.isfinite(values).all(axis=1)
        self._optimizer.tell(
            points,
            values,
            outcome_constraints=limits,
            noise_variance=np.broadcast_to(noise[:, None], values.shape),
            partial=measured,
        )
        self._feasible += (
            point
            for point in compress(points, measured & (limits <= 0).all(axis=1))
            if self.tree.allowed(point) == point
        )

    def _forget(self, number: int) -> None:
        # Another trial's result may have settled the point already.
        if (point := self._pending.pop(number, None)) in self._optimizer.pending_:
            self._optimizer.cancel(point)

    def _ask(self, number: int, where: Point) -> Point:
        self._pending[number] = self._optimizer.ask(where=where)
        return self._pending[number]

    def propose(self, number: int, fixed: Point) -> Point:
        """A point for a trial, with the values that it has already; or else none."""
        self._forget(number)
        fixed, state = self.tree.allowed(fixed), self._optimizer._state
        # Chance follows from the trial's number, so workers that share a seed differ.
        unseen = abs(number) - len(state.history) - len(state.pending)
        self._optimizer._state = replace(state, n_cancelled=unseen)
        try:
            return self._ask(number, fixed)
        except SpaceExhaustedError:
            return self._repeat(number, fixed)

    def _repeat(self, number: int, fixed: Point) -> Point:
        """The tried point that is best on a posterior sample, for a used-up space."""
        points = [point for point in self._feasible if fixed.items() <= point.items()]
        if len(points) < 2:
            return points[0] if points else {}
        rng = np.random.default_rng([self._seed, number])
        path = self._optimizer.surrogate().sample_paths(1, random_state=rng)
        losses = self._signs * path(pd.DataFrame(points)).reshape(len(points), -1)
        front = np.flatnonzero(moocore.is_nondominated(losses))
        return points[rng.choice(front)]
