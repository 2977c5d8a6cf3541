"""TSMultiObjective: Thompson sampling for several objectives."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils import Array, Seed, check_choice, check_count
from ._optimizer import Optimizer, signs_of
from .models import check_sampler
from .record import Campaign, as_frame
from .strategies import MULTI_OBJECTIVE, ParetoOptions, beyond, hypervolume, on_front

if TYPE_CHECKING:
    import pandas as pd

    from ..plotting import Display

_MOST_OBJECTIVES = 6


def _check_reference(ref_point: Any, n_objectives: int) -> Array:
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


class TSMultiObjective(Optimizer):
    """Find the Pareto front of expensive objectives by Thompson sampling.

    Each proposal is the point that adds most hypervolume on one posterior function
    for each objective. It is used like `TSOptimizer`, with a row of values for `y`.

    Parameters
    ----------
    dimensions : list, dict, DataFrame, skopt.Space or pymoo Problem
        As for `TSOptimizer`. A pymoo Problem gives its variables and its number of
        inequality constraints, and can be passed to `run` as the function.
    n_objectives : int
        From 2 to 6. Beyond that, exact hypervolume is too slow.
    sampler : PathwiseSampler, RFFPosteriorSampler or None, default=None
        As for `TSOptimizer`. Each objective gets its own model.
    strategy : {"auto", "plain"}, default="auto"
        "auto" searches shrunk paths by gradient, from warm-started candidates.
        "plain" is the paper's GP-TS-MO, with NSGA-II.
    n_initial_points : int, optional
        As for `TSOptimizer`.
    ref_point : array-like of shape (n_objectives,), optional
        The worst value of each objective that is still of interest. The default
        follows the front, strictly beyond it.
    constraint : str, LinearConstraint, callable or a list of them, optional
        What every proposal must satisfy. Linear constraints, as text such as
        ``"a + b <= 2 * c"`` or from scipy, may be equalities. A function takes a
        point and returns whether it is allowed; it should be cheap.
    n_outcome_constraints : int, default=0
        The number of values measured with the objectives that must be at most 0.
        Only points that meet them all can be on the front.
    direction : str or list of str, default="minimize"
        "minimize" or "maximize", for all objectives or for each.
    population_size, n_generations : int, default=100 and 30
        NSGA-II's settings, for "plain". The paper uses 500 and 100.
    replicates : bool, default=False
        Whether a tried point may be proposed again. That happens when, under noise, it
        would do more for the choice of the best than a new point, or none is left.
    journal : path, optional
        A file to which every change is written. If it exists, the run resumes.
    random_state : int, RandomState, Generator or None, default=None
        Seeds every proposal.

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
        dimensions: Any,
        n_objectives: int,
        sampler: Any = None,
        *,
        strategy: str = "auto",
        n_initial_points: int | None = None,
        ref_point: ArrayLike | None = None,
        constraint: Any = None,
        n_outcome_constraints: int = 0,
        direction: str | Sequence[str] = "minimize",
        population_size: int = 100,
        n_generations: int = 30,
        replicates: bool = False,
        journal: Any = None,
        random_state: Seed = None,
    ) -> None:
        m = check_count(n_objectives, "n_objectives")
        if not 2 <= m <= _MOST_OBJECTIVES:
            raise ValueError(
                f"n_objectives must be from 2 to {_MOST_OBJECTIVES}; got {m}. For one, "
                "use TSOptimizer. For more, hypervolume is too slow: merge some, or "
                "make them outcome constraints."
            )
        listed = isinstance(direction, list | tuple | np.ndarray)
        directions: Any = list(direction) if listed else [direction] * m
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
            m,
            self._reference,
            check_count(population_size, "population_size", 4),
            check_count(n_generations, "n_generations"),
        )
        kind = MULTI_OBJECTIVE[check_choice(strategy, "strategy", MULTI_OBJECTIVE)]
        super().__init__(
            dimensions,
            partial(kind, options),
            options.sampler,
            directions,
            n_initial_points,
            constraint,
            n_outcome_constraints,
            replicates,
            journal,
            random_state,
        )

    def _minimised(self) -> Array:
        """The feasible values, with every objective turned to be minimised."""
        return self._signs * self._state.history.values[self._eligible]

    def _on_front(self, state: Campaign, eligible: Array) -> Array:
        mask = eligible.copy()
        mask[mask] = on_front(self._signs * state.history.values[mask])
        return mask

    def _front_rows(self, state: Campaign, eligible: Array) -> Array:
        rows = np.flatnonzero(self._on_front(state, eligible))
        return rows[np.argsort(state.history.values[rows, 0], kind="stable")]

    def _status(self) -> str:
        return f"{self._on_front(self._state, self._eligible).sum()} on the front"

    def _answer(
        self, state: Campaign, eligible: Array, points: list[Any], space: Any
    ) -> dict[str, Any]:
        rows, history = self._front_rows(state, eligible), state.history
        return {
            "x": list(map(state.space.point, history.codes[rows])),
            "fun": history.values[rows],
        }

    @property
    def pareto_set_(self) -> list[Any]:
        """The feasible points that no other dominates, in `pareto_front_`'s order."""
        return self._answer(self._state, self._eligible, [], None)["x"]

    @property
    def pareto_front_(self) -> Array:
        """Their values, of shape (n_points, n_objectives), by the first objective."""
        return self._state.history.values[self._front_rows(self._state, self._eligible)]

    @property
    def ref_point_(self) -> Array | None:
        """The reference point: yours, or a tenth of the front's width beyond it."""
        if self._reference is not None:
            return self._signs * self._reference
        values = self._minimised()
        return self._signs * beyond(values) if len(values) else None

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
        return np.array(volumes)[np.cumsum(self._eligible)]

    def to_frame(self) -> "pd.DataFrame":
        """Tabulate the evaluations.

        Returns
        -------
        DataFrame
            A row an evaluation: the dimensions, "y0", "y1", ..., "failed" and
            "pareto". Outcome constraints add "c0", "c1", ... and "feasible".
        """
        return as_frame(
            self._state, {"pareto": self._on_front(self._state, self._eligible)}
        )

    def plot(self, kind: str = "front", *, ax: Any = None) -> "Display":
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
            return plot_hypervolume(self.hypervolume_history(), ax)
        others = self._state.history.values[
            self._state.history.feasible & ~self._on_front(self._state, self._eligible)
        ]
        labels = [
            f"y{k} ({'min' if s > 0 else 'max'})" for k, s in enumerate(self._signs)
        ]
        return plot_front(self.pareto_front_, others, labels, ax)
