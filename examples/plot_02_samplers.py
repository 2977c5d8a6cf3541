"""
Which sampler can I trust away from the data?
=============================================

Three samplers draw from the same Gaussian process, fitted to 200 closely spaced points.
Their draws should mostly lie in the grey band, which holds 95% of the exact posterior.

`RFFPosteriorSampler` approximates the whole model with 60 random Fourier features. With
so many more points than features, it extrapolates wrongly. `PathwiseSampler` uses the
same 60 features for the prior only, and conditions on the data exactly, so its draws
agree with the band. `ExactSampler` makes no approximation, and is shown for comparison.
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
