"""The three samplers."""

from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from .._utils import (
    Array,
    Seed,
    blas_threads_for,
    check_between,
    check_choice,
    check_count,
    check_jobs,
)
from ..bases import Basis, resolve_basis
from ..gp import (
    ESTIMATOR_ROWS,
    FIT_ROWS,
    ITERATIVE_ROWS,
    AutoGPRegressor,
    Hand,
    Posterior,
    by_target,
    draw_exactly,
    one_source,
    squeeze_targets,
)
from ..model import (
    InducingPoints,
    PathwiseModel,
    SparseModel,
    WeightSpaceModel,
    check_solver,
    fits_cholesky,
    prior_maps,
    with_solver,
)
from ..space import Coded, Source
from ._fitting import fit_regressor
from ._sampler_base import FunctionSampler, Sampler


def check_basis(sampler: Any) -> tuple[Basis, int]:
    check_jobs(sampler.n_jobs)
    basis = clone(resolve_basis(sampler.basis))
    return basis, check_count(sampler.n_basis, "n_basis", 2)


@dataclass(repr=False, eq=False)
class PathwiseSampler(FunctionSampler):
    """Draw posterior functions by pathwise conditioning (GP-PC).

    A path is a prior path f, built on a basis, plus an exact update::

        f(x) + k(x, X) (K + noise)^-1 (y - f(X) - e),   e ~ N(0, noise)

    Its mean is the exact posterior mean, and evaluation is linear in the number of
    points. This is the sampler to start with.

    Parameters
    ----------
    estimator : GaussianProcessRegressor, FrozenEstimator or None, default=None
        The model. It is cloned and fitted; a frozen one is used as it is. None
        means ``AutoGPRegressor("auto", warp="auto")``. Above 5,000 rows, it is
        fitted on 1,000 of them. Paths and `predict` still use all the rows.
    basis : str or Basis, default="auto"
        The prior's features: "stratified" (which "auto" means), "rff", "qmc",
        "orthonormal", "hilbert", or an object from `skgps.bases`.
    n_basis : int, default=2048
        The number of real features. A sine and cosine pair is two.
    solver : {"auto", "cholesky", "cg", "sparse"}, default="auto"
        How to condition on the data. "cg" is preconditioned conjugate gradients,
        which never stores the kernel matrix. "sparse" conditions through up to 4,096
        inducing points, in time that is linear in the number of rows. It processes
        the rows in blocks, on threads or on joblib's active backend. "auto" selects
        "cholesky" up to 5,000 rows, and "sparse" above. If the inducing points would
        miss detail, it selects "cholesky" up to 10,000 rows and "cg" up to 20,000.
    cg_tol : float, default=0.01
        For "cg": a bound on any path's error, in posterior standard deviations.
    cg_max_iter : int, default=1000
        For "cg": the iterations after which it gives up, with a warning.
    source : Source, optional
        Names a column of X that says where each row came from, so that related data,
        such as low-fidelity simulations, can improve the model of the target. Query
        points without this column are predicted for the target.
    n_jobs : int or None, default=None
        Threads that evaluate paths, and workers for the sparse solver. None uses as
        many as BLAS may. Results do not depend on it.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the fit, and draws that are given no seed of their own.

    Attributes
    ----------
    estimator_ : GaussianProcessRegressor
        The fitted model.
    source_correlation_ : dict
        With `source`: the correlation of each other level's function with the target's.
    n_features_in_ : int
        The number of inputs.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had string column names.

    Examples
    --------
    >>> import numpy as np
    >>> from skgps import PathwiseSampler
    >>> X = np.linspace(0, 6, 15)[:, None]
    >>> sampler = PathwiseSampler().fit(X, np.sin(X[:, 0]))
    >>> paths = sampler.sample_paths(100, random_state=0)
    >>> print(paths([[np.pi / 2]]).mean().round(2))
    1.0
    """

    estimator: Any = None
    _: KW_ONLY
    basis: str | Basis = "auto"
    n_basis: int = 2048
    solver: str = "auto"
    cg_tol: float = 0.01
    cg_max_iter: int = 1000
    source: Source | None = None
    n_jobs: int | None = None
    random_state: Seed = None

    def _fit(
        self, X: Coded, y: Array, noise: Array | None, rng: np.random.Generator
    ) -> None:
        basis, n_basis = check_basis(self)
        solver = check_choice(
            self.solver, "solver", ("auto", "cholesky", "cg", "sparse")
        )
        limits = (
            check_between(self.cg_tol, "cg_tol", 0),
            check_count(self.cg_max_iter, "cg_max_iter"),
        )
        subset = len(y) > ESTIMATOR_ROWS and not X.sources
        if X.sources and solver in ("cg", "sparse"):
            raise ValueError(
                f"With a source, solver must be 'auto' or 'cholesky'; got {solver!r}."
            )
        check_solver(solver, len(y))
        estimator, posteriors = fit_regressor(
            self.estimator,
            X,
            y,
            noise,
            rng,
            most_rows=ESTIMATOR_ROWS,
            source=self._source,
        )
        # A basis that cannot serve this kernel should say so now, not at a draw.
        prior_maps(posteriors[0], basis, n_basis, rng)
        iterative = solver == "cg" or (subset and solver != "sparse")
        if iterative and getattr(estimator, "n_hyper_draws", 0) > 1:
            raise ValueError(
                "A mixture of models is too costly with solver='cg' or more than "
                f"{ESTIMATOR_ROWS:,} rows, where hyperparameters are well known "
                "anyway. Set n_hyper_draws=0."
            )
        # All the rows know the noise level better than a subset does.
        relearns = subset and noise is None and _learns_noise(self.estimator)
        self._models = []
        exact = partial(PathwiseModel, basis=basis, n_basis=n_basis, n_jobs=self.n_jobs)
        for posterior in posteriors:
            if posterior.ties or X.sources:
                model: Any = exact(posterior)
            elif points := self._inducing_points(posterior, solver, rng):
                free = relearns and posterior.noise_function is None
                model = SparseModel(
                    posterior, points, basis, n_basis, self.n_jobs, free
                )
            else:
                if subset or solver == "cg":
                    posterior = with_solver(
                        posterior, solver, rng, *limits, self.n_jobs
                    )
                model = exact(posterior)
            self._models.append(model)
        self._posteriors = [model.posterior for model in self._models]
        self._describe_sources(estimator, exact)
        if relearns:
            rises = [
                new[0].noise.mean() / old[0].noise.mean()
                for new, old in zip(by_target(self._posteriors), by_target(posteriors))
            ]
            estimator.noise_variance_ *= squeeze_targets(np.array(rises), 0)[()]
        self.estimator_ = estimator

    def _inducing_points(
        self, posterior: Posterior, solver: str, rng: np.random.Generator
    ) -> InducingPoints | None:
        """Those of the sparse solver, if that is the one to use."""
        n = len(posterior.X)
        if solver == "sparse":
            return InducingPoints.choose(posterior, rng)
        if solver != "auto":
            return None
        if fits_cholesky(n):
            if posterior.stored or n <= ESTIMATOR_ROWS:
                return None
            # More points than these would save too little.
            points = InducingPoints.choose(posterior, rng, n // 5)
            return points if points.are_ample else None
        points = InducingPoints.choose(posterior, rng)
        return points if points.suffice or n > ITERATIVE_ROWS else None


def _learns_noise(estimator: Any) -> bool:
    return estimator is None or (
        isinstance(estimator, AutoGPRegressor) and estimator.noise_variance is None
    )


@dataclass(repr=False, eq=False)
class RFFPosteriorSampler(FunctionSampler):
    """Draw posterior functions in weight space (GP-RFF).

    The Gaussian process is replaced by a Bayesian linear model ``phi(x) @ w`` on
    features that are fixed in `fit`. Paths and `predict` are that model's own. The
    cost is linear in the larger of the number of rows and `n_basis`. Rows are read in
    blocks, so there can be millions. It is close to the Gaussian process only if
    `n_basis` is well above the data's effective degrees of freedom.

    Parameters
    ----------
    estimator : GaussianProcessRegressor, FrozenEstimator or None, default=None
        The model that supplies kernel and noise. It is cloned and fitted, on
        1,000 of the rows if there are more; a frozen one is used as it is. None
        means ``AutoGPRegressor("auto", warp="auto")``.
    basis, n_basis, source, n_jobs
        As for `PathwiseSampler`.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the features, and draws that are given no seed of their own.

    Attributes
    ----------
    estimator_, source_correlation_, n_features_in_, feature_names_in_
        As in `PathwiseSampler`.

    Examples
    --------
    >>> import numpy as np
    >>> from skgps import RFFPosteriorSampler
    >>> X = np.linspace(0, 6, 15)[:, None]
    >>> sampler = RFFPosteriorSampler(random_state=0).fit(X, np.sin(X[:, 0]))
    >>> sampler.predict([[np.pi / 2]]).round(2)
    array([1.])
    """

    estimator: Any = None
    _: KW_ONLY
    basis: str | Basis = "auto"
    n_basis: int = 2048
    source: Source | None = None
    n_jobs: int | None = None
    random_state: Seed = None

    def _fit(
        self, X: Coded, y: Array, noise: Array | None, rng: np.random.Generator
    ) -> None:
        basis, n_basis = check_basis(self)
        estimator, self._posteriors = fit_regressor(
            self.estimator, X, y, noise, rng, most_rows=FIT_ROWS, source=self._source
        )
        new = partial(WeightSpaceModel, basis=basis, n_basis=n_basis, rng=rng)
        with blas_threads_for(len(y)):
            self._models = list(map(new, self._posteriors))
            self._describe_sources(estimator, new)
        self.estimator_ = estimator


class ExactSampler(Sampler):
    """Draw exact posterior values by factorising their covariance.

    Use it as a reference for the other samplers. It works for any valid kernel, even
    if the covariance is numerically singular. Its cost is cubic in the number of query
    points, and its draws are values, not functions.

    Parameters
    ----------
    estimator : GaussianProcessRegressor, FrozenEstimator or None, default=None
        The model. It is cloned and fitted; a frozen one is used as it is. None
        means ``AutoGPRegressor("auto", warp="auto")``.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the fit, and draws that are given no seed of their own.

    Attributes
    ----------
    estimator_, n_features_in_, feature_names_in_
        As in `PathwiseSampler`.

    Examples
    --------
    >>> from skgps import ExactSampler
    >>> sampler = ExactSampler().fit([[0.0], [1.0], [2.0]], [0.0, 1.0, 0.5])
    >>> sampler.sample_y([[0.5], [1.5]], n_samples=3).shape
    (2, 3)
    """

    def __init__(self, estimator: Any = None, *, random_state: Seed = None) -> None:
        self.estimator = estimator
        self.random_state = random_state

    def _fit(
        self, X: Coded, y: Array, noise: Array | None, rng: np.random.Generator
    ) -> None:
        self.estimator_, self._posteriors = fit_regressor(
            self.estimator, X, y, noise, rng, any_kernel=True, source=self._source
        )
        self._by_source = getattr(self.estimator_, "_by_source", {})

    def _draw(
        self, X: Array, groups: dict[Any, Any], n_samples: int, rng: np.random.Generator
    ) -> list[tuple[Array, list[Hand]]]:
        models = self._by_source.get(
            one_source(groups, "An exact draw"), self._posteriors
        )
        return [draw_exactly(models, X, n_samples, rng)]
