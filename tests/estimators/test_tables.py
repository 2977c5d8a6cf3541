"""Tables as users have them: categories, other dtypes, gaps, and several targets."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.frozen import FrozenEstimator
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.model_selection import cross_val_score
from support import assert_gaussian, make_data

import skgps
from skgps import AutoGPRegressor, ExactSampler, PathwiseSampler, RFFPosteriorSampler
from skgps.diagnostics import spread_ratio
from skgps.plotting import plot_paths

GRADES = pd.CategoricalDtype(["low", "mid", "high", "top"], ordered=True)
SHIFTS = {"water": 0.0, "oil": 1.5, "acid": -1.0}


def table(n, seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "solvent": rng.choice(list(SHIFTS), n),
            "t": rng.uniform(20, 80, n),
            "stirred": rng.random(n) < 0.5,
            "grade": pd.Series(rng.choice(GRADES.categories, n), dtype=GRADES),
            "lot": rng.choice(list("pqrs"), n),
        }
    )
    y = np.sin(X["t"] / 15) * (1 + X["stirred"]) + X["solvent"].map(SHIFTS)
    return X, (y + 0.4 * X["grade"].cat.codes).to_numpy(float)


(X, y), (POINTS, TRUTH) = table(90, 0), table(40, 1)


@pytest.fixture(scope="module")
def sampler():
    return PathwiseSampler(random_state=0).fit(X, y)


@pytest.mark.parametrize(
    "model",
    [
        PathwiseSampler(),
        RFFPosteriorSampler(),
        ExactSampler(),
        AutoGPRegressor("matern52", warp=None),
    ],
)
def test_categories_need_no_encoding(model):
    model = pickle.loads(pickle.dumps(model.set_params(random_state=0).fit(X, y)))
    assert np.std(model.predict(POINTS) - TRUTH) < 0.05
    assert np.std(model.sample_y(POINTS, 2) - TRUTH[:, None]) < 0.08
    assert np.std(skgps.sample_paths(model, 2, 0)(POINTS) - TRUTH[:, None]) < 0.08


@pytest.mark.parametrize(
    "kernel", ["se", "product-matern32", "additive-se", "anova-se"]
)
def test_paths_over_categories_are_the_exact_posterior(kernel):
    model = AutoGPRegressor(kernel, noise_variance=1e-3, warp=None)
    fitted, points = PathwiseSampler(model).fit(X[:40], y[:40]), POINTS[:8]
    mean, cov = fitted.predict(points, return_cov=True)
    draws = np.hstack([fitted.sample_y(points, 250, seed) for seed in range(8)])
    assert_gaussian(draws, mean, cov - 1e-3 * np.eye(8), slack=0.03)


def test_the_spread_is_right_and_an_idle_category_is_found_out(sampler):
    assert np.mean(spread_ratio(sampler, POINTS)) == pytest.approx(1, abs=0.03)
    moved = sampler.predict(POINTS.assign(lot="p")) - sampler.predict(
        POINTS.assign(lot="q")
    )
    assert np.abs(moved).max() < 0.01


def test_paths_take_columns_in_any_order_and_rows_as_lists(sampler):
    paths, shuffled = sampler.sample_paths(3, 0), POINTS.iloc[:, ::-1]
    np.testing.assert_array_equal(paths(shuffled), paths(POINTS))
    np.testing.assert_array_equal(paths(POINTS.to_numpy().tolist()), paths(POINTS))
    np.testing.assert_allclose(paths[0](POINTS), paths(POINTS)[:, :1], atol=1e-5)
    # Without noise, values round at 1e-6, which a short step would magnify.
    up, down = (paths(POINTS.assign(t=POINTS["t"] + h)) for h in (0.1, -0.1))
    slope = (up - down) / 0.2
    for some in (paths, paths[:1]):
        gradient = some.gradient(shuffled)
        assert np.isnan(gradient).all(axis=(0, 1)).tolist() == [1, 1, 1, 0, 1]
        np.testing.assert_allclose(gradient[..., 3], slope[:, : len(some)], atol=1e-4)


def test_an_order_is_used_to_reach_an_unseen_level():
    seen = (X["grade"] != "high").to_numpy()
    points = POINTS["grade"] == "high"
    errors = [
        np.std(
            AutoGPRegressor("matern52", warp=None)
            .fit(T[seen], y[seen])
            .predict(POINTS[points])
            - TRUTH[points],
            mean=np.zeros(1),
        )
        for T in (X, X.assign(grade=X["grade"].cat.as_unordered()))
    ]
    assert errors[0] < 0.05 < errors[1]


def test_an_unseen_level_is_as_uncertain_as_a_declared_one(sampler):
    declared = X.astype({"solvent": pd.CategoricalDtype([*SHIFTS, "brine"])})
    model = PathwiseSampler().fit(declared, y)
    new, old = (
        model.predict(POINTS.assign(solvent=s), True)[1] for s in ("brine", "oil")
    )
    assert new.min() > 0.3 > 3 * old.max()
    with pytest.warns(UserWarning, match="'solvent'.*'brine'.*did not see"):
        unseen = sampler.predict(POINTS.assign(solvent="brine"), True)[1]
    np.testing.assert_allclose(unseen, new, rtol=0.25)


@pytest.mark.filterwarnings("ignore:.*did not see")
@pytest.mark.parametrize("kind", [PathwiseSampler, RFFPosteriorSampler, ExactSampler])
@pytest.mark.parametrize("kernel", ["matern52", "anova-se"])
def test_unseen_levels_are_drawn_as_predicted_and_differ(kind, kernel):
    model = AutoGPRegressor(kernel, noise_variance=1e-3, warp=None).fit(X[:40], y[:40])
    points = POINTS.iloc[[0, 0, 0, 0]].assign(solvent=["new", "other", "oil", "new"])
    cov = model.predict(points, return_cov=True)[1]
    assert cov[0, 1] < 0.9 * cov[0, 3]
    fitted = kind(FrozenEstimator(model), random_state=0).fit(X[:40], y[:40])
    draws = np.hstack([fitted.sample_y(points, 250, seed) for seed in range(4)])
    slack = 0.25 if kind is RFFPosteriorSampler else 0.1
    assert_gaussian(draws[:2], fitted.predict(points[:2]), cov[:2, :2], slack=slack)
    np.testing.assert_allclose(draws[0], draws[3], atol=1e-3)


@pytest.mark.filterwarnings("ignore:.*did not see")
@pytest.mark.parametrize("n_paths", [1, 5])
def test_paths_at_unseen_levels_do_not_depend_on_the_batch(sampler, n_paths):
    paths, points = (
        sampler.sample_paths(n_paths, 0),
        POINTS[:4].assign(lot=list("wxpy")),
    )
    many = pd.concat([points] * 100)  # These take the compiled loops.
    alone = np.vstack([paths(points[k : k + 1]) for k in range(4)])
    np.testing.assert_allclose(paths(many)[:4], alone, atol=1e-4)
    np.testing.assert_allclose(
        paths.gradient(many)[:1], paths.gradient(points[:1]), atol=1e-4
    )


def test_a_fold_may_lack_a_level():
    rare = X.assign(lot=["z", *X["lot"][1:]])
    with pytest.warns(UserWarning, match="'z'"):
        assert (
            cross_val_score(AutoGPRegressor("matern52", warp=None), rare, y, cv=3).min()
            > 0.95
        )


@pytest.mark.parametrize("cell", [{"grade": "odd"}, {"solvent": 1}, {"stirred": 2}])
def test_what_can_be_no_further_level_is_refused(sampler, cell):
    with pytest.raises(ValueError, match="unknown category"):
        sampler.predict(POINTS.assign(**cell))


def test_labels_that_nearly_agree_warn_once():
    sloppy = X.assign(solvent=[" Oil", *X["solvent"][1:]])
    with pytest.warns(UserWarning, match="' Oil', 'oil'") as caught:
        PathwiseSampler().fit(sloppy, y)
    assert len(caught) == 1


def test_other_regressors_and_bases_get_numbers_or_say_how(sampler):
    own = PathwiseSampler(GaussianProcessRegressor(alpha=1.0, optimizer=None))
    own.fit(X[["t", "stirred"]], y)
    assert own.estimator_.X_train_[:, 1].tolist() == X["stirred"].tolist()
    with pytest.raises(
        ValueError, match=r"OneHotEncoder\(\), \['solvent', 'grade', 'lot'"
    ):
        own.fit(X, y)
    with pytest.raises(ValueError, match="are categories"):
        PathwiseSampler(basis="hilbert").fit(X, y)
    frozen = PathwiseSampler(FrozenEstimator(sampler.estimator_)).fit(X[:3], y[:3])
    np.testing.assert_allclose(frozen.predict(POINTS), sampler.predict(POINTS))


@pytest.mark.parametrize("column", ["t", "solvent", "grade"])
@pytest.mark.parametrize("dtype", [None, object])
def test_gaps_are_refused_with_column_and_count(sampler, column, dtype):
    gappy = X.convert_dtypes().astype({column: dtype} if dtype else {})
    gappy.loc[[3, 5], column] = pd.NA
    for call in (
        lambda: PathwiseSampler().fit(gappy, y),
        lambda: sampler.predict(gappy),
    ):
        with pytest.raises(ValueError, match=f"2 in column '{column}'"):
            call()


@pytest.mark.parametrize("dtype", ["Float64", object, str])
def test_numbers_are_numbers_however_stored(sampler, dtype):
    stored = X.astype({"t": dtype, "stirred": "boolean"})
    np.testing.assert_allclose(
        PathwiseSampler().fit(stored, y).predict(POINTS), sampler.predict(POINTS)
    )


@pytest.mark.parametrize(
    "spell",
    [
        lambda t: f"{t:.1f}".replace(".", ","),
        "{:.0f}%".format,
        lambda t: "n.d." if t < 25 else t,
    ],
)
def test_numbers_that_cannot_be_read_are_not_taken_for_categories(spell):
    with pytest.raises(ValueError, match="'t' looks like numbers"):
        PathwiseSampler().fit(X.assign(t=X["t"].map(spell)), y)


def test_a_plot_over_a_category_names_its_levels(sampler):
    points = POINTS.iloc[[0, 0, 0]].assign(solvent=["oil", "brine", "acid"])
    with pytest.warns(UserWarning, match="brine"):
        labels = plot_paths(sampler, points).ax_.get_xticklabels()
    assert [label.get_text() for label in labels] == [*sorted(SHIFTS), "unseen"]


@pytest.mark.parametrize("kind", [PathwiseSampler, RFFPosteriorSampler, ExactSampler])
def test_a_clean_target_beside_a_noisy_one_is_as_if_alone(kind):
    (A, clean), (points, truth) = make_data(80, 2), make_data(200, 2, seed=1)
    noise = np.random.default_rng(0).standard_normal(80)
    both = kind(random_state=0).fit(A, np.c_[A[:, 0] + noise, clean])
    mean, std = both.predict(points, return_std=True)
    alone = kind(random_state=0).fit(A, clean).predict(points)
    assert np.std(mean[:, 1] - truth) < 1.5 * np.std(alone - truth) < 0.005
    assert np.all(np.abs(std[:, 0] - 1) < 0.3) and np.median(std[:, 1]) < 0.005
    draws = both.sample_y(points, 3, noise=True)
    assert draws.shape == (200, 2, 3) and np.std(draws[:, 1] - truth[:, None]) < 0.01
