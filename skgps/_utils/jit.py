"""The one way this package compiles a loop."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from ._compile_cache import CompileCache


def jit(*flags: str, helper: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """Compile without the GIL, allowing only the given LLVM fast-math flags.

    A helper is compiled only into the loops that call it, with no entry from Python.
    """
    options: Any = {"error_model": "numpy", "fastmath": set(flags)}
    options |= {"nogil": True, "no_cfunc_wrapper": True, "no_rewrites": True}
    options["no_cpython_wrapper"] = helper

    def decorate(function: Callable[..., Any]) -> Any:
        compiled = numba.njit(**options)(function)
        if helper:
            return compiled
        with suppress(RuntimeError):  # No folder for the cache can be written.
            compiled._cache = CompileCache(function)
        return compiled

    return decorate
