"""Limit states from the literature on structural reliability. Each fails below zero.

    python -m benchmarks.problems.reliability      # computes the references again

The names "rp" and a number are those of the collection in otbenchmark 0.2.1. The others
are textbook limit states, some with the limit moved to make failure rarer.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy import special, stats
from scipy.cluster.vq import kmeans2

from benchmarks.common import RESULTS, resume
from skgps import problems

from . import simulators

N = stats.norm
ROOT2 = np.sqrt(2)


def lognormal(mean, std):
    s = np.sqrt(np.log1p((std / mean) ** 2))
    return stats.lognorm(s, scale=mean * np.exp(-(s**2) / 2))


def gumbel(mean, std):
    scale = std * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def uniform(low, high):
    return stats.uniform(low, high - low)


@dataclass(frozen=True)
class LimitState:
    function: Callable[..., np.ndarray]
    inputs: tuple
    exact: float | None = None
    correlation: np.ndarray | None = None

    def __call__(self, X):
        return self.function(*np.asarray(X, dtype=float).T)

    def points(self, U):
        """The inputs at independent standard normal scores."""
        if self.correlation is not None:
            U = U @ np.linalg.cholesky(self.correlation).T
        tails = special.ndtr(-np.abs(U)).clip(1e-300)
        return np.column_stack(
            [
                np.where(u < 0, own.ppf(tail), own.isf(tail))
                for own, u, tail in zip(self.inputs, U.T, tails.T)
            ]
        )


def over(*inputs, **options):
    return lambda function: LimitState(function, inputs, **options)


def least(*margins):
    return np.min(margins, axis=0)


def _branches(a, b, curved, straight):
    bowl, across = curved + 0.1 * (a - b) ** 2, straight / ROOT2 - np.abs(a - b)
    return least(bowl - np.abs(a + b) / ROOT2, across)


def _oscillator(force):
    others = N(1, 0.05), N(1, 0.1), N(0.1, 0.01), N(0.5, 0.05)
    return LimitState(simulators.oscillator.function, (*others, force, N(1, 0.2)))


def _truss(limit):
    truss = problems.truss()
    inputs = tuple(truss.distributions.values())
    return LimitState(lambda *x: limit - truss(np.column_stack(x)), inputs)


def _lognormal_sum(d):
    limit = d + 0.6 * np.sqrt(d)
    return LimitState(lambda *x: limit - sum(x), (lognormal(1, 0.2),) * d)


def _bridge(limit):
    """The mid-span deflection of a truss of 23 bars, under six loads."""

    def margin(E1, E2, A1, A2, *P):
        chords = np.dot([36, 100, 140, 140, 100, 36], P) / (E1 * A1)
        diagonals = 2 * ROOT2 * np.dot([1, 3, 5, 5, 3, 1], P) / (E2 * A2)
        return limit - chords - diagonals

    E, areas = lognormal(2.1e11, 2.1e10), (lognormal(2e-3, 2e-4), lognormal(1e-3, 1e-4))
    return LimitState(margin, (E, E, *areas, *[gumbel(5e4, 7.5e3)] * 6))


def _plain(d, function, **options):
    return LimitState(function, (N(),) * d, **options)


four_branches = _plain(2, lambda a, b: _branches(a, b, 3, 7))
four_branches_rare = _plain(2, lambda a, b: _branches(a, b, 5, 10))
parabola = _plain(2, lambda a, b: 5 - b - 0.5 * (a - 0.1) ** 2)
rastrigin = _plain(2, lambda *x: 10 - sum(v**2 - 5 * np.cos(2 * np.pi * v) for v in x))
rp22 = _plain(2, lambda a, b: 2.5 - (a + b) / ROOT2 + 0.1 * (a - b) ** 2)
rp25 = _plain(2, lambda a, b: np.maximum(a**2 - 8 * b + 16, -16 * a + b + 32))
rp31 = _plain(2, lambda a, b: 2 - b + 256 * a**4)
rp33 = _plain(3, lambda a, b, c: least(3 * np.sqrt(3) - a - b - c, 3 - c))
rp35 = _plain(
    2, lambda a, b: least(2 - b + np.exp(-0.1 * a**2) + (0.2 * a) ** 4, 4.5 - a * b)
)
rp75 = _plain(2, lambda a, b: 3 - a * b)
rp89 = _plain(2, lambda a, b: least(8 - a**2 - b, 6 - a / 5 - b))
rp107 = _plain(10, lambda *x: 5 * np.sqrt(10) - sum(x), exact=special.ndtr(-5))
rp111 = _plain(2, lambda a, b: 12.5 - np.abs(a * b))
rp54 = LimitState(
    lambda *x: sum(x) - 8.951, (stats.expon(),) * 20, stats.gamma(20).cdf(8.951)
)
rp28 = LimitState(lambda a, b: a * b - 146.14, (N(78064, 11710), N(0.0104, 0.00156)))
paraboloid = _plain(12, lambda a, *x: 3 - a + 0.05 * sum(v**2 for v in x))
oscillator, oscillator_rare = _oscillator(N(1, 0.2)), _oscillator(N(0.6, 0.1))
truss, truss_rare = _truss(4.5), _truss(6.0)
bridge, bridge_rare = _bridge(0.12), _bridge(0.16)
lognormal_sum = _lognormal_sum(20)


@over(N(10, 3), N(10, 3))
def rp24(a, b):
    return 2.5 - 0.2357 * (a - b) + 0.00463 * (a + b - 20) ** 4


@over(N(1.5), N(2.5))
def rp53(a, b):
    return np.sin(2.5 * a) + 2 - (a**2 + 4) * (b - 1) / 20


@over(N(), N())
def rp57(a, b):
    parallel = np.maximum(3 - a**2 + b**3, 2 - a - 8 * b)
    return least(parallel, (a + 3) ** 2 + (b + 3) ** 2 - 4)


@over(N(), N())
def rp110(a, b):
    first = np.where(a <= 3.5, 0.85 - 0.1 * a, 4 - a)
    return least(first, np.where(b <= 2, 2.3 - b, 0.5 - 0.1 * b))


@over(N(10, 0.5), N(), N(4))
def rp77(a, b, c):
    return np.where(c <= 5, a - b - c, c - b)


@over(*[lognormal(120, 12)] * 4, lognormal(50, 10), lognormal(40, 8))
def rp8(a, b, c, d, e, f):
    return a + 2 * b + 2 * c + d - 5 * e - 5 * f


@over(uniform(70, 80), N(39, 0.1), gumbel(1500, 350), N(400, 0.1), N(25e4, 35e3))
def rp14(strength, d, F, L, torque):
    return strength - 32 / (np.pi * d**3) * np.hypot(F * L / 4, torque)


@over(*(N(m, m / 10) for m in (350, 50.8, 3.81, 173, 9.38, 33.1, 0.036)))
def rp38(a, b, c, d, e, f, g):
    top = d**2 - 4 * e * f * g**2 + d * (f + 4 * e + 2 * f * g)
    return 15.59e4 - a * b**3 / (2 * c**3) * top / (d * e * (d + f + 2 * f * g))


@over(*(lognormal(m, m / 10) for m in (2200, 2100, 2300, 2000)), lognormal(1200, 480))
def rp60(a, b, c, d, load):
    alone = np.maximum(d, least(b, c)) - load
    return least(a - load, np.maximum(least(b, c, d) - load / 2, alone))


@over(N(0.07433, 0.005), N(0.1, 0.01), N(13, 60), N(4751, 48), N(-684, 11))
def rp91(a, b, c, d, e):
    first = 0.847 + 0.96 * b + 0.986 * c - 0.216 * d + 0.077 * b**2 + 0.11 * c**2
    first += 7 / 378 * d**2 - c * b - 0.106 * b * d - 0.11 * c * d
    stress = np.sqrt(c**2 + d**2 - c * d + 3 * e**2)
    return least(first, 84000 * a / stress - 1, 84000 * a / np.abs(d) - 1)


@over(lognormal(300, 30), N(75000, 5000))
def axial_beam(strength, force):
    return strength - force / (100 * np.pi)


@over(N(1e-3, 2e-4), N(0.3, 0.03))
def beam_deflection(load, depth):
    """A cantilever of 6 m under an even load may sag by 1/325 of its length."""
    return 6 / 325 - 3 * 6**4 * load / (2 * 2.6e4 * depth**3)


@over(
    N(500, 100), N(2000, 400), lognormal(5, 0.5),
    correlation=np.array([[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1.0]]),
)  # fmt: skip
def short_column(P, M, Y):
    return simulators.short_column.function(Y, M, P, 10.0, 25.0)


@over(
    N(2e4, 1400), N(12, 0.12), N(9.82e-4, 5.9852e-5), N(0.04, 0.0048), N(1e11, 6e9),
    N(2e10, 1.2e9),
)  # fmt: skip
def roof(q, span, As, Ac, Es, Ec):
    return 0.03 - q * span**2 / 2 * (3.81 / (Ac * Ec) + 1.13 / (As * Es))


@over(
    N(5, 0.1), N(42, 0.5), uniform(119.75, 120.25), uniform(59.75, 60.25),
    N(3000, 300), N(3000, 300), gumbel(12000, 1200), N(9e4, 9e3), N(220, 22),
)  # fmt: skip
def tube(t, d, L1, L2, F1, F2, P, T, strength):
    """The von Mises stress in a cantilever tube."""
    a, b, inner = np.radians(5), np.radians(10), d - 2 * t
    area, inertia = np.pi / 4 * (d**2 - inner**2), np.pi / 64 * (d**4 - inner**4)
    moment = F1 * L1 * np.cos(a) + F2 * L2 * np.cos(b)
    normal = (P + F1 * np.sin(a) + F2 * np.sin(b)) / area + moment * d / (2 * inertia)
    return strength - np.sqrt(normal**2 + 3 * (T * d / (4 * inertia)) ** 2)


@over(
    lognormal(1.5, 0.15), lognormal(0.01, 0.001), lognormal(1, 0.2),
    lognormal(0.01, 0.002), lognormal(0.05, 0.02), lognormal(0.02, 0.01),
    lognormal(15, 1.5), lognormal(100, 10),
)  # fmt: skip
def two_masses(mp, ms, kp, ks, zp, zs, capacity, S0):
    """The force in the second spring of a damped oscillator, under white noise."""
    wp, ws = np.sqrt(kp / mp), np.sqrt(ks / ms)
    wa, za = (wp + ws) / 2, (zp + zs) / 2
    tuning = zp * zs * (4 * za**2 + ((wp - ws) / wa) ** 2) + ms / mp * za**2
    square = np.pi * S0 / (4 * zs * ws**3) * za * zs / tuning
    square *= (zp * wp**3 + zs * ws**3) * wp / (4 * za * wa**4)
    return capacity - 3 * ks * np.sqrt(square)


@over(*(uniform(*ends) for ends in simulators.borehole.ranges))
def borehole(*x):
    return 230 - simulators.borehole.function(*x)


@over(*[lognormal(134.9, 13.49)] * 5, lognormal(50, 15), lognormal(40, 12))
def portal_frame(a, b, c, d, e, side, top):
    """Three mechanisms of plastic collapse, in series."""
    sway, beam = a + b + d + e - 5 * side, b + 2 * c + d - 5 * top
    return least(sway, beam, a + 2 * c + 2 * d + e - 5 * side - 5 * top)


@over(N(29e6, 1.45e6), N(500, 100), N(1000, 100), N(4e4, 2e3))
def cantilever(E, X, Y, strength):
    """Yield or too much displacement, in series."""
    w, t = 2.45, 3.89
    stress = 600 * (Y / (w * t**2) + X / (w**2 * t))
    moved = simulators.cantilever.function(E, X, Y, w, t)
    return least(1 - stress / strength, 1 - moved / 2.2535)


# Alike problems stand side by side. The first of each is for development.
_PAIRS = """
    four_branches four_branches_rare  rp22 rp24  rp31 rp25  rp89 rp35  rp111 rp75
    rp57 rp53  parabola rp110  rastrigin axial_beam  beam_deflection rp28  rp33 rp77
    short_column cantilever  rp91 rp14  portal_frame rp60  rp8 roof
    oscillator_rare oscillator  rp38 borehole  two_masses tube  bridge_rare bridge
    paraboloid rp107  truss_rare truss  lognormal_sum rp54
""".split()  # noqa: SIM905
HALVES = {"development": _PAIRS[::2], "held_out": _PAIRS[1::2]}
PROBLEMS = {name: globals()[name] for name in _PAIRS}


def by_sampling(fails: Callable, d: int, size: int) -> dict:
    """Importance sampling about the ends of Markov chains, with 256 `size` points.

    It shares no code with the package.
    """
    rng = np.random.default_rng(0)
    U = rng.standard_normal((400_000, d)) * rng.uniform(1, 3, (400_000, 1))
    U = U[fails(U)]
    U = U[np.argsort(np.sum(U**2, axis=1))[:4000]]
    for _ in range(300):
        moved = 0.98 * U + np.sqrt(1 - 0.98**2) * rng.standard_normal(U.shape)
        U = np.where(fails(moved)[:, None], moved, U)
    # A quarter of the centres is the origin, twice as wide, for what the chains missed.
    centres = np.vstack([kmeans2(U, 12, minit="++", rng=rng)[0], np.zeros((4, d))])
    widths, estimates = np.r_[[1.0] * 12, [2.0] * 4], []
    for _ in range(16):
        normals = stats.qmc.MultivariateNormalQMC(np.zeros(d), rng=rng).random(size)
        total = 0.0
        for centre, width in zip(centres, widths):
            V = centre + width * normals
            V = V[fails(V)]
            squares = np.sum(V**2, axis=1)[:, None]
            apart = squares - 2 * V @ centres.T + np.sum(centres**2, axis=1)
            ratios = np.exp((squares - apart / widths**2) / 2) / widths**d
            total += np.sum(1 / ratios.sum(axis=1))
        estimates.append(total / len(normals))
    mean = np.mean(estimates)
    return {"probability": mean, "error": stats.sem(estimates) / mean}


def _reference(name: str) -> dict:
    problem = PROBLEMS[name]
    if problem.exact:
        return {"probability": problem.exact, "error": 0.0}
    with np.errstate(all="ignore"):
        return by_sampling(
            lambda U: problem(problem.points(U)) < 0, len(problem.inputs), 2**16
        )


@cache
def reference(name: str) -> float:
    table = pd.read_csv(RESULTS / "reliability_references.csv", index_col="name")
    return float(table["probability"][name])


if __name__ == "__main__":
    jobs = ({"name": name} for name in PROBLEMS)
    found = resume("reliability_references", _reference, jobs)
    found.to_csv(
        RESULTS / "reliability_references.csv", index=False, float_format="%.6g"
    )
