"""A progress bar that appears only once the work has proved long."""

import sys
import threading
import time
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from typing import Any, Self

PATIENCE = 5.0  # seconds


@cache
def _bar_class() -> Any:
    from tqdm import tqdm

    # Stock tqdm starts a monitor thread and fixes multiprocessing's start method.
    bar: Any = type("Bar", (tqdm,), {"monitor_interval": 0})
    bar.set_lock(threading.RLock())
    return bar


class _Lines:
    """Stands in for a bar in a log file: a line each time that the wait has doubled."""

    def __init__(self, total: int | None, initial: int, desc: str) -> None:
        self._total, self._count, self._label, self._note = total, initial, desc, ""
        self._start, self._next = time.monotonic(), PATIENCE
        self._write()

    def set_postfix_str(self, note: str, refresh: bool) -> None:
        self._note = f", {note}"

    def update(self, n: int) -> None:
        self._count += n
        if (waited := time.monotonic() - self._start) > self._next:
            self._next = 2 * waited
            self._write()

    def _write(self) -> None:
        total = f"/{self._total}" if self._total else ""
        print(f"{self._label}: {self._count}{total}{self._note}", file=sys.stderr)

    close = _write


def _is_watched(stream: Any) -> bool:
    """Whether this is a terminal or a notebook, where a line can be redrawn."""
    return stream.isatty() or type(stream).__module__.startswith("ipykernel")


# No work is lost to a stream that is missing, closed or full.
_NO_STREAM = (AttributeError, OSError, ValueError)


class Progress:
    """Count steps, and draw them on standard error.

    `show` is True (at once), False (never) or None (after `PATIENCE` seconds).
    Only the outermost bar appears unasked.
    """

    _open = ContextVar("progress_is_open", default=False)

    def __init__(self, total: int | None, label: str, show: bool | None = None) -> None:
        self._total, self._label, self._show = total, label, show
        self._count = 0
        self._bar: Any = None

    def __enter__(self) -> Self:
        self._nested = self._open.get()
        self._open.set(True)
        self._start = time.monotonic()
        self.step(0)
        return self

    def __exit__(self, *_: object) -> None:
        self._open.set(self._nested)
        if self._bar is not None:
            with suppress(*_NO_STREAM):
                self._bar.close()

    def step(self, n: int = 1, note: str | None = None) -> None:
        self._count += n
        with suppress(*_NO_STREAM):
            if self._bar is not None:
                if note:
                    self._bar.set_postfix_str(note, refresh=False)
                self._bar.update(n)
            elif self._due():
                kind = _bar_class() if _is_watched(sys.stderr) else _Lines
                self._bar = kind(
                    total=self._total, initial=self._count, desc=self._label
                )

    def _due(self) -> bool:
        if self._show is not None:
            return self._show
        return not self._nested and time.monotonic() - self._start > PATIENCE
