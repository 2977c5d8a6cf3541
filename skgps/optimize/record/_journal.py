"""The journal: every tell, on disk before it is acknowledged.

It is JSON Lines: a header, then one line a tell. The manual gives the format. Every
later release must read every earlier version; tests/optimize/record/journals holds a
sample of each.
"""

import json
import os
from itertools import count
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np

from ..._utils import warn
from ...space import Space
from ._history import History
from ._lines import as_line, is_wide, parse, split, verified
from ._lock import LockedFile, holders

FORMAT, VERSION = "skgps-journal", 1


class JournalError(ValueError):
    """A journal cannot be used, for the reason given. The file is left untouched."""


def release_journal(path: str | os.PathLike) -> bool:
    """Free a journal that an optimizer of this process holds.

    That is what the optimizer's `close` does. Use this when it has no name any more,
    as after a notebook cell is run again.

    Parameters
    ----------
    path : path
        The journal.

    Returns
    -------
    bool
        Whether this process held it.
    """
    held = holders(Path(path).expanduser())
    for locked in held:
        locked.close()
    return bool(held)


class Journal:
    """A journal file, which `open` locks and reads.

    It keeps every line in memory too, so it can catch up once a full disk has room, and
    fill in a file that an editor or a backup has replaced by an older copy.
    """

    def __init__(
        self, path: Any, space: Space, directions: list[str], n_limits: int
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(
                f"journal must be the path of a file, or None; got {path!r}."
            )
        self.path, self._space = Path(path).expanduser().absolute(), space
        self._shape = (len(space.names), len(directions), n_limits)
        self._header = {
            "format": FORMAT,
            "version": VERSION,
            "space": space.describe(),
            "directions": directions,
            "n_outcome_constraints": n_limits,
        }
        self._locked: LockedFile | None = None
        self.lines: list[bytes] = []
        self._n_saved = self._size = 0
        self._stale = False  # Whether the file must be read again.

    def __getstate__(self) -> dict[str, Any]:
        # A copy takes the lock when it first writes, if the file is still as it was.
        return self.__dict__ | {"_locked": None}

    def _file(self) -> Any:
        if self._locked is None or self._locked.file.closed:
            try:
                self._locked = LockedFile(self.path)
            except BlockingIOError:
                if holders(self.path):
                    raise self._error(
                        "is locked by another optimizer in this process, such as the "
                        "one from a notebook cell's last run. Call close() on that "
                        f"one, or skgps.optimize.release_journal({str(self.path)!r})"
                    ) from None
                raise self._error(
                    "is locked by another optimizer, and takes one writer at a time. "
                    "Call close() on that one, or end its process"
                ) from None
        return self._locked.file

    def close(self) -> None:
        if self._locked is not None:
            self._locked.close()

    def _error(self, reason: str) -> JournalError:
        return JournalError(f"The journal {self.path} {reason}.")

    def open(self) -> History:
        """Lock the file, read it, and leave it ready for the next line."""
        self._warn_of_twins()
        rows: list[list[Any]] = [[], [], []]
        for told in self._load():
            for collected, new in zip(rows, (told.codes, told.values, told.limits)):
                collected += new.tolist()
        return History.of(rows[0], rows[1], rows[2], self._shape)

    def _warn_of_twins(self) -> None:
        for dimension in self._space.dimensions:
            spelled = dimension.describe().get("categories", [])
            texts = list(map(repr, spelled))
            if len(set(texts)) < len(texts):
                warn(
                    f"The journal cannot tell the categories of dimension "
                    f"{dimension.label} apart, and assumes that their order never "
                    f"changes: {spelled}. Use names as categories, and look the "
                    "objects up in your function."
                )

    def _load(self, again: bool = False) -> list[History]:
        """Read the file's tells. If `again`, they must be the first of our own."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        file, header = self._file(), as_line(self._header, checksum=False)
        try:
            file.seek(0)
            content = file.readall()
            new = header.startswith(content)  # Or cut off as it was made.
            records, remnant = ([], b"") if new else self._read(content)
            lines = [line for line, _ in records]
            if again and lines != self.lines[: len(lines)]:
                raise self._error(
                    "was changed by another writer, and holds evaluations that this "
                    "optimizer lacks. Open it with a new optimizer"
                )
            self._size = len(content) - len(remnant)
            if remnant:
                self._set_aside(remnant)
            if new:
                self._write(header[len(content) :])
                _sync_folder(self.path.parent)
            elif not content[: self._size].endswith(b"\n"):
                self._write(b"\n")
        except BaseException:
            self.close()
            raise
        self.lines = self.lines if again else lines
        self._n_saved, self._stale = len(lines), False
        return [told for _, told in records]

    def _read(self, content: bytes) -> tuple[list[tuple[bytes, History]], bytes]:
        if is_wide(content):
            raise self._error("is in UTF-16 or UTF-32. Save it again as UTF-8")
        lines, remnant = split(content)
        self._check_header(parse(lines[0][1]) if lines else None)
        return [self._check_record(*numbered) for numbered in lines[1:]], remnant

    def _set_aside(self, remnant: bytes) -> None:
        copies = (self.path.with_name(f"{self.path.name}.cut{k}") for k in count(1))
        copy = next(path for path in copies if not path.exists())
        copy.write_bytes(remnant)
        warn(
            f"The journal {self.path} ends in {len(remnant)} bytes that are no whole "
            f"record: a write that was cut off, or a note. They are moved to {copy}."
        )
        self._file().truncate(self._size)

    def _check_header(self, header: Any) -> None:
        if not isinstance(header, dict) or header.get("format") != FORMAT:
            raise self._error(
                "does not start with a skgps header in UTF-8: it is another kind of "
                "file, or line 1 is damaged"
            )
        version = header.get("version")
        if not isinstance(version, int):
            raise self._error(f"is damaged at line 1: its version is {version!r}")
        if version != VERSION:
            raise self._error(
                f"has format version {version!r}, and this skgps reads up to version "
                f"{VERSION}. Upgrade skgps to open a newer format"
            )
        for key, meaning in (
            ("space", "search space"),
            ("directions", "set of objectives"),
            ("n_outcome_constraints", "number of outcome constraints"),
        ):
            theirs, ours = header.get(key), self._header[key]
            if _composed(theirs) != _composed(ours):
                if (
                    key == "space"
                    and isinstance(theirs, list)
                    and len(theirs) == self._shape[0]
                ):
                    theirs, ours = next(
                        p for p in zip(theirs, self._space.describe()) if p[0] != p[1]
                    )
                raise self._error(
                    f"belongs to another {meaning}: it has {theirs}, and this "
                    f"optimizer has {ours}. Use the same settings, or a new file"
                )

    def _check_record(self, number: int, line: bytes) -> tuple[bytes, History]:
        try:
            if record := verified(line):
                told = History.of(record["x"], record["y"], record["c"], self._shape)
                for code in told.codes.tolist():
                    self._space.check_codes(code)
                return as_line(record), told
        except (KeyError, TypeError, ValueError):
            pass
        raise self._error(
            f"is damaged at line {number}. Restore it from a copy, or delete that line "
            "to go on without its evaluations"
        )

    def add(self, told: History) -> None:
        """Hold one tell as one line, so that `save` writes it whole or not at all."""
        record: dict[str, Any] = {
            "x": [self._space.stored(code) for code in told.codes]
        }
        for key, table in (("y", told.values), ("c", told.limits)):
            record[key] = np.where(np.isnan(table), None, table).tolist()  # type: ignore[call-overload]
        self.lines.append(as_line(record))

    def save(self) -> None:
        """Write the lines that the file lacks."""
        if self._n_saved == len(self.lines):
            return
        if self._stale:
            self._load(again=True)
        size = os.fstat(self._file().fileno()).st_size
        if size != self._size or not (self._locked and self._locked.is_at(self.path)):
            self.close()
            self._stale = True
            raise self._error(
                "was changed, moved or replaced since this optimizer last wrote to it. "
                "Try again: if it holds nothing new, writing goes on there"
            )
        self._write(b"".join(self.lines[self._n_saved :]))
        self._n_saved = len(self.lines)

    def _write(self, data: bytes) -> None:
        file, size = self._file(), self._size
        try:
            rest = memoryview(data)
            while rest:
                rest = rest[file.write(rest) :]
            os.fsync(file.fileno())
            self._size = size + len(data)
        except BaseException as error:
            if isinstance(error, OSError) and error.errno:
                error.filename = str(self.path)
            error.add_note(f"The journal {self.path} could not be written.")
            self._stale = True  # Should this fail too, a remnant is left.
            file.truncate(size)
            self._size, self._stale = size, False
            raise

    def undo(self, n_lines: int) -> None:
        """Take back all but the first lines, from the file too."""
        if self._n_saved > n_lines:
            self._size -= sum(map(len, self.lines[n_lines : self._n_saved]))
            self._n_saved = n_lines
            self._file().truncate(self._size)
        del self.lines[n_lines:]


def _composed(value: Any) -> Any:
    """JSON with its accents in one form, as some editors change them."""
    return json.loads(normalize("NFC", json.dumps(value, ensure_ascii=False)))


def _sync_folder(path: Path) -> None:
    """A new file is durable only once its folder's entry is."""
    try:
        folder = os.open(path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    except OSError:
        pass  # Windows and some network file systems cannot sync a folder.
