"""Fitting several kernel families, and weighing them against each other."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
from scipy.special import softmax

from ..._utils import Array
from ._laplace import Laplace, draw_hyperparameters
from ._likelihood import HyperPosterior

# Laplace evidence is off by a few nats and no candidate is the truth, so the
# mixture uses flattened weights.
_TEMPERATURE = 2.0
# A candidate this many nats behind gets no more work.
_HOPELESS = 40.0
_SCOUT_ROWS, _MANY_ROWS = 160, 1000


class Candidate:
    """A family's best hyperparameters so far."""

    def __init__(self, density: HyperPosterior, step: Callable[[], None]) -> None:
        self.density, self._step = density, step
        self.theta, self.loss = density.prior.mean, np.inf

    def descend(self, start: Array, max_calls: int, tolerance: float = 1e-3) -> None:
        theta, loss = self.density.minimise(start, max_calls, tolerance)
        if loss < self.loss:
            self.theta, self.loss = theta, loss
        self._step()

    @cached_property
    def laplace(self) -> Laplace:
        """The Gaussian at the mode. Read it only after the last descent."""
        return Laplace.at(self.density, self.theta)


def fit_candidates(
    densities: Mapping[str, HyperPosterior],
    warm: Mapping[str, Array],
    n_restarts: int,
    rng: np.random.Generator,
    step: Callable[[], None],
) -> dict[str, Candidate]:
    """Find the mode of every family that stays in the race."""
    field = {name: Candidate(density, step) for name, density in densities.items()}
    n_rows = next(iter(densities.values())).n_rows
    racing = len(field) > 1
    scouting = racing and not warm and n_rows > 1.5 * _SCOUT_ROWS
    if scouting:
        # Explore on a subset, where it is cheap; all rows then judge the finds.
        rows = rng.permutation(len(next(iter(densities.values())).blocks[0].y))
        scouts = {
            name: Candidate(
                density.on_rows(rows[: max(_SCOUT_ROWS, n_rows // 6)]), step
            )
            for name, density in densities.items()
        }
        _explore(scouts, n_restarts, rng)
        warm = {name: scout.theta for name, scout in scouts.items()}
    for name in warm:
        field[name].descend(warm[name], 15 if racing else 200)
    _explore({k: c for k, c in field.items() if k not in warm}, n_restarts, rng)
    if racing:
        # With many rows each step is dear, and a tenth of a nat changes nothing.
        large = n_rows > _MANY_ROWS
        for candidate in _leaders(
            field, _HOPELESS + 0.1 * n_rows * (not large)
        ).values():
            candidate.descend(candidate.theta, 100, 0.1 if large else 1e-3)
    if scouting and n_restarts:  # The subset may have been too sparse for fast waves.
        best = min(field.values(), key=lambda candidate: candidate.loss)
        best.descend(
            best.density.wiggly_start(), 30, 0.1 if n_rows > _MANY_ROWS else 1e-3
        )
    return _leaders(field, _HOPELESS)


def _explore(
    field: dict[str, Candidate], n_restarts: int, rng: np.random.Generator
) -> None:
    calls = 60 if len(field) > 1 else 200
    # Telling modes apart needs few digits. A lone family is polished below.
    tolerance = 1e-3 if len(field) > 1 else 0.05
    for candidate in field.values():
        density = candidate.density
        candidate.descend(density.first_start(), calls, tolerance)
        for restart in range(n_restarts):
            start = density.random_start(rng) if restart else density.wiggly_start()
            candidate.descend(start, calls, tolerance)
        if len(field) == 1:
            candidate.descend(candidate.theta, calls)
    # What one family found about the inputs is a good start for the others.
    for leader in sorted(field.values(), key=lambda candidate: candidate.loss)[:1]:
        for candidate in field.values():
            if candidate.loss > leader.loss + 2:
                candidate.descend(_borrow(candidate.density, leader), calls)


def _borrow(density: HyperPosterior, leader: Candidate) -> Array:
    """A start with the leader's length scales and noise."""
    if type(density.family) is type(leader.density.family):
        return leader.theta
    start, d = density.first_start(), density.blocks[0].pairs.X.shape[1]
    scales = leader.theta[leader.density.prior.is_scale].reshape(-1, d).min(axis=0)
    own = density.prior.is_scale
    start[own] = np.resize(scales - 0.5, own.sum())
    if density.learns_noise:
        start[-1] = max(leader.theta[-1], np.log(1e-4))
    return start


def _leaders(field: dict[str, Candidate], margin: float) -> dict[str, Candidate]:
    best = min(candidate.loss for candidate in field.values())
    return {name: c for name, c in field.items() if c.loss <= best + margin}


def draw_models(
    field: Mapping[str, Candidate],
    evidence: Mapping[str, float],
    n_draws: int,
    rng: np.random.Generator,
    step: Callable[[], None],
) -> list[tuple[str, Array]]:
    """Draw (family, hyperparameters) from their joint posterior."""
    weights = softmax(np.array([evidence[name] for name in field]) / _TEMPERATURE)
    ticks = (np.arange(n_draws) + rng.random()) / n_draws
    counts = np.bincount(np.searchsorted(np.cumsum(weights)[:-1], ticks))
    draws = []
    for (name, candidate), count in zip(field.items(), counts):
        if count:
            # With many rows the posterior is near its Gaussian, and mixes at once.
            thin = int(np.clip(400 // candidate.density.n_rows, 1, 4))
            thetas = draw_hyperparameters(
                candidate.density, candidate.laplace, count, thin, rng
            )
            draws += [(name, theta) for theta in thetas]
            step()
    return draws
