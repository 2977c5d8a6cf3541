"""What the two optimizers share beside the record: ask, run, and results."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._utils import (
    Array,
    FilePath,
    Seed,
    as_generator,
    blas_threads_for,
    check_choice,
    check_count,
    check_limit,
    draw_seed,
    warn,
)
from ..campaign import (
    Campaign,
    Headings,
    History,
    Journal,
    PlannedRun,
    Run,
    Workers,
    as_frame,
    check_campaign_source,
    check_outputs,
    header,
    read_kinds,
    undisturbed,
)
from ..gp import squeeze_targets
from ..inputs import ByName, Point, Source, one_or_many
from ..space import Predicates, Space, own_constraint, read_constraints, read_space
from . import _pymoo
from ._moving import read_move
from ._priced import PricedProposer
from ._proposer import Proposer
from ._recorder import Recorder
from .goal import FormulaError, Goal, Objective, read_goal, read_limits
from .models import Reporter, Sampler
from .record import Scores, Summary, check_scores, skopt_space, user_points
from .strategies import Replicator, SourceChooser, Strategy

if TYPE_CHECKING:
    import pandas as pd
    import skopt

_MOST_DIMENSIONS, _LARGEST_BATCH = 2000, 100_000
# In many dimensions too, a model of few runs chooses better than a longer design.
_MOST_INITIAL = 12

Entries = dict[str, Any]  # of a result
Callback = Callable[[OptimizeResult], object]


def signs_of(directions: Sequence[str]) -> Array:
    """The factors that turn every objective into one to minimise."""
    signs = {"minimize": 1.0, "maximize": -1.0}
    return np.array([signs[check_choice(x, "direction", signs)] for x in directions])


def _read_space(dimensions: object) -> Space:
    problem = _pymoo.is_problem(dimensions)
    space = read_space(_pymoo.dimensions_of(dimensions) if problem else dimensions)
    cure = "Fix those that matter least."
    check_limit(space.width, _MOST_DIMENSIONS, "dimensions", cure)
    return space


class Optimizer(Recorder):
    """Thompson sampling behind ask and tell."""

    def __init__(
        self,
        dimensions: object,
        strategy: Callable[[], Strategy],
        sampler: Sampler | None,
        outputs: object,
        objectives: Sequence[Objective] | None,
        directions: Sequence[str],
        n_initial_points: int | None,
        constraint: object,
        n_outcome_constraints: int,
        replicates: bool,
        source: Source | None,
        journal: FilePath | None,
        random_state: Seed,
    ) -> None:
        if _pymoo.is_problem(dimensions):
            if outputs is None and dimensions.n_obj != len(directions):
                raise ValueError(
                    f"The problem has {dimensions.n_obj} objective(s), but this "
                    f"optimizer is set up for {len(directions)}."
                )
            n_outcome_constraints = n_outcome_constraints or dimensions.n_ieq_constr
        space = _read_space(dimensions)
        self._new_strategy, self._strategy = strategy, strategy()
        self._sampler = sampler
        if n_initial_points is None:
            n_initial_points = min(2 * space.width + 2, space.width + 6, _MOST_INITIAL)
        self._n_initial = check_count(n_initial_points, "n_initial_points", 0)
        names = check_outputs(outputs, space)
        self._given_predicates, given = read_constraints(constraint, space.names, names)
        self._predicates = own_constraint(dimensions) + self._given_predicates
        linear, limits = read_limits(given, space)
        space = replace(space, constraints=linear).checked()
        self._signs = signs_of(directions)
        count = check_count(n_outcome_constraints, "n_outcome_constraints", 0)
        self._goal = read_goal(names, objectives, self._signs, limits, count)
        self._seed = draw_seed(as_generator(random_state))
        empty = History.empty(space.width, len(names or directions) + count)
        source = check_campaign_source(source, space, names)
        if source and sampler and (sampler.estimator is not None):
            raise ValueError(
                "source needs the built-in model, so no sampler's estimator."
            )
        self._state = Campaign(
            space,
            empty,
            outputs=names,
            source=source,
            seed=self._seed,
            n_constraints=count,
            stated=read_kinds(outputs),
        )
        self._chooser = SourceChooser(sampler) if self._state.costs else None
        if not isinstance(replicates, bool | np.bool_):
            raise TypeError(f"replicates must be True or False; got {replicates!r}.")
        self._replicator = Replicator(sampler) if replicates else None
        self._journal = None
        if journal is not None:
            self._journal = Journal(journal, header(self._state, list(directions)))
            inherit = not linear and constraint not in ([], ())
            self._state = self._journal.open(self._state, inherit)

    @abstractmethod
    def _answer(self, scores: Scores, common: Entries) -> Entries:
        """A result's `x` and `fun`, and whatever else is not `common`."""

    @abstractmethod
    def _status(self) -> str:
        """A few words on the best so far."""

    def _forget_models(self) -> None:
        self._strategy = self._new_strategy()
        self._replicator = self._replicator and Replicator(self._sampler)
        self._chooser = self._chooser and SourceChooser(self._sampler)
        self.__dict__.pop("space", None)

    def _scores(self) -> Scores:
        with self._recording:
            now = self._state, self._goal, self._predicates
        return Scores(*now)

    @property
    def _proposer(self) -> Proposer:
        with self._recording:
            return Proposer(
                self._state,
                self._strategy,
                self._replicator,
                self._predicates,
                self._goal,
                self._n_initial,
                self._seed,
            )

    def _frame(self, summary: Callable[[Scores], dict[str, Array]]) -> "pd.DataFrame":
        """The measurements, even if a formula cannot score them."""
        try:
            scores = self._scores()
        except FormulaError as error:
            warn(f"The table has the outputs only. {error}")
            return as_frame(self._state, {})
        return as_frame(scores.campaign, scores.columns | summary(scores))

    def ask(
        self,
        n_points: int | None = None,
        *,
        where: ByName | None = None,
        shared: object = None,
    ) -> Point:
        """Propose the next point, or a batch of distinct ones.

        Proposals are remembered as pending until they are told or cancelled, and
        later ones keep away from them. Without `replicates`, no evaluated point is
        proposed again.

        Parameters
        ----------
        n_points : int, optional
            The size of the batch. The model is fitted once for all of it.
        where : dict, optional
            Restricts dimensions for this call. It maps each name to a value, a
            ``(low, high)`` range or a list of values. All runs still inform the model.
        shared : list of names, optional
            Dimensions that take one value for the whole batch, such as the temperature
            of an oven. The batch's first point decides that value.

        Returns
        -------
        list or dict, or a list of them
            One point if `n_points` is None, else a list. A point is a dict if the
            dimensions were given as one. If sources have costs, it names its source.

        Raises
        ------
        SpaceExhaustedError
            If a finite space has too few untried points left. Nothing changes.
        """
        count = 1 if n_points is None else check_count(n_points, "n_points")
        check_limit(count, _LARGEST_BATCH, "points in one ask", "Ask in several calls.")
        with self._proposing:
            points = list(self._issue(self._propose(count, where, shared)).values())
        return points[0] if n_points is None else points

    def _propose(
        self,
        count: int,
        where: ByName | None = None,
        shared: object = None,
        budget: float = np.inf,
        under_way: Collection[int] | None = None,
    ) -> list[PlannedRun]:
        """New runs. For the last two arguments, see `PricedProposer`."""
        self._save()
        proposer = self._proposer
        state, space = proposer.state, proposer.state.space.where(where)
        with blas_threads_for(len(state.history)):
            if not self._chooser:
                codes = proposer.batch(space, count, shared)
                return [PlannedRun(code, state.target) for code in codes]
            return PricedProposer(
                proposer, self._chooser, self._sampler, budget, under_way
            ).batch(space, count, shared)

    def set_dimensions(
        self,
        dimensions: object,
        *,
        old_values: ByName | None = None,
        constraint: object = None,
    ) -> None:
        """Change, add or drop dimensions, or replace the pool. No evaluation is lost.

        Runs outside the new space still inform the model, and are never proposed or
        recommended. Pending points stay pending, and can still be told.

        Parameters
        ----------
        dimensions : list, dict, skopt.Space or DataFrame
            All the dimensions from now on. Those that stay keep their names.
        old_values : dict, optional
            For each new dimension, the value that all runs so far had, or will have.
        constraint : str, LinearConstraint, callable or a list of them, optional
            All the constraints from now on, as when a mixture gains an ingredient. By
            default they stay as they are.
        """
        with self._proposing, self._recording, undisturbed():
            change, predicates, goal = read_move(
                self._state,
                _read_space(dimensions),
                old_values,
                constraint,
                self._given_predicates,
                self._goal,
            )
            self._commit(change)
            self._goal, self._given_predicates = goal, list(predicates)
            self._predicates = own_constraint(dimensions) + self._given_predicates

    def surrogate(self) -> Sampler:
        """Fit a model of the objectives or the outputs, in your own units and columns.

        Returns
        -------
        PathwiseSampler
            Fitted to all successful runs, with one target for each objective or named
            output. It uses the dimensions' logarithmic scales and categories, and is
            the model behind `recommend`. Use it to predict, draw paths or plot, or
            inside a `FrozenEstimator` as `SobolGP`'s sampler.
        """
        state = self._state
        reporter = self._reporter(state, self._goal)
        return reporter.as_sampler(Headings.of(state).values)

    def _reporter(self, state: Campaign, goal: Goal) -> Reporter:
        runs, signs = state.history, goal.output_signs
        return Reporter(
            state.space,
            runs,
            self._sampler,
            signs,
            state.source,
            state.levels,
            state.stated,
            goal=goal,
        )

    def _stopping_rule(self, tol: float | None) -> Callable[[], str | None] | None:
        if tol is not None:
            raise ValueError(
                "tol needs a single objective. Stop with a callback instead."
            )
        return None

    def run(
        self,
        func: Callable[[Point], object],
        n_iter: int | None = None,
        *,
        executor: Executor | None = None,
        callback: Callback | Sequence[Callback] | None = None,
        progress: bool | None = None,
        catch: type[Exception] | tuple[type[Exception], ...] = (),
        n_parallel: int | None = None,
        tol: float | None = None,
        budget: float | None = None,
    ) -> OptimizeResult:
        """Ask, evaluate and tell, `n_iter` more times.

        Each evaluation is recorded as it ends. After an error or Ctrl-C, those that are
        under way on the executor are waited for; a second Ctrl-C leaves at once.
        However the run ends, `run` can be called again.

        Parameters
        ----------
        func : callable or pymoo Problem
            Takes a point and returns what `tell` takes as `y`. With outcome
            constraints, it returns the pair ``(y, outcome_constraints)``.
        n_iter : int, optional
            The number of evaluations, initial points included. The run stops early,
            with a warning, if a finite space is used up. With `budget`, it may be left
            out.
        executor : concurrent.futures.Executor or distributed.Client, optional
            Evaluates points asynchronously: a worker that finishes gets the next.
        callback : callable or list of callables, optional
            Called with the result after each evaluation. Returning True stops the
            run, once the evaluations under way are in.
        progress : bool or None, default=None
            Whether to show a progress bar. None shows it after five seconds.
        catch : exception class or tuple of them, default=()
            Errors of `func` to record as failed runs, with a warning. Any other
            error is raised, once the evaluations under way are in.
        n_parallel : int, optional
            The number of evaluations to keep in flight on the executor. The default
            is its number of workers. Set it for a cluster that grows with demand.
        tol : float, optional
            For one objective: stop once `remaining_gain` is at most this.
        budget : float, optional
            If sources have costs: the most that this call may spend. Its last run
            evaluates the most promising point at the target source.

        Returns
        -------
        OptimizeResult
            As from `get_result`, with a `message` that says why the run ended.
        """
        if budget is None or n_iter is not None:
            n_iter = check_count(n_iter, "n_iter", 0)
        if _pymoo.is_problem(func):
            _pymoo.refuse_equalities(func)
            func = partial(_pymoo.evaluate, func)
        callbacks = [one for one in one_or_many(callback) if one is not None]
        for function in callbacks:
            if not callable(function):
                raise TypeError(f"callback must be callable; got {function!r}.")
        workers = Workers(executor, n_parallel, func, catch)
        watch = partial(self._call_back, callbacks) if callbacks else None
        run = Run(self, workers, self._stopping_rule(tol), budget, watch)
        message = run(n_iter, "Optimising", progress)
        return Summary(message=message, **self.get_result())

    def _review(self, state: Campaign) -> str:
        check_scores(state, self._goal, state.told.numbers[-1:])
        return self._status()

    def _call_back(self, callbacks: list[Callback], state: Campaign) -> str | None:
        """Call them all, and name the first that stops the run."""
        result = self._result_in(state)
        if not (stopping := [one for one in callbacks if one(result)]):
            return None
        name = getattr(stopping[0], "__name__", type(stopping[0]).__name__)
        return f"The callback {name} stopped the run."

    def get_result(self) -> OptimizeResult:
        """Summarise the evaluations so far.

        Returns
        -------
        OptimizeResult
            `x` and `fun` are the best feasible observation, or None and NaN if there
            is none; for several objectives, the Pareto set and front. `x_iters` and
            `func_vals` are all the evaluations, with NaN for failures. For one
            objective it works with scikit-optimize's plots, callbacks and `dump`.
        """
        with self._recording:
            return self._result_in(self._state)

    def _result_in(self, state: Campaign) -> OptimizeResult:
        return Summary.later(
            partial(self._entries, state, self._goal, self._predicates)
        )

    def _entries(self, state: Campaign, goal: Goal, predicates: Predicates) -> Entries:
        scores = Scores(state, goal, predicates)
        points = user_points(state.space, state.history.codes)
        if state.source and state.costs:
            for point, level in zip(points, state.levels):
                point[state.source.column] = level
        space = (
            self.space if state.space is self._state.space else skopt_space(state.space)
        )
        common = {
            "x_iters": points,
            "func_vals": squeeze_targets(scores.values, 1).copy(),
            "space": space,
            "random_state": None,
            "specs": {"args": {}, "function": type(self).__name__},
        }
        return self._answer(scores, common) | common

    @cached_property
    def space(self) -> "skopt.Space":
        """The dimensions as a skopt Space."""
        return skopt_space(self._state.space)

    def __repr__(self) -> str:
        history = self._state.history
        try:
            status = self._status()
        except FormulaError:
            status = "the objective cannot be computed"
        return (
            f"<{type(self).__name__}: {self._state.space.width} dimensions, "
            f"{len(history)} evaluations ({history.failed.sum()} failed), "
            f"{len(self._state.pending)} pending; {status}>"
        )
