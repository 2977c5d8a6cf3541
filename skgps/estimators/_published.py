"""A fitted model's posteriors, as the attributes that scikit-learn's users know."""

import copy
from dataclasses import replace
from typing import TypeVar

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process import kernels as sk

from .._utils import Array
from ..gp import (
    FAMILIES,
    UNBOUNDED,
    Cholesky,
    Coarse,
    Kernel,
    Likelihood,
    Matern,
    Posterior,
    RadialFamily,
    Transforms,
    squeeze_targets,
)
from ..model import Model, noise_level
from ._sklearn import FittedKernel, write_scaling

T = TypeVar("T")


def publish(
    model: GaussianProcessRegressor,
    best: list[Posterior],
    names: list[str],
    X: Array,
    Y: Array,
) -> None:
    """Describe each target's best posterior. The attributes cover all the user's rows.

    One that is left out, as wild, empty or a copy, has no weight and a vast noise.
    """
    weights, values = np.zeros(Y.shape), np.empty(Y.shape)
    for t, data in enumerate(best):
        rows, places = _counted(data)
        values[:, t] = (
            (data.transforms.output or np.array)(Y[:, t]) - data.y_mean
        ) / data.y_scale
        weights[rows, t], values[rows, t] = data.weights[places, 0], data.y[places, 0]
    model.X_train_, model.y_train_ = X, squeeze_targets(values, 1)
    model.alpha_ = squeeze_targets(weights, 1)
    scaling = np.hstack([[data.y_mean, data.y_scale] for data in best])
    write_scaling(model, *(squeeze_targets(part, 0)[()] for part in scaling))
    model.kernels_ = list(map(_as_sklearn, names, best))
    model.kernel_, model.kernel_name_ = model.kernels_[0], names[0]
    logged = [np.isin(range(X.shape[1]), list(p.transforms.inputs)) for p in best]
    model.log_inputs_ = squeeze_targets(np.transpose(logged), 1)
    links = [data.transforms.output for data in best]
    warps = [link.bend if isinstance(link, Coarse) else link for link in links]
    model.output_warp_ = _one_or_all(warps)
    model.likelihood_ = _one_or_all([(link or Likelihood).name for link in links])
    model.y_bounds_ = _one_or_all(
        [link.limits if link else UNBOUNDED for link in links]
    )
    likelihoods = [data.log_likelihood() for data in best]
    model.log_marginal_likelihood_value_ = sum(likelihoods)
    model._first_likelihood = likelihoods[0]
    _publish_factor(model, best[0], len(X))


def _one_or_all(values: list[T]) -> T | list[T]:
    return values[0] if len(values) == 1 else values


def describing(
    model: GaussianProcessRegressor, mixture: list[Posterior], y: Array
) -> GaussianProcessRegressor:
    """A copy of a fitted regressor, with this mixture for other values at its rows."""
    twin = copy.copy(model)
    publish(
        twin, [best := mixture[0].factorised()], [model.kernel_name_], model.X_train_, y
    )
    twin._model = replace(model._model, members=Model.of(mixture).members)
    twin.noise_variance_, twin.log_evidence_ = noise_level(best), {}
    return twin


def _counted(data: Posterior) -> tuple[Array, Array]:
    """The user's rows that count, and their positions in the posterior."""
    places, rows = np.unique(data.row_places, return_index=True)
    return rows[places >= 0], places[places >= 0]


def _publish_factor(model: GaussianProcessRegressor, data: Posterior, n: int) -> None:
    assert isinstance(data.stored, Cholesky)
    (rows, places), model.L_ = _counted(data), data.stored.L
    if len(rows) < n:
        model.L_ = np.diag(np.full(n, 1e100))
        model.L_[np.ix_(rows, rows)] = data.stored.L[np.ix_(places, places)]
    model._known_noise = np.full(n, np.inf)  # What each row has beside the WhiteKernel.
    model._known_noise[rows] = (data.noise - data.kernel.noise(data.X))[places]


def _as_sklearn(name: str, data: Posterior) -> sk.Kernel:
    """Spell a fitted kernel with scikit-learn's own classes where they suffice."""

    def around(value: Array | float) -> Array:
        return np.multiply.outer(value, [1e-5, 1e5])

    family, terms, logs = FAMILIES[name], data.kernel.terms, data.transforms.inputs
    label = f"{name} with logarithms of the inputs {list(logs)}" if logs else name
    latent: sk.Kernel = FittedKernel(Kernel(terms), label, Transforms(logs))
    if isinstance(family, RadialFamily) and not (terms[0].categorical or logs):
        variance, scales = terms[0].variance, 1 / terms[0].factors[0].rates
        shape = sk.RBF(scales, around(scales))
        if isinstance(family.profile, Matern):
            shape = sk.Matern(scales, around(scales), nu=family.profile.nu)
        latent = sk.ConstantKernel(variance, around(variance)) * shape
    white = data.kernel.white[0].variance
    return latent + sk.WhiteKernel(white, around(white) if white else "fixed")
