"""The journal: every change to a campaign, on disk before it is acknowledged."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from io import FileIO
from itertools import count
from pathlib import Path

from ..._utils import FilePath, warn
from ...inputs import Categories, Description, composed
from ...space import Space
from .._campaign import Campaign, Change
from ._format import VERSION, as_record, settings_of, source_setting
from ._lines import as_line
from ._lock import LockedFile, holders, sync, sync_folder
from ._reading import Content, refusal
from ._resuming import resumed

_VERSION_DIGIT = re.compile(rb'"version"\s*:\s*(\d)')
# The settings that the next line is read with, and a Space known to have them.
_Settings = tuple[Description, Space | None]


def release_journal(path: str | os.PathLike) -> bool:
    """Unlock a journal that is held by an optimizer or a study in this process.

    An optimizer's `close` does the same. Use this function when you can no longer
    reach the optimizer, for example after running a notebook cell again.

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

    def __init__(self, path: FilePath, header: Description) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(
                f"journal must be the path of a file, or None; got {path!r}."
            )
        self.path, self._header = Path(path).expanduser().absolute(), header
        self._locked: LockedFile | None = None
        self.lines: list[bytes] = []
        self._n_saved = self._size = 0
        self._stale = False  # Whether the file must be read again.
        self._old_version_at: int | None = None  # The place of its digit.
        settings = {
            "space": header["space"],
            "constraints": header.get("constraints", []),
        }
        self._described: _Settings = settings, None

    def __getstate__(self) -> dict[str, object]:
        # A copy takes the lock when it first writes, if the file is still as it was.
        return vars(self) | {"_locked": None, "lines": self.lines.copy()}

    @property
    def has_tag(self) -> bool:
        """Whether the ids of its runs will be the same when it is next opened."""
        return "campaign" in self._described[0]

    @property
    def is_open(self) -> bool:
        return self._locked is not None and not self._locked.file.closed

    @property
    def is_saved(self) -> bool:
        return self._n_saved == len(self.lines)

    def _file(self) -> FileIO:
        if self._locked is None or not self.is_open:
            try:
                self._locked = LockedFile(self.path)
            except TimeoutError:
                raise refusal(self.path, _who_locks(self.path)) from None
        return self._locked.file

    def close(self) -> None:
        if self._locked is not None:
            self._locked.close()

    def open(self, empty: Campaign, inherit: bool) -> Campaign:
        """Lock the file, read it, and leave it ready for the next line."""
        _warn_of_twins(empty.space)
        with self._reading() as content:
            if content is None:
                return empty
            campaign = resumed(content, empty, self._header, inherit)
            self.lines = list(map(as_line, content.records.values()))
            self._header = content.header | {"version": VERSION}
            self._described = content.settings, None
            return campaign

    def _read_again(self) -> None:
        with self._reading() as content:
            lines = list(map(as_line, content.records.values())) if content else []
            header = content.header | {"version": VERSION} if content else self._header
            if lines != self.lines[: len(lines)] or header != self._header:
                raise refusal(
                    self.path,
                    "was changed by another writer, and holds records that are not in "
                    "memory. Open it again with a new optimizer or study",
                )

    @contextmanager
    def _reading(self) -> Iterator[Content | None]:
        """The content, or None for a new file. If it is accepted, it is mended."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        file, header = self._file(), as_line(self._header, checksum=False)
        try:
            file.seek(0)
            raw = file.readall()
            new = header.startswith(raw)  # Or cut off as it was made.
            content = None if new else Content(self.path, raw)
            yield content
            self._size = len(raw) - len(content.remnant if content else b"")
            self._n_saved = len(content.records) if content else 0
            self._old_version_at = None
            if content is None:
                self._write(header[len(raw) :])
                sync_folder(self.path.parent)
            else:
                self._mend(raw, content)
        except BaseException:
            self.close()
            raise
        self._stale = False

    def _mend(self, raw: bytes, content: Content) -> None:
        if content.remnant:
            self._set_aside(content.remnant)
        if not raw[: self._size].endswith(b"\n"):
            self._write(b"\n")
        if content.header["version"] < VERSION and (
            digit := _VERSION_DIGIT.search(raw)
        ):
            self._old_version_at = digit.start(1)

    def _set_aside(self, remnant: bytes) -> None:
        copies = (self.path.with_name(f"{self.path.name}.cut{k}") for k in count(1))
        copy = next(path for path in copies if not path.exists())
        copy.write_bytes(remnant)
        warn(
            f"The journal {self.path} ends in {len(remnant)} bytes that are no whole "
            f"record: a write that was cut off, or a note. They are moved to {copy}."
        )
        self._file().truncate(self._size)

    def add(self, change: Change, after: Campaign) -> None:
        """Hold a change as one line, so that `save` writes it whole or not at all."""
        record, (before, space) = as_record(change, after), self._described
        if space is not after.space:
            now: Description = {"campaign": after.tag, "seed": after.seed}
            now |= {"source": source_setting(after)} | settings_of(after.space)
            changed = (k for k in now if composed(now[k]) != composed(before.get(k)))
            record = {key: now[key] for key in changed} | record
            self._described = now, after.space
        if record:
            self.lines.append(as_line(record))

    def save(self) -> None:
        """Write the lines that the file lacks."""
        if self.is_saved:
            return
        if self._stale:
            self._read_again()
        size = os.fstat(self._file().fileno()).st_size
        if size != self._size or not (self._locked and self._locked.is_at(self.path)):
            self.close()
            self._stale = True
            raise refusal(
                self.path,
                "was changed, moved or replaced since the last write to it. Try "
                "again: if it holds nothing new, writing goes on there",
            )
        if self._old_version_at is not None:
            self._migrate(self._old_version_at)
        self._write(b"".join(self.lines[self._n_saved :]))
        self._n_saved = len(self.lines)

    def _migrate(self, position: int) -> None:
        """Old records stay valid, so one byte changes, and no kill can tear it."""
        with self.path.open("r+b", buffering=0) as file:
            file.seek(position)
            file.write(b"%d" % VERSION)
            sync(file.fileno())
        self._old_version_at = None

    def _write(self, data: bytes) -> None:
        file, size = self._file(), self._size
        try:
            rest = memoryview(data)
            while rest:
                rest = rest[file.write(rest) :]
            sync(file.fileno())
            self._size = size + len(data)
        except BaseException as error:
            if isinstance(error, OSError) and error.errno:
                error.filename = str(self.path)
            error.add_note(f"The journal {self.path} could not be written.")
            self._stale = True  # Should this fail too, a remnant is left.
            file.truncate(size)
            self._size, self._stale = size, False
            raise

    def mark(self) -> tuple[int, _Settings]:
        """A state to go back to."""
        return len(self.lines), self._described

    def undo(self, mark: tuple[int, _Settings]) -> None:
        """Take back the lines since the mark, from the file too."""
        n_lines, self._described = mark
        if self._n_saved > n_lines:
            self._size -= sum(map(len, self.lines[n_lines : self._n_saved]))
            self._n_saved = n_lines
            self._file().truncate(self._size)
        del self.lines[n_lines:]


def _who_locks(path: Path) -> str:
    if holders(path):
        return (
            "is locked by another optimizer or study in this process, such as the one "
            "from a notebook cell's last run. Close that one, or call "
            f"skgps.optimize.release_journal({str(path)!r})"
        )
    return (
        "is locked by another optimizer or study, and takes one writer at a time. Wait "
        "for that one to finish, close it, or end its process"
    )


def _warn_of_twins(space: Space) -> None:
    for dimension in space.dimensions:
        spelled = (
            dimension.describe()["categories"]
            if isinstance(dimension, Categories)
            else []
        )
        if len(set(map(repr, spelled))) < len(spelled):
            warn(
                "The journal cannot tell the categories of dimension "
                f"{dimension.label} apart, and assumes that their order never "
                f"changes: {spelled}. Use names as categories, and look the "
                "objects up in your function."
            )
