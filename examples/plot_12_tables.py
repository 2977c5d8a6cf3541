"""
A table with categories and outliers
====================================

Real data are rarely tidy. In this table of experiments, the solvent is a text column,
the noise grows with the yield, and three runs recorded a wrong value.

The default model needs no settings for any of this. It reads the solvent as a category,
lets the noise vary, and leaves outliers out of the fit, with a warning. The lines are
functions drawn from the model, and the circles mark the rows that it left out.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skgps import PathwiseSampler

rng = np.random.default_rng(0)
best_heat = {"water": 45, "ethanol": 60, "toluene": 80}
runs = pd.DataFrame(
    {"solvent": rng.choice(list(best_heat), 120), "heat": rng.uniform(20, 100, 120)}
)
y = 80 * np.exp(-(((runs["heat"] - runs["solvent"].map(best_heat)) / 25) ** 2))
y += (0.5 + 0.04 * y) * rng.standard_normal(len(y))
y[:3] = (y[:3] + 45) % 90

sampler = PathwiseSampler(random_state=0).fit(runs, y)
paths, heat = sampler.sample_paths(20), np.linspace(20, 100, 100)

_, ax = plt.subplots(figsize=(8, 4), layout="constrained")
for k, (solvent, rows) in enumerate(runs.groupby("solvent")):
    line = pd.DataFrame({"solvent": solvent, "heat": heat})
    ax.plot(heat, paths(line), color=f"C{k}", alpha=0.2, linewidth=1)
    ax.scatter(rows["heat"], y[rows.index], color=f"C{k}", s=14, label=solvent)
outliers = sampler.estimator_.outliers_
ax.scatter(
    runs["heat"][outliers], y[outliers], s=110, fc="none", ec="k", label="outliers"
)
ax.set(xlabel="heat (°C)", ylabel="yield (%)")
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()
