"""Each way to a path's closed variances gives those of its values on the whole grid."""

import itertools

import numpy as np
import pytest

from skgps.sensitivity.integration._forms import Care, variances_given
from skgps.sensitivity.integration._separable import Products, Tabulated

SETS = np.array(list(itertools.product([True, False], repeat=4)))[:-1]


@pytest.mark.parametrize("care", Care)
@pytest.mark.parametrize("n_nodes", [3, 11])  # Small grids take a shortcut.
def test_they_are_those_of_the_grid(care, n_nodes):
    rng = np.random.default_rng(0)
    masses = list(rng.dirichlet(np.ones(n_nodes), 4))
    waves = Products(
        list(np.exp(3j * rng.random((4, n_nodes, 40)))),
        rng.normal(size=(40, 2)) + 1j * rng.normal(size=(40, 2)),
    )
    columns = Products(list(rng.random((4, n_nodes, 35))), rng.normal(size=(35, 2)))
    path = Tabulated(list(rng.random((4, n_nodes, 2))), waves, columns)
    values = sum(
        np.einsum("ak,bk,ck,dk,kp->abcdp", *own.tables, own.weights).real
        for own in (waves, columns)
    )
    for j, own in enumerate(path.additive):
        values = values + np.expand_dims(own, [k for k in range(4) if k != j])
    weights = np.einsum("a,b,c,d->abcd", *masses)[..., None]
    values -= np.sum(weights * values, axis=(0, 1, 2, 3))
    for inside, found in zip(SETS, variances_given(path, masses, SETS, care)):
        others = tuple(np.flatnonzero(~inside))
        sums = [np.sum(w, others, keepdims=True) for w in (weights * values, weights)]
        expected = np.sum(sums[0] ** 2 / sums[1], axis=(0, 1, 2, 3))
        np.testing.assert_allclose(found, expected, rtol=1e-9)
