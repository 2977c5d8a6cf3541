"""The inputs: their names, distributions and groups."""

from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np

from ..._utils import Array
from ..tables._columns import Columns
from ..values._dimensions import Steps
from ..values._times import Time
from ._marginals import Levels, Marginal


@dataclass(frozen=True)
class Inputs:
    """The inputs' marginals, and the groups of them that indices are computed for."""

    names: list[Any]
    marginals: list[Marginal]
    groups: list[Any] | None  # Each input's group, if the user gave groups.
    named: bool = True  # Whether the user chose the names.
    times: tuple[Time | None, ...] = ()  # one an input, or else empty

    @property
    def labels(self) -> list[Any]:
        """The groups in order of first appearance; without groups, the names."""
        return list(dict.fromkeys(self.groups or self.names))

    @property
    def members(self) -> Array:
        """Booleans of shape (n_labels, n_inputs)."""
        own = self.groups or self.names
        return np.array([[name == label for name in own] for label in self.labels])

    def quantiles(self, unit: Array) -> Array:
        """Map points of the unit cube to the distributions."""
        return np.column_stack([m.quantile(u) for m, u in zip(self.marginals, unit.T)])

    def unseen_levels(self, X: Array) -> list[tuple[int, float, float]]:
        """The column, code and probability of each possible category that X lacks."""
        found = []
        for j, own in enumerate(self.marginals):
            if isinstance(own, Levels):
                lacking = (own.masses > 0) & ~np.isin(own.values, X[:, j])
                found += [
                    (j, own.values[k], own.masses[k]) for k in lacking.nonzero()[0]
                ]
        return found

    @cached_property
    def columns(self) -> Columns:
        dimensions = (
            m.categories if isinstance(m, Levels) else Steps.unlisted(repr(name), time)
            for name, m, time in zip_longest(self.names, self.marginals, self.times)
        )
        return Columns(tuple(dimensions))

    def as_salib(self) -> dict[str, Any]:
        """As much of a SALib problem as its tables and plots read."""
        groups = self.groups and list(self.groups)
        return {
            "num_vars": len(self.names),
            "names": list(self.names),
            "groups": groups,
        }


def default_names(d: int) -> list[str]:
    return [f"x{j + 1}" for j in range(d)]
