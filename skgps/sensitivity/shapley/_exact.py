"""Exact Shapley effects of independent inputs, without a sum over all subsets.

By Owen's (1972) multilinear extension, an effect is the integral over t of an input's
gain in closed variance, when each other input is known with probability t. For a sum of
products, that chance only shrinks the input's at_node tables. The integrand is a
polynomial, so a few Gauss nodes are exact. Only groups of several inputs are listed
subset by subset.
"""

import itertools

import numpy as np
from scipy import special

from ..._utils import Array, check_limit
from ...inputs import Inputs
from ...paths import Paths
from ..integration import closed_variances

_MOST_GROUPS = 14


def exact_effects(paths: Paths, inputs: Inputs, n_jobs: int | None) -> Array:
    """Each path's Shapley effects, in units of variance: shape (n_paths, n_labels)."""
    members = inputs.members
    alone, grouped = (
        np.flatnonzero((members.sum(axis=1) == 1) == k) for k in (True, False)
    )
    check_limit(
        len(grouped),
        _MOST_GROUPS,
        "groups of several inputs",
        "Merge some, or pass a sample as the problem.",
    )
    roots, weights = special.roots_legendre((len(members) + 1) // 2)
    chances, singles = (roots + 1) / 2, members[alone].any(axis=0)
    # For each choice of groups: the set with all single inputs, then without each.
    choices = np.array(
        list(itertools.product([True, False], repeat=len(grouped))), dtype=bool
    )
    keeps = np.vstack([np.ones_like(singles), ~members[alone]])
    sets = (choices @ members[grouped] | singles)[:, None] & keeps
    shrinking = [np.where(singles, t, 1.0) for t in chances] if len(alone) else []
    closed = closed_variances(
        paths, inputs, sets.reshape(-1, members.shape[1]), n_jobs, shrinking
    )
    closed = closed.reshape(len(paths), -1, *sets.shape[:2])
    effects = np.zeros((len(paths), len(members)))
    for q, (t, weight) in enumerate(zip(chances, weights / 2)):
        at_node, odds = (
            closed[:, (q + 1) * bool(shrinking)],
            np.where(choices, t, 1 - t),
        )
        likely = weight * odds.prod(axis=1)
        effects[:, alone] += likely @ (at_node[:, :, :1] - at_node[:, :, 1:]) / t
        effects[:, grouped] += at_node[:, :, 0] @ (
            likely[:, None] * np.where(choices, 1, -1) / odds
        )
    return effects
