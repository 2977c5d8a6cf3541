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
    blas_threads_for,
    check_choice,
    check_count,
    check_memory,
)
from ..space import read_points, read_training
from ._families import FAMILIES, RadialFamily
from ._kernels import Kernel, Term
from ._likelihood import Block, HyperPosterior
from ._linalg import Cholesky
from ._posterior import Posterior, draw_exactly, predict, squeeze_targets
from ._profiles import Matern
from ._scaling import output_scaling, unit_widths
from ._selection import draw_models, fit_candidates
from ._sklearn import FittedKernel, write_posterior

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
# No kernel is the truth, and errors between the data run larger than the best one
# expects. So each draw's signal variance gets a log-normal factor, a heuristic.
_DOUBT = (0.5, 0.8)
_BLOCK_ROWS = 1000
_MAX_BLOCKS = 4


class AutoGPRegressor(GaussianProcessRegressor):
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
    kernel_name_ : str
        That kernel's name.
    noise_variance_ : float or ndarray of shape (n_targets,)
        The noise variance in the squared units of y, jitter included.
    log_evidence_ : dict of str to float
        The Laplace log evidence of each kernel that was in the running. Empty if
        there was no choice to make and nothing to draw.
    log_marginal_likelihood_value_ : float
        The log likelihood of `kernel_` on the standardised y.
    X_train_, y_train_, L_, alpha_ : ndarray
        As in `GaussianProcessRegressor` with ``normalize_y=True``.

    Notes
    -----
    Several targets share one kernel. Above 1,000 rows the hyperparameters are
    fitted on up to four random blocks of rows; all rows are conditioned on.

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

    def __init__(
        self,
        kernel: str | Sequence[str] = "matern52",
        *,
        noise_variance: float | None = None,
        n_restarts_optimizer: int = 2,
        n_hyper_draws: int = 0,
        warm_start: bool = False,
        random_state: Seed = 0,
    ) -> None:
        self.kernel = kernel
        self.noise_variance = noise_variance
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
            Inputs, in any units.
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
        known = np.zeros(n) if given is None else given
        outputs = outputs.reshape(n, -1)
        mean, scale = output_scaling(outputs)
        if self.noise_variance or known.any():
            # A noise given in y's units means one level only if targets share a scale.
            scale = np.full_like(scale, np.sqrt(np.mean(scale**2)))
        data = Posterior(
            Kernel(),
            np.array(inputs, order="C"),
            (outputs - mean) / scale,
            known / scale[0] ** 2,
            mean,
            scale,
            float(known.mean() / scale[0] ** 2),
        )
        with blas_threads_for(min(n, _BLOCK_ROWS)):
            best, drawn = self._search(names, data)
        with blas_threads_for(n):
            self._condition(best, drawn, data)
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

    def _search(self, names: list[str], data: Posterior) -> tuple[Kernel, list[Kernel]]:
        """The best kernel, and those drawn for the mixture."""
        rng = as_generator(self.random_state)
        n, widths = len(data.X), unit_widths(data.X)
        unit = (data.X - data.X[0]) / widths
        fixed = (self.noise_variance or 0.0) / data.y_scale[0] ** 2
        rows = [np.arange(n)]
        if n > _BLOCK_ROWS:
            used = rng.permutation(n)[: _BLOCK_ROWS * _MAX_BLOCKS]
            rows = np.array_split(used, -(-len(used) // _BLOCK_ROWS))
        blocks = [Block(unit[r], data.y[r], data.noise[r] + fixed) for r in rows]
        learns_noise = self.noise_variance is None
        densities = {
            name: HyperPosterior(FAMILIES[name], blocks, learns_noise) for name in names
        }
        if len(names) == 1 and not self.n_hyper_draws:
            densities[names[0]].relax_prior()
        last = getattr(self, "_modes", {}) if self.warm_start else {}
        warm = {
            name: theta
            for name, theta in last.items()
            if name in densities and len(theta) == len(densities[name].prior.mean)
        }
        with Progress(None, "Fitting hyperparameters") as progress:
            field = fit_candidates(
                densities, warm, self.n_restarts_optimizer, rng, progress.step
            )
            weighed = field if len(names) > 1 or self.n_hyper_draws else {}
            evidence = {k: float(c.laplace.log_evidence) for k, c in weighed.items()}
            draws = []
            if self.n_hyper_draws:
                draws = draw_models(
                    field, evidence, self.n_hyper_draws, rng, progress.step
                )

        def kernel(name: str, theta: Array, factor: float = 1.0) -> Kernel:
            density = densities[name]
            terms = density.family.terms(density.split(theta)[0], widths)
            noise = density.noise(theta, sum(term.variance for term in terms))
            terms = tuple(replace(t, variance=factor * t.variance) for t in terms)
            return Kernel(terms, (Term(float(noise + fixed)),))

        self._modes = {name: candidate.theta for name, candidate in field.items()}
        self.log_evidence_ = evidence
        self.kernel_name_ = max(field, key=lambda name: evidence.get(name, 0.0))
        best = kernel(self.kernel_name_, field[self.kernel_name_].theta)
        factors = rng.lognormal(*_DOUBT, len(draws)).tolist()
        return best, [kernel(*draw, f) for draw, f in zip(draws, factors)]

    def _condition(self, best: Kernel, drawn: list[Kernel], data: Posterior) -> None:
        def posterior(kernel: Kernel) -> Posterior:
            return replace(data, kernel=kernel, noise=data.noise + kernel.noise(data.X))

        solver = posterior(best).factorise()
        white = best.white[0].variance + solver.jitter
        fitted = replace(
            posterior(replace(best, white=(Term(white),))), stored=Cholesky(solver.L)
        )
        self._posteriors = [posterior(kernel) for kernel in drawn] or [fitted]
        self._known_noise = data.noise
        write_posterior(self, fitted)
        self.kernel_ = _as_sklearn(self.kernel_name_, best.terms, white)
        self.noise_variance_ = squeeze_targets(white * data.y_scale**2, 0)[()]
        self.log_marginal_likelihood_value_ = float(
            -0.5 * np.vdot(self.y_train_, self.alpha_)
            - data.y.shape[1] * np.log(np.diagonal(self.L_)).sum()
            - 0.5 * data.y.size * np.log(2 * np.pi)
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
            scikit-learn, they include the `WhiteKernel` noise.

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
        white = np.mean([m.kernel.white[0].variance * m.y_scale**2 for m in models], 0)
        draws += np.sqrt(white)[:, None] * rng.standard_normal(draws.shape)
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
        model = copy.copy(self)
        model.alpha = self._known_noise
        return GaussianProcessRegressor.log_marginal_likelihood(
            model, theta, eval_gradient, clone_kernel
        )

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "kernel_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = tags.input_tags.sparse = True
        return tags


def _as_sklearn(name: str, terms: tuple[Term, ...], white: float) -> sk.Kernel:
    """Spell a fitted kernel with scikit-learn's own classes where they suffice."""

    def around(value: Any) -> Any:
        return np.multiply.outer(value, [1e-5, 1e5])

    family = FAMILIES[name]
    latent: sk.Kernel = FittedKernel(Kernel(terms), name)
    if type(family) is RadialFamily:
        variance, scales = terms[0].variance, 1 / terms[0].factors[0].rates
        shape = sk.RBF(scales, around(scales))
        if isinstance(family.profile, Matern):
            shape = sk.Matern(scales, around(scales), nu=family.profile.nu)
        latent = sk.ConstantKernel(variance, around(variance)) * shape
    return latent + sk.WhiteKernel(white, around(white) if white else "fixed")
