"""What the two optimizers share: ask, tell, run, and the record."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy.optimize import OptimizeResult

from .._utils import (
    Array,
    Seed,
    as_generator,
    blas_threads_for,
    check_choice,
    check_count,
    check_limit,
    draw_seed,
    warn,
)
from ..gp import squeeze_targets
from ..sampling import PathwiseSampler
from ..space import (
    AdmissibleSet,
    design_point,
    own_constraint,
    read_codes,
    read_constraints,
    read_space,
)
from . import _pymoo
from ._run import Run
from ._workers import Workers
from .models import Observations, fit_in_user_units
from .record import (
    Campaign,
    Change,
    History,
    Journal,
    JournalError,
    Summary,
    header,
    read_tell,
    skopt_space,
    user_points,
)
from .strategies import Strategy

_MOST_DIMENSIONS, _LARGEST_BATCH = 2000, 100_000


def signs_of(directions: Sequence[str]) -> Array:
    """The factors that turn every objective into one to minimise."""
    signs = {"minimize": 1.0, "maximize": -1.0}
    return np.array([signs[check_choice(x, "direction", signs)] for x in directions])


class Optimizer(ABC):
    """Thompson sampling behind ask and tell."""

    def __init__(
        self,
        dimensions: Any,
        strategy: Callable[[], Strategy],
        sampler: Any,
        directions: Sequence[str],
        n_initial_points: int | None,
        constraint: Any,
        n_outcome_constraints: int,
        journal: Any,
        random_state: Seed,
    ) -> None:
        if _pymoo.is_problem(dimensions):
            if dimensions.n_obj != len(directions):
                raise ValueError(
                    f"The problem has {dimensions.n_obj} objective(s), but this "
                    f"optimizer is set up for {len(directions)}."
                )
            n_outcome_constraints = n_outcome_constraints or dimensions.n_ieq_constr
            dimensions = _pymoo.dimensions_of(dimensions)
        space = read_space(dimensions)
        check_limit(
            space.width, _MOST_DIMENSIONS, "dimensions", "Fix those that matter least."
        )
        self._new_strategy, self._strategy, self._sampler = (
            strategy,
            strategy(),
            sampler,
        )
        if n_initial_points is None:
            n_initial_points = min(2 * space.width + 2, space.width + 6)
        self._n_initial = check_count(n_initial_points, "n_initial_points", 0)
        self._given_predicates, linear = read_constraints(constraint, space.names)
        self._predicates = own_constraint(dimensions) + self._given_predicates
        space = replace(space, constraints=tuple(linear)).checked()
        self._signs = signs_of(directions)
        count = check_count(n_outcome_constraints, "n_outcome_constraints", 0)
        self._seed = draw_seed(as_generator(random_state))
        self._state = Campaign(space, History.of((space.width, len(directions), count)))
        self._journal = None
        if journal is not None:
            self._journal = Journal(journal, header(space, list(directions), count))
            self._state = self._journal.open(self._state)

    @abstractmethod
    def _answer(self, state: Campaign, points: list[Any], space: Any) -> dict[str, Any]:
        """A result's `x` and `fun`, and whatever else is this optimizer's own."""

    @abstractmethod
    def _status(self) -> str:
        """A few words on the best so far."""

    def _commit(self, change: Change, save: bool = True) -> None:
        """Make a change. Unless `save`, the journal's file may lag behind."""
        before, journal = self._state, self._journal
        after, mark = before.after(change), journal and journal.mark()
        try:
            if journal:
                journal.add(change, after.space)
                if save:
                    journal.save()
            self._state = after
        except BaseException:
            # Memory and disk must agree, even after Ctrl-C.
            self._state = before
            if journal:
                journal.undo(mark)
            raise
        if after.space is not before.space:
            self._strategy = self._new_strategy()
            self.__dict__.pop("space", None)

    def ask(self, n_points: int | None = None, *, where: Any = None) -> Any:
        """Propose the next point, or a batch of distinct ones.

        Proposals are remembered as pending until they are told or cancelled, and
        later ones keep away from them. No evaluated point is proposed again.

        Parameters
        ----------
        n_points : int, optional
            The size of the batch. The model is fitted once for all of it.
        where : dict, optional
            Holds some dimensions, for this call, to a value, a ``(low, high)`` range
            or a list of values. All the data still inform the model.

        Returns
        -------
        list or dict, or a list of them
            One point if `n_points` is None, else a list. A point is a dict if the
            dimensions were given as one.

        Raises
        ------
        SpaceExhaustedError
            If a finite space has too few untried points left. Nothing changes.
        """
        count = 1 if n_points is None else check_count(n_points, "n_points")
        check_limit(count, _LARGEST_BATCH, "points in one ask", "Ask in several calls.")
        codes = self._propose(count, where)
        self._commit(Change(asked=codes))
        points = list(map(self._state.space.point, codes))
        return points[0] if n_points is None else points

    def _propose(self, count: int, where: Any = None) -> list[Array]:
        self._save()
        state, history = self._state, self._state.history
        space = state.space.where(where)
        admissible = AdmissibleSet(
            space, self._predicates, history.codes, state.pending_codes
        )
        n_design = max(0, self._n_initial - len(admissible.codes))
        if (
            np.isfinite(history.values[~history.failed]).sum(axis=0).min() < 2
            or space.size == 1
        ):
            n_design = count
        # Chance follows from the history, so a resumed run repeats no earlier draw.
        position = len(admissible.codes) + state.n_cancelled
        rng = np.random.default_rng([self._seed, position])
        proposals, codes = self._proposals(admissible, count - n_design, rng), []
        with blas_threads_for(len(history)):
            for k in range(count):
                z = None if k < n_design else next(proposals, None)
                code = None if z is None else space.decode(z[None])[0]
                if code is None or not admissible.admits_code(code):
                    code = design_point(admissible, self._seed, position + k, rng)
                admissible.take(code)
                codes.append(code)
        return codes

    def _proposals(
        self, admissible: AdmissibleSet, count: int, rng: np.random.Generator
    ) -> Iterator[Array | None]:
        try:
            data = Observations.of(admissible.space, self._state.history, self._signs)
            yield from self._strategy.propose(data, admissible, count, rng)
        except Exception as error:
            if error is admissible.error:
                raise
            warn(
                f"The model failed with {error!r}. Space-filling points stand in for "
                "its proposals this time.",
                RuntimeWarning,
            )

    def tell(
        self,
        x: Any,
        y: Any,
        *,
        outcome_constraints: Any = None,
        noise_variance: Any = None,
        partial: Any = False,
    ) -> OptimizeResult:
        """Record one evaluation or many, asked for or not, in any order.

        Nothing is recorded if any of it is invalid. With a journal, it is on disk
        when this returns. A point settles the pending one that it was rounded from.

        Parameters
        ----------
        x : list, dict, array or DataFrame
            One point, or several. With a DataFrame, each argument below may be the
            name of a column, or a list of names. Other columns are ignored.
        y : float or array-like
            Each point's objective value, or row of values. NaN, infinity or None
            records a failed run.
        outcome_constraints : array-like, optional
            Each point's `n_outcome_constraints` measured values. A point is feasible
            if all of its values are at most 0.
        noise_variance : float or array-like, optional
            The known variance of y: one for all, one a point, or one a value. The
            model learns any noise beyond it.
        partial : bool or array-like of bool, default=False
            If True, NaN means "not measured", and the rest of the row informs the
            models. Such a point is never the answer.

        Returns
        -------
        OptimizeResult
            As from `get_result`.
        """
        self._record(x, y, outcome_constraints, noise_variance, partial)
        return self.get_result()

    def _record(self, *arguments: Any, save: bool = True) -> None:
        state = self._state
        told, space = read_tell(state.space, state.history.shape, *arguments)
        if len(told):
            found = state.moved_to(space).answered_by(told.codes)
            settled = [code for code in found if code is not None]
            self._commit(Change(space, told=told, settled=settled), save)

    def cancel(self, points: Any = None) -> None:
        """Forget pending points, whose results will never come.

        Parameters
        ----------
        points : list, dict, array or DataFrame, optional
            One pending point or several, as for `tell`. None means all.
        """
        state = self._state
        found: Any = state.pending
        if points is not None:
            codes, space = read_codes(state.space, points)
            found = state.moved_to(space).answered_by(codes)
            for code, match in zip(codes, found):
                if match is None:
                    raise ValueError(f"The point {space.point(code)!r} is not pending.")
        if found:
            self._commit(Change(cancelled=found))

    def set_dimensions(self, dimensions: Any) -> None:
        """Widen or narrow the space, or replace the pool. No evaluation is lost.

        Runs outside the new space still inform the model, and are never proposed or
        recommended. Pending points stay pending, and can still be told.

        Parameters
        ----------
        dimensions : list, dict, skopt.Space or DataFrame
            All the dimensions, with the names that they had.
        """
        old = self._state.space
        new = (
            _pymoo.dimensions_of(dimensions)
            if _pymoo.is_problem(dimensions)
            else dimensions
        )
        space = read_space(new).in_place_of(old).checked()
        self._commit(Change(space))
        self._predicates = own_constraint(dimensions) + self._given_predicates

    def surrogate(self) -> PathwiseSampler:
        """Fit a model of the objectives, in your own units and columns.

        Returns
        -------
        PathwiseSampler
            Fitted to all successful runs, with a target for each objective. It uses
            the dimensions' logarithmic scales and categories. Use it to predict, draw
            paths or plot, or inside a `FrozenEstimator` as `SobolGP`'s sampler.
        """
        return fit_in_user_units(self._state.space, self._state.history, self._sampler)

    def _save(self) -> None:
        """Let the journal catch up with the history."""
        try:
            if self._journal:
                self._journal.save()
        except (OSError, JournalError) as error:
            error.add_note(
                "No evaluation is lost: this optimizer holds them all, and to_frame() "
                "shows them. The next ask, tell, run or close writes them to the file."
            )
            raise

    def _stopping_rule(self, tol: Any) -> Callable[[], str | None] | None:
        if tol is not None:
            raise ValueError(
                "tol needs a single objective. Stop with a callback instead."
            )
        return None

    def run(
        self,
        func: Callable[[Any], Any],
        n_iter: int,
        *,
        executor: Any = None,
        callback: Any = None,
        progress: bool | None = None,
        catch: Any = (),
        n_parallel: int | None = None,
        tol: float | None = None,
    ) -> OptimizeResult:
        """Ask, evaluate and tell, `n_iter` more times.

        However the run ends, by an error or by Ctrl-C too, every finished evaluation
        stays in the optimizer, and `run` can be called again.

        Parameters
        ----------
        func : callable or pymoo Problem
            Takes a point and returns what `tell` takes as `y`. With outcome
            constraints, it returns the pair ``(y, outcome_constraints)``.
        n_iter : int
            The number of evaluations, initial points included. The run stops early,
            with a warning, if a finite space is used up.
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

        Returns
        -------
        OptimizeResult
            As from `get_result`, with a `message` that says why the run ended.
        """
        n_iter = check_count(n_iter, "n_iter", 0)
        if _pymoo.is_problem(func):
            _pymoo.refuse_equalities(func)
            func = partial(_pymoo.evaluate, func)
        callbacks = callback if isinstance(callback, list | tuple) else [callback]
        callbacks = [one for one in callbacks if one is not None]
        for function in (func, *callbacks):
            if not callable(function):
                raise TypeError(
                    f"func and callback must be callable; got {function!r}."
                )
        kinds = tuple(catch) if isinstance(catch, list | tuple) else (catch,)
        if not all(isinstance(k, type) and issubclass(k, Exception) for k in kinds):
            raise TypeError(f"catch must hold exception classes; got {catch!r}.")
        workers = Workers(executor, n_parallel, func, kinds)
        run = Run(self, workers, callbacks, self._stopping_rule(tol))
        return Summary(message=run(n_iter, progress), **self.get_result())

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
        return Summary.later(partial(self._entries, self._state))

    def _entries(self, state: Campaign) -> dict[str, Any]:
        points = user_points(state.space, state.history.codes)
        space = (
            self.space if state.space is self._state.space else skopt_space(state.space)
        )
        return self._answer(state, points, space) | {
            "x_iters": points,
            "func_vals": squeeze_targets(state.history.values, 1).copy(),
            "space": space,
            "random_state": None,
            "specs": {"args": {}, "function": type(self).__name__},
        }

    @cached_property
    def space(self) -> Any:
        """The dimensions as a skopt Space."""
        return skopt_space(self._state.space)

    @property
    def pending_(self) -> list[Any]:
        """The points that were asked for, and not yet told or cancelled."""
        return list(map(self._state.space.point, self._state.pending))

    def close(self) -> None:
        """Write what the journal lacks, and release it for another optimizer."""
        try:
            self._save()
        finally:
            if self._journal:
                self._journal.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        history = self._state.history
        return (
            f"<{type(self).__name__}: {self._state.space.width} dimensions, "
            f"{len(history)} evaluations ({history.failed.sum()} failed), "
            f"{len(self._state.pending)} pending; {self._status()}>"
        )
