"""A program written against a release keeps working."""

import json
from pathlib import Path

import pytest
from promises.interface import breaks, describe, parameters

SNAPSHOTS = sorted(Path(__file__).parent.glob("stored/*/interface.json"))


@pytest.mark.parametrize("snapshot", SNAPSHOTS, ids=lambda path: path.parent.name)
def test_released_names_and_arguments_remain(snapshot):
    released = json.loads(snapshot.read_text())
    inner = "skgps.gp.", "skgps.sampling."  # No manual showed these.
    released = {k: v for k, v in released.items() if not k.startswith(inner)}
    assert "skgps.TSOptimizer.tell" in released
    assert breaks(released, describe()) == []


@pytest.mark.parametrize(
    "new, why",
    [
        (lambda a, b=0, *, c=0, d=0: 0, None),
        (lambda a, b=0, c=0: 0, None),
        (lambda a, b=0: 0, "c is gone"),
        (lambda a, x=0, *, c=0: 0, "b is gone"),
        (lambda a, d=0, b=0, *, c=0: 0, "b has moved"),
        (lambda a, *, b=0, c=0: 0, "b is passed in another way"),
        (lambda a, b, *, c=0: 0, "b is now required"),
        (lambda a, b=0, *, c=0, d: 0, "d is new and required"),
    ],
)
def test_each_kind_of_break_is_noticed(new, why):
    old = {"f": parameters(lambda a, b=0, *, c=0: 0)}
    assert breaks(old, {"f": parameters(new)}) == ([f"f: {why}"] if why else [])
    assert breaks(old, {}) == ["f is gone"]
