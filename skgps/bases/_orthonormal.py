"""Orthonormal expansions: Mercer's for the SE kernel, and Laguerre's for Matérn."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._utils import Array, check_between
from ..gp import Matern, Radial, SquaredExponential
from ._interface import Basis, BasisRequest, Features
from ._tensor import Axis, TensorFeatures, best_of, cheapest, region

_FAR = 1e6  # length scales; every function has long vanished there


def _recur(x: Array, log_first: Array, A: Array, B: Array, C: Array) -> Array:
    from ._recurrence import recur  # Importing numba is slow.

    return recur(np.ascontiguousarray(x), log_first, A, B, C)


@dataclass(frozen=True)
class MercerAxis:
    """sqrt(lambda_k) phi_k of the SE kernel, under the measure N(centre, spread^2)."""

    centre: float
    rate: float  # one over the length scale
    spread: float
    size: int

    @property
    def _constants(self) -> tuple[float, float, float]:
        """a, c and the eigenvalues' ratio, with x in length scales, so that b = 1/2."""
        a = 0.5 / (self.spread * self.rate) ** 2
        c = math.sqrt(a * a + 2 * a)
        return a, c, 1 / (a + 1 + c)

    def costs(self) -> Array:
        return -math.log(self._constants[2]) * np.arange(self.size)

    def _scaled(self, x: Array) -> Array:
        return np.clip((x - self.centre) * self.rate, -_FAR, _FAR)

    def values(self, x: Array) -> Array:
        (a, c, ratio), t = self._constants, self._scaled(x)
        k = np.maximum(np.arange(self.size), 1.0)
        # c - a is written 2a / (c + a), which does not cancel.
        first = 0.25 * math.log(2 * c * ratio) - a / (c + a) * t**2
        return _recur(
            t, first, np.sqrt(2 * c * ratio / k), 0 * k, ratio * np.sqrt(1 - 1 / k)
        )

    def slopes(self, x: Array) -> Array:
        (a, c, ratio), values = self._constants, self.values(x)
        slopes = -2 * a / (c + a) * self._scaled(x)[:, None] * values
        slopes[:, 1:] += (
            np.sqrt(2 * c * ratio * np.arange(1, self.size)) * values[:, :-1]
        )
        return self.rate * slopes


def _laguerre(z: Array, alpha: int, size: int) -> Array:
    """L_m^alpha(z) exp(-z / 2), for m below `size`."""
    m = np.maximum(np.arange(size), 1.0)
    return _recur(z, -z / 2, -1 / m, (2 * m - 1 + alpha) / m, (m - 1 + alpha) / m)


@dataclass(frozen=True)
class LaguerreAxis:
    """The Matérn-Laguerre functions of Tronarp and Karvonen, for nu = p + 1/2.

    First come p + 1 that span both sides of the centre, then `size` that live on its
    right and `size` on its left.
    """

    centre: float
    rate: float
    p: int
    size: int

    def _table(self, x: Array, slope: bool) -> Array:
        p, stretch = self.p, math.sqrt(2 * self.p + 1) * self.rate
        t = np.clip((x - self.centre) * stretch, -_FAR, _FAR)
        z, right, m = 2 * np.abs(t), (t >= 0)[:, None], np.arange(self.size)
        power = z[:, None] ** p
        g = _laguerre(z, 0, p + 1)
        side = power * z[:, None] * _laguerre(z, p + 1, self.size)
        if slope:  # With respect to |t| first.
            g = -g - 2 * np.pad(_laguerre(z, 1, p + 1)[:, :-1], ((0, 0), (1, 0)))
            side = 2 * (m + p + 1) * power * _laguerre(z, p, self.size) - side
        side /= np.prod([m + 1.0 + k for k in range(p + 1)], axis=0)
        both = np.hstack([-g[:, ::-1] * ~right, g * right])
        signs = [(-1) ** k * math.comb(p + 1, k) for k in range(p + 2)]
        shared = np.column_stack([both[:, k : k + p + 2] @ signs for k in range(p + 1)])
        table = np.hstack([shared, side * right, (-1) ** p * side * ~right])
        table *= math.factorial(p) / math.sqrt(math.factorial(2 * p))
        return table * np.where(right, stretch, -stretch) if slope else table

    def values(self, x: Array) -> Array:
        return self._table(x, False)

    def slopes(self, x: Array) -> Array:
        return self._table(x, True)

    def costs(self, low: float, high: float) -> Array:
        """Minus the log of each function's size in the range, never falling with m."""
        reach = max(high - low, 0.1 / self.rate) / 2
        grid = self.centre + reach * np.linspace(-1, 1, 64)
        costs = -np.log(np.mean(self.values(grid) ** 2, axis=0) + 1e-300)
        sides = costs[self.p + 1 :].reshape(2, -1)[:, ::-1]
        return np.r_[
            costs[: self.p + 1], np.minimum.accumulate(sides, 1)[:, ::-1].ravel()
        ]


@dataclass(frozen=True)
class _WithConstant:
    """The functions of 1 - share + share * k, from those of k."""

    axis: Axis
    share: float

    def values(self, x: Array) -> Array:
        constant = np.full(len(x), math.sqrt(1 - self.share))
        return np.column_stack([constant, math.sqrt(self.share) * self.axis.values(x)])

    def slopes(self, x: Array) -> Array:
        return np.column_stack([0 * x, math.sqrt(self.share) * self.axis.slopes(x)])


def mercer_size(reach: float) -> int:
    """Terms enough to be exact to rounding, `reach` length scales from the centre."""
    return int(min((reach + 2) ** 2 + 9 * (reach + 2), 1e9)) + 15


@dataclass(repr=False, eq=False)
class OrthonormalBasis(Basis):
    """Mercer's expansion for the SE kernel, and Laguerre's for half-integer Matérn.

    In one input the first converges geometrically, and the second as
    ``n_basis ** -nu``. In several, the largest terms of the tensor product are kept,
    so the kernel must be a product over the inputs. `RBF` is. scikit-learn's `Matern`
    is not; `AutoGPRegressor`'s "product-" kernels are.

    Parameters
    ----------
    bounds : array-like of shape (2,) or (n_features, 2), optional
        As for `HilbertBasis`. The expansion is centred on it.
    measure_std : float, optional
        The standard deviation of Mercer's Gaussian measure, in the inputs' units.
        The default is chosen to suit `bounds` and the length scales.
    tolerance : float or None, default=0.02
        As for `HilbertBasis`.
    """

    bounds: ArrayLike | None = None
    _: KW_ONLY
    measure_std: float | None = None
    tolerance: float | None = 0.02

    def build(self, request: BasisRequest) -> Features:
        box = region(self.bounds, request)
        factors = _factor_of_each_input(request)
        if self.measure_std is not None:
            check_between(self.measure_std, "measure_std", 0)
        smooth = any(
            isinstance(f.profile, SquaredExponential) for f in factors.values()
        )
        widths = (
            (0.1, 0.2, 0.35, 0.6, 1.0) if smooth and not self.measure_std else (1.0,)
        )
        options = (
            self._option(request.n_basis, factors, box, width) for width in widths
        )
        return best_of(options, request, box, self.tolerance)

    def _option(
        self,
        count: int,
        factors: dict[int, Radial],
        box: tuple[Array, Array],
        width: float,
    ) -> TensorFeatures:
        axes: dict[int, Axis] = {}
        costs = []
        for j, factor in factors.items():
            low, high, rate = box[0][j], box[1][j], factor.rates[j]
            centre, half = (low + high) / 2, max((high - low) / 2, 1e-3 / rate)
            axis: Axis
            if isinstance(factor.profile, Matern):
                axis = LaguerreAxis(
                    centre, rate, int(factor.profile.nu), -(-count // 2)
                )
                cost = axis.costs(low, high)
            else:
                size = min(count, mercer_size(2 * half * rate + 3))
                axis = MercerAxis(centre, rate, self.measure_std or width * half, size)
                cost = axis.costs()
            if factor.share < 1:
                axis = _WithConstant(axis, factor.share)
                cost = np.r_[-math.log1p(-factor.share), cost - math.log(factor.share)]
            axes[j] = axis
            costs.append(cost)
        index = cheapest(costs, count)
        return TensorFeatures(axes, index, np.ones(len(index)), type(self).__name__)


def _factor_of_each_input(request: BasisRequest) -> dict[int, Radial]:
    factors: dict[int, Radial] = {}
    for factor in request.kernel.factors:
        profile = getattr(factor, "profile", factor)
        laguerre = isinstance(profile, Matern) and profile.nu % 1 == 0.5
        if not (laguerre or isinstance(profile, SquaredExponential)):
            reason = f"there is none for {profile!r}"
        elif not factor.separable:
            reason = "a Matern kernel of several inputs is no product over them"
        elif any(j in factors for j in factor.inputs):
            reason = "there is none for a product of kernels in one input"
        else:
            assert isinstance(factor, Radial)
            factors |= dict.fromkeys(factor.inputs.tolist(), factor)
            continue
        raise ValueError(
            "basis='orthonormal' has expansions for RBF, and for half-integer Matern "
            f"in one input at a time; {reason}. Use basis='hilbert' or 'auto'."
        )
    return factors
