"""One path packed for a local search, which asks for few points many times.

There the calls cost more than the arithmetic, so like terms share one.
"""

from functools import cached_property
from itertools import groupby

import numpy as np

from .._utils import Array
from ..bases import FourierFeatures
from ..gp import SMALL_SEARCH, InputMap
from ._expansion import Expansion
from ._feature_maps import RadialColumns, Waves, scale_points


class _Group:
    """Kernel columns of one profile and the same number, side by side."""

    def __init__(self, maps: list[RadialColumns], weights: list[Array]) -> None:
        self.inputs, self.origin, self.rates, chains, scaled = (
            np.concatenate([getattr(phi, name) for phi in maps])
            for name in ("inputs", "origin", "rates", "chain", "scaled")
        )
        ends = np.cumsum([0] + [len(phi.inputs) for phi in maps])
        self.reaches = {
            first + k: reach
            for first, phi in zip(ends, maps)
            for k, reach in phi.reaches.items()
        }
        counts = np.array([phi.n_categories for phi in maps])
        shape = maps[0].value, maps[0].slope, np.array(weights)
        self.arguments = self.inputs, ends, counts, chains, scaled, *shape


class PackedPath:
    """An expansion of one column, made of waves and compiled kernel columns."""

    def __init__(self, expansion: Expansion) -> None:
        weights = {phi: w[:, 0] for phi, w in expansion.terms}
        waves = [phi for phi in weights if isinstance(phi, Waves)]
        columns = [phi for phi in weights if isinstance(phi, RadialColumns)]
        self._waves = Waves(_join([phi.features for phi in waves]), 1.0)
        self._loops = waves[0].loops
        phases, self._sizes = map(
            np.concatenate, zip(*(phi.prepare(weights[phi]) for phi in waves))
        )
        self._phases = phases + self._waves.features.phases
        self._offset = expansion.offset[0]
        groups = (
            list(same)
            for _, same in groupby(columns, lambda d: (d.value.tobytes(), d.size))
        )
        self._groups = [_Group(maps, [weights[phi] for phi in maps]) for maps in groups]

    @staticmethod
    def suits(expansion: Expansion) -> bool:
        waves = [d for d, _ in expansion.terms if isinstance(d, Waves)]
        columns = [d for d, _ in expansion.terms if isinstance(d, RadialColumns)]
        return (
            len(expansion.offset) == 1
            and len(waves) + len(columns) == len(expansion.terms)
            and min(len(waves), len(columns)) > 0
        )

    def values_and_gradients(self, X: Array) -> tuple[Array, Array]:
        """As `Expansion.values_and_gradients`."""
        out = np.zeros((len(X), X.shape[1] + 1))
        self._loops.wave_gradient(*self._waves.at(X), self._phases, self._sizes, out)
        for group in self._groups:
            self._loops.columns_gradient(scale_points(group, X), *group.arguments, out)
        return out[:, -1:] + self._offset, out[:, None, :-1]


def _join(parts: list[FourierFeatures]) -> FourierFeatures:
    """All the waves, about one origin. Their phases hold only what moving it adds."""
    origin, tables = parts[0].origin, [dict(part.shifts) for part in parts]
    shifts = []
    for j, size in {j: len(t) for table in tables for j, t in table.items()}.items():
        blanks = (np.zeros((size, len(f.phases))) for f in parts)
        shifts.append(
            (j, np.hstack([table.get(j, b) for table, b in zip(tables, blanks)]))
        )
    phases = np.hstack([(origin - f.origin) @ f.frequencies for f in parts])
    frequencies = np.hstack([f.frequencies for f in parts])
    sizes = np.ones(len(phases))
    return FourierFeatures(origin, frequencies, phases, sizes, False, tuple(shifts))


class SinglePath:
    """One drawn function of encoded points."""

    def __init__(
        self, expansion: Expansion, inputs: InputMap, shift: float = 0.0
    ) -> None:
        self.expansion, self.inputs, self.shift = expansion, inputs, shift

    def __call__(self, Z: Array) -> Array:
        values = self.expansion.for_job(len(Z), SMALL_SEARCH).values(self.inputs(Z))
        return values[:, 0] + self.shift

    @cached_property
    def _quickest(self) -> Expansion | PackedPath:
        whole = self.expansion.for_job(1, SMALL_SEARCH)
        return PackedPath(whole) if PackedPath.suits(whole) else whole

    def with_gradient(self, Z: Array) -> tuple[Array, Array]:
        values, gradients = self._quickest.values_and_gradients(self.inputs(Z))
        return values[:, 0] + self.shift, gradients[:, 0] @ self.inputs.matrix.T
