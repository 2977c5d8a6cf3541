"""Bounds, counts, verdicts and intervals, from `tell` to the reported model."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_equal
from scipy import stats

from skgps import ReliabilityGP, Source, TSMultiObjective, TSOptimizer
from skgps.optimize import JournalError, read_journal

SPACE = {"x": (0.0, 1.0)}
KINDS = {"yield": (0, 100), "ok": bool, "defects": int, "pH": float}
BAND = pd.Interval(6.5, 7.125, "left")
POINTS = [{"x": x} for x in (0.125, 0.25, 0.5, 0.75)]
TOLD = [[91.5, "pass", 3, "<0.1"], ["≥ 99", False, ">300", BAND], np.nan]
TOLD += [["<1.234", " Fail", 0, 7.0]]
SHOWN = [[91.5, True, 3, "<0.1"], [">=99", False, ">300", BAND], ["failed"] * 4]
SHOWN += [["<1.234", False, 0, 7.0]]
NUMBERS = [[91.5, 1, 3, 0.1], [99, 0, 300, 6.8125], [np.nan] * 4, [1.234, 0, 0, 7]]
SAMPLE = Path(__file__).parents[1] / "campaign/journals/v4-kinds.jsonl"


def new(outputs=KINDS, **options):
    options = {"objective": next(iter(outputs)), "random_state": 0} | options
    return TSOptimizer(SPACE, outputs=outputs, **options)


def told(**options):
    (optimizer := new(**options)).tell(POINTS, TOLD)
    return optimizer


def shown(optimizer):
    return optimizer.to_sheet()[list(optimizer._state.outputs)].to_numpy().tolist()


def assert_whole(optimizer):
    assert repr(shown(optimizer)) == repr(SHOWN)
    assert_equal(optimizer.to_frame()[list(KINDS)].to_numpy(), NUMBERS)


def test_every_kind_outlasts_a_pickle_and_a_journal(tmp_path):
    with told(journal=tmp_path / "j") as optimizer:
        assert_whole(pickle.loads(pickle.dumps(optimizer)))
    for path in (tmp_path / "j", shutil.copy(SAMPLE, tmp_path)):
        with new(journal=path) as optimizer:
            assert_whole(optimizer)
        assert_equal(read_journal(path)[list(KINDS)].to_numpy(), NUMBERS)


def test_a_journal_takes_any_kinds_that_suit_its_runs(tmp_path):
    path = shutil.copy(SAMPLE, tmp_path)
    with pytest.raises(JournalError, match=r"'yield' takes .* got 91.5 in the run"):
        new(KINDS | {"yield": (0, 1)}, journal=path)
    with new(list(KINDS), journal=path) as optimizer:
        assert shown(optimizer)[0] == [91.5, 1.0, 3.0, "<0.1"]


def test_run_takes_them_and_keeps_the_runs_before_a_wrong_one():
    results = iter([*(dict(zip(KINDS, TOLD[k])) for k in (0, 1)), [5, 2, 0, 7]])
    with pytest.raises(ValueError, match="'ok' takes") as raised:
        (optimizer := new()).run(lambda _: next(results), 3)
    assert shown(optimizer) == SHOWN[:2]
    assert "[5, 2, 0, 7]" in raised.value.__notes__[0]


@pytest.mark.filterwarnings("ignore:The ids")
@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx", None])
def test_a_sheet_shows_them_and_is_read_back(suffix, tmp_path):
    optimizer, path = told(), suffix and tmp_path / f"runs{suffix}"
    sheet = optimizer.to_sheet(path)
    for reader in (optimizer, new()):
        reader.tell(path or sheet)
        assert_whole(reader)


def test_a_labs_file_keeps_its_decimal_commas(tmp_path):
    path, optimizer = tmp_path / "runs.csv", new()
    path.write_text(
        "run_id;x;yield;ok;defects;pH\n;0,125;91,5;PASS;3;< 0,1\n"
        ";0,25;>=99;FALSCH;>300;[6,5, 7,125)\n"
    )
    optimizer.tell(path)
    optimizer.tell(POINTS[2:], TOLD[2:])
    optimizer.to_sheet(path)
    assert path.read_text().endswith(";0,75;<1,2340;FALSE;0;7,0\n")
    optimizer.tell(path)
    assert_whole(optimizer)


def test_a_sheet_corrects_an_interval_and_an_empty_cell_keeps_it():
    sheet = (optimizer := told()).to_sheet()
    sheet.loc[0, "pH"], sheet.loc[3, "pH"], sheet.loc[1, "pH"] = 0.1, "<7", np.nan
    with pytest.warns(UserWarning, match="from '<0.1' to 0.1.*from 7.0 to '<7'"):
        optimizer.tell(sheet)
    assert [row[3] for row in shown(optimizer)] == [0.1, BAND, "failed", "<7"]
    with pytest.raises(ValueError, match="different values"):
        optimizer.tell(pd.concat([sheet[:1], sheet[:1].assign(pH="<0.1")]))


@pytest.mark.parametrize(
    "output, cell, message",
    [
        ("yield", 100.5, "from 0 to 100"),
        ("yield", ">100", "from 0 to 100"),
        ("yield", "<0", "from 0 to 100"),
        ("yield", "fail", "declared as bool"),
        ("ok", 0.5, "True or False"),
        ("ok", "<1", "True or False"),
        ("defects", 2.5, "counts"),
        ("defects", -1, "counts"),
        ("pH", "[3, 2]", "low end first"),
        ("pH", pd.Interval(-np.inf, np.inf), "finite end"),
    ],
)
def test_a_wrong_value_is_refused_by_its_row(output, cell, message, tmp_path):
    rows = [good := dict(zip(KINDS, TOLD[0])), good | {output: cell}]
    optimizer, path = new(), tmp_path / "runs.csv"
    pd.DataFrame(rows).assign(x=[0.25, 0.5]).to_csv(path, index=False)
    for arguments, place in ((POINTS[:2], rows), "row 1 "), ([path], "row 3 of"):
        with pytest.raises(ValueError, match=message) as raised:
            optimizer.tell(*arguments)
        assert place in str(raised.value) and not optimizer.Xi


@pytest.mark.parametrize("kind", [str, (1, 1), (0, 1, 2), "bool", ("0", "1"), None])
def test_an_unknown_kind_is_refused(kind):
    with pytest.raises(ValueError, match="'y' must be float, int"):
        new({"y": kind})


@pytest.mark.parametrize(
    "ok, size, crashed",
    [
        (["pass", "failed"], [1, 2], None),
        (["fail", "failed"], [1, 2], None),
        (["pass", "failed"], [1, None], None),
        (["pass", "failed"], [1, "failed"], True),
        (["fail", "failed"], [1, None], True),
        (["pass", "crashed"], [1, 2], True),
        (["pass", "fail"], [1, 2], False),
    ],
)
def test_a_failed_test_is_no_crash(ok, size, crashed):
    optimizer = new({"ok": bool, "size": float})
    table = pd.DataFrame({"x": [0.25, 0.5], "ok": ok, "size": size})
    if crashed is None:
        with pytest.raises(ValueError, match=r"row 1 .*'failed' is ambiguous"):
            optimizer.tell(table)
        return
    optimizer.tell(table)
    optimizer.tell(optimizer.to_sheet())
    assert optimizer.to_frame()["failed"].tolist() == [False, crashed]


def test_text_beside_a_table_is_a_result_unless_it_names_a_column():
    optimizer, table = new({"pass": bool}), pd.DataFrame(POINTS[:2])
    optimizer.tell(table, ["pass", "fail"])
    optimizer.tell(pd.DataFrame({"x": [0.9], "pass": ["fail"]}), "pass")
    optimizer.tell({"x": 1.0}, "pass")
    assert optimizer.yi == [1, 0, 0, 1]
    plain = TSMultiObjective(SPACE, 2)
    plain.tell(table, [["<1", 2], [3, ">4"]])
    assert plain.to_sheet()["y0"].tolist() == ["<1", 3]


def test_a_study_takes_no_interval_for_a_number():
    with pytest.raises(ValueError, match="must hold numbers"):
        ReliabilityGP({"z": stats.norm()}, above=1.0).run(lambda _: "<0.1", 1)


@pytest.mark.parametrize(
    "limit, kind, feasible",
    [
        ("c <= 2", float, [True, False, False, True]),
        ("c >= 1", float, [False, True, True, True]),
        ("c >= 0", (0, None), [True, True, True, True]),
        ("c + x <= 3.4", (0, 3), [True, True, False, True]),
    ],
)
def test_a_run_that_may_break_a_limit_does_not_meet_it(limit, kind, feasible):
    optimizer = new({"y": float, "c": kind}, constraint=limit)
    cells = ["<2", ">1.5", pd.Interval(1, 3), 2]
    result = optimizer.tell(POINTS, {"y": [0, 1, 2, 3], "c": cells})
    assert optimizer.to_frame()["feasible"].tolist() == feasible
    assert result.fun == feasible.index(True)


def test_nor_does_it_meet_an_outcome_constraint(tmp_path):
    with TSOptimizer(SPACE, n_outcome_constraints=1, journal=tmp_path / "j") as one:
        assert one.tell(POINTS[:2], [0, 1], outcome_constraints=[">-1", "<0"]).fun == 1
    assert read_journal(tmp_path / "j")["feasible"].tolist() == [False, True]


def test_the_reported_model_knows_each_kind():
    x, rng = np.linspace(0, 1, 30), np.random.default_rng(0)
    results = {
        "yield": np.minimum(40 + 65 * x, 100),
        "ok": rng.random(30) < 1.2 - x,
        "defects": rng.poisson(3 * x**2),
        "pH": ["<0.5" if v < 0.5 else v for v in 2 * x - 0.5],
    }
    optimizer = TSMultiObjective(SPACE, outputs=KINDS, direction="maximize")
    optimizer.tell(x[:, None], results, noise_variance={"defects": 0.1})
    model, X = optimizer.surrogate(), pd.DataFrame({"x": [0.0, 0.3, 1.0]})
    draws = model.sample_y(X, 200, noise=True)
    assert draws[:, 0].max() == 100 and set(draws[:, 1].flat) == {0, 1}
    assert draws[:, 2].min() == 0 and not (draws[:, 2] % 1).any()
    assert model.predict(X)[1, 3] == pytest.approx(0.1, abs=0.1)
    points, values = optimizer.recommend()
    np.testing.assert_allclose(values, model.predict(pd.DataFrame(points)), atol=1e-6)


def test_kinds_go_with_sources_as_plain_numbers():
    x = np.linspace(0, 1, 12)
    optimizer = new({"y": (0, 1)}, source=Source("lab", "ours"))
    runs = pd.DataFrame({"x": x, "lab": ["ours", "old"] * 6, "y": ["<0.1", *x[1:]]})
    optimizer.tell(runs)
    assert optimizer.recommend()[0] == {"x": 0.0}
