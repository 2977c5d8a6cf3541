"""An output's rows under the likelihood of its kind, turned over if it is maximised."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._utils import Array
from ...campaign import Kind
from ...gp import Bounds, Censored, Coarse, Rows, Tilt, Warp, as_stated


@dataclass(frozen=True)
class _Negated(Coarse):
    """That of minus a count or a verdict. It serves a search alone."""

    inner: Coarse

    @classmethod
    def fitted_to(cls, y: Array, bounds: Bounds, stated: bool = False) -> None:
        return None

    def settled(self, warp: Warp, noise: float) -> Self:
        return replace(self, inner=self.inner.settled(warp, noise))

    def cells(self, y: Array) -> Array:
        return -self.inner.cells(-y)[:, ::-1]

    def tilt(self, cells: Array, mean: Array, variance: Array) -> Tilt:
        tilt = self.inner.tilt(-cells[:, ::-1], -mean, variance)
        return tilt._replace(slope=-tilt.slope)

    def guess(self, y: Array) -> Array:
        return -self.inner.guess(-y)

    def __call__(self, y: Array) -> Array:
        return -self.inner(-y)

    def undo(self, w: Array) -> Array:
        return -self.inner.undo(-w)

    def undo_slope(self, w: Array) -> Array:
        return self.inner.undo_slope(-w)

    def in_unit(self, unit: float) -> Self:
        return replace(self, inner=self.inner.in_unit(unit))


def of_kind(rows: Rows, sign: float, kind: Kind, ends: Array) -> Rows:
    """`rows` have the output's values times `sign`. `ends` are of its own."""
    y, wide = sign * rows.y, bool((ends[:, 0] < ends[:, 1]).any())
    kind = kind.modelled(y, wide)
    known = rows.known if kind.likelihood == "auto" else 0 * rows.known
    own = replace(rows, y=y, known=known, ends=ends if wide else None)
    likelihood = as_stated(own, kind.likelihood, (kind.low, kind.high)).likelihood
    if likelihood is None:
        return rows
    if sign < 0 and isinstance(likelihood, Censored):
        likelihood = Censored((-kind.high, -kind.low))
    elif sign < 0:
        likelihood = _Negated(likelihood)
    signed = np.sort(sign * ends, axis=1) if wide else None
    return replace(rows, known=known, ends=signed, likelihood=likelihood)
