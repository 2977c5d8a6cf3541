"""From objects to tagged dicts, and back. What is shared stays shared."""

from collections.abc import Callable
from functools import cache, cached_property, partial
from importlib import import_module
from inspect import signature
from operator import is_
from pathlib import Path
from types import FunctionType, NoneType, SimpleNamespace
from typing import Any
from zlib import crc32

from ._distributions import distribution_from, distribution_parts
from ._kinds import FORMAT, PLACES, find, kind_of
from ._old_names import Record, released_kind
from ._tables import table_from, table_parts

KIND = "skgps.kind"
Fields = dict[str, Any]
_ATOMS = {bool, bytes, float, int, str, NoneType}
# The kinds of Python's own types. skops distrusts these, or garbles keys but strings.
_BUILT_IN: dict[str, Callable[..., Any]] = {
    "dict": lambda keys, values: dict(zip(keys, values, strict=True)),
    "distribution": distribution_from,
    "frozenset": lambda items: frozenset(items),
    "namespace": SimpleNamespace,
    "partial": lambda function, args, keywords: partial(function, *args, **keywords),
    "path": lambda text: Path(text),
    "range": lambda ends: range(*ends),
    "reference": lambda to: find(to) if to in PLACES else Record,
    "table": table_from,
}


@cache
def _arguments(cls: type) -> tuple[str, ...]:
    """The fields of a class that is rebuilt by a call, as its `__reduce__` says."""
    called = issubclass(cls, tuple) or cls.__reduce__ is not object.__reduce__
    return tuple(signature(cls).parameters) if called else ()


@cache
def _cached(cls: type) -> set[str]:
    return {k for k in dir(cls) if isinstance(getattr(cls, k, 0), cached_property)}


class _Walk:
    """Maps a graph, and leaves as they are the containers in which nothing changes."""

    def __init__(self) -> None:
        # Each value is kept beside its image, so that its id is not used again.
        self._seen: dict[int, tuple[Any, Any]] = {}
        self.checksum = 0  # of the kinds and their fields' names, in any order

    def __call__(self, value: Any) -> Any:
        if (cls := type(value)) in _ATOMS:
            return value
        if seen := self._seen.get(id(value)):
            return seen[1]
        self._note(value, value)
        if cls is list or cls is tuple:
            items = list(map(self, value))
            image = value if all(map(is_, items, value)) else cls(items)
        elif cls is dict and KIND not in value and not self._is_odd(value):
            items = list(map(self, value.values()))
            same = all(map(is_, items, value.values()))
            image = value if same else dict(zip(value, items))
        else:
            image = self._convert(value)
        return self._note(value, image)

    def _note(self, value: Any, image: Any) -> Any:
        self._seen[id(value)] = value, image
        return image

    def _count(self, kind: str, fields: Fields) -> None:
        self.checksum += crc32(" ".join([kind, *fields]).encode())

    def _is_odd(self, mapping: dict[Any, Any]) -> bool:
        return False

    def _convert(self, value: Any) -> Any:
        raise NotImplementedError


class Flattener(_Walk):
    """With `released`, of what an unpickler has made of a release without formats."""

    def __init__(self, root: Any, released: bool = False) -> None:
        super().__init__()
        self._note(root, {KIND: "root"})
        self._kind_of = released_kind if released else kind_of
        self._root, self._released = root, released

    def fields(self, owner: Any, fields: Fields) -> Fields:
        cls: type = type(owner)
        cached = () if self._released else _cached(cls)
        kept = {name: self(v) for name, v in list(fields.items()) if name not in cached}
        if owner is self._root and kind_of(cls):  # Subclasses may edit theirs.
            self._count("root", kept)
        return kept

    def _is_odd(self, mapping: dict[Any, Any]) -> bool:
        return any(type(key) is not str for key in mapping)

    def _convert(self, value: Any) -> Any:
        if self._released and type(value) is dict and KIND in value:
            raise ValueError("its format is missing")
        if not (parts := self._parts(value)):
            return value
        node = self._note(value, {KIND: parts[0]})
        fields = self.fields(value, parts[1])
        self._count(parts[0], fields)
        node.update(fields)
        return node

    def _parts(self, value: Any) -> tuple[str, Fields] | None:
        """A kind and fields; or None for an array, or another library's object."""
        cls: type = type(value)
        if kind := self._kind_of(cls):
            if hasattr(cls, "_kept_fields"):
                return kind, value._kept_fields()
            if cls.__module__ == "skgps.store":  # It needs only its public name.
                return None
            if names := _arguments(cls):
                args = value if isinstance(value, tuple) else value.__reduce__()[1]
                return kind, dict(zip(names, args))
            return kind, value.__getstate__() or {}
        if cls is dict:
            return "dict", {"keys": list(value), "values": list(value.values())}
        if isinstance(value, type | FunctionType) and (kind := self._kind_of(value)):
            return "reference", {"to": kind}
        if cls is partial and not vars(value):
            fields = {"function": value.func, "args": value.args}
            return "partial", fields | {"keywords": value.keywords}
        if cls is frozenset:
            return "frozenset", {"items": list(value)}
        if cls is range:
            return "range", {"ends": [value.start, value.stop, value.step]}
        if table := table_parts(value):
            return "table", table
        if distribution := distribution_parts(value):
            return "distribution", distribution
        if cls is SimpleNamespace:
            return "namespace", vars(value)
        return ("path", {"text": str(value)}) if isinstance(value, Path) else None


class Rebuilder(_Walk):
    """It looks up kinds, and never a name from the file."""

    def __init__(self, root: Any, version: int) -> None:
        super().__init__()
        self._root, self._version = root, version

    def root(self, state: Fields, checksum: int) -> Fields:
        cls = type(self._root)
        fields = {name: self(value) for name, value in state.items()}
        if kind_of(cls):
            self._count("root", fields)
        if self.checksum != checksum:
            raise ValueError("its fields are not those that were written")
        kind = next(filter(None, map(kind_of, cls.__mro__)), "")
        new = self._migrated(kind, fields, cls)
        return fields if new is None else vars(new)

    def _migrated(self, kind: str, fields: Fields, cls: type) -> Any:
        """Changes the fields in place, or gives the object that replaces them."""
        if self._version == FORMAT:
            return None
        migrations = import_module("._migrations", __package__)
        new = migrations.migrate(kind, fields, cls, self._version)
        for name in _cached(cls):
            fields.pop(name, None)
        return new

    def _convert(self, node: Any) -> Any:
        if type(node) is not dict:
            return node
        if (kind := node[KIND]) == "root":
            return self._root
        retired = self._version < FORMAT and kind not in PLACES
        cls = Record if retired or kind in _BUILT_IN else find(kind)
        # It exists before its fields do, as they may lead back to it.
        empty = None if _arguments(cls) else self._note(node, object.__new__(cls))
        fields = {name: self(value) for name, value in node.items() if name != KIND}
        self._count(kind, fields)
        if kind in _BUILT_IN:
            return _BUILT_IN[kind](**fields)
        if (new := self._migrated(kind, fields, cls)) is not None:
            return new
        if empty is None:
            return cls(**fields)
        getattr(empty, "_restore", vars(empty).update)(fields)
        return empty
