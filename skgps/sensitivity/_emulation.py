"""Fitting an emulator to each output, or one to the outputs of a curve."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._utils import Array
from ..analysis import (
    Emulator,
    Study,
    check_coverage,
    coded,
    constant_outputs,
    fit_sampler,
    is_frozen,
    sets_rows_aside,
)
from ..estimators import PathwiseSampler, models_of
from ..gp import AutoGPRegressor, spread_of, unit_near, wild_rows_of
from ..model import left_out
from ..space import Source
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

    def fit(y: Array) -> Any:
        model = fit_sampler(
            sampler, table, y, inputs, study.names, source, study.sources, rng
        )
        if not is_frozen(model) and not sets_rows_aside(model):
            suspects[_outliers(study, y)] = True
        return model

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


def _outliers(study: Study, y: Array) -> list[int]:
    """The rows that look like outliers among those of their own source."""
    return [
        row
        for rows in (study.sources or {None: np.arange(len(y))}).values()
        if len(rows) > 2
        for row in rows[wild_rows_of(coded(study.table[rows], study.inputs), y[rows])]
    ]


def _quick_error(study: Study, y: Array) -> float:
    """The mean squared leave-one-out error of a single kernel, fitted to y."""
    regressor = AutoGPRegressor("se", warp="inputs", noise_model="constant")
    sampler = PathwiseSampler(regressor, random_state=0)
    table: Any = coded(study.table, study.inputs)
    sampler.fit(table, y)
    return float(np.mean(left_out(models_of(sampler)).errors ** 2))
