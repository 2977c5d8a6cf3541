"""A campaign that runs from one growing sheet."""

import pickle

import numpy as np
import pandas as pd
import pytest

from skgps import TSMultiObjective, TSOptimizer

SPACE = {"t": (20.0, 80.0), "n": (1, 9), "lot": ["A", "B"]}


def asked(count=4, **options):
    optimizer = TSOptimizer(SPACE, random_state=0, **options)
    optimizer.ask(count)
    return optimizer


def test_a_sheet_comes_back_rounded_sorted_and_half_filled():
    optimizer = asked()
    sheet = optimizer.to_sheet()
    assert list(sheet) == ["run_id", *SPACE, "y"] and sheet["y"].isna().all()
    assert sheet[list(SPACE)].to_dict("records") == (plate := optimizer.pending_)
    filled = sheet.round(0).assign(y=[19, None, "Failed ", "2.5"], who="JS")[::-1]
    filled = filled.rename(columns={"run_id": "Run ID"})
    for _ in range(2):
        optimizer.tell(filled)
        np.testing.assert_equal(optimizer.yi, [19, np.nan, 2.5])
        assert optimizer.pending_ == [plate[1]]
    again = optimizer.to_sheet()
    assert again["run_id"].equals(sheet["run_id"]) and again["y"][2] == "failed"
    assert again["t"][0] == round(plate[0]["t"]) and np.isnan(again["y"][1])
    optimizer.tell(again.iloc[1].to_dict() | {"y": 1.0})
    assert optimizer.pending_ == [] and optimizer.get_result().x == plate[1]


def test_a_correction_is_reported_once_and_replaces_the_typo():
    optimizer = asked()
    sheet = optimizer.to_sheet().assign(y=[-190.0, -20, -21, -22])
    before = optimizer.tell(sheet)
    sheet.loc[0, "y"] = -19.0
    with pytest.warns(UserWarning, match=f"{sheet['run_id'][0]}, y from -190.0 to -19"):
        assert optimizer.tell(sheet).fun == -22
    assert optimizer.tell(sheet).func_vals.tolist() == [-19, -20, -21, -22]
    assert before.fun == -190


@pytest.mark.parametrize(
    "told, again, corrected",
    [(1 / 3, 0.333333333, False), (19.04, 19.0, True), (1234567.0, 1234570.0, True)],
)
def test_only_digits_that_saving_drops_are_no_correction(
    told, again, corrected, recwarn
):
    optimizer = asked(1)
    for y in (told, again):
        optimizer.tell(optimizer.to_sheet().assign(y=y))
    assert optimizer.yi == [again if corrected else told] and len(recwarn) == corrected


def test_an_older_copy_erases_nothing():
    optimizer = asked(2)
    sheet = optimizer.to_sheet()
    optimizer.tell(sheet.assign(y=[1.0, np.nan]))
    with pytest.warns(UserWarning, match="empty in row 0.*They stand"):
        assert optimizer.tell(sheet.assign(y=[np.nan, 2.0])).func_vals.tolist() == [
            1,
            2,
        ]


def test_settings_that_left_their_ids_are_reported():
    optimizer = asked()
    sheet = optimizer.to_sheet().assign(y=1.0)
    sheet.loc[2, "t"] = 100 - sheet["t"][2]
    sheet.loc[1, "t"] += 1.1  # As a thermometer read it.
    with pytest.warns(UserWarning, match="settings in row 2 .* not those"):
        optimizer.tell(sheet)
    assert optimizer.to_frame()["t"].tolist() == sheet["t"].tolist()


def test_ids_and_results_alone_are_enough():
    optimizer = asked(2)
    plate, sheet = optimizer.pending_, optimizer.to_sheet().assign(score=[1.0, 2.0])
    assert optimizer.tell(sheet[["run_id", "score"]], "score").x_iters == plate
    with pytest.warns(UserWarning, match=r"lacks the columns \['t'\].*'temp'"):
        optimizer.tell(sheet.rename(columns={"t": "temp"}), "score")


def test_another_campaigns_runs_are_new_ones_and_count_once():
    ours, sheet = asked(), asked().to_sheet().assign(y=[1, 2, 3, np.nan])
    with pytest.warns(UserWarning, match="Left out.*row 3.*another campaign's"):
        ours.tell(sheet)
    ours = pickle.loads(pickle.dumps(ours))
    ours.tell(sheet[:3])
    assert ours.yi == [1, 2, 3] and len(ours.pending_) == 4
    ours.retract(sheet["run_id"][0])
    assert ours.yi == [2, 3] and not set(ours.to_sheet()["run_id"]) & set(
        sheet["run_id"]
    )


def test_rows_that_the_lab_adds_count_once():
    optimizer = asked(2)
    sheet = optimizer.to_sheet().assign(y=[1.0, 2.0])
    sheet.loc[2] = sheet.loc[3] = [None, 50.0, 5, "A", 3.0]
    sheet.loc[1, "run_id"] = None
    for _ in range(2):
        optimizer.tell(sheet)
        assert optimizer.yi == [1, 2, 3, 3] and optimizer.pending_ == []
    for mended in (
        sheet.replace({"y": {3.0: 4.0}}),
        sheet.replace({"t": {50.0: 51.0}}),
    ):
        with pytest.warns(UserWarning, match="results of told ones: row 2"):
            optimizer.tell(mended[:3])


def test_controls_with_labels_of_their_own_are_runs_of_their_own():
    optimizer = asked(1)
    sheet = optimizer.to_sheet().assign(y=1.0)
    for week in range(2):
        sheet.loc[1] = [f"control {week}", 50.0, 5, "A", 0.0]
        with pytest.warns(UserWarning, match="in place of an id: row 1"):
            optimizer.tell(sheet)
        optimizer.tell(sheet)
    assert optimizer.yi == [1, 0, 0]


@pytest.mark.parametrize(
    "spoil, cause",
    [
        (lambda s: s.assign(run_id=s["run_id"][0]), "different values in rows 0, 1"),
        (lambda s: s.replace("0002$", "0009", regex=True), "row 1.*no run"),
        (lambda s: s.replace("0002$", "2", regex=True), "row 1.*no run"),
        (lambda s: s.assign(y=[1, "n.d."]), "'y', row 1.*'n.d.' is not a number"),
        (lambda s: s.assign(y=["<LOD", 1]), "'y', row 0.*'<LOD'"),
        (lambda s: s.assign(t=[30, np.nan]), "'t', row 1.*empty"),
        (lambda s: s.assign(lot=["A", "C"]), "'lot', row 1.*'C'"),
        (lambda s: s.rename(columns={"y": "yield"}), "no columns.*'yield'"),
        (lambda s: s.rename(columns={"run_id": "Nr"}), "'Nr' holds.*ids"),
        (lambda s: pd.concat([s, s["y"]], axis=1), "2 columns called 'y'"),
    ],
)
def test_a_bad_cell_is_named_and_nothing_changes(spoil, cause):
    optimizer = asked(2)
    before = optimizer.to_sheet()
    with pytest.raises(ValueError, match=cause):
        optimizer.tell(spoil(before.assign(y=[1.0, 2.0])))
    assert optimizer.to_sheet().equals(before)


def test_several_outputs_may_come_in_one_by_one():
    optimizer = TSMultiObjective(SPACE, 2, n_outcome_constraints=1, random_state=0)
    optimizer.ask(3)
    sheet = optimizer.to_sheet().assign(
        y0=[1, 2, "failed"], y1=[1, np.nan, np.nan], c0=[-1, np.nan, np.nan]
    )
    with pytest.warns(UserWarning, match="Only some results are in row 1"):
        optimizer.tell(sheet)
    assert len(optimizer.pending_) == 1
    optimizer.tell(sheet, partial=True)
    optimizer.tell(optimizer.to_sheet())
    assert optimizer.to_frame()[["failed", "partial"]].sum().tolist() == [1, 1]
    sheet.loc[1, ["y1", "c0"]] = 0, -1
    optimizer.tell(sheet)
    assert optimizer.pareto_front_.tolist() == [[1, 1], [2, 0]]


def test_retracted_runs_leave_and_the_others_keep_their_labels():
    optimizer = asked(5)
    sheet = optimizer.to_sheet().assign(y=[0, 1, 2, 3, np.nan])
    optimizer.tell(sheet)
    for _ in range(2):
        optimizer.retract([0, sheet["run_id"][2], sheet["run_id"][4]])
    assert (
        optimizer.to_frame()["y"].to_dict() == {1: 1, 3: 3} and not optimizer.pending_
    )
    with pytest.warns(UserWarning, match="retracted: row 4.*retracted: rows 0, 2"):
        optimizer.tell(sheet.assign(y=range(5), t=sheet["t"] + [0.01, 0, 0, 0, 0]))
    with pytest.warns(UserWarning, match="no longer retracted"):
        optimizer.tell(sheet[2:].assign(y=[2.5, 3, np.nan]))
    assert optimizer.to_frame()["y"].to_dict() == {1: 1, 2: 2.5, 3: 3}
    for wrong in (9, -1, True, "run-bcdfgh-0001", [1, 1.0]):
        with pytest.raises(ValueError, match="has no run"):
            optimizer.retract(wrong)
    assert len(optimizer.yi) == 3


def test_a_table_without_ids_keeps_its_meaning_and_says_so():
    optimizer = asked()
    table = pd.DataFrame(optimizer.pending_).assign(y=[1, 2, 3, 4], run_id=[1, 2, 3, 4])
    optimizer.tell(table[:2], "y")
    with pytest.warns(
        UserWarning, match="row 3.*failed.*rows 0, 1.*replicates"
    ) as seen:
        optimizer.tell(table.assign(y=[1, 2, 3, np.nan]), "y")
    np.testing.assert_equal(optimizer.yi, [1, 2, 1, 2, 3, np.nan])
    assert len(seen) == 1
    optimizer.tell(table[:1], [1.5])  # A replicate with a result of its own.
    optimizer.tell(optimizer.Xi[0], None)
    with pytest.raises(TypeError, match="needs y"):
        optimizer.tell(optimizer.Xi[0])


def test_dimensions_may_be_called_y_and_run_id():
    optimizer = TSOptimizer({"run_id": (1, 9), "y": (0.0, 1.0)})
    point = optimizer.ask()
    assert optimizer.tell(optimizer.to_sheet().assign(y_=2.0)).x == point


def load(path):
    return pd.read_csv(path) if path.suffix == ".csv" else pd.read_excel(path)


def save(table, path):
    (table.to_csv if path.suffix == ".csv" else table.to_excel)(path, index=False)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_file_grows_and_nothing_in_it_is_lost(suffix, tmp_path):
    optimizer, path = asked(3), tmp_path / f"lab{suffix}"
    optimizer.to_sheet(path)
    optimizer.to_sheet(path)
    save(load(path).assign(y=[1, np.nan, 3], note=["hot", None, "cold"])[::-1], path)
    content = path.read_bytes()
    with pytest.raises(FileExistsError, match="never told.*rows 2, 4"):
        optimizer.to_sheet(path)
    assert path.read_bytes() == content
    optimizer.tell(path)
    optimizer.ask(2)
    optimizer.to_sheet(path)
    assert load(path)["note"].fillna("").tolist() == ["cold", "", "hot", "", ""]
    assert optimizer.tell(str(path)).func_vals.tolist() == [1, 3]
    for other in (asked(), TSOptimizer({"u": (0.0, 1.0)})):
        with pytest.raises(FileExistsError):
            other.to_sheet(path)
    assert list(tmp_path.iterdir()) == [path]


def test_what_the_lab_enters_before_the_results_outlasts_the_next_plate(tmp_path):
    optimizer, path = TSMultiObjective(SPACE, 2, random_state=0), tmp_path / "lab.csv"
    optimizer.ask(4)
    sheet = optimizer.to_sheet().assign(note=["spoilt", None, None, None], pH=1.234)
    sheet.loc[0, ["y0", "y1"]] = 1, 2
    sheet.loc[1, ["t", "y0"]] = 33.5, 0.25
    sheet.loc[3, "pH"] = np.nan
    sheet.loc[4, ["t", "n", "lot"]] = 50.5, 5, "A"
    sheet.to_csv(path, sep=";", decimal=",", index=False)
    content = path.read_bytes()
    with pytest.warns(UserWarning, match="Only some results"):
        optimizer.tell(path)
    optimizer.retract(0)
    optimizer.cancel([sheet["run_id"][3]])
    for _ in range(2):
        optimizer.to_sheet(path)
        assert path.read_bytes() == content


@pytest.mark.parametrize(
    "style, row",
    [({"sep": ";", "decimal": ","}, ";1.500;5;A;;3,10"), ({}, ',50.5,5,A,,"3,10"')],
)
def test_the_labs_cells_are_rewritten_as_they_were(style, row, tmp_path):
    optimizer, path = asked(1), tmp_path / "lab.csv"
    text = optimizer.to_sheet().assign(wells="1,2").to_csv(index=False, **style) + row
    path.write_text(text)
    optimizer.to_sheet(path)
    assert path.read_text("utf-8-sig").split() == text.split()


def test_first_results_outlast_a_cancelled_run(tmp_path):
    optimizer, path = TSMultiObjective(SPACE, 2), tmp_path / "lab.csv"
    optimizer.ask()
    sheet = optimizer.to_sheet().assign(y0=1.25)
    save(pd.concat([sheet, sheet.assign(y0=7.5)]), path)
    optimizer.cancel()
    optimizer.to_sheet(path)
    assert load(path)["y0"].tolist() == [1.25, 7.5]


def test_our_own_file_is_never_ambiguous(tmp_path):
    optimizer = TSOptimizer({"n": (1, 9)})
    optimizer.tell([3], 1.234)
    optimizer.to_sheet(tmp_path / "lab.tsv")
    assert optimizer.tell(tmp_path / "lab.tsv").func_vals.tolist() == [1.234]


@pytest.mark.parametrize(
    "sep, note, written", [(",", "1,2", "980.0"), (";", "17.03", "980,0")]
)
def test_a_note_sets_no_decimal_mark(sep, note, written, tmp_path):
    optimizer, path = TSOptimizer({"heat": range(40, 101, 5)}), tmp_path / "lab.csv"
    optimizer.ask()
    optimizer.to_sheet().assign(note=note).to_csv(path, sep=sep, index=False)
    optimizer.tell(optimizer.pending_, [980])
    optimizer.to_sheet(path)
    assert pd.read_csv(path, sep=sep, dtype=str)["y"].tolist() == [written]


@pytest.mark.parametrize(
    "encoding, note", [("cp1251", "осадок"), ("mac_roman", "trüb"), ("cp932", "沈殿")]
)
def test_a_note_in_an_older_encoding_keeps_its_letters(encoding, note, tmp_path):
    optimizer, path = asked(1), tmp_path / "lab.csv"
    optimizer.to_sheet().assign(note=note).to_csv(path, index=False, encoding=encoding)
    optimizer.to_sheet(path)
    assert pd.read_csv(path, encoding=encoding)["note"].tolist() == [note]
    optimizer.set_dimensions(SPACE | {"lot": ["A", "B", "☃"]})
    optimizer.ask(where={"lot": "☃"})
    with pytest.warns(UserWarning, match="UTF-8.*old1"):
        optimizer.to_sheet(path)
    assert note in (tmp_path / "lab.old1.csv").read_text(encoding)


def test_an_untold_result_and_a_copied_row_stay(tmp_path):
    optimizer, path = asked(2), tmp_path / "lab.csv"
    sheet = optimizer.to_sheet().assign(y=[7.5, 1.0])
    optimizer.retract(sheet["run_id"][0])
    optimizer.tell(sheet[1:])
    sheet.loc[[0, 1, 1]].to_csv(path, index=False)
    optimizer.to_sheet(path)
    assert pd.read_csv(path)["y"].tolist() == [7.5, 1.0, 1.0]
