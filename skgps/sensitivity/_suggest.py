"""Choosing the runs that should narrow the intervals of Sobol' indices most."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from scipy.stats import qmc

from .._utils import Array, draw_seed
from ..analysis import Emulator, OnCodes
from ..inputs import Inputs
from ..paths import Ensemble, most_informative
from ._curves import SharedEmulator
from ._integrate import integrate

_ENSEMBLE = 2000  # paths from which covariances are estimated


def informative_runs(
    settings: Any,
    inputs: Inputs,
    emulators: Sequence[Any],
    n_points: int,
    rng: np.random.Generator,
) -> Array:
    """Coded points whose values covary most with the indices, given each other.

    `settings` is a `SobolGP` that says how to integrate.
    """
    points, ensembles = _candidates(inputs, n_points, rng), []
    # The leading component stands for all the outputs of its cluster.
    own = (
        e.components.leading if isinstance(e, SharedEmulator) else e for e in emulators
    )
    for emulator in {id(e): e for e in own if e}.values():
        many = replace(Emulator.of(emulator.fitted, _ENSEMBLE, rng), unit=emulator.unit)
        ((found, _),) = integrate(settings, inputs, [many], rng)[1]
        values, indices = OnCodes(many.unit_paths, inputs)(points), np.hstack(found[:2])
        noise_share = min(emulator.assess()[1], 0.99)
        noise = values.var(axis=0).mean() * noise_share / (1 - noise_share)
        ensembles.append(Ensemble(indices, values.T, noise))
    picks = most_informative(ensembles, np.ones(len(points)))
    return points[list(islice(picks, n_points))]


def _candidates(inputs: Inputs, n_points: int, rng: np.random.Generator) -> Array:
    """Points of the distributions; distinct, if there are that many."""
    design = qmc.Sobol(len(inputs.names), rng=draw_seed(rng))
    points = inputs.quantiles(design.random_base2(max(11, (4 * n_points).bit_length())))
    distinct = np.sort(np.unique(points, axis=0, return_index=True)[1])
    return points[distinct] if len(distinct) >= n_points else points
