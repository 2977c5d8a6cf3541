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
from sklearn.base import clone

import skgps

HERE = Path(__file__).parent
COMMITS = {"0.1.0": "11ab81c", "0.2.0": "a46b35c"}
WRITERS = {"0.1.0": [released], "0.2.0": [released, second]}
OPTIMIZERS = ["auto", "plain", "roots", "journalled", "multi-auto", "multi-plain"]


@pytest.fixture(scope="module")
def folder_of(tmp_path_factory):
    """The stored files; or, under other dependencies, fresh ones from that commit."""

    @cache
    def folder(release):
        kept = HERE / "stored" / release
        if json.loads((kept / "versions.json").read_text()) == released.versions():
            return kept
        fresh, commit = tmp_path_factory.mktemp("release"), COMMITS[release]
        try:
            archive = ["git", "archive", "--output", fresh / "old.zip", commit, "skgps"]
            subprocess.run(archive, cwd=HERE.parent.parent, check=True)
        except (OSError, subprocess.CalledProcessError):
            pytest.skip(
                f"The pickles need other dependencies, and git has no {commit}."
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
    for journal in file.parent.glob("*.jsonl"):
        shutil.copy(journal, tmp_path)
    monkeypatch.chdir(tmp_path)
    pickles = pickle.loads(gzip.decompress(file.read_bytes()))
    return {name: pickle.loads(data) for name, data in pickles.items()}


@pytest.fixture(params=COMMITS)
def stored(request, folder_of, tmp_path, monkeypatch):
    return load(folder_of(request.param) / "pickles.gz", tmp_path, monkeypatch)


@pytest.fixture
def more(folder_of, tmp_path, monkeypatch):
    """What only 0.2.0 and later can store."""
    return load(folder_of("0.2.0") / "more-pickles.gz", tmp_path, monkeypatch)


def assert_same(found, expected, name=""):
    for ours, theirs in zip(found, expected, strict=True):
        if isinstance(theirs, str):
            assert ours == theirs, name
        else:
            np.testing.assert_allclose(ours, theirs, 1e-6, 1e-7, err_msg=name)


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


def test_fitted_models_draw_suggest_and_refit(stored):
    X, y = released.X, released.Y[:, 0]
    for name in ("regressor", "pathwise", "cg", "rff", "exact"):
        model = stored[name][0]
        mean = skgps.sample_paths(model, 400, 1)(X).mean(axis=-1)
        np.testing.assert_allclose(mean, model.predict(X), atol=0.02)
        assert clone(model).fit(X, y).score(X, y) > 0.99 < model.fit(X, y).score(X, y)
    sobol = stored["sobol"][0]
    assert set(sobol.suggest(2)["b"]) <= {0, 1} and len(sobol.plot().axes_) == 3
    assert sobol.to_salib()["ST"].tolist() == sobol.total_order_.tolist()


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
    kinds = {"space", "x", "noise", "partial", "asked", "settled", "cancelled"}
    assert kinds <= set().union(*lines)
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


def test_models_of_tables_draw_suggest_and_refit(more):
    with pytest.raises(ValueError, match="Fit it again"):
        skgps.diagnostics.leave_one_out(more["wild"][0])
    X, y = second.table(30, 3)
    for name in ("wild", "varying", "mixture", "sparse", "exact-default"):
        model = more[name][0]
        mean, std = model.predict(X, return_std=True)
        drawn = skgps.sample_paths(model, 400, 1)(X).mean(axis=-1)
        assert np.all(np.abs(drawn - mean) < 5 * std / np.sqrt(400)), name
        assert clone(model).fit(X, y).score(X, y) > 0.99 < model.fit(X, y).score(X, y)
    for name in ("sobol-categories", "sobol-curve"):
        assert more[name][0].suggest(2)["t"].between(1, 50).all()
    assert len(more["shapley"][0].plot().axes_) == 1
