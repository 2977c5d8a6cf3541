"""Releases up to 0.3.0 pickled private names. Those that are gone resolve here."""

import sys
from copy import copy
from functools import cache, partial
from importlib.machinery import ModuleSpec
from importlib.resources import files
from types import ModuleType
from typing import Any

from ._kinds import PLACES, entries, find


class Record:
    """The fields of an object whose class is gone. `args` are its constructor's."""

    def __new__(cls, *args: Any) -> "Record":
        record = super().__new__(cls)
        vars(record).update({"args": args} if args else {})
        return record


@cache
def released() -> dict[tuple[str, str], str]:
    """The kind of each module and name."""
    lines = files(__package__).joinpath("released.txt").read_text().splitlines()
    homes = dict(line.split(" ", 1) for line in lines if not line.startswith("#"))
    return {place: kind for kind, place in entries(homes)}


def released_kind(definition: Any) -> str | None:
    """A public class has none: its object was brought up to date as it was loaded."""
    return released().get((definition.__module__, definition.__qualname__))


@cache
def _resolve(module: str, name: str) -> Any:
    if name.startswith("__") or not (kind := released().get((module, name))):
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    today = find(kind) if kind in PLACES else None
    # A class with a public name reads old state itself, and a function has none.
    if today and ("._" not in today.__module__ or not isinstance(today, type)):
        return today
    return type(name, (Record,), {"__module__": module})


class _Finder:
    """Gives skgps's private modules their old names, and stands in for lost ones."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if not name.startswith("skgps."):
            return None
        others = (f for f in sys.meta_path if not isinstance(f, _Finder))
        spec = next(filter(None, (f.find_spec(name, path) for f in others)), None)
        if spec and spec.loader:
            if "._" in name and spec.submodule_search_locations is None:
                spec.loader = copy(spec.loader)
                spec.loader.create_module = self.create_module  # type: ignore[method-assign]
        elif any(f"{module}.".startswith(f"{name}.") for module, _ in released()):
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return spec

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        module = ModuleType(spec.name)
        vars(module)["__getattr__"] = partial(_resolve, spec.name)
        return module

    def exec_module(self, module: ModuleType) -> None:
        pass


def resolve_old_names() -> None:
    sys.meta_path.insert(0, _Finder())
