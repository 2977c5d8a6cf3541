"""A table of runs, read cell by cell with what the space knows."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import chain, zip_longest
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..._utils import Array
from ...inputs import (
    A_LITTLE,
    DOUBTFUL,
    FAILED,
    Categories,
    Dimension,
    Numeric,
    Spellings,
    brief,
    folded,
    heading,
    is_empty,
    is_number,
    is_rounded,
    marks_shown,
    plain,
    plausible,
    readings,
    text_of,
    year_first,
)
from ...space import Space
from .._intervals import Interval, is_interval, numerals
from .._kinds import CRASHED, is_verdict
from ._text import SEPARATORS, TextFile

if TYPE_CHECKING:
    from ._workbook import Worksheet

Grid: TypeAlias = "TextFile | Worksheet"
_ANY = (-math.inf, math.inf)


class Placement(NamedTuple):
    """Where a table stands in its file. Rows and columns count from 1."""

    grid: Grid
    header: int
    columns: list[int]
    filled: frozenset[int]  # all rows that hold anything


@dataclass(frozen=True)
class Table:
    """The cells of a DataFrame or a file, and where a person would find each."""

    frame: pd.DataFrame
    space: Space
    rows: Array  # a file's row numbers, or a DataFrame's positions
    file: str = ""
    layout: Placement | None = None
    whole: "Table | None" = None  # if this is a part; all the rows are evidence

    def __len__(self) -> int:
        return len(self.frame)

    def take(self, rows: Array | list[Any], space: Space | None = None) -> "Table":
        frame, space = self.frame.iloc[rows], space or self.space
        whole = self.whole or self
        return Table(frame, space, self.rows[rows], self.file, self.layout, whole)

    def place(self, *rows: int) -> str:
        numbers = brief(self.rows[list(rows)].tolist(), 8)[1:-1]
        where = f" of {self.file}" if self.file else " (counting from 0)"
        return f"row{'s' * (len(rows) > 1)} {numbers}{where}"

    def error(self, row: int, column: int, reason: str) -> ValueError:
        name = self.frame.columns[column]
        return ValueError(f"Column {name!r}, {self.place(row)}: {reason}")

    @cached_property
    def _headers(self) -> dict[Hashable, list[int]]:
        places: dict[Hashable, list[int]] = {}
        for j, label in enumerate(self.frame.columns):
            places.setdefault((label,), []).append(j)
            places.setdefault(heading(label), []).append(j)
        return places

    def find(self, name: Hashable) -> int | None:
        """A column's position. Case and spaces count only where they tell two apart."""
        same = self._headers.get((name,)) or [
            j
            for j in self._headers.get(heading(name), [])
            if self.frame.columns[j] not in self.space.names
        ]
        if len(same) > 1:
            raise ValueError(
                f"{self.file or 'The table'} has {len(same)} columns called {name!r}. "
                "Rename all but one."
            )
        return same[0] if same else None

    def cells(self, j: int) -> list[Any]:
        column = self.frame.iloc[:, j]
        # A single float must stay one, to be matched with its own precision.
        return list(column.to_numpy() if column.dtype == np.float32 else column)

    def texts(self, j: int | None) -> list[str]:
        """A column's cells, folded; "" for an empty one, and if there is no column."""
        cells = [None] * len(self) if j is None else self.cells(j)
        return ["" if is_empty(cell) else folded(cell) for cell in cells]

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that the settings show."""
        if self.whole is not None:
            return self.whole._marks
        shown: set[str] = set()
        for name, d in zip(self.space.names, self.space.dimensions):
            j = self.find(name)
            if j is not None and not isinstance(d, Categories) and not d.time:
                shown |= marks_shown(self.cells(j), *_bounds(d))
        return shown

    @property
    def _usual_mark(self) -> str:
        """The decimal mark if no cell shows it; "" if none is usual."""
        return SEPARATORS.get(self.layout.grid.separator, "") if self.layout else "."

    def _parsed(self, j: int, bounds: tuple[float, float], cure: str) -> list[Any]:
        """A column's cells, with numbers for text. Empty ones are NaN."""
        cells = self.cells(j)
        marks = _marks_in(cells, bounds) or self._marks or set(self._usual_mark)

        def number(k: int, text: str) -> float:
            if not (numbers := plausible(readings(text), *bounds)):
                raise self.error(k, j, f"{cells[k]!r} is not a number. {cure}")
            if len(set(numbers.values())) == 1:
                return numbers.popitem()[1]
            if len(marks) == 1 and min(marks) in text:
                return numbers[min(marks)]
            a, b = sorted(numbers.values(), key=abs)
            raise self.error(
                k,
                j,
                f"{cells[k]!r} is ambiguous: {a:g} or {b:g}. Write it without a "
                "thousands separator, or with a fourth decimal.",
            )

        for k, cell in enumerate(cells):
            word = folded(cell) if isinstance(cell, str) and bounds is _ANY else ""
            if is_empty(cell):
                cells[k] = math.nan
            elif isinstance(cell, str | bool) and folded(cell) in ("true", "false"):
                cells[k] = float(folded(cell) == "true")
            elif word in (FAILED, CRASHED):
                cells[k] = math.inf
                continue
            elif isinstance(cell, str) and readings(cell):
                cells[k] = number(k, cell)
            elif is_verdict(word) or is_interval(word):
                if is_interval(word):
                    cells[k] = Interval.read(word, partial(number, k))
                continue
            elif isinstance(cell, str | bytes) or (self.file and not is_number(cell)):
                if self.file and str(cell).startswith("="):
                    cure = "No spreadsheet has computed it. Open the file, and save it."
                raise self.error(k, j, f"{cell!r} is not a number. {cure}")
            typed = self.file or isinstance(cell, str)
            if typed and abs(cells[k]) == math.inf:
                raise self.error(k, j, f"{cell!r} is too large a number. {cure}")
        return cells

    def results(self, columns: Sequence[int]) -> pd.DataFrame:
        """Some columns with no text but verdicts. A failure is infinite."""
        part = self.frame.iloc[:, list(columns)].copy(deep=False)
        cure = (
            f"Write a number, a limit such as <0.1, pass or fail, {FAILED!r} for a "
            "crash, or nothing if the result is not known yet."
        )
        for k, j in enumerate(columns):
            if part.dtypes.iloc[k].kind in "OSU":
                part.isetitem(k, self._parsed(j, _ANY, cure))
        return part

    def decimal_mark(self, j: int | None) -> str:
        """The one to write into a column of this file, or into a new one."""
        marks = _marks_in(() if j is None else self.cells(j), _ANY) or self._marks
        return min(marks) if len(marks) == 1 else self._usual_mark or "."

    def notes(self, labels: Sequence[Hashable]) -> Array:
        """Which rows lack settings and these `labels`, and have nothing like either."""
        gaps, filled = np.zeros((2, len(self)), dtype=bool)
        names = [*self.space.names, *labels]
        for name, dimension in zip_longest(names, self.space.dimensions):
            if (j := self.find(name)) is None:
                continue
            cells = self.cells(j)
            empty = np.array(list(map(is_empty, cells)), dtype=bool)
            gaps |= empty & (dimension is not None)
            spellings = isinstance(dimension, Categories) and Spellings(dimension)
            for k in np.flatnonzero(~empty & ~filled):
                if spellings:
                    filled[k] = bool(spellings.meanings(cells[k], True))
                else:
                    filled[k] = dimension is None or _is_a_value(cells[k])
        return gaps & ~filled

    def typed(self, names: Sequence[Hashable]) -> Array:
        """Which rows have a result in one of these columns, and no formula."""
        formulas = [row for row, _ in self.layout.grid.formulas] if self.layout else []
        numbers = [
            list(map(_is_a_result, self.texts(self.find(name)))) for name in names
        ]
        return np.array(numbers, dtype=bool).any(axis=0) & ~np.isin(self.rows, formulas)

    def flags(self, j: int) -> Array:
        """A column of truth values. An empty cell is False."""
        texts = self.texts(j)
        for k, text in enumerate(texts):
            if text not in ("true", "false", ""):
                raise self.error(k, j, f"{text!r} is neither True nor False.")
        return np.array(texts) == "true"

    def codes(self, j: int, dimension: Dimension, expected: Array) -> Array:
        """A column of settings. What is `expected`, if not NaN, settles any doubt."""
        if isinstance(dimension, Categories):
            return self._levels(j, dimension, expected)
        if dimension.time:
            cells = [
                cell.strip().removeprefix("'") if isinstance(cell, str) else cell
                for cell in self.cells(j)
            ]
            column = [*(self.whole or self).cells(j), dimension.time.sample]
            cells, doubt = year_first(cells, column)
            if doubt is not None:
                raise self.error(doubt, j, f"{self.cells(j)[doubt]!r} {DOUBTFUL}.")
            codes = np.full(len(cells), np.nan)
            for k in np.flatnonzero(~np.isnan(expected)).tolist():
                if cells[k] == text_of(dimension.value(expected[k])):
                    codes[k] = expected[k]
        else:
            cells = self._parsed(j, _bounds(dimension), "Write the setting's value.")
            numbers = np.array([c if isinstance(c, float) else np.nan for c in cells])
            codes = np.where(dimension.nearest(numbers) == numbers, numbers, np.nan)
        for k in np.flatnonzero(np.isnan(codes)).tolist():
            try:
                codes[k] = dimension.code(cells[k])
            except ValueError as error:
                number = None if dimension.time else cells[k]
                if is_number(number) and number and is_rounded(number, expected[k], 0):
                    codes[k] = expected[k]
                if np.isnan(codes[k]):
                    reason = "the cell is empty." if is_empty(cells[k]) else str(error)
                    if dimension.time and isinstance(cells[k], str):
                        reason += f" Write it as in {dimension.time.example}."
                    raise self.error(k, j, reason) from None
        return codes + 0.0

    def order(self, j: int) -> list[object]:
        """A column's levels, if it is an ordered Categorical."""
        kind = self.frame.dtypes.iloc[j]
        return kind.categories.tolist() if getattr(kind, "ordered", False) else []

    def unknown_labels(self, j: int, dimension: Categories) -> list[object]:
        """The cells of a column that stand for none of a dimension's levels."""
        spellings, unknown = Spellings(dimension), list[object]()
        labels = (c for c in self.cells(j) if isinstance(c, str) or is_number(c))
        for label in dict.fromkeys(labels):
            if is_empty(label) or spellings.meanings(label, bool(self.file)):
                continue
            if self.file and isinstance(label, str):
                label = label.strip().removeprefix("'")
                # A text that could be two numbers stays text, and is refused.
                numbers = set(readings(label).values())
                if len(numbers) == 1 and all(map(is_number, dimension.choices)):
                    label = int(label) if label.isdigit() else numbers.pop()
            unknown.append(label)
        return unknown

    def _levels(self, j: int, dimension: Categories, expected: Array) -> Array:
        spellings, codes = Spellings(dimension), np.empty(len(self))
        of_text, expected = cache(spellings.meanings), np.nan_to_num(expected, nan=-1)
        for k, cell in enumerate(self.cells(j)):
            read = of_text if isinstance(cell, str) else spellings.meanings
            fits = read(cell, bool(self.file), expected[k])
            # Only pandas empties a label like "NA".
            if self.file and is_empty(cell) and expected[k] not in fits:
                fits = {n for n in fits if is_empty(dimension.choices[n])}
            if len(fits) > 1:
                levels = brief([dimension.choices[n] for n in sorted(fits)])
                reason = f"{plain(cell)!r} is ambiguous: it could be any of {levels}."
                raise self.error(k, j, reason)
            if not fits:
                unknown = f"the unknown category {plain(cell)!r}"
                got = "an empty cell" if is_empty(cell) else unknown
                raise self.error(k, j, dimension.refusal(got))
            codes[k] = min(fits)
        return codes


def _marks_in(cells: Sequence[object], bounds: tuple[float, float]) -> set[str]:
    return marks_shown(chain.from_iterable(map(numerals, cells)), *bounds)


def _is_a_result(text: str) -> bool:
    return bool(readings(text)) or is_interval(text) or is_verdict(text)


def _is_a_value(cell: object) -> bool:
    """Text is, if it starts like a number or a date."""
    return not isinstance(cell, str) or folded(cell).lstrip("-−+.,<>~")[:1].isdigit()


def _bounds(dimension: Numeric) -> tuple[float, float]:
    margin = A_LITTLE * (dimension.high - dimension.low) * dimension.loose
    return dimension.low - margin, dimension.high + margin
