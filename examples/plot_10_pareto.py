"""
What are the best trade-offs?
=============================

We want a truss that is both light and stiff, but a lighter truss bends more. The best
compromises form the *Pareto front*: the designs for which neither objective can improve
unless the other gets worse.

`TSMultiObjective` chooses the cross-sectional areas of the ten bars. In 80 evaluations
it traces the front, and finds designs that are lighter than any of 10,000 random ones.
"""

import matplotlib.pyplot as plt
import numpy as np

from skgps import TSMultiObjective
from skgps.problems import two_objective_truss

truss = two_objective_truss()
optimizer = TSMultiObjective(
    truss.dimensions, n_objectives=2, ref_point=truss.ref_point, random_state=0
)
optimizer.run(truss, n_iter=80, progress=False)

ax = optimizer.plot().ax_
guesses = truss(np.random.default_rng(0).uniform(1, 20, (10_000, 10)))
ax.plot(*guesses.T, ".", color="C1", markersize=1, zorder=0, label="random designs")
ax.set(xlabel="total area (cm²)", ylabel="displacement (cm)", ylim=(0, 2.5))
ax.legend()
plt.show()
