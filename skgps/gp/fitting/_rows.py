"""One target's rows, and what is assumed of them before any fit."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from ..._utils import Array
from .._scaling import unit_widths, weighted_scaling
from ..kernels import ALL_FAMILIES, SCALE_SPREAD, Pairs, Prior, Sizes
from ..likelihoods import Coarse, Transforms


@dataclass(frozen=True)
class Priors:
    """The defaults are a regression's."""

    scale_spread: float = SCALE_SPREAD  # of the log length scales, about their level
    least_scale: float = 1e-6
    noise: tuple[float, float] = 1e-2, 5.0  # its median, and the spread of its log
    least_noise: float = 0.0  # as a share of the values' variance
    in_unit_cube: bool = False  # If not, length scales go by the rows' own ranges.


@lru_cache(maxsize=64)
def kernel_prior(name: str, sizes: Sizes, priors: Priors) -> Prior:
    prior = ALL_FAMILIES[name].prior(sizes)
    narrowing = SCALE_SPREAD**2 - priors.scale_spread**2
    low = np.where(prior.is_scale, np.log(priors.least_scale), prior.low)
    return replace(prior, cov=prior.cov - np.diag(prior.is_scale * narrowing), low=low)


@dataclass(frozen=True)
class Rows:
    """In the user's units. NaN is a value that was not measured."""

    X: Array
    y: Array
    known: Array  # each row's stated noise variance
    sizes: Sizes
    fixed_noise: float | None = None  # None: it is learned
    least_noise: float = 0.0
    positive: tuple[int, ...] = ()  # the inputs that are never below their floors
    floors: tuple[float, ...] = ()  # for each input, if not 0
    priors: Priors = Priors()
    loss: Array | None = None  # in a search: the lower, the more a row matters
    # If values are intervals: the low and high ends. Then y has one value of each.
    ends: Array | None = None
    is_bool: bool = False
    likelihood: Coarse | None = None  # None is the plain Gaussian

    def __len__(self) -> int:
        return len(self.y)

    def take(self, rows: Array) -> "Rows":
        """Some of the rows, in order: a mask, or sorted positions."""
        if len(rows) == len(self) and (rows.dtype != bool or rows.all()):
            return self  # No copy of a mapped file.
        X, y, known = self.X[rows], self.y[rows], self.known[rows]
        loss, ends = (None if a is None else a[rows] for a in (self.loss, self.ends))
        return replace(self, X=X, y=y, known=known, loss=loss, ends=ends)

    def measured(self) -> "Rows":
        return self.take(~np.isnan(self.y))

    @property
    def precious(self) -> Array | None:
        """In a search, the better half. A lone good value may be the very optimum."""
        return None if self.loss is None else self.loss < np.median(self.loss)

    @cached_property
    def scaling(self) -> tuple[Array, Array]:
        return weighted_scaling(self.y, self.known)

    @cached_property
    def cells(self) -> Array:
        """The low and high end of what each measurement says."""
        cells = (
            self.likelihood.cells(self.y) if self.likelihood else np.c_[self.y, self.y]
        )
        if self.ends is None:
            return cells
        return np.where(self.ends[:, :1] < self.ends[:, 1:], self.ends, cells)

    @cached_property
    def is_coarse(self) -> bool:
        """Whether some values are no plain numbers, so that they need sites."""
        return bool(self.likelihood and (self.cells[:, 0] < self.cells[:, 1]).any())

    @property
    def may_warp(self) -> bool:
        """Noise that is stated is additive in the units of y. Cells learn no bend."""
        if self.known.any() or self.fixed_noise:
            return False
        return not self.is_coarse or bool(self.likelihood and self.likelihood.bend)

    def logs(self, inputs: tuple[int, ...], reach: float = 0.0) -> Transforms:
        floors = {j: self.floors[j] if self.floors else 0.0 for j in inputs}
        return Transforms.logging(self.X, floors, reach)

    def pairs(self, X: Array, used: list[int]) -> tuple[Pairs, Array]:
        """Of some columns of the transformed rows; and the unit cube's widths."""
        numeric = np.equal(self.sizes, 0) & (not self.priors.in_unit_cube)
        widths = (
            np.where(numeric, unit_widths(X), 1.0) if numeric.any() else 1 + 0 * X[0]
        )
        unit = (X - X[0] * numeric) / widths
        return Pairs(unit[:, used], [self.sizes[j] for j in used]), widths

    @cached_property
    def plain_pairs(self) -> tuple[Pairs, Array]:
        """Those without logarithms, which many hypotheses share."""
        return self.pairs(self.X, list(range(len(self.sizes))))
