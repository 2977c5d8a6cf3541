"""Writing a table so that a spreadsheet leaves its text alone."""

import csv
import os
import shutil
from pathlib import Path
from secrets import token_hex
from typing import Any

from .._labels import is_number, plain
from ._files import is_path, openpyxl
from ._spelling import guarded, is_empty, text_of

_SEPARATORS = {".csv": ",", ".tsv": "\t"}


def check_format(given: Any) -> Path:
    path = Path(given).expanduser() if is_path(given) else None
    if path is None or path.suffix.lower() not in (*_SEPARATORS, ".xlsx"):
        raise ValueError(f"path must end in .csv, .tsv or .xlsx; got {given!r}.")
    return path


def write_file(path: Path, frame: Any, kept: Any, worksheet: str = "") -> None:
    """Write our columns, and then the cells that are `kept` from the file as they were.

    With a `worksheet`, only that one of the workbook is replaced.
    """
    rows = [
        list(map(text_of, frame.columns)),
        *(list(map(_cell, row)) for row in frame.itertuples(index=False, name=None)),
    ]
    beside = [list(kept.columns), *kept.to_numpy().tolist()]
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    # A write that is cut off must not take the lab's sheet with it.
    draft = path.with_name(f".{token_hex(4)}{path.name}")
    try:
        if separator := _SEPARATORS.get(path.suffix.lower()):
            # The byte order mark tells Excel that this is UTF-8.
            with draft.open("w", encoding="utf-8-sig", newline="") as file:
                csv.writer(file, delimiter=separator).writerows(
                    [guarded(c) if isinstance(c, str) else c for c in row] + more
                    for row, more in zip(rows, beside)
                )
        else:
            _workbook(path, [a + b for a, b in zip(rows, beside)], worksheet).save(
                draft
            )
        if path.exists():
            shutil.copymode(path, draft)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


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
            cell = sheet.cell(i, j, value)
            if isinstance(value, str):  # Never a formula, even once it is edited.
                cell.data_type, cell.number_format = "s", "@"
    sheet.freeze_panes = "B2"
    sheet.column_dimensions["A"].width = 20
    return book
