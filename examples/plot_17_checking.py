"""
Checking a fit
==============

The output is a power law with 20% noise, and the default model finds both logarithms.
Each row is then predicted from the others. Where the curve on the right leaves the grey
band, the model is too sure (below it) or too cautious (above it).
"""

import matplotlib.pyplot as plt
import numpy as np

from skgps import PathwiseSampler
from skgps.diagnostics import plot_leave_one_out

rng = np.random.default_rng(0)
X = rng.uniform([1, 0.1], [20, 2], (80, 2))
y = X[:, 0] ** 1.5 / np.sqrt(X[:, 1]) * rng.lognormal(0, 0.2, 80)

sampler = PathwiseSampler(random_state=0).fit(X, y)
print(sampler.estimator_.log_inputs_, sampler.estimator_.output_warp_)
plot_leave_one_out(sampler)
plt.show()
