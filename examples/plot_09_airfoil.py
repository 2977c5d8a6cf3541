"""
What if my simulator sometimes fails?
=====================================

XFOIL does not converge for some airfoils, and the objective is then NaN. The optimizer
records those runs and keeps away from them. This example needs XFOIL.
"""

import matplotlib.pyplot as plt

from skgps import TSOptimizer
from skgps.problems import airfoil

try:
    problem = airfoil()
except FileNotFoundError as error:
    print(error)
else:
    optimizer = TSOptimizer(problem.dimensions, random_state=0)
    result = optimizer.run(problem, n_iter=30, progress=False)
    camber, position, thickness = result.x
    ax = optimizer.plot().ax_
    ax.set_ylabel("minus the weighted lift-to-drag ratio")
    ax.set_title(f"Best: camber {camber:.1%} at {position:.0%}, {thickness:.1%} thick")
    plt.show()
