import numpy as np
import pytest
from sklearn.gaussian_process.kernels import RBF, Matern
from support import finite_differences, fixed_gp, make_data

from skgps import AutoGPRegressor, PathwiseSampler
from skgps.paths._packed import PackedPath


@pytest.mark.parametrize(
    "model",
    [
        fixed_gp(RBF([0.4, 1, 2]) + Matern(nu=1.5)),
        AutoGPRegressor("additive-se", warp=None),
    ],
)
def test_packed_path_is_the_same_function(model):
    X, y = make_data(20, 3)
    path = PathwiseSampler(model, basis="rff").fit(X + 5, y).sample_paths(1, 0)
    ((_, expansion, _),), points = path._parts, make_data(4, 3, seed=1)[0] + 5
    assert PackedPath.suits(expansion)
    values, gradients = PackedPath(expansion).values_and_gradients(points)
    np.testing.assert_allclose(values, path(points), atol=1e-8)
    np.testing.assert_allclose(gradients, finite_differences(path, points), atol=1e-4)
