"""Writing a table to a new file, or adding it to a lab's, where every cell stays."""

import os
import shutil
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count
from numbers import Integral
from pathlib import Path
from secrets import token_hex

import pandas as pd

from ..._utils import warn
from ...inputs import guarded, is_empty, is_number, readings, shows, text_of
from .._intervals import Phrase
from ._files import is_path
from ._table import Table
from ._text import TextFile

_SEPARATORS = {".csv": ",", ".tsv": "\t"}


def check_format(given: object) -> Path:
    path = Path(given).expanduser() if is_path(given) else None
    if path is None or path.suffix.lower() not in (*_SEPARATORS, ".xlsx"):
        raise ValueError(f"path must end in .csv, .tsv or .xlsx; got {given!r}.")
    return path


def write_file(path: Path, frame: pd.DataFrame) -> None:
    lines = enumerate([map(text_of, frame.columns), *_rows(frame)], 1)
    rows = {number: dict(enumerate(line, 1)) for number, line in lines}
    if separator := _SEPARATORS.get(path.suffix.lower()):
        text = TextFile(b"", "", "utf_8", separator)
        content = text.edited(_as_texts(rows, {}))
    else:
        from ._workbook import new_worksheet

        rows = _as_cells(rows)
        content = new_worksheet(rows).edited(rows, set())
    _replace(path, b"", content, [])


def add_to_file(
    path: Path,
    frame: pd.DataFrame,
    old: Table,
    runs: Sequence[int | None],
    outdated: Mapping[int, Mapping[Hashable, object]],
) -> None:
    """Give a file's `old` table what it lacks of a frame.

    `runs` has the frame's row for each old one, if any. Only empty cells are filled,
    but for the `outdated` ones: by row and name, what we may have written there.
    """
    assert old.layout
    grid, top, places, filled = old.layout
    used = [*places, *(j for _, j in grid.formulas), *(area[2] for area in grid.merged)]
    positions, spare = list(map(old.find, frame.columns)), count(max(used) + 1)
    columns = [next(spare) if j is None else places[j] for j in positions]
    rows: dict[int, dict[int, object]] = defaultdict(dict)
    for column, name, j in zip(columns, frame, positions):
        if j is None:
            rows[top][column] = text_of(name)
    losses, values = [], _rows(frame)

    def locked(number: int, column: int) -> bool:
        return (number, column) in grid.formulas or any(
            a <= column <= c and b <= number <= d for a, b, c, d in grid.merged
        )

    lines = zip(old.rows.tolist(), runs, old.frame.to_numpy().tolist())
    for k, (number, run, cells) in enumerate(lines):
        line, ours = () if run is None else values[run], outdated.get(k, {})
        for name, j, column, value in zip(frame, positions, columns, line):
            empty = is_empty(cell := None if j is None else cells[j])
            wanted = empty or (name in ours and not shows(cell, value))
            if wanted and value not in (None, "") and not locked(number, column):
                rows[number][column] = value
                if not empty and not shows(cell, ours[name]):
                    losses.append(f"row {number} now has the {name!r} that was told")
    added = [values[run] for run in sorted(set(range(len(frame))) - set(runs))]
    start = number = old.rows.max(initial=top).item() + 1
    while number < start + len(added):  # To the first gap that holds them all.
        needed = (j for j, v in zip(columns, added[number - start]) if v is not None)
        if number in filled or any(locked(number, column) for column in needed):
            start = number + 1
        number += 1
    blank = dict.fromkeys(places if grid.separator else ())
    for number, line in enumerate(added, start):
        rows[number] = blank | dict(zip(columns, line))
    if not rows:
        return
    if isinstance(grid, TextFile):
        texts = _as_texts(rows, dict(zip(columns, map(old.decimal_mark, positions))))
        try:
            content = grid.edited(texts)
        except UnicodeEncodeError:
            losses.append("the text is now in UTF-8, so check the letters in notes")
            content = replace(grid, content=b"", encoding="utf_8").edited(texts)
    else:
        content = grid.edited(_as_cells(rows), set(old.rows.tolist()))
    _replace(path, grid.content, content, losses)


def _rows(frame: pd.DataFrame) -> list[list[object]]:
    return [list(map(_cell, row)) for row in frame.itertuples(index=False, name=None)]


def _cell(value: object) -> str | float | Phrase | None:
    if isinstance(value, Phrase):
        return value
    if value is not None and is_empty(value) and not isinstance(value, str):
        return None
    if not is_number(value) or abs(value) == float("inf"):
        return text_of(value)
    return int(value) if isinstance(value, Integral) else float(value)


def _numeral(number: object, mark: str = ".") -> str:
    text = str(number).replace(".", mark)
    # 1.234 could be a thousand and more, which 1.2340 cannot.
    return text + "0" * (len(set(readings(text).values())) > 1)


def _as_cells(rows: Mapping[int, dict[int, object]]) -> dict[int, dict[int, object]]:
    """For a workbook."""
    return {
        n: {j: c.text(_numeral) if isinstance(c, Phrase) else c for j, c in row.items()}
        for n, row in rows.items()
    }


def _as_texts(
    rows: Mapping[int, dict[int, object]], marks: dict[int, str]
) -> dict[int, dict[int, str]]:
    """So that a spreadsheet leaves labels alone. Columns have their decimal marks."""

    def text(cell: object, mark: str) -> str:
        if isinstance(cell, str):
            return guarded(cell)
        if isinstance(cell, Phrase):
            return cell.text(partial(_numeral, mark=mark))
        return "" if cell is None else _numeral(cell, mark)

    return {
        number: {j: text(cell, marks.get(j, ".")) for j, cell in row.items()}
        for number, row in rows.items()
    }


def _replace(path: Path, old: bytes, new: bytes, losses: list[str]) -> None:
    """At one stroke, as a write that is cut off must not take the lab's sheet along."""
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{token_hex(4)}{path.name}")
    try:
        _store(draft, new, path)
        with suppress(FileNotFoundError), path.open("r+b") as file:
            if file.read() != old:
                raise FileExistsError(f"{path} has just been changed. Tell it again.")
        if losses:
            names = (path.with_suffix(f".old{k}{path.suffix}") for k in count(1))
            _store(copy := next(name for name in names if not name.exists()), old, path)
            warn(f"In {path.name}, {'; '.join(losses[:8])}. The old file is {copy}.")
        os.replace(draft, path)
    except PermissionError as error:
        raise PermissionError(
            f"{path} cannot be written ({error.strerror}). If it is open, close it in "
            "Excel and try again."
        ) from None
    finally:
        draft.unlink(missing_ok=True)


def _store(path: Path, content: bytes, like: Path) -> None:
    """With another file's owner and rights, as far as we may give them."""
    with path.open("xb") as file:
        with suppress(OSError, AttributeError):  # Windows has no chown.
            os.chown(path, -1, like.stat().st_gid)
            os.chown(path, like.stat().st_uid, -1)
        with suppress(OSError):
            shutil.copystat(like, path)
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
