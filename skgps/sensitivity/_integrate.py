"""Choosing between the two integrators, and main-effect curves."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy.stats import qmc

from .._utils import Array, draw_seed
from ..analysis import OnCodes
from ..inputs import DURATIONS, Inputs
from ..paths import Paths
from ._curves import variances_of
from .integration import (
    Indices,
    NotExactError,
    closed_variances,
    combine,
    pick_freeze,
    share,
    symmetric,
)


def sobol_sets(inputs: Inputs, second_order: bool) -> Array:
    members = inputs.members
    pairs = [a | b for a, b in combinations(members, 2)] if second_order else []
    return np.array([members.any(0), *members, *~members, *pairs])


def indices_from(closed: Array, g: int, second_order: bool) -> Indices:
    """From the closed variances of `sobol_sets`."""
    variance, pairs = closed[:, 0], combinations(range(g), 2)
    first = share(closed[:, 1 : 1 + g], variance)
    total = share(variance[:, None] - closed[:, 1 + g : 1 + 2 * g], variance)
    second = None
    if second_order:
        second = np.zeros((len(closed), g, g))
        for (a, b), both in zip(pairs, share(closed[:, 1 + 2 * g :], variance).T):
            second[:, a, b] = np.clip(both - first[:, a] - first[:, b], 0, 1)
        second = symmetric(second)
    first = np.clip(first, 0, 1)
    return Indices(first, np.clip(total, first, 1), second)


def integrate(
    settings: Any, inputs: Inputs, emulators: Sequence[Any], rng: np.random.Generator
) -> tuple[str, list[tuple[Indices, Indices]], list[Array]]:
    """The method, and each output's indices, Monte Carlo errors and paths' variances.

    `settings` is a `SobolGP`. An output without an emulator is constant. Variances
    are in each emulator's `unit`.
    """
    second, n_jobs = bool(settings.calc_second_order), settings.n_jobs
    g, flat = len(inputs.labels), np.zeros(settings.n_paths)
    zeros, sets = Indices.zeros(settings.n_paths, g, second), sobol_sets(inputs, second)
    if settings.method != "pick-freeze":
        try:
            closed = variances_of(
                emulators, lambda p: closed_variances(p, inputs, sets, n_jobs)
            )
            results = [
                (zeros if c is None else indices_from(c, g, second), zeros)
                for c in closed
            ]
            return "exact", results, [flat if c is None else c[:, 0] for c in closed]
        except NotExactError:
            if settings.method == "exact":
                raise
    seeds = [draw_seed(rng) for _ in range(settings.n_designs)]
    points = inputs.quantiles(qmc.Sobol(len(inputs.names), rng=0).random(2048))
    results, variances = [(zeros, zeros)] * len(emulators), [flat] * len(emulators)
    for t, emulator in enumerate(emulators):
        if emulator:
            function = OnCodes(emulator.unit_paths, inputs)
            results[t] = combine(
                pick_freeze(function, inputs, settings.n_base, seeds, second, n_jobs)
            )
            variances[t] = function(points).var(axis=0)
    return "pick-freeze", results, variances


def main_effects(paths: Paths | None, inputs: Inputs) -> dict[Any, tuple[Array, Array]]:
    """For each input, a grid and each path's E[f | x] - E[f] on it."""
    d = len(inputs.names)
    others = inputs.quantiles(qmc.Sobol(d, rng=0).random(256))
    grids = inputs.quantiles(np.tile(np.linspace(0.005, 0.995, 41)[:, None], d))
    function = OnCodes(paths, inputs) if paths else None
    mean = function(others).mean(axis=0) if function else 0.0
    effects = {}
    for j, name in enumerate(inputs.names):
        levels = inputs.columns.categories.get(j)
        grid = levels.codes if levels else np.unique(grids[:, j])
        curves = np.zeros((len(grid), 1))
        if function:
            points = np.where(np.arange(d) == j, grid[:, None, None], others)
            values = function(points.reshape(-1, d)).reshape(len(grid), len(others), -1)
            curves = values.mean(axis=1) - mean
        if levels:
            grid = np.array(list(map(str, levels.choices)))
        elif (time := inputs.columns.time(j)) and time.kind != DURATIONS:
            grid = time.index(grid).to_pydatetime()
        effects[name] = grid, curves
    return effects
