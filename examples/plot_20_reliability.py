"""
How likely is it to fail?
=========================

A series system of four branches fails in four separate regions, with a probability of
0.00222. Sixty runs find all four, and most of them lie on the regions' edges.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

from skgps import ReliabilityGP


def margin(p):
    along, across = abs(p["a"] + p["b"]) / np.sqrt(2), abs(p["a"] - p["b"])
    return min(3 + 0.1 * across**2 - along, 7 / np.sqrt(2) - across)


inputs = {"a": stats.norm(), "b": stats.norm()}
study = ReliabilityGP(inputs, below=0.0, random_state=0)
study.run(margin, n_iter=60, progress=False)
study.plot()
plt.show()
study.to_frame()
