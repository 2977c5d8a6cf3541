"""Constraints from text or from scipy. Text is parsed, never evaluated."""

import ast
import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.optimize import LinearConstraint

from ..._utils import Array, warn
from ...inputs import Description, as_dense, brief

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_DATE = r"[12][0-9]{3}(?:-[01][0-9]-|/[01][0-9]/)[0-3][0-9]\b"
_SIGNS = {s: s for s in (*"+-*/(),", "<=", ">=", "==")} | {"≤": "<=", "≥": ">="}
_SUMS = {ast.Add: 1, ast.UAdd: 1, ast.Sub: -1, ast.USub: -1}
_CELL = 3  # columns for each word, so that a node's column says which word it is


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

    def describe(self) -> Description:
        """As JSON, for a journal."""
        ends = {"low": self.low, "high": self.high}
        return {
            "type": type(self).__name__.lower(),
            "text": self.text,
            "weights": self.weights.tolist(),
        } | {key: float(end) for key, end in ends.items() if np.isfinite(end)}

    @staticmethod
    def described(description: Description) -> "Linear":
        return {"linear": Linear, "nonzero": NonZero}[description["type"]](
            np.array(description["weights"], dtype=float),
            description.get("low", -np.inf),
            description.get("high", np.inf),
            description["text"],
        )


class NonZero(Linear):
    """weights @ (values != 0) <= high, where the weights are 0 or 1."""


class _Rule:
    """A constraint's text. A *form* is a weight for each dimension, then a constant.

    A dimension's name may be any text, so Python sees "x" for each name or number. It
    gets nothing else but "f(" for a count, and `_SIGNS`.
    """

    def __init__(self, text: str, names: Sequence[Hashable]) -> None:
        self.text, self.width = text, len(names) + 1
        self.names = {
            name: j for j, name in enumerate(names) if isinstance(name, str) and name
        }
        # Who writes backticks at all can be trusted to write `1` for a name.
        bare = [n for n in self.names if not ("`" in text and re.fullmatch(_NUMBER, n))]
        longest_first = sorted(bare, key=len, reverse=True)
        spelled = "|".join(
            [f"`{re.escape(n)}`" for n in self.names]
            + [re.escape(n) + r"(?![\w.])" * n[-1].isalnum() for n in longest_first]
        )
        call = r"(?!nonzero\s*\()" * ("nonzero" in self.names)
        pattern = (
            rf"(?P<name>{call}(?:{spelled or '(?!)'}))|(?P<count>nonzero\s*\()|"
            rf"(?P<date>{_DATE})|(?P<number>{_NUMBER})|`[^`]*`|[<>=]=|\*\*|\w+|\S"
        )
        self.words = list(re.finditer(pattern, text))
        self.kinds = {word.lastgroup for word in self.words}
        self._check_numbers()

    def _check_numbers(self) -> None:
        """A name may look like a number, and a date like a difference of numbers."""
        named = [word[0] for word in self.words if word["name"]]
        if doubtful := [name for name in named if re.fullmatch(_NUMBER, name)]:
            cure = "put every name in backticks, as in `1` + `2` <= 1"
            if "number" not in self.kinds:
                raise self.error(f"may mean numbers or names by {doubtful}: {cure}")
            warn(
                f"In the constraint {self.text[:200]!r}, {doubtful} are read as "
                f"dimensions. To be sure, {cure}."
            )
        if dates := [word[0] for word in self.words if word["date"]]:
            raise self.error(
                f"has the date {dates[0]}, which would be taken for arithmetic. "
                "Narrow the dimension, pass a function, or give seconds since 1970"
            )

    def error(self, reason: str) -> ValueError:
        return ValueError(
            f"The constraint {self.text[:200]!r} {reason}. Write sums of numbers times "
            f"the names {brief(list(self.names))}, compared by <=, >= or ==; or "
            "nonzero(a, b, ...) <= k."
        )

    def unexpected(self, column: int) -> ValueError:
        if not 0 <= (k := column // _CELL) < len(self.words):
            return self.error("ends too soon")
        return self.error(f"cannot be read at {self.words[k][0][:40]!r}")

    def tree(self) -> ast.expr:
        source = ""
        for word in self.words:
            if not (word.lastgroup or word[0] in _SIGNS):
                raise self.unexpected(len(source))
            stand_in = "f(" if word["count"] else "x" if word.lastgroup else ""
            source += (stand_in or _SIGNS[word[0]]).ljust(_CELL)
        try:
            return ast.parse(source, mode="eval").body
        except (SyntaxError, RecursionError, MemoryError) as error:
            if isinstance(error, SyntaxError) and "nested" not in error.msg:
                raise self.unexpected((error.offset or 0) - 1) from None
            raise self.error(
                "is nested too deeply, or has a sum so long that it needs parentheses "
                "around every thousand terms"
            ) from None

    def column(self, node: ast.expr) -> int:
        """The position of the dimension that a node must name."""
        word = self.words[node.col_offset // _CELL]["name"]
        if not (isinstance(node, ast.Name) and word):
            raise self.unexpected(node.col_offset)
        return self.names[word if word in self.names else word[1:-1]]

    def form(self, root: ast.expr) -> Array:
        """From the leaves up, as a long sum is too deep a tree for recursion."""
        forms: dict[ast.AST, Array] = {}
        for node in reversed(list(ast.walk(root))):
            match node:
                case ast.Name():
                    number = self.words[node.col_offset // _CELL]["number"]
                    forms[node] = np.zeros(self.width)
                    forms[node][-1 if number else self.column(node)] = number or 1.0
                case ast.UnaryOp(op, operand):
                    forms[node] = _SUMS[type(op)] * forms.pop(operand)
                case ast.BinOp(left, op, right):
                    forms[node] = self._combined(forms.pop(left), op, forms.pop(right))
                case ast.Call():  # A product without its sign, as in 2(a + b).
                    raise self.unexpected(node.col_offset + _CELL)
                case ast.expr():
                    raise self.unexpected(node.col_offset)
        return forms[root]

    def _combined(self, left: Array, op: ast.operator, right: Array) -> Array:
        if type(op) in _SUMS:
            return left + _SUMS[type(op)] * right
        divides = isinstance(op, ast.Div)
        if right[:-1].any():
            if divides or left[:-1].any():
                raise self.error("is not linear; pass a function for that")
            left, right = right, left
        if divides and not right[-1]:
            raise self.error("divides by zero")
        return left / right[-1] if divides else left * right[-1]

    def count(self) -> NonZero:
        """nonzero(...) <= k, or k >= nonzero(...)."""
        misuse = self.error(
            "must stand alone, and limit its count from above by a whole number"
        )
        match self.tree():
            case ast.Compare(ast.Call(ast.Name() as call, names), [ast.LtE()], [limit]):
                pass
            case ast.Compare(limit, [ast.GtE()], [ast.Call(ast.Name() as call, names)]):
                pass
            case _:
                raise misuse
        if not (names and self.words[call.col_offset // _CELL]["count"]):
            raise self.unexpected(call.col_offset + _CELL)
        listed, most = list(map(self.column, names)), self.form(limit)
        if len(set(listed)) < len(listed):
            raise self.error("counts a dimension twice")
        if most[:-1].any() or not (most[-1] >= 0 and most[-1] % 1 == 0):
            raise misuse
        weights = np.isin(np.arange(self.width - 1), listed).astype(float)
        return NonZero(weights, -np.inf, float(most[-1]), self.text)

    def comparisons(self) -> Iterator[Linear]:
        if not isinstance(tree := self.tree(), ast.Compare):
            self.form(tree)
            raise self.error("compares nothing")
        sides = map(self.form, [tree.left, *tree.comparators])
        for sign, (left, right) in zip(tree.ops, pairwise(sides)):
            *weights, constant = form = left - right
            if not np.isfinite(form).all() or not any(weights):
                raise self.error("needs finite numbers, and a dimension that matters")
            low = -np.inf if isinstance(sign, ast.LtE) else -constant
            high = np.inf if isinstance(sign, ast.GtE) else -constant
            yield Linear(np.array(weights), low, high, self.text)


def parse_linear(text: str, names: Sequence[Hashable]) -> list[Linear]:
    rule = _Rule(text, names)
    with np.errstate(all="ignore"):
        return [rule.count()] if "count" in rule.kinds else list(rule.comparisons())


def _from_scipy(given: LinearConstraint, count: int) -> list[Linear]:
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
    given: object, names: Sequence[Hashable], outputs: Sequence[str] = ()
) -> tuple[list[Callable], list[Linear]]:
    """The predicates and the linear constraints in what a user gave.

    Text may name `outputs` too, and then has their weights after the dimensions'.
    """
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
