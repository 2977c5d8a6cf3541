"""
Combining cheap and expensive simulations
=========================================

A simulation on a fine mesh costs twenty times as much as one on a coarse mesh, but the
coarse results are biased and wrongly scaled. A `Source` names the column that says
which mesh each run used, so that one model can learn from both. This is known as
multi-fidelity modelling.

Five fine runs alone say little about the function (left). Together with thirty coarse
runs, they recover the whole curve (middle). An optimizer can also choose the mesh for
each run, within a budget. The right panel shows its fine runs against the total cost.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skgps import PathwiseSampler, Source, TSOptimizer


def simulate(p):
    exact = np.sin(14 * p["x"]) * (0.4 + p["x"]) + (p["x"] - 0.4) ** 2
    return np.where(p["mesh"] == "fine", exact, 0.6 * exact + 0.5 * p["x"] + 1)[()]


mesh = Source("mesh", target="fine", cost={"coarse": 1, "fine": 20})
fine = pd.DataFrame({"x": [0.03, 0.27, 0.45, 0.72, 0.93], "mesh": "fine"})
coarse = pd.DataFrame({"x": np.linspace(0, 1, 30), "mesh": "coarse"})
line = pd.DataFrame({"x": np.linspace(0, 1, 200), "mesh": "fine"})

_, axes = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")
for ax, runs in zip(axes, (fine, pd.concat([coarse, fine]))):
    sampler = PathwiseSampler(source=mesh, random_state=0).fit(runs, simulate(runs))
    ax.plot(line["x"], sampler.sample_paths(20)(line), color="C0", alpha=0.25)
    ax.plot(line["x"], simulate(line), "k:", label="truth")
    for level, own in runs.groupby("mesh"):
        ax.plot(
            own["x"], simulate(own), "oC3" if level == "fine" else ".C7", label=level
        )
    ax.set(xlabel="x", ylabel="y", ylim=(-2, 2.5))
    ax.legend()

optimizer = TSOptimizer({"x": (0.0, 1.0)}, source=mesh, random_state=0)
optimizer.run(simulate, budget=140)
optimizer.plot(ax=axes[2])
plt.show()
sampler.source_correlation_
