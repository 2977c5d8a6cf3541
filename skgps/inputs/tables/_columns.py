"""The columns of a table: the dimension of each, and their values as codes."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from unicodedata import normalize
from zlib import crc32

import numpy as np
import pandas as pd

from ..._utils import Array, warn
from .._types import TableLike
from ..values._date_text import check_date_like
from ..values._dimensions import Categories, Dimension, Steps
from ..values._labels import brief, canonical, first_cell, is_float, one_form, spell
from ..values._times import DURATIONS, Time
from ._arrays import as_dense
from ._frames import as_pandas, column_names
from ._time_columns import frame_of_times, read_times

_NUMBER = r"[-+−]?[.,]?\d(?:[\d.,' ]*\d)?(?:[eE][-+]?\d+)?"
_MONEY = "[$€£¥₹]|EUR|USD|GBP|CHF"
_UNIT = (
    r"[pnμumcdhkMG]?(?:[gmslLMNVAWJKΩ]|Pa|Hz|mol|bar|Wh|Da|eV|cal|B)|sec|min|hr?|d"
    r"|(?:second|minute|hour|day|week|month|year)s?|rpm|pp[mb]|psi|atm|in|ft|lbs?|oz"
    rf"|eq|(?:°|deg) ?[CF]?|o?[CF]|(?:wt|vol|mol)? ?[%‰]|{_MONEY}"
)
# Text that a person would read as a number: 1,5 or 1 000 or <0.1 or 2.5 mg/mL. A whole
# number with one letter, such as 3M or 1 A, is likelier a name.
_NUMBER_LIKE = re.compile(
    rf"(?!\d+(?:[A-Za-z]| [A-F])$)[<>~≤≥]?=? ?(?:-?(?:{_MONEY}) ?)?{_NUMBER}[.,]?"
    rf"(?: ?(?:±|\+/-) ?{_NUMBER})?(?: ?(?:{_UNIT})[23]?(?:[/·].+)?)?"
)
# With any other unit: a number that leads the text, or has decimals.
_AMOUNT = re.compile(rf"^{_NUMBER}|\d+[.,]\d+")
_FEW_AMOUNTS = 12  # So few may be names, as 96-well and 384-well are.


@dataclass(frozen=True)
class Columns:
    """A dimension for each column. With none, any table of plain numbers will do."""

    dimensions: tuple[Dimension, ...] = ()
    frozen_names: tuple[Hashable, ...] = ()  # of the inputs, if a model is not refitted
    floors: tuple[float, ...] = ()  # the poles of their logarithms; empty if all 0
    open: bool = False  # whether the levels are just those that some rows had
    reads_times: bool = True  # Models from before release 0.3.0 do not.

    @classmethod
    def of(cls, table: TableLike, labels: bool = True) -> "Columns":
        """A table's times; and with `labels`, a DataFrame's categories."""
        table = as_pandas(table)
        labels, table = labels and hasattr(table, "iloc"), frame_of_times(table)
        if not hasattr(table, "iloc") or table.ndim != 2:
            return cls()
        return cls(tuple(_dimension(c, labels) for _, c in table.items()), open=True)

    @classmethod
    def unlisted(cls, dimensions: Iterable[Dimension]) -> "Columns":
        """Without the steps of numbers, of which a pool may have millions."""
        return cls(
            tuple(
                d
                if isinstance(d, Categories)
                else replace(Steps.unlisted(d.label, d.time), scale=d.scale)
                for d in dimensions
            )
        )

    @property
    def count(self) -> int:
        return len(self.dimensions)

    @cached_property
    def categories(self) -> dict[int, Categories]:
        return {
            j: d for j, d in enumerate(self.dimensions) if isinstance(d, Categories)
        }

    @cached_property
    def shifts(self) -> dict[int, float]:
        """Of the numbers that are modelled as log(value + shift)."""
        return {
            j: d.scale.shift
            for j, d in enumerate(self.dimensions)
            if not isinstance(d, Categories) and d.scale.shift is not None
        }

    @cached_property
    def times(self) -> dict[int, Time]:
        return {j: d.time for j, d in enumerate(self.dimensions) if d.time}

    def time(self, j: int) -> Time | None:
        return self.times.get(j)

    def scaled(self, codes: Array) -> Array:
        """What a model sees: logarithms where it should, and ordered levels' ranks."""
        if not self.categories and not self.shifts:
            return codes
        out = codes.copy()
        for j in self.categories.keys() | self.shifts.keys():
            out[:, j] = self.scaled_column(j, codes[:, j])
        return out

    def scaled_column(self, j: int, codes: Array) -> Array:
        if j in self.categories and self.categories[j].ordered:
            return np.take(self.categories[j].ranks, codes.astype(int)).astype(float)
        if j not in self.shifts:
            return codes
        if np.any(codes + self.shifts[j] <= 0):
            raise ValueError(
                f"The input at position {j} is modelled on a logarithmic scale, and "
                f"must be above {0.0 - self.shifts[j]}; got {codes.min()}."
            )
        return np.log(codes + self.shifts[j])

    def unscaled(self, X: Array) -> Array:
        codes = X.copy()
        for j, shift in self.shifts.items():
            codes[:, j] = np.exp(X[:, j]) - shift
        for j, levels in self.categories.items():
            codes[:, j] = (
                np.argsort(levels.ranks)[X[:, j].astype(int)]
                if levels.ranks
                else X[:, j]
            )
        return codes

    def slopes(self, codes: Array) -> Array:
        """The derivative of `scaled`. It is NaN for categories."""
        slopes = np.ones(codes.shape)
        slopes[:, list(self.categories)] = np.nan
        for j, shift in self.shifts.items():
            slopes[:, j] = 1 / (codes[:, j] + shift)
        return slopes

    def __bool__(self) -> bool:
        return bool(self.categories or self.shifts or self.times or self.floors)

    @property
    def sizes(self) -> tuple[int, ...]:
        """For each column, its number of unordered levels, or 0. Empty if all are 0."""
        sizes = {j: len(c.choices) for j, c in self.categories.items() if not c.ordered}
        return tuple(sizes.get(j, 0) for j in range(self.count)) if sizes else ()

    def check_names(self, labels: list[Hashable] | None) -> None:
        """Refuse columns that a frozen model would take for others.

        Putting them in its order instead would swap the columns of later arrays.
        """
        names = list(self.frozen_names)
        if names and labels is not None and labels != names:
            raise ValueError(
                f"The frozen model has the feature names {names}; got {labels}. Give "
                f"those columns in that order, as X[{names}] does, and list the "
                "inputs of an analysis' problem in that order too."
            )

    def check_time(self, j: int, time: Time | None, name: Hashable) -> None:
        """Refuse a column of another kind than the model was fitted on."""
        fitted, given = (t.kind if t else "no times" for t in (self.time(j), time))
        if fitted != given:
            fitted = fitted if self.time(j) else "plain numbers"
            raise ValueError(
                f"The column {name!r} holds {given}, but the model was fitted on "
                f"{fitted} there. Convert it, for example with pandas.to_datetime, "
                "pandas.to_timedelta or .dt.tz_localize; or fit the model again."
            )

    def coded(self, table: TableLike) -> TableLike:
        """The table with codes for categories and seconds for times. Gaps stay NaN."""
        table = as_pandas(table)
        self.check_names(column_names(table))
        framed, cells = hasattr(table, "iloc"), frame_of_times(table)
        if not self.categories and not self.times:
            if hasattr(cells, "iloc") and cells.ndim == 2:
                for j, dtype in enumerate(cells.dtypes):
                    if dtype.kind in "mMOU":
                        self._seconds(j, cells.iloc[:, j])
            return table
        if not hasattr(cells, "iloc"):
            cells = np.array(as_dense(table), dtype=object)
        if cells.ndim != 2 or cells.shape[1] != self.count:
            raise ValueError(
                f"X has the shape {cells.shape}, but the model is expecting rows of "
                f"{self.count} features as input."
            )
        cells = pd.DataFrame(cells).copy(deep=False)
        for j in sorted(set(range(self.count)) - self.categories.keys()):
            if (seconds := self._seconds(j, cells.iloc[:, j])) is not None:
                cells.isetitem(j, seconds)
        for j in self.categories:
            positions, labels = pd.factorize(cells.iloc[:, j])
            codes = [*self._codes(j, labels.tolist()), np.nan]
            cells.isetitem(j, np.array(codes)[positions])
        return cells if framed else cells.to_numpy()

    def _codes(self, j: int, labels: list[Hashable]) -> list[float]:
        """An unseen level has the code after the last, plus a fraction of its own."""
        known = self.categories[j]
        # It has no place in an order, and a number among words is likelier a mistake.
        kinds = {isinstance(c, str) for c in known.choices if not isinstance(c, bool)}
        unseen = {
            label: known.size + (crc32(canonical(spell(label)).encode()) | 1) / 2**32
            for label in labels * (self.open and not known.ordered)
            if isinstance(label, str) in kinds and known.find(label) is None
        }
        if unseen:
            warn(
                f"Input {known.label} has the levels {brief(list(unseen))}, which the "
                f"fit did not see: it had {brief(known.choices)}. They get the prior's "
                "uncertainty, as further levels like those."
            )
        return [unseen.get(label) or known.code(label) for label in labels]

    def _seconds(self, j: int, column: pd.Series) -> Array | None:
        """The seconds of a column that should hold times. None if it should not."""
        time, seconds = read_times(column, self.time(j)) or (None, None)
        if self.time(j) and column.isna().all():  # Gaps alone are of no kind.
            return np.full(len(column), np.nan)
        if time and not self.reads_times:
            warn(
                f"The column {column.name!r} holds {time.kind}, which this model, "
                "from an earlier release, takes in their storage unit. Keep to the "
                "unit of its fit, or fit it again."
            )
            return None
        self.check_time(j, time, column.name)
        return seconds

    def on_axis(self, j: int, X: Array) -> Array:
        """A column of scaled rows as a plot takes it. Durations stay in seconds."""
        time, codes = self.time(j), self.unscaled(X)[:, j]
        dated = time and time.kind != DURATIONS
        return time.index(codes).to_pydatetime() if time and dated else codes

    def table(
        self, codes: Array, names: Sequence[Hashable] | Array | None
    ) -> TableLike:
        """Coded rows in the user's own values: a DataFrame, if an array won't do."""
        if names is None and not self.categories and not self.times:
            return codes
        table = pd.DataFrame(codes, columns=names)
        for j, categories in self.categories.items():
            positions = codes[:, j].astype(int)
            levels = pd.Index(list(categories.choices), tupleize_cols=False)
            column = pd.Categorical.from_codes(positions, levels, categories.ordered)
            table.isetitem(j, column.astype(bool) if levels.dtype == bool else column)
        for j, time in self.times.items():
            table.isetitem(j, time.values(codes[:, j]))
        return table


def _dimension(column: pd.Series, labels: bool) -> Dimension:
    label = repr(column.name)
    if column.dtype != "category" and (times := read_times(column)):
        return Steps.unlisted(label, times[0])
    if labels and (levels := _levels(column)) is not None:
        return Categories.of(label, levels, getattr(column.dtype, "ordered", False))
    return Steps.unlisted(label, None)


def _levels(column: pd.Series) -> list[Hashable] | None:
    """A column's levels, or None if it holds numbers."""
    if column.dtype == "category":
        levels = column.cat.categories.tolist()
    elif column.dtype.kind == "b":
        return [False, True]
    elif column.dtype.kind not in "OUS":
        return None
    else:
        values = column.dropna()
        levels = sorted(values.unique().tolist(), key=lambda v: repr(one_form(v)))
        if levels and all(isinstance(level, bool | np.bool_) for level in levels):
            return [False, True]
        check_date_like(column.name, levels)
        if _holds_numbers(values, levels):
            return None
    # Keyboards and file systems differ in how they encode the same accent.
    levels = list({one_form(level): level for level in levels}.values())
    _warn_of_twins(column.name, levels)
    return levels


def _holds_numbers(values: pd.Series, levels: list[Hashable]) -> bool:
    """Whether all are numbers. It raises if most look so and some cannot be read."""
    odd = [level for level in levels if not is_float(level)]
    texts = {v: normalize("NFKC", str(v)).strip() for v in odd}
    units = {v: _AMOUNT.sub("#", t, 1) for v, t in texts.items() if _AMOUNT.search(t)}
    counts, many = Counter(units.values()), max(_FEW_AMOUNTS, len(units) / 2)
    words = [
        level
        for level, text in texts.items()
        if not _NUMBER_LIKE.fullmatch(text) and counts[units.get(level, "")] <= many
    ]
    if odd and values.isin(words).mean() < 0.5:
        raise ValueError(
            f"The column {values.name!r} looks like numbers stored as text, but "
            f"{first_cell(values, values.isin(odd))} cannot be read as a number. Give "
            "plain numbers in one unit, with no unit or other text in the cells; "
            "read_csv(decimal=',') reads decimal commas. If these are labels, say so "
            "with astype('category')."
        )
    return not odd


def _warn_of_twins(name: Hashable, levels: list[Hashable]) -> None:
    groups: dict[str, list[str]] = {}
    for level in levels:
        if isinstance(level, str):
            groups.setdefault("".join(level.casefold().split()), []).append(level)
    if twins := [group for group in groups.values() if len(group) > 1]:
        warn(
            f"The column {name!r} has labels that differ only in case or spaces: "
            f"{brief(twins, 4)}. They count as different levels. If they are the same, "
            "merge them, for example with .str.strip().str.lower()."
        )
