"""
How sure is each slope of my Pipeline?
======================================

A sampler can be the last step of a scikit-learn `Pipeline`. Functions (*paths*) drawn
from that pipeline take the original DataFrame, and their gradients are in the original
units.

Here we average each path's gradient over the patients of the diabetes data. The spread
of these averages over 300 paths shows how certain each input's effect is.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_diabetes
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skgps

X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
model = make_pipeline(StandardScaler(), skgps.PathwiseSampler()).fit(X, y)
paths = skgps.sample_paths(model, 300, random_state=0)
slopes = paths.gradient(X).mean(axis=0) * X.std().to_numpy()

_, ax = plt.subplots(layout="constrained")
ax.axhline(0, color="0.7")
ax.boxplot(slopes, tick_labels=X.columns, whis=(2.5, 97.5), showfliers=False)
ax.set_ylabel("change in progression for one standard deviation")
ax.set_title("Mean slopes, with 95% intervals")
plt.show()
