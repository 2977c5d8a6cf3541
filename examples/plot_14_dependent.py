"""
Which inputs matter, when they are correlated?
==============================================

Sobol' indices assume that the inputs are independent. When they are not, `ShapleyGP`
divides the output's variance among them by Shapley effects, which add up to one.

Here the wear depends only on the load and the speed. The temperature has no effect of
its own, but it rises with the load. It therefore carries information about the wear,
and gets a share of the variance.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skgps import ShapleyGP

rng = np.random.default_rng(0)
runs = pd.DataFrame({"load": rng.normal(10, 2, 150), "speed": rng.uniform(2, 4, 150)})
runs["temperature"] = 20 + 3 * runs["load"] + rng.normal(0, 3, 150)
wear = runs["load"] ** 1.5 * runs["speed"]

shapley = ShapleyGP(random_state=0).fit(runs, wear)

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
dots = left.scatter(runs["load"], runs["temperature"], c=wear, s=14)
left.set(xlabel="load", ylabel="temperature")
plt.colorbar(dots, label="wear")
shapley.plot(ax=right)
plt.show()
shapley.to_frame().round(2)
