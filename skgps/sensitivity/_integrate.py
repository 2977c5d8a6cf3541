"""Choosing between the two integrators, and main-effect curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.stats import qmc

from .._utils import Array, draw_seed
from ..sampling import Paths
from ._exact import exact_indices
from ._indices import Indices
from ._inputs import Inputs
from ._pick_freeze import combine, pick_freeze
from ._separable import NotExactError


def integrate(
    settings: Any,
    inputs: Inputs,
    outputs: Sequence[Paths | None],
    rng: np.random.Generator,
) -> tuple[str, list[tuple[Indices, Indices]]]:
    """The method taken, and each output's indices and Monte Carlo errors.

    `settings` is a `SobolGP`. An output without paths is constant.
    """
    second, n_jobs = bool(settings.calc_second_order), settings.n_jobs
    zeros = Indices.zeros(settings.n_paths, len(inputs.labels), second)
    if settings.method != "pick-freeze":
        try:
            return "exact", [
                (
                    exact_indices(paths, inputs, second, n_jobs) if paths else zeros,
                    zeros,
                )
                for paths in outputs
            ]
        except NotExactError:
            if settings.method == "exact":
                raise
    seeds = [draw_seed(rng) for _ in range(settings.n_designs)]
    return "pick-freeze", [
        combine(pick_freeze(paths, inputs, settings.n_base, seeds, second, n_jobs))
        if paths
        else (zeros, zeros)
        for paths in outputs
    ]


def main_effects(paths: Paths | None, inputs: Inputs) -> dict[Any, tuple[Array, Array]]:
    """For each input, a grid and each path's E[f | x] - E[f] on it."""
    d = len(inputs.names)
    others = inputs.quantiles(qmc.Sobol(d, rng=0).random(256))
    grids = inputs.quantiles(np.tile(np.linspace(0.005, 0.995, 41)[:, None], d))
    mean = paths(others).mean(axis=0) if paths else 0.0
    effects = {}
    for j, name in enumerate(inputs.names):
        grid = np.unique(grids[:, j])
        curves = np.zeros((len(grid), 1))
        if paths:
            points = np.where(np.arange(d) == j, grid[:, None, None], others)
            values = paths(points.reshape(-1, d)).reshape(len(grid), len(others), -1)
            curves = values.mean(axis=1) - mean
        effects[name] = grid, curves
    return effects
