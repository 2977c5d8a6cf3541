"""
Where should I run the simulator next?
======================================

A ten-bar truss has 15 uncertain inputs, and we want to know which of them matter. We
first estimate their Sobol' indices from 40 finite-element runs. Then `SobolGP.suggest`
proposes the 20 further runs that it expects to narrow the indices' intervals most, and
we fit again with all 60.
"""

import matplotlib.pyplot as plt
import numpy as np

from skgps import SobolGP
from skgps.problems import truss

model = truss()
X = model.sample(40, random_state=0)
sobol = SobolGP(model.distributions, random_state=0)

_, axes = plt.subplots(2, figsize=(8, 6), sharey=True, layout="constrained")
sobol.fit(X, model(X)).plot("indices", ax=axes[0])
axes[0].set_title("40 runs")

X = np.vstack([X, sobol.suggest(20)])
sobol.fit(X, model(X)).plot("indices", ax=axes[1])
axes[1].set_title("With 20 suggested runs")
plt.show()
