"""The compiled loops are accurate, vectorised, and need no writable cache."""

import re
from functools import cache
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.gaussian_process.kernels import Matern
from support import run_python

from skgps import AutoGPRegressor, PathwiseSampler
from skgps.estimators._sklearn import read_kernel
from skgps.gp import InputMap
from skgps.gp.kernels import _pair_loops
from skgps.paths import SinglePath, _loops, _plain_loops
from skgps.paths._feature_maps import RadialColumns


@pytest.mark.parametrize("loops", [_loops, _plain_loops])
def test_sine_and_cosine_are_right_to_rounding(loops):
    turns, out = np.linspace(-0.5, 0.5, 2001), np.empty((1, 4002))
    loops.wave_block(np.ones((1, 1)), turns[None] + 7, 0, np.zeros(2001), 0, True, out)
    assert_allclose(out[0, 0::2], np.sin(2 * np.pi * turns), rtol=0, atol=1e-14)
    assert_allclose(out[0, 1::2], np.cos(2 * np.pi * turns), rtol=0, atol=1e-14)


@pytest.mark.parametrize("nu", [0.5, 1.5, 2.5, 3.5, 4.5, np.inf])
def test_kernel_columns_equal_scikit_learn_near_and_far(nu):
    rng, kernel = np.random.default_rng(0), Matern([0.5, 1, 2, 3], nu=nu)
    centres = rng.random((600, 4))
    X = rng.random((40, 4)) * np.geomspace(1, 1e6, 40)[:, None]
    columns = RadialColumns(read_kernel(kernel, 4).terms[0], centres)
    for own in (columns, columns.in_numpy()):
        assert_allclose(own.matrix(X), kernel(X, centres), rtol=0, atol=1e-14)


@pytest.mark.parametrize(
    "kernel", ["se", "matern12", "trend-matern52", "anova-matern32"]
)
@pytest.mark.parametrize("n_paths", [1, 5])
def test_numpy_and_the_compiled_loops_agree(kernel, n_paths, monkeypatch):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"a": rng.random(30), "b": rng.random(30), "c": list("xyz") * 10})
    y = np.sin(4 * X["a"]) + X["b"] * (X["c"] == "x") + rng.normal(0, 0.05, 30)
    paths = PathwiseSampler(AutoGPRegressor(kernel)).fit(X, y).sample_paths(n_paths, 0)
    expansion, Z = paths._parts[0].expansion, np.c_[rng.random((3, 2)), range(3)]

    def results():
        single = SinglePath(expansion.take([0]), InputMap(np.eye(3)))
        return paths(X), paths.gradient(X), single(Z), *single.with_gradient(Z)

    monkeypatch.setattr("skgps.paths._packed.SMALL_SEARCH", X.size)
    assert expansion.for_job(30) is not expansion
    plain = results()
    monkeypatch.setattr("skgps.paths._feature_maps._SMALL_JOB", 0)
    assert expansion.for_job(1) is expansion
    for a, b in zip(plain, results()):
        assert_allclose(a, b, rtol=1e-9, atol=1e-10)


def test_import_loads_nothing_heavy_and_the_readmes_example_needs_no_compiler():
    heavy = "{'skopt', 'pymoo', 'SALib', 'numba', 'matplotlib', 'moocore'}"
    start = f"import sys; from skgps import *; print({heavy} & set(sys.modules))\n"
    readme = (Path(__file__).parents[2] / "README.md").read_text()
    code = re.findall("```python\n(.*?)```", readme, re.S)[0]
    printed = run_python(start + code + "print('numba' in sys.modules)").split()
    assert (printed[0], printed[-1]) == ("set()", "False")


M, V = np.ones((2, 2)), np.ones(2)


@cache
def llvm_of(loop, types):
    options = {k: v for k, v in loop.targetoptions.items() if k != "nopython"}
    fresh = numba.njit(**options)(loop.py_func)  # Cached code cannot be inspected.
    fresh.compile(types)
    return fresh.inspect_llvm(fresh.signatures[0])


def is_vectorised(loop, arguments, marker):
    code = llvm_of(loop, tuple(map(numba.typeof, arguments)))
    return re.search(rf"{marker}.*<\d+ x double>", code)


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
    assert is_vectorised(getattr(_loops, name), arguments, marker)


def test_paths_work_where_no_cache_can_be_written():
    code = """
from numba.core import caching
def refuse(self): raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
import numpy, skgps
from skgps.paths import _loops
assert _loops.wave_sum.stats.cache_path is None
sampler = skgps.PathwiseSampler(skgps.AutoGPRegressor(noise_variance=0))
sampler.fit([[0], [1]], [3, 4])
print(round(sampler.sample_y(numpy.ones((999, 1)))[0, 0], 4))
assert _loops.wave_sum.signatures
"""
    assert run_python(code).strip() == "4.0"


def test_the_likelihoods_loops_compile_to_vector_instructions():
    for loop, arguments, marker in (
        (_pair_loops._profile, (2.5, 1.0, V, V, V), "rint"),
        (_pair_loops._collect, (V, V, M, V, 0, V), "reduce.fadd"),
    ):
        assert is_vectorised(loop, arguments, marker)
