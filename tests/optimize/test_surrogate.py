"""The optimizers' model of one quantity, where rounding matters."""

import numpy as np
from sklearn.gaussian_process.kernels import RBF
from support import fixed_gp

from skgps import PathwiseSampler
from skgps.gp import InputMap
from skgps.optimize.models._surrogate import Surrogate


def test_samples_at_points_whose_variance_is_lost_in_rounding():
    rng = np.random.default_rng(0)
    X = 0.5 + 1e-3 * rng.random((200, 2))
    sampler = PathwiseSampler(fixed_gp(1e4 * RBF(30.0), alpha=1e-10))
    (model,) = sampler.fit(X, X[:, 0])._model.members
    fit = Surrogate(model, None, InputMap(np.eye(2)))
    means, std = fit.given_samples(X[:40], rng.standard_normal((25, 4)))
    assert np.abs(means - X[:40, :1]).max() < 1e-3 and std.max() < 1e-3
