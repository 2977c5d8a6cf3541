"""
How do I tune a Pipeline?
=========================

`TSSearchCV` tunes an estimator's hyperparameters by cross-validation. You use it like
scikit-learn's `GridSearchCV`, but give a range for each parameter instead of a list of
values. It chooses each new setting from the scores of the earlier ones. The plot shows
the 25 settings that it tried for a support vector regressor.
"""

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.datasets import load_diabetes
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from skgps import TSSearchCV

space = {"svr__C": (0.1, 1e3, "log-uniform"), "svr__gamma": (1e-4, 1.0, "log-uniform")}
model = make_pipeline(StandardScaler(), SVR())
search = TSSearchCV(model, space, n_iter=25, random_state=0)
search.fit(*load_diabetes(return_X_y=True))

tried, scores = pd.DataFrame(search.cv_results_["params"]), search.cv_results_
_, ax = plt.subplots(layout="constrained")
dots = ax.scatter(tried["svr__C"], tried["svr__gamma"], c=scores["mean_test_score"])
ax.plot(*tried.loc[search.best_index_], "r+", markersize=16, label="best")
ax.set(xscale="log", yscale="log", xlabel="C", ylabel="gamma")
ax.legend()
plt.colorbar(dots, label="cross-validated R²")
plt.show()
search.best_params_
