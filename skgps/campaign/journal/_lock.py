"""A file that only one writer can hold, and whose writes outlast a power cut."""

import gc
import io
import os
import sys
import weakref
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

_held: "weakref.WeakSet[LockedFile]" = weakref.WeakSet()


class LockedFile:
    """A file opened for appending, and locked until it is closed or collected.

    The operating system holds the lock, so it ends with the process, however that dies.
    Raises `TimeoutError` if another holds it.
    """

    close: Callable[[], object]

    def __init__(self, path: Path) -> None:
        from filelock import FileLock

        for held in holders(path):
            if not held.is_at(path):  # Its file was deleted, to start afresh.
                held.close()
        with ExitStack() as stack:
            self.file = stack.enter_context(io.FileIO(path, "a+"))
            # On Windows and on SMB, a lock on the file itself would bar its readers.
            # Whoever may write the journal must be able to take its lock.
            lock = FileLock(f"{path.resolve()}.lock", 0, 0o666, thread_local=False)
            try:
                stack.enter_context(lock)
            except TimeoutError:
                gc.collect()  # The holder may be an optimizer that nothing refers to.
                stack.enter_context(lock)
            self.close = weakref.finalize(self, stack.pop_all().close)
        _held.add(self)

    def is_at(self, path: Path) -> bool:
        """Whether `path` still leads to this file."""
        return path.exists() and os.path.samestat(
            os.fstat(self.file.fileno()), path.stat()
        )


def holders(path: Path) -> list[LockedFile]:
    """The open files of this process that lock `path`, even if it was deleted since."""
    files = (held for held in list(_held) if not held.file.closed)
    return [held for held in files if Path(held.file.name).resolve() == path.resolve()]


def _close_in_child() -> None:
    """A forked worker has no lock, so it must not write."""
    for held in list(_held):
        held.file.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_in_child)


def sync(descriptor: int) -> None:
    os.fsync(descriptor)
    if sys.platform == "darwin":  # There, fsync stops at the drive's own cache.
        import fcntl

        with suppress(OSError):  # Network drives have no such call.
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


def sync_folder(path: Path) -> None:
    """A new file is durable only once its folder's entry is."""
    with suppress(OSError), ExitStack() as stack:  # Windows cannot sync a folder.
        stack.callback(os.close, folder := os.open(path, os.O_RDONLY))
        sync(folder)
