"""The Jacobians of scikit-learn's affine transformers."""

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    MaxAbsScaler,
    MinMaxScaler,
    RobustScaler,
    StandardScaler,
)

from .._utils import Array
from ._fitting import unfreeze


class NotAffineError(ValueError):
    """A transformer is not known to be affine."""


def jacobian(step: BaseEstimator, n_inputs: int) -> Array:
    """Return J of shape (n_inputs, n_outputs), with transform(x) = x @ J + constant."""
    from sklearn import compose, decomposition  # Slow to import.

    step, identity = unfreeze(step), np.eye(n_inputs)
    kind = type(step)  # A subclass may do anything.
    if step is None or step == "passthrough":
        return identity
    if kind is FunctionTransformer and step.func is None:
        return identity
    if isinstance(step, Pipeline):
        return chain([part for _, part in step.steps], n_inputs)
    if kind is compose.ColumnTransformer:
        return _of_columns(step, n_inputs)
    if kind is decomposition.PCA:
        spread = np.sqrt(step.explained_variance_) if step.whiten else 1.0
        return step.components_.T / spread
    scalers = (StandardScaler, RobustScaler, MaxAbsScaler, MinMaxScaler)
    if kind in scalers and not getattr(step, "clip", False):
        if step.scale_ is None:
            return identity
        return identity * (step.scale_ if kind is MinMaxScaler else 1 / step.scale_)
    raise NotAffineError(
        f"A gradient cannot pass through {step!r}, which is not known to be affine. "
        "Gradients pass through StandardScaler, MinMaxScaler (without clip), "
        "MaxAbsScaler, RobustScaler and PCA. Apply this step yourself before "
        "fitting, or use finite differences of the paths' values."
    )


def chain(steps: list[BaseEstimator], n_inputs: int) -> Array:
    """The Jacobian of several steps, applied in turn."""
    total = np.eye(n_inputs)
    for step in steps:
        total = total @ jacobian(step, total.shape[1])
    return total


def _of_columns(step: BaseEstimator, n_inputs: int) -> Array:
    import pandas as pd

    names = getattr(step, "feature_names_in_", None)
    positions = pd.Series(np.arange(n_inputs), index=names)
    blocks = []
    for name, part, columns in step.transformers_:
        keys = [columns.start, columns.stop] if isinstance(columns, slice) else columns
        by_name = any(isinstance(key, str) for key in np.atleast_1d(keys).tolist())
        taken = np.atleast_1d((positions.loc if by_name else positions.iloc)[columns])
        if part != "drop" and len(taken):
            block = np.eye(n_inputs)[:, taken] @ jacobian(part, len(taken))
            blocks.append((step.transformer_weights or {}).get(name, 1.0) * block)
    return np.hstack(blocks)
