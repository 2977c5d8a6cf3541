"""Constraints from text or from scipy. Text is parsed, never evaluated."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._utils import Array, warn
from .._arrays import as_dense
from .._labels import brief

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_DATE = r"[12][0-9]{3}(?:-[01][0-9]-|/[01][0-9]/)[0-3][0-9]\b"
_COMPARISONS = {"<=": "<=", "≤": "<=", ">=": ">=", "≥": ">=", "==": "=="}
_DEEPEST = 40


@dataclass(frozen=True)
class Linear:
    """low <= weights @ values <= high."""

    weights: Array
    low: float
    high: float
    text: str

    def moved(self, sources: Sequence[int | None]) -> Self:
        """For columns that had these positions; None is a new column."""
        weights = [0.0 if j is None else self.weights[j] for j in sources]
        return replace(self, weights=np.array(weights))

    def describe(self) -> dict[str, Any]:
        """As JSON, for a journal."""
        ends = {"low": self.low, "high": self.high}
        return {
            "type": type(self).__name__.lower(),
            "text": self.text,
            "weights": self.weights.tolist(),
        } | {key: float(end) for key, end in ends.items() if np.isfinite(end)}

    @staticmethod
    def described(description: dict[str, Any]) -> "Linear":
        return {"linear": Linear, "nonzero": NonZero}[description["type"]](
            np.array(description["weights"], dtype=float),
            description.get("low", -np.inf),
            description.get("high", np.inf),
            description["text"],
        )


class NonZero(Linear):
    """weights @ (values != 0) <= high, where the weights are 0 or 1."""


class _Parser:
    """Recursive descent. A form is a weight for each dimension, then a constant."""

    def __init__(self, text: str, names: list[Any]) -> None:
        self.text, self.width, self.depth = text, len(names) + 1, 0
        self.names = {
            name: j for j, name in enumerate(names) if isinstance(name, str) and name
        }
        # Who writes backticks at all can be trusted to write `1` for a name.
        bare = [n for n in self.names if not ("`" in text and re.fullmatch(_NUMBER, n))]
        longest_first = sorted(bare, key=len, reverse=True)
        spelled = "|".join(
            re.escape(n) + r"(?![\w.])" * n[-1].isalnum() for n in longest_first
        )
        call = r"(?!nonzero\s*\()" * ("nonzero" in self.names)
        name = rf"`[^`]*`|{call}(?:{spelled or '(?!)'})"
        pattern = (
            rf"(?P<name>{name})|(?P<count>nonzero\s*\()|"
            rf"(?P<date>{_DATE})|(?P<number>{_NUMBER})|(?P<sign>[<>=]=|\*\*|\w+|\S)"
        )
        self.tokens = [(m.lastgroup, m.group()) for m in re.finditer(pattern, text)][
            ::-1
        ]
        self._check_numbers_as_names()
        if dates := [token for kind, token in self.tokens if kind == "date"]:
            raise self.error(
                f"has the date {dates[-1]}, which would be taken for arithmetic. "
                "Narrow the dimension, pass a function, or give seconds since 1970"
            )

    def _check_numbers_as_names(self) -> None:
        named = [t for kind, t in self.tokens if kind == "name"]
        if doubtful := [t for t in named if re.fullmatch(_NUMBER, t)][::-1]:
            cure = "put every name in backticks, as in `1` + `2` <= 1"
            if all(kind != "number" for kind, _ in self.tokens):
                raise self.error(f"may mean numbers or names by {doubtful}: {cure}")
            warn(
                f"In the constraint {self.text[:200]!r}, {doubtful} are read as "
                f"dimensions. To be sure, {cure}."
            )

    def error(self, reason: str) -> ValueError:
        return ValueError(
            f"The constraint {self.text[:200]!r} {reason}. Write sums of numbers times "
            f"the names {brief(list(self.names))}, compared by <=, >= or ==; or "
            "nonzero(a, b, ...) <= k."
        )

    def take(self, *signs: str) -> str | None:
        found = (
            self.tokens and self.tokens[-1][0] == "sign" and self.tokens[-1][1] in signs
        )
        return self.tokens.pop()[1] if found else None

    def name(self) -> int | None:
        """Take a dimension's name, if one is next, and give its position."""
        kind, token = self.tokens[-1] if self.tokens else (None, "")
        name = token if token in self.names else token[1:-1]
        if kind != "name" or name not in self.names:
            return None
        self.tokens.pop()
        return self.names[name]

    def count(self) -> NonZero:
        """nonzero(...) <= k, or k >= nonzero(...)."""
        misuse = self.error(
            "must stand alone, and limit its count from above by a whole number"
        )
        most = None if self.tokens[-1][0] == "count" else self.sum()
        if most is not None and not self.take(">=", "≥"):
            raise misuse
        if not self.tokens or self.tokens.pop()[0] != "count":
            raise misuse
        listed = [self.name()]
        while listed[-1] is not None and self.take(","):
            listed.append(self.name())
        if listed[-1] is None or not self.take(")"):
            raise self.error(self.unexpected())
        if len(set(listed)) < len(listed):
            raise self.error("counts a dimension twice")
        if most is None and self.take("<=", "≤"):
            most = self.sum()
        if most is None or self.tokens or most[:-1].any():
            raise misuse
        if not (most[-1] >= 0 and most[-1] % 1 == 0):
            raise misuse
        weights = np.isin(np.arange(self.width - 1), np.array(listed)).astype(float)
        return NonZero(weights, -np.inf, float(most[-1]), self.text)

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
        if sign := self.take("+", "-"):
            form = self.factor() * (1 if sign == "+" else -1)
        elif self.take("("):
            form = self.sum()
            if not self.take(")"):
                raise self.error(self.unexpected())
        elif self.tokens and self.tokens[-1][0] == "number":
            form[-1] = float(self.tokens.pop()[1])
        elif (j := self.name()) is not None:
            form[j] = 1.0
        else:
            raise self.error(self.unexpected())
        self.depth -= 1
        return form


def parse_linear(text: str, names: list[Any]) -> list[Linear]:
    parser = _Parser(text, names)
    with np.errstate(all="ignore"):
        if any(kind == "count" for kind, _ in parser.tokens):
            return [parser.count()]
        return list(parser.comparisons())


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
    given: Any, names: list[Any], outputs: Sequence[str] = ()
) -> tuple[list[Callable], list[Linear]]:
    """The predicates and the linear constraints in what a user gave.

    Text may name `outputs` too, and then has their weights after the dimensions'.
    """
    from scipy.optimize import LinearConstraint

    predicates, linear = [], []
    for one in given if isinstance(given, list | tuple) else [given]:
        if isinstance(one, str):
            linear += parse_linear(one, [*names, *outputs])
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
