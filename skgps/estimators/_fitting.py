"""Fitting the regressor that a sampler wraps, on all rows or on a subset."""

import copy
from dataclasses import replace

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.gaussian_process import GaussianProcessRegressor

from .._utils import Array, check_memory, draw_seed
from ..gp import FIT_ROWS, check_stated_noise, is_constant, output_scaling, pick_rows
from ..inputs import (
    Columns,
    Data,
    Source,
    TableLike,
    check_source,
    frozen_columns,
    is_mapped,
)
from ..model import Method, Model, on_all_rows
from ._auto_regressor import AutoGPRegressor
from ._sklearn import overrides, read_kernel, read_regressor


def unfreeze(estimator: BaseEstimator | None) -> BaseEstimator:
    while isinstance(estimator, FrozenEstimator):
        estimator = estimator.estimator
    return estimator


def columns_of(estimator: BaseEstimator | None, X: TableLike) -> Columns:
    """Those of the table as this estimator takes it, or those that it insists on."""
    if isinstance(estimator, FrozenEstimator):
        return frozen_columns(unfreeze(estimator))
    takes_labels = estimator is None or isinstance(estimator, AutoGPRegressor)
    return Columns.of(X, labels=takes_labels)


def source_of(estimator: BaseEstimator | None, given: object) -> Source | None:
    """A sampler's source, which its estimator may bring instead."""
    model, source = unfreeze(estimator), check_source(given)
    brought = check_source(getattr(model, "source", None))
    free = estimator is None or (isinstance(estimator, AutoGPRegressor) and not brought)
    if source and source != brought and not free:
        raise ValueError(
            "source needs the default model, or an AutoGPRegressor that is not frozen "
            f"and has no other source; got {estimator!r}."
        )
    return source or brought


def fit_regressor(
    estimator: BaseEstimator | None,
    data: Data,
    method: Method,
    rng: np.random.Generator,
) -> tuple[GaussianProcessRegressor, Model]:
    """A fitted clone of `estimator`, and its model of all the rows.

    If the method takes a subset, the clone holds only that.
    """
    regressor, any_kernel = unfreeze(estimator), type(method) is Method
    if estimator is None:
        regressor = AutoGPRegressor()
    if not isinstance(regressor, GaussianProcessRegressor):
        raise TypeError(
            "estimator must be a GaussianProcessRegressor, a FrozenEstimator around "
            f"one, or None; got {estimator!r}. Put the sampler at the end of a "
            "Pipeline, and a kernel inside a GaussianProcessRegressor."
        )
    if isinstance(estimator, FrozenEstimator):
        _check_frozen(regressor, data.X, data.noise)
        model = read_regressor(regressor, any_kernel)
        return copy.deepcopy(regressor), model.drawn_by(method, data, rng)
    regressor = clone(regressor)
    if not isinstance(regressor.random_state, int | np.integer | np.random.RandomState):
        # Left alone, scikit-learn's restarts would use the global generator.
        regressor.random_state = draw_seed(rng)
    if data.source:
        regressor.source = data.source
    ours = isinstance(regressor, AutoGPRegressor)
    if ours and not overrides(regressor, "fit", "predict"):
        fit = regressor._recipe(method).fit(data, rng)
        return regressor._holding(fit), fit.model
    rows: Array | slice = slice(None)
    if method.takes_a_subset(data):
        # The caller may change its array later. A mapped file is too large to copy.
        if not (is_mapped(data.X) and data.X.flags.c_contiguous):
            data = replace(data, X=np.array(data.X, order="C"))
        rows = pick_rows(data.X, FIT_ROWS, rng)
    if ours:
        model = _fit_subclass(regressor, data, rows)
    else:
        model = _fit_foreign(regressor, data, rows, any_kernel)
    return regressor, model.drawn_by(method, data, rng)


def _fit_subclass(regressor: AutoGPRegressor, data: Data, rows: Array | slice) -> Model:
    some = replace(data.take(rows), names=None)
    table: TableLike = some if data.columns or data.source else some.X
    model = read_regressor(regressor.fit(table, some.y, some.noise))
    if isinstance(rows, slice):
        return model
    Y, known = data.Y.T, data.known_noise
    return Model.of(
        on_all_rows(p, data.X, Y[p.first_target], _normalised(known, p.y_scale))
        for p in model.posteriors
    )


def _fit_foreign(
    regressor: GaussianProcessRegressor,
    data: Data,
    rows: Array | slice,
    any_kernel: bool,
) -> Model:
    X, y, noise, name = data.X, data.y, data.noise, type(regressor).__name__
    if data.ends is not None:
        raise ValueError(
            f"y holds intervals, which {name} cannot take. The default can."
        )
    if np.isnan(y).any():
        raise ValueError(
            f"y contains NaN, and {name} has one model for all targets. Fit each on "
            "its own rows, or use the default model."
        )
    if not any_kernel and regressor.kernel is not None:
        read_kernel(regressor.kernel, X.shape[1])  # Fail before a long fit.
    alpha = _alpha(regressor, y, noise)
    regressor.alpha, n = alpha[rows] if np.ndim(alpha) else alpha, len(X[rows])
    n_theta = regressor.kernel.n_dims if regressor.kernel and regressor.optimizer else 0
    check_memory(
        (3.0 + 2 * n_theta) * n**2,
        f"Fitting {name} on {n:,} rows",
        "Use PathwiseSampler with solver='auto', or RFFPosteriorSampler.",
    )
    regressor.fit(X[rows].copy(), y[rows].copy())
    (posterior,) = (model := read_regressor(regressor, any_kernel)).posteriors
    if noise is not None:
        check_stated_noise(posterior, _normalised(noise, posterior.y_scale))
    if isinstance(rows, slice):
        return model
    if regressor.normalize_y:
        mean, scale = _sklearn_scaling(y)
        posterior = replace(posterior, y_mean=mean, y_scale=scale)
    # Noise that the regressor keeps outside its kernel and its alpha, as skopt's does.
    hidden = max(posterior.alpha - float(np.mean(regressor.alpha)), 0.0)
    return Model.of([on_all_rows(posterior, X, y, alpha + hidden)])


def _check_frozen(
    model: GaussianProcessRegressor, X: Array, noise: Array | None
) -> None:
    if not hasattr(model, "X_train_"):
        raise NotFittedError(
            "The GaussianProcessRegressor inside FrozenEstimator is not fitted. Fit "
            "it first, or pass it without FrozenEstimator."
        )
    if model.X_train_.shape[1] != X.shape[1]:
        raise ValueError(
            f"X has {X.shape[1]} features, but the frozen regressor was fitted on "
            f"{model.X_train_.shape[1]}."
        )
    if noise is not None:
        raise ValueError(
            "noise_variance cannot change a FrozenEstimator. Pass the regressor "
            "unfrozen, with optimizer=None to keep its hyperparameters."
        )


def _sklearn_scaling(y: Array) -> tuple[Array, Array]:
    mean, scale = output_scaling(y.reshape(len(y), -1))
    return mean, np.where(is_constant(y.reshape(len(y), -1)), 1.0, scale)


def _alpha(
    model: GaussianProcessRegressor, y: Array, noise: Array | None
) -> BaseEstimator:
    """The regressor's `alpha`, plus per-row noise in the units that it expects."""
    alpha = np.asarray(model.alpha, dtype=float)
    if alpha.size == 1:
        alpha = alpha.reshape(())
    elif alpha.shape != (len(y),):
        raise ValueError(
            f"The regressor's alpha has {len(alpha)} values, but there are {len(y)} "
            "rows. Under cross-validation, pass noise_variance to fit instead: that "
            "is split with the rows."
        )
    if noise is None:
        return alpha if alpha.ndim else float(alpha)
    scale = _sklearn_scaling(y)[1] if model.normalize_y else np.ones(1)
    if len(scale) > 1:
        raise ValueError(
            "With normalize_y=True each target has its own scale, so one "
            "noise_variance a row is ambiguous. Fit each target alone, or set "
            "normalize_y=False."
        )
    return alpha + _normalised(noise, scale)


def _normalised(variances: Array, scales: Array) -> Array:
    return variances / scales[0] / scales[0]  # The square may be out of range.
