"""Linear constraints, from text or from scipy. Text is parsed, never evaluated."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._utils import Array
from .._arrays import as_dense
from .._labels import brief

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_COMPARISONS = {"<=": "<=", "≤": "<=", ">=": ">=", "≥": ">=", "==": "=="}
_DEEPEST = 40


@dataclass(frozen=True)
class Linear:
    """low <= weights @ values <= high."""

    weights: Array
    low: float
    high: float
    text: str


class _Parser:
    """Recursive descent. A form is a weight for each dimension, then a constant."""

    def __init__(self, text: str, names: list[Any]) -> None:
        self.text, self.width, self.depth = text, len(names) + 1, 0
        self.names = {
            name: j for j, name in enumerate(names) if isinstance(name, str) and name
        }
        longest_first = sorted(self.names, key=len, reverse=True)
        spelled = "|".join(
            re.escape(n) + r"(?![\w.])" * n[-1].isalnum() for n in longest_first
        )
        name = rf"`[^`]*`|{spelled or '(?!)'}"
        pattern = (
            rf"(?P<name>{name})|(?P<number>{_NUMBER})|(?P<sign>[<>=]=|\*\*|\w+|\S)"
        )
        self.tokens = [(m.lastgroup, m.group()) for m in re.finditer(pattern, text)][
            ::-1
        ]

    def error(self, reason: str) -> ValueError:
        return ValueError(
            f"The constraint {self.text[:200]!r} {reason}. Write sums of numbers times "
            f"the dimensions {brief(list(self.names))}, compared by <=, >= or ==."
        )

    def take(self, *signs: str) -> str | None:
        found = (
            self.tokens and self.tokens[-1][0] == "sign" and self.tokens[-1][1] in signs
        )
        return self.tokens.pop()[1] if found else None

    def comparisons(self) -> Iterator[Linear]:
        left, count = self.sum(), 0
        while sign := self.take(*_COMPARISONS):
            right, sign, count = self.sum(), _COMPARISONS[sign], count + 1
            *weights, constant = form = left - right
            if not np.isfinite(form).all() or not any(weights):
                raise self.error("needs finite numbers, and a dimension that matters")
            low, high = (
                -np.inf if sign == "<=" else -constant,
                np.inf if sign == ">=" else -constant,
            )
            yield Linear(np.array(weights), low, high, self.text)
            left = right
        if self.tokens or not count:
            raise self.error(self.unexpected() if self.tokens else "compares nothing")

    def unexpected(self) -> str:
        return (
            f"cannot be read at {self.tokens[-1][1][:40]!r}"
            if self.tokens
            else "ends too soon"
        )

    def sum(self) -> Array:
        form = self.product()
        while sign := self.take("+", "-"):
            form = form + self.product() * (1 if sign == "+" else -1)
        return form

    def product(self) -> Array:
        form = self.factor()
        while sign := self.take("*", "/"):
            other = self.factor()
            if other[:-1].any() and (sign == "/" or form[:-1].any()):
                raise self.error("is not linear; pass a function for that")
            if sign == "/" and not other[-1]:
                raise self.error("divides by zero")
            if other[:-1].any():
                form, other = other, form
            form = form * other[-1] if sign == "*" else form / other[-1]
        return form

    def factor(self) -> Array:
        self.depth += 1
        if self.depth > _DEEPEST:
            raise self.error("is nested too deeply")
        form = np.zeros(self.width)
        kind, token = self.tokens[-1] if self.tokens else (None, "")
        name = token if token in self.names else token[1:-1]
        if sign := self.take("+", "-"):
            form = self.factor() * (1 if sign == "+" else -1)
        elif self.take("("):
            form = self.sum()
            if not self.take(")"):
                raise self.error(self.unexpected())
        elif kind == "number":
            form[-1] = float(self.tokens.pop()[1])
        elif kind == "name" and name in self.names:
            form[self.names[name]] = bool(self.tokens.pop())
        else:
            raise self.error(self.unexpected())
        self.depth -= 1
        return form


def parse_linear(text: str, names: list[Any]) -> list[Linear]:
    with np.errstate(all="ignore"):
        return list(_Parser(text, names).comparisons())


def _from_scipy(given: Any, count: int) -> list[Linear]:
    A = np.atleast_2d(np.asarray(as_dense(given.A), dtype=float))
    low, high = (np.broadcast_to(end, len(A)).tolist() for end in (given.lb, given.ub))
    if A.shape[1] != count or not np.isfinite(A).all() or np.isnan([low, high]).any():
        raise ValueError(
            f"A LinearConstraint needs a finite column for each of the {count} "
            f"dimensions, and limits that are not NaN; got the shape {A.shape}."
        )
    return [
        Linear(row, a, b, f"{a} <= {row.tolist()} @ x <= {b}")
        for row, a, b in zip(A, low, high)
    ]


def read_constraints(
    given: Any, names: list[Any]
) -> tuple[list[Callable], list[Linear]]:
    """The predicates and the linear constraints in what a user gave."""
    from scipy.optimize import LinearConstraint

    predicates, linear = [], []
    for one in given if isinstance(given, list | tuple) else [given]:
        if isinstance(one, str):
            linear += parse_linear(one, names)
        elif isinstance(one, LinearConstraint):
            linear += _from_scipy(one, len(names))
        elif callable(one):
            predicates.append(one)
        elif one is not None:
            raise TypeError(
                "constraint must be a function that says whether a point is allowed, "
                "text such as 'a + b <= 1', a scipy LinearConstraint, or a list of "
                f"these; got {one!r}."
            )
    return predicates, linear
