"""What users stored with a release opens whole, and can be used further."""

import gzip
import json
import os
import pickle
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from promises import write_stored as released
from promises import write_stored_0_2 as second
from promises import write_stored_0_3 as third
from sklearn.base import clone

import skgps

HERE = Path(__file__).parent
COMMITS = {"0.1.0": "11ab81c", "0.2.0": "a46b35c"}
WRITERS = {
    "0.1.0": [released],
    "0.2.0": [released, second],
    "0.3.0": [released, second, third],
}
OPTIMIZERS = ["auto", "plain", "roots", "journalled", "multi-auto", "multi-plain"]
MODELS = ["regressor", "pathwise", "cg", "rff", "exact"]
MODELS_OF_TABLES = ["wild", "varying", "mixture", "sparse", "exact-default"]
# A new fit reads only the parameters, and these releases' models lack some of today's.
LACKING_PARAMETERS = ["0.1.0", "0.2.0"]


def git(*arguments):
    done = subprocess.run(
        ["git", *arguments], cwd=HERE.parent.parent, check=True, capture_output=True
    )
    return done.stdout.decode().split()


def commit_of(release):
    """Unless it is listed, the commit that added the release's samples."""
    if release in COMMITS:
        return COMMITS[release]
    file = HERE / "stored" / release / "versions.json"
    return git("log", "--diff-filter=A", "--format=%H", "--", file)[-1]


@pytest.fixture(scope="module")
def folder_of(tmp_path_factory):
    """The stored files; or, under other dependencies, fresh ones from that commit."""

    @cache
    def folder(release):
        kept = HERE / "stored" / release
        if release not in COMMITS and not kept.exists():
            pytest.skip(f"Release {release} has no samples yet.")
        if json.loads((kept / "versions.json").read_text()) == released.versions():
            return kept
        fresh = tmp_path_factory.mktemp("release")
        try:
            git("archive", "--output", fresh / "old.zip", commit_of(release), "skgps")
        except (IndexError, OSError, subprocess.CalledProcessError):
            pytest.skip(
                f"The pickles need other dependencies, and git lacks {release}."
            )
        shutil.unpack_archive(fresh / "old.zip", fresh)
        env = os.environ | {"PYTHONPATH": str(fresh)}
        for writer in WRITERS[release]:
            subprocess.run(
                [sys.executable, writer.__file__, fresh], env=env, check=True
            )
        return fresh

    return folder


def load(file, tmp_path, monkeypatch):
    for journal_or_sheet in *file.parent.glob("*.jsonl"), *file.parent.glob("*.csv"):
        shutil.copy(journal_or_sheet, tmp_path)
    monkeypatch.chdir(tmp_path)
    pickles = pickle.loads(gzip.decompress(file.read_bytes()))
    return {name: pickle.loads(data) for name, data in pickles.items()}


@pytest.fixture(params=WRITERS)
def stored(request, folder_of, tmp_path, monkeypatch):
    return load(folder_of(request.param) / "pickles.gz", tmp_path, monkeypatch)


@pytest.fixture(params=["0.2.0", "0.3.0"])
def more(request, folder_of, tmp_path, monkeypatch):
    """What only 0.2.0 and later can store."""
    return load(folder_of(request.param) / "more-pickles.gz", tmp_path, monkeypatch)


@pytest.fixture
def since_0_3(folder_of, tmp_path, monkeypatch):
    return load(folder_of("0.3.0") / "pickles-0.3.gz", tmp_path, monkeypatch)


def assert_same(found, expected, name=""):
    # Processors round differently. A small deviation is a difference of large
    # variances, so its error goes with the size of the first answer, the mean.
    size = 0.0 if isinstance(expected[0], str) else np.abs(expected[0]).max(axis=None)
    atol = max(1e-7, 1e-8 * size)
    for ours, theirs in zip(found, expected, strict=True):
        if isinstance(theirs, str):
            assert ours == theirs, name
        else:
            np.testing.assert_allclose(ours, theirs, 1e-6, atol, err_msg=name)


def test_pickles_give_the_same_values_and_pickle_again(stored):
    assert len(stored) == 20
    for name, (thing, expected) in stored.items():
        assert_same(released.answers(thing), expected, name)
        assert_same(released.answers(pickle.loads(pickle.dumps(thing))), expected, name)


@pytest.mark.parametrize("name", OPTIMIZERS)
def test_optimizers_go_on(stored, name):
    optimizer = stored[name][0]
    function = released.two_goals if "multi" in name else released.loss
    before = optimizer.to_frame()
    with optimizer:
        optimizer.run(function, 3)
    after = optimizer.to_frame()
    assert len(after) == len(before) + 3 and not after.iloc[:, :3].duplicated().any()
    assert after.iloc[:-3, :4].equals(before.iloc[:, :4])


def test_a_pickled_optimizer_keeps_writing_its_journal(stored):
    with stored["journalled"][0] as optimizer:
        optimizer.tell(optimizer.pending_[0], 7.0)
    with skgps.TSOptimizer(released.SPACE, journal="single.jsonl") as reopened:
        assert reopened.Xi == optimizer.Xi and reopened.yi[-1] == 7.0


def test_journals_hold_what_the_optimizers_did_and_go_on(stored):
    one = skgps.TSOptimizer(released.SPACE, journal="single.jsonl")
    several = skgps.TSMultiObjective(
        released.STEPS, 2, journal="multi.jsonl", **released.SEVERAL
    )
    for optimizer, name, function in (
        (one, "journalled", released.loss),
        (several, "multi-auto", released.two_goals),
    ):
        with optimizer:
            assert_same(released.answers(optimizer)[:-1], stored[name][1][:-1])
            count = len(optimizer.to_frame())
            assert len(optimizer.run(function, 2).x_iters) == count + 2


def test_a_pickle_without_ids_gets_the_same_ones_each_time(
    folder_of, tmp_path, monkeypatch
):
    file = folder_of("0.2.0") / "more-pickles.gz"
    first, second = (load(file, tmp_path, monkeypatch)["pool"][0] for _ in range(2))
    second.tell(first.to_sheet().fillna({"y": 1.0}))
    assert len(second.yi) == 16 and second.pending_ == []


def test_a_result_still_has_its_model(stored):
    result = stored["result-auto"][0]
    points = result.space.transform([list(x.values()) for x in result.x_iters])
    predicted = result.models[-1].predict(points)
    assert np.corrcoef(predicted, result.func_vals)[0, 1] > 0.95


@pytest.mark.parametrize("stored", ["0.1.0", "0.2.0"], indirect=True)
def test_fitted_models_draw_and_suggest(stored):
    X = released.X
    for name in MODELS:
        model = stored[name][0]
        mean = skgps.sample_paths(model, 400, 1)(X).mean(axis=-1)
        np.testing.assert_allclose(mean, model.predict(X), atol=0.02)
    sobol = stored["sobol"][0]
    assert set(sobol.suggest(2)["b"]) <= {0, 1} and len(sobol.plot().axes_) == 3
    assert sobol.to_salib()["ST"].tolist() == sobol.total_order_.tolist()


def assert_refits(model, X, y):
    assert clone(model).fit(X, y).score(X, y) > 0.99 < model.fit(X, y).score(X, y)


@pytest.mark.parametrize("stored", LACKING_PARAMETERS, indirect=True)
def test_fitted_models_refit(stored):
    for name in MODELS:
        assert_refits(stored[name][0], released.X, released.Y[:, 0])


@pytest.mark.filterwarnings("ignore:The column 'day' holds dates, which this model")
def test_tables_campaigns_and_other_interfaces_give_the_same_values(more):
    assert len(more) == 20
    for name, (thing, expected) in more.items():
        for own in (thing, pickle.loads(pickle.dumps(thing))):
            found = second.answers(own)
            if name in ("skopt-optimizer", "skopt-result"):
                # Their models are not stored, but fitted when they are used.
                assert found[-1] == pytest.approx(expected[-1], abs=0.005)
                found[-1] = expected[-1]
            if name == "mixture":
                # A noisy draw has its own model's noise, not the mixture's mean.
                assert np.all(np.abs(found[2].T - expected[0]) < 5 * expected[1])
                found[2] = expected[2]
            assert_same(found, expected, name)


def test_a_journal_with_every_kind_of_line_opens_whole(more):
    lines = map(json.loads, Path("campaign.jsonl").read_text().splitlines()[1:])
    kinds = set().union(*lines)
    assert {"space", "x", "noise", "partial", "asked"} <= kinds
    assert {"settled", "cancelled"} <= kinds or {"ids", "cancelled_ids"} <= kinds
    with skgps.TSMultiObjective(
        second.NARROWED, 2, journal="campaign.jsonl", **second.CAMPAIGN
    ) as reopened:
        assert_same(second.answers(reopened), more["campaign"][1])
        assert len(reopened.run(second.two_goals, 2).x_iters) == 15


def test_campaigns_and_other_interfaces_go_on(more):
    with more["campaign"][0] as campaign:
        assert len(campaign.run(second.two_goals, 2).x_iters) == 15
    assert len(more["pool"][0].ask(2)) == 2 == len(more["pool"][0].pending_) - 2
    assert more["skopt-optimizer"][0].run(lambda x: (x[0] - 0.3) ** 2, 3).fun < 1e-3
    more["optuna-study"][0].optimize(second.trial_loss, 3)
    assert more["optuna-study"][0].best_value < 1e-2


@pytest.mark.parametrize("more", ["0.2.0"], indirect=True)
def test_leave_one_out_asks_for_a_new_fit_of_a_model_that_lacks_its_outliers(more):
    with pytest.raises(ValueError, match="Fit it again"):
        skgps.diagnostics.leave_one_out(more["wild"][0])


@pytest.mark.parametrize("more", ["0.2.0"], indirect=True)
def test_models_of_tables_refit(more):
    for name in MODELS_OF_TABLES:
        assert_refits(more[name][0], *second.table(30, 3))


@pytest.mark.parametrize("more", ["0.2.0"], indirect=True)
def test_models_of_tables_draw_and_suggest(more):
    X = second.table(30, 3)[0]
    for name in MODELS_OF_TABLES:
        model = more[name][0]
        mean, std = model.predict(X, return_std=True)
        drawn = skgps.sample_paths(model, 400, 1)(X).mean(axis=-1)
        assert np.all(np.abs(drawn - mean) < 5 * std / np.sqrt(400)), name
    for name in ("sobol-categories", "sobol-curve"):
        sobol = more[name][0]
        assert sobol.suggest(2)["t"].between(1, 50).all()
        whole = sobol.to_frame(aggregate=True).loc["total", "median"].to_numpy()
        each = sobol.total_order_samples_.reshape(sobol.n_paths, len(whole), -1)
        assert np.all(each.min((0, 2)) <= whole) and np.all(whole <= each.max((0, 2)))
    assert len(more["shapley"][0].plot().axes_) == 1


def test_warps_sources_and_studies_give_the_same_values(since_0_3):
    assert len(since_0_3) == 8
    for name, (thing, expected) in since_0_3.items():
        for own in (thing, pickle.loads(pickle.dumps(thing))):
            assert_same(third.answers(own), expected, name)


@pytest.mark.parametrize("kept_as", ["pickle", "journal"])
def test_a_sheet_that_was_out_in_the_lab_can_be_told(since_0_3, kept_as):
    pickled, expected = since_0_3["lab"]
    *runs, open_run = Path("lab.csv").read_text().splitlines()
    Path("lab.csv").write_text("\n".join([*runs, open_run[:-1] + "2.5,0.25"]))
    with pickled if kept_as == "pickle" else third.lab("lab.jsonl") as optimizer:
        assert_same(third.answers(optimizer), expected)
        optimizer.tell("lab.csv")
        assert not optimizer.pending_
        optimizer.run(third.simulate, 1)
    table = skgps.optimize.read_journal("lab.jsonl")
    assert list(table.index) == [0, *range(2, 18)]  # Run 1 was retracted.
    assert table["sag"][[0, 16]].tolist() == [0.5, 0.25]


def test_a_reliability_study_goes_on_with_its_journal(since_0_3):
    study = since_0_3["study"][0]
    runs = study.runs_
    with pytest.warns(UserWarning, match="n_paths=8 is too few"):  # To keep it small.
        study.run(third.load, 1, progress=False)
    assert study.runs_[:-1].equals(runs)
    assert len(skgps.optimize.read_journal("study.jsonl")) == len(runs) + 1
    exact = np.maximum(np.sin(3 * np.linspace(0, 1, 1001)) - 0.7, 0).mean()
    assert study.probability_ == pytest.approx(exact, rel=0.2)


def test_linked_models_and_a_conditional_study_go_on(since_0_3):
    linked, points = since_0_3["linked"][0], third.POINTS
    paths = linked.sample_paths(20, 1)
    np.testing.assert_allclose(paths(points).mean(axis=1), third.load(points), atol=0.1)
    assert len(since_0_3["sobol-linked"][0].suggest(2)) == 2
    branches = since_0_3["branches"][0]
    branches.optimize(third.trial_loss, 2)
    assert all(len(trial.params) == 2 for trial in branches.trials[-2:])
