"""The inputs' joint distribution, in terms of standard normal scores."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special, stats
from scipy.interpolate import PchipInterpolator

from ..._utils import Array
from ...inputs import Continuous, Discrete, Inputs, Levels

REACH = 8.0  # The largest score. Beyond it, 1 - p is lost in rounding.
LEAST = float(special.ndtr(-REACH))
# scipy takes long over a quantile, so they are tabulated: from so many exact ones, at
# so many scores. That is right to about a millionth of the spread.
_NODES, _SCORES = np.linspace(-REACH, REACH, 641), np.linspace(-REACH, REACH, 8193)
_FEW_VALUES = 12  # So few numbers may be labels, and need not lie on a smooth curve.
_ROWS = 10_000  # of a sample, among which a first design is chosen


def _tabulated(marginal: Continuous) -> Array:
    with np.errstate(all="ignore"):
        values = marginal.at_scores(_NODES)
        known = np.isfinite(values)
        scores = _SCORES.clip(*_NODES[known][[0, -1]])
        return PchipInterpolator(_NODES[known], values[known])(scores)


def _edges(marginal: Discrete) -> Array:
    """The scores at which one value gives way to the next."""
    below, above = marginal.masses.cumsum()[:-1], marginal.masses[::-1].cumsum()[-2::-1]
    return np.where(below < above, special.ndtri(below), -special.ndtri(above))


@dataclass(frozen=True, eq=False)
class Distribution:
    """Marginals that a Gaussian copula joins; or with `rows`, a sample."""

    inputs: Inputs
    correlation: Array
    rows: Array | None = None

    @property
    def width(self) -> int:
        return len(self.correlation)

    @cached_property
    def _root(self) -> Array:
        return np.linalg.cholesky(self.correlation)

    @cached_property
    def _tables(self) -> list[Array]:
        return [
            _tabulated(m) if isinstance(m, Continuous) else _edges(m)
            for m in self.inputs.marginals
        ]

    def points(self, U: Array) -> Array:
        """The coded inputs at independent scores. Further columns pass as they are."""
        X = self.at_scores(U[:, : self.width] @ self._root.T)
        return np.hstack([X, U[:, self.width :]])

    def at_scores(self, Z: Array) -> Array:
        """The coded inputs that have these scores of their own."""
        scores = np.clip(Z.T, -REACH, REACH, order="C")
        places = (scores + REACH) * ((len(_SCORES) - 1) / (2 * REACH))
        cells = np.minimum(places.astype(int), len(_SCORES) - 2)
        X = np.empty(Z.shape)
        for j, (marginal, table) in enumerate(zip(self.inputs.marginals, self._tables)):
            if isinstance(marginal, Continuous):
                low, high = table[cells[j]], table[cells[j] + 1]
                X[:, j] = low + (places[j] - cells[j]) * (high - low)
            else:
                X[:, j] = marginal.values[np.searchsorted(table, scores[j])]
        return X

    def scores(self, X: Array) -> Array:
        """Each input's own score, by which distances between points are measured."""
        columns = []
        for x, marginal, table in zip(X.T, self.inputs.marginals, self._tables):
            if isinstance(marginal, Continuous):
                columns.append(np.interp(x, table, _SCORES))
            else:
                middles = special.ndtri(marginal.masses.cumsum() - marginal.masses / 2)
                columns.append(
                    np.interp(x, marginal.values, middles.clip(-REACH, REACH))
                )
        return np.column_stack(columns)

    def unseen(
        self, X: Array, probability: float = 0.0
    ) -> list[tuple[int, float, float]]:
        """The levels that these points lack: each one's column, code and mass.

        Those are left out that could not change this probability by a hundredth.
        """
        least = max(probability / 100, LEAST)
        return [
            (j, value, mass)
            for j, marginal in enumerate(self.inputs.marginals)
            if isinstance(marginal, Discrete)
            and (isinstance(marginal, Levels) or len(marginal.values) <= _FEW_VALUES)
            for value, mass in zip(marginal.values.tolist(), marginal.masses.tolist())
            if mass > least and value not in X[:, j]
        ]

    def hypercube(self, count: int, spread: float, rng: np.random.Generator) -> Array:
        """A Latin hypercube whose scores are widened. A sample has only its rows."""
        if self.rows is not None:
            return rng.permutation(self.rows)[: _ROWS + count]
        design = stats.qmc.LatinHypercube(self.width, scramble=False, rng=rng)
        return self.points(spread * special.ndtri(design.random(count)))

    def at_radius(self, radius: float, count: int, rng: np.random.Generator) -> Array:
        """Points in all directions, this far out. A sample has only its own rows."""
        if self.rows is not None:
            return rng.permutation(self.rows)[:count]
        U = rng.standard_normal((count, self.width))
        return self.points(radius * U / np.linalg.norm(U, axis=1, keepdims=True))
