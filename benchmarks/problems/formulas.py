"""Problems whose objective is a formula of outputs, split in two before any tuning.

A formula uses only what NumPy's and PyTorch's arrays share. Inputs lie in the unit
cube, and a seed moves the target or the optimum.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from .tables import REGRESSIONS


@dataclass(frozen=True)
class Task:
    width: int
    measure: Callable  # from rows of inputs to rows of outputs
    formula: Callable  # of lists of the outputs' arrays and the inputs' arrays
    noise: float = 0.0  # of each output's spread
    least: float | None = None  # if it is known
    rows: np.ndarray | None = None  # a pool
    n_initial: int = 10
    n_more: int = 20

    def true(self, X: np.ndarray) -> np.ndarray:
        return self.formula(list(self.measure(X).T), list(X.T))

    @cached_property
    def cloud(self) -> np.ndarray:
        return (
            qmc.Sobol(self.width, rng=0).random(512) if self.rows is None else self.rows
        )

    def regret(self, x) -> float:
        """As a share of the median point's."""
        least = self.least
        if least is None:
            least = optimize.differential_evolution(
                lambda X: self.true(np.reshape(X.T, (-1, self.width))),
                [(0, 1)] * self.width,
                popsize=40,
                tol=1e-10,
                rng=0,
                vectorized=True,
                updating="deferred",
                polish=False,
            ).fun
        typical = np.median(self.true(self.cloud))
        return float((self.true(np.array([x]))[0] - least) / (typical - least))


def matching(measure, width, rng, noise=0.0, power=2, **options) -> Task:
    """The outputs of a hidden point, in units of their spreads."""
    target = measure(rng.uniform(0.15, 0.85, (1, width)))[0].tolist()
    spreads = measure(qmc.Sobol(width, rng=0).random(512)).std(axis=0)
    # A curve's points share one unit.
    units = spreads if len(spreads) < 10 else np.full(len(spreads), spreads.mean())

    def formula(y, x):
        terms = zip(y, target, units.tolist())
        return sum(abs((own - aim) / unit) ** power for own, aim, unit in terms)

    return Task(width, measure, formula, noise, 0.0, **options)


def smooth(width: int, count: int, rng, frequency: float = 1.5) -> Callable:
    """Random smooth outputs, with a mean of about 0 and a spread of about 1."""
    W, phases = rng.normal(0, frequency, (width, 12)), rng.uniform(0, 2 * np.pi, 12)
    mix = rng.standard_normal((12, count))

    def raw(X):
        return np.cos(X @ W + phases) @ mix

    cloud = raw(qmc.Sobol(width, rng=0).random(512))
    return lambda X: (raw(X) - cloud.mean(axis=0)) / cloud.std(axis=0)


def ringing(count: int) -> Callable:
    t = np.linspace(0.1, 4, count)

    def measure(X):
        size, decay, rate, level = X.T[:, :, None]
        return (1 + size) * np.exp(-(0.2 + decay) * t) * np.cos(
            (1 + 2 * rate) * t
        ) + level

    return measure


def plasma(count: int) -> Callable:
    """A drug's concentration, with first-order absorption and elimination."""
    t = np.geomspace(0.25, 24, count)

    def measure(X):
        ka, ke, volume = (np.array([0.8, 0.05, 20]) * np.array([4, 6, 3]) ** X).T[
            :, :, None
        ]
        return 100 * ka / (volume * (ka - ke)) * (np.exp(-ke * t) - np.exp(-ka * t))

    return measure


def spill(X):
    """The pollutant of Bliznyuk and others (2008), at three places and four times."""
    low, high = np.array([7, 0.02, 0.01, 30.01]), np.array([13, 0.12, 3, 30.295])
    M, D, L, tau = (low + (high - low) * X).T[:, :, None]
    s, t = np.repeat([0, 1, 2.5], 4), np.tile([15, 30, 45, 60], 3)
    late = np.maximum(t - tau, 1e-9)
    first = M / np.sqrt(4 * np.pi * D * t) * np.exp(-(s**2) / (4 * D * t))
    second = (
        M / np.sqrt(4 * np.pi * D * late) * np.exp(-((s - L) ** 2) / (4 * D * late))
    )
    return first + (t > tau) * second


def ratio(width, rng, noise=0.0) -> Task:
    """A selectivity: the wanted product over the unwanted ones."""
    raw = smooth(width, 3, rng, 2.0)
    return Task(
        width, lambda X: np.exp(0.5 * raw(X)), lambda y, x: -y[0] / (y[1] + y[2]), noise
    )


def desirability(width, rng, noise=0.0) -> Task:
    """Derringer's product: one output high, one low, and one near a target."""

    def formula(y, x):
        high, low = ((y[0] + 1) / 4).clip(0, 1), ((1.5 - y[1]) / 4).clip(0, 1)
        return -high * low * (1 - abs(y[2] - 0.3) / 2).clip(0, 1)

    return Task(width, smooth(width, 3, rng), formula, noise)


def profit(width, rng, noise=0.0) -> Task:
    """The settings' prices, less the yield's worth, plus a fine for an impurity."""
    prices = rng.uniform(0.5, 2, width).tolist()

    def formula(y, x):
        cost = sum(price * own**2 for price, own in zip(prices, x))
        return cost - y[0] + 3 * (y[1] + 0.5).clip(0, 100) ** 2

    return Task(width, smooth(width, 2, rng, 2.0), formula, noise)


def colours(rng) -> Task:
    """The colour of one well of a real plate, with a budget of ten wells."""
    table = REGRESSIONS["colour_ph"]
    X, Y = (
        table.X[["Indicator", "percent_acid"]],
        table.rows[["L", "A", "B"]].to_numpy(),
    )
    rows = ((X - X.min()) / (X.max() - X.min())).to_numpy()
    target = Y[rng.integers(len(Y))].tolist()

    def measure(X):
        return Y[np.abs(X[:, None] - rows).sum(axis=2).argmin(axis=1)]

    def formula(y, x):
        return sum((own - aim) ** 2 for own, aim in zip(y, target))

    return Task(2, measure, formula, 0.0, 0.0, rows, 4, 6)


# The first four of each half have no noise.
DEVELOPMENT = {
    "target, 4 outputs": lambda r: matching(smooth(3, 4, r), 3, r),
    "ringing, 24 points": lambda r: matching(ringing(24), 4, r),
    "ratio, 3 inputs": lambda r: ratio(3, r),
    "desirability, 4 inputs": lambda r: desirability(4, r),
    "target, 5 outputs, noisy": lambda r: matching(smooth(4, 5, r), 4, r, 0.1),
    "ringing, 12 points, noisy": lambda r: matching(ringing(12), 4, r, 0.05),
    "ratio, 4 inputs, noisy": lambda r: ratio(4, r, 0.1),
    "profit, 3 inputs, noisy": lambda r: profit(3, r, 0.1),
}
HELD_OUT = {
    "target, 6 outputs": lambda r: matching(smooth(5, 6, r), 5, r),
    "spill, 12 points": lambda r: matching(spill, 4, r),
    "ratio, 4 inputs": lambda r: ratio(4, r),
    "profit, 4 inputs": lambda r: profit(4, r),
    "target, 3 outputs, noisy": lambda r: matching(smooth(3, 3, r), 3, r, 0.1, power=1),
    "plasma, 24 points, noisy": lambda r: matching(plasma(24), 3, r, 0.1),
    "desirability, 3 inputs, noisy": lambda r: desirability(3, r, 0.1),
    "colours, measured": colours,
}
