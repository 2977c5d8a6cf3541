"""
Functions from 30,000 noisy rows
================================

For a table of this size, the default sampler switches to a sparse approximation, which
summarises the rows with a smaller set of points.

The top panel shows the data and 30 functions (*paths*) drawn from the model. The bottom
panel shows each path's error. Where there are data, the errors are far smaller than the
noise. In the gap without data, the paths spread out.
"""

import matplotlib.pyplot as plt
import numpy as np

from skgps import PathwiseSampler


def truth(x):
    return np.sin(3 * x) + 0.4 * np.sin(11 * x)


rng = np.random.default_rng(0)
x = rng.uniform(0, 3.4, 30_000)
x[x > 2] += 0.6
y = truth(x) + rng.normal(0, 0.5, len(x))

sampler = PathwiseSampler(random_state=0).fit(x[:, None], y)
grid = np.linspace(0, 4, 400)
values = sampler.sample_paths(30)(grid[:, None])

_, (top, bottom) = plt.subplots(2, sharex=True, figsize=(8, 5), layout="constrained")
top.plot(x, y, ",", color="0.6")
top.plot(grid, values, color="C0", alpha=0.3, linewidth=1)
top.set(ylabel="y")
bottom.plot(grid, values - truth(grid)[:, None], color="C0", alpha=0.3, linewidth=1)
bottom.set(xlabel="x", ylabel="path minus truth")
bottom.set_yscale("symlog", linthresh=0.1)
plt.show()
