"""AutoGPRegressor: a Gaussian process that needs no tuning."""

import copy
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Kernel
from sklearn.utils.validation import check_is_fitted

from .._utils import Array, Seed, as_generator, check_count
from ..gp import one_source, squeeze_targets
from ..inputs import Source, check_source, read_training
from ..model import Fit, Method, Recipe
from ._published import publish
from ._shell import Shell

_SHARED = [field.name for field in fields(Recipe) if field.name != "method"]


@dataclass(repr=False, eq=False)
class AutoGPRegressor(Shell, GaussianProcessRegressor):
    """Gaussian-process regression that scales its data and sets itself up.

    It fits a length scale for each input by maximising the likelihood times a weak
    prior. Results do not depend on the units of inputs and outputs, nor on their
    offsets unless logarithms are taken. With no arguments it is the samplers' default,
    which :doc:`/model` describes in full.

    Parameters
    ----------
    kernel : str or list of str, default="auto"
        The kernel's name. From smoothest to roughest, the basic kernels are "se"
        (squared exponential), "matern52", "matern32" and "matern12". A prefix, as in
        "additive-se", says how the inputs are combined:

        - no prefix: a function of the scaled distance;
        - "product-": a product of one-input Matérn kernels;
        - "additive-": one kernel for each input, plus a product for the rest;
        - "anova-": interactions that weaken as their order grows;
        - "trend-": a function of the distance plus a nearly quadratic trend.

        Given a list, the model takes the kernel with the highest evidence (marginal
        likelihood). "auto" stands for a list of smooth and rough, additive and
        interacting kernels.
    noise_variance : float or None, default=None
        The variance of the noise, in the squared units of y. None learns it.
    noise_model : {"auto", "constant", "outliers", "varying"}, default="auto"
        "outliers" sets aside rows that their neighbours contradict, with a warning;
        some paths still pass through those that may be narrow peaks.
        "varying" learns noise that changes with the inputs or with the level of the
        output. "constant" does neither. "auto" does either or both where the data
        support it, unless `noise_variance` is fixed.
    warp : {"auto", "inputs", None}, default="auto"
        "inputs" takes logarithms of positive inputs where the data favour them.
        "auto" may also warp the output, that is, transform it with a fitted shifted
        logarithm, unless you give its noise. With either, the model is a mixture of
        the choices that the data cannot tell apart, and its uncertainty is widened to
        match the leave-one-out errors. Results are in your own units.
    likelihood : {"auto", "gaussian", "bernoulli", "poisson"}, default="auto"
        How values are measured: as numbers, as pass or fail, or as counts. Paths of the
        last two are the probability and the rate. "auto" takes "bernoulli" for ten or
        more values that are all 0 or 1. It takes counts, a bound at which values are
        clipped, or rounding where that predicts left-out rows. See
        :doc:`/measurements`.
    y_bounds : (low, high), optional
        Means, paths and draws stay within these, and a value on one of them counts as
        clipped. Either may be None.
    source : Source, optional
        Names a column of X that says where each row came from, such as a coarse or a
        fine mesh. The related rows then inform the model of the source that you want
        to know about; see :doc:`/sources`.
    n_restarts_optimizer : int, default=2
        The number of further starts of the hyperparameter search, after the first.
    n_hyper_draws : int, default=0
        If positive, the model is a mixture of this many posterior draws of the kernel
        and its hyperparameters. Predictions and paths then include the uncertainty
        about those, and are widened to match the leave-one-out errors.
    warm_start : bool, default=False
        If True, a refit starts from the last fit's hyperparameters.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the restarts and the draws.

    Attributes
    ----------
    kernel_ : kernel
        The best kernel. It takes X in its own units, and its variances are relative to
        that of y, or of the warped y. The noise is its `WhiteKernel`.
    kernels_ : list of kernel
        One for each target. `kernel_` and `L_` are the first target's.
    outliers_ : ndarray of bool, of shape (n_samples,)
        The rows that were set aside as outliers, for any of the targets.
    likelihood_ : str, or a list of them for several targets
        "gaussian", "bernoulli" or "poisson".
    y_bounds_ : tuple, or a list of them for several targets
        The least and the greatest value that can be measured, as stated or as found.
    kernel_name_ : str
        The name of `kernel_`.
    log_inputs_ : ndarray of bool, of shape (n_features,) or (n_features, n_targets)
        The inputs that the best model takes logarithms of.
    output_warp_ : callable or None, or a list of them for several targets
        The best model's map from y to standardised values. It prints as its formula.
    noise_variance_ : float or ndarray of shape (n_targets,)
        The noise variance in the squared units of y, jitter included. If the noise
        varies, this is its mean over the rows. It leaves out any variances that were
        given to `fit`.
    log_evidence_ : dict of str to float
        The log evidence of each kernel that was compared, with its best transforms,
        in Laplace's approximation. It is empty if there was no choice to make and
        nothing to draw. Above 300 rows, a kernel that is far behind is not fitted to
        convergence, so its value may be too low.
    log_marginal_likelihood_value_ : float
        The log likelihood of `kernel_` on `y_train_`, summed over the targets.
    source_correlation_ : dict, or a list of them for several targets
        Set only with `source`: the correlation of each other source's function with
        the target source's. Except for `outliers_` and `noise_variance_`, the other
        attributes then describe a model of the target source's rows alone, or of the
        largest source's if the target has fewer than three.
    X_train_, y_train_, L_, alpha_ : ndarray
        As in `GaussianProcessRegressor` with ``normalize_y=True``, for the best model.
        With a warp, `y_train_` holds warped values.

    Notes
    -----
    The text, category and bool columns of a DataFrame are categories. Each target
    (column of y) has its own model, fitted on the rows where it is not NaN. If the
    data favour it, a target also learns from another that was measured on more rows.

    Rows that repeat another in both inputs and value count once, unless you give their
    noise or other replicates at those inputs differ. With more than 1,000 rows, the
    hyperparameters are fitted on 1,000 of them, and predictions use all.

    Examples
    --------
    >>> import numpy as np
    >>> from skgps import AutoGPRegressor
    >>> X = np.random.default_rng(0).uniform([1e5, 1e-3], [9e5, 5e-3], size=(40, 2))
    >>> y = np.sqrt(X[:, 0]) * X[:, 1]
    >>> AutoGPRegressor().fit(X, y).predict([[2.5e5, 3e-3]]).round(2)
    array([1.5])
    """

    # What the parent's methods, and code written for it, expect to find.
    alpha, normalize_y = 0.0, True

    kernel: str | Sequence[str] = "auto"
    _: KW_ONLY
    noise_variance: float | None = None
    noise_model: str = "auto"
    warp: str | None = "auto"
    likelihood: str = "auto"
    y_bounds: tuple[float | None, float | None] | None = None
    source: Source | None = None
    n_restarts_optimizer: int = 2
    n_hyper_draws: int = 0
    warm_start: bool = False
    random_state: Seed = 0

    def fit(
        self, X: ArrayLike, y: ArrayLike, noise_variance: ArrayLike | None = None
    ) -> Self:
        """Fit the hyperparameters and condition on the data.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Inputs, in any units. A DataFrame may hold categories.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            Outputs, in any units. With several targets, NaN marks a value that was
            not measured. A value may be a bool, or an interval: "<0.1", ">100" or a
            pandas Interval.
        noise_variance : array-like of shape (n_samples,), optional
            Each row's known noise variance, in the squared units of y. It adds to
            the level that the constructor fixes or leaves to be learned. These are
            variances, not weights.

        Returns
        -------
        self : AutoGPRegressor
        """
        recipe = self._recipe(Method(random_state=0))
        # Reading resets the columns, so a fit that fails must not keep the old model.
        self.__dict__.pop("_model", None)
        data = read_training(self, X, y, noise_variance, check_source(self.source))
        warm = getattr(self, "_target_modes", []) if self.warm_start else []
        return self._holding(recipe.fit(data, warm=warm), data.names)

    @classmethod
    def _of(cls, recipe: Recipe) -> Self:
        return cls(**{name: getattr(recipe, name) for name in _SHARED})

    def _recipe(self, method: Method) -> Recipe:
        if isinstance(self.kernel, Kernel):
            raise ValueError(
                "AutoGPRegressor takes a kernel's name, such as 'matern52'; got the "
                f"object {self.kernel!r}. Give that to GaussianProcessRegressor."
            )
        return Recipe(**{name: getattr(self, name) for name in _SHARED}, method=method)

    def _holding(self, fit: Fit, names: Array | None = None) -> Self:
        publish(self, fit.best, fit.kernels, fit.X, fit.Y)
        self.n_features_in_, self.outliers_ = fit.X.shape[1], fit.outliers
        self.noise_variance_ = squeeze_targets(fit.noise, 0)[()]
        self.log_evidence_, self._target_modes = fit.evidence, fit.modes
        self.__dict__.pop("source_correlation_", None)
        if fit.model.source:
            each = fit.correlations
            self.source_correlation_ = each if len(each) > 1 else each[0]
        self._model = replace(fit.solved, names=names)
        return self

    def sample_y(
        self, X: ArrayLike, n_samples: int = 1, random_state: Seed = 0
    ) -> Array:
        """Draw exactly from the distribution that `predict` describes.

        Parameters
        ----------
        X : array-like of shape (n_points, n_features)
            Query points. The cost is cubic in their number.
        n_samples : int, default=1
            The number of draws.
        random_state : int, RandomState, Generator or None, default=0
            Seeds the draws.

        Returns
        -------
        ndarray of shape (n_points, n_samples) or (n_points, n_targets, n_samples)
        """
        points, groups = self._queries(X)
        model = self._model.of_source(one_source(groups, "An exact draw"))
        rng, count = as_generator(random_state), check_count(n_samples, "n_samples")
        return squeeze_targets(model.sample(points, count, rng, True, alpha=False), 1)

    def log_marginal_likelihood(
        self,
        theta: ArrayLike | None = None,
        eval_gradient: bool = False,
        clone_kernel: bool = True,
    ) -> float | tuple[float, Array]:
        """Compute the log likelihood of `kernel_` with other hyperparameters.

        Parameters
        ----------
        theta : array-like, optional
            Log hyperparameters, laid out as ``kernel_.theta``. None gives
            `log_marginal_likelihood_value_`. Further targets keep their own kernels.
        eval_gradient, clone_kernel : bool
            As in `GaussianProcessRegressor`.

        Returns
        -------
        float, or float and ndarray
        """
        check_is_fitted(self)
        if theta is None:
            return super().log_marginal_likelihood(None, eval_gradient)
        model, kept = copy.copy(self), np.isfinite(self._known_noise)
        first = self.y_train_.reshape(len(kept), -1)[kept, 0]
        model.X_train_, model.y_train_ = self.X_train_[kept], first
        model.alpha = self._known_noise[kept]
        of_first = GaussianProcessRegressor.log_marginal_likelihood(
            model, theta, eval_gradient, clone_kernel
        )
        others = self.log_marginal_likelihood_value_ - self._first_likelihood
        return (
            (of_first[0] + others, of_first[1]) if eval_gradient else of_first + others
        )
