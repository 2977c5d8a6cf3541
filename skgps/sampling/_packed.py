"""One path packed for a local search, which asks for few points many times.

There the calls cost more than the arithmetic, so like terms share one.
"""

from functools import cached_property
from itertools import groupby

import numpy as np

from .._utils import Array
from ._expansion import Expansion
from ._feature_maps import RadialColumns, Waves, loops


class PackedPath:
    """An expansion of one column, made of waves and compiled kernel columns."""

    def __init__(self, expansion: Expansion) -> None:
        waves = [(d, w[:, 0]) for d, w in expansion.terms if isinstance(d, Waves)]
        columns = [d for d, _ in expansion.terms if isinstance(d, RadialColumns)]
        self._origin, self._offset = columns[0].centres[0], expansion.offset[0]
        phases, sizes = map(np.concatenate, zip(*(d.prepare(w) for d, w in waves)))
        features = [d.features for d, _ in waves]
        phases += np.hstack(
            [(self._origin - f.origin) @ f.frequencies for f in features]
        )
        self._waves = np.hstack([f.frequencies for f in features]), phases, sizes
        weights = {d: w[:, 0] for d, w in expansion.terms}
        self._groups = []
        for _, same in groupby(columns, lambda d: d._value.tobytes()):
            group = list(same)
            packed = (
                np.concatenate([d._inputs for d in group]),
                np.cumsum([0] + [len(d._inputs) for d in group]),
                np.concatenate([d._rates for d in group]),
                np.vstack([d._scaled for d in group]),
                group[0]._value,
                group[0]._slope,
                np.array([weights[d] for d in group]),
            )
            self._groups.append(packed)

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
        X, out = X - self._origin, np.zeros((len(X), X.shape[1] + 1))
        loops().wave_gradient(X, *self._waves, out)
        for group in self._groups:
            loops().columns_gradient(X, *group, out)
        return out[:, -1:] + self._offset, out[:, None, :-1]


class SinglePath:
    """One drawn function of encoded points."""

    def __init__(self, expansion: Expansion, shear: Array, shift: float = 0.0) -> None:
        self.expansion, self.shear, self.shift = expansion, shear, shift

    def __call__(self, Z: Array) -> Array:
        return self.expansion.values(Z @ self.shear)[:, 0] + self.shift

    @cached_property
    def _quickest(self) -> Expansion | PackedPath:
        whole = self.expansion
        return PackedPath(whole) if PackedPath.suits(whole) else whole

    def with_gradient(self, Z: Array) -> tuple[Array, Array]:
        values, gradients = self._quickest.values_and_gradients(Z @ self.shear)
        return values[:, 0] + self.shift, gradients[:, 0] @ self.shear.T
