"""The integration alone, on functions whose probabilities have closed forms."""

import numpy as np
import pytest
from scipy import special, stats

from skgps.inputs import read_inputs
from skgps.reliability._probability import integrate
from skgps.reliability.integration._distribution import Distribution
from skgps.reliability.integration._population import REPLICATES, Event, adapted

Q = stats.norm.sf


def distribution(marginals, correlation=None):
    d = len(marginals)
    inputs = read_inputs(marginals)[0]
    return Distribution(inputs, np.eye(d) if correlation is None else correlation)


CASES = {
    "1e-9 in twenty inputs": (20, lambda U: 6 - U.sum(1) / 20**0.5, Q(6)),
    "six regions": (3, lambda U: 5 - abs(U).max(1), 1 - (1 - 2 * Q(5)) ** 3),
    "a shell": (4, lambda U: 30 - (U**2).sum(1), stats.chi2(4).sf(30)),
    "a corner": (3, lambda U: 2.5 - U.min(1), Q(2.5) ** 3),
    # The slope leads to the second input's region, and the first holds nearly all.
    "a cliff": (2, lambda U: np.where(U[:, 0] > 4, -1, 6 - U[:, 1]), Q(4) + Q(6)),
    "likely": (2, lambda U: U[:, 0] - 2, 1 - Q(2)),
}


@pytest.mark.parametrize("case", CASES)
def test_probabilities_are_right_within_their_error(case):
    d, margin, truth = CASES[case]
    rng = np.random.default_rng(0)

    def margins(U):
        return margin(U)[:, None]

    normals = distribution([stats.norm()] * d)
    population = adapted(normals, 0, [Event(margins, [margins])], 2, rng)
    found = integrate(population.parts(2048, rng), lambda U: [margins(U) < 0]).ravel()
    bound = stats.t.ppf(0.9995, REPLICATES - 1) * stats.sem(found)
    assert abs(found.mean() - truth) < bound < 0.25 * truth


def test_one_population_serves_paths_whose_probabilities_differ_widely():
    rng, indices = np.random.default_rng(0), np.linspace(2, 6, 9)

    def margins(U):
        return indices - U[:, :1]

    normals = distribution([stats.norm()] * 5)
    population = adapted(normals, 0, [Event(margins, [margins])], 2, rng)
    found = integrate(population.parts(2048, rng), lambda U: [margins(U) < 0])[:, 0]
    np.testing.assert_allclose(found.mean(axis=0), Q(indices), rtol=0.1)


def test_quantiles_are_exact_far_into_both_tails():
    marginals = [stats.gumbel_r(3), stats.lognorm(0.8), stats.expon(), stats.t(5)]
    z = np.linspace(-7, 7, 101)
    X = distribution(marginals).points(np.tile(z[:, None], 4))
    for x, own in zip(X.T, marginals):
        tails = np.where(z < 0, own.cdf(x), own.sf(x))
        np.testing.assert_allclose(tails, special.ndtr(-abs(z)), rtol=2e-4)


def test_a_rare_level_keeps_its_probability_at_either_end():
    levels = distribution([{"a": 1e-9, "b": 1 - 3e-9, "c": 2e-9}])
    edges = np.array([special.ndtri(1e-9), -special.ndtri(2e-9)]).repeat(2)
    codes = levels.points((edges + [-1e-6, 1e-6] * 2)[:, None])
    assert codes.ravel().tolist() == [0, 1, 1, 2]
