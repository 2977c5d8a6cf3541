"""
How likely is it to fail?
=========================

`ReliabilityGP` estimates the probability that a design fails when its inputs are
random. In this standard test problem, a series system of four branches, failure means
that the margin is below zero. That happens in four separate regions, with a total
probability of 0.00222.

Sixty runs find all four regions. Most of the runs lie on the *limit state*, the
boundary between safe and failing inputs. From left to right, the panels show the
estimate as runs are added, the probability that the margin is below each value, and the
limit state with the runs.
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
