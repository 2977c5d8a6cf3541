"""Files as people save them give the clean one's runs, or name what is wrong."""

import csv
import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest

from skgps import TSOptimizer
from skgps.inputs.values._numbers import readings

SPACE = {"t °C": (0.0, 80.0), "rpm": (100, 2000), "lot": ["007", "NA", "Öl; fein"]}
ROWS = [
    [20.5, 1500, "007", 1.25],
    [0.125, 200, "NA", -3.0],
    [80, 100, "Öl; fein", 1.234],
]
CLEAN = "t °C,rpm,lot,y\n20.5,1500,007,1.25\n0.125,200,NA,-3\n80,100,Öl; fein,1.234\n"
NOTED = CLEAN.replace("\n", ",\n").replace("y,", "y,note")
GERMAN = (
    't °C;rpm;lot;y\r\n20,5;1.500;7;1,25\r\n0,125;200;NA;-3\r\n80;100;"Öl; fein";1,234'
)


def told(path, content=None, space=SPACE):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    optimizer = TSOptimizer(space)
    optimizer.tell(path)
    return optimizer.to_frame()[[*space, "y"]].to_numpy().tolist()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        NOTED.replace("-3,", '-3,"two\nlines"').replace("1.25,", '1.25,5" pipe'),
        NOTED.replace("-3,", "-3,,,") + '"",',
        *(GERMAN.encode(e) for e in ("cp1252", "utf-8-sig")),
        *(CLEAN.replace(",", "\t").encode(e) for e in ("utf-16", "utf-16-be")),
        "sep=;\nWeek 3;;;\n\n" + GERMAN + "\n;;;\n\n",
        CLEAN.upper().replace(",", " , ").replace("\n", "\r").replace("-", "−"),
        CLEAN.replace("\n", ",,\n").replace("1500", '"1,500"').replace("Ö", "O\u0308"),
        CLEAN.replace("0.125", "t °C,rpm,lot,y\n1.25E-01"),
    ],
    ids=range(11),
)
def test_a_text_file_is_read_however_it_was_saved(content, tmp_path):
    assert told(tmp_path / "lab.csv", content) == ROWS


@pytest.mark.parametrize(
    "content, cause",
    [
        (CLEAN.replace("1.234", '"1,234"'), "'y', row 4 of lab.csv.*ambiguous"),
        (GERMAN.replace("1,234", "1.234"), "'y', row 4.*1.234 or 1234"),
        (GERMAN.replace("1,234", "1.234.567"), "row 4.*not a number"),
        ("t °C\trpm\tlot\ty\n1\t100\tNA\t1.234", "row 2.*ambiguous"),
        (CLEAN.replace("1.25", "1,25"), "Row 2.*more cells"),
        (NOTED.replace("1.25", "1,25"), "Row 2.*more cells"),
        (NOTED.replace("-3,", '-3,"cloudy'), "Row 3.*quotation mark"),
        ("Title\n\n" + CLEAN.replace("-3", "#DIV/0!"), "'y', row 5.*#DIV/0!"),
        (CLEAN.replace("-3", "30%"), "'y', row 3"),
        (CLEAN.replace("NA", ""), "'lot', row 3.*empty"),
        (CLEAN.replace("20.5", "failed"), "'t °C', row 2"),
        (CLEAN.replace("rpm", "speed"), r"Missing: \['rpm'\]"),
        (CLEAN + "Mean,,,0.5", "row 5"),
        (CLEAN.split("\n", 1)[1], "no header"),
        ("", "no header"),
        *((GERMAN.encode(e), "Save it as UTF-8") for e in ("mac_roman", "cp850")),
        (CLEAN.encode() + b"\x98\x81\x81\xd8\xd8\xd8\xd8", "Save it as UTF-8"),
        (CLEAN.replace("-3", "1e999"), "'y', row 3.*too large"),
        (b"PK\x03\x04", "no Excel workbook"),
    ],
    ids=range(20),
)
def test_what_is_doubtful_is_named(content, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        told(tmp_path / "lab.csv", content)


@pytest.mark.parametrize(
    "text, meant",
    [
        ("1.234,5", {1234.5}),
        ("1,234.5", {1234.5}),
        ("1 234,5", {1234.5}),
        ("0,123", {0.123}),
        ("1,234", {1.234, 1234}),
        ("1,5e3", {1500}),
        *((text, set()) for text in ("1 2", "1_0", "1,2,3", "5-", "nan", "١", ".")),
    ],
)
def test_numbers_mean_what_people_mean(text, meant):
    assert set(readings(text).values()) == meant


def workbook(path, rows, twice=False):
    book = openpyxl.Workbook()
    for sheet in [book.create_sheet() for _ in range(1 + twice)]:
        for row in [["Week 3"], [], [None, *SPACE, "y"], *([None, *r] for r in rows)]:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_is_searched_for_its_table(tmp_path):
    path = tmp_path / "lab.xlsx"
    assert told(workbook(path, [["20,5", 1500, 7, 1.25], *ROWS[1:]])) == ROWS
    for cell in ("=1+1", dt.date(2026, 3, 4)):
        with pytest.raises(ValueError, match="'y', row 4 of lab.xlsx"):
            told(workbook(path, [[*ROWS[0][:3], cell]]))
    with pytest.raises(ValueError, match="several worksheets"):
        told(workbook(path, ROWS, twice=True))


LABELS = ["=A1", "3-4", "007", "7", "NA", "Mar-1", "@x", "'a", "a", "A", " b", "TRUE"]
OTHERS = [None, 1, 2.5, "auto", (1, 2), False]
TIMES = {
    "day": [dt.date(2026, 1, k) for k in (1, 2, 5)],
    "zoned": tuple(pd.to_datetime(["2026-01-01", "2026-02-01"], utc=True)),
    "wait": list(pd.to_timedelta([1, 2, 90], "min")),
    "clock": [dt.time(8), dt.time(9, 30), dt.time(17)],
}


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
@pytest.mark.parametrize("space", [{"=h": LABELS}, {"k": OTHERS}, TIMES], ids=len)
def test_text_stays_text_and_comes_back(space, suffix, tmp_path):
    optimizer, path = TSOptimizer(space, random_state=0), tmp_path / f"lab{suffix}"
    plate = optimizer.ask(len(next(iter(space.values()))))
    optimizer.to_sheet(path)
    if suffix == ".xlsx":
        book = openpyxl.load_workbook(path)
        assert all(cell.data_type != "f" for row in book.active.rows for cell in row)
        for row in list(book.active.rows)[1:]:
            row[-1].value = 1
        book.save(path)
    else:
        separator, text = ",\t"[suffix == ".tsv"], path.read_text("utf-8-sig")
        cells = {
            c for row in csv.reader(text.splitlines(), delimiter=separator) for c in row
        }
        assert not cells & {"=h", "=A1", "3-4", "007", "Mar-1", "@x", "TRUE"}
        path.write_text(text.replace(separator + "\n", separator + "1\n"))
    assert optimizer.tell(path).x_iters == plate and not optimizer.pending_


@pytest.mark.parametrize(
    "levels", [["None", "a"], ["101", "b"], [1, 2, "auto"], ["007", "1E5"]]
)
def test_labels_survive_a_trip_through_pandas(levels, tmp_path):
    optimizer = TSOptimizer({"k": levels})
    pd.DataFrame({"k": levels}).assign(y=1).to_csv(tmp_path / "a.csv")
    result = optimizer.tell(pd.read_csv(tmp_path / "a.csv"), "y")
    assert [p["k"] for p in result.x_iters] == levels


def test_labels_that_a_cell_cannot_tell_apart_are_not_guessed():
    optimizer = TSOptimizer({"k": ["07", "007", "Co", "CO", "NA", "None"]})
    for cell in (7, "co", np.nan):
        with pytest.raises(ValueError, match="row 0.*ambiguous"):
            optimizer.tell(pd.DataFrame({"k": [cell]}), 1.0)
    assert optimizer.tell(pd.DataFrame({"K ": ["CO"]}), 1.0).x == {"k": "CO"}


@pytest.mark.parametrize("result", ["2.5", "failed"])
def test_runs_that_were_sorted_above_the_header_are_not_lost(result, tmp_path):
    optimizer, path = TSOptimizer(SPACE, random_state=0), tmp_path / "lab.csv"
    optimizer.ask(2)
    sheet = optimizer.to_sheet().assign(y=[result, None])
    header, first, second = sheet.to_csv(index=False).splitlines()
    path.write_text(text := f"{first}\n{header}\n{second}\n", "utf-8")
    for call in (optimizer.tell, optimizer.to_sheet):
        with pytest.raises(ValueError, match="Row 1 .*above the header in row 2"):
            call(path)
    assert path.read_text("utf-8") == text


def test_limits_and_dates_above_the_header_are_titles(tmp_path):
    text = "Week,3,2026,1\nmin,0,0,\nmax,1,1,\nrun_id,a,b,y\n,0.5,0.25,3\n"
    space = dict.fromkeys("ab", (0.0, 1.0))
    assert told(tmp_path / "lab.csv", text, space) == [[0.5, 0.25, 3]]


QUARTERS = list(pd.period_range("2026Q1", periods=3, freq="Q"))
WAIT = (pd.Timedelta("-1D"), pd.Timedelta("30D"))


@pytest.mark.parametrize(
    "dimension, text, meant",
    [
        (TIMES["clock"], "09:30:00", dt.time(9, 30)),
        (TIMES["clock"], "9:30", dt.time(9, 30)),
        (QUARTERS, "2026Q2", QUARTERS[1]),
        (WAIT, "36:30:00", pd.Timedelta(hours=36.5)),
        (WAIT, "1.5 days", pd.Timedelta(hours=36)),
        (WAIT, "1 day, 2:00:00", pd.Timedelta(hours=26)),
        (WAIT, "1 day 2 hours", pd.Timedelta(hours=26)),
        (WAIT, "-1 days +23:00:00", pd.Timedelta(hours=-1)),
        *((WAIT, text, None) for text in ("1,5 days", "1 2 days", "1:30", "90")),
        (QUARTERS, "04/01/2026", None),
    ],
)
def test_a_typed_time_is_read_if_it_has_one_meaning(dimension, text, meant, tmp_path):
    given = tmp_path / "lab.csv", f"w;y\n{text};1\n", {"w": dimension}
    if meant is None:
        with pytest.raises(ValueError, match="'w', row 2.*Write it as in"):
            told(*given)
    else:
        assert told(*given) == [[meant, 1]]


@pytest.mark.parametrize(
    "first, other",
    [
        ("2026/04/03", ""),
        ("3 Apr 2026", ""),
        ("03.04.2026", "24.04.2026"),
        ("4/3/2026", "4/24/2026"),
        ("03/04/2026", None),
    ],
)
def test_a_pending_row_shows_how_dates_are_written(first, other, tmp_path, recwarn):
    text = f"run_id,w,y\n,{first},1\n,{other or first},\n"
    given = (
        tmp_path / "lab.csv",
        text,
        {"w": (dt.date(2026, 1, 1), dt.date(2027, 1, 1))},
    )
    if other is None:
        with pytest.raises(ValueError, match="'w', row 2.*'03/04/2026' is ambiguous"):
            told(*given)
    else:
        assert told(*given) == [[dt.date(2026, 4, 3), 1]]


def test_a_pool_shows_how_its_own_dates_are_written(tmp_path):
    pool = pd.DataFrame({"w": ["03.04.2026", "04.03.2026", "24.04.2026"]})
    optimizer, path = TSOptimizer(pool), tmp_path / "lab.csv"
    for day in pool["w"][:2]:
        assert optimizer.tell(optimizer.ask(where={"w": day}), 1.0).x_iters[-1] == {
            "w": day
        }
    optimizer.to_sheet(path)
    assert optimizer.tell(path).x_iters == pool[:2].to_dict("records")
    with pytest.raises(ValueError, match="ambiguous"):
        told(path, "w,y\n4/3/2026,1", pool)
