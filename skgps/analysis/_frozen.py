"""Checks that a frozen model reads the problem's inputs as it read its own data.

Integrators pass floats by position, so the model cannot make these checks itself.
"""

from itertools import filterfalse

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._utils import Array, warn
from ..estimators import layers, transforms_target
from ..inputs import (
    Data,
    Inputs,
    TableLike,
    as_pandas,
    column_names,
    frozen_columns,
    split_source,
)


def check_frozen(
    sampler: BaseEstimator, inputs: Inputs, data: Data, X: TableLike, kept: Array
) -> None:
    """`data` has the `kept` rows of the user's X."""
    if len(data.outputs) > 1:
        raise ValueError(
            "Each output needs a model of its own, so with several outputs the "
            "sampler cannot be frozen."
        )
    _check_inputs(sampler, inputs)
    _check_order(sampler, inputs)
    if inputs.source:
        X = split_source(inputs.source, X, len(inputs.names))[0]
    table = inputs.columns.table(data.X, inputs.feature_names)
    _check_pipeline(sampler, as_pandas(X), table, kept)


def _passes_inputs_on(layer: BaseEstimator) -> bool:
    if isinstance(layer, Pipeline):
        return all(step in (None, "passthrough") for _, step in layer.steps[:-1])
    return transforms_target(layer)


def _reader(sampler: BaseEstimator) -> BaseEstimator | None:
    """The first layer that does anything with the inputs."""
    return next(filterfalse(_passes_inputs_on, layers(sampler)), None)


def _frozen_reader(sampler: BaseEstimator) -> FrozenEstimator | None:
    """The frozen model, if the inputs reach it as they are."""
    reader = _reader(sampler)
    candidates = reader, getattr(reader, "estimator", None)
    return next((c for c in candidates if isinstance(c, FrozenEstimator)), None)


def _check_inputs(sampler: BaseEstimator, inputs: Inputs) -> None:
    """Hold the inputs' names, and their kinds of time, against the model's."""
    if (frozen := _frozen_reader(sampler)) is None:
        return
    theirs = frozen_columns(frozen.estimator)
    # Names of its own only label a problem's results. A shared one claims a column.
    shared = set(theirs.frozen_names) & set(inputs.names) if inputs.named else ()
    pairs = zip(theirs.frozen_names, inputs.names)
    if any(fitted != name and name in shared for fitted, name in pairs):
        theirs.check_names(list(inputs.names))
    # A pipeline has no columns of its own to say what its steps take.
    if hasattr(frozen, "_columns") and theirs.count in (0, len(inputs.names)):
        for j, name in enumerate(inputs.names):
            theirs.check_time(j, inputs.columns.time(j), name)


def _check_order(sampler: BaseEstimator, inputs: Inputs) -> None:
    """Warn if X and the problem differ in order, and the model cannot say which."""
    columns, names = inputs.headings, inputs.feature_names
    if columns == names:
        return
    frozen = _frozen_reader(sampler)
    if frozen is None or not frozen_columns(frozen.estimator).frozen_names:
        warn(
            f"The frozen model is given the inputs in the problem's order, {names}, "
            f"but X has them as {columns}. If it was fitted in X's order, the results "
            "are wrong. Put both in the order that it was fitted in."
        )


def _check_pipeline(
    sampler: BaseEstimator, X: TableLike, table: TableLike, kept: Array
) -> None:
    """Refuse steps that were fitted on other types, and misread floats."""
    frozen = _reader(sampler)
    if not isinstance(frozen, FrozenEstimator) or not hasattr(X, "columns"):
        return
    known, ours = getattr(frozen, "feature_names_in_", None), column_names(table)
    if known is not None and ours is not None and list(known) != ours:
        raise ValueError(
            f"The frozen model has the feature names {list(known)}. List the "
            f"problem's inputs in that order; got {ours}."
        )
    given = X.iloc[kept]
    given = given[table.columns] if hasattr(table, "columns") else given
    theirs = frozen.predict(given)
    if np.abs(theirs - frozen.predict(table)).max() > 1e-4 * np.ptp(theirs):
        raise ValueError(
            "The frozen model predicts otherwise when the columns of X are floats, "
            "as an analysis needs them. Pass it unfrozen, or fit it on floats."
        )
