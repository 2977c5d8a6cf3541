"""SobolGP: which inputs matter, and how sure that is."""

from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._utils import Seed, as_generator, check_choice, check_count, draw_seed
from ..gp import is_constant
from ..inputs import Source, TableLike
from . import _report, _warnings
from ._analysis import Sensitivity, stack
from ._curves import doubts_of
from ._emulation import emulate, unwarped
from ._integrate import Integrator, main_effects
from ._suggest import informative_runs
from ._widening import widened_indices
from .integration import Indices

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from SALib.util import ResultDict

    from ..plotting import Display


@dataclass(repr=False, eq=False)
class SobolGP(Sensitivity):
    """Sobol' indices from existing runs, with intervals.

    An input's Sobol' indices are the shares of the output's variance that it causes,
    alone or together with other inputs. This estimator fits a Gaussian process to the
    runs, draws functions from the posterior, and computes the indices of each. The
    spread of those indices shows what the runs leave unknown.

    Parameters
    ----------
    problem : dict, ProblemSpec, list or None, default=None
        The distributions of the inputs, which must be independent. Give a SALib problem
        (with any `dists` and `groups`), or a list or a dict with an entry for each
        input. An entry is a frozen `scipy.stats` distribution, a list of levels, or a
        dict of levels and their probabilities. None uses the values in each column of
        X. If the inputs are named, the columns of a DataFrame are matched by name.
        Results are in the problem's order.
    sampler : estimator or None, default=None
        `PathwiseSampler` or `RFFPosteriorSampler`, alone or at the end of a
        `Pipeline`. It is cloned for each output. None, or a sampler with no
        estimator, uses a mixture over kernels and hyperparameters. Its intervals
        contain the true values far more often than those of a single fit. With None,
        correlated outputs, such as the points of a curve, are modelled through a few
        principal components. Outliers are kept, unless the estimator has
        ``noise_model="outliers"``.
    source : Source, optional
        Names a column of X that says where each run came from, such as a coarse or a
        fine mesh. All the runs inform the model, and the results are those of the
        target source. Do not list this column in `problem`.
    n_paths : int, default=200
        The number of paths, which are functions drawn from the posterior.
    method : {"auto", "exact", "pick-freeze"}, default="auto"
        "exact" integrates each path by quadrature, and needs a kernel that is a sum
        of products over the inputs. "pick-freeze" is Monte Carlo and takes any
        model. "auto" is exact wherever that is possible.
    n_base : int, default=4096
        The number of base rows in each pick-freeze design.
        Powers of two work best.
    n_designs : int, default=4
        The number of independent pick-freeze designs. The spread of their results
        gives the Monte Carlo error.
    calc_second_order : bool, default=False
        Also compute the share of the variance due to each pair's interaction.
    conf_level : float, default=0.95
        The probability with which an interval should contain the true value.
    drop_failed : bool, default=False
        Leave out runs with NaN or infinite values, instead of raising an error.
    n_jobs : int or None, default=None
        The number of joblib workers for pick-freeze, or of threads for "exact".
    random_state : int, RandomState, Generator or None, default=None
        Seeds the model, the paths and the designs.

    Attributes
    ----------
    names_ : list
        The inputs, or the groups, that the indices belong to.
    first_order_, total_order_ : ndarray of shape (n_inputs,)
        The share of the noise-free function's variance that each input explains alone,
        and with all its interactions. These are medians over the paths. With several
        outputs, the indices, their samples and errors, `q2_` and `noise_share_` gain
        a last axis.
    second_order_ : ndarray of shape (n_inputs, n_inputs) or None
        The indices of pairs, as a symmetric matrix with NaN on the diagonal. None
        unless `calc_second_order` is set.
    first_order_samples_, total_order_samples_ : ndarray of shape (n_paths, n_inputs)
        Each path's indices, from which the intervals come. Their spread about the
        medians is widened by the model's safety margin.
    second_order_samples_ : ndarray of shape (n_paths, n_inputs, n_inputs) or None
        Each path's indices of pairs.
    first_order_mc_error_, total_order_mc_error_ : ndarray of shape (n_inputs,)
        The Monte Carlo standard error, which the intervals do not include. Zero for
        the exact method.
    method_ : str
        The method that was used.
    q2_ : float
        Leave-one-out Q^2 over every run: 1 is perfect, and 0 no better than the mean.
    noise_share_ : float
        The share of the runs' variance that the model puts down to noise.
    sampler_, paths_ : estimator, Paths
        The fitted sampler and its paths; lists for several outputs, and None for
        an output that is constant.
    source_correlation_ : dict
        Only with `source`: how each other source's function correlates with the
        target's.
    dropped_rows_ : ndarray of int
        The positions of the failed runs that were left out.
    suspect_rows_ : ndarray of int
        The positions of the runs that look like outliers, and were kept.

    Warns
    -----
    SensitivityWarning
        If the model predicts poorly, runs look like outliers, columns depend on each
        other, a level has no runs, a distribution lies mostly outside the data, or an
        output is constant.

    Examples
    --------
    >>> from skgps import SobolGP
    >>> from skgps.problems import ishigami
    >>> model = ishigami()
    >>> X = model.sample(150, random_state=0)
    >>> sobol = SobolGP(model.distributions, random_state=0).fit(X, model(X))
    >>> sobol.total_order_.round(2)
    array([0.56, 0.44, 0.24])
    """

    problem: object = None
    sampler: BaseEstimator | None = None
    _: KW_ONLY
    source: Source | None = None
    n_paths: int = 200
    method: str = "auto"
    n_base: int = 4096
    n_designs: int = 4
    calc_second_order: bool = False
    conf_level: float = 0.95
    drop_failed: bool = False
    n_jobs: int | None = None
    random_state: Seed = None

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Compute the indices.

        Parameters
        ----------
        X : array-like of shape (n_runs, n_inputs)
            The runs' inputs. They need not follow a design, and may hold categories.
        y : array-like of shape (n_runs,) or (n_runs, n_outputs)
            The runs' outputs. They may be bools, or intervals such as "<0.1": see
            :doc:`/measurements`.

        Returns
        -------
        self : SobolGP
        """
        check_choice(self.method, "method", ("auto", "exact", "pick-freeze"))
        check_count(self.n_base, "n_base", 2)
        check_count(self.n_designs, "n_designs", 2)
        inputs, data, kept = self._read(self.problem, X, y)
        if not is_constant(data.Y).all():
            _warnings.check_independence(data.X, inputs)
        rng, pairs = as_generator(self.random_state), bool(self.calc_second_order)
        exact = self.method == "exact"
        sampler = unwarped(self.sampler) if exact else self.sampler
        emulators, suspects = emulate(data, inputs, sampler, self.n_paths, rng, exact)
        integrate = Integrator(
            self.method, self.n_base, self.n_designs, pairs, self.n_jobs
        )
        self.method_, results, variances = integrate(
            inputs, emulators, self.n_paths, rng
        )
        self._results = [
            (widened_indices(samples, doubt), errors)
            for (samples, errors), doubt in zip(results, doubts_of(emulators))
        ]
        self._seed = draw_seed(rng)
        samples, errors = (Indices.joined(each, stack) for each in zip(*self._results))
        first, total, second = samples
        self.first_order_samples_, self.first_order_ = first, np.median(first, axis=0)
        self.total_order_samples_, self.total_order_ = total, np.median(total, axis=0)
        self.second_order_samples_ = second
        self.second_order_ = None if second is None else np.median(second, axis=0)
        self.first_order_mc_error_ = np.median(errors.first, axis=0)
        self.total_order_mc_error_ = np.median(errors.total, axis=0)
        self._keep_runs(X, inputs, data, kept, suspects)
        self._keep_models(emulators, variances)
        return self

    def to_frame(self, aggregate: bool = False) -> "pd.DataFrame":
        """Tabulate the indices.

        Parameters
        ----------
        aggregate : bool, default=False
            Give one table for all the outputs, each weighted by its variance. The
            intervals include the uncertainty of those variances.

        Returns
        -------
        DataFrame
            Rows are labelled by order ("first", "total", "second") and input, and
            by output if there are several. The columns are "median", the quartiles
            "q25" and "q75", the interval's ends "low" and "high", and "mc_error".
            A lower end between 0 and 0.001 is reported as 0.
        """
        check_is_fitted(self)
        results = self._results
        if aggregate:
            samples, errors = (
                Indices.joined(r, self._aggregated) for r in zip(*results)
            )
            results = [(samples, errors)]
        level = self.conf_level
        return self._by_output(
            [_report.as_frame(s, e, self.names_, level) for s, e in results]
        )

    def to_salib(self) -> "ResultDict | dict[Hashable, ResultDict]":
        """Give the indices in SALib's form.

        Returns
        -------
        ResultDict, or a dict of them by output if there are several
            With "S1", "ST", perhaps "S2", and for each a "_conf" that is half the
            width of its interval.
        """
        check_is_fitted(self)
        results = [
            _report.as_salib(samples, self._inputs, self.conf_level)
            for samples, _ in self._results
        ]
        return results[0] if len(results) == 1 else dict(zip(self._outputs, results))

    def suggest(self, n_points: int = 1) -> TableLike:
        """Propose the runs that should narrow the intervals most.

        Parameters
        ----------
        n_points : int, default=1
            The number of runs. They are chosen to complement each other.

        Returns
        -------
        ndarray or DataFrame of shape (n_points, n_inputs)
            Points from the problem's distributions, with the columns of the X given to
            `fit`. They have no source column, and are meant for the target source.
        """
        check_is_fitted(self)
        n_points = check_count(n_points, "n_points")
        rng, inputs = np.random.default_rng(self._seed), self._inputs
        points = informative_runs(inputs, self._emulators, n_points, self.n_jobs, rng)
        return inputs.decode(points)

    def plot(
        self, kind: str = "both", *, output: Hashable = None, ax: "Axes | None" = None
    ) -> "Display":
        """Plot the indices with their intervals, and the inputs' main effects.

        Parameters
        ----------
        kind : {"both", "indices", "effects"}, default="both"
            "effects" shows how the output's mean moves with each input, for up to
            eight inputs with the largest effects.
        output : int or str, optional
            Which output to show, by name or position. The default is the first. With
            five or more outputs, the default is to show only the indices, as curves
            along the outputs.
        ax : matplotlib Axes, optional
            Where to draw, with ``kind="indices"``.

        Returns
        -------
        skgps.plotting.Display
        """
        from ..plotting import plot_curves, plot_sensitivity

        check_is_fitted(self)
        check_choice(kind, "kind", ("both", "indices", "effects"))
        t, level = self._output(output, self._outputs), self.conf_level
        if kind != "effects" and self._is_a_curve(output):
            samples = {
                "total index": self.total_order_samples_,
                "first-order index": self.first_order_samples_,
            }
            return plot_curves(samples, self.names_, self._outputs, level, ax)
        table = effects = None
        if kind != "effects":
            table = _report.as_frame(*self._results[t], self.names_, level)
        if kind != "indices":
            emulator = self._emulators[t]
            effects = main_effects(emulator.paths if emulator else None, self._inputs)
        return plot_sensitivity(table, effects, level, self._outputs[t], ax)


def analyze(
    problem: object, X: ArrayLike, Y: ArrayLike, **options: Any
) -> "ResultDict":
    """Compute Sobol' indices, in the form that SALib's `ProblemSpec.analyze` takes.

    Parameters
    ----------
    problem : dict or ProblemSpec
        The inputs' distributions.
    X : array-like of shape (n_runs, n_inputs)
        The runs' inputs.
    Y : array-like of shape (n_runs,)
        The runs' outputs.
    **options
        Parameters of `SobolGP`. SALib's `seed` stands for `random_state`, and its
        `print_to_console` prints the table.

    Returns
    -------
    ResultDict
    """
    show = options.pop("print_to_console", False)
    options.setdefault("random_state", options.pop("seed", None))
    sobol = SobolGP(problem, **options).fit(X, Y)
    if show:
        print(sobol.to_frame())
    return sobol.to_salib()
