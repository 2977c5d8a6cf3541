"""Fitting an emulator to each output, or one to the outputs of a curve."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._utils import Array
from ..analysis import (
    Emulator,
    Fitted,
    Study,
    check_coverage,
    constant_outputs,
    data_of,
)
from ..estimators import is_frozen
from ..gp import spread_of, unit_near
from ..inputs import Data, Source
from ..model import Recipe, left_out
from . import _warnings
from ._curves import Components, SharedEmulator, shared_clusters


class Emulated(NamedTuple):
    emulators: list[Any]  # for each output; None where it is constant
    suspects: Array  # the user's rows that look like outliers, and were kept

    @property
    def margins(self) -> list[float]:
        """For each output, the factor by which the spread over its paths is widened."""
        return [e.doubt if e else 1.0 for e in self.emulators]


def emulate(
    study: Study,
    sampler: Any,
    source: Source | None,
    n_paths: int,
    rng: np.random.Generator,
) -> Emulated:
    """Check the runs, fit the outputs that vary, and draw their paths."""
    runs, inputs, table = study.runs, study.inputs, study.table
    if study.sources and source:
        own = study.sources.get(source.target, np.empty(0, int))
        _warnings.check_target(table, own, inputs)
    constant = constant_outputs(table, runs.Y, study.sources, source)
    _warnings.check_constant(constant, runs.outputs)
    if not constant.all():
        check_coverage(table, inputs, _warnings.doubt)
    study.check_frozen(sampler)
    suspects = np.zeros(len(table), dtype=bool)

    def fit(y: Array) -> Fitted:
        data = data_of(
            table, y, inputs, study.names, source=source, rows_of=study.sources
        )
        fitted = Fitted.to(data, inputs, sampler, rng)
        if not is_frozen(sampler) and not fitted.sets_rows_aside:
            suspects[_outliers(data)] = True
        return fitted

    emulators: list[Any] = [None] * len(constant)
    varying = np.flatnonzero(~constant)
    if sampler is None and not study.sources:
        for members in shared_clusters(runs.Y[:, varying]):
            outputs, own_error = varying[members], partial(_quick_error, study)
            shared = Components(runs.Y[:, outputs], fit, own_error, n_paths, rng)
            for k in np.flatnonzero(shared.served).tolist():
                emulators[outputs[k]] = SharedEmulator(shared, k)
    for t in varying:
        if not emulators[t]:
            alone = Emulator.of(fit(y := runs.Y[:, t]), n_paths, rng)
            emulators[t] = replace(alone, unit=float(unit_near(spread_of(y))))
    kept = np.delete(np.arange(len(table) + len(runs.dropped)), runs.dropped)
    return Emulated(emulators, kept[suspects])


def _outliers(data: Data) -> list[int]:
    """The rows that look like outliers among those of their own source."""
    recipe = Recipe("matern52", noise_model="outliers", n_restarts_optimizer=1)
    return [
        row
        for rows in (data.rows_of or {None: np.arange(len(data.X))}).values()
        if len(rows) > 2
        for row in rows[recipe.wild_rows(data.take(rows))]
    ]


def _quick_error(study: Study, y: Array) -> float:
    """The mean squared leave-one-out error of a single kernel, fitted to y."""
    recipe = Recipe("se", noise_model="constant", warp="inputs")
    model = recipe.fit(data_of(study.table, y, study.inputs)).model
    return float(np.mean(left_out(model.members).errors ** 2))
