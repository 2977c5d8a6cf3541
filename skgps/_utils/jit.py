"""The one way this package compiles a loop."""

from collections.abc import Callable
from typing import Any

import numba


def jit(*flags: str) -> Callable[[Callable[..., Any]], Any]:
    """Compile without the GIL, allowing only the given LLVM fast-math flags."""
    options: Any = {"nogil": True, "error_model": "numpy", "fastmath": set(flags)}

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # No folder for the cache can be written.
            return numba.njit(**options)(function)

    return decorate
