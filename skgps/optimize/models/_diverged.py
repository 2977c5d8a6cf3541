"""Runs whose values are wild, as from a solver that diverged.

They are found by the default model's policy, with every good value as precious: a lone
one may be the very optimum. They then count as failures, which are avoided where they
cluster and ignored where they strike at random.
"""

from dataclasses import replace

import numpy as np

from ..._utils import Array
from ...gp import SEARCH_ROWS, Layout, Rows, Warp, is_constant, judge, originals, pursue
from ._surrogate import Surrogate

# With less noise, as a share of the warped values' spread, no wild run is hiding in it.
_NOTICEABLE = 0.08


def find_diverged(fit: Surrogate, runs: Rows) -> Array:
    """Which of these runs are wild, under a model that may lack some of them."""
    # Only plain numbers can be: a rare verdict, or a value beyond a limit, is news.
    plain, wild = runs.cells[:, 0] == runs.cells[:, 1], np.zeros(len(runs), dtype=bool)
    if len(runs := runs.take(plain)):
        # A copy of a run must not vouch for it.
        counted, sources = np.unique(originals(runs.X, runs.y), return_inverse=True)
        wild[plain] = _wild(fit, runs.take(counted))[sources]
    return wild


def _wild(fit: Surrogate, runs: Rows) -> Array:
    Z, y = runs.X, runs.y
    if len(y) > SEARCH_ROWS or is_constant(y) or np.isin(np.abs(y), (0, 1)).all():
        return np.zeros(len(y), dtype=bool)
    data = fit.model.posterior
    X, w = fit.inputs(Z), (fit.warp(y) - data.y_mean) / data.y_scale
    noise = np.full(len(y), fit.usual_noise if fit.has_sites else np.median(data.noise))
    solver = replace(data, X=X, noise=noise).factorise()
    suspects = pursue(solver, w)
    if fit.noise > _NOTICEABLE:  # A warp can bend to make wild values pass for noise.
        suspects |= pursue(solver, Warp.fit(y, 0.0)(y))
    if not suspects.any():
        return suspects
    rest = replace(data, X=X[~suspects], y=w[~suspects, None], noise=noise[~suspects])
    rest = replace(rest, stored=(solver := rest.factorise()))
    errors = w - rest.mean(X)
    errors[~suspects] = solver.leave_one_out(w[~suspects])[0]
    predicted = fit.warp.undo(data.y_mean + data.y_scale * (w - errors))
    unit = Warp.fit(y[~suspects], 0.0)
    layout = Layout(Z, runs.sizes, 1 / fit.scales)
    # A penalty may be the largest float, whose square does not exist.
    with np.errstate(over="ignore"):
        values, predicted = np.clip([unit(y), unit(predicted)], -1e100, 1e100)
    return judge(layout, values, values - predicted, suspects, runs.precious).wild
