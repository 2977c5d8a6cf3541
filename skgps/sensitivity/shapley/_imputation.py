"""Drawing the unknown inputs of a row given its known ones, from a sample alone.

The inputs fall into *blocks* between which the rows show no dependence. In each block
the unknown inputs are regressed on the known ones. A draw is the row's prediction plus
the residual of a *donor*: another row, with a like prediction of location and spread.
These are the local residual draws of multiple imputation. They keep linear constraints
and stay near the data, and an independent input simply takes the donor's value.
"""

from collections.abc import Collection

import numpy as np
from scipy import linalg, sparse, stats

from ..._utils import Array
from ..dependence import MOST_ROWS, Stepwise, Terms, dependences, separate_rows

# A link is taken as certain, so it needs good evidence. Weaker ones are left open.
_FALSE_LINKS = 0.02
# The prior of a correlation between blocks: its chance, and its spread as Fisher's z.
_LINK_CHANCE, _LINK_SPREAD = 0.25, 0.4
_POOL = 256  # Candidates for a row's donors; more would only slow the search.
_MOST_DONORS, _CANDIDATES_A_DONOR = 8, 8  # Many donors lessen noise, near ones bias.
_MATCHED = 6  # Principal components of the predictions; no donor is near in more.
_MOST_LEVERAGE = 0.9  # A row that decides a coefficient alone cannot be left out.


class Imputer:
    def __init__(self, X: Array, categories: Collection[int], settings: Array) -> None:
        self.X, self.settings = X, settings
        self._evidence = separate_rows(X, categories, settings, MOST_ROWS)
        self._terms = Terms(X, categories, self._evidence)
        links = np.zeros((X.shape[1],) * 2)
        for link in dependences(self._terms, _FALSE_LINKS):
            links[link.column, link.predictors] = 1
        count, block = sparse.csgraph.connected_components(links, directed=False)
        self.blocks = np.arange(count)[:, None] == block
        # There is nothing between two levels, so such inputs take the donor's own.
        self._shifted = np.array(
            [j not in categories and len(np.unique(x)) > 2 for j, x in enumerate(X.T)]
        )

    def pools(self, rows: Array, rng: np.random.Generator) -> Array:
        """Candidate donors in random order, of shape (row, 2, candidate).

        A row's two pools share no setting with each other, and none with the row.
        """
        side = (rng.permutation(self.settings.max() + 1) % 2)[self.settings]
        halves = [rng.permutation(np.flatnonzero(side == s)) for s in (0, 1)]
        places = np.arange(min(_POOL, max(len(self.X) // 2, 1)))
        pools = np.empty((len(rows), 2, len(places)), dtype=np.int32)
        for s, half in enumerate(halves):
            for k, row in enumerate(rows):
                others = half[self.settings[half] != self.settings[row]]
                # With under four settings, a row may have to be its own donor.
                others = others if len(others) else np.array([row])
                start = rng.integers(len(others))
                pools[k, s] = others.take(start + places, mode="wrap")
        return pools

    def draw(self, rows: Array, pools: Array, known: Array, unknown: Array) -> Array:
        """One block's unknown inputs, of shape (row, 2, donor, unknown input).

        Donors keep the pool's order, so that like sets of known inputs give like draws.
        """
        X, terms = self.X[:, unknown], self._terms
        count = np.clip(pools.shape[2] // _CANDIDATES_A_DONOR, 1, _MOST_DONORS)
        if not known.any():
            return X[pools[:, :, :count]]
        fit, given = Stepwise(terms), terms.within(known)
        targets = terms.within(unknown) & terms.target
        for term in np.flatnonzero(given & terms.linear):
            fit.add(int(term))
        fit.extend(np.flatnonzero(targets & terms.linear), given)
        Q = self._basis(fit)
        fit.extend(np.flatnonzero(targets), given)
        donors = _nearest(
            self._basis(fit), terms.values[:, targets], rows, pools, count
        )

        fitted = Q @ (Q.T @ X)
        shifts = fitted[rows, None, None] - fitted[donors]
        # A fit with the row understates its residual by the factor by which a fit
        # without it overstates it. One of each makes their product unbiased.
        copies = np.bincount(self.settings)[self.settings[rows], None]
        leverage = copies * np.sum(Q[rows] ** 2, axis=1, keepdims=True)
        pull = leverage - copies * np.einsum("ip,ikp->ik", Q[rows], Q[donors[:, 1]])
        pull /= 1 - np.minimum(leverage, _MOST_LEVERAGE)
        shifts[:, 1] -= pull[:, :, None] * (X - fitted)[rows, None]
        return (X[donors] + shifts * self._shifted[unknown]).clip(X.min(0), X.max(0))

    def _basis(self, fit: Stepwise) -> Array:
        return linalg.orth(np.c_[np.ones(len(self.X)), fit.terms.values[:, fit.chosen]])

    def missed_correlations(self, count: int, rng: np.random.Generator) -> Array:
        """Posterior draws of the correlations between blocks, (count, input, input).

        The prior is a spike at zero and a slab. A draw has one threshold for all pairs,
        so that some draws have no correlation at all.
        """
        ranks = stats.rankdata(self.X[self._evidence], axis=0)
        ranks -= ranks.mean(axis=0)
        sizes = np.linalg.norm(ranks, axis=0)
        ranks /= np.where(sizes > 0, sizes, np.inf)
        z = np.arctanh(np.clip(ranks.T @ ranks, -0.99, 0.99))
        noise = 1 / max(len(ranks) - 3, 1)
        kept = _LINK_SPREAD**2 / (_LINK_SPREAD**2 + noise)
        spike = np.exp(-kept * z**2 / (2 * noise)) / np.sqrt(1 - kept)
        chance = _LINK_CHANCE / (_LINK_CHANCE + (1 - _LINK_CHANCE) * spike)
        chance *= ~(self.blocks.T @ self.blocks) & (np.outer(sizes, sizes) > 0)
        slab = kept * z + np.sqrt(kept * noise) * rng.standard_normal((count, *z.shape))
        upper = np.triu(np.tanh(slab) * (rng.random((count, 1, 1)) < chance))
        return upper + upper.swapaxes(1, 2)


def _nearest(Q: Array, targets: Array, rows: Array, pools: Array, count: int) -> Array:
    """Each pool's rows with the nearest predictions of the targets from the basis Q."""
    U, sizes, _ = np.linalg.svd(Q.T @ targets, full_matrices=False)
    predictions = (Q @ (U * sizes)[:, :_MATCHED]).astype(np.float32)
    # Ties go to the earlier candidate.
    distances = np.zeros(pools.shape, np.float32)
    distances += np.linspace(0, 1e-4, pools.shape[2])
    for column in predictions.T:
        distances += (column[pools] - column[rows, None, None]) ** 2
    places = np.argpartition(distances, count - 1)[:, :, :count]
    return np.take_along_axis(pools, np.sort(places), axis=2)
