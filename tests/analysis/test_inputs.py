"""Problems are read as SALib and scipy mean them."""

import copy
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from SALib.util import scale_samples
from scipy import stats

from skgps import SobolGP
from skgps.analysis import check_coverage
from skgps.inputs import (
    Columns,
    Discrete,
    Joint,
    Source,
    read_inputs,
    read_runs,
    read_table,
)

FAMILIES = {
    "unif": [2, 5],
    "logunif": [0.1, 30],
    "norm": [3, 2],
    "lognorm": [0.5, 0.4],
    "truncnorm": [0, 4, 1, 2],
    "triang": [1, 5, 0.25],
    "weibull": [1.5, 2, 1],
}
PROBLEM = {
    "num_vars": 7,
    "names": list(FAMILIES),
    "bounds": list(FAMILIES.values()),
    "dists": list(FAMILIES),
}


def test_every_salib_family_has_salibs_quantiles():
    unit, before = np.random.default_rng(0).random((50, 7)), copy.deepcopy(PROBLEM)
    inputs, *_ = read_inputs(PROBLEM, unit, None)
    assert before == PROBLEM
    assert_allclose(inputs.quantiles(unit), scale_samples(unit.copy(), before))


@pytest.mark.parametrize(
    "distribution",
    [
        stats.uniform(2, 3),
        stats.norm(1, 2),
        stats.gamma(2),
        stats.beta(2, 3),
        stats.binom(10, 0.3),
        stats.poisson(500),
        stats.hypergeom(50, 10, 12),
        stats.yulesimon(11),
        stats.zipf(4.2),
        stats.rv_discrete(values=([0.5, 2.25, 7], [0.2, 0.5, 0.3])),
    ],
)
def test_rules_have_the_distributions_moments(distribution):
    (marginal,) = read_inputs([distribution], np.ones((1, 1)), None)[0].marginals
    nodes, weights = marginal.rule(48)
    assert weights @ nodes == pytest.approx(distribution.mean(), rel=1e-4)
    spread = weights @ (nodes - weights @ nodes) ** 2
    assert spread == pytest.approx(distribution.var(), rel=1e-3)


@pytest.mark.parametrize(
    "new, old",
    [
        (2 * stats.Normal() + 1, stats.norm(1, 2)),
        (stats.truncate(stats.Normal(), -1, 2), stats.truncnorm(-1, 2)),
        (stats.exp(stats.Normal(mu=0, sigma=0.5)) + 2, stats.lognorm(0.5, 2)),
        (stats.make_distribution(stats.gamma)(a=3), stats.gamma(3)),
        (stats.Mixture([stats.Normal(), stats.Normal()]), stats.norm()),
        (stats.Binomial(n=10, p=0.3), stats.binom(10, 0.3)),
    ],
)
def test_scipys_newer_distributions_are_read_as_the_frozen_ones(new, old):
    a, b = read_inputs([new, old], np.ones((1, 2)), None)[0].marginals
    assert type(a) is type(b) and getattr(a, "floor", 0) == getattr(b, "floor", 0)
    assert_allclose(a.quantile(u := np.linspace(0.01, 0.99, 9)), old.ppf(u), atol=1e-9)
    assert_allclose(a.rule(48), b.rule(48), atol=1e-5)


def test_only_what_is_even_in_logarithms_is_logarithmic():
    given = stats.lognorm(1, 5), stats.loguniform(1, 9), stats.norm(9), stats.expon()
    found = read_inputs(given, np.ones((1, 4)), None)[0].marginals
    assert [(m.is_logarithmic, m.floor) for m in found] == [
        (1, 5),
        (1, 0),
        (0, 0),
        (0, 0),
    ]


def test_a_long_column_is_compressed_without_losing_its_integrals():
    column = np.random.default_rng(0).lognormal(size=600)
    nodes, weights = read_inputs(None, column[:, None])[0].marginals[0].rule(24)
    assert weights @ np.sin(nodes) == pytest.approx(np.sin(column).mean(), abs=1e-9)


@pytest.mark.parametrize("shift", [{}, {"loc": 0.1}])
def test_listed_values_are_all_kept(shift):
    values, masses = np.array([0, 0.5, 2, 1000]), [0.4, 1e-4, 0.5999 - 1e-10, 1e-10]
    table = Discrete.of(stats.rv_discrete(values=(values, masses))(**shift))
    assert_allclose(table.values, values + shift.get("loc", 0))
    assert_allclose(table.masses, masses)


def test_thousands_of_whole_numbers_are_kept_and_more_keep_their_mean():
    table = Discrete.of(stats.randint(0, 4096))
    assert_allclose(table.values, np.arange(4096))
    assert_allclose(table.masses, 1 / 4096)
    table = Discrete.of(stats.randint(0, 10**6))
    assert table.masses @ table.values == pytest.approx(499_999.5, abs=1)


BASE = {"num_vars": 2, "names": ["a", "b"], "bounds": [[0, 1], [0, 1]]}


@pytest.mark.parametrize(
    "problem, message",
    [
        (BASE | {"num_vars": 3}, "2 bounds, but 'num_vars' counts 3"),
        (BASE | {"names": ["a"]}, "'names' counts 1"),
        (BASE | {"names": ["a", "a"]}, r"repeat: \['a'\]"),
        (BASE | {"names": ["a", "c"]}, r"Missing: \['c'\]. Unknown: \['b'\]"),
        (
            BASE | {"bounds": [[0, 1], [3, 2]]},
            r"'b' has the bounds \[3, 2\].*low < high",
        ),
        (BASE | {"bounds": [[0, 1], [0, np.inf]]}, "'b' has the bounds"),
        (BASE | {"dists": ["unif", "logunif"]}, "'b' has the bounds"),
        (BASE | {"dists": ["unif", "truncnorm"]}, "'b' has the bounds.*mean, sd"),
        (
            BASE | {"dists": ["unif", "gamma"]},
            "'b' has the unknown distribution 'gamma'",
        ),
        (BASE | {"groups": ["g", "g"]}, "one group 'g'"),
        (BASE | {"groups": ["g", np.nan]}, "'groups' has missing entries"),
        ([stats.norm(), [1, np.nan]], "'b' needs finite values"),
        ({"names": ["a", "b"]}, "needs 'bounds'"),
        ([stats.norm()], "1 inputs; X has 2 columns"),
        ([stats.norm(), (0, 1)], "'b' needs a frozen"),
        ([stats.norm(), stats.beta], "'b' needs a frozen"),
        ({"a": stats.norm(), "b": stats.norm(0, -1)}, "'b' has invalid parameters"),
        ("ishigami", "problem must be"),
    ],
)
def test_mistakes_are_named(problem, message):
    with pytest.raises((ValueError, TypeError), match=message):
        read_inputs(problem, np.ones((3, 2)), ["a", "b"])


def test_columns_are_matched_by_name():
    columns = list(pd.DataFrame(columns=["b", "a"]))
    assert list(read_inputs(BASE, np.ones((3, 2)), columns)[0].places) == [1, 0]


@pytest.mark.parametrize("column", ["mesh", 1])
def test_decoding_restores_the_table_and_encoding_the_codes(column):
    table = pd.DataFrame({"kind": list("uvvu"), "x": [0.5, 1.5, 2.5, 3.5]})
    table.insert(2 if column == "mesh" else 1, column, ["fine", "coarse"] * 2)
    problem, source = {"x": stats.norm(), "kind": ["v", "u"]}, Source(column, "fine")
    options = {"numbers": False, "drop_failed": False, "crashes": False}
    inputs, data, _ = read_runs(problem, table, np.arange(4.0), source, **options)
    assert data.X.tolist() == [[0.5, 1], [1.5, 0], [2.5, 0], [3.5, 1]]
    decoded = inputs.decode(data.X, data.levels.tolist())
    assert decoded.to_dict("split") == table.to_dict("split")
    assert_allclose(inputs.encode(table[::2]), data.of_source("fine").X)
    with pytest.raises(ValueError, match=r"rows of \['coarse'\]"):
        inputs.encode(table)


def test_a_level_matches_through_rounding_but_not_its_neighbour():
    levels = [0.1, 1 / 3, 2.1e11]
    column = np.array([[np.float32(0.1)], [0.33333333], [np.float32(2.1e11)]], float)
    assert list(read_inputs([levels], column, None)[1][:, 0]) == levels
    with pytest.raises(ValueError, match=r"levels \[20240103.0\] in the data"):
        read_inputs([[20240101, 20240108]], np.array([[20240103.0]]), None)


@pytest.mark.parametrize("dtype", [float, "category"])
@pytest.mark.parametrize("levels", [[2, 1], {2: 0.3, 1: 0.7}])
def test_a_copula_ranks_numbers_by_size_whatever_their_dtype(levels, dtype):
    joint = Joint.of({"a": levels, "b": stats.norm()}, [[1, 0.8], [0.8, 1]])
    table = pd.DataFrame({"a": pd.Series([1, 2], dtype=dtype), "b": 0.0})
    codes, columns = read_table(table, "X")
    inputs, coded = read_inputs(joint.marginals, codes, ["a", "b"], columns)
    ends = inputs.marginals[0].quantile(np.array([0.01, 0.99]))
    assert list(ends) == list(coded[:, 0])


def test_levels_without_runs_are_counted():
    codes, columns = read_table([["k0"]], "X")
    levels = {f"k{k}": 0.05 * (k < 20) for k in range(21)}
    inputs, coded = read_inputs([levels], codes, None, columns)
    with pytest.warns(UserWarning, match=r"'k12' of x1, \.\.\. \(19 in all\)"):
        check_coverage(coded, inputs, UserWarning)


def test_a_fit_codes_its_table_once():
    X = pd.DataFrame({"kind": list("uv") * 6, "x": np.linspace(0, 1, 12)})
    coded = Columns.coded
    with mock.patch.object(Columns, "coded", autospec=True, side_effect=coded) as spy:
        SobolGP(n_paths=4, random_state=0).fit(X, X["x"] + (X["kind"] == "u"))
    assert spy.call_count == 1
