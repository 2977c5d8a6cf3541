"""Subset simulation (Au and Beck, 2001), which finds its way to a rare event."""

from collections.abc import Callable

import numpy as np

from ..._utils import Array

_PARTICLES, _KEPT = 512, 64  # at each level, and of those the next level's seeds
_MOVES = 4  # of each chain, at each level
_ACCEPTED = 0.44  # the rate that the step is steered to (Papaioannou and others, 2015)


def subset_simulation(
    margin: Callable[[Array], Array], width: int, least: float, rng: np.random.Generator
) -> tuple[Array, float]:
    """Standard normal points with a negative margin, and roughly their probability.

    If that would be less than `least`, they are those with the lowest margins.
    """
    U, probability, step = rng.standard_normal((_PARTICLES, width)), 1.0, 0.6
    margins = margin(U)
    while True:
        order = np.argsort(margins)
        count = max(_KEPT, int(np.sum(margins < 0)))
        level, seeds = margins[order[count - 1]], order[:count]
        probability *= count / _PARTICLES
        if level < 0 or probability <= least or level == margins[order[-1]]:
            return U[seeds], probability
        U, margins = (
            np.repeat(part[seeds], _PARTICLES // _KEPT, 0) for part in (U, margins)
        )
        for _ in range(_MOVES):
            # This move keeps the normal density, so only the level can refuse it.
            moved = np.sqrt(1 - step**2) * U + step * rng.standard_normal(U.shape)
            reached = margin(moved)
            kept = reached <= level
            U[kept], margins[kept] = moved[kept], reached[kept]
            step = min(step * np.exp(kept.mean() - _ACCEPTED), 1.0)
