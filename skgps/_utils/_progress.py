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


class _Stderr:
    """Standard error, where no work is lost to its being missing, closed or full."""

    def __getattr__(self, name: str) -> object:
        return getattr(sys.stderr, name)

    def write(self, text: str) -> None:
        with suppress(AttributeError, OSError, ValueError):
            sys.stderr.write(text)
            sys.stderr.flush()

    def flush(self) -> None:
        """Each write has done so."""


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
            self._bar.close()

    def step(self, n: int = 1, note: str | None = None) -> None:
        self._count += n
        if self._bar is not None:
            if note:
                self._bar.set_postfix_str(note, refresh=False)
            self._bar.update(n)
        # tqdm's own `delay` builds a bar at once, which would slow each call of a path.
        elif self._due():
            self._bar = _bar_class()(
                total=self._total,
                initial=self._count,
                desc=self._label,
                file=_Stderr(),
                dynamic_ncols=True,
                mininterval=1,  # A log file keeps every redrawing.
                miniters=1,
            )

    def _due(self) -> bool:
        if self._show is not None:
            return self._show
        return not self._nested and time.monotonic() - self._start > PATIENCE
