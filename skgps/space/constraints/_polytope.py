"""The points that meet linear constraints: finding them, and getting back to them."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from ..._utils import Array
from ...inputs import Categories, Dimension, Numeric, Steps, brief
from ._linear import Linear

_TOLERANCE = 2e-10  # by which a point may miss a constraint
_CLOUD = 512  # points that are kept as an even sample
_MOST_BINARIES = 2000
_EACH_WAY = np.array([-1, 1])


class NoPointError(ValueError):
    """No point was found that satisfies the constraints."""


class Program(NamedTuple):
    """Mixed-integer variables from 0 to `most`. A point is low + M @ variables."""

    M: Array
    integer: Array
    most: Array
    rows: list[tuple[Array, Array | float, Array | float]]  # A, low, high for A @ x


class Polytope:
    """Linear constraints over dimensions. It works on codes, in `columns` alone."""

    def __init__(
        self, linear: Sequence[Linear], dimensions: Sequence[Dimension]
    ) -> None:
        A = np.array([row.weights for row in linear])
        self.columns = np.flatnonzero(A.any(axis=0))
        self._texts = [r.text for r in linear]
        self._dimensions: list[Numeric] = []
        for dimension in (dimensions[j] for j in self.columns.tolist()):
            if isinstance(dimension, Categories):
                raise ValueError(
                    f"A constraint in text uses dimension {dimension.label}, which "
                    "holds categories. Pass a function for that."
                )
            self._dimensions.append(dimension)
        self.A = A[:, self.columns]
        self.lower, self.upper = np.transpose([(row.low, row.high) for row in linear])
        self._low = np.array([d.low for d in self._dimensions], dtype=float)
        self._high = np.array([d.high for d in self._dimensions], dtype=float)
        self._discrete = np.isfinite([d.size for d in self._dimensions])
        self._widths = np.where(self._high > self._low, self._high - self._low, 1.0)
        size = np.abs(self.A) @ np.maximum(np.abs(self._low), np.abs(self._high))
        self._tolerance = np.maximum(_TOLERANCE * np.minimum(size, 1.0), 1e-15 * size)
        self._imprecision = np.abs(self.A) * [d.imprecision for d in self._dimensions]
        # How far each sum can move within the bounds.
        self.spans = np.linalg.norm(self.A * self._widths, axis=1) + (size == 0)

    def _misses(self, X: Array) -> Array:
        sums = X @ self.A.T
        return sums - np.clip(sums, self.lower, self.upper)

    def _allowed(self, X: Array) -> Array:
        """By how much each sum may miss its limits, through the rounding of floats."""
        return self._tolerance + np.abs(X) @ self._imprecision.T

    def holds(self, codes: Array, slack: Array | None = None) -> Array:
        """Which points meet the constraints, if each code may be off by its `slack`."""
        allowed = self._allowed(X := codes[..., self.columns])
        if slack is not None:
            allowed = allowed + slack[..., self.columns] @ np.abs(self.A.T)
        return np.logical_and.reduce(np.abs(self._misses(X)) <= allowed, axis=-1)

    def absent(self, code: Array) -> Array:
        """The columns that a gradient search from this point must leave at zero."""
        return np.zeros(len(code), dtype=bool)

    def swaps(self, code: Array) -> Array:
        """Points that bring in one of the `absent` columns."""
        return np.empty((0, len(code)))

    def rows(self, free: Array) -> list[tuple[Array, Array]]:
        """Independent A x == b, and A x >= b, of those that `free` columns move."""
        A, lower, upper = (a.T / self.spans for a in (self.A, self.lower, self.upper))
        A, moving = A.T, self.A[:, free].any(axis=1)
        equal = np.flatnonzero(moving & (lower == upper))
        if len(equal) > 1:
            R, order = linalg.qr(
                (A * self._widths)[equal][:, free].T, mode="r", pivoting=True
            )
            equal = equal[order[: np.sum(np.abs(np.diagonal(R)) > 1e-9)]]
        both, ends = np.vstack([A, -A]), np.r_[lower, -upper]
        used = np.tile(moving & (lower < upper), 2) & np.isfinite(ends)
        return [(A[equal], lower[equal]), (both[used], ends[used])]

    def error(self) -> NoPointError:
        texts = brief(list(dict.fromkeys(self._texts)))
        return NoPointError(f"No point of the space satisfies the constraints {texts}.")

    def corner(self, costs: Array, whole: bool = True) -> Array:
        """The point of least cost. Unless `whole`, it may lie between steps."""
        blocks = [_variables(d, whole) for d in self._dimensions]
        M = linalg.block_diag(*(np.atleast_2d(weights) for weights, *_ in blocks))
        integer, most = (np.concatenate([b[k] for b in blocks]) for k in (1, 2))
        one_of = linalg.block_diag(
            *(np.full((1, len(b[0])), len(b[0]) > 1) for b in blocks)
        )
        # The solver's tolerance is absolute, and one step must stand out from it.
        steps = np.abs(self.A @ M * integer)
        units = np.minimum(self.spans, np.where(steps > 0, steps, np.inf).min(axis=1))
        slack = whole * self._imprecision @ np.abs([self._low, self._high]).max(axis=0)
        limits = self.lower - slack, self.upper + slack
        ends = ((end - self.A @ self._low) / units for end in limits)
        rows = [(self.A @ M / units[:, None], *ends), (one_of, 0, 1)]
        return self._least(costs, Program(M, integer, most, rows), whole)

    def _least(self, costs: Array, program: Program, whole: bool) -> Array:
        return self._solution(costs, program)[0]

    def _solution(self, costs: Array, program: Program) -> tuple[Array, Array]:
        """The point of least cost, and the variables that give it."""
        best = optimize.milp(
            (costs / self._widths) @ program.M,
            integrality=program.integer,
            bounds=(0, program.most),
            constraints=program.rows,
            options={"mip_rel_gap": 0.5, "time_limit": 20},
        )
        if best.x is None:
            raise self.error()
        return np.clip(self._low + program.M @ best.x, self._low, self._high), best.x

    def check(self) -> None:
        """Refuse constraints that no point meets, steps included."""
        codes = np.zeros((1, self.columns.max(initial=0) + 1))
        if len(self.columns):
            codes[0, self.columns] = self.corner(np.zeros(len(self.columns)))
            codes = self.nearest(codes)
        if not self.holds(codes[0]):
            raise self.error()

    def _project(self, X: Array, low: Array, high: Array) -> Array:
        """The nearest points within bounds, by Newton's method on the dual."""
        B = self.A * self._widths / self.spans[:, None]
        duals, out = np.zeros((len(X), len(B))), np.clip(X, low, high)
        low, high = np.broadcast_arrays(low, high, X)[:2]
        rows, eye = np.arange(len(X)), np.eye(len(B))
        for turn in range(40):
            raw = X[rows] - duals[rows] @ B * self._widths
            out[rows] = np.clip(raw, low[rows], high[rows])
            sums, dual = out[rows] @ self.A.T, duals[rows]
            aim = np.where(
                dual > 0,
                self.upper,
                np.where(dual < 0, self.lower, np.clip(sums, self.lower, self.upper)),
            )
            left = (np.abs(sums - aim) > self._tolerance / 8).any(axis=1)
            if not left.any():
                break
            rows, dual, gaps = rows[left], dual[left], ((sums - aim) / self.spans)[left]
            free = (
                (raw[left] >= low[rows])
                & (raw[left] <= high[rows])
                & (low < high)[rows]
            )
            C = B * free[:, None] * ((dual != 0) | (gaps != 0))[:, :, None]
            # The ridge keeps a step finite where no free column can help, and ends
            # cycles.
            ridge = (
                np.minimum(np.abs(gaps).max(axis=1), 1.0) * (0.1 + turn / 20) + 1e-12
            )
            H = C @ C.swapaxes(1, 2) + ridge[:, None, None] * eye
            new = dual + np.linalg.solve(H, gaps[:, :, None])[:, :, 0]
            side = np.sign(np.where(dual != 0, dual, gaps))
            duals[rows] = np.where(
                (new * side < 0) & (self.lower < self.upper), 0.0, new
            )
        return out

    def _settle(self, X: Array, low: Array, high: Array) -> Array:
        """Round to steps, then step and slide until the constraints hold again."""
        start, X, discrete = X, X.copy(), np.flatnonzero(self._discrete)
        # Each discrete value's step down and step up.
        beside = np.empty((len(X), len(discrete), 2))
        for k, j in enumerate(discrete):
            X[:, j] = self._dimensions[j].nearest(X[:, j])
            beside[:, k] = self._dimensions[j].stepped(X[:, j, None], _EACH_WAY)
        rows, columns = np.arange(len(X)), np.repeat(discrete, 2)
        for _ in range(2 * len(discrete) + 1):
            if not self._discrete.all():
                ends = (np.where(self._discrete, X[rows], e[rows]) for e in (low, high))
                X[rows] = self._project(X[rows], *ends)
            missing = np.abs(self._misses(X[rows])) > self._allowed(X[rows])
            rows = rows[missing.any(axis=1)]
            if not len(rows) or not len(discrete):
                break
            cells = np.ix_(rows, columns)
            new = beside[rows].reshape(len(rows), -1).clip(low[cells], high[cells])
            sums = (X[rows] @ self.A.T)[:, None]
            sums = sums + (new - X[cells])[:, :, None] * self.A.T[columns]
            missed = np.abs(sums - sums.clip(self.lower, self.upper)) / self.spans
            moved = np.abs(new - start[cells]) - np.abs(X[cells] - start[cells])
            best = (missed.sum(axis=2) + 1e-6 * moved / self._widths[columns]).argmin(1)
            X[rows, columns[best]] = new[np.arange(len(rows)), best]
            for k in np.unique(best // 2).tolist():
                changed, dimension = rows[best // 2 == k], self._dimensions[discrete[k]]
                values = X[changed, discrete[k], None]
                beside[changed, k] = dimension.stepped(values, _EACH_WAY)
        return X

    def _bounds(self, X: Array) -> tuple[Array, Array]:
        """For each point, the box in which to look for a valid one."""
        return np.tile(self._low, (len(X), 1)), np.tile(self._high, (len(X), 1))

    def _within(self, X: Array, low: Array, high: Array) -> Array:
        if self._discrete.any():
            X = self._project(X, low, high)
        return self._settle(X, low, high)

    def nearest(self, codes: Array) -> Array:
        """Nearby points that meet the constraints. `holds` finds the few that fail."""
        codes, X = codes.copy(), codes[:, self.columns]
        codes[:, self.columns] = self._within(X, *self._bounds(X))
        return codes

    def _hull(self) -> tuple[Array, Array]:
        """Corners that span the polytope, and the directions in which it extends."""
        d = len(self.columns)
        corners = [self.corner(np.zeros(d), False)]
        along: list[Array] = []
        across: list[Array] = []
        while len(along) + len(across) < d:
            way = linalg.null_space(
                np.reshape([np.zeros(d), *along, *across], (-1, d))
            )[:, 0]
            ends = [self.corner(sign * way, False) for sign in (1, -1)]
            span = (ends[1] - ends[0]) / self._widths
            if way @ span > 1e-7:
                along.append(span)
                corners += ends
            else:
                across.append(way)
        return np.array(corners), linalg.orth(np.reshape(along, (-1, d)).T).T

    @cached_property
    def _cloud(self) -> Array:
        """Uniform points, by hit-and-run (Smith, 1984) in the cloud's own shape."""
        rng, (corners, axes) = np.random.default_rng(0), self._hull()
        X = rng.dirichlet(np.ones(len(corners)), _CLOUD) @ corners
        axes, rows = axes * self._widths, np.vstack([self.A, np.eye(len(self.columns))])
        lower, upper = np.r_[self.lower, self._low], np.r_[self.upper, self._high]
        # The solver's corners miss an equality a little, which is no movement.
        moving = (
            np.abs(axes @ rows.T).max(axis=0, initial=0.0)
            > 1e-6 * np.r_[self.spans, self._widths]
        )
        rows, lower, upper = rows[moving], lower[moving], upper[moving]
        inside = np.linalg.pinv(axes)
        for _ in range(len(axes) * (20 + 2 * len(axes))):
            ways = (X[rng.permutation(_CLOUD)] - X[rng.permutation(_CLOUD)]) @ inside
            ways = (ways + 1e-9 * rng.standard_normal(ways.shape)) @ axes
            sums, rates = X @ rows.T, ways @ rows.T
            with np.errstate(all="ignore"):
                a, b = (lower - sums) / rates, (upper - sums) / rates
            back = np.fmax.reduce(np.fmin(a, b), 1)
            forth = np.fmin.reduce(np.fmax(a, b), 1)
            X += (back + rng.random(_CLOUD) * (forth - back))[:, None] * ways
        return X

    def _spread(self, count: int, rng: np.random.Generator) -> Array:
        a, b = self._cloud[rng.integers(_CLOUD, size=(2, count))]
        return a + 0.02 * rng.random((count, 1)) * (b - a)

    def fill(self, codes: Array, rng: np.random.Generator) -> Array:
        """These points, with the constrained columns spread over the polytope.

        A column on a logarithmic scale keeps its values wherever the others can make
        up for them, as an even spread would leave its lower decades empty.
        """
        if not len(self.columns):
            return codes
        even, X = codes.copy(), self._spread(len(codes), rng)
        low, high = self._bounds(X)
        even[:, self.columns] = self._within(X, low, high)
        logarithmic = np.array([d.scale.shift is not None for d in self._dimensions])
        if not logarithmic.any():
            return even
        kept, given = codes.copy(), codes[:, self.columns].clip(low, high)
        kept[:, self.columns] = self._within(
            *(np.where(logarithmic, given, other) for other in (X, low, high))
        )
        return np.where(self.holds(kept)[:, None], kept, even)


def _variables(dimension: Numeric, whole: bool) -> tuple[Array, Array, Array]:
    """value - low = weights @ variables; which are integers; and their upper bounds."""
    width, size = dimension.high - dimension.low, dimension.size
    if whole and 1 < size < 1e7:
        gaps = np.diff(dimension.codes) if isinstance(dimension, Steps) else np.ones(1)
        if np.ptp(gaps) <= 1e-9 * gaps[0]:
            return np.array([width / (size - 1)]), np.ones(1), np.array([size - 1])
        if size <= _MOST_BINARIES:
            ones = np.ones(len(gaps))
            return dimension.every_code()[1:] - dimension.low, ones, ones
    return np.array([width]), np.zeros(1), np.ones(1)
