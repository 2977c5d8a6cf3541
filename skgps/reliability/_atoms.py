"""Atoms: single values that an output takes often, as counts and plateaus are.

Smooth paths scatter about such a value, so with a limit on it they would count half of
its probability as failure. A likelihood for such values knows better, but a model may
have none: it may be the user's, tie sources together, or have only a few runs.
"""

from dataclasses import dataclass

import numpy as np

from .._utils import Array
from ..gp import FEWEST_ROWS
from ..inputs import Continuous, Inputs, Levels
from ._limits import Limit

UNBOUNDED = (-np.inf, np.inf)


@dataclass(frozen=True)
class Atoms:
    """What the target's runs show of one output. By default, it has no atoms."""

    y: Array
    step: float = 0.0  # between the values of a count; 0 for any other output
    plateaus: tuple[float, float] = UNBOUNDED  # the floor and the ceiling

    @classmethod
    def of(cls, X: Array, y: Array, inputs: Inputs) -> "Atoms":
        rows = np.unique(X, return_index=True, axis=0)[1]  # A replicate is no tie.
        X, y = X[rows], y[rows]
        if len(y) < FEWEST_ROWS or any(map(_on_a_grid, _continuous(X, inputs))):
            return cls(y)
        return cls(y, _step(X, y, inputs), _plateaus(X, y))

    def avoided_by(self, limit: Limit) -> Limit:
        """The limit halfway between two counts, or from a plateau to the next value."""
        y, step = self.y, self.step
        if step:
            origin = y[0] % step
            edge = np.ceil(limit.side * (limit.value - origin) / step) - 0.5
            return limit.moved_to(origin + limit.side * edge * step)
        fails = limit.margin(y) < 0
        if fails.all() or not fails.any():
            return limit
        sides = [a[np.abs(a - limit.value).argmin()] for a in (y[fails], y[~fails])]
        nearest = min(sides, key=lambda value: abs(value - limit.value))
        return limit.moved_to(np.mean(sides)) if nearest in self.plateaus else limit


def _continuous(X: Array, inputs: Inputs) -> list[Array]:
    """The columns of continuous inputs. A sample of one is a table of fractions."""
    return [
        x
        for x, marginal in zip(X.T, inputs.marginals)
        if isinstance(marginal, Continuous) or np.sum(marginal.values % 1 > 0) > len(X)
    ]


def _on_a_grid(x: Array) -> bool:
    """Such runs give ties and whole numbers to a smooth output, too."""
    return len(np.unique(x)) <= len(x) / 2 or not (x % 1).any()


def _step(X: Array, y: Array, inputs: Inputs) -> float:
    """An output's steps are its own only if they are not those of an input's runs."""
    gaps = [np.diff(np.unique(x)) for x in _continuous(X, inputs)]
    swept = any(np.allclose(gap, gap[0], atol=0) for gap in gaps)
    tied = np.unique(y, return_counts=True)[1].max() >= FEWEST_ROWS
    # Every float beyond 2**53 is whole, whatever it measures.
    if (y % 1).any() or np.abs(y).max() >= 2**53 or (swept and not tied):
        return 0.0
    skipped = any(
        np.gcd.reduce(np.diff(np.searchsorted(marginal.values, x))) > 1
        for x, marginal in zip(X.T, inputs.marginals)
        if not isinstance(marginal, Continuous | Levels)
    )
    if skipped:
        return 1.0
    return float(max(np.gcd.reduce(np.diff(y).astype(np.int64)), 1))


def _plateaus(X: Array, y: Array) -> tuple[float, float]:
    """The floor and the ceiling at which an output is cut off; else infinities."""
    values, counts = np.unique(y, return_counts=True)
    tied = counts >= FEWEST_ROWS
    if tied[1:-1].any():  # Ties in between show rounding.
        return UNBOUNDED
    floor, ceiling = (
        values[k] if tied[k] and not _is_a_level(X, y == values[k]) else UNBOUNDED[k]
        for k in (0, -1)
    )
    return floor, ceiling


def _is_a_level(X: Array, rows: Array) -> bool:
    """Whether these are just the runs at one value of an input, which explains ties."""
    return any(np.array_equal(x == x[rows][0], rows) for x in X.T)
