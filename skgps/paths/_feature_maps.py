"""Sets of functions that a path is a weighted sum of, evaluated block by block.

A path is ``sum of phi(x) @ weights``. Prior features and the kernel columns
of the pathwise update are both feature maps.
"""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from types import ModuleType
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.polynomial import Polynomial

from .._utils import Array, spans
from ..bases import Features, FourierFeatures
from ..gp import SMALL_TABLE, Matern, Profile, Radial, SquaredExponential, Term
from . import _plain_loops

_WIDTH = 512  # columns of a block; with its rows it fits the second-level cache
# NumPy gives so many values in a few milliseconds, and compiled loops take half a
# second to load. The route depends on the job alone, so a seed fixes the result.
_SMALL_JOB = 2**19
_THIN = 64  # A matrix product with fewer columns runs well below the machine's rate.
Slopes: TypeAlias = Iterator[tuple[list[int], Array, Array]]


@cache
def _compiled_loops() -> ModuleType:
    """The compiled loops. Importing numba is slow, so it waits until now."""
    from . import _loops

    return _loops


Prepared: TypeAlias = tuple[Array, ...]  # one path's weights, as the loops take them


class FeatureMap(ABC):
    """`size` functions of the inputs. Blocks leave out the constant `scales`."""

    size: int
    scales: Array
    cells = math.inf  # of its model's table; only a small one does without a compiler
    _compiled = True

    @property
    def loops(self) -> ModuleType:
        return _compiled_loops() if self._compiled else _plain_loops

    def in_numpy(self) -> Self:
        """A twin that uses no compiled loop."""
        twin = copy.copy(self)
        twin._compiled = False
        return twin

    def parts(self) -> list[slice]:
        return spans(self.size, _WIDTH)

    @abstractmethod
    def fill(self, X: Array, part: slice, out: Array) -> None:
        """Write the functions in `part` to `out`, of shape (len(X), len(part))."""

    @abstractmethod
    def slopes(self, X: Array, part: slice, weights: Array) -> Slopes:
        """Yield inputs, and two matrices whose product holds the derivatives in them.

        They are those of block @ weights, side by side. Idle inputs are skipped.
        """

    def matrix(self, X: Array) -> Array:
        """All the functions at X, scales included."""
        matrix = np.empty((len(X), self.size))
        phi = self.in_numpy() if is_small_job([self], len(X)) else self
        for part in self.parts():
            block = np.empty((len(X), part.stop - part.start))
            phi.fill(X, part, block)
            np.multiply(block, self.scales[part], out=matrix[:, part])
        return matrix


def is_small_job(
    maps: Sequence[FeatureMap], n_points: int, most_cells: int = SMALL_TABLE
) -> bool:
    size = sum(phi.size for phi in maps)
    return n_points * size <= _SMALL_JOB and all(m.cells <= most_cells for m in maps)


class FusedFeatureMap(FeatureMap):
    """A feature map with loops that sum one path without storing any block."""

    @abstractmethod
    def prepare(self, weights: Array) -> Prepared:
        """Put one path's weights in the form that the loops take."""

    @abstractmethod
    def add_value(self, X: Array, prepared: Prepared, out: Array) -> None:
        """Add the path's values to `out`, of shape (len(X),)."""

    @abstractmethod
    def add_gradient(self, X: Array, prepared: Prepared, out: Array) -> None:
        """Add rows of gradient then value to `out`, of shape (len(X), d + 1)."""


class PlainFeatures(FeatureMap):
    """Any `Features`, through its own methods."""

    def __init__(self, features: Features, variance: float) -> None:
        self.features, self.size = features, len(features)
        self.scales = np.full(self.size, math.sqrt(variance))

    def parts(self) -> list[slice]:
        return [slice(0, self.size)]

    def fill(self, X: Array, part: slice, out: Array) -> None:
        out[:] = self.features(X)

    def slopes(self, X: Array, part: slice, weights: Array) -> Slopes:
        for j in range(X.shape[1]):
            yield [j], self.features.derivative(X, j), weights


class Waves(FusedFeatureMap):
    """Fourier features, compiled."""

    def __init__(self, features: FourierFeatures, variance: float) -> None:
        self.features, self.size = features, len(features)
        self.scales = math.sqrt(variance) * features.per_feature(features.amplitudes)

    @cached_property
    def _table(self) -> tuple[Array, list[int], Array]:
        """The frequencies above the shifts, each shift's input, and its first row."""
        f = self.features
        tables = [f.frequencies, *(table for _, table in f.shifts)]
        firsts = np.cumsum([len(table) for table in tables])[:-1]
        return np.vstack(tables), [j for j, _ in f.shifts], firsts

    def at(self, X: Array) -> tuple[Array, Array, int]:
        """The first arguments of the loops."""
        (table, inputs, firsts), Z = self._table, X - self.features.origin
        if inputs:
            Z = np.hstack([Z, rows := X[:, inputs] + firsts])
            if (rows % 1).any():
                table = _with_unseen(table, Z[:, -len(inputs) :])
        return np.ascontiguousarray(Z), table, len(inputs)

    def _block(self, X: Array, part: slice, phases: Array, out: Array) -> None:
        f = self.features
        first = part.start // (1 + f.paired)
        self.loops.wave_block(*self.at(X), phases, first, f.paired, out)

    def fill(self, X: Array, part: slice, out: Array) -> None:
        self._block(X, part, self.features.phases, out)

    @cached_property
    def _rates(self) -> tuple[list[int], Array]:
        """The inputs that play a role, and each feature's angular frequencies there."""
        f = self.features
        inputs = np.flatnonzero(f.frequencies.any(axis=1)).tolist()
        rates = [f.per_feature(2 * np.pi * f.frequencies[j]) for j in inputs]
        return inputs, np.reshape(rates, (len(inputs), self.size)).T

    def slopes(self, X: Array, part: slice, weights: Array) -> Slopes:
        # One block serves every input, as the frequencies can go into the weights.
        shifted, (inputs, rates) = np.empty((len(X), len(weights))), self._rates
        self._block(X, part, self.features.phases + 0.25, shifted)
        for some in spans(len(inputs), math.ceil(_THIN / weights.shape[1])):
            scaled = rates[part, some, None] * weights[:, None]
            yield inputs[some], shifted, scaled.reshape(len(weights), -1)

    def as_phasors(self, weights: Array) -> Array:
        """Complex c, such that a path is Im sum c exp(2 pi i frequency . x)."""
        f = self.features
        merged = weights[0::2] + 1j * weights[1::2] if f.paired else weights
        return (merged.T * np.exp(2j * np.pi * f.phases)).T

    def prepare(self, weights: Array) -> Prepared:
        # A sine and a cosine of one frequency are one shifted sine: half the work.
        phasors = self.as_phasors(weights)
        return np.angle(phasors) / (2 * np.pi), np.abs(phasors)

    def add_value(self, X: Array, prepared: Prepared, out: Array) -> None:
        self.loops.wave_sum(*self.at(X), *prepared, out)

    def add_gradient(self, X: Array, prepared: Prepared, out: Array) -> None:
        self.loops.wave_gradient(*self.at(X), *prepared, out)


def _with_unseen(table: Array, rows: Array) -> Array:
    """Add shifts for the rows that have a fraction, and point those rows at them.

    Each is an unseen level. It mixes the two spare levels by angles that its fraction
    seeds, so it has their distribution, and is nearly independent of other unseen ones.
    """
    codes, places = np.unique(rows[unseen := rows % 1 > 0], return_inverse=True)
    rows[unseen], spare = len(table) + places, codes.astype(int)
    streams = (np.random.default_rng(int(code * 2**32)) for code in codes)
    angles = 2 * np.pi * np.array([rng.random(table.shape[1]) for rng in streams])
    mixed = np.cos(angles) * table[spare] + np.sin(angles) * table[spare + 1]
    return np.vstack([table, mixed])


class KernelColumns(FeatureMap):
    """The functions x -> term(x, centre), for any term."""

    def __init__(self, term: Term, centres: Array) -> None:
        self.term, self.centres, self.size = term, centres, len(centres)
        self.scales = np.full(self.size, term.variance)
        self._unit = Term(1.0, term.factors, term.degree)
        self.cells = centres.size

    def fill(self, X: Array, part: slice, out: Array) -> None:
        out[:] = self._unit(X, self.centres[part])

    def slopes(self, X: Array, part: slice, weights: Array) -> Slopes:
        for j, block in enumerate(self._unit.gradient(X, self.centres[part])):
            yield [j], block, weights


class RadialColumns(KernelColumns, FusedFeatureMap):
    """The columns of one squared-exponential or half-integer Matérn factor."""

    def __init__(self, term: Term, centres: Array) -> None:
        super().__init__(term, centres)
        factor = term.factors[0]
        assert isinstance(factor, Radial)
        stretch, self.value, self.slope = _polynomials(factor.profile)
        # A category takes two columns: its code, and its level's reach.
        self.n_categories, numeric = len(factor.reaches), factor.numeric
        self.inputs = np.r_[numeric, np.repeat(list(factor.reaches), 2)].astype(int)
        ones = np.ones(2 * self.n_categories)
        self.rates = np.r_[stretch * factor.rates[numeric], ones]
        self.origin = np.r_[centres[0, numeric], 0 * ones]
        self.reaches = {
            len(numeric) + 2 * k + 1: stretch**2 * reach
            for k, reach in enumerate(factor.reaches.values())
        }
        self.scaled = np.ascontiguousarray(scale_points(self, centres).T)
        # The chain rule's constant; the squared exponential has no polynomial for it.
        self.chain = self.rates * (1.0 if len(self.value) else -2.0)
        self.chain[len(numeric) :] = 0.0

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return RadialColumns, (self.term, self.centres)

    def _at(self, X: Array) -> tuple[Array, Array, int]:
        return scale_points(self, X), self.scaled, self.n_categories

    def fill(self, X: Array, part: slice, out: Array) -> None:
        self.loops.radial_block(*self._at(X), part.start, self.value, out)

    def slopes(self, X: Array, part: slice, weights: Array) -> Slopes:
        at, slopes = self._at(X), np.empty((len(X), part.stop - part.start))
        self.loops.radial_block(*at, part.start, self.slope, slopes)
        for k in np.flatnonzero(self.chain):
            block = np.subtract.outer(at[0][:, k], self.scaled[k, part])
            block *= slopes
            yield [int(self.inputs[k])], block, self.chain[k] * weights

    def prepare(self, weights: Array) -> Prepared:
        return (np.array(weights),)

    def add_value(self, X: Array, prepared: Prepared, out: Array) -> None:
        self.loops.radial_sum(*self._at(X), self.value, *prepared, out)

    def add_gradient(self, X: Array, prepared: Prepared, out: Array) -> None:
        at = self._at(X)
        values, gradients = np.zeros(len(X)), np.zeros(at[0].shape)
        self.loops.radial_sum(*at, self.value, *prepared, values)
        self.loops.radial_gradient(*at, self.slope, *prepared, gradients)
        out[:, self.inputs] += gradients * self.chain
        out[:, -1] += values


def scale_points(columns: Any, X: Array) -> Array:
    """X as the loops take it, by these `inputs`, `origin`, `rates` and `reaches`."""
    Z = (X.take(columns.inputs, axis=1) - columns.origin) * columns.rates
    for k, reach in columns.reaches.items():
        Z[:, k] = reach[Z[:, k].astype(int)]
    return Z


class ProductColumns(KernelColumns):
    """The columns of a product of factors, each of which is compiled."""

    def __init__(self, term: Term, centres: Array) -> None:
        super().__init__(term, centres)
        self._factors = [
            (RadialColumns(Term(1.0, (factor,)), centres), factor.share)  # type: ignore[union-attr]
            for factor in term.factors
        ]

    def in_numpy(self) -> Self:
        twin = copy.copy(self)
        twin._factors = [
            (columns.in_numpy(), share) for columns, share in self._factors
        ]
        return twin

    def fill(self, X: Array, part: slice, out: Array) -> None:
        out[:] = 1.0
        block = np.empty_like(out)
        for columns, share in self._factors:
            columns.fill(X, part, block)
            if share < 1:
                block *= share
                block += 1 - share
            out *= block


def feature_map_of(features: Features, variance: float, X: Array) -> FeatureMap:
    """The fastest feature map for a term's prior features, in a model of these rows."""
    kind: Any = Waves if isinstance(features, FourierFeatures) else PlainFeatures
    phi = kind(features, variance)
    phi.cells = X.size
    return phi


def kernel_map(term: Term, centres: Array) -> KernelColumns:
    """The fastest feature map for a term's kernel columns."""
    radial = [f for f in term.factors if isinstance(f, Radial) and _compiled(f.profile)]
    if term.degree or not radial or len(radial) < len(term.factors):
        return KernelColumns(term, centres)
    if len(radial) == 1 and radial[0].share == 1:
        return RadialColumns(term, centres)
    return ProductColumns(term, centres)


def _compiled(profile: Profile) -> bool:
    if isinstance(profile, Matern):
        return profile.nu in (0.5, 1.5, 2.5, 3.5, 4.5)
    return isinstance(profile, SquaredExponential)


@cache
def _polynomials(profile: Profile) -> tuple[float, Array, Array]:
    """The distance's stretch, and the loops' polynomials for value and k'(r) / r."""
    if not isinstance(profile, Matern):
        return math.sqrt(0.5), np.empty(0), np.empty(0)
    value = Polynomial(profile.polynomial())
    slope = (value.deriv() - value).coef
    padded = [np.r_[c, np.zeros(5 - len(c))] for c in (value.coef, slope[1:])]
    return math.sqrt(2 * profile.nu), padded[0], slope if len(slope) == 1 else padded[1]
