"""Compiled loops on disk. Where the cache fails, a loop is compiled without it."""

import os
import pickle
import tempfile
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache, IndexDataCacheFile

# numba notices changes to a loop's own file only, but these files shape every loop.
_SHARED_SOURCE = b"".join(
    Path(__file__).with_name(name).read_bytes() for name in ("elementary.py", "jit.py")
)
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


class _Folders(CompileResultCacheImpl):
    _locator_classes = [*_LOCATORS, _TemporaryLocator]


class _CheckedFiles(IndexDataCacheFile):
    """One file for each signature, headed by a checksum of its code and its source.

    numba's own index is written before the numbered files that it names. After a full
    disk, or a race between processes, it names old code or another signature's.
    """

    def load(self, key: Any) -> Any:
        with suppress(OSError), open(self._path(key), "rb") as file:
            checksum, code = file.readline(), file.read()
            if checksum == self._checksum(code):
                return pickle.loads(code)

    def save(self, key: Any, data: Any) -> None:
        code = self._dump(data)
        with self._open_for_write(self._path(key)) as file:
            file.write(self._checksum(code) + code)

    def _path(self, key: Any) -> str:
        number = int.from_bytes(sha256(repr(key).encode()).digest()[:8])
        return self._data_path(self._data_name(number))

    def _checksum(self, code: bytes) -> bytes:
        origin = repr((numba.__version__, self._source_stamp)).encode()
        return sha256(origin + _SHARED_SOURCE + code).hexdigest().encode() + b"\n"


class CompileCache(FunctionCache):
    """The cache of one loop. It raises RuntimeError if no folder can be written."""

    _impl_class = _Folders

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(
            self.cache_path, self._impl.filename_base, stamp
        )

    def save_overload(self, *args: Any) -> None:
        with suppress(OSError):  # A full disk, or a folder that went away.
            super().save_overload(*args)
