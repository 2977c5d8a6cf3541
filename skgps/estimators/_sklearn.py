"""Reading scikit-learn's kernels and fitted regressors.

This is the only module that touches scikit-learn's private attributes.
"""

import inspect
from dataclasses import dataclass
from functools import reduce
from operator import mul

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process import kernels as sk

from .._utils import Array
from ..gp import (
    Cholesky,
    Kernel,
    Periodic,
    Posterior,
    Profile,
    Radial,
    RationalQuadratic,
    SquaredExponential,
    Term,
    Transforms,
    matern,
    predict,
    unit_widths,
)
from ..inputs import Columns, TableLike
from ..model import Model
from ..store import Stored


class FittedKernel(Stored, sk.Kernel):
    """A scikit-learn kernel for the structures that scikit-learn cannot spell."""

    def __init__(self, kernel: Kernel, label: str, logs: Transforms) -> None:
        self.kernel = kernel
        self.label = label
        self.logs = logs

    def __call__(
        self, X: Array, Y: Array | None = None, eval_gradient: bool = False
    ) -> Array | tuple[Array, Array]:
        A, B = (np.asarray(rows, dtype=float) for rows in (X, X if Y is None else Y))
        K = self.kernel(self.logs.points(A), self.logs.points(B))
        return (K, np.empty((*K.shape, 0))) if eval_gradient else K

    def diag(self, X: Array) -> Array:
        return self.kernel.diag(np.asarray(X, dtype=float))

    def is_stationary(self) -> bool:
        return not self.logs.inputs

    def __repr__(self) -> str:
        return self.label


@dataclass(frozen=True, kw_only=True)
class _AnyKernel(Kernel):
    """Any scikit-learn kernel. It has no terms, which exact sampling does not need."""

    kernel: sk.Kernel

    def __call__(self, A: Array, B: Array) -> Array:
        # With two arguments a kernel leaves out its white noise.
        return self.kernel(A, B)

    def diag(self, X: Array) -> Array:
        blocks = np.array_split(X, max(1, len(X) // 64))
        return np.concatenate([np.diagonal(self(block, block)) for block in blocks])

    def noise(self, X: Array) -> Array:
        return np.maximum(self.kernel.diag(X) - self.diag(X), 0)


def _unsupported(kernel: sk.Kernel, reason: str) -> ValueError:
    return ValueError(
        f"Functions cannot be drawn for the kernel {type(kernel).__name__} "
        f"({kernel!r}): {reason}. ExactSampler draws values at given points for "
        "any valid kernel."
    )


def _radial(kernel: sk.Kernel, profile: Profile, n_features: int) -> Kernel:
    scales = np.ravel(kernel.length_scale).astype(float)
    if len(scales) not in (1, n_features):
        raise ValueError(
            f"{kernel!r} has {len(scales)} length scales, but X has {n_features} "
            "columns. Give one length scale, or one for each column."
        )
    rates = np.broadcast_to(1 / scales, n_features)
    return Kernel((Term(1.0, (Radial(profile, tuple(rates.tolist())),)),))


def read_kernel(kernel: sk.Kernel, n_features: int) -> Kernel:
    """Expand a scikit-learn kernel into a sum of products."""
    if isinstance(kernel, FittedKernel):
        return kernel.kernel
    if isinstance(kernel, sk.Sum):
        return read_kernel(kernel.k1, n_features) + read_kernel(kernel.k2, n_features)
    if isinstance(kernel, sk.Product):
        return read_kernel(kernel.k1, n_features) * read_kernel(kernel.k2, n_features)
    if isinstance(kernel, sk.Exponentiation):
        if kernel.exponent < 0 or kernel.exponent != int(kernel.exponent):
            raise _unsupported(kernel, "a power must be a non-negative integer")
        base = read_kernel(kernel.kernel, n_features)
        return reduce(mul, [base] * int(kernel.exponent), Kernel((Term(1.0),)))
    if isinstance(kernel, sk.ConstantKernel):
        return Kernel((Term(float(kernel.constant_value)),))
    if isinstance(kernel, sk.WhiteKernel):
        return Kernel(white=(Term(float(kernel.noise_level)),))
    if isinstance(kernel, sk.DotProduct):
        return Kernel((Term(float(kernel.sigma_0) ** 2), Term(1.0, degree=1)))
    if isinstance(kernel, sk.Matern):  # A subclass of RBF, so it goes first.
        return _radial(kernel, matern(kernel.nu), n_features)
    if isinstance(kernel, sk.RBF):
        return _radial(kernel, SquaredExponential(), n_features)
    if isinstance(kernel, sk.RationalQuadratic):
        return _radial(kernel, RationalQuadratic(float(kernel.alpha)), n_features)
    if isinstance(kernel, sk.ExpSineSquared):
        if n_features > 1:
            reason = f"it is a covariance in one input only, and X has {n_features}"
            raise _unsupported(kernel, reason)
        factor = Periodic(float(kernel.periodicity), float(kernel.length_scale))
        return Kernel((Term(1.0, (factor,)),))
    raise _unsupported(kernel, "its spectrum is not known")


def _logs_of(kernel: sk.Kernel) -> Transforms:
    """The logarithms that a fitted kernel takes, which all of it must then share."""
    parts = [kernel, *kernel.get_params().values()]
    plain = sk.KernelOperator | sk.Exponentiation | sk.ConstantKernel | sk.WhiteKernel
    logs_of_parts = [
        part.logs if isinstance(part, FittedKernel) else Transforms()
        for part in parts
        if isinstance(part, sk.Kernel) and not isinstance(part, plain)
    ]
    if any(logs != logs_of_parts[0] for logs in logs_of_parts):
        raise _unsupported(kernel, "only a part of it takes logarithms of the inputs")
    return logs_of_parts[0] if logs_of_parts else Transforms()


def probe_points(X: Array) -> Array:
    """Points that can tell two models apart: at, near, between and beyond the rows."""
    rng = np.random.default_rng(0)
    rows, others = X[rng.integers(len(X), size=(2, 24))]
    reach = np.repeat([0.0, 0.003, 0.03, 0.3, 0.6, 1.3], 4)[:, None]
    aside = 0.1 * unit_widths(X) * rng.standard_normal(rows.shape)
    return rows + reach * (others - rows + aside)


def probes_for(model: BaseEstimator, X: Array) -> tuple[Array, TableLike]:
    """Probe points as codes, and in the form that the model takes."""
    points, columns = probe_points(X), getattr(model, "_columns", Columns())
    for j in columns.categories:
        points[:, j] = np.resize(X[:, j], len(points))
    return points, columns.table(
        columns.unscaled(points), getattr(model, "feature_names_in_", None)
    )


def overrides(model: object, *methods: str) -> bool:
    """Whether another package than scikit-learn or skgps defines one of these."""
    owners = [k for k in type(model).__mro__ if any(m in vars(k) for m in methods)]
    return any(k.__module__.split(".")[0] not in ("sklearn", "skgps") for k in owners)


def check_predictions(
    model: BaseEstimator, theirs: Array, ours: Array, slack: Array | float = 0.0
) -> None:
    """Refuse a model whose own predictions are not those of our reading of it."""
    ours, theirs = np.asarray(ours), np.asarray(theirs, dtype=float)
    limit = slack + 1e-4 * np.ptp(ours, axis=0) + 1e-9 * np.abs(ours).max(axis=0)
    if theirs.size != ours.size or np.any(
        np.abs(theirs.reshape(ours.shape) - ours) > limit
    ):
        raise ValueError(
            f"{type(model).__name__}.predict is not the prediction of the Gaussian "
            "process that it holds, so draws would not be those of this model. Move "
            "what it adds into a Pipeline or a TransformedTargetRegressor, or add that "
            "to the draws of a plain regressor yourself."
        )


def _check_kernel(kernel: Kernel, original: sk.Kernel, X: Array) -> None:
    """Catch a subclass that computes something other than its parent."""
    parts = [p for p in original.get_params().values() if isinstance(p, sk.Kernel)]
    if not any(overrides(part, "__call__") for part in [original, *parts]):
        return
    A, B = probe_points(X), X[:: -(-len(X) // 500)]
    # Between distinct points only: scikit-learn's Bessel form is off at zero.
    distinct = (A[:, None] != B[None]).any(axis=2)
    with np.errstate(all="ignore"):
        gap = np.abs(kernel(A, B) - original(A, B))[distinct]
    if np.any(gap > 1e-6 * kernel.diag(A).max()):
        raise _unsupported(original, "it differs from the kernel it inherits from")


def _check_regressor(model: BaseEstimator, posteriors: list[Posterior]) -> None:
    data = posteriors[0]
    points, table = probes_for(model, data.transforms.undo_points(data.X))
    # Rounding in a sum of huge weights that cancel.
    size = np.abs(data.weights).sum(axis=0) * data.kernel.diag(points).max()
    mean, std = predict(posteriors, points, True, False)
    check_predictions(model, model.predict(table), mean, 1e-14 * size * data.y_scale)
    if "return_cov" in inspect.signature(model.predict).parameters:
        variances = np.diagonal(model.predict(table, return_cov=True)[1]).T
        # Some count the noise, and some do not.
        noise = (data.kernel.noise(points).max() + data.alpha) * data.y_scale**2
        prior = data.kernel.diag(points).max() * data.y_scale**2
        slack = noise + 1e-6 * prior + 0.02 * (std**2).max(axis=0)
        check_predictions(model, variances, std**2, slack)


def read_regressor(
    regressor: GaussianProcessRegressor, any_kernel: bool = False
) -> Model:
    """The model of a fitted regressor. With `any_kernel`, it may draw no functions."""
    model = getattr(regressor, "_model", None) or Model.of(
        [_read(regressor, any_kernel)]
    )
    if overrides(regressor, "fit", "predict"):
        _check_regressor(regressor, model.posteriors)
    return model


def _read(model: GaussianProcessRegressor, any_kernel: bool) -> Posterior:
    X = np.array(model.X_train_, dtype=float, order="C")
    y = np.array(model.y_train_, dtype=float).reshape(len(X), -1)
    kernel: Kernel = _AnyKernel(kernel=model.kernel_)
    logs = Transforms() if any_kernel else _logs_of(model.kernel_)
    if not any_kernel:
        kernel = read_kernel(model.kernel_, X.shape[1])
        _check_kernel(kernel, model.kernel_, X)
    X = logs.points(X)
    alpha = np.broadcast_to(np.asarray(model.alpha, dtype=float), len(X))
    noise = kernel.noise(X) + alpha
    # scikit-optimize's subclass takes the noise out of kernel_ after factorising.
    diagonal = np.einsum("ij,ij->i", model.L_, model.L_)
    hidden = diagonal - kernel.diag(X) - noise
    hidden = np.where(hidden > 1e-9 * diagonal, hidden, 0.0)
    mean, scale = (
        np.full(y.shape[1], value, dtype=float)
        for value in (model._y_train_mean, model._y_train_std)
    )
    extra = float(np.mean(alpha + hidden))
    solver = Cholesky(np.array(model.L_, dtype=float, order="F"))
    return Posterior(
        kernel, X, y, noise + hidden, mean, scale, extra, solver, transforms=logs
    )


def write_scaling(model: GaussianProcessRegressor, mean: Array, scale: Array) -> None:
    model._y_train_mean, model._y_train_std = mean, scale
