"""The runs among which `SobolGP.suggest` chooses."""

import numpy as np
from scipy.stats import qmc

from .._utils import Array, draw_seed
from ..analysis import Inputs


def candidate_runs(inputs: Inputs, n_points: int, rng: np.random.Generator) -> Array:
    """Points of the distributions; distinct, if there are that many."""
    design = qmc.Sobol(len(inputs.names), rng=draw_seed(rng))
    points = inputs.quantiles(design.random_base2(max(11, (4 * n_points).bit_length())))
    distinct = np.sort(np.unique(points, axis=0, return_index=True)[1])
    return points[distinct] if len(distinct) >= n_points else points
