"""
How many features does each basis need?
=======================================

A sampler approximates its kernel with a finite set of functions, called features. The
*basis* says how they are chosen, and ``n_basis`` how many there are. This example
measures the approximation's error for each basis.

With one input, the two deterministic bases, "orthonormal" and "hilbert", need far fewer
features than the three random ones. The default, "stratified", is the best of the
random bases here, and works for any number of inputs.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, Matern

from skgps import PathwiseSampler
from skgps.bases import HilbertBasis, OrthonormalBasis
from skgps.diagnostics import kernel_error

X, sizes = np.linspace(-10, 10, 100)[:, None], 2 ** np.arange(3, 11)
bases = {name: name for name in ("rff", "qmc", "stratified")}
# Without tolerance=None, these two would refuse the smallest sizes.
bases["orthonormal"] = OrthonormalBasis(tolerance=None)
bases["hilbert"] = HilbertBasis(tolerance=None)
kernels = {"Squared exponential": RBF(5**0.5), "Matérn 5/2": Matern(5**0.5, nu=2.5)}

_, axes = plt.subplots(1, 2, figsize=(9, 3.8), sharey=True, layout="constrained")
for (title, kernel), ax in zip(kernels.items(), axes):
    gp = GaussianProcessRegressor(kernel, alpha=1e-4, optimizer=None)
    for name, basis in bases.items():
        samplers = [PathwiseSampler(gp, basis=basis, n_basis=n) for n in sizes]
        errors = [kernel_error(s.fit(X, np.zeros(len(X))), X) for s in samplers]
        ax.loglog(sizes, errors, ".-", label=name)
    ax.set(title=title, xlabel="n_basis")
axes[0].set_ylabel("relative error of the kernel")
axes[1].legend()
plt.show()
