"""Hypervolume improvement, against counting cells."""

import itertools

import numpy as np
import pytest
from support import finite_differences

from skgps.optimize.strategies._hypervolume import (
    beyond,
    improvement,
    improvement_gradient,
    shortfall,
)


def by_cells(points, reference):
    """Add up the cells, of the grid through all points, that some point dominates."""
    axes = [np.unique(np.r_[c[c < r], r]) for c, r in zip(points.T, reference)]
    corners = np.array(list(itertools.product(*(a[:-1] for a in axes))))
    sizes = np.prod(list(itertools.product(*map(np.diff, axes))), axis=1)
    return sizes @ (points <= corners[:, None]).all(axis=2).any(axis=1)


@pytest.mark.parametrize("m", range(2, 7))
def test_improvement_equals_brute_force(m):
    rng = np.random.default_rng(m)
    front, reference = rng.random((max(9 - m, 4), m)), np.full(m, 1.05)
    points = np.vstack([rng.uniform(-0.1, 1.1, (10, m)), front[0], front[0] + 0.01])
    expected = [by_cells(np.vstack([front, p]), reference) for p in points]
    expected = np.array(expected) - by_cells(front, reference)
    found = improvement(points, front, reference)
    np.testing.assert_allclose(found, expected, atol=1e-12)
    assert found.any()
    np.testing.assert_equal(shortfall(points, front, reference) < 0, expected > 1e-12)


@pytest.mark.parametrize("m", range(2, 6))
def test_gradient_matches_finite_differences(m):
    rng = np.random.default_rng(m)
    front, reference = rng.dirichlet(np.ones(m), 12), np.full(m, 1.2)
    points = 0.6 * rng.dirichlet(np.ones(m), 5)
    points = points[shortfall(points, front, reference) < 0]
    expected = finite_differences(lambda P: improvement(P, front, reference), points)
    found = [improvement_gradient(point, front, reference) for point in points]
    np.testing.assert_allclose(found, expected, atol=1e-5)  # It has kinks.
    assert len(points) > 1


@pytest.mark.parametrize(
    "values", [[[0, 0]], [[1e9, -3]], [[1, 5], [1, 5]], [[0, 1], [1, 0], [9, 9]]]
)
def test_default_reference_is_strictly_beyond_the_front(values):
    values = np.array(values, dtype=float)
    assert (beyond(values) > values[:2]).all()
