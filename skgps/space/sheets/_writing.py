"""Writing a table so that a spreadsheet leaves its text alone."""

import csv
import io
import os
import re
import shutil
from collections.abc import Sequence
from itertools import count, zip_longest
from pathlib import Path
from secrets import token_hex
from typing import Any

from ..._utils import warn
from .._labels import is_number, plain
from ._files import is_path, openpyxl
from ._numbers import readings
from ._spelling import guarded, is_empty, text_of
from ._table import Table

_SEPARATORS = {".csv": ",", ".tsv": "\t"}
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f]")
_FORMULAS = "lose their formulas, comments and links, but not their values"
_LETTERS = "are now in UTF-8, and letters in their notes may have changed"


def check_format(given: Any) -> Path:
    path = Path(given).expanduser() if is_path(given) else None
    if path is None or path.suffix.lower() not in (*_SEPARATORS, ".xlsx"):
        raise ValueError(f"path must end in .csv, .tsv or .xlsx; got {given!r}.")
    return path


def write_file(
    path: Path, frame: Any, kept: Sequence[list[Any]] = (), old: Table | None = None
) -> None:
    """Write a table in place of an `old` one, whose other worksheets stay.

    The cells of the grid `kept` that lie beside or below it are written as they are.
    """
    separator = _SEPARATORS.get(path.suffix.lower())
    rows = [
        list(map(text_of, frame.columns)),
        *(list(map(_cell, row)) for row in frame.itertuples(index=False, name=None)),
    ]
    if separator:
        # The cells that are kept mean what they did only in the file's own convention.
        separator, mark = (
            (separator, ".")
            if old is None
            else (old.separator or separator, old.decimal_mark(frame.columns))
        )
        rows = [[_as_text(cell, mark) for cell in row] for row in rows]
    rows = [
        own + more[len(own) :]
        for own, more in zip_longest(rows, kept, fillvalue=list[Any]())
    ]
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    # A write that is cut off must not take the lab's sheet with it.
    draft = path.with_name(f".{token_hex(4)}{path.name}")
    try:
        loss = _FORMULAS if old is not None and old.computes else ""
        if separator:
            text = io.StringIO(newline="")
            csv.writer(text, delimiter=separator).writerows(rows)
            content, loss = _encoded(text.getvalue(), kept, old)
            draft.write_bytes(content)
        else:
            _workbook(path, rows, old.worksheet if old is not None else "").save(draft)
        if loss:
            _keep_a_copy(path, loss)
        if path.exists():
            shutil.copymode(path, draft)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _as_text(cell: Any, mark: str) -> str:
    if isinstance(cell, str):
        return guarded(cell)
    text = "" if cell is None else str(cell).replace(".", mark)
    # 1.234 could be a thousand and more, which 1.2340 cannot.
    return text + "0" * (len(set(readings(text).values())) > 1)


def _encoded(
    text: str, kept: Sequence[list[Any]], old: Table | None
) -> tuple[bytes, str]:
    """The bytes, and what may be lost. Notes in a guessed encoding keep their bytes."""
    loss, notes = "", (cell for row in kept for cell in row if isinstance(cell, str))
    if old is not None and old.encoding and not all(map(str.isascii, notes)):
        try:
            return text.encode(old.encoding), ""
        except UnicodeEncodeError:
            loss = _LETTERS
    # The byte order mark tells Excel that this is UTF-8.
    return text.encode("utf-8-sig"), loss


def _keep_a_copy(path: Path, loss: str) -> None:
    names = (path.with_suffix(f".old{k}{path.suffix}") for k in count(1))
    copy = shutil.copy2(path, next(name for name in names if not name.exists()))
    warn(f"The runs in {path.name} {loss}. The file as it was is {copy}.")


def _cell(value: Any) -> Any:
    if value is not None and is_empty(value) and not isinstance(value, str):
        return None
    return plain(value) if is_number(value) else text_of(value)


def _workbook(path: Path, rows: list[list[Any]], worksheet: str) -> Any:
    book = openpyxl().load_workbook(path) if worksheet else openpyxl().Workbook()
    old = book[worksheet] if worksheet else book.active
    position = book.index(old)
    book.remove(old)
    sheet = book.create_sheet(worksheet or "runs", position)
    for i, row in enumerate(rows, 1):
        for j, value in enumerate(row, 1):
            if isinstance(value, str) and _CONTROL.search(value):
                raise ValueError(
                    f"A workbook cannot hold {value!r}. Write a .csv file."
                )
            cell = sheet.cell(i, j, value)
            if isinstance(value, str):  # Never a formula, even once it is edited.
                cell.data_type, cell.number_format = "s", "@"
    sheet.freeze_panes = "B2"
    sheet.column_dimensions["A"].width = 20
    return book
