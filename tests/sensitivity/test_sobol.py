"""SobolGP, as a user meets it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from SALib import ProblemSpec
from scipy import stats
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.gaussian_process.kernels import RBF
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.utils.estimator_checks import parametrize_with_checks
from support import fixed_gp, make_data

from skgps import AutoGPRegressor, PathwiseSampler, RFFPosteriorSampler, SobolGP
from skgps.problems import ishigami, sobol_g, truss
from skgps.sensitivity import SensitivityWarning, analyze

QUICK = PathwiseSampler(
    AutoGPRegressor("se", n_restarts_optimizer=0, warp=None), n_basis=256
)
UNIFORM = {name: stats.uniform(-1, 2) for name in "abc"}
X = pd.DataFrame(2 * make_data(50, 3)[0] - 1, columns=list("abc"))
y = X["a"] + 2 * X["b"] + 3 * X["a"] * X["c"]  # Variances 1/3, 4/3 and 1.
FIRST, TOTAL = [1 / 8, 1 / 2, 0], [1 / 2, 1 / 2, 3 / 8]


def quick(problem=UNIFORM, **options):
    return SobolGP(problem, QUICK, **{"n_paths": 40, "random_state": 0} | options)


@pytest.fixture(scope="module")
def fitted():
    return quick(calc_second_order=True).fit(X, y)


@pytest.mark.parametrize(
    "sampler", [PathwiseSampler(), RFFPosteriorSampler()], ids=repr
)
def test_ishigami_from_300_runs(sampler):
    model = ishigami()
    runs = model.sample(300, 0)
    sobol = SobolGP(model.distributions, sampler, random_state=0).fit(runs, model(runs))
    assert_allclose(sobol.first_order_, [0.3139, 0.4424, 0], atol=0.005)
    assert_allclose(sobol.total_order_, [0.5576, 0.4424, 0.2437], atol=0.005)
    assert sobol.first_order_samples_.shape == (200, 3)


def test_truss_from_200_runs_matches_the_papers_table():
    model = truss()
    runs = model.sample(200, 0)
    sobol = SobolGP(model.distributions, n_paths=8, random_state=0)
    sobol.fit(runs, model(runs))
    assert_allclose(sobol.first_order_, model.first_order, atol=0.01)
    assert_allclose(sobol.total_order_, model.total_order, atol=0.01)


def test_intervals_hold_the_truth_of_a_kinked_model():
    model, held = sobol_g([0, 1, 3]), []
    truth = np.r_[model.first_order, model.total_order]
    sampler = PathwiseSampler(n_basis=128)  # The default mixture, on smaller bases.
    for seed in range(8):
        runs = model.sample(40, seed)
        sobol = SobolGP(model.distributions, sampler, random_state=seed)
        table = sobol.fit(runs, model(runs)).to_frame()
        held.append(np.mean((table["low"] <= truth) & (truth <= table["high"])))
    # Two standard errors below 0.95, counting each run as two independent trials.
    assert np.mean(held) > 0.95 - 2 * np.sqrt(0.95 * 0.05 / 16)


@pytest.mark.filterwarnings("ignore::skgps.sensitivity.SensitivityWarning")
@parametrize_with_checks([SobolGP(sampler=QUICK, n_paths=3)])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_known_indices_of_every_order(fitted):
    assert_allclose(fitted.first_order_, FIRST, atol=1e-3)
    assert_allclose(fitted.total_order_, TOTAL, atol=1e-3)
    expected = [[np.nan, 0, 3 / 8], [0, np.nan, 0], [3 / 8, 0, np.nan]]
    assert_allclose(fitted.second_order_, expected, atol=1e-3)


def test_units_offsets_and_order_do_not_matter():
    problem = {name: stats.uniform(1e6 - 1e-3, 2e-3) for name in "abc"}
    moved = (1e6 + 1e-3 * X)[["c", "a", "b"]][::-1]
    sobol = SobolGP(problem, n_paths=4, random_state=0)
    sobol.fit(moved, (1e-9 * y + 1e-4)[::-1])
    assert sobol.names_ == ["a", "b", "c"]
    assert_allclose(sobol.total_order_, TOTAL, atol=2e-3)


def test_observed_columns_and_discrete_inputs():
    rng = np.random.default_rng(0)
    runs = np.column_stack([rng.integers(0, 3, 60), rng.normal(size=60), np.ones(60)])
    values = runs[:, 0] + runs[:, 1]
    parts = runs.var(axis=0)
    assert_allclose(
        quick(None).fit(runs, values).first_order_, parts / parts.sum(), atol=1e-3
    )
    problem = [stats.randint(0, 3), stats.norm(0, 0.5)]
    assert_allclose(
        quick(problem).fit(runs[:, :2], values).first_order_,
        [8 / 11, 3 / 11],
        atol=1e-3,
    )


def test_groups_and_several_outputs():
    problem = {"names": list("abc"), "bounds": [[-1, 1]] * 3, "groups": ["q", "p", "q"]}
    sobol = quick(problem).fit(X, pd.DataFrame({"u": y, "v": 1e6 * X["b"]}))
    assert sobol.names_ == ["q", "p"] and sobol.first_order_samples_.shape == (40, 2, 2)
    assert_allclose(sobol.first_order_, [[0.5, 0], [0.5, 1]], atol=1e-3)
    assert sobol.to_frame().loc[("v", "total", "p"), "median"] == pytest.approx(
        1, abs=1e-3
    )
    assert list(sobol.to_salib()["u"].to_df()[0].index) == ["q", "p"]
    assert "of v" in sobol.plot("indices", output="v").ax_.get_ylabel()


def test_outputs_may_be_named_on_several_levels():
    Y = pd.DataFrame({("T", 2): X["a"], ("T", 1): X["b"]})
    table = quick(n_paths=2).fit(X, Y).to_frame().xs("total", level="order")
    assert list(table.index[table["median"] > 0.5]) == [
        (("T", 2), "a"),
        (("T", 1), "b"),
    ]


def test_noise_is_reported_and_left_out_of_the_indices():
    rng = np.random.default_rng(0)
    runs = rng.uniform(-1, 1, (250, 3))
    values = runs[:, 0] + 2 * runs[:, 1] + rng.normal(0, np.sqrt(5 / 12), 250)
    sobol = SobolGP(UNIFORM, PathwiseSampler(n_basis=128), random_state=0)
    sobol.fit(runs, values)
    assert sobol.noise_share_ == pytest.approx(0.2, rel=4 * np.sqrt(2 / 250))
    spread = sobol.total_order_samples_.std(axis=0)
    assert np.all(np.abs(sobol.total_order_ - [0.2, 0.8, 0]) < 4 * spread)


@pytest.mark.parametrize(
    "sampler",
    [
        PathwiseSampler(fixed_gp(RBF(1.5), 0.01)),
        RFFPosteriorSampler(fixed_gp(RBF(1.5), 0.01), n_basis=30, random_state=0),
    ],
)
def test_q2_is_that_of_leaving_each_run_out(sampler):
    sobol = SobolGP(UNIFORM, sampler, n_paths=2).fit(X, y)
    model = sobol.sampler_._model.members[0]
    if isinstance(sampler, PathwiseSampler):
        guesses = cross_val_predict(sampler.estimator, X, y, cv=LeaveOneOut())
    else:
        from sklearn.linear_model import Ridge

        ridge = Ridge(0.01, fit_intercept=False)
        guesses = cross_val_predict(ridge, model.features(X), y, cv=LeaveOneOut())
    assert 1 - sobol.q2_ == pytest.approx(np.mean((guesses - y) ** 2) / np.var(y))


def only_warning(match, sobol, inputs, outputs):
    with pytest.warns(SensitivityWarning, match=match) as caught:
        sobol.fit(inputs, outputs)
    assert len(caught) == 1 and caught[0].filename == __file__
    return sobol


def test_each_reason_for_doubt_gives_one_warning():
    noise = np.random.default_rng(0).standard_normal(50)
    default = SobolGP(UNIFORM, n_paths=2, random_state=0)
    only_warning("surrogate is poor", default, X, noise)
    tied = X.assign(c=0.9 * X["a"] + 0.1 * X["c"])
    only_warning("correlated: a and c", quick(), tied, tied.sum(axis=1))
    only_warning("outside the data for b ", quick(UNIFORM | {"b": stats.norm(3)}), X, y)


def test_a_constant_output_gives_zeros():
    sobol = only_warning("constant", SobolGP(UNIFORM), X, np.full(50, 0.1))
    assert_array_equal(sobol.total_order_samples_, np.zeros((200, 3)))
    assert sobol.suggest(2).shape == (2, 3) and len(sobol.plot().axes_) == 4


def test_failed_runs_are_counted_or_dropped():
    broken = y.copy()
    broken[[3, 17]] = np.nan, np.inf
    with pytest.raises(ValueError, match="2 of 50 runs .* rows 3, 17 .*drop_failed"):
        quick().fit(X, broken)
    sobol = quick(drop_failed=True).fit(X, broken)
    assert list(sobol.dropped_rows_) == [3, 17]
    assert_allclose(sobol.total_order_, TOTAL, atol=1e-3)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"method": "mc"}, "method must be"),
        ({"conf_level": 95}, "conf_level must be"),
        ({"n_paths": 0}, "n_paths must be"),
        ({"sampler": "pathwise"}, "sampler must be"),
    ],
)
def test_bad_parameters_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        SobolGP(UNIFORM, **options).fit(X, y)


def test_a_frozen_model_is_analysed_as_it_is():
    frozen = FrozenEstimator(clone(QUICK).fit(X, y))
    assert_allclose(
        SobolGP(UNIFORM, frozen).fit(X, X["a"]).total_order_, TOTAL, atol=1e-3
    )
    with pytest.raises(ValueError, match="cannot be frozen"):
        SobolGP(UNIFORM, frozen).fit(X, X)


def test_table_and_salib_result_agree_with_the_samples(fitted):
    table, result = pickle.loads(pickle.dumps(fitted)).to_frame(), fitted.to_salib()
    low, q75, high = np.percentile(fitted.total_order_samples_, [2.5, 75, 97.5], axis=0)
    assert_allclose(table.xs("total")[["low", "q75", "high"]].T, [low, q75, high])
    assert table.loc[("second", "a x c"), "median"] == fitted.second_order_[0, 2]
    assert_allclose(result["ST_conf"], (high - low) / 2)
    total, first, second = result.to_df()
    assert_array_equal(first["S1"], fitted.first_order_)
    assert second["S2"].iloc[1] == fitted.second_order_[0, 2]
    assert len(result.plot()) == 3


def test_problem_spec_accepts_analyze():
    spec = ProblemSpec({"names": list("abc"), "bounds": [[-1, 1]] * 3})
    spec.set_samples(X.to_numpy()).set_results(y.to_numpy())
    spec.analyze(analyze, sampler=QUICK, seed=0)
    assert_allclose(spec.analysis["ST"], TOTAL, atol=1e-3)
    assert_array_equal(spec.to_df()[0]["ST"], spec.analysis["ST"])
    assert_allclose(clone(quick(spec)).fit(X, y).total_order_, TOTAL, atol=1e-3)


def test_the_plot_shows_the_indices_and_the_true_main_effects(fitted):
    display = fitted.plot()
    heights = [bar.get_height() for bar in display.ax_.patches]
    assert_allclose(heights, FIRST + TOTAL, atol=1e-3)
    for ax, slope in zip(display.axes_[1:], (1, 2, 0), strict=True):
        x, effect = ax.lines[0].get_data()
        assert_allclose(effect, slope * x, atol=0.01)


def test_suggested_runs_narrow_the_intervals_more_than_random_ones():
    def model(U):
        return np.sin(2 * U["a"]) + U["b"] ** 2 + U["a"] * U["c"]

    def width(runs):
        sobol = SobolGP(UNIFORM, sampler, n_paths=600, random_state=1).fit(
            runs, model(runs)
        )
        return (
            sobol.first_order_samples_.std(0).sum()
            + sobol.total_order_samples_.std(0).sum()
        )

    sampler = PathwiseSampler(fixed_gp(RBF(1.2), 1e-6), n_basis=256)
    start = X[["c", "a", "b"]][:20]
    new = SobolGP(UNIFORM, sampler, random_state=0).fit(start, model(start)).suggest(8)
    assert list(new) == ["c", "a", "b"] and not new.duplicated().any()
    assert new.abs().max().max() <= 1
    others = [
        width(pd.concat([start, X[20:].sample(8, random_state=seed)]))
        for seed in range(6)
    ]
    assert width(pd.concat([start, new])) < min(others)
