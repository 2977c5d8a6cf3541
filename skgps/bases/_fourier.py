"""Fourier bases: random, quasi-random and stratified frequencies."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.stats import qmc

from .._utils import Array, check_choice, draw_seed
from ..gp import Factor, Matern, Periodic, Radial, Term
from ._interface import Basis, BasisRequest, Features

_EDGE = 2.0**-53  # keeps uniform numbers off 0 and 1
# Coordinates; with more, a sequence is slow and no better than chance.
_MOST_QUASI = 2000

Shifts = tuple[tuple[int, Array], ...]  # an input, and (n_levels, n_waves) turns


@dataclass(frozen=True, eq=False)
class FourierFeatures(Features):
    """amplitude * sin(2 pi (frequency . (x - origin) + phase)).

    When `paired`, each sine is followed by its cosine. A category has no frequency:
    each of its levels shifts each wave's phase.
    """

    origin: Array  # (n_inputs,)
    frequencies: Array  # (n_inputs, n_waves), in turns per unit
    phases: Array  # (n_waves,), in turns
    amplitudes: Array  # (n_waves,)
    paired: bool
    shifts: Shifts = ()

    def __len__(self) -> int:
        return len(self.phases) * (1 + self.paired)

    def per_feature(self, values: Array) -> Array:
        """Repeat one value a wave into one a feature."""
        return np.repeat(values, 1 + self.paired)

    def _waves(self, X: Array, shift: float) -> Array:
        turns = (X - self.origin) @ self.frequencies + self.phases + shift
        turns += sum(table[X[:, j].astype(int)] for j, table in self.shifts)
        if self.paired:
            turns = (turns[:, :, None] + [0.0, 0.25]).reshape(len(X), -1)
        return np.sin(2 * np.pi * turns) * self.per_feature(self.amplitudes)

    def turns_along(self, j: int, x: Array) -> Array:
        """What input j adds to each wave's phase, of shape (len(x), n_waves)."""
        if j in dict(self.shifts):
            return dict(self.shifts)[j][x.astype(int)]
        return np.outer(x - self.origin[j], self.frequencies[j])

    @property
    def inputs(self) -> list[int]:
        moving = np.flatnonzero(self.frequencies.any(axis=1)).tolist()
        return sorted([*moving, *dict(self.shifts)])

    def __call__(self, X: Array) -> Array:
        return self._waves(X, 0.0)

    def derivative(self, X: Array, j: int) -> Array:
        return self._waves(X, 0.25) * self.per_feature(2 * np.pi * self.frequencies[j])


class RFFBasis(Basis):
    """Random Fourier features: cosines of independent frequency and phase.

    This is the textbook basis. Its kernel error falls as ``n_basis ** -0.5``. With
    dense data its paths usually underestimate the uncertainty, which
    `StratifiedBasis` avoids.
    """

    def build(self, request: BasisRequest) -> Features:
        n, rng = request.n_basis, request.rng
        uniform = rng.random((n, _n_coordinates(request.kernel)))
        frequencies, shifts = _spectrum(request, uniform)
        amplitudes = np.full(n, math.sqrt(2 / n))
        origin = request.X.mean(axis=0)
        return FourierFeatures(
            origin, frequencies, rng.random(n), amplitudes, False, shifts
        )


class QMCBasis(Basis):
    """Sine and cosine pairs at quasi-random frequencies.

    In few inputs the kernel error falls about as ``1 / n_basis``.

    Parameters
    ----------
    sequence : {"sobol", "halton"}, default="sobol"
        The scrambled low-discrepancy sequence.
    """

    def __init__(self, sequence: str = "sobol") -> None:
        self.sequence = sequence

    def build(self, request: BasisRequest) -> Features:
        check_choice(self.sequence, "sequence", ("sobol", "halton"))
        uniform = _quasi_random(request, self.sequence)
        return _pairs(request, np.ones(len(uniform)), *_spectrum(request, uniform))


class StratifiedBasis(Basis):
    """Sine and cosine pairs that reach far into the spectrum's tail. The default.

    With dense data the posterior's variance comes from rare, high frequencies. This
    basis spreads half of its frequencies evenly over the logarithm of their tail
    probability, and weights them so that the kernel stays unbiased.
    """

    def build(self, request: BasisRequest) -> Features:
        factors = request.kernel.factors
        if len(factors) == 1 and isinstance(factors[0], Periodic):
            variances = factors[0].harmonics
            if 2 * len(variances) <= request.n_basis:  # The whole series fits.
                frequencies = np.arange(len(variances))[None] / factors[0].period
                return _pairs(request, variances * len(variances), frequencies)
        uniform = _quasi_random(request, "sobol")
        weights = np.ones(len(uniform))
        # With many factors, push about two at a time, or the weights degenerate.
        pushed = min(0.5, 2 / len(factors))
        caps = []
        for k, factor in enumerate(factors):
            floor, cap = _depth(factor, request)
            uniform[:, k], density = _push_into_tail(uniform[:, k], pushed, floor)
            weights /= density
            caps.append(cap)
        return _pairs(request, weights, *_spectrum(request, uniform, caps))


def _depth(factor: Factor, request: BasisRequest) -> tuple[float, float]:
    """How rare a frequency still matters, and the largest radius worth keeping."""
    n = len(request.X)
    # No posterior variance is much below that of the mean of all the rows.
    floor = max(request.noise_ratio / n, 1e-16)
    cap = np.inf
    if isinstance(factor, Radial) and isinstance(factor.profile, Matern):
        # Nor can data resolve waves far shorter than their spacing, and such waves
        # would only roughen the gradient.
        extent = float(np.linalg.norm(np.ptp(request.X, axis=0) * factor.rates))
        resolved = max(3 * n / (extent or 1.0), 10.0)
        floor, cap = max(floor, factor.tail(5 * resolved)), 100 * resolved
    return min(floor, 0.1), cap


def _push_into_tail(u: Array, pushed: float, floor: float) -> tuple[Array, Array]:
    """Map uniform `u` to tail probabilities, and give the density they then have.

    That density mixes the uniform with one proportional to 1 / (q + floor).
    """
    span = math.log1p(1 / floor)
    # The distribution function is a (e^s - 1) + b s, in s = log(1 + q / floor).
    a, b = (1 - pushed) * floor, pushed / span
    growth = special.wrightomega((u + a) / b + math.log(a / b)) * b / a
    q = np.clip(floor * (growth - 1), 0.0, 1.0)
    return q, 1 - pushed + pushed / (span * (q + floor))


def _n_coordinates(kernel: Term) -> int:
    """A radius for each factor, and then each factor's direction."""
    return sum(1 + factor.dimension for factor in kernel.factors)


def _quasi_random(request: BasisRequest, sequence: str) -> Array:
    n, dim = max(1, request.n_basis // 2), _n_coordinates(request.kernel)
    seed = draw_seed(request.rng)
    if dim > _MOST_QUASI:
        return request.rng.random((n, dim))
    if sequence == "halton":
        return qmc.Halton(dim, rng=seed).random(n)
    points = qmc.Sobol(dim, rng=seed).random_base2(math.ceil(math.log2(n)))[:n]
    return points + 2.0**-31  # Half a step of the sequence's grid, to stay off zero.


def _spectrum(
    request: BasisRequest, uniform: Array, caps: list[float] | None = None
) -> tuple[Array, Shifts]:
    """Frequencies and the levels' shifts. A product's are the sums of its factors'."""
    factors = request.kernel.factors
    uniform = np.clip(uniform, _EDGE**2, 1 - _EDGE)
    frequencies, shifts = np.zeros((request.X.shape[1], len(uniform))), []
    column = len(factors)
    for k, factor in enumerate(factors):
        direction = special.ndtri(uniform[:, column : column + factor.dimension]).T
        direction /= np.linalg.norm(direction, axis=0)
        radius = np.minimum(factor.radius(uniform[:, k]), caps[k] if caps else np.inf)
        waves, shifted = place_waves(factor, direction * radius / (2 * np.pi))
        frequencies += waves
        shifts += shifted
        column += factor.dimension
    return frequencies, tuple(shifts)


def place_waves(factor: Factor, waves: Array) -> tuple[Array, list[tuple[int, Array]]]:
    """Frequencies and shifts, from waves over a factor's axes at unit scale."""
    sizes = [len(factor.numeric), *map(len, factor.reaches.values())]
    numeric, *levels = np.split(waves, np.cumsum(sizes)[:-1])
    frequencies = np.zeros((len(factor.rates), waves.shape[1]))
    frequencies[factor.numeric] = factor.rates[factor.numeric, None] * numeric
    reaches = factor.reaches.items()
    return frequencies, [
        (j, np.sqrt(r)[:, None] * w) for (j, r), w in zip(reaches, levels)
    ]


def _pairs(
    request: BasisRequest, weights: Array, frequencies: Array, shifts: Shifts = ()
) -> Features:
    n, origin = len(weights), request.X.mean(axis=0)
    amplitudes = np.sqrt(weights / n)
    return FourierFeatures(origin, frequencies, np.zeros(n), amplitudes, True, shifts)
