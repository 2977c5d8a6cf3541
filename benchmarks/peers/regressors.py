"""scikit-learn's plain regressors and its GP classifier, as the survey's peers."""

import numpy as np
import pandas as pd
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.gaussian_process import GaussianProcessClassifier
from sklearn.gaussian_process.kernels import RBF
from sklearn.linear_model import RidgeCV
from sklearn.preprocessing import StandardScaler

REGRESSORS = ["Ridge", "Extra trees"]
CLASSIFIERS = ["Classifier", "Classifier, ARD"]


def predict(method: str, X, y: np.ndarray, points) -> np.ndarray:
    """The mean at the points, from standardised and one-hot columns."""
    X, points = (pd.get_dummies(pd.DataFrame(t)).to_numpy(float) for t in (X, points))
    X, points = map(StandardScaler().fit(X).transform, (X, points))
    if method in CLASSIFIERS:
        d = X.shape[1]
        lengths = np.full(d if method == "Classifier, ARD" else 1, np.sqrt(d))
        classifier = GaussianProcessClassifier(1.0 * RBF(lengths))
        return classifier.fit(X, y).predict_proba(points)[:, 1]
    if method == "Ridge":
        return RidgeCV(np.logspace(-4, 4, 17)).fit(X, y).predict(points)
    return ExtraTreesRegressor(random_state=0).fit(X, y).predict(points)
