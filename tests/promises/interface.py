"""Describe the public interface. `python interface.py` prints it, for a snapshot."""

import importlib
import inspect
import json

import skgps

MODULES = ["", *(f".{name}" for name in skgps._HOMES)]
MODULES += [".interop.optuna", ".interop.skopt"]


def parameters(function):
    """[name, kind, has a default] for each parameter."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # A builtin's, such as an exception's constructor.
        return None
    return [[p.name, p.kind.name, p.default is not p.empty] for p in found]


def describe():
    """Each public name with its parameters, or None if it cannot be called."""
    names = {}
    for suffix in MODULES:
        module = importlib.import_module(f"skgps{suffix}")
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(thing) or inspect.isfunction(thing):
                names[path] = parameters(thing)
            if inspect.isclass(thing):
                names |= _members(thing, path)
    return names


def _members(kind, path):
    members = {}
    for owner in reversed(kind.__mro__):
        if owner.__module__.startswith("skgps"):
            for name, member in vars(owner).items():
                if not name.startswith("_") or name in _SPECIAL:
                    called = inspect.isfunction(member)
                    members[f"{path}.{name}"] = parameters(member) if called else None
    return members


_SPECIAL = {"__call__", "__len__", "__getitem__", "__iter__", "__enter__", "__exit__"}


def breaks(old, new):
    """The ways in which a program written against `old` could fail on `new`."""
    found = []
    for name, before in old.items():
        if name not in new:
            found.append(f"{name} is gone")
        elif before is not None:
            found += [f"{name}: {why}" for why in _changes(before, new[name] or [])]
    return found


def _changes(before, after):
    now = {name: (k, kind, optional) for k, (name, kind, optional) in enumerate(after)}
    for position, (name, kind, optional) in enumerate(before):
        if name not in now:
            yield f"{name} is gone"
            continue
        if kind != "KEYWORD_ONLY" and now[name][1] != kind:
            yield f"{name} is passed in another way"
        elif kind.startswith("POSITIONAL") and now[name][0] != position:
            yield f"{name} has moved"
        if optional and not now[name][2]:
            yield f"{name} is now required"
    for name in now.keys() - {name for name, _, _ in before}:
        if not now[name][2] and not now[name][1].startswith("VAR"):
            yield f"{name} is new and required"


if __name__ == "__main__":
    lines = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in describe().items())
    print("{\n" + ",\n".join(lines) + "\n}")
