"""ShapleyGP: each input's share of the variance, even among dependent inputs."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from itertools import compress
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._utils import Array, Seed, as_generator, draw_seed
from ..analysis import on_codes
from ..inputs import Discrete, Inputs, Joint, Source
from . import _report
from ._analysis import Sensitivity, stack
from ._curves import Emulators, doubts_of, variances_of
from ._emulation import emulate
from ._warnings import check_settings
from ._widening import widened_effects
from .dependence import find_settings
from .integration import NotExactError, share
from .shapley import LARGE_SAMPLE, copula_effects, exact_effects, most_rows, row_effects

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from ..plotting import Display


@dataclass(repr=False, eq=False)
class ShapleyGP(Sensitivity):
    """Shapley effects from existing runs, with intervals.

    An input's effect is its share of the output's variance, with interactions and
    correlations split evenly among the inputs that take part. The shares sum to 1. An
    input that does not act on the output still gets a share if it is correlated with
    one that does. Unlike Sobol' indices, the effects allow for dependent inputs.

    Parameters
    ----------
    problem : dict, ProblemSpec, list, DataFrame or None, default=None
        The inputs' marginal distributions and groups, as for `SobolGP`. Or a DataFrame
        that is a sample of the inputs. None takes the rows of X as the sample. The
        intervals include the uncertainty that a sample leaves about the distribution.
        For a DataFrame of 2,000 distinct rows or more, that is reported as Monte Carlo
        error instead. A sample may hold replicates, columns that sum to a constant, and
        columns that are functions of others.
    sampler : estimator or None, default=None
        As for `SobolGP`.
    correlation : array-like of shape (n_inputs, n_inputs), optional
        The correlation matrix of a Gaussian copula that joins the marginals. Without
        it, inputs given by their marginals are independent.
    source, n_paths, conf_level, drop_failed, random_state
        As for `SobolGP`.
    n_jobs : int or None, default=None
        The number of threads for the integration.

    Attributes
    ----------
    names_ : list
        The inputs, or the groups, that the effects belong to.
    effects_ : ndarray of shape (n_inputs,)
        Each input's share of the variance, as a mean over the paths. With several
        outputs, this and the two arrays below gain a last axis.
    effects_samples_ : ndarray of shape (n_paths, n_inputs)
        Each path's effects, from which the intervals come. Their spread about the means
        is widened by the model's safety margin.
    effects_mc_error_ : ndarray of shape (n_inputs,)
        The Monte Carlo standard error, which the intervals do not include.
    method_ : {"exact", "permutations", "neighbours"}
        How the effects were computed: by quadrature for independent inputs, by Monte
        Carlo under a copula, or from similar rows of a sample.
    source_correlation_ : dict
        As in `SobolGP`, with `source` only.
    q2_, noise_share_, sampler_, paths_, dropped_rows_, suspect_rows_
        As in `SobolGP`.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> from skgps import ShapleyGP
    >>> R = [[1.0, 0.8], [0.8, 1.0]]
    >>> X = np.random.default_rng(0).multivariate_normal([0, 0], R, 30)
    >>> shapley = ShapleyGP([stats.norm()] * 2, correlation=R, random_state=0)
    >>> shapley.fit(X, X[:, 0]).effects_.round(2)
    array([0.68, 0.32])
    """

    problem: object = None
    sampler: BaseEstimator | None = None
    _: KW_ONLY
    correlation: ArrayLike | None = None
    source: Source | None = None
    n_paths: int = 200
    conf_level: float = 0.95
    drop_failed: bool = False
    n_jobs: int | None = None
    random_state: Seed = None

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Compute the effects.

        Parameters
        ----------
        X : array-like of shape (n_runs, n_inputs)
            The runs' inputs. They may hold categories.
        y : array-like of shape (n_runs,) or (n_runs, n_outputs)
            The runs' outputs. They may be bools, or intervals such as "<0.1": see
            :doc:`/measurements`.

        Returns
        -------
        self : ShapleyGP
        """
        joint = Joint.of(self.problem, self.correlation)
        inputs, data, kept = self._read(joint.marginals, X, y)
        R, rows = joint.matrix(inputs), joint.rows(inputs, data.X)
        rng = as_generator(self.random_state)
        emulators, suspects = emulate(data, inputs, self.sampler, self.n_paths, rng)
        zeros = np.zeros((self.n_paths, len(inputs.labels)))
        varying = iter(self._integrate(emulators, inputs, rows, R, rng))
        results = [next(varying) if e else (zeros, zeros) for e in emulators]
        self._samples, self._errors = [], [errors for _, errors in results]
        for (effects, _), doubt in zip(results, doubts_of(emulators)):
            # No true effect is negative, though an estimate of a small one may be.
            effects = np.maximum(effects, 0.0)
            shares = share(effects, effects.sum(axis=1))
            self._samples.append(widened_effects(shares, doubt))
        self.effects_samples_ = stack(self._samples)
        self.effects_ = self.effects_samples_.mean(axis=0)
        self.effects_mc_error_ = np.median(stack(self._errors), axis=0)
        self._keep_runs(X, inputs, data, kept, suspects)
        self._keep_models(emulators, [effects.sum(axis=1) for effects, _ in results])
        return self

    def _integrate(
        self,
        emulators: Emulators,
        inputs: Inputs,
        rows: Array | None,
        R: Array,
        rng: np.random.Generator,
    ) -> list[tuple[Array, Array]]:
        """For each output that varies, its paths' effects and Monte Carlo errors."""
        tied, seed = np.count_nonzero(R, axis=0) > 1, draw_seed(rng)
        if rows is None and not tied.any():
            with suppress(NotExactError):
                exact = variances_of(
                    emulators, lambda p: exact_effects(p, inputs, self.n_jobs)
                )
                self.method_ = "exact"
                return [
                    (effects, 0 * effects) for effects in exact if effects is not None
                ]
        functions = [on_codes(e.unit_paths, inputs) for e in emulators if e]
        if rows is None and not any(
            isinstance(m, Discrete) for m in compress(inputs.marginals, tied)
        ):
            self.method_ = "permutations"
            return [copula_effects(f, inputs, R, seed) for f in functions]
        self.method_, most = "neighbours", most_rows(len(inputs.labels))
        if rows is None:
            # A level tells less than the normal score behind it, so condition on the
            # levels of a sample. Its equal rows are separate draws, not replicates.
            normal = stats.qmc.MultivariateNormalQMC(np.zeros(len(R)), R, rng=seed)
            rows = rng.permutation(inputs.quantiles(special.ndtr(normal.random(most))))
            settings, few = np.arange(most), False
        else:
            count, rows = len(rows), rng.permutation(rows)[:most]
            settings = find_settings(rows)
            distinct = count * (settings.max() + 1) / len(rows)
            few = self.problem is None or distinct < LARGE_SAMPLE
        check_settings([f(rows).mean(axis=1) for f in functions], settings)
        return row_effects(
            functions, self.n_paths, inputs, rows, settings, few, seed, self.n_jobs
        )

    def to_frame(self, aggregate: bool = False) -> "pd.DataFrame":
        """Tabulate the effects.

        Parameters
        ----------
        aggregate : bool, default=False
            Give one table for all the outputs, each weighted by its variance. The
            intervals include the uncertainty of those variances.

        Returns
        -------
        DataFrame
            A row for each input, and each output if there are several. The columns are
            those of `SobolGP.to_frame`.
        """
        check_is_fitted(self)
        results = list(zip(self._samples, self._errors))
        if aggregate:
            results = [
                (self._aggregated(self._samples), self._aggregated(self._errors))
            ]
        return self._by_output(
            [_report.summary(s, e, self.names_, self.conf_level) for s, e in results]
        )

    def plot(self, *, output: Hashable = None, ax: "Axes | None" = None) -> "Display":
        """Plot the effects with their intervals.

        Parameters
        ----------
        output : int or str, optional
            Which output to show, by name or position. The default is the first. With
            five or more outputs, the default is to show the effects as curves along
            the outputs.
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        skgps.plotting.Display
        """
        from ..plotting import plot_curves, plot_shares

        check_is_fitted(self)
        level, outputs = self.conf_level, self._outputs
        if self._is_a_curve(output):
            samples = {"Shapley effect": self.effects_samples_}
            return plot_curves(samples, self.names_, outputs, level, ax)
        t = self._output(output, outputs)
        table = _report.summary(self._samples[t], self._errors[t], self.names_, level)
        return plot_shares({"": table}, "Shapley effects", level, outputs[t], ax)
