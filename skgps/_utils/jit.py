"""The one way this package compiles a loop."""

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from pickle import UnpicklingError
from typing import Any
from zlib import crc32

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache

# A full disk, a folder that went away, or a file that was cut short.
_UNUSABLE = (OSError, EOFError, UnpicklingError)
# numba notices changes to a loop's own file only, and loops call these helpers too.
_HELPERS = crc32(Path(__file__).with_name("elementary.py").read_bytes())
_LOCATORS = CompileResultCacheImpl._locator_classes


class _TemporaryLocator(_LOCATORS[0]):  # type: ignore[misc, valid-type]
    """The last resort, where neither the package nor the user's home can be written."""

    def __init__(self, function: Any, file: str) -> None:
        self._py_file, self._lineno = file, function.__code__.co_firstlineno
        folder = Path(tempfile.gettempdir(), f"skgps-{os.getuid()}")
        folder.mkdir(0o700, exist_ok=True)
        # A cache is code that will be run, so nobody else may have written it.
        status = folder.lstat()
        if status.st_uid != os.getuid() or status.st_mode & 0o077:
            raise PermissionError(folder)
        self._cache_path = str(folder / self.get_suitable_cache_subpath(file))

    @classmethod
    def from_function(cls, function: Any, file: str) -> Any:
        with suppress(OSError, AttributeError):  # Windows has no user ids.
            locator = cls(function, file)
            locator.ensure_cache_path()
            return locator


class _Files(CompileResultCacheImpl):
    _locator_classes = [*_LOCATORS, _TemporaryLocator]


class _OptionalCache(FunctionCache):
    """numba's cache on disk. Where that fails, a loop is compiled without it."""

    _impl_class = _Files

    def _index_key(self, *args: Any) -> Any:
        return super()._index_key(*args), _HELPERS

    def load_overload(self, *args: Any) -> Any:
        with suppress(*_UNUSABLE):
            return super().load_overload(*args)

    def save_overload(self, *args: Any) -> None:
        with suppress(*_UNUSABLE):
            super().save_overload(*args)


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
            compiled._cache = _OptionalCache(function)
        return compiled

    return decorate
