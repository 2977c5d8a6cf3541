"""Fitting a system to runs."""

from dataclasses import replace

import numpy as np
from sklearn.base import BaseEstimator

from .._utils import draw_seed
from ..analysis import FEATURES, Emulator, constant_outputs
from ..gp import FEWEST_ROWS, ZeroInflated
from ..inputs import Data
from ..model import Pathwise, Recipe
from ._atoms import Atoms
from ._limits import Limit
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
        random_state=draw_seed(rng),
        method=Pathwise(n_basis=FEATURES, n_jobs=n_jobs),
    )

    def fit(runs: Data, sampler: BaseEstimator | None, recipe: Recipe) -> Response:
        for likelihood in (recipe.likelihood, "gaussian"):
            recipe = replace(recipe, likelihood=likelihood)
            emulator = Emulator.fit(
                runs, inputs, sampler, n_paths, rng, recipe, True, likelihood
            )
            # No latent value parts such a model's failures from its other runs.
            link = emulator.model.posteriors[0].transforms.output
            if not isinstance(link, ZeroInflated):
                return Response.of(emulator, inputs, runs.y, rng)
        raise ValueError(
            "The frozen model takes its zeros for results that were lost at random. "
            "Give those runs as NaN, with drop_failed=True, and fit it without them."
        )

    target = results.of_source(data.target)
    _check_intervals(results, limits)
    responses = [
        Response.constant((target or results).Y[0, t], inputs, n_paths)
        if constant
        else fit(results.of_output(t), sampler, recipe)
        for t, constant in enumerate(constant_outputs(results))
    ]
    limits = [_off_atoms(k, target, responses[k.output]) for k in limits]
    tried, crash = replace(data.of_source(data.target), source=None), None
    if tried.crashed.any() and tried.crashed.all():  # All results are other sources'.
        crash = Response.constant(1.0, inputs, n_paths)
    elif tried.crashed.any():
        passing = replace(recipe, likelihood="bernoulli")
        crash = fit(tried.with_target(1.0 * tried.crashed), None, passing)
    return System(distribution, data, limits, responses, crash)


def _check_intervals(runs: Data, limits: list[Limit]) -> None:
    for limit in limits:
        ends = runs.ends_of(limit.output)
        if ends is not None and np.all(
            (ends[:, 0] < limit.value) & (limit.value < ends[:, 1])
        ):
            raise ValueError(
                f"Every run's value is an interval around the limit {limit.value:g}, "
                "so none shows whether it failed."
            )


def _off_atoms(limit: Limit, runs: Data, response: Response) -> Limit:
    runs = runs.of_output(limit.output).plain()
    atoms = Atoms.of(runs.X, runs.y, response.inputs)
    if response.emulator and response.emulator.is_coarse:  # It knows its plateaus.
        atoms = Atoms(atoms.y, atoms.step)
    return atoms.avoided_by(limit)
