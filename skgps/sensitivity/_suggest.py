"""Choosing the runs that should narrow the intervals of Sobol' indices most."""

from itertools import islice

import numpy as np
from scipy.stats import qmc

from .._utils import Array, draw_seed
from ..analysis import on_codes
from ..inputs import Inputs
from ..paths import Ensemble, most_informative
from ._curves import Emulators, SharedEmulator
from ._integrate import Integrator

_ENSEMBLE = 2000  # paths from which covariances are estimated


def informative_runs(
    inputs: Inputs,
    emulators: Emulators,
    n_points: int,
    n_jobs: int | None,
    rng: np.random.Generator,
) -> Array:
    """Coded points whose values covary most with the indices, given each other."""
    points, ensembles = _candidates(inputs, n_points, rng), []
    integrate = Integrator("auto", 1024, 2, False, n_jobs)
    # The leading component stands for all the outputs of its cluster.
    leading = (
        e.components.leading if isinstance(e, SharedEmulator) else e for e in emulators
    )
    for emulator in {id(e): e for e in leading if e}.values():
        many = emulator.redrawn(_ENSEMBLE, rng)
        ((samples, _),) = integrate(inputs, [many], _ENSEMBLE, rng)[1]
        values = on_codes(many.unit_paths, inputs)(points)
        indices = np.hstack([samples.first, samples.total])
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
