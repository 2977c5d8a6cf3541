"""Models for the sensitivity benchmark. Each takes points of the unit cube."""

import numpy as np

from skgps import problems

from .simulators import borehole, oscillator, piston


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
