"""Truths that a smooth stationary model finds hard. Each half has one of each kind."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Truth:
    """A function on the unit cube, and how its rows are laid out."""

    function: Callable[..., np.ndarray]
    n_inputs: int
    n_rows: int
    layout: str = "random"  # or "series", "copied" or "replicated"
    reach: float = 1.0  # test points lie up to here in the first input

    def __call__(self, U: np.ndarray) -> np.ndarray:
        return 1.0 * self.function(*U.T)


def _resonance(r, zeta):
    return 1 / np.hypot(1 - r**2, 2 * zeta * r)


DEVELOPMENT = {
    "step": Truth(lambda a, b, c: 2 * (a > 0.6) + b + 0.3 * c, 3, 120),
    "hinge": Truth(lambda a, b, c, d: 80 * np.maximum(a + b + c - 2.2, 0), 4, 150),
    "resonance": Truth(lambda a, b, c: _resonance((0.4 + a) / (0.6 + b), 0.04), 3, 150),
    "rare corner": Truth(lambda a, b, c: a + 3 * ((b > 0.8) & (c > 0.8)), 3, 120),
    "pass in a disc": Truth(lambda a, b, c: np.hypot(a - 0.4, b - 0.5) < 0.3, 3, 150),
    "clipped yield": Truth(
        lambda a, b, c, d: np.clip(150 * a * b + 40 * np.sin(3 * c) - 50, 0, 100),
        4,
        120,
    ),
    "log-normal": Truth(lambda a, b, c, d: np.exp(3 * a + 2 * b * c - 2 * d), 4, 100),
    "daily cycle": Truth(
        lambda t: np.sin(50 * np.pi * t) + np.sin(2.5 * t), 1, 400, "series"
    ),
    "rising line": Truth(
        lambda t: 5 + 40 * t + 2 * np.sin(27 * t), 1, 80, "series", 1.5
    ),
    "copied rows": Truth(lambda a, b: np.sin(5 * a) + b**2, 2, 60, "copied"),
    "replicates": Truth(lambda a, b, c: np.sin(6 * a) + b * c, 3, 120, "replicated"),
}
HELD_OUT = {
    "oblique step": Truth(
        lambda a, b, c, d: np.where(a + 0.7 * b > 1, 3 - c, np.sin(2 * a)), 4, 140
    ),
    "two hinges": Truth(
        lambda a, b, c: b + 20 * np.maximum(a - 0.85, 0) + 9 * np.maximum(0.1 - c, 0),
        3,
        100,
    ),
    "curved ridge": Truth(
        lambda a, b: 0.5 * a + 1 / (1 + ((b - 0.2 - 0.6 * a**2) / 0.03) ** 2), 2, 160
    ),
    "runaway": Truth(
        lambda a, b, c, d, e: np.cos(2 * c) + d - 6 * (a * b > 0.68), 5, 200
    ),
    "rare failure": Truth(lambda a, b, c, d: a + b**2 + 0.5 * c > 1.8, 4, 160),
    "mostly zero": Truth(
        lambda a, b, c: np.maximum(np.sin(4 * a) * np.cos(3 * b) + 0.3 * c - 0.4, 0),
        3,
        130,
    ),
    "heavy tail": Truth(lambda a, b, c: (1 + c) / (0.03 + a * b), 3, 110),
    "ripples": Truth(lambda a, b: np.sin(45 * a) * (0.5 + b) + 2 * b, 2, 300),
    "falling curve": Truth(
        lambda t, b: 10 - 12 * t - 5 * t**2 + np.cos(14 * t) + 2 * b, 2, 100, reach=1.4
    ),
    "pasted twice": Truth(
        lambda a, b, c: a * np.exp(b) - np.cos(4 * c), 3, 75, "copied"
    ),
    "repeated runs": Truth(lambda a, b: np.tanh(6 * (a - b)) + a, 2, 100, "replicated"),
}
