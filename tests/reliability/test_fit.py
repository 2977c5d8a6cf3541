"""ReliabilityGP on given runs, against closed forms."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skgps import PathwiseSampler, ReliabilityGP, Source
from skgps.inputs import Discrete, read_inputs
from skgps.reliability import ReliabilityWarning
from skgps.reliability._atoms import Atoms
from skgps.reliability._limits import Limit

N, Q = stats.norm(), stats.norm.sf


def design(n=24, d=2, spread=2.0):
    return spread * N.ppf(stats.qmc.LatinHypercube(d, rng=0).random(n))


def study(problem=(N, N), *args, **options):
    return ReliabilityGP(problem, *args, **{"random_state": 0, "n_paths": 40} | options)


def interval(fitted):
    return np.quantile(fitted.probability_samples_, [0.025, 0.975])


def holds(fitted, truth, within=np.inf):
    low, high = interval(fitted)
    return low <= truth <= high and high - low < within * truth


X = design()
SUM = X.sum(axis=1) / np.sqrt(2)  # a standard normal


@pytest.fixture(scope="module")
def linear():
    table = pd.DataFrame({"b": X[:, 1], "a": X[:, 0]})
    y = pd.Series(10 + 0.6 * X[:, 0] + 0.8 * X[:, 1], name="stress")
    return study({"a": N, "b": N}, above=12.5).fit(table, y)


def test_the_table_has_the_closed_forms(linear):
    table = linear.to_frame([0.5, 1e-5])
    truths = {"probability": Q(2.5), "index": 2.5, "mean": 10, "std": 1}
    truths |= {"quantile 0.5": 10, "quantile 1e-05": 10 + N.ppf(1e-5)}
    assert list(table.index) == list(truths)
    assert list(table) == ["median", "q25", "q75", "low", "high", "mc_error"]
    for name, truth in truths.items():
        row = table.loc[name]
        assert abs(row["median"] - truth) <= row["high"] - row["low"] < 0.02 * truth
        assert row["low"] < row["q25"] < row["median"] < row["q75"] < row["high"]
        assert 0 < row["mc_error"] < row["high"] - row["low"]
    assert table.loc["probability", "median"] == pytest.approx(linear.probability_)
    assert linear.quantile([[1e-5]]).tolist() == [[table["median"].iloc[-1]]]
    assert linear.quantile(0.99) == pytest.approx(10 + N.ppf(0.99), abs=0.01)


def test_a_new_fit_has_new_moments():
    fitted = study(above=5.0)
    for value in (1.0, 2.0):
        with pytest.warns(ReliabilityWarning):
            fitted.fit(X, np.full(24, value))
        assert fitted.to_frame().loc["mean", "median"] == pytest.approx(value)


def test_columns_go_by_name_and_arrays_as_in_the_fit(linear):
    points = pd.DataFrame({"a": [4.0, 0.0], "b": [0.0, 4.0]})
    assert linear.predict_proba(points).tolist() == [0, 1]
    assert linear.predict_proba(points.to_numpy()).tolist() == [1, 0]
    assert list(linear.suggest(2)) == ["b", "a"]
    assert list(linear.runs_) == ["b", "a", "stress"]


def test_it_pickles_and_clones(linear):
    twin = pickle.loads(pickle.dumps(linear))
    pd.testing.assert_frame_equal(twin.suggest(2), linear.suggest(2))
    with pytest.raises(NotFittedError):
        clone(linear).to_frame()


def test_plots_show_the_estimate_and_the_limit_state(linear):
    settling, tail, plane = linear.plot().axes_
    assert settling.lines[0].get_xydata()[-1].tolist() == [24, linear.probability_]
    values, chances = tail.lines[0].get_data()
    assert chances == pytest.approx(Q(values - 10), rel=0.1)
    line = plane.collections[1].get_paths()[0].vertices
    assert line @ [0.6, 0.8] == pytest.approx(2.5, abs=0.01)
    with pytest.raises(ValueError, match="one panel"):
        linear.plot(ax=plane)


def test_a_copula_and_two_limits():
    fitted = study(below=-3.0, above=2.0, correlation=[[1, 0.5], [0.5, 1]]).fit(X, SUM)
    assert holds(fitted, Q(3 / 1.5**0.5) + Q(2 / 1.5**0.5), 0.05)


def test_a_salib_problem_and_a_pipeline():
    problem = {"bounds": [[0, 0.5]] * 2, "dists": ["lognorm"] * 2, "names": ["R", "S"]}
    sampler = make_pipeline(StandardScaler(), PathwiseSampler(n_basis=256))
    runs = np.exp(X / 2)
    fitted = study(problem, sampler, below=0.0).fit(runs, 4 * runs[:, 0] - runs[:, 1])
    assert holds(fitted, Q(np.log(4) / 0.5**0.5), 0.05)


def test_several_outputs_fail_if_any_does():
    Y = pd.DataFrame({"p": 1e6 * X[:, 0], "q": 1e-6 * X[:, 1], "free": SUM})
    fitted = study(above={"p": 2e6}, below=[None, -2.5e-6, None]).fit(X, Y)
    assert holds(fitted, 1 - N.cdf(2) * N.cdf(2.5), 0.05)
    assert fitted.to_frame().loc["std of q", "median"] == pytest.approx(1e-6, rel=0.01)
    assert fitted.predict_proba([[3, 0], [0, -3], [0, 3]]).tolist() == [1, 1, 0]


def test_categories_count_by_their_probabilities():
    table = pd.DataFrame({"x": X[:, 0], "kind": ["weak", "strong"] * 12})
    problem = {"x": N, "kind": {"strong": 0.99, "weak": 0.01}}
    y = table["x"] + 2.0 * (table["kind"] == "weak")
    fitted = study(problem, above=3.0).fit(table, y)
    assert holds(fitted, 0.99 * Q(3) + 0.01 * Q(1), 0.3)
    assert set(fitted.suggest(3)["kind"]) <= {"weak", "strong"}


def test_a_sample_gives_its_share_with_a_binomial_interval():
    sample = pd.DataFrame(np.random.default_rng(0).normal(size=(5000, 2)))
    fitted = study(sample, above=2.0, n_paths=400).fit(X, SUM)
    k = int((sample.sum(axis=1) / np.sqrt(2) > 2).sum())
    exact = stats.binomtest(k, 5000).proportion_ci()
    assert fitted.probability_ == pytest.approx(k / 5000, rel=0.01)
    assert interval(fitted) == pytest.approx([exact.low, exact.high], rel=0.03)
    assert all((sample == row).all(axis=1).any() for row in fitted.suggest(3))
    with pytest.warns(ReliabilityWarning) as caught:
        small = study(sample[:50], above=3.5).fit(X, SUM)
    assert "sample's 50 rows" in str(caught[-1].message)
    assert holds(small, Q(3.5))


def test_cheap_runs_show_the_shape_that_few_dear_ones_cannot():
    def dear(X):
        return X[:, 0] + np.sin(2 * X[:, 1])

    cheap, few = design(70, spread=1.5), design(8, spread=1.8)
    table = pd.DataFrame(np.vstack([cheap, few]), columns=["a", "b"])
    table["mesh"] = ["coarse"] * 70 + ["fine"] * 8
    source = Source("mesh", target="fine")
    fitted = study(above=2.0, source=source, n_paths=80)
    fitted.fit(table, np.r_[0.8 * dear(cheap) + 1, dear(few)])
    assert holds(fitted, N.expect(lambda b: Q(2 - np.sin(2 * b))), 0.5)
    assert fitted.source_correlation_["coarse"] > 0.9
    with pytest.raises(ValueError, match="target 'fine' only"):
        fitted.predict_proba(table)


@pytest.mark.parametrize("limit", [5.5, 100.0])
def test_with_no_run_near_failure_the_interval_is_wide(limit):
    with pytest.warns(ReliabilityWarning, match="No run is near failure"):
        fitted = study(above=limit).fit(X / 2, SUM / 2)
    low, high = interval(fitted)
    assert low <= Q(limit) < 1e-5 < high and high > 1e3 * low


def test_when_every_run_fails_it_is_not_sure_of_one():
    with pytest.warns(ReliabilityWarning, match="the safe side"):
        fitted = study(above=-100.0).fit(X / 2, SUM / 2)
    assert interval(fitted)[0] < 0.999 and fitted.probability_ > 0.9999


@pytest.mark.parametrize("n_paths, level, needed", [(1, 0.95, 40), (200, 0.999, 2000)])
def test_too_few_paths_for_the_interval_warn(n_paths, level, needed):
    with pytest.warns(ReliabilityWarning) as caught:
        study(above=0.5, n_paths=n_paths, conf_level=level).fit(X, np.zeros(24))
    assert f"Use at least {needed}." in str(caught[0].message)


def test_a_constant_output_gets_the_binomial_bound():
    with pytest.warns(ReliabilityWarning) as caught:
        fitted = study(above=0.5, n_paths=400).fit(X, np.zeros(24))
    assert "same in every run" in str(caught[0].message)
    assert interval(fitted) == pytest.approx([0, 1 - 0.05 ** (1 / 24)], rel=0.02)


def test_an_output_that_the_model_cannot_predict_warns_and_is_one_sided():
    runs, y = design(60, spread=1.0), np.random.default_rng(0).normal(size=60)
    with pytest.warns(ReliabilityWarning) as caught:
        fitted = study(above=1.5).fit(runs, y)
    assert "poor at predicting" in str(caught[0].message)
    assert holds(fitted, Q(1.5)) and interval(fitted)[0] < 0.01 * Q(1.5)


def test_noise_counts_and_the_interval_also_covers_the_quiet_function():
    # Each point has a noise and its opposite, so that luck does not move the mean.
    runs = np.tile(design(100, spread=1.5), (2, 1))
    noise = 0.5 * N.rvs(size=100, random_state=0)
    y = runs[:, 0] + np.r_[noise, -noise]
    with pytest.warns(ReliabilityWarning, match="only measurement error"):
        fitted = study(above=2.5).fit(runs, y)
    assert holds(fitted, Q(2.5)) and holds(fitted, Q(2.5 / 1.25**0.5))
    assert fitted.predict_proba([[2.0, 0.0]]) == pytest.approx(Q(1), abs=0.07)


def test_crashes_are_reported_with_their_region():
    runs = design(60, spread=1.5)
    y = np.where(runs[:, 1] < -1.5, np.nan, runs[:, 0])
    with pytest.raises(ValueError, match="drop_failed"):
        study(above=2.0).fit(runs, y)
    with pytest.warns(ReliabilityWarning, match="crashed.* 10 of 60"):
        fitted = study(above=2.0, drop_failed=True).fit(runs, y)
    assert fitted.crash_probability_ == pytest.approx(Q(1.5), rel=0.4)
    assert fitted.probability_ == pytest.approx(Q(2), rel=0.02)
    assert holds(fitted, Q(2) * N.cdf(1.5)) and holds(fitted, 1 - N.cdf(2) * N.cdf(1.5))
    assert fitted.dropped_rows_.tolist() == np.flatnonzero(np.isnan(y)).tolist()


def test_suggestions_lie_on_the_limit_state_but_for_one_in_five():
    def margin(X):
        return 2.5 - X[:, 0] + 0.5 * np.sin(X[:, 1])

    points = study(below=0.0).fit(X, margin(X)).suggest(5)
    near, far = np.split(points[np.argsort(abs(margin(points)))], [4])
    assert abs(margin(near)).max() < 0.2 and abs(near[:, 1]).max() < 3
    assert margin(far) > 0.5 and np.linalg.norm(far) > 3


@pytest.mark.parametrize(
    "options, cause",
    [
        ({}, "below, above or both"),
        ({"above": np.inf}, "below, above or both"),
        ({"below": 2.0, "above": 1.0}, "wrong order"),
        ({"below": [0, 2.0], "above": [1, 1.0]}, "wrong order|2 limits"),
        ({"above": np.nan}, "above must be a number"),
        ({"above": "3"}, "above must be a number"),
        ({"above": 1, "correlation": [[1, 2], [2, 1]]}, "positive semi-definite"),
        ({"above": 1, "correlation": [[1, 0.2], [0.3, 1]]}, "symmetric"),
        ({"above": 1, "conf_level": 95}, "conf_level"),
    ],
)
def test_bad_parameters_are_refused_before_any_run(options, cause):
    with pytest.raises(ValueError, match=cause):
        study(**options).fit(X, SUM)
    with pytest.raises(ValueError, match=cause):
        study(**options).run(lambda x: 1 / 0, 5, progress=False)


def test_bad_arguments_are_refused(linear):
    with pytest.raises(ValueError, match=r"names \['strain'\]"):
        study(above={"strain": 1.0}).fit(X, SUM)
    with pytest.raises(ValueError, match="q must be"):
        linear.quantile(95)
    with pytest.raises(ValueError, match="3 columns"):
        linear.predict_proba(np.zeros((1, 3)))


WIDE = design(60)
TOTAL = WIDE.sum(axis=1)


@pytest.mark.parametrize(
    "y, limit",
    [
        (np.maximum(TOTAL - 3, 0), {"above": 0.0}),
        (np.maximum(3 - TOTAL, 0), {"below": 1e-9}),
        (np.ceil(TOTAL), {"above": 3.0}),
        (np.floor(-TOTAL), {"below": -3.0}),
        (np.ceil(TOTAL) / 10, {"above": 0.3}),
    ],
)
def test_a_limit_on_a_plateau_or_a_count(y, limit):
    with warnings.catch_warnings(action="ignore"):
        fitted = study(**limit, n_paths=80).fit(WIDE, y)
    assert holds(fitted, Q(3 / 2**0.5), 2.0)
    assert fitted.probability_ == pytest.approx(Q(3 / 2**0.5), rel=0.25)


def test_a_pass_or_fail_output_warns():
    with pytest.warns(ReliabilityWarning) as caught:
        study(above=0).fit(WIDE, TOTAL > 3)
    assert "same in most runs" in str(caught[0].message)


def test_a_plateau_is_kept_in_the_outputs_distribution():
    fitted = study(above=1.0).fit(WIDE, np.maximum(WIDE[:, 0], 0))
    table = fitted.to_frame(0.2)["median"]
    assert table["mean"] == pytest.approx(N.pdf(0), rel=0.01)
    assert table["quantile 0.2"] == 0


def test_whole_numbers_on_a_grid_are_no_counts():
    grid = np.mgrid[-3:4, -3:4].reshape(2, -1).T
    with pytest.warns(ReliabilityWarning, match="value 3, which the model cannot"):
        fitted = study(above=3.0).fit(grid, grid.sum(axis=1))
    assert holds(fitted, Q(3 / 2**0.5), 0.05)


def test_a_category_that_no_run_has_may_fail():
    table = pd.DataFrame({"x": X[:, 0], "kind": ["a", "c"] * 12})
    problem = {"x": N, "kind": {"a": 0.5, "b": 0.02, "c": 0.48}}
    with pytest.warns(ReliabilityWarning, match="No run has the level 'b'"):
        fitted = study(problem, above=3.0).fit(table, table["x"])
    assert holds(fitted, 0.98 * Q(3) + 0.02) and fitted.probability_ < 2 * Q(3)
    assert fitted.suggest()["kind"].tolist() == ["b"]


def test_moments_reach_into_a_heavy_tail():
    skewed, runs = stats.lognorm(1.5), np.c_[np.exp(1.5 * X[:, 0]), X[:, 1]]
    table = study([skewed, N], above=100.0).fit(runs, runs[:, 0]).to_frame()
    assert table.loc["std", "median"] == pytest.approx(skewed.std(), rel=0.05)


def test_a_quantile_far_beyond_the_runs_warns(linear):
    with pytest.warns(ReliabilityWarning, match="No run is near the quantile"):
        assert linear.quantile(1e-12) == pytest.approx(10 + N.ppf(1e-12), abs=0.05)


def test_ties_at_a_level_of_an_input_are_no_plateau():
    runs = np.c_[np.repeat(np.arange(5.0), 4), design(20)[:, 0]]
    with warnings.catch_warnings(action="ignore"):
        fitted = study([stats.poisson(2), N], above=[5.0, 2.5]).fit(
            runs, runs * [1.1, 1]
        )
    assert holds(fitted, 1 - stats.poisson(2).cdf(4) * N.cdf(2.5), 0.1)


def atoms(runs, y, problem=(N, N)):
    return Atoms.of(runs, y, read_inputs(list(problem), runs, None)[0])


def test_only_a_cut_is_taken_for_a_plateau():
    assert atoms(WIDE, np.clip(TOTAL, -1.5, 2.5)).plateaus == (-1.5, 2.5)
    rounded = np.clip(TOTAL, -2, 2).round() + 0.25
    assert atoms(WIDE, rounded).plateaus == (-np.inf, np.inf)


def test_a_plateau_may_lie_within_one_level_but_is_not_the_level_itself():
    level, problem = np.resize([0.0, 1.0], 60), (N, N, stats.bernoulli(0.01))
    runs, overflow = np.c_[WIDE, level], np.maximum(TOTAL + 20 * level, 0)
    assert atoms(runs, overflow, problem).plateaus == (0, np.inf)
    assert atoms(runs, level * np.exp(TOTAL), problem).plateaus == (-np.inf, np.inf)


@pytest.mark.parametrize("side, moved", [(-1.0, 38.0), (1.0, 28.0)])
def test_a_limit_on_counts_in_steps_of_ten_lies_between_them(side, moved):
    counts = atoms(WIDE, 10 * TOTAL.round() + 3)
    assert counts.avoided_by(Limit(0, side, 33.0)).value == moved


def test_the_steps_of_an_inputs_runs_are_not_taken_for_the_outputs():
    limit, x = Limit(0, -1.0, 21.0), np.linspace(-3, 3, 13)
    assert atoms(x[:, None], 10 * x, [N]).avoided_by(limit) == limit
    assert atoms(x[:, None], np.ceil(x / 2), [N]).step == 1
    n = np.arange(0.0, 50, 10).repeat(12)
    tens = atoms(np.c_[n, TOTAL], n, (stats.poisson(20), N))
    assert tens.avoided_by(limit).value == 21.5


def test_the_target_may_be_a_count_when_its_source_is_not():
    table = pd.DataFrame(np.r_[WIDE[:20], WIDE[20:]], columns=["a", "b"])
    table["mesh"] = ["coarse"] * 20 + ["fine"] * 40
    fitted = study(above=3.0, source=Source("mesh", target="fine"))
    with warnings.catch_warnings(action="ignore"):
        fitted.fit(table, np.r_[TOTAL[:20], np.ceil(TOTAL[20:])])
    assert holds(fitted, Q(3 / 2**0.5), 1.5)


def test_a_limit_just_beside_a_plateau_between_other_values_warns():
    y = np.minimum(TOTAL, 1.5) + np.maximum(TOTAL - 3.5, 0)
    with pytest.warns(ReliabilityWarning, match="cannot tell from the limit"):
        study(above=1.501).fit(WIDE, y)


def test_a_limit_beyond_a_ceiling_warns_and_may_yet_be_passed():
    with pytest.warns(ReliabilityWarning) as caught:
        fitted = study(above=2.51).fit(WIDE, np.minimum(TOTAL, 2.5))
    assert any("seems to be cut off" in str(w.message) for w in caught)
    assert fitted.probability_ < 1e-9 and interval(fitted)[1] > Q(3.5 / 2**0.5)


def test_a_heavy_discrete_tail_is_tabulated():
    table = Discrete.of(stats.zipf(6))
    assert table.masses[:50] == pytest.approx(stats.zipf(6).pmf(range(1, 51)), rel=1e-4)
