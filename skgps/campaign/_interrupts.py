"""Keeping the first Ctrl-C from work that it would spoil. The second gets through."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


def _let_the_next_through(*_: object) -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)


def miss_one_interrupt() -> bool:
    """Says whether it took effect. A handler of the user's own stays."""
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if usual := usual and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, _let_the_next_through)
    return usual


@contextmanager
def undisturbed() -> Iterator[None]:
    """A Ctrl-C takes effect only when the block ends."""
    held, default = miss_one_interrupt(), signal.default_int_handler
    try:
        yield
    finally:
        if held and signal.signal(signal.SIGINT, default) is default:
            raise KeyboardInterrupt
