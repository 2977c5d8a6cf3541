"""ReliabilityGP: the probability of failure, from few runs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial, wraps
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted, validate_data

from .._utils import (
    Array,
    Seed,
    as_generator,
    blas_threads_for,
    check_between,
    check_choice,
    check_count,
    draw_seed,
    spans,
)
from ..analysis import Analysis
from ..campaign import Campaign, Run, Workers, locks_of
from ..estimators import is_frozen, takes_categories
from ..gp import squeeze_targets
from ..inputs import Joint, Source, as_pandas, is_row, split_source
from . import _outputs, _plots, _report, _warnings
from ._fitter import Fitter
from ._layout import Layout
from ._limits import read_limits
from ._model import Data
from .integration._distribution import Distribution
from .learning._learner import Learner, Result
from .learning._record import Record

if TYPE_CHECKING:
    import pandas as pd

    from ..plotting import Display

_BLOCK = 8192  # points of `predict_proba` at a time

# A relative path keeps its first meaning, though a simulator changes folder. A pickle
# must not keep it, as its project may move.
_journals: "WeakKeyDictionary[object, dict[object, Path]]" = WeakKeyDictionary()
_Method = TypeVar("_Method", bound=Callable[..., Any])


def _one_at_a_time(method: _Method) -> _Method:
    @wraps(method)
    def locked(self: Any, *args: Any, **kwargs: Any) -> Any:
        with locks_of(self)[0]:
            return method(self, *args, **kwargs)

    return cast(_Method, locked)


def _as_settings(points: Any, layout: Layout) -> Any:
    """One point or several as a table, without any source's column."""
    import pandas as pd

    if not hasattr(points := as_pandas(points), "columns"):
        several = is_row(points) and all(hasattr(p, "__len__") for p in points)
        single = not several or any(isinstance(p, str) for p in points)
        points = pd.DataFrame([points] if single else list(points))
    count = len(layout.inputs.names)
    return split_source(layout.source, points, count)[0] if layout.source else points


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
        The probability of inputs at which the simulator gives no result. It is 0 if no
        run crashed.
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

    _campaign: Campaign | None = None  # as the last call left it

    def __init__(
        self,
        problem: Any,
        sampler: Any = None,
        *,
        below: Any = None,
        above: Any = None,
        correlation: ArrayLike | None = None,
        source: Source | None = None,
        n_paths: int = 200,
        conf_level: float = 0.95,
        drop_failed: bool = False,
        journal: Any = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self.problem = problem
        self.sampler = sampler
        self.below = below
        self.above = above
        self.correlation = correlation
        self.source = source
        self.n_paths = n_paths
        self.conf_level = conf_level
        self.drop_failed = drop_failed
        self.journal = journal
        self.n_jobs = n_jobs
        self.random_state = random_state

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
            The runs' outputs.

        Returns
        -------
        self : ReliabilityGP
        """
        joint = Joint.of(self.problem, self.correlation)
        study = self._read(joint.marginals, X, y, crashes=True)
        study.check_frozen(self.sampler)
        layout, data = Layout.of(study, self._source)
        read_limits(self.below, self.above, data.outputs)
        learner = self._learner_for(
            joint, layout, joint.rows(study.inputs, study.table)
        )
        if self.journal is not None or self.pending_:
            with self._record(learner) as record:
                record.add(data, correct=True)
        learner.result(data)
        validate_data(self, X, skip_check_array=True)
        self._keep_runs(learner, layout, data)
        self.dropped_rows_ = _report.dropped_rows(study.runs.dropped, data.crashed)
        return self._keep_results()

    @_one_at_a_time
    def run(
        self,
        func: Callable[[Any], Any],
        n_iter: int | None = None,
        *,
        tol: float | None = None,
        executor: Any = None,
        n_parallel: int | None = None,
        progress: bool | None = True,
        catch: Any = (),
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
        learner, layout, data = self._so_far()
        with self._record(learner) as record:
            record.check_source()
            record.add(data, correct=False)
            learner.review(record.data)
            rule = None if tol is None else partial(record.stopping_rule, tol)
            late = partial(self._keep_late, record, layout)
            run = Run(record, workers, rule, budget, late=late)
            try:
                self.message_ = run(n_iter, "Learning the limit state", progress)
            finally:
                self._keep_runs(learner, layout, data := record.data)
        if not data.enough:
            _warnings.doubt(
                f"Only {np.sum(~data.crashed)} of {len(data)} runs have a result, too "
                "few for a probability. They are kept in runs_: call run again."
            )
            return self
        self._keep_results()
        width = learner.result(data).probability.width(self.conf_level)
        if tol is not None and width > tol:
            _warnings.doubt(
                f"The run ended short of tol={tol:g}: the interval's width is "
                f"{width:.2g} times the estimate. Call run again to go on."
            )
        return self

    def _keep_late(self, record: Record, layout: Layout) -> None:
        """A worker must not wait for a later call, which may be waiting for it."""
        if (lock := locks_of(self)[0]).acquire(timeout=1):
            if self._learner is record.learner:
                self._campaign = record._state
                self._keep_runs(record.learner, layout, record.data)
            lock.release()

    def _so_far(self) -> tuple[Learner, Layout, Data]:
        """The runs in memory, read again in case the parameters have changed."""
        self._check_options()
        if is_frozen(self.sampler):
            raise ValueError(
                "A frozen sampler cannot learn from runs. Pass it unfrozen."
            )
        joint = Joint.of(self.problem, self.correlation)
        numbers = not takes_categories(self.sampler)
        if not hasattr(self, "_data"):
            if self.problem is None:
                raise ValueError(
                    "problem=None takes the rows of X as the inputs' distribution, so "
                    "call fit first, or give the distributions."
                )
            layout, data = Layout.empty(joint, self._source, numbers)
            rows = joint.rows(layout.inputs, data.X)
        elif self.problem is None:
            layout, data = self._layout, self._data
            rows = self._learner.fitter.distribution.rows
        else:
            layout, data = self._layout.again(joint, self._data, self._source, numbers)
            rows = joint.rows(layout.inputs, data.X)
        read_limits(self.below, self.above, data.outputs or None)
        return self._learner_for(joint, layout, rows), layout, data

    def _learner_for(self, joint: Joint, layout: Layout, rows: Array | None) -> Learner:
        distribution = Distribution(layout.inputs, joint.matrix(layout.inputs), rows)
        fitter = Fitter(
            distribution,
            self.sampler,
            self._source,
            self.below,
            self.above,
            layout.names,
            self.n_jobs,
        )
        seed = draw_seed(as_generator(self.random_state))
        return Learner(fitter, self.n_paths, self.conf_level, seed)

    def _keep_runs(self, learner: Learner, layout: Layout, data: Data) -> None:
        """The results of other runs go."""
        for name in (*_report.RESULTS, "sampler_", "paths_", "_moments"):
            self.__dict__.pop(name, None)
        self._learner, self._layout, self._data = learner, layout, data
        self.names_, self.runs_ = layout.inputs.names, layout.runs(data)
        self.dropped_rows_ = np.flatnonzero(data.crashed)

    def _keep_results(self) -> Self:
        model, found = self._learner.result(self._data)
        self._surrogates = [own.emulator for own in model.responses]
        q2, noise = np.transpose(
            [e.assess() if e else (1.0, 0.0) for e in self._surrogates]
        )
        self.q2_, self.noise_share_ = (squeeze_targets(a, 0)[()] for a in (q2, noise))
        self.probability_, self.probability_samples_ = found.estimate, found.samples
        self.probability_mc_error_ = found.mc_error
        self.probability_model_error_ = found.model_error
        self.crash_probability_ = float(np.median(found.crash))
        _warnings.check_paths(model.n_paths, self._learner.level)
        _warnings.check_model(model, q2, noise)
        _warnings.check_probability(model, found, self._learner.level)
        return self

    def _fitted(self) -> Result:
        check_is_fitted(self)
        return self._learner.result(self._data)

    @_one_at_a_time
    def suggest(self, n_points: int = 1) -> Any:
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
        model, count = self._fitted().model, check_count(n_points, "n_points")
        with self._record(self._learner) as record:
            record.add(self._data, correct=False)
            return self._layout.proposals(record.suggest(model, count))

    @_one_at_a_time
    def cancel(self, points: Any = None) -> None:
        """Forget pending points, whose results will never come.

        Parameters
        ----------
        points : array, DataFrame, list or dict, optional
            Rows from `suggest`, or one or several of `pending_`. None means all.
        """
        fitted = hasattr(self, "_learner")
        learner, layout = (
            (self._learner, self._layout) if fitted else self._so_far()[:2]
        )
        if points is not None:
            points = layout.read(_as_settings(points, layout))
        with self._record(learner) as record:
            record.cancel(points)

    @property
    def pending_(self) -> list[Any]:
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
        model, codes = self._fitted().model, self._layout.read(X)
        return np.hstack([model.chance(codes[k]) for k in spans(len(codes), _BLOCK)])

    def quantile(self, q: ArrayLike) -> Any:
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
        found = [[np.median(own.samples) for own in row] for row in self._quantiles(q)]
        shape = (*np.shape(q), len(self._data.outputs))
        return squeeze_targets(np.reshape(found, shape), -1)[()]

    def _for_each_output(self, estimate: Callable[..., Any]) -> list[Any]:
        model, data = self._fitted().model, self._data
        with blas_threads_for(len(data)):
            return [
                estimate(model, t, rng=self._learner.generator(data, 4))
                for t in range(len(data.outputs))
            ]

    @cached_property
    def _moments(self) -> dict[str, tuple[_outputs.Estimate, ...]]:
        return dict(zip(("mean", "std"), zip(*self._for_each_output(_outputs.moments))))

    def _quantiles(self, q: Any) -> list[list[_outputs.Estimate]]:
        check_is_fitted(self)
        levels = [check_between(own, "q", 0, 1) for own in np.ravel(q).tolist()]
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
        found, rows = self._fitted().probability, dict(self._moments)
        for q, own in zip(np.ravel(quantiles).tolist(), self._quantiles(quantiles)):
            rows[f"quantile {q}"] = tuple(own)
        return _report.as_frame(found, rows, self._data.outputs, self.conf_level)

    def plot(
        self, kind: str = "all", *, output: Any = None, ax: Any = None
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
