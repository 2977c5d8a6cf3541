"""
What could my function look like?
=================================

A Gaussian process fitted to ten measurements leaves many functions possible.
`PathwiseSampler` draws such functions, called *paths*, and the top panel shows ten of
them.

To answer a question about the true function, ask it of many paths. The bottom panel
shows where each of 2,000 paths has its maximum. The spread of these answers is the
uncertainty that the measurements leave.
"""

import matplotlib.pyplot as plt
import numpy as np

from skgps import PathwiseSampler
from skgps.plotting import plot_paths

X = np.array([0.3, 1.2, 2.0, 3.1, 4.0, 4.8, 5.7, 6.6, 9.0, 9.8])[:, None]
y = np.sin(X[:, 0]) + 0.05 * X[:, 0]
sampler = PathwiseSampler(random_state=0).fit(X, y)

grid = np.linspace(0, 10, 400)[:, None]
peaks = grid[sampler.sample_paths(2000)(grid).argmax(axis=0), 0]

_, (top, bottom) = plt.subplots(2, sharex=True, height_ratios=[3, 1], layout="tight")
plot_paths(sampler, grid, ax=top)
top.set_xlabel("")
bottom.hist(peaks, bins=60, range=(0, 10), density=True)
bottom.set(xlabel="x", ylabel="where it peaks", yticks=[])
plt.show()
