"""The base classes of what users store."""

import sys
from pickle import UnpicklingError
from typing import Any, Self

from ._kinds import FORMAT, KINDS, PUBLIC, kind_of
from ._tree import Flattener, Rebuilder

_STAMP = "_skgps"


class Named:
    """Gives a class a public module and name, which are all that files say of it."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if kind := kind_of(cls):
            # doctest skips a class that names another module, unless it is listed.
            vars(sys.modules[cls.__module__]).setdefault("__test__", {})[kind] = cls
            cls.__module__ = PUBLIC.get(kind, "skgps.store")
            cls.__name__ = cls.__qualname__ = kind
            KINDS[cls.__module__, kind] = kind


class Stored(Named):
    """Pickles as plain data. It must precede scikit-learn's classes among the bases."""

    def _kept_fields(self) -> dict[str, Any]:
        """What a copy or a file gets. A file gets no cached properties either."""
        return vars(self)

    def _restore(self, fields: dict[str, Any]) -> None:
        vars(self).update(fields)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin._restore(self._kept_fields())
        return twin

    def __getstate__(self) -> dict[str, Any]:
        flatten = Flattener(self)
        state = flatten.fields(self, self._kept_fields())
        release = sys.modules["skgps"].__version__
        stamp = {"format": FORMAT, "release": release, "checksum": flatten.checksum}
        return state | {_STAMP: stamp}

    def __setstate__(self, state: dict[str, Any]) -> None:
        try:
            state = dict(state)
            if (stamp := state.pop(_STAMP, None)) is None:  # Up to release 0.3.0.
                flatten = Flattener(self, released=True)
                state = flatten.fields(self, state)
                stamp = {"format": 0, "checksum": flatten.checksum}
            if stamp["format"] <= FORMAT:
                rebuild = Rebuilder(self, stamp["format"])
                return self._restore(rebuild.root(state, stamp["checksum"]))
            cause = f"skgps {stamp['release']}, a later release. Upgrade skgps."
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise UnpicklingError(
                f"This stored {type(self).__name__} is damaged: {error!r}."
            ) from error
        raise UnpicklingError(f"This {type(self).__name__} was stored by {cause}")
