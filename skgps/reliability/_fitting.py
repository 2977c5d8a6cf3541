"""Fitting a system to runs."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.base import BaseEstimator

from .._utils import Array, draw_seed
from ..analysis import FEATURES, Emulator, constant_outputs
from ..estimators import is_frozen
from ..gp import FEWEST_ROWS, spread_of, unit_near
from ..inputs import Data
from ..model import Pathwise, Recipe
from ._atoms import Atoms, uncensored
from ._limits import Limit
from ._noise import Noise
from ._response import Response
from ._system import System
from .integration._distribution import Distribution


def can_fit(data: Data) -> bool:
    return int(np.sum(~data.crashed)) >= FEWEST_ROWS


def fit_system(
    data: Data,
    distribution: Distribution,
    limits: list[Limit],
    sampler: BaseEstimator | None,
    n_paths: int,
    n_jobs: int | None,
    rng: np.random.Generator,
) -> System:
    inputs, results = distribution.inputs, data.take(~data.crashed)
    recipe = Recipe(
        noise_model="constant",  # A rare regime may be all that matters.
        likelihood="gaussian",
        random_state=draw_seed(rng),
        method=Pathwise(n_basis=FEATURES, n_jobs=n_jobs),
    )

    def fit(runs: Data, sampler: BaseEstimator | None = sampler) -> Response:
        emulator = Emulator.fit(runs, inputs, sampler, n_paths, rng, recipe, True)
        noise, y = Noise.of(emulator.model, n_paths, rng), runs.y
        return Response(
            emulator, inputs, np.zeros(n_paths), noise, y.mean(), spread_of(y)
        )

    target, constant = results.of_source(data.target), constant_outputs(results)
    atoms = [Atoms.of(target.X, y, inputs) for y in target.Y.T]
    responses = []
    for t, y in enumerate(results.Y.T):
        if constant[t]:
            value = target.Y[0, t] if len(target) else y[0]
            responses.append(Response.constant(value, inputs, n_paths))
        elif results.rows_of or is_frozen(sampler):
            responses.append(fit(results.with_target(y)))
        else:
            bounds = atoms[t].bounds([k for k in limits if k.output == t])
            responses.append(_beyond(bounds, results.with_target(y), fit))
    # A bounded output's paths go on beyond its plateau, so its limits can stay.
    limits = [
        k if responses[k.output].bounded else atoms[k.output].avoided_by(k)
        for k in limits
    ]
    tried = replace(data.of_source(data.target), source=None)
    crash = _crashes(tried, distribution, partial(fit, sampler=None), n_paths, rng)
    return System(distribution, data, limits, responses, crash)


def _beyond(
    bounds: tuple[float, float], runs: Data, fit: Callable[[Data], Response]
) -> Response:
    """Runs on a plateau get the values that the other runs suggest, beyond it."""
    if (cut := np.isin(runs.y, bounds)).any():
        rest, y = fit(runs.take(~cut)), runs.y.copy()
        side, unit = np.where(y[cut] == bounds[0], -1.0, 1.0), unit_near(rest.scale)
        y[cut] = unit * uncensored(rest.latent(runs.X[cut]) / unit, y[cut] / unit, side)
        runs = runs.with_target(y)
    return replace(fit(runs), bounds=bounds)


def _crashes(
    runs: Data,
    distribution: Distribution,
    fit: Callable[[Data], Response],
    n_paths: int,
    rng: np.random.Generator,
) -> Response | None:
    if not runs.crashed.any():
        return None
    if runs.crashed.all():  # The results are all of other sources.
        return Response.constant(-1.0, distribution.inputs, n_paths)
    y = _signed_distances(distribution.scores(runs.X), runs.crashed)
    # The edge may lie anywhere between the nearest two runs, not just halfway.
    places = rng.permutation(np.linspace(-1, 1, n_paths + 2)[1:-1])
    return replace(fit(runs.with_target(y)), shift=np.abs(y).min() * places)


def _signed_distances(Z: Array, crashed: Array) -> Array:
    """From each run to the nearest of the other kind, and negative for a crash.

    Unlike a step from 0 to 1, this is continuous, which suits a Gaussian process.
    """
    apart, y = cdist(Z[crashed], Z[~crashed]), np.empty(len(Z))
    y[crashed], y[~crashed] = -apart.min(axis=1), apart.min(axis=0)
    return y
