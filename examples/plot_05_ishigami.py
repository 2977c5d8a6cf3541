"""
Which inputs matter, and how?
=============================

In the Ishigami function, x3 does nothing alone, but matters through x1. Eighty runs are
enough to see that. The crosses are the true indices.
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
