"""Paths as sums of products of one-input functions, tabulated at quadrature nodes."""

from dataclasses import dataclass

import numpy as np

from .._utils import Array
from ..bases import SeparableFeatures
from ..sampling import (
    Expansion,
    ExpansionPaths,
    FeatureMap,
    KernelColumns,
    NotAffineError,
    Paths,
    PlainFeatures,
    TransformedPaths,
    Waves,
    chain,
)


class NotExactError(ValueError):
    """The exact method cannot serve this model."""

    def __init__(self, reason: str) -> None:
        super().__init__(
            f"method='exact' is not possible: {reason}. Use method='pick-freeze' or "
            "'auto'."
        )


@dataclass(frozen=True)
class Products:
    """sum over k of weights[k] * product over j of tables[j][:, k]."""

    tables: list[Array]  # for each input, (its nodes, n_products)
    weights: Array  # (n_products, n_paths)


@dataclass(frozen=True)
class Tabulated:
    """A constant + sum of `additive`[j] + real part of `waves` + `columns`."""

    additive: list[Array]  # for each input, (its nodes, n_paths)
    waves: Products
    columns: Products


def _is_separable(phi: FeatureMap) -> bool:
    if isinstance(phi, KernelColumns):
        return phi.term.separable
    if isinstance(phi, PlainFeatures):
        return isinstance(phi.features, SeparableFeatures)
    return True


def open_paths(paths: Paths, point: Array) -> tuple[ExpansionPaths, Array, Array]:
    """The expansions behind `paths`, and how inputs reach them.

    They see ``image + stretch * (x - point)``; returns expansions, image and stretch.
    """
    image, stretch = point, np.ones(len(point))
    if isinstance(paths, TransformedPaths):
        try:
            jacobian = chain(paths._before, len(point))
            chain(paths._after, 1)  # An affine map of the output changes no index.
        except NotAffineError:
            raise NotExactError("the pipeline has a step that is not affine") from None
        stretch = np.diagonal(jacobian)
        if not np.array_equal(jacobian, np.diag(stretch)):
            raise NotExactError("the pipeline mixes, drops or reorders inputs")
        image = np.asarray(paths._transform(paths._as_table(point[None])), float)[0]
        paths = paths._inner
    assert isinstance(paths, ExpansionPaths)
    for _, expansion in paths._parts:
        if not all(_is_separable(phi) for phi, _ in expansion.terms):
            raise NotExactError(
                "the kernel is not a sum of products over the inputs, as RBF is and "
                "Matern of several inputs is not"
            )
    return paths, image, stretch


def _table(phi: FeatureMap, j: int, x: Array) -> Array:
    if isinstance(phi, Waves):
        return np.exp(2j * np.pi * phi.features.turns_along(j, x))
    if isinstance(phi, KernelColumns):
        return phi.term.along(j, x, phi.centres[:, j])
    return phi.features.along(j, x)  # type: ignore[attr-defined]


def tabulate(expansion: Expansion, nodes: list[Array]) -> Tabulated:
    n_paths = len(expansion.offset)
    additive = [np.zeros((len(x), n_paths)) for x in nodes]
    empty = Products([np.empty((len(x), 0)) for x in nodes], np.empty((0, n_paths)))
    waves, columns = [empty], [empty]
    for phi, weights in expansion.terms:
        used = list(range(len(nodes)))
        if isinstance(phi, Waves):
            weights = -1j * phi.as_phasors(weights)
            used = phi.features.inputs
        elif isinstance(phi, KernelColumns):
            used = phi.term.inputs
        if len(used) == 1:
            (j,) = used
            additive[j] += (_table(phi, j, nodes[j]) @ weights).real
        else:
            tables = [_table(phi, j, x) for j, x in enumerate(nodes)]
            kind = waves if isinstance(phi, Waves) else columns
            kind.append(Products(tables, weights))
    return Tabulated(additive, _join(waves), _join(columns))


def _join(parts: list[Products]) -> Products:
    tables = [np.hstack(same) for same in zip(*(part.tables for part in parts))]
    return Products(tables, np.vstack([part.weights for part in parts]))
