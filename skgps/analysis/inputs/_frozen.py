"""Holding a problem's inputs against those that a frozen model was fitted on."""

from typing import Any

from sklearn.frozen import FrozenEstimator

from ...space import frozen_columns
from ._inputs import Inputs


def check_frozen_inputs(sampler: Any, inputs: Inputs) -> None:
    """Integrators pass the inputs by position, so the model cannot check them."""
    if not isinstance(sampler, FrozenEstimator):
        sampler = getattr(sampler, "estimator", None)
    if not isinstance(sampler, FrozenEstimator):
        return
    theirs = frozen_columns(sampler.estimator)
    # Names of its own only label a problem's results. A shared one claims a column.
    shared = set(theirs.frozen_names) & set(inputs.names) if inputs.named else ()
    pairs = zip(theirs.frozen_names, inputs.names)
    if any(own != name and name in shared for own, name in pairs):
        theirs.check_names(inputs.names)
    # A pipeline has no columns of its own to say what its steps take.
    if hasattr(sampler, "_columns") and theirs.count in (0, len(inputs.names)):
        for j, name in enumerate(inputs.names):
            theirs.check_time(j, inputs.columns.time(j), name)
