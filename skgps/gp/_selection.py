"""Fitting several kernel families, and weighing them against each other."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from .._utils import Array
from ._evidence import Laplace, draw_hyperparameters
from ._likelihood import HyperPosterior

# Laplace evidence is off by a few nats and no candidate is the truth, so the
# mixture uses flattened weights.
_TEMPERATURE = 2.0
# A candidate this many nats behind after a short descent gets no more work.
_HOPELESS = 25.0


@dataclass
class Candidate:
    """A family's best hyperparameters so far."""

    density: HyperPosterior
    theta: Array
    loss: float
    laplace: Laplace | None = None

    def descend(self, start: Array, max_calls: int = 200) -> None:
        theta, loss = self.density.minimise(start, max_calls)
        if loss < self.loss:
            self.theta, self.loss = theta, loss


def fit_candidates(
    densities: Mapping[str, HyperPosterior],
    warm: Mapping[str, Array],
    n_restarts: int,
    rng: np.random.Generator,
    step: Callable[[], None],
) -> dict[str, Candidate]:
    """Find the mode of every family that stays in the race."""
    field = {
        name: Candidate(density, warm.get(name, density.first_start()), np.inf)
        for name, density in densities.items()
    }
    if len(field) > 1:
        for candidate in field.values():
            candidate.descend(candidate.theta, max_calls=40)
            step()
        field = _leaders(field)
    for name, candidate in field.items():
        candidate.descend(candidate.theta)
        step()
        for restart in range(0 if name in warm else n_restarts):
            density = candidate.density
            start = density.random_start(rng) if restart else density.wiggly_start()
            candidate.descend(start)
            step()
    return _leaders(field)


def _leaders(field: dict[str, Candidate]) -> dict[str, Candidate]:
    best = min(candidate.loss for candidate in field.values())
    n_values = sum(b.y.size for b in next(iter(field.values())).density.blocks)
    margin = _HOPELESS + 0.15 * n_values
    return {name: c for name, c in field.items() if c.loss <= best + margin}


def weigh(field: Mapping[str, Candidate]) -> dict[str, float]:
    """Give each candidate its Laplace approximation, and return the log evidence."""
    evidence = {}
    for name, candidate in field.items():
        candidate.laplace = Laplace.at(candidate.density, candidate.theta)
        evidence[name] = float(candidate.laplace.log_evidence)
    return evidence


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
            assert candidate.laplace is not None
            # With many rows the posterior is near its Gaussian, and mixes at once.
            n_rows = sum(len(block.y) for block in candidate.density.blocks)
            thin = int(np.clip(400 // n_rows, 1, 4))
            thetas = draw_hyperparameters(
                candidate.density, candidate.laplace, count, thin, rng
            )
            draws += [(name, theta) for theta in thetas]
            step()
    return draws
