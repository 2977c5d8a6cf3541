"""Paths as sums of products of one-input functions, tabulated at quadrature nodes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._utils import Array
from ...bases import SeparableFeatures
from ...estimators import NotAffineError, TransformedPaths, chain
from ...inputs import Inputs
from ...paths import (
    Expansion,
    ExpansionPaths,
    FeatureMap,
    KernelColumns,
    Paths,
    PlainFeatures,
    Waves,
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

    def shrunk(self, masses: list[Array], factors: Array) -> "Tabulated":
        """With each input's tables drawn to their mean, by these shares of variance."""

        def shrink(tables: list[Array]) -> list[Array]:
            return [
                w @ t + np.sqrt(f) * (t - w @ t)
                for t, w, f in zip(tables, masses, factors)
            ]

        waves, columns = (
            Products(shrink(p.tables), p.weights) for p in (self.waves, self.columns)
        )
        return Tabulated(shrink(self.additive), waves, columns)


def _is_separable(phi: FeatureMap) -> bool:
    if isinstance(phi, KernelColumns):
        return phi.term.separable
    if isinstance(phi, PlainFeatures):
        return isinstance(phi.features, SeparableFeatures)
    return True


def open_paths(
    paths: Paths, inputs: Inputs
) -> tuple[ExpansionPaths, Callable[[int, Array], Array]]:
    """The expansions behind `paths`, and the map by which each input reaches them."""
    point = inputs.quantiles(np.full((1, len(inputs.names)), 0.5))[0]
    to_model: Callable[[int, Array], Array] = partial(inputs.scaled_by, paths._columns)
    if isinstance(paths, TransformedPaths):
        if inputs.columns:
            raise NotExactError("the categories pass through a pipeline")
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

        def affine(j: int, x: Array) -> Array:
            return image[j] + stretch[j] * (x - point[j])

        to_model = affine

    assert isinstance(paths, ExpansionPaths)
    for _, expansion, transforms in paths._parts:
        if transforms.output:
            raise NotExactError("the model warps its output")
        if not all(_is_separable(phi) for phi, _ in expansion.terms):
            raise NotExactError(
                "the kernel is not a sum of products over the inputs, as RBF is and "
                "Matern of several inputs is not"
            )
    return paths, to_model


def _table(phi: FeatureMap, j: int, x: Array) -> Array:
    if isinstance(phi, Waves):
        return np.exp(2j * np.pi * phi.features.turns_along(j, x))
    if isinstance(phi, KernelColumns):
        return phi.term.along(j, x, phi.centres[:, j])
    assert isinstance(phi, PlainFeatures) and isinstance(
        phi.features, SeparableFeatures
    )
    return phi.features.along(j, x)


def inputs_of(phi: FeatureMap, count: int) -> list[int]:
    if isinstance(phi, Waves):
        return phi.features.inputs
    return phi.term.inputs if isinstance(phi, KernelColumns) else list(range(count))


def tabulate(expansion: Expansion, nodes: dict[int, Array], count: int) -> Tabulated:
    """Over the inputs that have nodes. The expansion must ignore the others."""
    n_paths = len(expansion.offset)
    additive = {j: np.zeros((len(x), n_paths)) for j, x in nodes.items()}
    empty = Products(
        [np.empty((len(x), 0)) for x in nodes.values()], np.empty((0, n_paths))
    )
    waves, columns = [empty], [empty]
    for phi, weights in expansion.terms:
        if isinstance(phi, Waves):
            weights = -1j * phi.as_phasors(weights)
        if len(used := inputs_of(phi, count)) == 1:
            additive[used[0]] += (_table(phi, used[0], nodes[used[0]]) @ weights).real
        else:
            tables = [_table(phi, j, x) for j, x in nodes.items()]
            (waves if isinstance(phi, Waves) else columns).append(
                Products(tables, weights)
            )
    return Tabulated(list(additive.values()), _join(waves), _join(columns))


def _join(parts: list[Products]) -> Products:
    tables = [np.hstack(same) for same in zip(*(part.tables for part in parts))]
    return Products(tables, np.vstack([part.weights for part in parts]))
