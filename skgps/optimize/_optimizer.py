"""What the two optimizers share: ask, tell, run, and the record."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy.optimize import OptimizeResult

from .._utils import (
    Array,
    Seed,
    as_generator,
    blas_threads_for,
    check_choice,
    check_count,
    draw_seed,
)
from ..gp import squeeze_targets
from ..space import AdmissibleSet, Design, Rounding, answered, read_space
from . import _pymoo
from ._run import Run
from ._workers import Workers
from .models import Observations
from .record import History, Journal, JournalError, read_tell, skopt_space, user_points
from .strategies import Strategy

if TYPE_CHECKING:
    import pandas as pd


def signs_of(directions: Sequence[str]) -> Array:
    """The factors that turn every objective into one to minimise."""
    signs = {"minimize": 1.0, "maximize": -1.0}
    return np.array([signs[check_choice(x, "direction", signs)] for x in directions])


def _both_hold(first: Callable, second: Callable | None, point: Any) -> bool:
    return bool(first(list(point)) and (second is None or second(point)))


class Summary(OptimizeResult):
    """A result that prints its answer, not its whole history."""

    def __repr__(self) -> str:
        brief = {key: self[key] for key in ("message", "x", "fun") if key in self}
        return f"{OptimizeResult(brief, n_evaluations=len(self.x_iters))!r}"


class Optimizer(ABC):
    """Thompson sampling behind ask and tell."""

    def __init__(
        self,
        dimensions: Any,
        strategy: Strategy,
        directions: Sequence[str],
        n_initial_points: int | None,
        constraint: Callable[[Any], Any] | None,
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
        self._space, self._strategy = read_space(dimensions), strategy
        d = len(self._space.names)
        if n_initial_points is None:
            n_initial_points = min(2 * d + 2, d + 6)
        self._n_initial = check_count(n_initial_points, "n_initial_points", 0)
        if constraint is not None and not callable(constraint):
            raise TypeError(
                "constraint must be a function that takes a point and returns True if "
                f"it is allowed, or None; got {constraint!r}."
            )
        self._constraint = constraint
        if getattr(dimensions, "constraint", None) is not None:  # A skopt Space's.
            self._constraint = partial(_both_hold, dimensions.constraint, constraint)
        self._signs = signs_of(directions)
        n_limits = check_count(n_outcome_constraints, "n_outcome_constraints", 0)
        self._seed = draw_seed(as_generator(random_state))
        self._design = Design(self._space, self._seed)
        self._n_dropped = 0  # Proposals that will never be told.
        self._pending: list[Array] = []
        self._points: list[list[Any]] = []  # The history's points, decoded once.
        self._history = History.of([], [], [], (d, len(directions), n_limits))
        self._journal = None
        if journal is not None:
            self._journal = Journal(journal, self._space, list(directions), n_limits)
            self._history = self._journal.open()

    @abstractmethod
    def get_result(self) -> OptimizeResult:
        """Summarise the evaluations so far."""

    @abstractmethod
    def _status(self) -> str:
        """A few words on the best so far."""

    def ask(self, n_points: int | None = None) -> Any:
        """Propose the next point, or a batch of distinct ones.

        Proposals are remembered as pending until they are told, and later ones keep
        away from them. No evaluated point is proposed again.

        Parameters
        ----------
        n_points : int, optional
            The size of the batch. The model is fitted once for all of it.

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
        points = [self._space.point(code) for code in self._ask(count)]
        return points[0] if n_points is None else points

    def _ask(self, count: int) -> list[Array]:
        self._save()
        history, space = self._history, self._space
        pending = np.reshape(self._pending, (-1, len(space.names)))
        admissible = AdmissibleSet(space, self._constraint, history.codes, pending)
        n_design = max(0, self._n_initial - len(admissible.codes))
        if np.count_nonzero(~history.failed) < 2:
            n_design = count
        # Chance follows from the history, so a resumed run repeats no earlier draw.
        position = len(admissible.codes) + self._n_dropped
        rng = np.random.default_rng([self._seed, position])
        proposals = self._proposals(admissible, count - n_design, rng)
        codes = []
        with blas_threads_for(len(history)):
            for k in range(count):
                z = None if k < n_design else next(proposals, None)
                code = None if z is None else space.decode(z[None])[0]
                if code is None or not admissible.admits_code(code):
                    code = self._design.next(admissible, position + k, rng)
                admissible.take(code)
                codes.append(code)
        self._pending += codes
        return codes

    def _proposals(
        self, admissible: AdmissibleSet, count: int, rng: np.random.Generator
    ) -> Iterator[Array | None]:
        try:
            values, limits = self._signs * self._history.values, self._history.limits
            data = Observations.of(admissible.told, values, limits)
            yield from self._strategy.propose(data, admissible, count, rng)
        except Exception as error:
            if error is admissible.error:
                raise
            warnings.warn(
                f"The model failed with {error!r}. Space-filling points stand in for "
                "its proposals this time.",
                RuntimeWarning,
                stacklevel=4,
            )

    def tell(
        self, x: Any, y: Any, *, outcome_constraints: Any = None
    ) -> OptimizeResult:
        """Record one evaluation or many, asked for or not, in any order.

        Nothing is recorded if any of it is invalid. With a journal, it is on disk
        when this returns.

        Parameters
        ----------
        x : list, dict, array or DataFrame
            One point, or several.
        y : float or array-like
            Each point's objective value, or row of values. NaN, infinity or None
            records a failed run.
        outcome_constraints : array-like, optional
            Each point's `n_outcome_constraints` measured values. A point is feasible
            if all of its values are at most 0.

        Returns
        -------
        OptimizeResult
            As from `get_result`.
        """
        shape = self._history.shape
        self._record(read_tell(self._space, shape, x, y, outcome_constraints))
        return self.get_result()

    def _read_outcome(self, point: Any, outcome: Any) -> History:
        """What `run`'s function returned, as a tell."""
        shape, limits = self._history.shape, None
        if shape[2] and isinstance(outcome, tuple | list) and len(outcome) == 2:
            outcome, limits = outcome
        return read_tell(self._space, shape, point, outcome, limits)

    def _record(self, told: History, save: bool = True) -> None:
        """Add to the history. Unless `save`, the journal's file may lag behind."""
        history, pending = self._history, self._without(told.codes)
        journal = self._journal if len(told) else None
        n_lines = len(journal.lines) if journal else 0
        try:
            if journal:
                journal.add(told)
                if save:
                    journal.save()
            self._history, self._pending = history + told, pending
        except BaseException:
            # Memory and disk must agree, even after Ctrl-C.
            self._history = history
            if journal:
                journal.undo(n_lines)
            raise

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

    def _without(self, codes: Array) -> list[Array]:
        """The pending points that these told ones do not answer."""
        pending, space = list(self._pending), self._space
        rounding = Rounding(space, self._history.codes) if pending else None
        for code in codes:
            if pending and rounding is not None:
                found = answered(space, np.array(pending), code, rounding)
                pending = [p for k, p in enumerate(pending) if k != found]
        return pending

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
        message = Run(self, workers, callbacks)(n_iter, progress)
        return Summary(self.get_result(), message=message)

    def _told_points(self) -> list[list[Any]]:
        new = self._history.codes[len(self._points) :]
        self._points += map(self._space.values, new)
        return self._points

    def _record_fields(self) -> dict[str, Any]:
        """What every result holds beside its answer."""
        return {
            "x_iters": user_points(self._space, self._told_points()),
            "func_vals": squeeze_targets(self._history.values, 1).copy(),
            "space": self.space,
            "random_state": None,
            "specs": {"args": {}, "function": type(self).__name__},
        }

    @cached_property
    def space(self) -> Any:
        """The dimensions as a skopt Space."""
        return skopt_space(self._space)

    @property
    def pending_(self) -> list[Any]:
        """The points that were asked for and not yet told."""
        return [self._space.point(code) for code in self._pending]

    def _frame(self, objectives: list[str], extra: dict[str, Any]) -> "pd.DataFrame":
        import pandas as pd

        history = self._history
        limits = [f"c{k}" for k in range(history.shape[2])]
        columns = dict(
            zip(objectives + limits, np.hstack([history.values, history.limits]).T)
        )
        columns["failed"] = history.failed
        if limits:
            columns["feasible"] = history.feasible
        table = pd.DataFrame(self._told_points(), columns=self._space.names)
        for name, column in (columns | extra).items():
            while name in table:  # The user's names come first.
                name += "_"
            table[name] = column
        return table.rename_axis("evaluation")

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
        history = self._history
        return (
            f"<{type(self).__name__}: {len(self._space.names)} dimensions, "
            f"{len(history)} evaluations ({history.failed.sum()} failed), "
            f"{len(self._pending)} pending; {self._status()}>"
        )
