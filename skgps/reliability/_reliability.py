"""ReliabilityGP: the probability of failure, from few runs."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property, partial, wraps
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, ParamSpec, Self, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from .._utils import (
    Array,
    FilePath,
    Seed,
    as_generator,
    blas_threads_for,
    check_between,
    check_choice,
    check_count,
    draw_seed,
    spans,
    warn,
)
from ..analysis import Analysis
from ..campaign import Campaign, Run, Workers, locks_of
from ..estimators import is_frozen, takes_categories
from ..gp import squeeze_targets
from ..inputs import (
    Data,
    Inputs,
    Joint,
    Point,
    Source,
    TableLike,
    as_pandas,
    is_row,
    read_inputs,
    read_table,
    split_source,
)
from . import _outputs, _plots, _report, _warnings
from ._fitting import can_fit
from ._limits import read_limits
from .integration._distribution import Distribution
from .learning._learner import Learner, Result
from .learning._record import Record

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from ..plotting import Display

_BLOCK = 8192  # points of `predict_proba` at a time

# A relative path keeps its first meaning, though a simulator changes folder. A pickle
# must not keep it, as its project may move.
_journals: "WeakKeyDictionary[object, dict[object, Path]]" = WeakKeyDictionary()
_P = ParamSpec("_P")
_T = TypeVar("_T")


def _one_at_a_time(method: Callable[_P, _T]) -> Callable[_P, _T]:
    @wraps(method)
    def locked(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        with locks_of(args[0])[0]:
            return method(*args, **kwargs)

    return locked


def _as_settings(points: TableLike, inputs: Inputs) -> TableLike:
    """One point or several as a table, without any source's column."""
    import pandas as pd

    if not hasattr(points := as_pandas(points), "columns"):
        several = is_row(points) and all(hasattr(p, "__len__") for p in points)
        single = not several or any(isinstance(p, str) for p in points)
        points = pd.DataFrame([points] if single else list(points))
    count = len(inputs.names)
    return split_source(inputs.source, points, count)[0] if inputs.source else points


@dataclass(repr=False, eq=False)
class ReliabilityGP(Analysis):
    """The probability that an output passes a limit, with an interval.

    It fits a Gaussian process to runs of a simulator, and draws functions (paths) from
    the posterior. Each path has its own probability of failure under the inputs'
    distribution. Their median is the estimate, and their spread gives the interval.
    `run` and `suggest` choose the runs that should narrow it most. Probabilities may be
    as small as 1e-9. See :doc:`/reliability`.

    Parameters
    ----------
    problem : dict, ProblemSpec, list, DataFrame or None
        The inputs' distributions, as for `ShapleyGP`: frozen scipy distributions or
        levels, in a list or a dict by name; a SALib problem; or a DataFrame that is a
        sample of the inputs. None takes the rows of X as the sample.
    sampler : estimator or None, default=None
        An unfitted `PathwiseSampler` or `RFFPosteriorSampler`, perhaps at the end of a
        `Pipeline`. None is :doc:`the default model </model>`.
    below, above : float, list or dict, optional
        Failure is ``y < below`` or ``y > above``; give one or both. With several
        outputs, a run fails if any of them does. A single number then applies to every
        output, and a list or a dict by name gives each its own limit, or None.
    correlation : array-like of shape (n_inputs, n_inputs), optional
        The correlation matrix of a Gaussian copula that joins the marginals.
    source : Source, optional
        A column of X that marks related runs, such as those of a cheaper simulator.
        They inform the model, but the results describe the source's target. If it has
        costs, each proposed run also names the source to use.
    n_paths : int, default=200
        The number of posterior functions. With fewer than ``2 / (1 - conf_level)``,
        the intervals are too narrow, and you get a warning.
    conf_level : float, default=0.95
        The probability that the reported intervals should hold.
    drop_failed : bool, default=False
        Whether `fit` accepts runs with NaN or infinite values, instead of raising an
        error. A run with such an input is left out. One with such an output counts as
        a crash of the simulator, and not as a failure: see `crash_probability_`.
    journal : path, optional
        A file to which every run is written. If it exists, `run` goes on from the runs
        that it holds. It keeps pending points too. It is locked only during a call.
    n_jobs : int or None, default=None
        Threads for the default model's paths.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the design, the model, the paths and the integration.

    Attributes
    ----------
    probability_ : float
        The median of `probability_samples_`.
    probability_samples_ : ndarray of shape (n_paths,)
        Each path's probability, adjusted for the Monte Carlo error and for uncertainty
        about extrapolation, noise and crashes. Their quantiles give the interval.
    probability_mc_error_, probability_model_error_ : float
        The standard error of the integration, and the standard deviation of the paths'
        probabilities before those adjustments.
    crash_probability_ : float
        The probability that the simulator gives no result, in a region of the inputs or
        at random. It is 0 if no run crashed.
    runs_ : DataFrame
        Every run: its inputs, any source, and its outputs, which are NaN for a crash.
    pending_ : list
        The points from `suggest` that await their results. See `cancel`.
    message_ : str
        Why the last `run` ended.
    names_ : list
        The inputs' names.
    q2_, noise_share_, sampler_, paths_, dropped_rows_, source_correlation_
        As in `SobolGP`.

    Examples
    --------
    >>> from scipy import stats
    >>> from skgps import ReliabilityGP
    >>> inputs = {"load": stats.norm(10, 3), "strength": stats.norm(30, 4)}
    >>> study = ReliabilityGP(inputs, below=0.0, random_state=0)
    >>> study = study.run(lambda x: x["strength"] - x["load"], 16, progress=False)
    >>> print(f"{study.probability_:.1e}")
    3.2e-05
    """

    problem: object
    sampler: BaseEstimator | None = None
    _: KW_ONLY
    below: object = None
    above: object = None
    correlation: ArrayLike | None = None
    source: Source | None = None
    n_paths: int = 200
    conf_level: float = 0.95
    drop_failed: bool = False
    journal: FilePath | None = None
    n_jobs: int | None = None
    random_state: Seed = None
    # As the last call left it.
    _campaign: Campaign | None = field(default=None, init=False)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "probability_")

    @_one_at_a_time
    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Estimate the probability from these runs.

        They replace any earlier runs. If there is a journal, new runs are added to it.

        Parameters
        ----------
        X : array-like of shape (n_runs, n_inputs)
            The runs' inputs, from any design. Columns may be categorical.
        y : array-like of shape (n_runs,) or (n_runs, n_outputs)
            The runs' outputs. They may be bools, or intervals such as "<0.1": see
            :doc:`/measurements`.

        Returns
        -------
        self : ReliabilityGP
        """
        joint = Joint.of(self.problem, self.correlation)
        inputs, data, kept = self._read(joint.marginals, X, y, crashes=True)
        read_limits(self.below, self.above, data.outputs)
        learner = self._learner_for(joint, inputs, joint.rows(inputs, data.X))
        if self.journal is not None or self.pending_:
            with self._record(learner) as record:
                record.add(data, correct=True)
        learner.result(data)
        validate_data(self, X, skip_check_array=True)
        self._keep_runs(learner, data)
        kept[kept] = ~data.crashed
        self.dropped_rows_ = np.flatnonzero(~kept)
        return self._keep_results()

    @_one_at_a_time
    def run(
        self,
        func: Callable[[Point], object],
        n_iter: int | None = None,
        *,
        tol: float | None = None,
        executor: Executor | None = None,
        n_parallel: int | None = None,
        progress: bool | None = True,
        catch: type[Exception] | Sequence[type[Exception]] = (),
        budget: float | None = None,
    ) -> Self:
        """Choose and evaluate `n_iter` more runs, and estimate the probability.

        It continues from the runs of `fit`, of earlier calls and of the journal. If
        there are few, it starts with a design that reaches into the inputs' tails.
        After an error or Ctrl-C, the runs under way on the executor are waited for, and
        every finished run is in `runs_`. You can then call `run` again.

        Parameters
        ----------
        func : callable
            Takes a point: a dict if the inputs have names, and else a list. It returns
            a number, or several as a sequence or a dict. NaN marks a crash.
        n_iter : int
            The largest number of evaluations. With `budget`, it may be left out.
        tol : float, optional
            Stop once the interval's width is at most this share of the estimate.
        executor : concurrent.futures.Executor or distributed.Client, optional
            Evaluates points asynchronously: a worker that finishes gets the next.
        n_parallel : int, optional
            The number of evaluations at a time. The default is one for each worker.
        progress : bool or None, default=True
            Whether to show a progress bar. None shows it after five seconds.
        catch : exception class or tuple of them, default=()
            Errors of `func` to record as crashes. Any other error is raised.
        budget : float, optional
            The most that this call's runs may cost in all, if `source` has costs.

        Returns
        -------
        self : ReliabilityGP
        """
        if budget is None or n_iter is not None:
            n_iter = check_count(n_iter, "n_iter", 0)
        if tol is not None:
            check_between(tol, "tol", 0)
        workers = Workers(executor, n_parallel, func, catch)
        learner, data = self._so_far()
        with self._record(learner) as record:
            record.check_source()
            record.add(data, correct=False)
            record._review(record._state)
            rule = None if tol is None else partial(record.stopping_rule, tol)
            late = partial(self._keep_late, record)
            run = Run(record, workers, rule, budget, late=late)
            try:
                self.message_ = run(n_iter, "Learning the limit state", progress)
            finally:
                self._keep_runs(learner, data := record.data)
        if not can_fit(data):
            warn(
                f"Only {np.sum(~data.crashed)} of {len(data)} runs have a result, too "
                "few for a probability. They are kept in runs_: call run again.",
                _warnings.ReliabilityWarning,
            )
            return self
        self._keep_results()
        width = learner.result(data).probability.width(self.conf_level)
        if tol is not None and width > tol:
            warn(
                f"The run ended short of tol={tol:g}: the interval's width is "
                f"{width:.2g} times the estimate. Call run again to go on.",
                _warnings.ReliabilityWarning,
            )
        return self

    def _keep_late(self, record: Record) -> None:
        """A worker must not wait for a later call, which may be waiting for it."""
        if (lock := locks_of(self)[0]).acquire(timeout=1):
            if self._learner is record.learner:
                self._campaign = record._state
                self._keep_runs(record.learner, record.data)
            lock.release()

    def _so_far(self) -> tuple[Learner, Data]:
        """The runs in memory, read again in case the parameters have changed."""
        self._check_options()
        if is_frozen(self.sampler):
            raise ValueError(
                "A frozen sampler cannot learn from runs. Pass it unfrozen."
            )
        joint, source = Joint.of(self.problem, self.correlation), self._source
        numbers = not takes_categories(self.sampler)
        if hasattr(self, "_data"):
            old, inputs, X = self._data, self._learner.inputs, self._data.X
            if source is None and old.rows_of:
                raise ValueError(
                    "Some runs are of other sources, so source cannot be None."
                )
            if self.problem is not None:
                cells, columns = read_table(inputs.decode(X), "X", ensure_min_samples=0)
                inputs, X = read_inputs(
                    joint.marginals, cells, inputs.headings, columns, numbers
                )
        elif self.problem is None:
            raise ValueError(
                "problem=None takes the rows of X as the inputs' distribution, so "
                "call fit first, or give the distributions."
            )
        else:
            inputs, X = read_inputs(joint.marginals, None, None, joint.columns, numbers)
            old = Data(X, np.empty((0, 1)))
        inputs = replace(inputs, source=source)
        levels = old.levels.tolist() if source and old.source else []
        data = inputs.data(X, old.Y, old.outputs, levels, old.ends)
        read_limits(self.below, self.above, data.outputs or None)
        sampled = self.problem is None
        rows = self._learner.distribution.rows if sampled else joint.rows(inputs, X)
        return self._learner_for(joint, inputs, rows), data

    def _learner_for(self, joint: Joint, inputs: Inputs, rows: Array | None) -> Learner:
        return Learner(
            Distribution(inputs, joint.matrix(inputs), rows),
            self.sampler,
            self.below,
            self.above,
            self.n_paths,
            self.conf_level,
            self.n_jobs,
            draw_seed(as_generator(self.random_state)),
        )

    def _keep_runs(self, learner: Learner, data: Data) -> None:
        """The results of other runs go."""
        for name in (*_report.RESULTS, "sampler_", "paths_", "_moments"):
            self.__dict__.pop(name, None)
        self._learner, self._data, self.names_ = learner, data, learner.inputs.names
        self.runs_ = _report.runs_table(learner.inputs, data)
        self.dropped_rows_ = np.flatnonzero(data.crashed)

    def _keep_results(self) -> Self:
        system, probability = self._learner.result(self._data)
        q2, noise = self._keep_emulators([r.emulator for r in system.responses])
        self.probability_ = probability.estimate
        self.probability_samples_ = probability.samples
        self.probability_mc_error_ = probability.mc_error
        self.probability_model_error_ = probability.model_error
        self.crash_probability_ = float(np.median(probability.crash))
        _warnings.check_paths(system.n_paths, self._learner.level)
        _warnings.check_model(system, q2, noise)
        _warnings.check_probability(system, probability, self._learner.level)
        return self

    def _fitted(self) -> Result:
        check_is_fitted(self)
        return self._learner.result(self._data)

    @_one_at_a_time
    def suggest(self, n_points: int = 1) -> TableLike:
        """Propose the runs that should narrow the probability's interval most.

        One run in five looks far from all the others, for a region of failure that the
        model does not suspect. The points are pending until `fit` gets them, even
        rounded, or they are cancelled. Later proposals keep away from them.

        Parameters
        ----------
        n_points : int, default=1
            The number of runs. They are chosen to complement each other.

        Returns
        -------
        ndarray or DataFrame of shape (n_points, n_inputs)
            Laid out like the X of `fit`. If sources have costs, a column names each
            run's source.
        """
        check_is_fitted(self)
        count, inputs = check_count(n_points, "n_points"), self._learner.inputs
        with self._record(self._learner) as record:
            record.add(self._data, correct=False)
            codes, levels = zip(*record.suggest(self._data, count))
        priced = inputs.source and inputs.source.cost
        return inputs.decode(np.array(codes), levels if priced else None)

    @_one_at_a_time
    def cancel(self, points: TableLike = None) -> None:
        """Forget pending points, whose results will never come.

        Parameters
        ----------
        points : array, DataFrame, list or dict, optional
            Rows from `suggest`, or one or several of `pending_`. None means all.
        """
        learner = self._learner if hasattr(self, "_learner") else self._so_far()[0]
        if points is not None:
            points = learner.inputs.encode(_as_settings(points, learner.inputs))
        with self._record(learner) as record:
            record.cancel(points)

    @property
    def pending_(self) -> list[Point]:
        """The points from `suggest` that `fit` has not been given since."""
        if not self._campaign and self.journal is not None and self.problem is not None:
            with self._record(self._so_far()[0]):
                pass
        return self._campaign.pending_points if self._campaign else []

    @contextmanager
    def _record(self, learner: Learner) -> Iterator[Record]:
        path, known = self.journal, _journals.setdefault(self, {})
        if isinstance(path, str | PathLike):
            path = known.setdefault(path, Path(path).expanduser().absolute())
        with Record(learner, path, self._campaign) as record:
            try:
                yield record
            finally:
                self._campaign = record._state

    def predict_proba(self, X: ArrayLike) -> Array:
        """Give the probability that a run fails at each point.

        Parameters
        ----------
        X : array-like of shape (n_points, n_inputs)
            The points, laid out like the X of `fit`.

        Returns
        -------
        ndarray of shape (n_points,)
            A mean over the paths, so values below 1 / `n_paths` are not resolved.
        """
        system, codes = self._fitted().system, self._learner.inputs.encode(X)
        return np.hstack([system.chance(codes[k]) for k in spans(len(codes), _BLOCK)])

    def quantile(self, q: ArrayLike) -> float | Array:
        """Give quantiles of the output. `to_frame` has their intervals.

        Parameters
        ----------
        q : float or array-like of float
            Probabilities between 0 and 1. They may lie far out in either tail.

        Returns
        -------
        float or ndarray
            Medians over the paths, in the shape of `q`. Several outputs add an axis.
        """
        medians = [[np.median(e.samples) for e in row] for row in self._quantiles(q)]
        shape = (*np.shape(q), len(self._data.outputs))
        return squeeze_targets(np.reshape(medians, shape), -1)[()]

    def _for_each_output(self, estimate: Callable[..., _T]) -> list[_T]:
        system, data = self._fitted().system, self._data
        with blas_threads_for(len(data)):
            return [
                estimate(system, t, rng=self._learner.generator(data, 4))
                for t in range(len(data.outputs))
            ]

    @cached_property
    def _moments(self) -> dict[str, tuple[_outputs.Estimate, ...]]:
        return dict(zip(("mean", "std"), zip(*self._for_each_output(_outputs.moments))))

    def _quantiles(self, q: ArrayLike) -> list[list[_outputs.Estimate]]:
        check_is_fitted(self)
        levels = [check_between(level, "q", 0, 1) for level in np.ravel(q).tolist()]
        return [self._for_each_output(partial(_outputs.quantile, q=q)) for q in levels]

    def to_frame(self, quantiles: ArrayLike = ()) -> "pd.DataFrame":
        """Tabulate the probability and the output's distribution.

        Parameters
        ----------
        quantiles : float or array-like of float, optional
            Quantiles of the output to add, in rows such as "quantile 0.99".

        Returns
        -------
        DataFrame
            The rows are "probability", "index" (the reliability index), and the
            output's "mean" and "std"; with several outputs, "mean of stress" and so on.
            The columns are "median", the quartiles "q25" and "q75", the interval's
            ends "low" and "high", and "mc_error", which the interval includes.
        """
        probability, rows = self._fitted().probability, dict(self._moments)
        for q, row in zip(np.ravel(quantiles).tolist(), self._quantiles(quantiles)):
            rows[f"quantile {q}"] = tuple(row)
        return _report.as_frame(probability, rows, self._data.outputs, self.conf_level)

    def plot(
        self, kind: str = "all", *, output: Hashable = None, ax: "Axes | None" = None
    ) -> "Display":
        """Plot how the estimate settled, the output's tail, and the limit state.

        Parameters
        ----------
        kind : {"all", "convergence", "distribution", "limit_state"}, default="all"
            "convergence" shows the estimate against the number of runs, which takes up
            to seven more fits. "distribution" shows the probability of passing each
            value of the output, in the upper tail if there are two limits. Its band is
            the paths' spread, which can be narrower than the reported interval.
            "limit_state" shows where some of the paths cross the limit, and needs
            exactly two inputs, both numeric.
        output : int or str, optional
            The output for "distribution", by name or position. By default, the first.
        ax : matplotlib Axes, optional
            The axes to draw on, unless `kind` is "all".

        Returns
        -------
        skgps.plotting.Display
        """
        result = self._fitted()
        check_choice(kind, "kind", ["all", *_plots.KINDS])
        t = self._output(output, self._data.outputs)
        return _plots.draw(self._learner, result, kind, t, ax)
