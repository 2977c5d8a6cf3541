"""Sobol' indices of many paths."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._utils import Array


class Indices(NamedTuple):
    """Shapes (n_paths, n_labels), and (n_paths, n_labels, n_labels) or None."""

    first: Array
    total: Array
    second: Array | None

    @classmethod
    def zeros(cls, n_paths: int, n_labels: int, second_order: bool) -> "Indices":
        shape = (n_paths, n_labels)
        second = symmetric(np.zeros((*shape, n_labels))) if second_order else None
        return cls(np.zeros(shape), np.zeros(shape), second)

    @classmethod
    def joined(
        cls, several: Sequence["Indices"], join: Callable[[list[Array]], Array]
    ) -> "Indices":
        """One of several, order by order."""
        pairs = [each.second for each in several if each.second is not None]
        return cls(
            join([each.first for each in several]),
            join([each.total for each in several]),
            join(pairs) if pairs else None,
        )


def symmetric(pairs: Array) -> Array:
    """Mirror the last two axes' upper triangle, and put NaN on their diagonal."""
    upper = np.triu(pairs, 1)
    return np.where(np.eye(pairs.shape[-1]), np.nan, upper + upper.swapaxes(-1, -2))


def share(part: Array, variance: Array) -> Array:
    """part / variance along the first axis. A flat path has indices of zero."""
    return (part.T / np.where(variance > 0, variance, np.inf)).T
