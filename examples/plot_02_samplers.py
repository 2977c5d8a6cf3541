"""
Which sampler can I trust away from the data?
=============================================

With many rows and few features, the weight-space model spends its freedom on the data
and extrapolates wrongly. Pathwise conditioning, on the same features, stays in the
exact band.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from skgps import ExactSampler, PathwiseSampler, RFFPosteriorSampler
from skgps.plotting import plot_paths

X = np.linspace(0.3, 0.6, 200)[:, None]
y = np.sin(40 * X[:, 0] ** 2)
gp = GaussianProcessRegressor(Matern(0.08, nu=2.5), alpha=1e-4, optimizer=None)
few = {"basis": "rff", "n_basis": 60, "random_state": 0}
samplers = [
    RFFPosteriorSampler(gp, **few),
    PathwiseSampler(gp, **few),
    ExactSampler(gp),
]

_, axes = plt.subplots(1, 3, figsize=(11, 3.6), sharey=True, layout="constrained")
for sampler, ax in zip(samplers, axes):
    plot_paths(sampler.fit(X, y), np.linspace(0, 1, 400)[:, None], 6, ax=ax)
    ax.set(title=type(sampler).__name__, ylim=(-5, 5))
    ax.get_legend().set_visible(ax is axes[-1])
plt.show()
