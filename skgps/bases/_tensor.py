"""What the deterministic bases share: tensor products that know where they hold."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import qmc

from .._utils import Array, check_between
from ._interface import BasisRequest, SeparableFeatures


class Axis(Protocol):
    """Functions of one input. Both tables have shape (len(x), n_functions)."""

    def values(self, x: Array) -> Array: ...
    def slopes(self, x: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class TensorFeatures(SeparableFeatures):
    """Chosen products of one-input functions.

    Truncation and boundaries both drain the variance, which should be 1. Points where
    more than `tolerance` is missing are refused.
    """

    axes: dict[int, Axis]
    index: Array  # (n_features, n_axes): each feature's function on each axis
    amplitudes: Array
    owner: str  # the basis's name, for errors
    tolerance: float | None = None

    def __len__(self) -> int:
        return len(self.index)

    def _pick(self, j: int, table: Array) -> Array:
        k = list(self.axes).index(j)
        return table[:, self.index[:, k]] * (self.amplitudes if k == 0 else 1.0)

    def along(self, j: int, x: Array) -> Array:
        if j not in self.axes:
            return np.ones((len(x), len(self)))
        return self._pick(j, self.axes[j].values(x))

    def slope_along(self, j: int, x: Array) -> Array:
        if j not in self.axes:
            return np.zeros((len(x), len(self)))
        return self._pick(j, self.axes[j].slopes(x))

    def __call__(self, X: Array) -> Array:
        values = super().derivative(X, -1)
        if self.tolerance is not None:
            lost = ~(_missing(values) <= self.tolerance)
            if lost.any():
                raise ValueError(
                    f"The point {X[lost][0].tolist()} is outside the domain in which "
                    f"this basis holds. Pass basis={self.owner}(bounds=...) with "
                    "bounds that cover it, or use basis='auto', which holds everywhere."
                )
        return values

    def derivative(self, X: Array, j: int) -> Array:
        if j == 0:
            self(X)  # Checks the domain, once for each gradient.
        return super().derivative(X, j)


def _missing(values: Array) -> Array:
    return np.abs(1 - np.einsum("ij,ij->i", values, values))


def cheapest(costs: Sequence[Array], count: int) -> Array:
    """The `count` index tuples of least total cost, as rows."""
    totals, index = np.zeros(1), np.zeros((1, 0), dtype=int)
    for cost in costs:
        order = np.argsort(cost, kind="stable")
        # Pair (i, k) of two sorted lists is beaten by (i + 1)(k + 1) - 1 others.
        lengths = np.minimum(count // np.arange(1, len(totals) + 1), len(cost))
        rows = np.repeat(np.arange(len(totals)), lengths)
        terms = order[
            np.arange(len(rows)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        ]
        sums = totals[rows] + cost[terms]
        kept = np.argsort(sums, kind="stable")[:count]
        totals, index = sums[kept], np.column_stack([index[rows[kept]], terms[kept]])
    return index


def region(bounds: ArrayLike | None, request: BasisRequest) -> tuple[Array, Array]:
    """Where paths must hold: the data, and `bounds` or else a tenth more each way."""
    if request.kernel.categorical:
        raise ValueError(
            "The Hilbert and orthonormal bases need numeric inputs, and the columns at "
            f"{request.kernel.categorical} are categories. Leave basis='auto'."
        )
    X = request.X
    low, high = X.min(axis=0), X.max(axis=0)
    if bounds is None:
        return low - 0.1 * (high - low), high + 0.1 * (high - low)
    box = np.asarray(bounds, dtype=float)
    shaped = box.shape in ((2,), (X.shape[1], 2))
    if not shaped or not np.isfinite(box).all() or np.any(box[..., 0] >= box[..., 1]):
        raise ValueError(
            "bounds must be a finite pair (low, high), or one for each of the "
            f"{X.shape[1]} inputs; got {bounds!r}."
        )
    return np.minimum(low, box[..., 0]), np.maximum(high, box[..., 1])


def best_of(
    options: Iterable[TensorFeatures],
    request: BasisRequest,
    box: tuple[Array, Array],
    tolerance: float | None,
) -> TensorFeatures:
    """The option that holds best in the box; the later one if rounding decides."""
    (low, high), X = box, request.X
    unit = qmc.Sobol(len(low), scramble=False).random(16)
    probes = np.vstack([low + unit * (high - low), high, X[:: -(-len(X) // 16)]])
    error, _, best = min(
        (max(float(_missing(option(probes)).max()), 1e-13), -k, option)
        for k, option in enumerate(options)
    )
    if tolerance is not None and not error <= check_between(tolerance, "tolerance", 0):
        raise ValueError(
            f"n_basis={request.n_basis} is too few terms for {best.owner} in "
            f"{len(best.axes)} input dimension(s) at these length scales: it misses "
            f"{error:.0%} of the kernel's variance, and the tolerance is "
            f"{tolerance:.0%}. Raise n_basis, or use basis='auto', which works in any "
            "dimension."
        )
    return replace(best, tolerance=tolerance)
