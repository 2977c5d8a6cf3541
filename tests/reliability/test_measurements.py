"""Failure probabilities of outputs that are not plain numbers."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skgps import AutoGPRegressor, PathwiseSampler, ReliabilityGP

pytestmark = pytest.mark.filterwarnings("ignore::skgps.reliability.ReliabilityWarning")

N, Q = stats.norm(), stats.norm.sf
X = 1.5 * N.ppf(stats.qmc.LatinHypercube(2, rng=0).random(80))
Z = X @ [0.8, 0.6]  # a standard normal
READ = ["<0" if z < 0 else ">2" if z > 2 else z for z in Z]


def study(*args, **options):
    return ReliabilityGP([N, N], *args, random_state=0, n_paths=40, **options)


def holds(fitted, truth, within):
    low, high = np.quantile(fitted.probability_samples_, [0.025, 0.975])
    return low <= truth <= high and high - low < within * truth


def one_kernel(**options):
    return PathwiseSampler(AutoGPRegressor("se", **options), n_basis=256)


@pytest.mark.parametrize(
    "y, limit",
    [
        (np.random.default_rng(0).random(80) < N.cdf(Z - 1), {"above": 0.5}),
        (np.random.default_rng(0).poisson(np.exp(Z / 2)), {"above": 4}),
        (np.random.default_rng(0).poisson(np.exp(1 + Z / 2)), {"below": 1}),
    ],
)
def test_a_frozen_model_fails_as_often_as_its_noisy_draws(y, limit):
    kind = "bernoulli" if y.dtype == bool else "poisson"
    sampler = one_kernel(likelihood=kind).fit(X, y)
    fitted = study(FrozenEstimator(sampler), **limit).fit(X, y)
    points = N.ppf(stats.qmc.Sobol(2, rng=0).random(1024))
    draws = sampler.sample_y(points, 200, noise=True, random_state=0)
    fails = draws > limit["above"] if "above" in limit else draws < limit["below"]
    assert fitted.probability_ == pytest.approx(np.median(fails.mean(axis=0)), rel=0.2)
    assert fitted.predict_proba(points).mean() == pytest.approx(fails.mean(), rel=0.2)
    table = fitted.to_frame(0.95)["median"]
    assert table["mean"] == pytest.approx(draws.mean(), rel=0.1)
    assert table["quantile 0.95"] == pytest.approx(np.quantile(draws, 0.95), abs=1)


def test_a_rare_count_has_the_tail_of_its_likelihood():
    y = np.random.default_rng(0).poisson(2, 80)
    fitted = study(one_kernel(likelihood="poisson"), above=8).fit(X, y)
    assert holds(fitted, special.pdtrc(8, 2), 100) and fitted.probability_ > 1e-5


def test_a_link_behind_a_transformer_of_y_is_refused():
    model = TransformedTargetRegressor(one_kernel(), transformer=StandardScaler())
    y = np.maximum(Z, 0)
    with pytest.raises(ValueError, match="transformer of y"):
        study(FrozenEstimator(model.fit(X, y)), above=2.0).fit(X, y)


def test_zeros_at_random_are_plain_numbers_or_refused():
    y = np.where(np.arange(80) % 8 == 0, 0, 10 + Z)
    sampler = one_kernel().fit(X, y)
    with pytest.raises(ValueError, match="lost at random"):
        study(FrozenEstimator(sampler), below=5.0).fit(X, y)
    assert study(one_kernel(), below=5.0).fit(X, y).probability_ > 0.02


def test_a_clipped_output_that_few_runs_leave_is_not_feared_everywhere():
    fitted = study(above=0.0).fit(X, np.maximum(Z - 2.8, 0))
    assert fitted.probability_ == pytest.approx(Q(2.8), rel=0.5)


def test_intervals_that_all_hold_the_limit_are_refused():
    with pytest.raises(ValueError, match="none shows whether it failed"):
        study(below=0.0).fit(X, ["<1"] * len(X))


def test_runs_find_the_edge_of_pass_or_fail():
    fitted = study(above=0.5).run(lambda x: x[0] + x[1] > 3, 36, progress=False)
    assert fitted.sampler_.estimator_.likelihood_ == "bernoulli"
    assert holds(pickle.loads(pickle.dumps(fitted)), Q(3 / 2**0.5), 2)


@pytest.mark.parametrize(
    "sampler", [None, make_pipeline(StandardScaler(), one_kernel())]
)
def test_intervals_say_only_that_a_value_is_beyond_them(sampler):
    fitted = study(sampler, above=2.0).fit(X, READ)
    assert holds(fitted, Q(2), 0.2)
    assert fitted.quantile(Q(1)) == pytest.approx(-1, abs=0.1)


def test_intervals_outlast_further_runs_and_a_journal(tmp_path):
    def simulate(x):
        return 0.8 * x[0] + 0.6 * x[1]

    options = {"below": -1.0, "journal": tmp_path / "runs.jsonl"}
    study(**options).fit(X[:30], READ[:30]).fit(X[:30], READ[:30])
    fitted = study(**options).run(simulate, 1, progress=False)
    assert len(fitted.runs_) == 31 and holds(fitted, Q(1), 0.2)
    assert fitted.runs_["y"][Z[:30].argmin()] == pd.Interval(-np.inf, 0, "neither")


def test_crashes_at_random_have_a_rate_and_hide_no_failures():
    y = np.where(np.random.default_rng(0).permutation(80) < 8, np.nan, Z)
    fitted = study(above=3.0, drop_failed=True).fit(X, y)
    assert fitted.crash_probability_ == pytest.approx(0.1, rel=0.4)
    assert holds(fitted, Q(3), 0.5)
