"""Models for the sensitivity benchmark. Each takes points of the unit cube."""

import numpy as np

from skgps import problems


def _scaled(U, *ranges):
    low, high = np.transpose(ranges)
    return (low + (high - low) * U).T


def borehole(U):
    rw, r, Tu, Hu, Tl, Hl, L, Kw = _scaled(
        U, (0.05, 0.15), (100, 5e4), (63070, 115600), (990, 1110), (63.1, 116),
        (700, 820), (1120, 1680), (9855, 12045),
    )  # fmt: skip
    log = np.log(r / rw)
    return (
        2
        * np.pi
        * Tu
        * (Hu - Hl)
        / (log * (1 + 2 * L * Tu / (log * rw**2 * Kw) + Tu / Tl))
    )


def piston(U):
    M, S, V0, k, P0, Ta, T0 = _scaled(
        U, (30, 60), (0.005, 0.02), (0.002, 0.01), (1e3, 5e3), (9e4, 11e4), (290, 296),
        (340, 360),
    )  # fmt: skip
    A, gas = P0 * S + 19.62 * M - k * V0 / S, P0 * V0 * Ta / T0
    V = S / (2 * k) * (np.sqrt(A**2 + 4 * k * gas) - A)
    return 2 * np.pi * np.sqrt(M / (k + S**2 * gas / V**2))


def friedman(U):
    a, b, c, d, e = U.T[:5]
    return 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e


def ishigami(U):
    return problems.ishigami()(np.pi * (2 * U - 1))


def weakest_link(U):
    return np.min(U * np.linspace(1, 2.5, 5) + np.linspace(0.3, 0, 5), axis=1)


def twenty(U):
    Z = 2 * U - 1
    main = np.sin(2 * Z + np.arange(20)) @ (3 / np.arange(1, 21))
    return main + 2 * Z[:, 0] * Z[:, 5] + 3 * Z[:, 2] * Z[:, 7] * Z[:, 11]


def ridge(U):
    return np.cos(1 + U @ np.array([3, 2.2, 1.5, 1, 0.5, 0.2]))


def switch(U):
    return (U[:, 0] > 0.6) * (1 + U[:, 1]) + U[:, 2] ** 2 + 0.3 * U[:, 3]


def robot_arm(U):
    angles = np.cumsum(np.pi * U[:, :4], axis=1)
    return np.abs(np.sum(U[:, 4:] * np.exp(1j * angles), axis=1))


def oscillator(U):
    m, c1, c2, r, F, t = _scaled(
        U, (0.8, 1.2), (0.7, 1.3), (0.07, 0.13), (0.35, 0.65), (0.4, 1.6), (0.4, 1.6)
    )
    w = np.sqrt((c1 + c2) / m)
    return 3 * r - np.abs(2 * F / (m * w**2) * np.sin(w * t / 2))


def peak(U):
    return np.exp(-((U - [0.3, 0.6, 0.45, 0.7]) ** 2) @ np.array([12, 6, 3, 1]))


def payoff(U):
    return np.maximum(np.exp((U - 0.5) @ (0.75 ** np.arange(12))) - 1, 0)


# Function, inputs, and noise as a share of the output's standard deviation.
MODELS = {
    "Ishigami": (ishigami, 3, 0.0),
    "Sobol' G": (problems.sobol_g(), 8, 0.0),
    "Borehole": (borehole, 8, 0.0),
    "Friedman, noisy": (friedman, 10, 0.25),
    "Weakest link": (weakest_link, 5, 0.0),
    "Twenty inputs": (twenty, 20, 0.0),
    "Ridge": (ridge, 6, 0.0),
    "Switch": (switch, 4, 0.0),
    # These were kept aside while the defaults were chosen.
    "Piston": (piston, 7, 0.0),
    "Robot arm": (robot_arm, 8, 0.0),
    "Oscillator, noisy": (oscillator, 6, 0.1),
    "Peak": (peak, 4, 0.0),
    "Option payoff": (payoff, 12, 0.0),
}
