"""
Fitting a simulator to a measured curve
=======================================

A mass on a spring is released, and its position is measured at 200 times. Which
stiffness, damping and load make the simulator match these measurements?

We compare two ways to minimise the distance between the simulated curve and the
measured one. The first optimizer is given each whole simulated curve as its
``outputs``, and the formula for the distance as its ``objective``. The second is given
only the distance, so it learns less from each run.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import solve_ivp

from skgps import TSOptimizer

times = np.linspace(0.02, 4, 200)
names = [f"t{k}" for k in range(len(times))]
space = {"stiffness": (2.0, 12.0), "damping": (0.2, 2.0), "load": (0.0, 2.0)}


def simulate(p):
    def motion(_, state):
        x, v = state
        return v, p["load"] - p["damping"] * v - p["stiffness"] * (x + 0.3 * x**3)

    return solve_ivp(motion, (0, 4), (1, 0), t_eval=times, rtol=1e-8).y[0]


truth = {"stiffness": 7.0, "damping": 0.7, "load": 1.2}
measured = simulate(truth) + np.random.default_rng(0).normal(0, 0.02, len(times))


def distance(curves):
    return np.sqrt(np.mean((curves - measured) ** 2, axis=-1))


def misfit(run):
    return distance(np.column_stack([run[name] for name in names]))


by_curve = TSOptimizer(space, outputs=names, objective=misfit, random_state=0)
result = by_curve.run(simulate, n_iter=16)
by_distance = TSOptimizer(space, random_state=0)
by_distance.run(lambda p: distance(simulate(p)), n_iter=16)

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
left.plot(times, by_curve.to_frame()[names].T, color="0.88", zorder=0)
left.plot(times, measured, ".", label="measured")
left.plot(times, simulate(result.x), label="best run")
left.set(xlabel="time", ylabel="position")
left.legend()
for optimizer, label in (
    (by_curve, "given the curve"),
    (by_distance, "given the distance"),
):
    right.semilogy(optimizer.to_frame()["best"], label=label)
right.axhline(0.02, color="0.5", linestyle=":", label="measurement noise")
right.set(xlabel="evaluation", ylabel="smallest distance so far")
right.legend()
plt.show()
{name: round(value, 2) for name, value in result.x.items()}
