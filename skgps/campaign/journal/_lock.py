"""A file that only one writer can hold."""

import gc
import io
import os
import sys
import weakref
from pathlib import Path

_held: "weakref.WeakSet[LockedFile]" = weakref.WeakSet()


class LockedFile:
    """A file opened for appending, and locked until it is closed or collected.

    The operating system holds the lock, so it ends with the process, however that dies.
    Raises `BlockingIOError` if another holds it.
    """

    def __init__(self, path: Path) -> None:
        self.file = io.FileIO(path, "a+")
        self.close = weakref.finalize(self, self.file.close)
        _held.add(self)
        if not self._try_lock():
            gc.collect()  # The holder may be an optimizer that nothing refers to.
            if not self._try_lock():
                self.close()
                raise BlockingIOError(path)

    def is_at(self, path: Path) -> bool:
        """Whether `path` still leads to this file."""
        return path.exists() and os.path.samestat(
            os.fstat(self.file.fileno()), path.stat()
        )

    def _try_lock(self) -> bool:
        try:
            if sys.platform == "win32":
                import msvcrt

                # Windows locks bar readers too, so lock a byte far past the end.
                self.file.seek(2**31 - 2)
                msvcrt.locking(self.file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(self.file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            return False
        except OSError:
            pass  # A file system without locks. The journal still checks its length.
        return True


def holders(path: Path) -> list[LockedFile]:
    """The open files of this process that lock `path`."""
    return [held for held in list(_held) if not held.file.closed and held.is_at(path)]


def _release_in_child() -> None:
    """A forked worker would otherwise keep the lock after its parent is gone."""
    for held in list(_held):
        held.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_release_in_child)
