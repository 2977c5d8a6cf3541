"""`to_sheet` adds to a lab's file, in which every cell stays where it is."""

import csv
import io
import os
import re
import tempfile
import warnings
import zipfile
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.utils import get_column_letter

from skgps import TSOptimizer

SPACE = {"t": (20.0, 80.0), "lot": ["A", "Öl"]}
NOTES = ["trüb", 'a "5" pipe', "two\nlines", " lead", "a,b;c", "=1+1", "007", "Mean"]


def asked(count=3):
    optimizer = TSOptimizer(SPACE, n_initial_points=99, random_state=0)
    optimizer.ask(count)
    return optimizer


def grid_of(optimizer, **columns):
    sheet = optimizer.to_sheet().assign(**columns).astype(object)
    return [list(sheet), *sheet.where(sheet.notna(), None).to_numpy().tolist()]


def parts(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rewrite(path, change):
    old = parts(path)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in old.items():
            archive.writestr(name, change(content))


def save_workbook(path, grid, more=lambda book, sheet: None, computed=True):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet("runs")
        for i, row in enumerate(grid):
            for j, cell in enumerate(row):
                sheet.write(i, j, cell, *[None, 2] * (cell == "=1+1"))
        more(book, sheet)
    if computed:
        rewrite(path, lambda xml: xml.replace(b' fullCalcOnLoad="1"', b""))


def cells_of(path, encoding=None, separator=None):
    if path.suffix == ".xlsx":
        rows = openpyxl.load_workbook(path)["runs"].iter_rows(min_row=1, min_col=1)
        grid = [[cell.value for cell in row] for row in rows]
    else:
        text = io.StringIO(path.read_bytes().decode(encoding), newline="")
        grid = csv.reader(text, delimiter=separator)
    return {
        (i, j): cell
        for i, row in enumerate(grid)
        for j, cell in enumerate(row)
        if cell not in (None, "")
    }


PLACE = st.integers(0, 20)
EDITS = st.tuples(
    st.sampled_from(["title", "gap", "note", "column", "sum", "swap", "own"]),
    PLACE,
    st.sampled_from(NOTES),
)
FORMS = st.sampled_from(
    [(".xlsx", None, None)] * 3
    + [(".csv", e, s) for e, s in [("cp1252", ";"), ("utf-8", ","), ("utf-8-sig", ",")]]
    + [(".tsv", "utf-16", "\t")]
)


@settings(max_examples=80, derandomize=True, deadline=None)
@given(
    form=FORMS,
    edits=st.lists(EDITS, max_size=7),
    newline=st.sampled_from(["\n", "\r\n"]),
    widened=st.booleans(),
    overruled=st.booleans(),
)
def test_every_cell_stays_where_the_lab_put_it(
    form, edits, newline, widened, overruled
):
    optimizer, titles, n_own = asked(), [], 0
    header, *rows = grid_of(optimizer, y=[1.5, 2.5, None])
    rows[2][1] = 33.5 if overruled else rows[2][1]
    pending = rows[2][0]
    for kind, place, note in edits:
        j, own = place % len(header), {}
        if kind == "title":
            titles += [[None] * j + [note], []][: 1 + place % 2]
        elif kind == "column":
            header.insert(j, f"extra {len(header)}")
            rows = [[*row[:j], note if any(row) else None, *row[j:]] for row in rows]
        elif kind == "swap":
            header, *rows = (row[j:] + row[:j] for row in (header, *rows))
        else:
            if kind == "own":
                own, n_own = (
                    {"t": 50.25 + n_own, "lot": "A", "y": 7.5 + n_own},
                    n_own + 1,
                )
            elif kind != "gap":
                own = {"run_id": note} | ({"y": "=1+1"} if kind == "sum" else {})
                own |= {"t": 45.5} if note == "Mean" else {}
            rows.insert(place % (len(rows) + 1), list(map(own.get, header)))
    grid, (suffix, *style) = [*titles, header, *rows], form

    def other_things(book, sheet):
        sheet.insert_textbox("M2", "Mind the lid")
        book.add_worksheet("sums").write_formula("A1", "=SUM(runs!D2:D3)", None, 4)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"lab{suffix}"
        if suffix == ".xlsx":
            save_workbook(path, grid, other_things)
            old_parts = parts(path)
        else:
            with path.open("w", encoding=style[0], newline="") as file:
                csv.writer(file, delimiter=style[1], lineterminator=newline).writerows(
                    grid
                )
        content, before = path.read_bytes(), cells_of(path, *style)
        optimizer.tell(path)
        assert sorted(optimizer.yi) == [1.5, 2.5, *(7.5 + k for k in range(n_own))]
        if overruled:
            optimizer.tell({"run_id": pending, "y": 3.0})
        if widened:
            optimizer.set_dimensions(SPACE | {"n": (1, 9)}, old_values={"n": 2})
        optimizer.ask(2)
        with warnings.catch_warnings(record=True, action="always") as seen:
            optimizer.to_sheet(path)
        after, copies = cells_of(path, *style), list(Path(folder).glob("*.old*"))
        lost = [float(cell) for at, cell in before.items() if after.get(at) != cell]
        assert lost == [33.5] * overruled
        assert [copy.read_bytes() for copy in copies] == [content] * overruled
        assert sum("The old file is" in str(w.message) for w in seen) == overruled
        sheet = optimizer.to_sheet()
        assert all(list(after.values()).count(run) == 1 for run in sheet["run_id"])
        assert optimizer.tell(path) and optimizer.to_sheet().equals(sheet)
        if suffix == ".xlsx":
            changed = {name for name, _ in old_parts.items() ^ parts(path).items()}
            assert changed == {"xl/workbook.xml", "xl/worksheets/sheet1.xml"}


def test_a_text_file_keeps_its_bytes(tmp_path):
    optimizer, path = asked(1), tmp_path / "lab.csv"
    run, t, lot, _ = grid_of(optimizer)[1]
    head = f'sep=;\n"PKa"\nrun_id; "t";lot;y;note\n"{run}";{t};{lot};'
    tail = ';  "tr\xfcb"\n;;;;\nMean;;;;'
    path.write_bytes((head + tail).encode("cp1252"))
    optimizer.tell(optimizer.pending_, [2.5])
    optimizer.ask(2, where={"t": [30.5, 40.5], "lot": "Öl"})
    optimizer.to_sheet(path)
    new = "".join(f"{run};{t};Öl;;\n" for run, t, *_ in grid_of(optimizer)[2:])
    assert path.read_bytes() == f"{head}2.5{tail}\n{new}".encode("cp1252")


def test_settings_that_were_told_otherwise_replace_the_proposal(tmp_path):
    optimizer, path = asked(), tmp_path / "lab.csv"
    sheet = optimizer.to_sheet(path).round(1).assign(y=1.0)
    optimizer.tell(sheet)
    optimizer.to_sheet(path)
    optimizer.tell(path)
    assert optimizer.to_sheet().equals(sheet) and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("totals", [False, True])
def test_a_table_grows_in_its_own_style(totals, tmp_path):
    optimizer, path = asked(), tmp_path / "lab.xlsx"
    header, *rows = grid_of(optimizer)

    def table(book, sheet):
        style = book.add_format({"num_format": "0.0"})
        columns = [{"header": name, "format": style} for name in header]
        options = {"data": rows, "columns": columns, "total_row": totals}
        sheet.add_table(0, 0, 3 + totals, 3, options)

    save_workbook(path, [], table)
    optimizer.ask(2)
    if totals:
        rewrite(path, lambda xml: xml.replace(b"</sheetData>", TOTALS))
    optimizer.to_sheet(path)
    sheet = openpyxl.load_workbook(path).active
    assert sheet.tables["Table1"].ref == ("A1:D5" if totals else "A1:D6")
    assert sheet["B6"].number_format == sheet["D6"].number_format == "0.0"
    assert b'calcId="0"' in parts(path)["xl/workbook.xml"]


TOTALS = b'<row r="5"><c r="D5"><f>SUM(D2:D4)</f><v>0</v></c></row></sheetData>'


def test_formulas_that_wait_for_a_run_stay_and_get_one(tmp_path):
    optimizer, path = asked(1), tmp_path / "lab.xlsx"

    def waiting(book, sheet):
        for row in (2, 3):
            sheet.write_formula(f"D{row}", f'=IF(F{row}="","",F{row})', None, "?")

    save_workbook(path, grid_of(optimizer), waiting)
    rewrite(path, lambda xml: xml.replace(b"<v>?</v>", b"<v></v>"))
    optimizer.tell(optimizer.pending_, [1.0])
    optimizer.ask()
    optimizer.to_sheet(path)
    cells = cells_of(path)
    assert cells[1, 3][:3] == cells[2, 3][:3] == "=IF" and cells[2, 0].endswith("2")


@pytest.mark.parametrize(
    "label", ["a\uffff", "a\ud800", "a\x07", "a" * 40_000], ids=len
)
def test_text_that_a_workbook_cannot_hold_is_refused(label, tmp_path):
    optimizer, path = TSOptimizer({"k": ["b", label]}), tmp_path / "lab.xlsx"
    optimizer.to_sheet(path)
    content = path.read_bytes()
    optimizer.ask(2)
    with pytest.raises(ValueError, match="cannot hold|surrogates"):
        optimizer.to_sheet(path)
    assert path.read_bytes() == content and list(tmp_path.iterdir()) == [path]


def test_the_file_keeps_its_rights_and_its_links(tmp_path):
    optimizer, path, link = asked(), tmp_path / "lab.csv", tmp_path / "link.csv"
    optimizer.to_sheet(path)
    link.symlink_to(path)
    group = max([*os.getgroups(), os.getgid(), 12 * (os.getuid() == 0)])
    os.chown(path, -1, group)
    path.chmod(0o660)
    os.utime(path, (0, 0))
    optimizer.ask()
    optimizer.to_sheet(link)
    now = path.stat()
    assert link.is_symlink() and (now.st_gid, now.st_mode & 0o777) == (group, 0o660)
    assert now.st_mtime > 0 and path.read_text("utf-8").count("run-") == 4


def test_a_file_that_is_open_or_just_saved_is_left_alone(tmp_path, monkeypatch):
    optimizer, path = asked(), tmp_path / "lab.csv"
    optimizer.to_sheet(path)
    optimizer.ask()

    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "replace", refuse)
    with pytest.raises(PermissionError, match="close it in Excel"):
        optimizer.to_sheet(path)
    monkeypatch.setattr(os, "fsync", lambda _: path.write_text("saved"))
    with pytest.raises(FileExistsError, match="just been changed"):
        optimizer.to_sheet(path)
    assert path.read_text() == "saved" and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("computed", [False, True])
def test_a_formula_is_read_only_once_it_is_computed(computed, tmp_path):
    optimizer, path = asked(2), tmp_path / "lab.xlsx"
    save_workbook(path, grid_of(optimizer, y=[0, "=B2-B2"]), computed=computed)
    if computed:
        assert optimizer.tell(path).func_vals.tolist() == [0, 0]
    else:
        with pytest.raises(ValueError, match="'y', row 3.*=B2-B2.*has computed"):
            optimizer.tell(path)


USUAL = rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006"
DIALECTS = {
    "strict": lambda xml: re.sub(USUAL, rb"purl.oclc.org/ooxml/\1", xml),
    "empty fill": lambda xml: re.sub(b"<fill>.*?</fill>", b"<fill/>", xml),
    "no addresses": lambda xml: re.sub(b' r="[A-Z]?[1-4]"', b"", xml),
    "far corner": lambda xml: xml.replace(
        b"</sheetData>", b'<row r="1048576"><c r="XFD1048576" s="0"/></row></sheetData>'
    ),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_other_programs_workbooks_are_read_and_grow(dialect, tmp_path):
    optimizer, path = asked(), tmp_path / "lab.xlsx"
    save_workbook(path, grid_of(optimizer, y=[True, False, 2.5]))
    rewrite(path, DIALECTS[dialect])
    assert optimizer.tell(path).func_vals.tolist() == [1, 0, 2.5]
    optimizer.run(lambda point: 4.0, 1)
    optimizer.to_sheet(path)
    with pytest.warns(UserWarning, match="another campaign's"):
        assert asked().tell(path).x_iters == optimizer.Xi


@pytest.mark.parametrize("column", [1, 3])
def test_a_merged_setting_holds_for_each_run_and_a_result_does_not(column, tmp_path):
    optimizer, path = (
        TSOptimizer({"t": (0.0, 1.0), "u": (0.0, 1.0)}),
        tmp_path / "a.xlsx",
    )
    plate = optimizer.ask(3, shared=["t"])
    grid, letter = grid_of(optimizer, y=[1, 2, 3]), get_column_letter(column + 1)

    def merge(book, sheet):
        sheet.merge_range(f"{letter}2:{letter}4", grid[1][column], book.add_format())

    save_workbook(path, grid, merge)
    found = optimizer.tell(path).x_iters
    assert found == [pytest.approx(point) for point in plate[: 3 if column == 1 else 1]]


def test_a_workbook_that_unpacks_to_too_much_is_refused(tmp_path, monkeypatch):
    asked().to_sheet(path := tmp_path / "lab.xlsx")
    monkeypatch.setattr("skgps.campaign.sheets._workbook._MOST_BYTES", 1000)
    with pytest.raises(ValueError, match="limit is 1,000 bytes"):
        asked().tell(path)


def test_a_first_header_may_look_like_a_zip_file(tmp_path):
    (path := tmp_path / "lab.csv").write_text("PKa,y\n4.5,TRUE\n" + ",\n" * 1000)
    assert TSOptimizer({"PKa": (0.0, 9.0)}).tell(path).fun == 1


@pytest.mark.parametrize("row", [",500,A,1", ",,A,1", ",500,,1", ",warm,C,1"])
def test_a_run_with_wrong_settings_is_not_taken_for_a_note(row, tmp_path):
    (path := tmp_path / "lab.csv").write_text(f"run_id,t,lot,y\n{row}\n")
    with pytest.raises(ValueError, match="row 2"):
        asked().tell(path)


def test_labelled_and_retracted_rows_outlast_a_new_dimension(tmp_path, recwarn):
    optimizer, path = asked(1), tmp_path / "lab.csv"
    text = optimizer.to_sheet().assign(y=1.0).to_csv(index=False)
    path.write_text(text + "control,50.5,A,2\n", "utf-8")
    optimizer.tell(path)
    optimizer.retract(0)
    optimizer.set_dimensions(SPACE | {"n": (1, 9)}, old_values={"n": 3})
    (other := tmp_path / "other.csv").write_text(text + "control,60.5,A,2\n", "utf-8")
    with pytest.raises(ValueError, match="lacks the columns.*row 3"):
        optimizer.tell(other)
    optimizer.to_sheet(path)
    assert path.read_text("utf-8").endswith("1.0,3\ncontrol,50.5,A,2,3\n")
    assert optimizer.tell(path).func_vals.tolist() == [2]


@pytest.mark.parametrize("index", ["run_id", ["run_id", "lot"]], ids=str)
def test_a_sheet_may_be_indexed_by_its_columns(index):
    optimizer = asked()
    sheet = optimizer.to_sheet().assign(y=[1.5, 2.5, None])
    optimizer.tell(sheet.set_index(index))
    optimizer.tell(sheet.set_index(index))
    assert optimizer.to_sheet().equals(sheet)


@pytest.mark.parametrize("as_file", [False, True])
def test_results_by_run_id_must_be_in_the_order_of_the_sheet(as_file, tmp_path):
    optimizer = asked()
    sheet = optimizer.to_sheet(path := tmp_path / "lab.csv")
    y = sheet.assign(y=[1.0, 2.0, 3.0]).set_index("run_id")["y"]
    with pytest.raises(ValueError, match="another order"):
        optimizer.tell(path if as_file else sheet, y[::-1])
    assert optimizer.tell(path if as_file else sheet, y).x_iters[0]["t"] == sheet.t[0]


def test_a_file_with_the_labs_own_numbering_becomes_a_sheet(tmp_path):
    (path := tmp_path / "lab.csv").write_text("run_id,t,lot,y\n1,30,A,1\nE2,40,A,2\n")
    with TSOptimizer(SPACE, journal=tmp_path / "run") as optimizer:
        optimizer.tell(path)
    with TSOptimizer(SPACE, journal=tmp_path / "run") as optimizer:
        optimizer.ask()
        optimizer.to_sheet(path)
        assert optimizer.tell(path).func_vals.tolist() == [1, 2]
    assert len(cells_of(path, "utf-8-sig", ",")) == 15


@pytest.mark.parametrize("row", [",,,5", ",RT,,5", ",,C,5", "again,,,5"])
def test_a_result_without_settings_is_not_dropped_in_silence(row, tmp_path):
    optimizer, path = asked(1), tmp_path / "lab.csv"
    text = optimizer.to_sheet().assign(y=1).to_csv(index=False)
    path.write_text(text + row, "utf-8")
    with pytest.warns(UserWarning, match="Left out, with a result.*row 3 of"):
        assert optimizer.tell(path).func_vals.tolist() == [1]


def test_a_sum_may_be_labelled_beside_the_ids(tmp_path):
    optimizer = TSOptimizer({"t": (20.0, 80.0), "u": (0.0, 1.0)})
    optimizer.ask(2)
    sheet = optimizer.to_sheet().assign(y=[1.0, 2.0])
    sheet.loc["mean"] = sheet.mean(numeric_only=True)
    (path := tmp_path / "lab.csv").write_text(sheet.to_csv() + ",,,Total:,3\n")
    assert optimizer.tell(path).func_vals.tolist() == [1, 2]


def test_guarded_headers_may_differ_only_in_case(tmp_path):
    optimizer = TSOptimizer({"1/T": (0.0, 1.0), "1/t": (2.0, 3.0)})
    optimizer.tell([0.5, 2.5], 1.0)
    sheet = optimizer.to_sheet(path := tmp_path / "lab.csv")
    assert optimizer.tell(path) and optimizer.to_sheet().equals(sheet)


@pytest.mark.parametrize("engine", ["xlsxwriter", "openpyxl"])
def test_a_label_that_pandas_saves_as_a_formula_is_not_its_zero(engine, tmp_path):
    optimizer, path = TSOptimizer({"lot": ["=A1", 0]}), tmp_path / "lab.xlsx"
    optimizer.ask(2)
    sheet = optimizer.to_sheet().assign(y=1.0)
    sheet.to_excel(path, engine=engine)
    assert optimizer.tell(path) and optimizer.to_sheet().equals(sheet)
