"""Which earlier sources a source is tied to, and its discrepancy's kernel.

The score is the default model's: the Laplace evidence of the source's own values.
"""

from collections.abc import MutableMapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..._utils import Array
from ..fitting import Candidate, Hypothesis, Rows, descend, score
from ._link import LIKE_THE_SOURCE, Earlier, Link


def link_of(candidate: Candidate) -> Link:
    assert isinstance(candidate.problem, Link)
    return candidate.problem


def link_score(candidate: Candidate) -> float:
    """With many sources, each is less likely to be one that matters."""
    link = link_of(candidate)
    return score(candidate) - len(link.support) * float(np.log(link.count))


@dataclass(frozen=True)
class LinkSearch:
    """Fits links for one source's rows. `warm` keeps their modes, to start from."""

    earlier: Earlier
    rows: Rows
    count: int  # of the earlier sources, from the first, that may be linked to
    warm: MutableMapping[tuple, Array] = field(default_factory=dict)
    warped: bool = False  # whether the source's values are
    # If its noise varies, each row's value as another model predicts it.
    predicted: Array | None = None

    def fit(self, kernel: str, support: tuple[int, ...]) -> Candidate:
        varying = self.predicted is not None
        hypothesis = Hypothesis(kernel, warped=self.warped, varying=varying)
        link = Link(hypothesis, self.rows, self.earlier, support, self.predicted)
        start = self.warm.get((kernel, support))
        mode = descend(link.density, link.start() if start is None else start)
        self.warm[kernel, support] = mode.theta
        return Candidate(link, mode)

    def candidates(self, kernels: Sequence[str]) -> list[Candidate]:
        """Sources join one by one while that pays; the best first.

        Until they are chosen, the discrepancy has the first kernel, or the source's.
        """
        pilots, fitted = (LIKE_THE_SOURCE, kernels[0]), list[Candidate]()
        support, best = tuple[int, ...](), -np.inf
        while others := sorted(set(range(self.count)) - set(support)):
            tried = [self.fit(name, (*support, j)) for j in others for name in pilots]
            fitted += tried
            leader = max(tried, key=link_score)
            if link_score(leader) <= best:
                break
            support, best = link_of(leader).support, link_score(leader)
        fitted += [self.fit(name, support) for name in kernels[1:]]
        return sorted(fitted, key=link_score, reverse=True)
