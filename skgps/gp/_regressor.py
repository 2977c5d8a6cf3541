"""AutoGPRegressor: a Gaussian process that needs no tuning."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process import kernels as sk
from sklearn.utils.validation import check_is_fitted

from .._utils import (
    Array,
    Progress,
    Seed,
    as_generator,
    check_choice,
    check_count,
    check_limit,
    check_memory,
)
from ..space import Columns, ScoresInSeconds, read_points, read_training
from ._posterior import Posterior, draw_exactly, new_noise, predict, squeeze_targets
from ._scaling import output_scaling
from ._sklearn import FittedKernel, write_posteriors
from .fitting import (
    NOISE_MODELS,
    Estimate,
    Fitted,
    Rows,
    Search,
    blocks_of,
    fit_noise_model,
    screened,
)
from .kernels import FAMILIES, Kernel, Matern, RadialFamily

# All are sums of products over the inputs, which keeps Sobol' indices exact.
_AUTO = (
    "se",
    "product-matern52",
    "additive-se",
    "anova-se",
    "anova-matern52",
    "anova-matern32",
    "anova-matern12",
)
_MOST_INPUTS, _MOST_LEVELS, _MOST_TARGETS = 5000, 20_000, 10_000
_ALIKE = 0.95  # the correlation at which a target starts from an earlier one's mode


class AutoGPRegressor(ScoresInSeconds, GaussianProcessRegressor):
    """Gaussian-process regression that scales its data and sets itself up.

    It fits a length scale for each input by maximising likelihood times a weak
    prior. Results do not depend on the units or offsets of inputs and outputs.

    Parameters
    ----------
    kernel : str or list of str, default="matern52"
        A smoothness, one of "se", "matern52", "matern32" and "matern12", with an
        optional structure in front:

        - none: a function of the scaled distance;
        - "product-": a product of one-input Matérn kernels;
        - "additive-": one kernel for each input, plus a product for the rest;
        - "anova-": interactions that weaken as their order grows.

        From a list, the kernel of highest Laplace evidence is taken. "auto" is a
        list of smooth and rough, additive and interacting kernels.
    noise_variance : float or None, default=None
        The variance of the noise, in the squared units of y. None learns it.
    noise_model : {"auto", "constant", "outliers", "varying"}, default="auto"
        "outliers" finds wild rows, and fits as if they were absent. "varying" learns
        noise that changes with the inputs or with the level of the output. "auto"
        takes either or both where the data ask for it, unless `noise_variance` is
        fixed. On clean data it is "constant".
    n_restarts_optimizer : int, default=2
        Further starts of the hyperparameter search, after the first.
    n_hyper_draws : int, default=0
        If positive, the model is a mixture of this many draws of kernel and
        hyperparameters. Predictions and paths then carry that uncertainty too, and
        a margin for the kernels being wrong.
    warm_start : bool, default=False
        If True, a refit starts from the last fit's hyperparameters alone.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the restarts and the draws.

    Attributes
    ----------
    kernel_ : kernel
        The best kernel, with length scales in the units of X and variances
        relative to the variance of y. The noise is its `WhiteKernel`.
    kernels_ : list of kernel
        One for each target. `kernel_` and `L_` are the first target's.
    outliers_ : ndarray of bool, of shape (n_samples,)
        The rows that are left out, for any of the targets.
    kernel_name_ : str
        That kernel's name.
    noise_variance_ : float or ndarray of shape (n_targets,)
        The noise variance in the squared units of y, jitter included. If the noise
        varies, this is its mean over the rows.
    log_evidence_ : dict of str to float
        The Laplace log evidence of each kernel that was in the running. Empty if
        there was no choice to make and nothing to draw.
    log_marginal_likelihood_value_ : float
        The log likelihood of `kernel_` on the standardised y.
    X_train_, y_train_, L_, alpha_ : ndarray
        As in `GaussianProcessRegressor` with ``normalize_y=True``.

    Notes
    -----
    The text, category and bool columns of a DataFrame are categories. Each target
    has its own hyperparameters and noise. Above 1,000 rows the hyperparameters are
    fitted on random blocks of up to 4,000 of them; all rows are conditioned on. A
    choice of kernels among more than 20 inputs leaves out those that do nothing.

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
    alpha: Any = 0.0
    normalize_y = True
    _columns = Columns()

    def __init__(
        self,
        kernel: str | Sequence[str] = "matern52",
        *,
        noise_variance: float | None = None,
        noise_model: str = "auto",
        n_restarts_optimizer: int = 2,
        n_hyper_draws: int = 0,
        warm_start: bool = False,
        random_state: Seed = 0,
    ) -> None:
        self.kernel = kernel
        self.noise_variance = noise_variance
        self.noise_model = noise_model
        self.n_restarts_optimizer = n_restarts_optimizer
        self.n_hyper_draws = n_hyper_draws
        self.warm_start = warm_start
        self.random_state = random_state

    def fit(
        self, X: ArrayLike, y: ArrayLike, noise_variance: ArrayLike | None = None
    ) -> Self:
        """Fit the hyperparameters and condition on the data.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Inputs, in any units. A DataFrame may hold categories.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            Outputs, in any units.
        noise_variance : array-like of shape (n_samples,), optional
            Each row's known noise variance, in the squared units of y. It adds to
            the level that the constructor fixes or leaves to be learned.

        Returns
        -------
        self : AutoGPRegressor
        """
        names = self._check_parameters()
        inputs, outputs, given = read_training(self, X, y, noise_variance)
        n = len(inputs)
        check_memory(
            2.5 * n**2,
            f"A Gaussian process on {n:,} rows",
            "Use PathwiseSampler or RFFPosteriorSampler, which handle large data.",
        )
        check_limit(
            inputs.shape[1],
            _MOST_INPUTS,
            "inputs",
            "Reduce them first, for example with PCA in a Pipeline.",
        )
        check_limit(
            max(self._columns.sizes, default=0),
            _MOST_LEVELS,
            "levels in a column",
            "Drop a column of identifiers, or merge rare levels.",
        )
        check_limit(
            outputs.size // n,
            _MOST_TARGETS,
            "targets",
            "Reduce them with PCA in a TransformedTargetRegressor.",
        )
        inputs, outputs = np.array(inputs, order="C"), outputs.reshape(n, -1)
        known = np.zeros(n) if given is None else given
        with Progress(None, "Fitting hyperparameters") as progress:
            search = Search(
                names,
                self._columns.sizes,
                self.noise_variance,
                self.n_restarts_optimizer,
                self.n_hyper_draws,
                as_generator(self.random_state),
                progress.step,
            )
            fits = self._fit_targets(inputs, outputs, known, search)
            self._posteriors = [
                replace(posterior, first_target=t, noise_function=fit.noise_function)
                for t, fit in enumerate(fits)
                for posterior in _mixture(fit.estimate)
            ]
        self._publish(fits, inputs, outputs)
        return self

    def _check_parameters(self) -> list[str]:
        check_count(self.n_restarts_optimizer, "n_restarts_optimizer", 0)
        check_count(self.n_hyper_draws, "n_hyper_draws", 0)
        noise = self.noise_variance
        if noise is not None and not (isinstance(noise, Real) and 0 <= noise < np.inf):  # type: ignore[operator]
            raise ValueError(
                f"noise_variance must be None or a number of at least 0; got {noise!r}."
                " Pass one variance for each row to fit instead."
            )
        check_choice(self.noise_model, "noise_model", NOISE_MODELS)
        if self.noise_model == "varying" and noise is not None:
            raise ValueError(
                "noise_model='varying' learns the noise, so noise_variance must be "
                f"None; got {noise!r}."
            )
        if isinstance(self.kernel, sk.Kernel):
            raise ValueError(
                "AutoGPRegressor takes a kernel's name, such as 'matern52'; got the "
                f"object {self.kernel!r}. Give that to GaussianProcessRegressor."
            )
        listed = isinstance(self.kernel, list | tuple) and len(self.kernel) > 0
        names: list[str] = []
        for name in self.kernel if listed else [self.kernel]:
            name = check_choice(name, "kernel", ["auto", *FAMILIES])
            names += _AUTO if name == "auto" else [name]
        return list(dict.fromkeys(names))

    def _fit_targets(
        self, X: Array, Y: Array, known: Array, search: Search
    ) -> list[Fitted]:
        """Targets share the rows' distances, and those that are alike a start."""
        last = getattr(self, "_target_modes", []) if self.warm_start else []
        blocks = blocks_of(X, search)
        unit = np.divide(Y - output_scaling(Y)[0], output_scaling(Y)[1])
        fits: list[Fitted] = []
        for t, y in enumerate(Y.T):
            warm = last[t] if t < len(last) else {}
            likeness = np.abs(unit[:, t] @ unit[:, :t]) / len(X)
            if not warm and t > 1 and likeness.max() > _ALIKE:
                warm = fits[likeness.argmax()].estimate.modes
            rows = Rows(X, y, known, np.ones(len(X)))
            own = screened(rows, search)
            first = (
                Estimate(rows, own, warm, blocks)
                if own is search
                else Estimate(rows, own, {})
            )
            fits.append(fit_noise_model(first, self.noise_model))
        self._target_modes = [fit.estimate.modes for fit in fits]
        return fits

    def _publish(self, fits: list[Fitted], X: Array, Y: Array) -> None:
        estimates = [fit.estimate for fit in fits]
        best, left_out = [e.best for e in estimates], [fit.outliers for fit in fits]
        write_posteriors(self, best, left_out, X, Y)
        self.outliers_ = np.any(left_out, axis=0)
        self.kernels_ = [_as_sklearn(e.name, e.best.kernel) for e in estimates]
        self.kernel_, self.kernel_name_ = self.kernels_[0], estimates[0].name
        self.log_evidence_ = estimates[0].evidence
        noise = [p.kernel.white[0].variance * p.y_scale[0] ** 2 for p in best]
        self.noise_variance_ = squeeze_targets(np.array(noise), 0)[()]
        self.log_marginal_likelihood_value_ = sum(p.log_likelihood() for p in best)
        self._known_noise = np.full(len(X), np.inf)  # Beside the first WhiteKernel.
        self._known_noise[~left_out[0]] = best[0].noise - best[0].kernel.noise(
            best[0].X
        )

    def predict(
        self, X: ArrayLike, return_std: bool = False, return_cov: bool = False
    ) -> Array | tuple[Array, Array]:
        """Predict the mean, and on request the spread of a new observation.

        Parameters
        ----------
        X : array-like of shape (n_points, n_features)
            Query points.
        return_std, return_cov : bool, default=False
            Also return the standard deviation, or the covariance. As in
            scikit-learn, they include the noise: that at these points, if it
            varies.

        Returns
        -------
        mean : ndarray of shape (n_points,) or (n_points, n_targets)
        spread : ndarray
            Only if asked for, in scikit-learn's shapes.
        """
        points = read_points(self, X)
        return predict(self._posteriors, points, return_std, return_cov)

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
        points = read_points(self, X)
        rng, models = as_generator(random_state), self._posteriors
        draws = draw_exactly(models, points, check_count(n_samples, "n_samples"), rng)
        noise = new_noise(models, points, with_alpha=False)
        draws += np.sqrt(noise)[:, :, None] * rng.standard_normal(draws.shape)
        return squeeze_targets(draws, 1)

    def log_marginal_likelihood(
        self,
        theta: ArrayLike | None = None,
        eval_gradient: bool = False,
        clone_kernel: bool = True,
    ) -> Any:
        """Compute the log likelihood of `kernel_` with other hyperparameters.

        Parameters
        ----------
        theta : array-like, optional
            Log hyperparameters, laid out as ``kernel_.theta``. None gives
            `log_marginal_likelihood_value_`.
        eval_gradient, clone_kernel : bool
            As in `GaussianProcessRegressor`.

        Returns
        -------
        float, or float and ndarray
        """
        check_is_fitted(self)
        model, kept = copy.copy(self), np.isfinite(self._known_noise)
        model.X_train_, model.y_train_ = self.X_train_[kept], self.y_train_[kept]
        model.alpha = self._known_noise[kept]
        return GaussianProcessRegressor.log_marginal_likelihood(
            model, theta, eval_gradient, clone_kernel
        )

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "kernel_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = tags.input_tags.sparse = True
        return tags


def _mixture(estimate: Estimate) -> list[Posterior]:
    return list(map(estimate.posterior, estimate.drawn_kernels())) or [estimate.best]


def _as_sklearn(name: str, kernel: Kernel) -> sk.Kernel:
    """Spell a fitted kernel with scikit-learn's own classes where they suffice."""

    def around(value: Any) -> Any:
        return np.multiply.outer(value, [1e-5, 1e5])

    family, terms, white = FAMILIES[name], kernel.terms, kernel.white[0].variance
    latent: sk.Kernel = FittedKernel(Kernel(terms), name)
    if type(family) is RadialFamily and not terms[0].categorical:
        variance, scales = terms[0].variance, 1 / terms[0].factors[0].rates
        shape = sk.RBF(scales, around(scales))
        if isinstance(family.profile, Matern):
            shape = sk.Matern(scales, around(scales), nu=family.profile.nu)
        latent = sk.ConstantKernel(variance, around(variance)) * shape
    return latent + sk.WhiteKernel(white, around(white) if white else "fixed")
