"""Linear constraints together with "at most k of these are not zero".

The points lie on many faces, one for each *support*: a choice of the ingredients that
are used. A search glides within a face, and swaps ingredients to reach the next.
"""

from collections.abc import Sequence

import numpy as np

from ..._utils import Array
from ...inputs import Dimension
from ._linear import Linear, NonZero
from ._polytope import NoPointError, Polytope, Program

_NEW_SHARES = (0.2, 0.6)  # of its range, at which an ingredient is tried
_MOST_SWAPS = 1000


class SparsePolytope(Polytope):
    def __init__(
        self, constraints: Sequence[Linear], dimensions: Sequence[Dimension]
    ) -> None:
        counts = [row for row in constraints if isinstance(row, NonZero)]
        # As a linear row without bounds, a count only says which columns take part.
        rows = [
            Linear(row.weights, -np.inf, np.inf, row.text)
            if isinstance(row, NonZero)
            else row
            for row in constraints
        ]
        super().__init__(rows, dimensions)
        self._groups = np.array([row.weights[self.columns] for row in counts])
        self._most = np.array([row.high for row in counts])
        # The counted columns that can be zero. The others always use up a place.
        has_zero = np.hstack([d.contains(np.zeros(1)) for d in self._dimensions])
        self._optional = self._groups.any(axis=0) & has_zero

    def holds(self, codes: Array, slack: Array | None = None) -> Array:
        used = np.abs(codes) > (0.0 if slack is None else slack)
        counts = used[..., self.columns] @ self._groups.T
        return super().holds(codes, slack) & (counts <= self._most).all(axis=-1)

    def error(self) -> NoPointError:
        counted = self._groups.any(axis=0) & ~self._optional
        labels = [d.label for d, always in zip(self._dimensions, counted) if always]
        note = f" These cannot be 0: {', '.join(labels)}." * bool(labels)
        return NoPointError(f"{super().error()}{note}")

    def _support(self, claims: Array) -> Array:
        """The columns that may be used, where those with greater claims go first."""
        used = np.tile(~self._optional, (len(claims), 1))
        room, rows = self._most - used @ self._groups.T, np.arange(len(claims))
        for j in np.argsort(-claims, axis=1, kind="stable").T:
            needs = self._groups.T[j]
            fits = self._optional[j] & ((needs == 0) | (room > 0)).all(axis=1)
            used[rows, j] |= fits
            room -= needs * fits[:, None]
        return used

    def _bounds(self, X: Array) -> tuple[Array, Array]:
        used = self._support(np.abs(X) / self._widths)
        return np.where(used, self._low, 0.0), np.where(used, self._high, 0.0)

    def _spread(self, count: int, rng: np.random.Generator) -> Array:
        X = super()._spread(count, rng)
        few = X * self._support(rng.random(X.shape))
        # Where a total is fixed, the ingredients that stay grow in proportion.
        before, after = (np.abs(a) @ self._optional for a in (X, few))
        short = (np.abs(self._misses(few)) > self._tolerance).any(axis=1) & (after > 0)
        few[np.ix_(short, self._optional)] *= (before[short] / after[short])[:, None]
        return few

    def absent(self, code: Array) -> Array:
        absent = np.zeros(len(code), dtype=bool)
        absent[self.columns] = self._optional & (code[self.columns] == 0)
        return absent

    def swaps(self, code: Array) -> Array:
        x, options = code[self.columns], []
        present = np.flatnonzero(self._optional & (x != 0))
        for j in np.flatnonzero(self._optional & (x == 0)):
            ends = [end for end in (self._low[j], self._high[j]) if end]
            for end in ends:
                # It is added, in place of the least if need be; or it replaces another.
                options += [(j, j, share * end) for share in _NEW_SHARES]
                sizes = np.abs(x[present]) / self._widths[present] * self._widths[j]
                options += [(i, j, np.sign(end) * s) for i, s in zip(present, sizes)]
        if len(options) > _MOST_SWAPS:
            rng = np.random.default_rng(code.view(np.uint64))
            options = [options[k] for k in rng.permutation(len(options))[:_MOST_SWAPS]]
        codes = np.tile(code, (len(options), 1))
        for row, (old, new, amount) in zip(codes, options):
            row[self.columns[old]] = 0.0
            row[self.columns[new]] = amount
        return self.nearest(codes)

    def _least(self, costs: Array, program: Program, whole: bool) -> Array:
        """With a switch for each optional column, which holds it at zero when off."""
        if not whole:
            return super()._least(costs, program, whole)
        optional, n = self._optional, int(self._optional.sum())
        low, high = (
            end[optional] / self._widths[optional] for end in (self._low, self._high)
        )
        above_low = (program.M / self._widths[:, None])[optional]

        def padded(A: Array) -> Array:
            return np.hstack([A, np.zeros((len(A), n))])

        room = self._most - self._groups @ ~optional
        counts = np.hstack(
            [np.zeros((len(room), len(program.most))), self._groups[:, optional]]
        )
        rows = [(padded(A), lower, upper) for A, lower, upper in program.rows]
        rows += [
            (np.hstack([above_low, -np.diag(high)]), -np.inf, -low),
            (np.hstack([above_low, -np.diag(low)]), -low, np.inf),
            (counts, -np.inf, room),
        ]
        integer, most = (np.r_[a, np.ones(n)] for a in (program.integer, program.most))
        program = Program(padded(program.M), integer, most, rows)
        x, variables = self._solution(costs, program)
        x[optional] *= variables[len(variables) - n :] > 0.5
        return x
