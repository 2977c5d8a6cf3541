"""Shapley effects under a Gaussian copula, by random permutations.

Along each order of the inputs, those not yet known are drawn afresh given the known
ones; half the squared change of f estimates what variance is left (Song, Nelson and
Staum, 2016). All paths share the points. The part of a path that is linear in the
normal scores has closed-form effects, and serves as a control variate.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np
from scipy import special, stats
from scipy.stats import qmc

from ..._utils import Array, Progress, draw_seed
from ...inputs import Inputs
from ..integration import share

_DESIGNS, _POINTS = 8, 8192  # independent designs, and the evaluations in each
_LISTED = 720  # orders; with no more, they are stratified


def _orders(unit: Array, g: int) -> Array:
    """Each group's place, in one order for each row."""
    if math.factorial(g) > _LISTED:
        return unit.argsort(axis=1)
    listed = np.array(list(itertools.permutations(range(g))))
    return listed[(unit[:, 0] * len(listed)).astype(int)]


def _gains(values: Array, places: Array) -> Array:
    """Each group's mean gain, from values of shape (row, groups known, path)."""
    left = 0.5 * (values - values[:, -1:]) ** 2
    return np.take_along_axis(-np.diff(left, axis=1), places[:, :, None], axis=1).mean(
        axis=0
    )


def _design(
    members: Array, R: Array, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Normal scores (row, groups known, input), places, and the linear forms."""
    g, d = members.shape
    count = 2 ** max(round(math.log2(_POINTS / (g + 1))), 8)
    unit = qmc.Sobol(g + 2 * d, rng=draw_seed(rng)).random(count) + 2.0**-31
    places = _orders(unit[:, :g], g)
    known, fresh = np.split(special.ndtri(unit[:, g:]), 2, axis=1)
    place = places[:, members.argmax(axis=0)]
    order = place.argsort(axis=1, kind="stable")
    back, rows = order.argsort(axis=1), np.arange(count)[:, None, None]
    # Cholesky factors in each row's order, with inputs and shocks put back in place.
    roots = np.linalg.cholesky(R[order[:, :, None], order[:, None]])[
        rows, back[:, :, None], back[:, None]
    ]
    shocks = np.where(
        place[:, None] < np.arange(g + 1)[:, None], known[:, None], fresh[:, None]
    )
    forms = np.einsum("gj,nij,nkj->gik", members, roots, roots, optimize=True) / count
    return shocks @ roots.swapaxes(1, 2), places, forms


def copula_effects(
    function: Callable[[Array], Array], inputs: Inputs, R: Array, seed: int
) -> tuple[Array, Array]:
    """Each path's effects as variances, and their Monte Carlo errors as shares."""
    rng, estimates = np.random.default_rng(seed), []
    with Progress(_DESIGNS, "Shapley effects") as progress:
        for _ in range(_DESIGNS):
            scores, places, forms = _design(inputs.members, R, rng)
            flat = scores.reshape(-1, len(R))
            values = function(inputs.quantiles(special.ndtr(flat)))
            regressors = np.c_[flat, np.ones(len(flat))]
            slopes = np.linalg.lstsq(regressors, values, rcond=1e-6)[0][:-1]
            sampled = _gains(values.reshape(*scores.shape[:2], -1), places)
            linear_sampled = _gains(scores @ slopes, places)
            linear_exact = np.einsum("ip,gik,kp->gp", slopes, forms, slopes)
            estimates.append((sampled - linear_sampled + linear_exact).T)
            progress.step()
    shares = [share(effects, effects.sum(axis=1)) for effects in estimates]
    return np.mean(estimates, axis=0), stats.sem(shares, axis=0)
