"""
What should I try next?
=======================

`TSOptimizer` looks for a function's minimum in few evaluations. You call ``ask`` for a
point, evaluate it yourself, and report the result with ``tell``.

The Schwefel function is a hard case: it has many local minima, and the best one lies in
a corner, far from the second best. The left panel shows where the optimizer looked, and
the right panel shows the best value that it had found after each evaluation.
"""

import matplotlib.pyplot as plt
import numpy as np

from skgps import TSOptimizer
from skgps.problems import schwefel

function = schwefel()
optimizer = TSOptimizer(function.dimensions, random_state=0)
for _ in range(80):
    x = optimizer.ask()
    result = optimizer.tell(x, function(x))

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
a, b = np.mgrid[-500:500:100j, -500:500:100j]
left.contourf(a, b, function(np.c_[a.ravel(), b.ravel()]).reshape(a.shape), cmap="gray")
dots = left.scatter(*np.transpose(result.x_iters), c=range(80), cmap="autumn", s=18)
left.set(xlabel="x0", ylabel="x1", title="Darker is lower")
plt.colorbar(dots, label="evaluation")
optimizer.plot(ax=right)
plt.show()
result
