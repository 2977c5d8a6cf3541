"""The principal components of many outputs that go together, as on a curve."""

from typing import NamedTuple

import numpy as np

from .._utils import Array
from ._scaling import output_scaling

# These are heuristics. Shares are those of each output's own variance.
_RELATED = 0.9  # the correlation with some other output
_FEWEST, _OUTPUTS_A_CLUSTER, _MOST_CLUSTERS = 3, 5, 4
_MOST_COMPONENTS = 7  # of a cluster
_NEGLIGIBLE = 1e-6


def clusters(Y: Array) -> list[Array]:
    """Sets of outputs that can share a model. No output is constant."""
    from scipy.cluster import hierarchy

    if Y.shape[1] < _OUTPUTS_A_CLUSTER:
        return []
    mean, scale = output_scaling(Y)
    apart = 1 - np.abs(np.corrcoef(((Y - mean) / scale).T))
    related = np.flatnonzero(np.partition(apart, 1, axis=1)[:, 1] < 1 - _RELATED)
    if len(related) < _OUTPUTS_A_CLUSTER:
        return []
    pairs = apart[np.ix_(related, related)][np.triu_indices(len(related), 1)]
    count = min(len(related) // _OUTPUTS_A_CLUSTER, _MOST_CLUSTERS)
    tree = hierarchy.linkage(np.maximum(pairs, 0.0), "complete")
    labels = hierarchy.fcluster(tree, count, "maxclust")
    groups = [related[labels == label] for label in np.unique(labels)]
    return [members for members in groups if len(members) >= _FEWEST]


class PrincipalComponents(NamedTuple):
    """Y is about mean + scale * (scores @ loadings)."""

    mean: Array
    scale: Array
    scores: Array
    loadings: Array
    sizes: Array  # the scores' standard deviations
    left: Array  # the share of each output's variance that is cut off

    @classmethod
    def of(cls, Y: Array, n_clusters: int = 1) -> "PrincipalComponents":
        # Outputs are standardised, so that a small one counts as much as any.
        mean, scale = output_scaling(Y)
        root = np.sqrt(len(Y))
        U, sizes, Vt = np.linalg.svd((Y - mean) / scale / root, full_matrices=False)
        left = 1 - np.cumsum((sizes[:, None] * Vt) ** 2, axis=0)
        needed = int((left.max(axis=1) > _NEGLIGIBLE).sum()) + 1
        k = min(needed, n_clusters * _MOST_COMPONENTS, len(sizes))
        scores = U[:, :k] * sizes[:k] * root
        return cls(mean, scale, scores, Vt[:k], sizes[:k], np.maximum(left[k - 1], 0.0))
