"""Noise whose variance changes with the inputs and with the level of the output.

Its logarithm is a Bayesian regression on a few cosines of each input, the levels of
each category, and cosines of the predicted value's rank. It is fitted to leave-one-out
errors with Student-t tails, so that a few large ones do not decide it.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..._utils import Array
from .._scaling import unit_widths
from ..solvers import Cholesky, inner

_ORDERS = np.arange(1, 5)
_DEGREES = 5.0
# Prior spreads to choose from, for the output's level and for the inputs.
_SPREADS = [(0.0, 0.0), (1.5, 0.0), (1.5, 0.3), (0.0, 0.4), (1.5, 0.9)]
_ONE_INPUT = 1.5  # the spread of an input that stands out
_FACTORS, _FLOORS = np.geomspace(0.25, 16, 25), np.r_[0, np.geomspace(1e-3, 1, 10)]


@dataclass(frozen=True)
class NoiseFunction:
    """The noise variance at points with a predicted value, both normalised."""

    low: Array
    widths: Array
    sizes: tuple[int, ...]
    knots: Array  # quantiles of the predicted values
    weights: Array
    limits: tuple[float, float] = (-np.inf, np.inf)  # of the logarithm
    factor: float = 1.0
    floor: float = 0.0
    weighs_rows: bool = False  # or else it only sets the bands

    def features(self, X: Array, level: Array) -> list[Array]:
        """A block for the constant, one for the level, and one for each input."""
        rank = np.interp(level, self.knots, np.linspace(0, 1, len(self.knots)))
        unit = np.clip((X - self.low) / self.widths, 0.0, 1.0)
        blocks = [np.ones((len(X), 1)), _cosines(rank)]
        for j, size in enumerate(self.sizes or (0,) * X.shape[1]):
            levels = np.arange(size if size <= 50 else 0)
            blocks.append(X[:, [j]] == levels if size else _cosines(unit[:, j]))
        return blocks

    def __call__(self, X: Array, level: Array) -> Array:
        logs = np.hstack(self.features(X, level)) @ self.weights
        return self.floor + self.factor * np.exp(np.clip(logs, *self.limits))


def _cosines(u: Array) -> Array:
    return np.cos(np.pi * u[:, None] * _ORDERS) / _ORDERS


class _Regression:
    """errors ~ t(0, other + exp(centre + F w)) with w ~ N(0, I), by Fisher scoring."""

    def __init__(self, F: Array, squares: Array, other: Array, centre: float) -> None:
        self.F, self._squares, self._other, self._centre = F, squares, other, centre
        self.w = np.zeros(F.shape[1])
        loss = self._loss(self.w)
        for _ in range(30):
            self.pull, self.information = self._derivatives()
            self.solver = Cholesky.of((F.T * self.information) @ F, 1.0)
            step = self.solver.solve(F.T @ self.pull - self.w)
            while (new := self._loss(self.w + step)) > loss + 1e-9:
                step /= 2
            self.w, gain, loss = self.w + step, loss - new, new
            if gain < 0.02:
                break
        self.evidence = -loss - np.log(self.solver.L.diagonal()).sum()

    def logs(self, w: Array) -> Array:
        return np.clip(self._centre + self.F @ w, -40.0, 20.0)

    def _loss(self, w: Array) -> float:
        total = self._other + np.exp(self.logs(w))
        tails = (_DEGREES + 1) * np.log1p(self._squares / (_DEGREES * total))
        return float(np.log(total).sum() + tails.sum() + w @ w) / 2

    def _derivatives(self) -> tuple[Array, Array]:
        noise = np.exp(self.logs(self.w))
        share, z2 = noise / (self._other + noise), self._squares / (self._other + noise)
        pull = share * ((_DEGREES + 1) * z2 / (_DEGREES + z2) - 1) / 2
        return pull, share**2 * _DEGREES / (_DEGREES + 3) / 2

    def left_out(self) -> Array:
        doubt = inner(self.solver.whiten(self.F.T), full=False)
        free = np.maximum(1 - doubt * self.information, 0.1)
        return np.exp(self.logs(self.w) - doubt * self.pull / free)


def _regress(
    X: Array, level: Array, sizes: tuple[int, ...], squares: Array, other: Array
) -> tuple[NoiseFunction, _Regression, float]:
    """The likeliest noise function, and the nats by which it beats a constant."""
    knots = np.quantile(level, np.linspace(0, 1, 21))
    function = NoiseFunction(X.min(axis=0), unit_widths(X), sizes, knots, np.empty(0))
    blocks = function.features(X, level)
    F, widths = np.hstack(blocks), [block.shape[1] for block in blocks]
    centre = float(np.log(np.median(squares) + 1e-3 * squares.mean() + 1e-14))

    def regress(spreads: list[float]) -> tuple[_Regression, Array]:
        scales = np.repeat([3.0, *spreads], widths)
        return _Regression((F * scales)[:, scales > 0], squares, other, centre), scales

    fits = [regress([own, *[each] * X.shape[1]]) for own, each in _SPREADS]
    pulls = [np.sum((fits[0][0].pull @ block) ** 2) for block in blocks[2:]]
    fits.append(regress([0.0, *(_ONE_INPUT * np.equal(pulls, max(pulls)))]))
    best, scales = max(fits, key=lambda fit: fit[0].evidence)
    weights, logs = np.zeros(len(scales)), best.logs(best.w)
    weights[scales > 0] = scales[scales > 0] * best.w
    weights[0] += centre
    function = replace(function, weights=weights, limits=(logs.min(), logs.max()))
    return function, best, best.evidence - fits[0][0].evidence


def unevenness(X: Array, level: Array, sizes: tuple[int, ...], scores: Array) -> float:
    """The evidence, in nats, that standardised errors are larger in some places."""
    return _regress(X, level, sizes, scores**2, np.zeros(len(X)))[2]


def fit_noise(
    X: Array, level: Array, sizes: tuple[int, ...], errors: Array, other: Array
) -> NoiseFunction:
    """The noise that explains leave-one-out errors beside the `other` variance.

    Bands are Gaussian and the errors are not. So a factor and a floor are chosen last:
    those of least log loss, among the ones whose 95% bands hold 95%.
    """
    squares = errors**2
    function, regression, _ = _regress(X, level, sizes, squares, other)
    factors, floors = (
        a.reshape(-1, 1) for a in np.meshgrid(_FACTORS, _FLOORS * squares.mean())
    )
    total = other + floors + factors * regression.left_out()
    held = np.mean(squares < special.ndtri(0.975) ** 2 * total, axis=1)
    loss = np.mean(squares / total + np.log(total), axis=1)
    best = np.lexsort((loss, -np.minimum(held, 0.95)))[0]
    return replace(function, factor=factors.item(best), floor=floors.item(best))
