"""The kernel of several sources: a linear model of coregionalisation.

Source s is the sum over q of loadings[s, q] * u_q, for independent functions u_q
(Bonilla, Chai and Williams, 2008). Each source brings one of them, its discrepancy.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._utils import Array
from .._size import is_small_fit
from ._algebra import Kernel, Term
from ._blocks import kernel_block


@dataclass(frozen=True)
class Ties:
    parts: tuple[Kernel, ...]  # those of the u_q
    loadings: Array  # lower triangular
    sources: Array  # each row's, in ascending order
    own: int  # the source that is asked about

    @classmethod
    def alone(cls, kernel: Kernel, n_rows: int) -> "Ties":
        return cls((Kernel(kernel.terms),), np.ones((1, 1)), np.zeros(n_rows, int), 0)

    def joined_by(self, weights: Array, part: Kernel, n_rows: int) -> "Ties":
        """With one more source: these weights on the others, plus its discrepancy."""
        count = len(self.parts)
        loadings = np.eye(count + 1)
        loadings[:-1, :-1], loadings[-1, :-1] = self.loadings, weights @ self.loadings
        sources = np.r_[self.sources, np.full(n_rows, count)]
        return Ties((*self.parts, part), loadings, sources, count)

    def with_more(self, n_rows: int) -> "Ties":
        """With further rows of its own source."""
        return replace(self, sources=np.r_[self.sources, np.full(n_rows, self.own)])

    @property
    def own_rows(self) -> Array:
        return np.flatnonzero(self.sources == self.own)

    def terms_of(self, source: int) -> tuple[Term, ...]:
        """One source's own kernel."""
        return tuple(
            replace(term, variance=term.variance * loading**2)
            for part, loading in zip(self.parts, self.loadings[source].tolist())
            for term in part.terms
            if loading
        )

    @cached_property
    def by_term(self) -> Array:
        """The loadings, with a column for each term of each part."""
        return np.repeat(self.loadings, [len(p.terms) for p in self.parts], axis=1)

    def covariance(self, A: Array, a: Array | int, B: Array, b: Array | int) -> Array:
        """Between points of the sources `a` and `b`: one for all, or one for each."""
        total = np.zeros((len(A), len(B)))
        small = is_small_fit(len(self.sources), A.shape[1])
        left = self.loadings[np.broadcast_to(a, len(A))].T
        right = self.loadings[np.broadcast_to(b, len(B))].T
        for part, u, v in zip(self.parts, left, right):
            if u.any() and v.any():
                # Earlier sources lack the later parts, so they are skipped.
                i, j = (u != 0).argmax(), (v != 0).argmax()
                block = (
                    part(A[i:], B[j:]) if small else kernel_block(part, A[i:], B[j:])
                )
                total[i:, j:] += block * u[i:, None] * v[j:]
        return total
