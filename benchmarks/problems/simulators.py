"""Engineering simulators on their raw inputs: textbook formulas and test functions.

Each takes its inputs as columns, and lists their ranges.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Simulator:
    function: Callable[..., np.ndarray]
    ranges: tuple[tuple[float, float], ...]

    def raw(self, U: np.ndarray) -> np.ndarray:
        low, high = np.transpose(self.ranges)
        return low + (high - low) * U

    def __call__(self, U: np.ndarray) -> np.ndarray:
        """The output at points of the unit cube."""
        return self.function(*self.raw(U).T)


def over(*ranges):
    return lambda function: Simulator(function, ranges)


@over(
    (0.05, 0.15), (100, 5e4), (63070, 115600), (990, 1110), (63.1, 116), (700, 820),
    (1120, 1680), (9855, 12045),
)  # fmt: skip
def borehole(rw, r, Tu, Hu, Tl, Hl, L, Kw):
    """Water flow between two aquifers (Morris and others, 1993)."""
    log = np.log(r / rw)
    resistance = log * (1 + 2 * L * Tu / (log * rw**2 * Kw) + Tu / Tl)
    return 2 * np.pi * Tu * (Hu - Hl) / resistance


@over(
    (30, 60), (0.005, 0.02), (0.002, 0.01), (1e3, 5e3), (9e4, 11e4), (290, 296),
    (340, 360),
)  # fmt: skip
def piston(M, S, V0, k, P0, Ta, T0):
    """A piston's cycle time (Kenett and Zacks, 1998)."""
    A, gas = P0 * S + 19.62 * M - k * V0 / S, P0 * V0 * Ta / T0
    V = S / (2 * k) * (np.sqrt(A**2 + 4 * k * gas) - A)
    return 2 * np.pi * np.sqrt(M / (k + S**2 * gas / V**2))


@over((50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300))
def circuit(Rb1, Rb2, Rf, Rc1, Rc2, beta):
    """A push-pull circuit's midpoint voltage (Ben-Ari and Steinberg, 2007)."""
    gain, base = beta * (Rc2 + 9), 12 * Rb2 / (Rb1 + Rb2)
    return ((base + 0.74) * gain + 11.35 * Rf + 0.74 * Rf * gain / Rc1) / (gain + Rf)


@over(
    (150, 200), (220, 300), (6, 10), (-10, 10), (16, 45), (0.5, 1), (0.08, 0.18),
    (2.5, 6), (1700, 2500), (0.025, 0.08),
)  # fmt: skip
def wing_weight(S, fuel, A, sweep, q, taper, tc, N, W, paint):
    """A light aircraft's wing (Forrester and others, 2008)."""
    cos = np.cos(np.radians(sweep))
    shape = (A / cos**2) ** 0.6 * taper**0.04 * (100 * tc / cos) ** -0.3
    load = S**0.758 * fuel**0.0035 * q**0.006 * (N * W) ** 0.49
    return 0.036 * shape * load + S * paint


@over(
    (330, 470), (1.3e6, 2.1e6), (250, 350), (12, 28), (200, 400), (10, 50), (2e5, 22e4)
)
def steel_column(Fs, P, B, D, H, F0, E):
    """The margin of stress in a column that may buckle (Kuschel and Rackwitz, 1997)."""
    euler = np.pi**2 * E * B * D * H**2 / (2 * 7500**2)
    return Fs - P * (1 / (2 * B * D) + F0 * euler / (B * D * H * (euler - P)))


@over((3, 8), (1200, 2800), (300, 700), (4, 8), (12, 20))
def short_column(Y, M, P, b, h):
    """A column's margin under bending and thrust (Kuschel and Rackwitz, 1997)."""
    return 1 - 4 * M / (b * h**2 * Y) - (P / (b * h * Y)) ** 2


@over((2.5e7, 3.3e7), (200, 800), (700, 1300), (2, 4), (2, 4))
def cantilever(E, X, Y, w, t):
    """A beam's tip displacement under two loads (Wu and others, 2001)."""
    return 4e6 / (E * w * t) * np.hypot(Y / t**2, X / w**2)


@over(*[(0, 2 * np.pi)] * 3, *[(0.1, 1)] * 3)
def robot_arm(a, b, c, *lengths):
    """The reach of an arm of three segments (An and Owen, 2001)."""
    return np.abs(np.sum(lengths * np.exp(1j * np.cumsum([a, b, c], axis=0)), axis=0))


@over((0, 100), (40 * np.pi, 560 * np.pi), (0.01, 1), (1, 11))
def impedance(R, omega, L, C):
    """Of a series circuit (Friedman, 1991)."""
    return np.hypot(R, omega * L - 1 / (omega * C))


@over((1, 100), (40 * np.pi, 560 * np.pi), (0.01, 1), (1, 11))
def phase_shift(R, omega, L, C):
    """Of the same circuit (Friedman, 1991)."""
    return np.arctan((omega * L - 1 / (omega * C)) / R)


@over(
    (500, 3000),
    (15, 50),
    (49, 51),
    (54, 56),
    (7, 9),
    (55, 56),
    (4990, 5010),
    (295, 305),
)
def flood(Q, Ks, Zv, Zm, dyke, bank, L, B):
    """A river's height above its dyke (Iooss and Lemaitre, 2015)."""
    return Zv + (Q / (B * Ks * np.sqrt((Zm - Zv) / L))) ** 0.6 - dyke - bank


@over((0.8, 1.2), (0.7, 1.3), (0.07, 0.13), (0.35, 0.65), (0.4, 1.6), (0.4, 1.6))
def oscillator(m, c1, c2, r, F, t):
    """A spring's margin after a pulse (Bucher and Bourgund, 1990)."""
    w = np.sqrt((c1 + c2) / m)
    return 3 * r - np.abs(2 * F / (m * w**2) * np.sin(w * t / 2))


@over((0.125, 2), (1, 10), (2, 10))
def weld(h, length, t):
    """The shear stress in a welded beam (Ragsdell and Phillips, 1976)."""
    R = np.hypot(length, h + t) / 2
    J = 2 * np.sqrt(2) * h * length * (length**2 / 12 + (h + t) ** 2 / 4)
    direct, torsion = 6000 / (np.sqrt(2) * h * length), 6000 * (14 + length / 2) * R / J
    return np.sqrt(direct**2 + torsion**2 + length * direct * torsion / R)


@over((1, 4), (15, 40), (20, 200))
def coil_spring(d, D, F):
    """The shear stress in a spring's wire, with Wahl's factor."""
    C = D / d
    return ((4 * C - 1) / (4 * C - 4) + 0.615 / C) * 8 * F * D / (np.pi * d**3)


@over((320, 380), (1, 30), (0.5, 2), (0.2, 1.5))
def reactor(T, time, catalyst, feed):
    """The yield of B in A -> B -> C, with Arrhenius rates."""
    k1 = 0.15 * catalyst * np.exp(-6000 * (1 / T - 1 / 350))
    k2 = 0.02 * np.exp(-8000 * (1 / T - 1 / 350))
    return feed * k1 / (k1 - k2) * (np.exp(-k2 * time) - np.exp(-k1 * time))


@over((0.002, 0.02), (0.04, 0.15), (10, 200), (1e-5, 5e-4), (5e-7, 2e-6), (-5, 20))
def pipe(Q, D, L, roughness, viscosity, rise):
    """The head that a pump must give, with Haaland's friction factor."""
    v = 4 * Q / (np.pi * D**2)
    root = -1.8 * np.log10((roughness / D / 3.7) ** 1.11 + 6.9 * viscosity / (v * D))
    return rise + L / D * v**2 / (2 * 9.81 * root**2)


@over((200, 1200), (2, 10), (0.3, 0.9), (1, 3), (70, 120), (5, 25))
def heat_exchanger(U, A, hot, cold, T_hot, T_cold):
    """The duty of a counterflow exchanger, by effectiveness and transfer units."""
    ratio = hot / cold
    decay = np.exp(-U * A / (4180 * hot) * (1 - ratio))
    return (1 - decay) / (1 - ratio * decay) * 4.18 * hot * (T_hot - T_cold)


@over((7, 13), (0.02, 0.12), (0.01, 3), (30.01, 30.295))
def spill(M, D, L, tau):
    """A pollutant's concentration after two spills (Bliznyuk and others, 2008)."""

    def plume(distance, time):
        return M / np.sqrt(D * time) * np.exp(-(distance**2) / (4 * D * time))

    return plume(1.5, 40) + plume(1.5 - L, 40 - tau)


@over((50, 500), (0.5, 3), (1, 10), (25, 80), (0.5, 24))
def drug(dose, ka, clearance, volume, time):
    """The plasma concentration after an oral dose, in one compartment."""
    ke = clearance / volume
    return dose * ka / (volume * (ka - ke)) * (np.exp(-ke * time) - np.exp(-ka * time))


@over((10, 200), (15, 400), (0.001, 0.01), (0.02, 0.15), (20, 100))
def fin(h, k, thickness, length, excess):
    """The heat that a straight fin sheds, for each metre of its width."""
    m = np.sqrt(2 * h / (k * thickness))
    return k * thickness * m * excess * np.tanh(m * (length + thickness / 2))


@over(*[(-np.pi, np.pi)] * 3)
def ishigami(a, b, c):
    """Ishigami and Homma (1990)."""
    return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2


@over(*[(0, 1)] * 7)
def friedman(a, b, c, d, e, *idle):
    """Friedman (1991), with two idle inputs."""
    return 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e


@over((10, 60), (15, 75), (0.05, 0.5), (0, 20), (-8, 8))
def projectile(speed, angle, drag, height, wind):
    """The range of a throw with linear drag, in a wind."""
    vx, vz = speed * np.cos(np.radians(angle)), speed * np.sin(np.radians(angle))
    fall = 9.81 / drag
    time = (height + (vz + fall) / drag) / fall
    for _ in range(40):  # Newton's method, from beyond the landing.
        decay = np.exp(-drag * time)
        z = height + (vz + fall) * (1 - decay) / drag - fall * time
        time = time - z / ((vz + fall) * decay - fall)
    return wind * time + (vx - wind) * (1 - np.exp(-drag * time)) / drag


@over((0.5, 3), (100, 500), (0.1, 0.4), (5, 25))
def isolator(m, k, zeta, omega):
    """The share of a vibration that passes a damped mount."""
    r = omega * np.sqrt(m / k)
    return np.sqrt((1 + (2 * zeta * r) ** 2) / ((1 - r**2) ** 2 + (2 * zeta * r) ** 2))


_PAIRS = [
    ("borehole", "piston"),
    ("wing_weight", "circuit"),
    ("short_column", "steel_column"),
    ("cantilever", "coil_spring"),
    ("ishigami", "robot_arm"),
    ("impedance", "phase_shift"),
    ("oscillator", "flood"),
    ("pipe", "weld"),
    ("reactor", "drug"),
    ("fin", "heat_exchanger"),
    ("isolator", "spill"),
    ("projectile", "friedman"),
]
DEVELOPMENT, HELD_OUT = ({k: globals()[k] for k in half} for half in zip(*_PAIRS))
