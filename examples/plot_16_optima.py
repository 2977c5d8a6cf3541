"""
Where might the optimum be?
===========================

After 14 runs, the best recipe is still uncertain. To see how uncertain, we draw 200
functions (*paths*) from the model and maximise each, under the constraint that salt and
sugar add up to at most one.

The left panel shows where the paths have their maxima, and so where the true maximum
may lie. The right panel shows how high it may be. The true answer is in red.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skgps import PathwiseSampler

rng = np.random.default_rng(0)
runs = pd.DataFrame(rng.random((14, 2)), columns=["salt", "sugar"])
taste = np.sin(4 * runs["salt"]) + np.sin(3 * runs["sugar"])

paths = PathwiseSampler(random_state=0).fit(runs, taste).sample_paths(200)
space = {"salt": (0.0, 1.0), "sugar": (0.0, 1.0)}
points, values = paths.maximize(space, constraint="salt + sugar <= 1")

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
left.fill([0, 1, 0], [0, 0, 1], color="0.93", label="allowed")
left.scatter(points["salt"], points["sugar"], s=8, alpha=0.5, label="paths' maxima")
left.scatter(runs["salt"], runs["sugar"], color="k", marker="x", label="runs")
left.plot(np.pi / 8, np.pi / 6, "*", color="C3", markersize=12, label="true maximum")
left.set(xlabel="salt", ylabel="sugar")
left.legend(loc="upper center", bbox_to_anchor=(0.5, 1.2), ncols=2)
right.hist(values, bins=25)
right.axvline(2, color="C3")
right.set(xlabel="best taste", ylabel="paths")
plt.show()
