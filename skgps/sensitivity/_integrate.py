"""Choosing between the two integrators, and main-effect curves."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
from scipy.stats import qmc

from .._utils import Array, draw_seed
from ..analysis import on_codes
from ..inputs import DURATIONS, Inputs
from ..paths import Paths
from ._curves import Emulators, variances_of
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


@dataclass(frozen=True)
class Integrator:
    """The fields are `SobolGP`'s."""

    method: str
    n_base: int
    n_designs: int
    second_order: bool
    n_jobs: int | None

    def __call__(
        self,
        inputs: Inputs,
        emulators: Emulators,
        n_paths: int,
        rng: np.random.Generator,
    ) -> tuple[str, list[tuple[Indices, Indices]], list[Array]]:
        """The method; and each output's indices with their Monte Carlo errors, and its
        paths' variances in its emulator's `unit`."""
        g, second, n_jobs = len(inputs.labels), self.second_order, self.n_jobs
        zeros, sets = Indices.zeros(n_paths, g, second), sobol_sets(inputs, second)
        results = [(zeros, zeros)] * len(emulators)
        variances: list[Array] = [np.zeros(n_paths)] * len(emulators)
        if self.method != "pick-freeze":
            exact = partial(closed_variances, inputs=inputs, sets=sets, n_jobs=n_jobs)
            try:
                for t, closed in enumerate(variances_of(emulators, exact)):
                    if closed is not None:
                        results[t] = indices_from(closed, g, second), zeros
                        variances[t] = closed[:, 0]
                return "exact", results, variances
            except NotExactError:
                if self.method == "exact":
                    raise
        seeds = [draw_seed(rng) for _ in range(self.n_designs)]
        points = inputs.quantiles(qmc.Sobol(len(inputs.names), rng=0).random(2048))
        for t, emulator in enumerate(emulators):
            if emulator:
                function = on_codes(emulator.unit_paths, inputs)
                results[t] = combine(
                    pick_freeze(function, inputs, self.n_base, seeds, second, n_jobs)
                )
                variances[t] = function(points).var(axis=0)
        return "pick-freeze", results, variances


def main_effects(
    paths: Paths | None, inputs: Inputs
) -> dict[Hashable, tuple[Array, Array]]:
    """For each input, a grid and each path's E[f | x] - E[f] on it."""
    d = len(inputs.names)
    others = inputs.quantiles(qmc.Sobol(d, rng=0).random(256))
    grids = inputs.quantiles(np.tile(np.linspace(0.005, 0.995, 41)[:, None], d))
    function = on_codes(paths, inputs) if paths else None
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
