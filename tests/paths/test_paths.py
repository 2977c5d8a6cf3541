"""A path is one fixed function."""

import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.gaussian_process.kernels import Matern
from support import fixed_gp, make_data
from threadpoolctl import threadpool_info, threadpool_limits

from skgps import AutoGPRegressor, PathwiseSampler, RFFPosteriorSampler

X, y = make_data(30, 3)
Q = make_data(2500, 3, seed=1)[0]


@pytest.fixture(params=[PathwiseSampler, RFFPosteriorSampler])
def sampler(request):
    return request.param(fixed_gp(Matern(0.5), 1e-8), random_state=0).fit(X, y)


@pytest.mark.parametrize("n_paths", [1, 7])
def test_values_do_not_depend_on_batches_or_threads(sampler, n_paths):
    paths = sampler.set_params(n_jobs=1).sample_paths(n_paths, 0)
    threaded = sampler.set_params(n_jobs=3).sample_paths(n_paths, 0)
    assert_array_equal(paths(Q), threaded(Q))
    for evaluate in (paths, paths.gradient):
        pieces = [evaluate(piece) for piece in np.split(Q[:900], [1, 3, 200])]
        assert_allclose(np.concatenate(pieces), evaluate(Q[:900]), rtol=0, atol=1e-12)


def test_paths_survive_pickling_refits_and_changes_to_the_data(sampler):
    mine = X.copy()
    paths = sampler.fit(mine, y).sample_paths(4, 0)
    before = paths(Q[:20])
    mine += 1
    sampler.fit(mine, -y)
    assert_array_equal(paths(Q[:20]), before)
    assert_array_equal(pickle.loads(pickle.dumps(paths))(Q[:20]), before)


def test_same_seed_gives_the_functions_of_sample_y(sampler):
    assert_array_equal(sampler.sample_paths(3, 5)(Q[:9]), sampler.sample_y(Q[:9], 3, 5))
    assert_allclose(
        sampler.sample_y(Q[:9], 2), sampler.sample_y(Q[:9], 6)[:, :2], atol=1e-8
    )


def test_unseeded_draws_differ_but_follow_the_samplers_seed(sampler):
    first, second = sampler.sample_paths()(Q[:5]), sampler.sample_paths()(Q[:5])
    assert np.all(first != second)
    assert_array_equal(sampler.fit(X, y).sample_paths()(Q[:5]), first)


@pytest.mark.parametrize("make", [np.random.RandomState, np.random.default_rng])
def test_generators_are_accepted(sampler, make):
    assert_array_equal(sampler.sample_y(X, 2, make(1)), sampler.sample_y(X, 2, make(1)))


@pytest.mark.parametrize("n_hyper_draws", [0, 3])
@pytest.mark.parametrize("index", [2, -1, slice(1, 6, 2), [4, 0, 4], slice(0, 0)])
def test_indexing_selects_columns(index, n_hyper_draws):
    model = AutoGPRegressor(
        "matern52", n_hyper_draws=n_hyper_draws, noise_variance=1e-3, warp=None
    )
    sampler = PathwiseSampler(model).fit(X[:12], np.column_stack([y, y**2])[:12])
    paths = sampler.sample_paths(7, 0)
    columns = np.atleast_1d(np.arange(7)[index])
    assert len(paths[index]) == len(columns)
    assert_allclose(paths[index](X), paths(X)[:, :, columns], atol=1e-9)
    assert_allclose(
        paths[index].gradient(X), paths.gradient(X)[:, :, columns], atol=1e-8
    )


def test_iteration_and_index_errors(sampler):
    paths = sampler.sample_paths(3, 0)
    assert [len(path) for path in paths] == [1, 1, 1]
    with pytest.raises(IndexError):
        paths[3]


@pytest.mark.parametrize(
    "points, message",
    [
        (np.ones((2, 4)), "4 features.*expecting 3"),
        (np.ones(3), "Reshape your data"),
        ([[0, np.nan, 0]], "NaN"),
        ([[0, np.inf, 0]], "infinity"),
    ],
)
def test_bad_points_are_named(sampler, points, message):
    with pytest.raises(ValueError, match=message):
        sampler.sample_paths()(points)


def test_changed_columns_are_refused(sampler):
    frame = pd.DataFrame(X, columns=["a", "b", "c"])
    paths = sampler.fit(frame, y).sample_paths()
    assert_array_equal(paths(frame), paths(X))
    assert_array_equal(paths(frame[["b", "a", "c"]]), paths(X))
    with pytest.raises(ValueError, match=r"Missing: \['a'\]. Unknown: \['d'\]"):
        paths(frame.rename(columns={"a": "d"}))


def test_memory_does_not_grow_with_the_points(sampler):
    paths, points = sampler.sample_paths(4, 0), make_data(60_000, 3)[0]
    paths(points[:10])
    tracemalloc.start()
    values = paths(points)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - values.nbytes < 8e6  # The feature matrix would take 1e9 bytes.


def test_a_result_beyond_memory_is_refused():
    sampler = PathwiseSampler(fixed_gp(Matern()), n_basis=2).fit(X, y)
    with pytest.raises(MemoryError, match="slice of the points"):
        sampler.sample_paths(100_000)(np.zeros((3_000_000, 3)))


def test_concurrent_calls_restore_the_thread_limits(sampler):
    paths = sampler.sample_paths(4, 0)
    with threadpool_limits(2), ThreadPoolExecutor(4) as pool:
        before = threadpool_info()
        results = list(pool.map(paths, [Q[:800]] * 12))
        assert threadpool_info() == before
    assert_array_equal(results[0], results[-1])
