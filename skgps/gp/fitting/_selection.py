"""Fitting several kernel families, and weighing them against each other."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..._utils import Array
from ._hyper_draws import draw_hyperparameters
from ._likelihood import HyperPosterior
from ._search import Mode, descend, search

# Laplace evidence is off by a few nats and no candidate is the truth, so the
# mixture uses flattened weights.
_TEMPERATURE = 2.0


class Candidate(NamedTuple):
    density: HyperPosterior
    mode: Mode


def fit_candidates(
    densities: Mapping[str, HyperPosterior],
    warm: Mapping[str, Array],
    n_restarts: int,
    rng: np.random.Generator,
    step: Callable[[], None],
) -> dict[str, Candidate]:
    """Find the mode of every family."""
    field = {}
    for name, own in densities.items():
        mode = (
            descend(own, warm[name]) if name in warm else search(own, n_restarts, rng)
        )
        field[name] = Candidate(own, mode)
        step()
    return field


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
            thin = int(np.clip(400 // len(candidate.mode.errors), 1, 4))
            thetas = draw_hyperparameters(
                candidate.density, candidate.mode, count, thin, rng
            )
            draws += [(name, theta) for theta in thetas]
            step()
    return draws
