"""The three samplers."""

import copy
from collections.abc import Hashable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone

from .._utils import Array, Seed, check_between, check_choice, check_count, check_jobs
from ..bases import Basis, resolve_basis
from ..gp import ESTIMATOR_ROWS, one_source
from ..inputs import Data, Source
from ..model import Fit, Member, Method, Pathwise, Recipe, WeightSpace, check_solver
from ._auto_regressor import AutoGPRegressor
from ._fitting import unfreeze
from ._published import describing
from ._sampler_base import FunctionSampler, Sampler


def basis_options(sampler: "PathwiseSampler | RFFPosteriorSampler") -> dict[str, Any]:
    check_jobs(sampler.n_jobs)
    return {
        "basis": clone(resolve_basis(sampler.basis)),
        "n_basis": check_count(sampler.n_basis, "n_basis", 2),
        "n_jobs": sampler.n_jobs,
        "random_state": sampler.random_state,
    }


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
        means ``AutoGPRegressor()``. Above 5,000 rows, it is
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

    estimator: BaseEstimator | None = None
    _: KW_ONLY
    basis: str | Basis = "auto"
    n_basis: int = 2048
    solver: str = "auto"
    cg_tol: float = 0.01
    cg_max_iter: int = 1000
    source: Source | None = None
    n_jobs: int | None = None
    random_state: Seed = None

    def _method(self, data: Data) -> Method:
        solvers = "auto", "cholesky", "cg", "sparse"
        method = Pathwise(
            **basis_options(self),
            solver=(solver := check_choice(self.solver, "solver", solvers)),
            cg_tol=check_between(self.cg_tol, "cg_tol", 0),
            cg_max_iter=check_count(self.cg_max_iter, "cg_max_iter"),
        )
        if data.rows_of and solver in ("cg", "sparse"):
            raise ValueError(
                f"With a source, solver must be 'auto' or 'cholesky'; got {solver!r}."
            )
        check_solver(solver, len(data.X))
        iterative = solver == "cg" or (
            method.takes_a_subset(data) and solver != "sparse"
        )
        if iterative and getattr(unfreeze(self.estimator), "n_hyper_draws", 0) > 1:
            raise ValueError(
                "A mixture of models is too costly with solver='cg' or more than "
                f"{ESTIMATOR_ROWS:,} rows, where hyperparameters are well known "
                "anyway. Set n_hyper_draws=0."
            )
        return method


def as_sampler(recipe: Recipe, fit: Fit) -> PathwiseSampler:
    """What the library has fitted by a pathwise recipe, for the user."""
    method, source = recipe.method, fit.model.source
    regressor = AutoGPRegressor._of(recipe).set_params(source=source)
    sampler = PathwiseSampler(regressor, n_basis=method.n_basis, source=source)
    sampler.set_params(n_jobs=method.n_jobs, random_state=method.random_state)
    sampler._rng = method.start()[1]
    return sampler._holding(clone(regressor)._holding(fit), fit.model)


def with_members(sampler: Sampler, members: list[Member], y: Array) -> Sampler:
    """A copy of a fitted sampler, with a mixture for other values at its rows."""
    model = replace(sampler._model, members=members)
    regressor = describing(sampler.estimator_, model.posteriors, y)
    return copy.copy(sampler)._holding(regressor, model)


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
        means ``AutoGPRegressor()``.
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

    estimator: BaseEstimator | None = None
    _: KW_ONLY
    basis: str | Basis = "auto"
    n_basis: int = 2048
    source: Source | None = None
    n_jobs: int | None = None
    random_state: Seed = None

    def _method(self, data: Data) -> Method:
        return WeightSpace(**basis_options(self))


class ExactSampler(Sampler):
    """Draw exact posterior values by factorising their covariance.

    Use it as a reference for the other samplers. It works for any valid kernel, even
    if the covariance is numerically singular. Its cost is cubic in the number of query
    points, and its draws are values, not functions.

    Parameters
    ----------
    estimator : GaussianProcessRegressor, FrozenEstimator or None, default=None
        The model. It is cloned and fitted; a frozen one is used as it is. None
        means ``AutoGPRegressor()``.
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

    def __init__(
        self, estimator: BaseEstimator | None = None, *, random_state: Seed = None
    ) -> None:
        self.estimator = estimator
        self.random_state = random_state

    def _method(self, data: Data) -> Method:
        return Method(random_state=self.random_state)

    def _sample(
        self,
        X: Array,
        groups: dict[Hashable, Array | slice],
        count: int,
        rng: np.random.Generator,
        noise: bool,
    ) -> Array:
        model = self._model.of_source(one_source(groups, "An exact draw"))
        return model.sample(X, count, rng, noise)
