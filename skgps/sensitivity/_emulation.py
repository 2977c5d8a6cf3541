"""Fitting an emulator to each output, or one to the outputs of a curve."""

from dataclasses import replace
from functools import partial

import numpy as np
from sklearn.base import BaseEstimator, clone

from .._utils import Array
from ..analysis import Emulator, check_coverage, constant_outputs
from ..estimators import AutoGPRegressor, free_layers, is_frozen
from ..gp import spread_of, unit_near
from ..inputs import Data, Inputs
from ..model import Recipe, left_out
from . import _warnings
from ._curves import Components, Emulators, SharedEmulator, shared_clusters


def emulate(
    data: Data,
    inputs: Inputs,
    sampler: BaseEstimator | None,
    n_paths: int,
    rng: np.random.Generator,
    exact: bool = False,
) -> tuple[Emulators, Array]:
    """The outputs' emulators, and which runs look like outliers, but were kept.

    A link bars `exact` integrals, so only pass or fail takes one unasked.
    """
    _warnings.check_target(data)
    constant = constant_outputs(data)
    _warnings.check_constant(constant, data.outputs)
    if not constant.all():
        check_coverage(data.X, inputs, _warnings.SensitivityWarning)
    suspects = np.zeros(len(data), dtype=bool)

    def fit(runs: Data, likelihood: str = "gaussian") -> Emulator:
        emulator = Emulator.fit(
            runs, inputs, sampler, n_paths, rng, likelihood=likelihood
        )
        if not (is_frozen(sampler) or emulator.sets_rows_aside or emulator.is_coarse):
            suspects[_outliers(runs)] = True
        return emulator

    def fit_component(y: Array) -> Emulator:
        return fit(data.with_target(y))

    emulators: list[Emulator | SharedEmulator | None] = [None] * len(constant)
    passing = np.array([not exact and np.isin(y, (0, 1)).all() for y in data.Y.T])
    numbers = ~passing & [data.ends_of(t) is None for t in range(len(constant))]
    if sampler is None and not data.rows_of:
        plain = np.flatnonzero(~constant & numbers)
        for members in shared_clusters(data.Y[:, plain]):
            outputs, quick_error = plain[members], partial(_quick_error, data)
            shared = Components(data.Y[:, outputs], fit_component, quick_error, rng)
            for k in np.flatnonzero(shared.served).tolist():
                emulators[outputs[k]] = SharedEmulator(shared, k)
    for t in np.flatnonzero(~constant).tolist():
        if not emulators[t]:
            runs = data.of_output(t)
            emulator = fit(runs, "auto" if passing[t] else "gaussian")
            emulators[t] = replace(emulator, unit=float(unit_near(spread_of(runs.y))))
    return emulators, suspects


def unwarped(sampler: BaseEstimator | None) -> BaseEstimator | None:
    """A clone whose model may not choose what would bar exact integrals."""
    for layer in free_layers(sampler := clone(sampler, safe=False)):
        if isinstance(layer, AutoGPRegressor) and layer.warp == "auto":
            layer.warp = "inputs"
    return sampler


def _outliers(data: Data) -> list[int]:
    """The rows that look like outliers among those of their own source."""
    recipe = Recipe("matern52", noise_model="outliers", n_restarts_optimizer=1)
    return [
        row
        for rows in (data.rows_of or {None: np.arange(len(data))}).values()
        if len(rows) > 2
        for row in rows[recipe.wild_rows(data.take(rows))]
    ]


def _quick_error(data: Data, y: Array) -> float:
    """The mean squared leave-one-out error of a single kernel, fitted to y."""
    recipe = Recipe("se", noise_model="constant", warp="inputs", likelihood="gaussian")
    model = recipe.fit(data.with_target(y)).model
    return float(np.mean(left_out(model.members).errors ** 2))
