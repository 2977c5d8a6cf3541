"""The compiled loops are accurate, vectorised, and need no writable cache."""

import re

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.gaussian_process.kernels import Matern
from support import run_python

from skgps.gp._sklearn import read_kernel
from skgps.sampling.paths import _loops
from skgps.sampling.paths._feature_maps import RadialColumns


def test_sine_and_cosine_are_right_to_rounding():
    turns, out = np.linspace(-0.5, 0.5, 2001), np.empty((1, 4002))
    _loops.wave_block(np.ones((1, 1)), turns[None] + 7, 0, np.zeros(2001), 0, True, out)
    assert_allclose(out[0, 0::2], np.sin(2 * np.pi * turns), rtol=0, atol=1e-14)
    assert_allclose(out[0, 1::2], np.cos(2 * np.pi * turns), rtol=0, atol=1e-14)


@pytest.mark.parametrize("nu", [0.5, 1.5, 2.5, 3.5, 4.5, np.inf])
def test_kernel_columns_equal_scikit_learn_near_and_far(nu):
    rng, kernel = np.random.default_rng(0), Matern([0.5, 1, 2, 3], nu=nu)
    centres = rng.random((600, 4))
    X = rng.random((40, 4)) * np.geomspace(1, 1e6, 40)[:, None]
    columns = RadialColumns(read_kernel(kernel, 4).terms[0], centres)
    assert_allclose(columns.matrix(X), kernel(X, centres), rtol=0, atol=1e-14)


M, V = np.ones((2, 2)), np.ones(2)


@pytest.mark.parametrize(
    "name, arguments, marker",
    [
        ("wave_sum", (M, M, 0, V, V, V), "rint"),
        ("wave_gradient", (M, M, 0, V, V, M), "rint"),
        ("wave_block", (M, M, 0, V, 0, True, M), "rint"),
        ("_profile", (V, V), "sqrt"),
        ("_slope", (V, V), "sqrt"),
        ("_distances", (V, M, 0, np.uint64(0), V), "fsub"),
        ("_distances", (V, M, 0, np.uint64(0), V), "fcmp"),
        ("radial_sum", (M, M, 0, V, V, V), "reduce.fadd"),
        ("radial_gradient", (M, M, 0, V, V, M), "reduce.fadd"),
    ],
)
def test_loops_compile_to_vector_instructions(name, arguments, marker):
    loop = getattr(_loops, name)
    options = {k: v for k, v in loop.targetoptions.items() if k != "nopython"}
    fresh = numba.njit(**options)(loop.py_func)  # Cached code cannot be inspected.
    fresh.compile(tuple(map(numba.typeof, arguments)))
    code = fresh.inspect_llvm(fresh.signatures[0])
    assert re.search(rf"{marker}.*<\d+ x double>", code)


def test_paths_work_where_no_cache_can_be_written():
    code = """
from numba.core import caching
def refuse(self): raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
import skgps
from skgps.sampling.paths import _loops
assert _loops.wave_sum.stats.cache_path is None
sampler = skgps.PathwiseSampler(skgps.AutoGPRegressor(noise_variance=0))
print(round(sampler.fit([[0], [1]], [3, 4]).sample_y([[1]]).item(), 4))
"""
    assert run_python(code).strip() == "4.0"
