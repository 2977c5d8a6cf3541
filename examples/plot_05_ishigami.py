"""
Which inputs matter, and how?
=============================

Sobol' indices divide the variance of an output among the inputs. An input's first-order
index is the share that it explains alone. Its total index also counts its interactions
with other inputs.

In the Ishigami function, x3 has no effect alone, but it interacts with x1. Eighty runs
are enough to see that. The crosses mark the true indices. The lower panels show the
main effects: how the mean output changes with each input.
"""

import matplotlib.pyplot as plt
import numpy as np

from skgps import SobolGP
from skgps.problems import ishigami

model = ishigami()
X = model.sample(80, random_state=0)
sobol = SobolGP(model.distributions, random_state=0).fit(X, model(X))

ax = sobol.plot().ax_
ax.plot(np.arange(3) - 0.2, model.first_order, "kx")
ax.plot(np.arange(3) + 0.2, model.total_order, "kx")
plt.show()

# %%
sobol.to_frame().round(3)
