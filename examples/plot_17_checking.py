"""
Checking a fit
==============

Leave-one-out predictions show whether a model's uncertainty can be trusted: each row is
predicted from all the others, and compared with its observed value. The data here
follow a power law with 20% noise. The printed line shows that the default model chose
to take logarithms of the inputs and of the output.

The left panel shows each prediction with its 95% band. The right panel shows the share
of rows inside their band, for every level of band. For a well calibrated model, that
curve stays mostly in the grey region. Below it the model is overconfident, and above it
the model is too cautious.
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
