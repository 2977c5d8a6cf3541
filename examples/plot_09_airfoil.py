"""
What if my simulator sometimes fails?
=====================================

We optimise the shape of an airfoil with the flow solver XFOIL. For some shapes XFOIL
does not converge, and the objective returns NaN. The optimizer records these as failed
runs, and learns to avoid the region where they occur. In the plot, failed runs are
crosses along the top edge.

To run this example, you need XFOIL installed.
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
