"""TSMultiObjective: Thompson sampling for several objectives."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._utils import Array, FilePath, Seed, blas_threads_for, check_choice, check_count
from ..campaign import output_names
from ..inputs import Point, Source, one_or_many
from ._optimizer import Entries, Optimizer, signs_of
from .goal import Objective
from .models import Sampler, check_sampler, estimates
from .record import Scores
from .strategies import MULTI_OBJECTIVE, ParetoOptions, beyond, hypervolume, on_front

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from ..plotting import Display

MOST_OBJECTIVES = 6


def _check_reference(ref_point: ArrayLike, n_objectives: int) -> Array:
    try:
        reference = np.array(ref_point, dtype=float)
    except (TypeError, ValueError):
        reference = np.empty(0)
    if reference.shape != (n_objectives,) or not np.isfinite(reference).all():
        raise ValueError(
            f"ref_point must hold one finite number for each of the {n_objectives} "
            f"objectives; got {ref_point!r}."
        )
    return reference


def _count_objectives(
    stated: int | None, outputs: object, objectives: list | None
) -> int:
    if stated is None and outputs is None and objectives is None:
        raise TypeError("TSMultiObjective needs n_objectives, or else outputs.")
    if stated is None:
        return len(output_names(outputs) if objectives is None else objectives)
    count = check_count(stated, "n_objectives")
    if objectives is not None and count != len(objectives):
        raise ValueError(
            f"n_objectives is {count}, but objective lists {len(objectives)}."
        )
    return count


class TSMultiObjective(Optimizer):
    """Find the Pareto front of expensive objectives by Thompson sampling.

    It draws one function from each objective's posterior, and proposes the point that
    adds most hypervolume according to those functions. It is used like `TSOptimizer`,
    with a row of values for `y`. See :doc:`/objectives`.

    Parameters
    ----------
    dimensions : list, dict, DataFrame, skopt.Space or pymoo Problem
        As for `TSOptimizer`. A pymoo Problem gives its variables and its number of
        inequality constraints, and can be passed to `run` as the function.
    n_objectives : int, optional
        From 2 to 6. Beyond that, exact hypervolume is too slow. With `outputs`, it may
        be left out.
    sampler : PathwiseSampler, RFFPosteriorSampler or None, default=None
        As for `TSOptimizer`. Each objective gets its own model.
    outputs : list of str or dict, optional
        As for `TSOptimizer`.
    objective : list of str or callable, optional
        Outputs' names, or functions as for `TSOptimizer`. The default is every output.
    strategy : {"auto", "plain", "explore"}, default="auto"
        How the next point is chosen.

        - "auto" shrinks the drawn functions towards the posterior mean, evolves their
          front from the last one, and refines its best points by gradient.
        - "plain" searches the functions as drawn, with NSGA-II, as in the paper's
          GP-TS-MO.
        - "explore" chooses the runs that most reduce the error of a model of every
          output, and seeks no front.
    n_initial_points : int, optional
        As for `TSOptimizer`.
    ref_point : array-like of shape (n_objectives,), optional
        The worst value of each objective that is still of interest. By default, it
        lies a little beyond the front of the drawn functions.
    constraint : str, LinearConstraint, callable or a list of them, optional
        As for `TSOptimizer`.
    n_outcome_constraints : int, default=0
        The number of values measured with the objectives that must be at most 0.
        Only points that meet them all can be on the front.
    direction : str or list of str, default="minimize"
        "minimize" or "maximize", for all objectives or for each.
    population_size, n_generations : int, default=100 and 30
        NSGA-II's settings, for "plain". The paper uses 500 and 100.
    replicates, source, journal, random_state
        As for `TSOptimizer`.

    Examples
    --------
    >>> from skgps import TSMultiObjective
    >>> optimizer = TSMultiObjective([(-4.0, 4.0)], 2, random_state=0)
    >>> _ = optimizer.run(lambda x: [x[0] ** 2, (x[0] - 2) ** 2], n_iter=20)
    >>> all(-0.1 < x < 2.1 for [x] in optimizer.pareto_set_)
    True
    """

    def __init__(
        self,
        dimensions: object,
        n_objectives: int | None = None,
        sampler: Sampler | None = None,
        *,
        outputs: Iterable[str] | Mapping[str, object] | None = None,
        objective: Objective | Iterable[Objective] | None = None,
        strategy: str = "auto",
        n_initial_points: int | None = None,
        ref_point: ArrayLike | None = None,
        constraint: object = None,
        n_outcome_constraints: int = 0,
        direction: str | Sequence[str] = "minimize",
        population_size: int = 100,
        n_generations: int = 30,
        replicates: bool = False,
        source: Source | None = None,
        journal: FilePath | None = None,
        random_state: Seed = None,
    ) -> None:
        objectives = None if objective is None else one_or_many(objective)
        m = _count_objectives(n_objectives, outputs, objectives)
        if not 2 <= m <= MOST_OBJECTIVES:
            raise ValueError(
                f"n_objectives must be from 2 to {MOST_OBJECTIVES}; got {m}. For one, "
                "use TSOptimizer. For more, hypervolume is too slow: merge some, or "
                "make them outcome constraints."
            )
        listed = isinstance(direction, list | tuple | np.ndarray)
        directions = one_or_many(direction if listed else [direction] * m)
        if len(directions) != m:
            raise ValueError(
                f"direction must be one word, or one for each of the {m} objectives; "
                f"got {direction!r}."
            )
        self._reference = None
        if ref_point is not None:
            self._reference = signs_of(directions) * _check_reference(ref_point, m)
        options = ParetoOptions(
            check_sampler(sampler),
            self._reference,
            check_count(population_size, "population_size", 4),
            check_count(n_generations, "n_generations"),
        )
        kind = MULTI_OBJECTIVE[check_choice(strategy, "strategy", MULTI_OBJECTIVE)]
        super().__init__(
            dimensions,
            partial(kind, options),
            options.sampler,
            outputs,
            objectives,
            directions,
            n_initial_points,
            constraint,
            n_outcome_constraints,
            replicates,
            source,
            journal,
            random_state,
        )

    def _minimised(self) -> Array:
        """The feasible values, with every objective turned to be minimised."""
        scores = self._scores()
        return self._signs * scores.values[scores.eligible()]

    def _on_front(self, scores: Scores) -> Array:
        mask = scores.eligible()
        mask[mask] = on_front(self._signs * scores.values[mask])
        return mask

    def _status(self) -> str:
        return f"{self._on_front(self._scores()).sum()} on the front"

    def _answer(self, scores: Scores, common: Entries) -> Entries:
        rows, state = np.flatnonzero(self._on_front(scores)), scores.campaign
        rows = rows[np.argsort(scores.values[rows, 0], kind="stable")]
        codes = state.history.codes[rows]
        return {
            "x": [state.point(code, state.target) for code in codes],
            "fun": scores.values[rows],
        }

    @property
    def pareto_set_(self) -> list[Point]:
        """The feasible points that no other dominates, in `pareto_front_`'s order."""
        return self._answer(self._scores(), {})["x"]

    @property
    def pareto_front_(self) -> Array:
        """Their values, one row for each point, sorted by the first objective."""
        return self._answer(self._scores(), {})["fun"]

    @property
    def ref_point_(self) -> Array | None:
        """The reference point: yours, or a tenth of the front's width beyond it."""
        if self._reference is not None:
            return self._signs * self._reference
        values = self._minimised()
        return self._signs * beyond(values) if len(values) else None

    def recommend(self) -> tuple[list[Point], Array]:
        """Find the feasible evaluated points on the front of the posterior mean.

        Under noise, the observed front is partly luck, so choose among these points
        instead. They meet any outcome constraints both as measured and on the posterior
        mean.

        Returns
        -------
        points : list
            The distinct points, sorted by the first objective.
        values : ndarray of shape (n_points, n_objectives)
            The model's estimates of the objectives there.
        """
        scores = self._scores()
        state, eligible = scores.campaign, scores.eligible()
        if not eligible.any():
            raise ValueError(
                "There is no successful, feasible evaluation to recommend."
            )
        with blas_threads_for(len(eligible)):
            data = self._proposer.observations(state.space)
            values, qualified = estimates(self._reporter(state, self._goal), data)
        rows, plans = np.flatnonzero(qualified), state.planned[eligible][qualified]
        rows = rows[np.unique(plans, axis=0, return_index=True)[1]]
        rows = rows[on_front(values[rows])]
        rows = rows[np.argsort(self._signs[0] * values[rows, 0], kind="stable")]
        codes = state.history.codes[eligible][rows]
        points = [state.point(code, state.target) for code in codes]
        return points, self._signs * values[rows]

    def _resolve(self, ref_point: ArrayLike | None) -> Array:
        reference = self.ref_point_ if ref_point is None else ref_point
        if reference is None:  # Nothing is feasible, so any point gives a volume of 0.
            return self._signs
        return self._signs * _check_reference(reference, len(self._signs))

    def hypervolume(self, ref_point: ArrayLike | None = None) -> float:
        """Compute the volume between the front and a reference point.

        Parameters
        ----------
        ref_point : array-like of shape (n_objectives,), optional
            The default is `ref_point_`. Give one to compare different runs.

        Returns
        -------
        float
        """
        return hypervolume(self._minimised(), self._resolve(ref_point))

    def hypervolume_history(self, ref_point: ArrayLike | None = None) -> Array:
        """Compute the hypervolume after each evaluation, to one reference point.

        Parameters
        ----------
        ref_point : array-like of shape (n_objectives,), optional
            The default is `ref_point_`.

        Returns
        -------
        ndarray of shape (n_evaluations,)
        """
        reference, values = self._resolve(ref_point), self._minimised()
        volumes = [hypervolume(values[:n], reference) for n in range(len(values) + 1)]
        return np.array(volumes)[np.cumsum(self._scores().eligible())]

    def to_frame(self) -> "pd.DataFrame":
        """Tabulate the evaluations.

        Returns
        -------
        DataFrame
            One row for each evaluation, with the dimensions, "y0", "y1", ..., "failed"
            and "pareto". Outcome constraints add "c0", "c1", ... and "feasible". Named
            outputs replace the "y" columns, and a function of them at position k among
            the objectives adds "objective<k>". A `source` adds its column, and with
            costs each run's "cost" and the "cost_spent" so far.
        """
        return self._frame(lambda scores: {"pareto": self._on_front(scores)})

    def plot(self, kind: str = "front", *, ax: "Axes | None" = None) -> "Display":
        """Plot the front, or the growth of its hypervolume.

        Parameters
        ----------
        kind : {"front", "hypervolume"}, default="front"
            The front is a scatter plot for two or three objectives, and parallel
            coordinates for more.
        ax : matplotlib Axes, optional
            Where to draw. Three objectives on flat axes get parallel coordinates.

        Returns
        -------
        skgps.plotting.Display
        """
        from ..plotting import plot_front, plot_hypervolume

        if check_choice(kind, "kind", ("front", "hypervolume")) == "hypervolume":
            return plot_hypervolume(self.hypervolume_history(), self._state.spent, ax)
        state = (scores := self._scores()).campaign
        feasible = scores.feasible & state.rows_from(state.target)
        others = scores.values[feasible & ~self._on_front(scores)]
        outputs = state.outputs or [f"y{k}" for k in range(len(self._signs))]
        names = (
            f"objective{k}" if goal.lone is None else outputs[goal.lone]
            for k, goal in enumerate(self._goal.objectives)
        )
        labels = [
            f"{n} ({'min' if s > 0 else 'max'})" for n, s in zip(names, self._signs)
        ]
        return plot_front(self.pareto_front_, others, labels, ax)
