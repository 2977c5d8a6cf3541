"""Comparing, listing and spelling the values that categories can take."""

import json
import math
import operator
import re
from collections.abc import Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, TypeGuard
from unicodedata import normalize

import numpy as np
import pandas as pd

from ..._utils import Array

_PLAIN = (str, int, float, bool)


def brief(values: Sequence[object] | Array, most: int = 12) -> str:
    """A list for a message, cut short if it is long."""
    more = f", ... ({len(values):,} in all)" * (len(values) > most)
    return f"[{', '.join(map(repr, map(plain, values[:most])))}{more}]"


def first_cell(column: pd.Series, chosen: Sequence[bool] | Array) -> str:
    """For a message, the first of these cells of a Series, and its row."""
    row, more = int(np.argmax(chosen)), int(np.sum(chosen)) - 1
    others = f"; and {more:,} more" * bool(more)
    return f"{plain(column.iloc[row])!r} (row {row}, counting from 0{others})"


def plain(value: object) -> Any:
    """A NumPy scalar as Python's own, but for times, which might become integers."""
    if isinstance(value, np.generic) and value.dtype.kind not in "mM":
        return value.item()
    return value


def is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)


def is_float(value: Any) -> bool:
    """Whether it is a number, or text that spells one plainly."""
    with suppress(TypeError, ValueError):
        return float(value) is not None and "_" not in str(value)
    return False


class Finder:
    """Finds a value among choices: strictly first, so True and 1 can both be there."""

    def __init__(self, choices: Sequence[object]) -> None:
        self._choices, numbered = choices, reversed(list(enumerate(choices)))
        self._plain = {(type(c), c): k for k, c in numbered if type(c) in _PLAIN}

    def __call__(self, value: object) -> int | None:
        if type(value) in _PLAIN and (type(value), value) in self._plain:
            return self._plain[type(value), value]
        for matches in (operator.is_, _equal_in_type_too, _equal):
            for position, choice in enumerate(self._choices):
                if matches(choice, value):
                    return position
        return None


def _equal_in_type_too(choice: object, value: object) -> bool:
    return type(choice) is type(plain(value)) and _equal(choice, value)


def _equal(choice: object, value: object) -> bool:
    if choice is None:  # A DataFrame turns None into NaN.
        return isinstance(value, float) and math.isnan(value)
    if isinstance(choice, str) and isinstance(value, str):
        return one_form(choice) == one_form(value)
    if isinstance(choice, tuple) and isinstance(value, list | np.ndarray):
        value = tuple(value)
    if type(choice) is type(value) and type(choice).__eq__ is object.__eq__:
        return repr(choice) == repr(value)  # A copy of an estimator, say.
    same = choice == value
    return isinstance(same, bool | np.bool_) and bool(same)


def spell(choice: object) -> Any:
    """A JSON value that names a category, and is the same in the next process."""
    if isinstance(choice, Spelled):
        return choice.json
    choice = choice.item() if isinstance(choice, np.generic) else choice
    finite = isinstance(choice, float) and math.isfinite(choice)
    if choice is None or finite or isinstance(choice, str | int):
        return choice
    if isinstance(choice, tuple | list):
        return list(map(spell, choice))
    if isinstance(choice, set | frozenset):  # Its order changes with the hash seed.
        return {"set": sorted(map(repr, choice))}
    return {"repr": " ".join(re.sub(r" at 0x[0-9a-fA-F]+", "", repr(choice)).split())}


class Spelled(str):
    """Stands in for an object that only a journal remembers."""

    json: dict[str, object]

    def __new__(cls, spelled: dict[str, object]) -> "Spelled":
        text = super().__new__(cls, next(iter(spelled.values())))
        text.json = spelled
        return text

    def __reduce__(self) -> tuple[type, tuple[object]]:
        return Spelled, (self.json,)


def one_form(label: object) -> object:
    """A label with its accents in the first of their two encodings."""
    return normalize("NFC", label) if isinstance(label, str) else label


def canonical(spelled: object) -> str:
    """JSON text with its accents in one form, as some editors change them."""
    return normalize("NFC", json.dumps(spelled, ensure_ascii=False))


def composed(spelled: object) -> Any:
    return json.loads(canonical(spelled))


def is_row(value: object) -> TypeGuard[Sequence[Any]]:
    """Whether `value` is a sequence of values, as opposed to one value."""
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def one_or_many(given: Any) -> list[Any]:
    """The items of a sequence, a set or a pandas column; or else the one that it is."""
    several = is_row(given) or hasattr(given, "to_list") or isinstance(given, set)
    return list(given) if several else [given]
