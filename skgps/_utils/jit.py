"""The one way this package compiles a loop."""

import os
import zlib
from collections.abc import Callable
from pkgutil import get_data
from tempfile import TemporaryFile
from typing import Any

import numba

# They shape every loop, but numba notices changes to a loop's own file only.
_SHARED = ("elementary.py", "jit.py")


def jit(*flags: str, helper: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """Compile without the GIL, allowing only the given LLVM fast-math flags.

    A helper is compiled only into the loops that call it, with no entry from Python.
    """
    options: Any = {"error_model": "numpy", "fastmath": set(flags)}
    options |= {"nogil": True, "no_cfunc_wrapper": True, "no_rewrites": True}
    options["no_cpython_wrapper"] = helper

    def decorate(function: Callable[..., Any]) -> Any:
        if helper:
            return numba.njit(**options)(function)
        try:
            # numba names a loop's files after the loop, so a new name renews them.
            source = b"".join(get_data(__package__, name) or b"" for name in _SHARED)
            function.__qualname__ += f"_{zlib.crc32(source):x}"
            cached = numba.njit(cache=True, **options)(function)
            # For a loop in a zip, numba would first try its folder in mid-job.
            os.makedirs(cached.stats.cache_path, exist_ok=True)
            TemporaryFile(dir=cached.stats.cache_path).close()
            return cached
        except (OSError, RuntimeError):  # No folder can be written.
            return numba.njit(**options)(function)

    return decorate
