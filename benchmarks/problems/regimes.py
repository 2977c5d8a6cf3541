"""Noisy, mixed and wide problems. Each has a least value of 0, off the centre.

Every regime was split into a development and a held-out half before any tuning.
"""

from dataclasses import replace

import numpy as np
from scipy.stats import ortho_group

from benchmarks.peers.optimizers import from_unit

from . import optimization as smooth
from .optimization import Task, moved, wells


def spread(task: Task) -> float:
    """The function's standard deviation over its space."""
    unit = np.random.default_rng(0).random((500, len(task.dimensions)))
    return float(np.std([task.function(from_unit(task.dimensions, u)) for u in unit]))


def noisy(task: Task, level: float, degrees: float = np.inf) -> Task:
    return replace(
        task, noise=level * spread(task), degrees=degrees, n_initial=10, n_more=60
    )


def ripples(z):
    """Many narrow wells in a shallow bowl."""
    return 0.08 * z @ z + 1 - np.prod(np.cos(1.2 * z) ** 2)


def plateau(z):
    return 1 - np.exp(-np.geomspace(0.03, 0.25, len(z)) @ z**2)


def banana(z):
    return np.log1p(z[0] ** 2 + 4 * np.sum((z[1:] - 0.4 * z[:-1] ** 2) ** 2))


def bowl(z):
    return np.geomspace(1, 8, len(z)) @ z**2


def cone(z):
    return np.sqrt(bowl(z))


def interacting(rng, shape, n_real, n_integer, levels, shift=1.5, turn=0.0) -> Task:
    """`shape`, moved, stretched and lifted by each category and by their pairs."""
    d = n_real + n_integer
    best = [rng.integers(n) for n in levels]
    centre = np.r_[rng.uniform(-3, 3, n_real), rng.integers(-4, 5, n_integer)]
    R = ortho_group.rvs(d, random_state=rng)
    moves = [shift * rng.standard_normal((n, d)) / len(levels) ** 0.5 for n in levels]
    stretches = [turn * rng.standard_normal((n, d)) for n in levels]
    floors = [
        rng.uniform(0.2, 1.0, n) * (np.arange(n) != b) for n, b in zip(levels, best)
    ]
    pairs = [rng.uniform(0, 0.8, (a, b)) for a, b in zip(levels, levels[1:])]
    for k, pair in enumerate(pairs):
        pair[best[k], best[k + 1]] = 0.0

    def function(x):
        c = [int(label[1:]) for label in x[d:]]
        z = (
            np.array(x[:d])
            - centre
            - sum(m[k] - m[b] for m, k, b in zip(moves, c, best))
        )
        z = R @ z * np.exp(sum(s[k] for s, k in zip(stretches, c)))
        floor = sum(f[k] for f, k in zip(floors, c))
        return shape(z) + floor + sum(p[a, b] for p, a, b in zip(pairs, c, c[1:]))

    categories = [[f"c{k}" for k in range(n)] for n in levels]
    dimensions = [(-5.0, 5.0)] * n_real + [(-6, 6)] * n_integer + categories
    return Task(function, dimensions, n_more=60)


def wide(rng, shape, d, active, width=5.0, rotate=False) -> Task:
    """`shape` in `active` of d inputs."""
    inner, used = moved(shape, active, rng, width, rotate), rng.permutation(d)[:active]
    return Task(
        lambda x: inner.function(np.array(x)[used]),
        [(-width, width)] * d,
        n_initial=20,
        n_more=80,
    )


def _branin(r):
    return Task(smooth.branin, [(-5.0, 10.0), (0.0, 15.0)])


def _hartmann(r):
    return Task(smooth.hartmann, [(0.0, 1.0)] * 6)


def _soft(z):
    return np.log1p(bowl(z) / 4) + 0.01 * bowl(z)


DEVELOPMENT = {
    "noisy": {
        "Branin": lambda r: noisy(_branin(r), 0.2),
        "Ripples 2": lambda r: noisy(moved(ripples, 2, r), 0.3),
        "Wells 3": lambda r: noisy(wells(3, 10, r, 0.15), 0.3),
        "Bowl 4, heavy tails": lambda r: noisy(
            moved(bowl, 4, r, rotate=True), 0.2, 2.5
        ),
        "Hartmann 6": lambda r: noisy(_hartmann(r), 0.4),
        "Plateau 8": lambda r: noisy(moved(plateau, 8, r, 3.0, True), 0.15),
    },
    "mixed": {
        "Bowl 2+2+3": lambda r: interacting(r, _soft, 2, 2, (3, 4, 3)),
        "Valley 2+2+3": lambda r: interacting(r, banana, 2, 2, (3, 3, 4), 1.0),
        "Quadratic 3+1+2": lambda r: interacting(
            r, lambda z: bowl(z) / 30, 3, 1, (5, 4), 1.0, 0.2
        ),
        "Plateau 2+1+2": lambda r: interacting(
            r, lambda z: 3 * plateau(z), 2, 1, (4, 4), 1.0
        ),
        "Cone 3+0+1": lambda r: interacting(r, lambda z: cone(z) / 4, 3, 0, (8,)),
        "Mixed 8": lambda r: replace(smooth.mixed(r, 3, 4), n_more=60),
    },
    "wide": {
        "Bowl 30 of 30": lambda r: wide(r, bowl, 30, 30),
        "Valley 5 of 50": lambda r: wide(r, banana, 50, 5),
        "Levy 8 of 80": lambda r: wide(r, smooth.levy, 80, 8, 10.0),
    },
}
HELD_OUT = {
    "noisy": {
        "Valley 2": lambda r: noisy(moved(banana, 2, r, 3.0, True), 0.5),
        "Wells 2": lambda r: noisy(wells(2, 14, r, 0.08), 0.2),
        "Ackley 3": lambda r: noisy(moved(smooth.ackley, 3, r, 5.0), 0.3),
        "Plateau 4, heavy tails": lambda r: noisy(
            moved(plateau, 4, r, 4.0, True), 0.25, 3.0
        ),
        "Styblinski-Tang 5": lambda r: noisy(
            Task(smooth.styblinski_tang, [(-5.0, 5.0)] * 5), 0.1
        ),
        "Cone 7": lambda r: noisy(moved(cone, 7, r, rotate=True), 0.3),
    },
    "mixed": {
        "Bowl 3+1+3": lambda r: interacting(r, _soft, 3, 1, (4, 2, 5), 1.0, 0.15),
        "Valley 3+0+2": lambda r: interacting(r, banana, 3, 0, (4, 5)),
        "Rosenbrock 2+1+2": lambda r: interacting(
            r, lambda z: np.log1p(smooth.rosenbrock(z / 3)) / 2, 2, 1, (3, 5), 1.0
        ),
        "Powers 2+2+3": lambda r: interacting(
            r, lambda z: smooth.different_powers(z / 2) / 2, 2, 2, (3, 3, 3), 0.7
        ),
        "Levy 2+1+1": lambda r: interacting(r, smooth.levy, 2, 1, (6,), 1.5, 0.2),
        "Quadratic 4+2+4": lambda r: interacting(
            r, lambda z: bowl(z) / 50, 4, 2, (2, 3, 3, 4), 0.7
        ),
    },
    "wide": {
        "Cone 40 of 40": lambda r: wide(r, cone, 40, 40, rotate=True),
        "Powers 6 of 30": lambda r: wide(
            r, smooth.different_powers, 30, 6, rotate=True
        ),
        "Ackley 10 of 60": lambda r: wide(r, smooth.ackley, 60, 10, 8.0),
        "Rosenbrock 4 of 100": lambda r: wide(r, smooth.rosenbrock, 100, 4, 2.0),
        "Bowl 100 of 100": lambda r: wide(r, bowl, 100, 100),
    },
}
# Tables by name. Each half has grids, categories and mixtures.
REAL = {
    "development": [
        "band_gap",
        "crossed_barrel",
        "direct_arylation",
        "hpo_lda",
        "p3ht",
    ],
    "held_out": ["catalysts", "dye_lasers", "fullerenes", "lnp3", "snar", "stability"],
}
