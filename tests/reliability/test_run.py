"""ReliabilityGP.run: active learning, and the record of its runs."""

import os
import pickle
import shutil
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone

from skgps import AutoGPRegressor, PathwiseSampler, ReliabilityGP, Source, TSOptimizer
from skgps.optimize import JournalError, read_journal
from skgps.reliability import ReliabilityWarning
from skgps.reliability.learning._record import Record

N, Q = stats.norm(), stats.norm.sf
NAMED = {"a": N, "b": N}
# For tests of the run loop and its record, which need no choice among kernels.
QUICK = PathwiseSampler(AutoGPRegressor("se", warp=None), n_basis=64)


@pytest.fixture
def large_batches(monkeypatch):
    """As many runs from fewer fits."""
    monkeypatch.setattr("skgps.reliability.learning._learner._GROWTH", 2)


def study(problem=NAMED, **options):
    return ReliabilityGP(problem, **{"random_state": 0, "n_paths": 40} | options)


def holds(fitted, truth, within):
    low, high = np.quantile(fitted.probability_samples_, [0.025, 0.975])
    return low <= truth <= high and high - low < within * truth


def few(fitted, func, count, **options):
    """Too few runs for a fit, which keeps a test of the record quick."""
    with pytest.warns(ReliabilityWarning, match="too few"):
        return fitted.run(func, count, progress=False, **options)


def test_one_in_a_billion_and_a_stop_on_tol():
    fitted = study([N] * 3, above=6.0)
    fitted.run(lambda x: sum(x) / 3**0.5, 100, tol=0.2, progress=False)
    assert holds(fitted, Q(6), 0.2)
    assert len(fitted.runs_) < 40 and "within tol" in fitted.message_


def test_the_table_of_runs_is_built_for_a_batch_and_not_for_each_run(monkeypatch):
    sizes, build = [], Record._runs

    def counted(record):
        sizes.append(len(record._state.history))
        return build(record)

    monkeypatch.setattr(Record, "_runs", counted)
    fitted = study(sampler=QUICK, below=-2.0)
    fitted.run(lambda p: p["a"] + p["b"], 14, tol=100.0, progress=False)
    assert set(sizes) == {0, 12, 14}  # The design has 12 runs, and the last probes 8.


def test_it_finds_a_region_that_the_slope_leads_away_from():
    fitted = study(below=0.0)
    fitted.run(lambda p: min(4 - p["a"], 16 + 4 * p["b"]), 48, progress=False)
    assert holds(fitted, 2 * Q(4), 0.3)


@pytest.mark.usefixtures("large_batches")
def test_workers_and_several_outputs_by_name():
    with ThreadPoolExecutor(4) as pool:
        fitted = study(sampler=QUICK, above={"p": 3.0, "q": 3.0}).run(
            lambda x: {"p": x["a"], "q": x["b"]}, 20, executor=pool, progress=False
        )
    assert fitted.probability_ == pytest.approx(1 - N.cdf(3) ** 2, rel=0.03)
    assert list(fitted.runs_) == ["a", "b", "p", "q"]
    assert len(fitted.runs_.drop_duplicates()) == 20


@pytest.mark.usefixtures("large_batches")
def test_it_keeps_out_of_a_region_that_crashes_and_reports_it():
    def simulate(p):
        if p["b"] < -2:
            raise ArithmeticError
        return p["a"] + 0.1 * p["b"] ** 2

    with pytest.warns(UserWarning) as caught:
        fitted = study(above=3.0).run(
            simulate, 40, catch=ArithmeticError, progress=False
        )
    assert any("A crash has a probability" in str(w.message) for w in caught)
    assert fitted.crash_probability_ == pytest.approx(Q(2), rel=0.4)
    assert fitted.probability_ == pytest.approx(
        N.expect(lambda b: Q(3 - 0.1 * b**2)), rel=0.1
    )
    # After the design, only one run in five looks for the region's edge.
    assert fitted.runs_["y"][12:].isna().mean() < 0.3


@pytest.mark.usefixtures("large_batches")
def test_a_cheap_source_takes_most_runs_within_a_budget():
    def simulate(p):
        y = p["a"] + np.sin(2 * p["b"])
        return y if p["mesh"] == "fine" else 0.8 * y + 0.5

    source = Source("mesh", target="fine", cost={"coarse": 1, "fine": 20})
    fitted = study(above=3.0, source=source).run(simulate, budget=240, progress=False)
    counts = fitted.runs_["mesh"].value_counts()
    assert 220 < counts["coarse"] + 20 * counts["fine"] <= 240
    assert counts["coarse"] > 2 * counts["fine"]
    assert holds(fitted, N.expect(lambda b: Q(3 - np.sin(2 * b))), 0.5)
    assert list(fitted.suggest()) == ["a", "b", "mesh"]


@pytest.mark.parametrize("error", [KeyboardInterrupt, RuntimeError])
def test_no_finished_run_is_lost_and_the_journal_resumes(tmp_path, error):
    calls, path = [], tmp_path / "runs.jsonl"

    def simulate(p):
        if len(calls) == 7:
            calls.append(None)
            raise error
        calls.append(p)
        return p["a"]

    first = study(above=2.0, journal=path)
    with pytest.raises(error):
        first.run(simulate, 12, progress=False)
    assert first.runs_[["a", "b"]].to_dict("records") == calls[:7]
    # The inputs are now in another order, and the limit has moved.
    second = study({"b": N, "a": N}, above=2.5, journal=path, random_state=1)
    second.set_params(sampler=QUICK)
    second.run(simulate, 5, progress=False)
    runs = read_journal(path)
    assert runs[["a", "b"]].to_dict("records") == [p for p in calls if p]
    assert second.runs_["a"].tolist() == runs["y"].tolist()
    assert second.probability_ == pytest.approx(Q(2.5), rel=0.02)


def test_a_script_that_fits_and_runs_can_be_run_again(tmp_path):
    path, X = tmp_path / "runs.jsonl", 2 * N.rvs((14, 2), random_state=0)
    X, calls = np.vstack([X, X[:1]]), []
    for count in (17, 19):
        fitted = study([N, N], sampler=QUICK, above=1.0, journal=path).fit(X, X[:, 0])
        fitted.run(lambda x: calls.append(x) or x[0], 2, progress=False)
        assert len(fitted.runs_) == len(read_journal(path)) == count
    assert isinstance(calls[0], list)
    with pytest.warns(UserWarning, match="other results for 15"):
        clone(fitted).fit(X, -X[:, 0])
    with warnings.catch_warnings(action="ignore"):
        fitted.run(sum, 0, progress=False)  # It does not bring its old results back.
    assert read_journal(path)["y"].tolist() == [*-X[:, 0], *np.array(calls)[:, 0]]


def test_outputs_are_named_by_the_first_result_even_after_crashes(tmp_path):
    results, path = iter([np.nan, np.nan, [1.0, 2.0]]), tmp_path / "runs.jsonl"
    problem = {"y": N, "n": stats.poisson(3), "kind": ["u", "v"]}
    fitted = few(study(problem, above=9.0, journal=path), lambda _: next(results), 1)
    few(fitted, lambda _: next(results), 2)
    again = few(study(problem, above=9.0, journal=path), lambda _: 1 / 0, 0)
    pd.testing.assert_frame_equal(again.runs_, fitted.runs_)
    assert fitted.runs_["y2"].fillna(0).tolist() == [0, 0, 2]


def test_the_sample_journal_opens(tmp_path):
    sample = Path(__file__).parents[1] / "campaign" / "journals" / "v3-study.jsonl"
    path = shutil.copy(sample, tmp_path)
    problem = {"load": N, "kind": ["u", "v"]}
    runs = few(study(problem, above=9.0, journal=path), lambda _: 1 / 0, 0).runs_
    assert list(runs) == ["load", "kind", "stress", "sag"]
    assert runs["sag"].fillna(0).tolist() == [0, 2, 2]


def test_points_have_the_users_types_and_an_input_may_be_called_y():
    points = []
    problem = {"y": N, "n": stats.poisson(3), "kind": ["u", "v"]}
    fitted = few(study(problem, above=9.0), lambda p: points.append(p) or 1.0, 2)
    assert [type(value) for value in points[0].values()] == [float, int, str]
    assert list(fitted.runs_) == ["y", "n", "kind", "y_"]


def test_limits_that_do_not_fit_the_outputs_stop_it_at_the_first_result():
    fitted = study(above={"stres": 1.0})
    with pytest.raises(ValueError, match="stres"):
        fitted.run(lambda p: {"stress": p["a"]}, 12, progress=False)
    assert len(fitted.runs_) == 1


@pytest.mark.usefixtures("large_batches")
def test_a_finite_problem_is_run_once_over():
    fitted = study([stats.randint(1, 7)] * 2, sampler=QUICK, above=9)
    with pytest.warns(UserWarning, match="exhausted"):
        fitted.run(sum, 40, progress=False)
    assert len(fitted.runs_) == len(fitted.runs_.drop_duplicates()) == 36
    assert holds(fitted, 1 / 6, 0.02)


def test_an_optimizers_journal_is_refused(tmp_path):
    path = tmp_path / "runs.jsonl"
    TSOptimizer({"a": (0.0, 1.0), "b": (0.0, 1.0)}, journal=path).close()
    with pytest.raises(JournalError, match="written by an optimizer"):
        study(above=1.0, journal=path).run(lambda p: 0.0, 1, progress=False)


def test_a_rare_level_is_tried_before_a_stop():
    fitted = study({"a": N, "m": {1: 0.5, 2: 0.02, 3: 0.48}}, above=4.0)
    fitted.run(lambda p: p["a"] + 3 * (p["m"] == 2), 60, tol=0.3, progress=False)
    assert holds(fitted, 0.98 * Q(4) + 0.02 * Q(1), 0.3)


@pytest.mark.usefixtures("large_batches")
def test_a_count_is_followed_beyond_one_in_a_billion():
    fitted = study({"n": stats.poisson(3), "b": N}, above=18.5)
    fitted.run(lambda p: p["n"] + 0.01 * p["b"], 16, progress=False)
    assert holds(fitted, stats.poisson(3).sf(18), 0.1)


@pytest.mark.usefixtures("large_batches")
def test_a_limit_that_nothing_reaches_is_never_certain():
    fitted = study([stats.uniform()] * 2, above=5.0)
    with pytest.warns(ReliabilityWarning, match="No run is near"):
        fitted.run(sum, 16, progress=False)
    assert fitted.probability_ < 1e-15 < np.quantile(fitted.probability_samples_, 0.975)


def line(X):
    return np.asarray(X, dtype=float) @ [0.8, 0.6]


@pytest.mark.parametrize("journal", [None, "runs.jsonl"])
def test_suggestions_are_pending_until_fitted_or_cancelled(tmp_path, journal):
    def fitted():
        return study({"a": N, "b": N}, sampler=QUICK, above=2.0, journal=path)

    path, rng = journal and tmp_path / journal, np.random.default_rng(0)
    X = pd.DataFrame(2 * rng.standard_normal((14, 2)), columns=["b", "a"])
    own = fitted().fit(X, line(X))
    asked = pd.concat([own.suggest(3), own.suggest(3)], ignore_index=True)
    points = asked.to_dict("records")
    assert not asked.duplicated().any() and own.pending_ == points
    own = fitted() if journal else pickle.loads(pickle.dumps(own))
    assert own.pending_ == points == own.fit(X, line(X)).pending_
    X = pd.concat([X, asked[:2].round(2), X[:1] + 5], ignore_index=True)
    assert own.fit(X, line(X)).pending_ == points[2:]
    own.cancel(asked[2:3])
    own.cancel(points[3])
    with pytest.raises(ValueError, match="not pending"):
        own.cancel(asked[3:])
    assert own.run(lambda p: 0.8 * p["b"] + 0.6 * p["a"], 2).pending_ == points[4:]
    assert len(own.runs_) == 19
    own.cancel()
    assert own.pending_ == []
    if journal:
        table = read_journal(path)
        assert len(table) == 19 and table.attrs["pending"] == []


def test_an_old_run_beside_a_suggestion_does_not_answer_it():
    X = np.round(3 * np.random.default_rng(0).standard_normal((300, 2)), 1)
    own = study([N, N], sampler=QUICK, above=2.0).fit(X, line(X))
    asked = own.suggest(10).tolist()
    assert own.fit(X, line(X)).pending_ == asked
    own.cancel(asked[0])
    assert own.pending_ == asked[1:]


@pytest.mark.filterwarnings("ignore::skgps.reliability.ReliabilityWarning")
def test_a_relative_journal_stays_put_and_keeps_the_designs_seed(tmp_path, monkeypatch):
    def simulate(x):
        os.chdir(tmp_path / "work")
        return np.nan

    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path)
    whole = ReliabilityGP([N, N], above=2.0, random_state=3).run(simulate, 12).runs_
    os.chdir(tmp_path)
    first = ReliabilityGP([N, N], above=2.0, journal="runs", random_state=3)
    first.run(simulate, 2).run(simulate, 2)
    for _ in range(4):
        again = ReliabilityGP([N, N], above=2.0, journal=tmp_path / "runs")
        again.run(simulate, 2)
    assert again.runs_.equals(whole) and not os.listdir(tmp_path / "work")
    pickle.loads(pickle.dumps(first)).run(simulate, 0)
    assert (tmp_path / "work" / "runs").exists()


@pytest.mark.parametrize("digits", [3, 15])
def test_runs_that_were_rounded_since_are_in_the_journal_once(tmp_path, digits):
    X = np.random.default_rng(0).standard_normal((15, 2))
    own = study([N, N], sampler=QUICK, above=1.0, journal=tmp_path / "runs")
    own.fit(X[:14], line(X[:14]))
    saved = np.char.mod(f"%.{digits}g", np.c_[X, line(X)]).astype(float)
    own.fit(saved[:, :2], saved[:, 2])
    assert read_journal(own.journal)["y"].tolist() == [*line(X[:14]), saved[14, 2]]
    saved[3, 2] += 1
    with pytest.warns(UserWarning, match="take their place"):
        own.fit(saved[:, :2], saved[:, 2])
    assert read_journal(own.journal)["y"].shape == (15,)
