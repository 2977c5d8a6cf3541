"""The journal: every tell, on disk before it is acknowledged.

It is JSON Lines: a header, then one line a tell. The manual gives the format. Every
later release must read every earlier version; tests/optimize/journals holds a sample
of each.
"""

import codecs
import json
import os
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ._history import History
from ._lock import LockedFile
from ._space import Space

FORMAT, VERSION = "skgps-journal", 1


class JournalError(ValueError):
    """A journal cannot be used, for the reason given. The file is left untouched."""


def _checksum(record: dict[str, Any]) -> int:
    return zlib.crc32(
        json.dumps(record, sort_keys=True, separators=(",", ":")).encode()
    )


def _line(record: dict[str, Any]) -> bytes:
    return json.dumps(record, allow_nan=False).encode() + b"\n"


def _parse(line: bytes) -> Any:
    try:
        return json.loads(line.decode())
    except (ValueError, RecursionError):
        return None


class Journal:
    """A journal file, which `open` locks and reads."""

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

    def __getstate__(self) -> dict[str, Any]:
        # A copy takes the lock when it first writes, if the file is still as it was.
        return self.__dict__ | {"_locked": None}

    def _file(self) -> Any:
        if self._locked is None or self._locked.file.closed:
            try:
                self._locked = LockedFile(self.path)
            except BlockingIOError:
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
        self.path.parent.mkdir(parents=True, exist_ok=True)
        file = self._file()
        try:
            file.seek(0)
            content = file.readall()
            history, self.size = self._read(content)
            if self.size < len(content):
                file.truncate(self.size)
            if self.size == 0:
                self._write(_line(self._header))
                self._sync_folder()
            elif not content[: self.size].endswith(b"\n"):
                self._write(b"\n")
        except BaseException:
            self.close()
            raise
        return history

    def _read(self, content: bytes) -> tuple[History, int]:
        """The evaluations, and the length of the file without a torn last line."""
        rows: list[list[Any]] = [[], [], []]
        if _line(self._header).startswith(content):  # New, or torn as it was made.
            size = len(content) if content.endswith(b"\n") else 0
            return History.of(rows[0], rows[1], rows[2], self._shape), size
        header, *lines = content.removeprefix(codecs.BOM_UTF8).split(b"\n")
        self._check_header(_parse(header))
        size = len(content)
        for number, line in enumerate(lines, start=2):
            record = _parse(line)
            if record is None and number == len(lines) + 1:
                size -= len(line)  # Cut off before its newline, so never acknowledged.
            elif line.strip():
                for collected, new in zip(rows, self._check_record(record, number)):
                    collected += new.tolist()
        return History.of(rows[0], rows[1], rows[2], self._shape), size

    def _check_header(self, header: Any) -> None:
        if not isinstance(header, dict) or header.get("format") != FORMAT:
            raise self._error(
                "does not start with a skgps header in UTF-8: it is another kind of "
                "file, or line 1 is damaged"
            )
        version = header.get("version")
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
            if theirs != ours:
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

    def _check_record(self, record: Any, number: int) -> tuple[Any, Any, Any]:
        try:
            if record.pop("crc") == _checksum(record):
                told = History.of(record["x"], record["y"], record["c"], self._shape)
                for code in told.codes.tolist():
                    self._space.check_codes(code)
                return told.codes, told.values, told.limits
        except (AttributeError, KeyError, TypeError, ValueError):
            pass
        raise self._error(
            f"is damaged at line {number}. Restore it from a copy, or delete that line "
            "to go on without its evaluations"
        )

    def append(self, told: History) -> None:
        """Write one tell as one line, so that it is there whole or not at all."""
        status = os.fstat(self._file().fileno())
        moved = not self.path.exists() or not os.path.samestat(status, self.path.stat())
        if moved or status.st_size != self.size:
            self.close()
            raise self._error(
                "was changed or moved by another writer since this optimizer last "
                "wrote to it. Open it with a new optimizer"
            )
        record: dict[str, Any] = {
            "x": [self._space.stored(code) for code in told.codes]
        }
        for key, table in (("y", told.values), ("c", told.limits)):
            record[key] = np.where(np.isnan(table), None, table).tolist()  # type: ignore[call-overload]
        self._write(_line(record | {"crc": _checksum(record)}))

    def _write(self, data: bytes) -> None:
        file, size = self._file(), self.size
        try:
            rest = memoryview(data)
            while rest:
                rest = rest[file.write(rest) :]
            os.fsync(file.fileno())
            self.size = size + len(data)
        except BaseException:
            self.undo(size, written=True)
            raise

    def undo(self, size: int, written: bool = False) -> None:
        """Take back what this journal wrote since it had `size` bytes."""
        if written or self.size != size:
            self._file().truncate(size)
            self.size = size

    def _sync_folder(self) -> None:
        """A new file is durable only once its folder's entry is."""
        try:
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        except OSError:
            pass  # Windows and some network file systems cannot sync a folder.
