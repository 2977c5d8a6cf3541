"""Fitting the regressor that a sampler wraps, on all rows or on a subset."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.gaussian_process import GaussianProcessRegressor

from .._utils import Array, check_memory, draw_seed
from ..gp import (
    FIT_ROWS,
    AutoGPRegressor,
    Posterior,
    check_stated_noise,
    fit_many_rows,
    is_constant,
    output_scaling,
    overrides,
    pick_rows,
    read_kernel,
    read_posteriors,
)
from ..space import Coded, Columns, Source, check_source, frozen_columns, is_mapped
from ._subsets import on_all_rows


def unfreeze(estimator: Any) -> Any:
    while isinstance(estimator, FrozenEstimator):
        estimator = estimator.estimator
    return estimator


def columns_of(estimator: Any, X: Any) -> Columns | None:
    """The columns that this estimator insists on. None leaves them to the data."""
    if isinstance(estimator, FrozenEstimator):
        return frozen_columns(unfreeze(estimator))
    takes_labels = estimator is None or isinstance(estimator, AutoGPRegressor)
    return None if takes_labels else Columns.of(X, labels=False)


def source_of(estimator: Any, given: Any) -> Source | None:
    """A sampler's source, which its estimator may bring instead."""
    model, source = unfreeze(estimator), check_source(given)
    own = check_source(getattr(model, "source", None))
    free = estimator is None or (isinstance(estimator, AutoGPRegressor) and not own)
    if source and source != own and not free:
        raise ValueError(
            "source needs the default model, or an AutoGPRegressor that is not frozen "
            f"and has no other source; got {estimator!r}."
        )
    return source or own


def fit_regressor(
    estimator: Any,
    table: Coded,
    y: Array,
    noise: Array | None,
    rng: np.random.Generator,
    *,
    any_kernel: bool = False,
    most_rows: float = np.inf,
    source: Source | None = None,
) -> tuple[GaussianProcessRegressor, list[Posterior]]:
    """Fit a clone of `estimator`, and read its posteriors given all of X and y.

    With more than `most_rows`, the clone holds a subset, and the posteriors come
    without a solver.
    """
    X, columns = table.codes, table.columns
    model = unfreeze(estimator)
    if estimator is None:
        model = AutoGPRegressor("auto", warp="auto")
    if not isinstance(model, GaussianProcessRegressor):
        raise TypeError(
            "estimator must be a GaussianProcessRegressor, a FrozenEstimator around "
            f"one, or None; got {estimator!r}. Put the sampler at the end of a "
            "Pipeline, and a kernel inside a GaussianProcessRegressor."
        )
    if isinstance(estimator, FrozenEstimator):
        _check_frozen(model, X, noise)
        return copy.deepcopy(model), read_posteriors(model, any_kernel)

    model = clone(model)
    if not isinstance(model.random_state, int | np.integer | np.random.RandomState):
        # Left alone, scikit-learn's restarts would use the global generator.
        model.random_state = draw_seed(rng)
    if source:
        model.source, most_rows = source, np.inf if table.sources else most_rows
    rows: Any = slice(None)
    if many := len(X) > most_rows:
        # The caller may change its array later. A mapped file is too large to copy.
        X = X if is_mapped(X) and X.flags.c_contiguous else np.array(X, order="C")
        if isinstance(model, AutoGPRegressor) and not overrides(
            model, "fit", "predict"
        ):
            return model, fit_many_rows(model, Coded(X, columns), y, noise)
        rows = pick_rows(X, FIT_ROWS, rng)
    if isinstance(model, AutoGPRegressor):
        seen: Any = table._replace(codes=X[rows]) if columns or source else X[rows]
        model.fit(seen, y[rows], None if noise is None else noise[rows])
        posteriors = read_posteriors(model)
        if many:
            Y, known = y.reshape(len(y), -1), 0.0 if noise is None else noise
            posteriors = [
                on_all_rows(p, X, Y[:, p.first_target], _normalised(known, p.y_scale))
                for p in posteriors
            ]
        return model, posteriors
    if np.isnan(y).any():
        raise ValueError(
            f"y contains NaN, and {type(model).__name__} has one model for all "
            "targets. Fit each on its own rows, or use the default model."
        )
    if not any_kernel and model.kernel is not None:
        read_kernel(model.kernel, X.shape[1])  # Fail before a long fit.
    alpha = _alpha(model, y, noise)
    model.alpha = alpha[rows] if np.ndim(alpha) else alpha
    n = len(X[rows])
    n_theta = model.kernel.n_dims if model.kernel and model.optimizer else 0
    check_memory(
        (3.0 + 2 * n_theta) * n**2,
        f"Fitting {type(model).__name__} on {n:,} rows",
        "Use PathwiseSampler with solver='auto', or RFFPosteriorSampler.",
    )
    model.fit(X[rows].copy(), y[rows].copy())
    posteriors = read_posteriors(model, any_kernel)
    if noise is not None:
        check_stated_noise(posteriors[0], _normalised(noise, posteriors[0].y_scale))
    if not many:
        return model, posteriors
    (own,) = posteriors
    if model.normalize_y:
        mean, scale = _sklearn_scaling(y)
        own = replace(own, y_mean=mean, y_scale=scale)
    # Noise that the regressor keeps outside its kernel and its alpha, as skopt's does.
    hidden = max(own.alpha - float(np.mean(model.alpha)), 0.0)
    return model, [on_all_rows(own, X, y, alpha + hidden)]


def _check_frozen(model: Any, X: Array, noise: Array | None) -> None:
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


def _alpha(model: Any, y: Array, noise: Array | None) -> Any:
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


def _normalised(variances: Any, scales: Array) -> Array:
    return variances / scales[0] / scales[0]  # The square may be out of range.
