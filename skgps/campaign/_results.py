"""Reading the results that a user tells, as values or as the names of columns."""

from contextlib import suppress
from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from .._utils import Array, warn
from ..inputs import (
    FAILED,
    TableLike,
    as_pandas,
    as_seconds,
    folded,
    is_row,
    refuse_times,
    unmask,
)
from ._campaign import Campaign
from ._evaluations import History
from ._frames import Headings
from ._intervals import Interval, is_interval
from ._kinds import CRASHED, VERDICT, VERDICTS, Kind, is_verdict
from ._outputs import by_name
from .sheets._table import Table

_NO_VALUES = (str, bytes, complex)


class Results(NamedTuple):
    """NaN is a value that was not given, and infinity marks a failure."""

    values: Array
    noise: Array
    partial: Array
    intervals: Array  # as a `History` has them

    def take(self, rows: Array) -> "Results":
        return Results(*(part[rows] for part in self))

    def at(self, codes: Array) -> History:
        return History.of(codes, *self)


class Given(NamedTuple):
    """The arguments of `tell` beside x."""

    y: TableLike = None
    outcome_constraints: TableLike = None
    noise_variance: TableLike = None
    partial: TableLike = False

    @property
    def names(self) -> list[str]:
        """The columns that they name."""
        return [name for argument in self for name in _names(argument)]

    def completed(self, table: Table, headings: Headings) -> "Given":
        """With the table's own columns, where it has them, for what is left out."""
        usual = headings.values, headings.constraints, headings.noise
        y, constraints, noise = (
            names
            if given is None and names and None not in map(table.find, names)
            else given
            for given, names in zip(self, usual)
        )
        return Given(y, constraints, noise, self.partial)

    def beside(self, table: Table) -> "Given":
        """Text that is a result, and names no column, is that result."""

        def cells(given: TableLike) -> TableLike:
            texts = (name for name in _names(given) if table.find(name) is None)
            return np.array(given, object) if any(map(_is_coarse, texts)) else given

        y, constraints = map(cells, self[:2])
        return self._replace(y=y, outcome_constraints=constraints)

    def from_columns(
        self, table: Table, campaign: Campaign
    ) -> tuple["Given", list[int]]:
        """With the cells in place of the names; and the positions of those columns."""
        arguments, used = [], []
        for argument, given in zip(self._fields, self):
            places = {name: table.find(name) for name in _names(given)}
            if missing := [name for name, j in places.items() if j is None]:
                raise ValueError(
                    f"{argument} names the columns {missing}, but "
                    f"{table.file or 'x'} has {list(table.frame.columns)}."
                )
            if columns := [j for n in _names(given) if (j := places[n]) is not None]:
                flags = argument == "partial"
                if argument == "y":
                    _refuse_doubtful_crashes(table, columns, campaign)
                given = table.flags(columns[0]) if flags else table.results(columns)
            if columns and argument != "partial":  # Its labels have done their job.
                given = given.set_axis(range(len(columns)), axis=1)
            arguments.append(given)
            used += columns
        return Given(*arguments), used

    def in_order(self, outputs: tuple[str, ...]) -> "Given":
        """Columns that have the outputs' names are those outputs, in any order."""
        same = outputs and sorted(_names(self.y)) == sorted(outputs)
        return self._replace(y=list(outputs)) if same else self

    def read(
        self,
        n: int,
        campaign: Campaign,
        table: Table | None = None,
        coarse: bool = True,
    ) -> Results:
        """Check them all, for n points. Outcome constraints are the last outputs.

        Errors name the rows of the `table`. Unless `coarse`, all must be numbers.
        """
        place = table.place if table else "row {} (counting from 0)".format
        y, constraints, noise, partial = (unmask(as_pandas(given)) for given in self)
        m, k, what = campaign.n_values, campaign.n_constraints, "objective value(s)"
        if outputs := campaign.outputs:
            y, what = by_name(y, outputs, "y", bool(np.any(partial))), "output(s)"
            noise = by_name(noise, outputs, "noise_variance", True)
        values, cells = _table(y, "y", n, m, what, coarse)
        flags = np.ravel(partial)
        if flags.dtype != bool or flags.shape not in ((1,), (n,)):
            raise ValueError(
                f"partial must be True or False, or one a point; got {partial!r}."
            )
        if constraints is None:
            if k and (np.isfinite(values).all(axis=1) & ~flags).any():
                raise ValueError(
                    f"This optimizer has {k} outcome constraint(s), so tell needs "
                    "outcome_constraints beside y."
                )
            constraints = np.full((n, k), np.nan)
        what = "value(s) (n_outcome_constraints)"
        more, others = _table(constraints, "outcome_constraints", n, k, what, coarse)
        values, intervals = np.hstack([values, more]), np.zeros((n, m + k, 3))
        cells |= {(row, m + j): cell for (row, j), cell in others.items()}
        for (row, j), cell in cells.items():
            values[row, j], intervals[row, j] = _read_coarse(
                cell, campaign.kinds[j], place(row)
            )
        if refusal := campaign.refusal(values, intervals):
            raise ValueError(f"{refusal[1]} in {place(refusal[0])}.")
        variances = np.full(values.shape, np.nan)
        if noise is not None:
            variances[:, :m] = _noise(noise, n, m)
        return Results(values, variances, np.broadcast_to(flags, n), intervals)


def _is_coarse(cell: object) -> bool:
    return type(cell) is not float and (is_interval(cell) or is_verdict(cell))


def _read_coarse(cell: object, kind: Kind, place: str) -> tuple[float, tuple]:
    """The number that stands for a verdict or an interval, and the latter's fields."""
    if is_verdict(cell):
        if kind != VERDICT:
            raise ValueError(
                f"{cell!r} in {place} is for an output that is declared as bool, as in "
                f"outputs={{'ok': bool}}. A run that crashed is NaN, or {FAILED!r} in "
                "a sheet."
            )
        return VERDICTS[folded(cell)], (0, 0, 0)
    with suppress(TypeError, ValueError):
        interval = Interval.read(cell)
        if interval.low < interval.high and np.isfinite(interval.number):
            return interval.number, astuple(interval)
        if interval.low == interval.high and interval.closed == 3:
            return interval.number, (0, 0, 0)
    shown = cell.phrase.text() if isinstance(cell, Interval) else cell
    raise ValueError(
        f"{shown!r} in {place} is no interval of numbers. It needs a finite end, its "
        "low end first, and outside a sheet a decimal point."
    )


def _refuse_doubtful_crashes(
    table: Table, columns: list[int], campaign: Campaign
) -> None:
    """In a column of verdicts, "failed" needs a sign that it does not mean "fail"."""
    judged = np.array([kind == VERDICT for kind in campaign.stated])
    if not judged.any() or len(judged) != len(columns):
        return
    texts = np.array([table.texts(j) for j in columns], object).T
    failed, ids = texts == FAILED, table.texts(table.find(Headings.of(campaign).run_id))
    sure = (failed & ~judged | (texts == CRASHED)).any(axis=1)
    unmeasured = (failed | (texts == "")).all(axis=1)
    told = campaign.told.numbers[campaign.told.failed].tolist()
    for k, j in np.argwhere(failed & judged & ~sure[:, None]):
        apart = unmeasured[k] and {"fail", "false", "0", "0.0"} & set(texts[:, j])
        if not apart and campaign.number_of(ids[k]) not in told:
            raise table.error(
                k,
                columns[j],
                f"{FAILED!r} is ambiguous. Write 'fail' if that is the test's result, "
                f"or {CRASHED!r} if the run gave none.",
            )


def _names(given: TableLike) -> list[str]:
    several = isinstance(given, list | tuple) or type(given).__name__ == "Index"
    names = list(given) if several else [given]
    return names if all(isinstance(name, str) for name in names) else []


def _numbers(given: TableLike, name: str, coarse: dict | None = None) -> Array:
    """Floats: None is NaN, and times are seconds. Text is refused, even "1.5".

    Intervals and verdicts are put in `coarse`, if there is one, by their flat position.
    """
    given = as_seconds(given)
    if hasattr(given, "to_numpy"):
        given = given.astype(object).where(given.notna(), None).to_numpy()
    given, got = unmask(given), ""
    try:
        cells = np.array(given, dtype=object)
        for k, (place, cell) in enumerate(np.ndenumerate(cells)):
            if coarse is not None and _is_coarse(cell):
                coarse[k], cells[place] = cell, 0.0
            elif isinstance(cell, _NO_VALUES):
                got = f"{cell!r}" + f" in row {place[:1] and place[0]}" * bool(place)
                raise TypeError
        missing = [type(v).__name__ in ("NAType", "MaskedConstant") for v in cells.flat]
        return np.where(np.reshape(missing, cells.shape), np.nan, cells).astype(float)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must hold numbers, in rows of equal length (NaN for a failed "
            f"run); got {got or repr(given)[:300]}."
        ) from None


def _table(
    given: TableLike, name: str, n: int, width: int, what: str, coarse: bool
) -> tuple[Array, dict[tuple[int, int], object]]:
    """`given` as n rows of `width`; and by row and column, the cells that are coarse.

    A lone NaN or infinity stands for a whole row.
    """
    if (
        width > 1
        and isinstance(given, list | tuple)
        and len(given) == n
        and any(map(is_row, given))
    ):
        given = [
            v if is_row(v) or np.isfinite(_numbers(v, name)).any() else [v] * width
            for v in given
        ]
    cells: dict[int, object] = {}
    values = _numbers(given, name, cells if coarse else None)
    if values.ndim == 0 and n == 1 and not np.isfinite(values):
        return np.full((1, width), values), {}
    flat = values.ndim < 2 and values.size == n * width and 1 in (n, width)
    if values.shape != (n, width) and not flat and (n or values.size):
        raise ValueError(
            f"Expected {name} to hold {width} {what} for each of the {n} point(s) in "
            f"x; got shape {values.shape}."
        )
    return values.reshape(n, width), {divmod(k, width): c for k, c in cells.items()}


def _noise(given: TableLike, n: int, width: int) -> Array:
    """Known variances for each objective of each run. NaN is one that is not known."""
    noise = _numbers(given, "noise_variance")
    refuse_times(given)
    if noise.shape == (n,) and n == width and len(np.unique(noise)) > 1:
        warn(
            f"noise_variance has {n} values, for {n} points with {n} objectives. They "
            f"are taken as one a point. To be clear, give the shape ({n}, 1); or "
            f"(1, {n}) for one an objective."
        )
    if noise.shape == (n,) and n > 1:  # One a run, for all its objectives.
        noise = noise[:, None]
    if noise.shape not in ((), (1,), (width,), (n, 1), (1, width), (n, width)):
        raise ValueError(
            "noise_variance must be a number, or hold one for each of the "
            f"{n} point(s) or each of their values; got shape {noise.shape}."
        )
    if np.any((noise < 0) | np.isinf(noise)):
        raise ValueError(
            f"noise_variance must be finite and not negative; got {given!r}."
        )
    return noise
