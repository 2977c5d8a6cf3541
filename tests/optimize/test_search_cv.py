"""TSSearchCV behaves as GridSearchCV does."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.datasets import load_diabetes
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import make_scorer
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVR
from sklearn.utils.estimator_checks import parametrize_with_checks

from skgps import TSSearchCV
from skgps.optimize import JournalError, read_journal

X, y = load_diabetes(return_X_y=True)
RANGE = (1e-4, 100.0, "log-uniform")


@parametrize_with_checks(
    [
        TSSearchCV(model, {name: (0.1, 1.0)}, n_iter=2, cv=2, error_score="raise")
        for model, name in ((Ridge(), "alpha"), (LogisticRegression(), "C"))
    ]
)
@pytest.mark.filterwarnings("ignore")  # Some checks provoke the inner estimator's.
def test_estimator_checks(estimator, check):
    check(estimator)


def test_a_whole_grid_gives_grid_search_results():
    model = make_pipeline(StandardScaler(), Ridge())
    grid = {
        "ridge__alpha": [100, 1],
        "standardscaler": [StandardScaler(), MinMaxScaler(), "passthrough"],
    }
    options = {
        "scoring": ["r2", "neg_mean_absolute_error"],
        "refit": "neg_mean_absolute_error",
        "cv": GroupKFold(3),
        "return_train_score": True,
    }
    ours, theirs = (
        search.fit(X, y, groups=np.arange(len(y)) % 7)
        for search in (
            TSSearchCV(model, grid, n_points=4, **options),
            GridSearchCV(model, grid, **options),
        )
    )
    assert ours.cv_results_.keys() == theirs.cv_results_.keys()
    assert sorted(ours.cv_results_["mean_test_r2"]) == sorted(
        theirs.cv_results_["mean_test_r2"]
    )
    assert ours.best_params_ == theirs.best_params_
    np.testing.assert_allclose(ours.predict(X), theirs.predict(X))


def test_a_list_of_spaces_is_searched_as_by_grid_search():
    model = make_pipeline(StandardScaler(), Ridge())
    spaces = [
        {"ridge__alpha": [1, 10, 100]},
        {},
        {"standardscaler": [None], "ridge__alpha": [0.01]},
    ]
    ours, theirs = (
        s.fit(X, y)
        for s in (TSSearchCV(model, spaces, n_points=2), GridSearchCV(model, spaces))
    )
    assert sorted(ours.cv_results_["mean_test_score"]) == sorted(
        theirs.cv_results_["mean_test_score"]
    )
    spaces = [{"alpha": (50.0, 99.0)}, {"alpha": (1e-3, 1e-2)}]
    alphas = (
        TSSearchCV(Ridge(), spaces, n_iter=16, cv=2)
        .fit(X, y)
        .cv_results_["param_alpha"]
    )
    assert len(alphas) == 16 and 8 < np.sum(alphas < 1) < 14


def test_a_range_is_searched_as_well_as_by_a_fine_grid():
    ours = TSSearchCV(Ridge(), {"alpha": RANGE}, n_iter=14, cv=3, random_state=0)
    fine = GridSearchCV(Ridge(), {"alpha": np.geomspace(1e-4, 100, 80)}, cv=3)
    assert ours.fit(X, y).best_score_ >= fine.fit(X, y).best_score_ - 1e-4
    assert len(ours.cv_results_["params"]) == 14


def test_all_candidates_meet_the_same_shuffled_folds():
    space, cv = {"max_iter": (100, 200)}, KFold(3, shuffle=True)
    search = TSSearchCV(Ridge(), space, n_iter=4, cv=cv).fit(X, y)
    assert np.ptp(search.cv_results_["split0_test_score"]) == 0


class Brittle(RegressorMixin, BaseEstimator):
    def __init__(self, level=0.0):
        self.level = level

    def fit(self, X, y):
        if self.level > 0.3:
            raise RuntimeError("too high")
        return self

    def score(self, X, y):
        return self.level


@pytest.mark.parametrize("error_score", [np.nan, -1.0])
@pytest.mark.parametrize("n_iter", [6, 7, 9])
@pytest.mark.filterwarnings("ignore:One or more of the test scores")
def test_failing_candidates_get_the_error_score(error_score, n_iter):
    search = TSSearchCV(Brittle(), {"level": (0.0, 1.0)}, n_iter=n_iter, cv=2)
    with pytest.warns(FitFailedWarning):
        search.set_params(error_score=error_score, random_state=0).fit(X, y)
    levels = np.array([p["level"] for p in search.cv_results_["params"]])
    assert len(set(levels)) == len(levels) == n_iter
    expected = np.where(levels > 0.3, error_score, levels)
    np.testing.assert_equal(search.cv_results_["mean_test_score"], expected)


def test_no_failing_candidate_is_fitted_twice(monkeypatch):
    fits = []
    monkeypatch.setattr(Brittle, "fit", lambda *_: fits.append(1) or 1 / 0)
    with pytest.raises(ValueError, match="(?s)All the 100 fits failed.*ZeroDivision"):
        TSSearchCV(Brittle(), {"level": (0.0, 1.0)}, cv=2).fit(X, y)
    assert len(fits) == 100


def test_a_list_that_may_be_meant_as_a_range_warns():
    with pytest.warns(UserWarning, match=r"write the tuple \(0.001, 10.0\)"):
        search = TSSearchCV(Ridge(), {"alpha": [0.001, 10.0]}, n_iter=10).fit(X, y)
    assert len(search.cv_results_["params"]) == 2
    TSSearchCV(Ridge(), {"alpha": [1, 2], "copy_X": [False, True]}).fit(X, y)


def test_errors_are_raised_when_asked_or_when_nothing_fits():
    search = TSSearchCV(Brittle(), {"level": (0.5, 1.0)}, n_iter=3, cv=2)
    with pytest.raises(ValueError, match="All the 6 fits failed"):
        search.fit(X, y)
    with pytest.raises(RuntimeError, match="too high"):
        search.set_params(error_score="raise").fit(X, y)
    with pytest.raises(ValueError, match="alpah"):
        TSSearchCV(Ridge(), {"alpah": RANGE}).fit(X, y)


class Counted(Ridge):
    """Counts its fits, is interrupted at the last that is allowed, and can fail."""

    fits, allowed = 0, np.inf

    def fit(self, X, y):
        Counted.fits += 1
        if Counted.fits > Counted.allowed:
            raise KeyboardInterrupt
        if self.solver == "sag":
            raise ValueError("no licence")
        return super().fit(X, y)


SEVERAL = [{"model__solver": ["sag"]}, {}, {"model__alpha": RANGE}]
SEVERAL[2]["scale"] = [MinMaxScaler(), "passthrough"]
METRICS = {
    "scoring": ["r2", "neg_max_error"],
    "refit": "r2",
    "return_train_score": True,
}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
@pytest.mark.filterwarnings("ignore:One or more")
@pytest.mark.parametrize(
    "spaces, options", [({"model__alpha": RANGE}, {}), (SEVERAL, METRICS)]
)
def test_an_interrupted_search_resumes_with_no_fit_repeated(
    tmp_path, monkeypatch, spaces, options
):
    def search(allowed):
        monkeypatch.setattr(Counted, "fits", 0)
        monkeypatch.setattr(Counted, "allowed", allowed)
        own = TSSearchCV(model, spaces, n_iter=8, cv=3, journal=path, **options)
        return own.fit(X, y)

    model = Pipeline([("scale", StandardScaler()), ("model", Counted())])
    path = tmp_path / "search"
    for allowed, kept in ((4, 1), (7, 3)):
        with pytest.raises(KeyboardInterrupt):
            search(allowed)
        assert len(read_journal(path)) == kept
    resumed, again = search(3 * 5 + 1), search(1)  # The last fit is the refit.
    grid = [{k: [v] for k, v in own.items()} for own in resumed.cv_results_["params"]]
    monkeypatch.setattr(Counted, "allowed", np.inf)
    truth = GridSearchCV(model, grid, cv=3, **options).fit(X, y)
    for own in (resumed, again):
        assert own.cv_results_.keys() == truth.cv_results_.keys()
        assert len(own.cv_results_["params"]) == 8
        assert (own.best_index_, own.multimetric_) == (truth.best_index_, bool(options))
        for key in filter(re.compile("_t(est|rain)_").search, truth.cv_results_):
            np.testing.assert_allclose(own.cv_results_[key], truth.cv_results_[key])
    times = [own.cv_results_["mean_fit_time"].tolist() for own in (resumed, again)]
    assert times[0] == times[1]


@pytest.mark.parametrize(
    "change",
    [
        {"y": -y},
        {"X": pd.DataFrame(X[::-1])},
        {"sample_weight": np.arange(len(y))},
        {"X": pd.DataFrame(X).add_prefix("x")},
        {"cv": 4},
        {"scoring": "neg_max_error"},
        {"estimator__fit_intercept": False},
        {"search_spaces": {"alpha": (1.0, 2.0)}},
    ],
)
def test_a_journal_of_another_search_is_refused(tmp_path, change):
    def fit(X, y=y, sample_weight=None, **options):
        own = TSSearchCV(Ridge(), {"alpha": RANGE}, n_iter=2, journal=tmp_path / "run")
        weights = {} if sample_weight is None else {"sample_weight": sample_weight}
        return own.set_params(**options).fit(X, y, **weights).cv_results_["params"]

    first = fit(table := pd.DataFrame(X))
    with pytest.raises(JournalError, match="belongs to another"):
        fit(**{"X": table} | change)
    by_column = pd.DataFrame(dict(table.items()))
    assert fit(by_column, n_iter=3, n_jobs=1, random_state=5)[:2] == first


def test_a_resumed_search_has_its_folds_and_knows_its_scorer(tmp_path):
    def fit(n_iter, scoring):
        options = {"cv": KFold(3, shuffle=True), "journal": tmp_path / "run"}
        spaces = {"tol": (1e-12, 1e-11)}  # All candidates are the same model.
        own = TSSearchCV(SVR(), spaces, n_iter=n_iter, scoring=scoring, **options)
        return own.fit(table, y[:60]).cv_results_["split0_test_score"]

    table = sparse.csr_matrix(X[:60])
    fit(1, make_scorer(lambda a, b: np.mean(a * b)))
    first, second = fit(2, make_scorer(lambda a, b: np.mean(a * b)))
    assert first == pytest.approx(second)
    with pytest.raises(JournalError, match="another task"):
        fit(3, make_scorer(lambda a, b: 100 * np.mean(a * b)))
