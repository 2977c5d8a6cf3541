"""Finding the table in a .csv, .tsv or .xlsx file, as people save them."""

import codecs
import csv
import io
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np

from .._dimensions import Categories
from .._labels import brief
from .._space import Space
from ._numbers import FAILED, readings
from ._spelling import folded, heading, is_empty, text_of
from ._table import Table

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LEGACY = [
    "cp1252",
    "mac_roman",
    "cp850",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp932",
    "gbk",
    "latin-1",
]
# Each separator, with the decimal mark that usually goes with it.
_SEPARATORS = {",": ".", ";": ",", "\t": "", "|": ""}
_SPLIT_NUMBER = re.compile(r"(^|,)[-+−]?\d+,\d+([eE][-+]?\d+)?,")


class _Grid(NamedTuple):
    rows: list[list[Any]]
    usual_mark: str = ""
    separator: str = ""
    worksheet: str = ""
    computes: bool = False
    encoding: str = ""


def is_path(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)


def openpyxl() -> Any:
    try:
        import openpyxl
    except ImportError as error:
        raise ImportError(
            "An .xlsx file needs openpyxl: install it, or skgps' extra 'excel'."
        ) from error
    return openpyxl


def read_file(given: Any, space: Space, others: Sequence[Any]) -> Table:
    """The table whose header has most of the dimensions' names and these `others`."""
    path, names = Path(given).expanduser(), [*space.names, *others]
    if path.suffix.lower() not in (".csv", ".tsv", ".txt", ".xlsx", ".xlsm"):
        raise ValueError(
            "Expected a point, a table, or the path of a .csv, .tsv or .xlsx file; got "
            f"{given!r}."
        )
    content = path.read_bytes()
    if content.startswith(b"PK") or path.suffix.lower().startswith(".xls"):
        grids = list(_worksheets(content, path.name))
    else:
        text, encoding = _decoded(content, space, names)
        grids = [g._replace(encoding=encoding) for g in _splits(text, path.name)]
    grid, top = _best(grids, names, path.name)
    if grid.separator and grid.rows[-1]:
        raise ValueError(
            f"Row {len(grid.rows)} of {path.name} has a quotation mark that is never "
            "closed, so the rest of the file would be one cell. Close it or delete it."
        )
    header, rows = grid.rows[top], {}
    for number, row in enumerate(grid.rows[top + 1 :], top + 2):
        if _overflows(row, len(header), grid.separator):
            raise ValueError(
                f"Row {number} of {path.name} has more cells than the header. If it "
                "has decimal commas, write points, or save it with semicolons between "
                "the cells. Otherwise delete the extra cells."
            )
        if not all(map(is_empty, row)) and row != header:
            rows[number] = row

    def table(rows: dict[int, list[Any]]) -> Table:
        frame, numbers = _frame(header, rows.values()), np.array(list(rows), dtype=int)
        return Table(frame, space, numbers, path.name, *grid[1:])

    for number, row in enumerate(grid.rows[:top], 1):
        if not all(map(is_empty, row)) and _holds_a_run(table({number: row}), others):
            raise ValueError(
                f"Row {number} of {path.name} looks like a run, but stands above the "
                f"header in row {top + 1}. Move the header above all runs; or if the "
                "row is no run, delete it."
            )
    return table(rows)


def _overflows(row: list[Any], width: int, separator: str) -> bool:
    """Whether a row's cells may stand in the wrong columns.

    Empty cells beyond the header are harmless, unless a decimal comma pushed them out.
    """
    if len(row) > width and separator == "," and _SPLIT_NUMBER.search(",".join(row)):
        return True
    return not all(map(is_empty, row[width:]))


def _frame(header: list[Any], rows: Iterable[list[Any]]) -> Any:
    import pandas as pd

    names = ["" if is_empty(cell) else text_of(cell).strip() for cell in header]
    cells = [[*row, *[None] * len(header)][: len(header)] for row in rows]
    return pd.DataFrame(cells, columns=names, dtype=object)


def _holds_a_run(row: Table, others: Sequence[Any]) -> bool:
    """Whether a row has valid settings and a result, which a title does not."""
    try:
        for name, dimension in zip(row.space.names, row.space.dimensions):
            if (j := row.find(name)) is not None:
                row.codes(j, dimension, np.full(1, np.nan))
    except ValueError:
        return False
    texts = [row.texts(j)[0] for j in map(row.find, others) if j is not None]
    return not texts or any(text == FAILED or readings(text) for text in texts)


def _best(grids: list[_Grid], names: list[Any], file: str) -> tuple[_Grid, int]:
    """The grid that holds the table, and the position of its header."""
    wanted, found = set(map(heading, names)), []
    for grid in grids:
        counts = [
            len(wanted.intersection(heading(c) for c in row if not is_empty(c)))
            for row in grid.rows[:100]
        ]
        found.append((max(counts, default=0), int(np.argmax(counts or [0])), grid))
    most, top, best = max(found, key=lambda one: one[0], default=(0, 0, _Grid([])))
    if not most:
        raise ValueError(f"{file} has no header row with the columns {brief(names)}.")
    rivals = [grid.worksheet for count, _, grid in found if count == most]
    if best.worksheet and len(rivals) > 1:
        raise ValueError(
            f"{file} has the runs' columns on several worksheets: {rivals}. Keep them "
            "on one, or tell each as a DataFrame from pandas.read_excel."
        )
    return best, top


def _decoded(content: bytes, space: Space, names: list[Any]) -> tuple[str, str]:
    """The text, and its encoding if that is a guess."""
    encodings = [name for mark, name in _MARKS.items() if content.startswith(mark)]
    if b"\0" in content[:64]:
        encodings.append("utf-16-be" if content.index(b"\0") % 2 == 0 else "utf-16-le")
    for encoding in (*encodings, "utf-8-sig"):
        with suppress(UnicodeDecodeError):
            return content.decode(encoding), ""
    # Nothing in the bytes names an older encoding, but the right one shows our words.
    levels = (d.choices for d in space.dimensions if isinstance(d, Categories))
    words = {folded(word) for own in (names, *levels) for word in own}
    texts = []
    for encoding in _LEGACY:
        with suppress(UnicodeDecodeError):
            texts.append((content.decode(encoding), encoding))

    def known(text: str) -> int:
        cells = set(re.split(r'[,;\t|"\r\n]', text))
        return len(words.intersection(folded(c) for c in cells if not c.isascii()))

    return max(texts, key=lambda one: known(one[0]))


def _splits(text: str, file: str) -> Iterator[_Grid]:
    """The rows under each separator that gives some. A whole file ends in []."""
    text, problems = text.rstrip("\x1a"), []
    for separator, mark in _SEPARATORS.items():
        # A quotation mark that is never closed takes this empty line into its cell.
        lines = [*io.StringIO(text, newline=""), "\n"]
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        try:
            rows = list(reader)
        except csv.Error as error:
            problems.append(f"line {reader.line_num}: {error}")
            continue
        yield _Grid(rows, mark, separator)
    if len(problems) == len(_SEPARATORS):
        raise ValueError(f"{file} cannot be read as a table, at {problems[0]}.")


def _worksheets(content: bytes, file: str) -> Iterator[_Grid]:
    def cells(computed: bool) -> dict[str, list[list[Any]]]:
        book = openpyxl().load_workbook(io.BytesIO(content), data_only=computed)
        with closing(book):
            return {s.title: list(map(list, s.iter_rows())) for s in book.worksheets}

    try:
        values, formulas = cells(True), cells(False)
    except (BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise ValueError(
            f"{file} is no Excel workbook, or is damaged or has a password ({error}). "
            "Save it again as .xlsx or .csv."
        ) from None
    for title, rows in values.items():
        grid = [list(map(_value, *pair)) for pair in zip(rows, formulas[title])]
        own = (
            c.data_type == "f" or c.comment or c.hyperlink
            for row in formulas[title]
            for c in row
        )
        yield _Grid(grid, "", "", title, any(own))


def _value(computed: Any, written: Any) -> Any:
    """A formula that no spreadsheet has computed yet is text, and not an empty cell."""
    uncomputed = computed.value is None and computed.data_type not in ("s", "str")
    return written.value if uncomputed else computed.value
