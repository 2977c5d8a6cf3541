"""Finding the table in a .csv, .tsv or .xlsx file, as people save them."""

import csv
import os
import re
import zlib
from collections.abc import Hashable, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import TypeGuard
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from ..._utils import FilePath
from ...inputs import FAILED, brief, heading, is_empty, readings, text_of
from ...space import Space
from ._table import Grid, Placement, Table
from ._text import text_files

_SPLIT_NUMBER = re.compile(r"(^|,)[-+−]?\d+,\d+([eE][-+]?\d+)?,")
_BEYOND_ASCII = re.compile("[^ -~]")
_DAMAGE = (BadZipFile, LookupError, RuntimeError, SyntaxError, zlib.error)


def is_path(given: object) -> TypeGuard[FilePath]:
    return isinstance(given, str | os.PathLike)


def read_file(given: FilePath, space: Space, others: Sequence[Hashable]) -> Table:
    """The table whose header has most of the dimensions' names and these `others`."""
    path = Path(given).expanduser()
    grid, top, rows = _located(path, [*space.names, *others])
    header = rows[top]
    below = (row.items() for number, row in rows.items() if number >= top)
    columns = sorted({j for row in below for j, cell in row if not is_empty(cell)})
    names = ["" if is_empty(c := header.get(j)) else text_of(c) for j in columns]
    names = [name.strip().removeprefix("'") for name in names]
    layout = Placement(grid, top, columns, frozenset(rows))
    del rows[top]
    rows = {n: row for n, row in rows.items() if row != header}

    def table(numbers: list[int]) -> Table:
        cells = [list(map(rows[number].get, columns)) for number in numbers]
        frame = pd.DataFrame(cells, columns=names, dtype=object)
        return Table(frame, space, np.array(numbers, dtype=int), path.name, layout)

    settings = set(map(heading, space.names))
    bare = {_BEYOND_ASCII.sub("", name) for name in settings - {*map(heading, names)}}
    for name in names if "cp" in grid.encoding else ():
        if not name.isascii() and heading(_BEYOND_ASCII.sub("", name)) in bare:
            raise ValueError(f"{path.name} has the header {name!r}. Save it as UTF-8.")
    for left, first, _, last in grid.merged:  # A setting that several runs share.
        if top < first and heading(header.get(left)) in settings and first in rows:
            for number in filter(range(first, last + 1).__contains__, rows):
                rows[number][left] = rows[first].get(left)
    for number, row in rows.items():
        if number > top and _overflows(list(row.values()), len(header), grid.separator):
            raise ValueError(
                f"Row {number} of {path.name} has more cells than the header. If it "
                "has decimal commas, write points, or save it with semicolons between "
                "the cells. Otherwise delete the extra cells."
            )
        if number < top and _holds_a_run(table([number]), others):
            raise ValueError(
                f"Row {number} of {path.name} looks like a run, but stands above the "
                f"header in row {top}. Move the header above all runs; or if the row "
                "is no run, delete it."
            )
    return table([number for number in rows if number > top])


def _located(
    path: Path, names: list[Hashable]
) -> tuple[Grid, int, dict[int, dict[int, object]]]:
    """The text or the worksheet that has the table, its header's row, and all rows."""
    if path.suffix.lower() not in (".csv", ".tsv", ".txt", ".xlsx", ".xlsm"):
        raise ValueError(
            "Expected a point, a table, or the path of a .csv, .tsv or .xlsx file; got "
            f"{str(path)!r}."
        )
    content = path.read_bytes()
    try:
        if content.startswith(b"PK\3\4") or path.suffix.lower().startswith(".xls"):
            from ._workbook import Book

            grid, top = _best(Book(content).worksheets, names, path.name)
        else:
            grid, top = _best(text_files(content, path.name), names, path.name)
        rows = {n: r for n, r in grid.rows() if not all(map(is_empty, r.values()))}
    except csv.Error as error:
        raise ValueError(f"{path.name} cannot be read as a table. {error}.") from None
    except _DAMAGE as error:
        raise ValueError(
            f"{path.name} is no Excel workbook, or is damaged or has a password "
            f"({error}). Save it again as .xlsx or .csv."
        ) from None
    return grid, top, rows


def _overflows(row: list[object], width: int, separator: str) -> bool:
    """Whether a row of text may have its cells in the wrong columns.

    Empty cells beyond the header are harmless, unless a decimal comma pushed them out.
    """
    long = len(row) > width and separator == ","
    if long and _SPLIT_NUMBER.search(",".join(map(str, row))):
        return True
    return bool(separator) and not all(map(is_empty, row[width:]))


def _holds_a_run(row: Table, others: Sequence[Hashable]) -> bool:
    """Whether a row has valid settings and a result, which a title does not."""
    try:
        for name, dimension in zip(row.space.names, row.space.dimensions):
            if (j := row.find(name)) is not None:
                row.codes(j, dimension, np.full(1, np.nan))
    except ValueError:
        return False
    texts = [row.texts(j)[0] for j in map(row.find, others) if j is not None]
    return not texts or any(text == FAILED or readings(text) for text in texts)


def _best(grids: Sequence[Grid], names: list[Hashable], file: str) -> tuple[Grid, int]:
    """The grid that holds the table, and the number of its header's row."""
    wanted, headers = set(map(heading, names)), list[tuple[int, int, Grid]]()
    for grid in grids:
        with suppress(csv.Error):  # It is reported if this separator is the right one.
            for number, row in islice(grid.rows(), 100):
                filled = (heading(cell) for cell in row.values() if not is_empty(cell))
                headers.append((len(wanted.intersection(filled)), number, grid))
    most, top, best = max(headers, key=lambda one: one[0], default=(0, 0, None))
    if best is None or not most:
        odd = any(grid.encoding not in ("", "utf_8") for grid in grids[:1])
        raise ValueError(
            f"{file} has no header row with the columns {brief(names)}."
            + " Save it as UTF-8." * odd
        )
    if len(rivals := {grid.title for count, _, grid in headers if count == most}) > 1:
        raise ValueError(
            f"{file} has the runs' columns on several worksheets: {sorted(rivals)}. "
            "Keep them on one, or tell each as a DataFrame from pandas.read_excel."
        )
    return best, top
