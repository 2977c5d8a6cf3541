"""Checks of arguments, with errors that say what was expected and what came."""

import sys
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from numbers import Integral, Real
from pathlib import Path

import numpy as np

from ._types import Seed

_muted = ContextVar("muted", default=False)


@contextmanager
def muted() -> Iterator[None]:
    """Without our own warnings. Unlike the warnings' filters, it is this thread's."""
    token = _muted.set(True)
    try:
        yield
    finally:
        _muted.reset(token)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn, pointing at the line that called into this package."""
    if _muted.get():
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("skgps."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def check_count(value: object, name: str, minimum: int = 1) -> int:
    """Return `value` as an int, if it is an integer of at least `minimum`."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or int(value) < minimum
    ):
        raise ValueError(
            f"{name} must be an integer of at least {minimum}; got {value!r}."
        )
    return int(value)


def check_between(value: object, name: str, low: float, high: float = np.inf) -> float:
    """Return `value` as a float, if it lies strictly between the two limits."""
    if not isinstance(value, Real) or not low < float(value) < high:
        expected = f"a number between {low} and {high}"
        if high == np.inf:
            expected = f"a finite number above {low}"
        raise ValueError(f"{name} must be {expected}; got {value!r}.")
    return float(value)


def check_choice(value: object, name: str, choices: Collection[str]) -> str:
    """Return `value`, if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}; got {value!r}.")
    return value


def check_jobs(n_jobs: object) -> None:
    """Refuse an `n_jobs` that joblib's convention gives no meaning."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or a non-zero integer; got {n_jobs!r}.")


def as_generator(seed: Seed) -> np.random.Generator:
    """Turn any kind of seed into a Generator. None takes fresh entropy."""
    if isinstance(seed, np.random.RandomState):
        return np.random.default_rng(seed.randint(2**31, size=4))
    if isinstance(seed, np.random.Generator):
        return seed
    if seed is None or (isinstance(seed, int | np.integer) and seed >= 0):
        return np.random.default_rng(seed)
    raise ValueError(
        "random_state must be None, a non-negative int, a RandomState or a "
        f"Generator; got {seed!r}."
    )


def draw_seed(rng: np.random.Generator) -> int:
    """Draw an int seed, which every library accepts and which pickles exactly."""
    return int(rng.integers(1, 2**31 - 1))


def check_limit(count: float, limit: int, what: str, cure: str) -> None:
    """Refuse at once a size that would not finish."""
    if count > limit:
        raise ValueError(f"The limit is {limit:,} {what}; got {count:,.0f}. {cure}")


def check_memory(n_floats: float, what: str, cure: str) -> None:
    """Refuse at once a request for more float64 values than the machine holds."""
    needed = 8.0 * n_floats
    if needed > 2**28 and needed > (limit := _memory_limit()):
        raise MemoryError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, and this machine "
            f"has {limit / 1e9:,.1f} GB. {cure}"
        )


def _memory_limit() -> float:
    import psutil

    limits = [psutil.virtual_memory().total]
    # psutil knows nothing of a container's limit, beyond which the process is killed.
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    if hasattr(psutil, "RLIMIT_AS"):
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)
