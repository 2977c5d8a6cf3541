"""A model of the objectives in the user's own units and columns."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
from sklearn.base import clone

from ..._utils import warn
from ...estimators import AutoGPRegressor, PathwiseSampler, fit_regressor
from ...inputs import Columns, Data, Source, rows_by_level
from ...model import Model
from ...space import Space


def fit_in_user_units(
    space: Space,
    runs: Any,
    outputs: Sequence[str],
    sampler: Any,
    source: Source | None,
    levels: list[Any],
) -> Any:
    """A fitted sampler. Each objective's model sees the runs that measured it.

    `outputs` names the runs' values, and `levels` has each run's source.
    """
    model = PathwiseSampler() if sampler is None else clone(sampler)
    if model.estimator is not None and not isinstance(model.estimator, AutoGPRegressor):
        warn(
            "The sampler's estimator is set up for encoded points, so surrogate() fits "
            "the default model in its place. To use it, fit it to to_frame() yourself."
        )
        model.estimator = None
    model.set_params(random_state=0, source=source)
    columns, fitted = Columns.unlisted(space.dimensions), []
    named = any(isinstance(name, str) for name in space.given_names)
    names = np.array(space.names, dtype=object) if named else None
    for output, y, noise in zip(outputs, runs.values.T, runs.noise.T):
        rows = np.isfinite(y) & ~runs.failed
        if rows.sum() < 2:
            raise ValueError(
                "A surrogate needs two successful runs of each value, and "
                f"{output!r} has {rows.sum()}."
            )
        rows_of = rows_by_level(list(compress(levels, rows))) if source else {}
        data = Data(
            columns.scaled(runs.codes[rows]),
            y[rows],
            columns,
            names,
            noise[rows] if noise.any() else None,
            source,
            rows_of if source and set(rows_of) != {source.target} else None,
        )
        method = model._method(data)
        rng, model._rng = method.start()
        fitted.append(fit_regressor(model.estimator, data, method, rng))
    return model._holding(fitted[0][0], Model.joined([each for _, each in fitted]))
