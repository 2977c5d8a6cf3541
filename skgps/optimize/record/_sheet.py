"""A sheet: a table whose rows are known by their run ids, and can be told again."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from ..._utils import Array
from ...campaign import (
    Campaign,
    Change,
    Given,
    Headings,
    History,
    Results,
    Table,
    split_id,
)
from ...inputs import Categories, Level, folded, originals, retold, same_number
from ...space import Pool, strays
from ._sources import levels_in, read_table
from ._swaps import follow_swaps

_SUM = re.compile("(total|sum|mean|average|median|sd|std|stdev):?")
_RETRACTED = "Left out, as they were retracted: {rows}."


def only_by_name(given: Given) -> bool:
    """Whether no argument goes by position, so that rows can be left out."""
    alone = (np.ndim(argument) == 0 or Given(argument).names for argument in given)
    return bool(Given(given.y).names) and all(alone)


def has_ids(campaign: Campaign, table: Table, y_left_out: bool) -> bool:
    """Whether a table is a sheet. A lab's own numbering does not make it one."""
    name = Headings.of(campaign).run_id
    if (j := table.find(name)) is None:
        for k, (label, dtype) in enumerate(table.frame.dtypes.items()):
            if dtype.kind in "OU" and any(map(campaign.number_of, table.texts(k))):
                raise ValueError(
                    f"The column {label!r} holds this campaign's run ids. Call it "
                    f"{name!r}; or drop it, if every row is one more run."
                )
        return False
    texts = table.texts(j)
    unused = not any(texts) and (y_left_out or bool(table.file))
    return unused or any(map(split_id, texts))


class Sheet:
    """A sheet, held against a campaign.

    `change` is what telling it does, and `remarks` what the user should hear of that.
    `numbers` has each row's run, or 0 for none.
    """

    def __init__(self, campaign: Campaign, table: Table, given: Given) -> None:
        names = Headings.of(campaign)
        j = self._id_column = table.find(names.run_id)
        self.campaign, self.table, self.remarks = campaign, table, list[str]()
        if only_by_name(given):
            table = self.table = table.take(self._runs(names, given))
        self._ids = table.texts(j)
        cells, used = given.from_columns(table, campaign)
        self._used = used if j is None else [*used, j]
        self._results = cells.read(len(table), campaign, table)
        self.numbers = np.array(list(map(self._number, range(len(table)))), dtype=int)
        self._levels: dict[int, Level] = {}  # by row
        self._swaps: dict[str, int] = {}  # as aliases
        self.change = self._read()

    def _runs(self, names: Headings, given: Given) -> Array:
        """Which rows are no notes or sums. A sum's word may be in the first column."""
        table, ids = self.table, self.table.texts(self._id_column)
        labels = [*table.space.names, *names.source, *names.name]
        words = table.texts(None if 0 in map(table.find, labels) else 0)
        sums = np.array([_SUM.fullmatch(a or b) for a, b in zip(ids, words)], bool)
        notes = table.notes(names.name) & np.array([not split_id(a) for a in ids], bool)
        cells = zip(np.flatnonzero(notes), table.frame.iloc[notes].to_numpy(object))
        rest = [k for k, row in cells if not any(map(_SUM.fullmatch, map(folded, row)))]
        rows = np.array(rest, int)[table.take(rest).typed(given.names)]
        self._remark(rows, "Left out, with a result but no id and no settings: {rows}.")
        return ~notes & ~sums

    def has_id(self, row: int) -> bool:
        """Of any campaign."""
        return bool(split_id(self._ids[row]))

    @property
    def blank(self) -> Array:
        """Which rows have no result."""
        return np.sum(~np.isnan(self._results.values), axis=1) == 0

    @property
    def _unclaimed(self) -> History:
        """The told runs that no row is known to be."""
        told = self.campaign.told
        return told.take(~np.isin(told.numbers, self.numbers))

    def _of(self, rows: Array) -> list[Level]:
        return [self._levels[row] for row in rows]

    def _number(self, row: int) -> int:
        text, campaign = self._ids[row], self.campaign
        if (number := campaign.number_of(text)) is None and campaign.tag in text:
            assert self._id_column is not None
            raise self.table.error(
                row,
                self._id_column,
                f"this campaign has no run {text!r}. Restore the id, or leave the cell "
                "empty for a run of your own.",
            )
        return number or 0

    def _remark(self, rows: Array, text: str) -> None:
        if len(rows):
            self.remarks.append(text.format(rows=self.table.place(*rows)))

    def _read(self) -> Change:
        places = self.campaign.told.rows_of(self.numbers)
        rows, results = self._with_results(places)
        codes = self._settings(rows, places)
        runs = results.at(codes).numbered(self.numbers[rows])
        single = self._first_of_each(rows, runs)
        told, known = places[rows] >= 0, self.numbers[rows] > 0
        again, asked, added = single & told, single & known & ~told, single & ~known
        self._again = runs.take(again), self.campaign.told.take(places[rows[again]])
        corrected = self._corrections(rows[again], *self._again)
        new = self._answers(rows[asked], runs.take(asked))
        others, aliases = self._others(rows[added], runs.take(added))
        news = self.campaign.news_of(self.numbers[rows].tolist(), self._of(rows))
        self._remark(
            rows[known & np.isin(self.numbers[rows], list(news))],
            "The runs in {rows} were of another source. They are recorded as the sheet "
            "has them.",
        )
        if not len(new := new + others) + len(corrected) + len(news):
            return Change()
        return Change(
            self.campaign.space,
            told=new.take(np.argsort(new.numbers)) if len(new) else None,
            corrected=corrected if len(corrected) else None,
            aliases=aliases | self._swaps,
            sources=news,
        )

    def _with_results(self, places: Array) -> tuple[Array, Results]:
        """The rows that have results. An empty cell keeps what was told before."""
        told, old = places >= 0, self.campaign.told.take(places[places >= 0])
        measured, noise, in_part, intervals = (part.copy() for part in self._results)
        empty = self.blank
        erased = (np.isnan(measured[told]) & np.isfinite(old.values)).any(axis=1)
        retracted = np.isin(self.numbers, list(self.campaign.retracted))
        erased &= ~retracted[told]
        barred = retracted & ~told & ~empty  # before they had a result
        self._remark(np.flatnonzero(barred), _RETRACTED)
        empty |= barred
        kept = np.isnan(measured[told])[..., None]
        intervals[told] = np.where(kept, old.intervals, intervals[told])
        for cells, before in ((measured, old.values), (noise, old.noise)):
            cells[told] = np.where(np.isnan(cells[told]), before, cells[told])
        in_part |= told
        whole = ~np.isnan(measured).any(axis=1) | np.isinf(measured).any(axis=1)
        half_filled = ~empty & ~whole & ~in_part
        filled = self.table.frame.notna().any(axis=1).to_numpy()
        self._remark(
            np.flatnonzero(told)[erased],
            "Results that were told are empty in {rows}. They stand, unless you "
            "retract those runs.",
        )
        self._remark(
            np.flatnonzero(half_filled),
            "Only some results are in {rows}, so those runs are not recorded yet. Pass "
            "partial=True to use what there is.",
        )
        self._remark(
            np.flatnonzero(empty & filled & (self.numbers == 0)),
            "Left out, with no result and no id of this campaign's: {rows}.",
        )
        rows = np.flatnonzero(~empty & ~half_filled)
        return rows, Results(measured, noise, in_part, intervals).take(rows)

    def _settings(self, rows: Array, places: Array) -> Array:
        """These rows' codes. They may widen the campaign's space, as by a new level."""
        campaign = self.campaign
        expected = np.full((len(rows), campaign.space.width), np.nan)
        for k, row in enumerate(rows):
            if places[row] >= 0:
                expected[k] = campaign.told.codes[places[row]]
            else:
                expected[k] = campaign.pending.get(self.numbers[row], np.nan)
        if not len(rows):
            return expected
        table = self.table.take(rows, campaign.space)
        levels = levels_in(campaign, table, self.numbers[rows])
        self._levels.update(zip(rows.tolist(), levels))
        read = partial(read_table, campaign, table, levels, self._used)
        if None in map(table.find, campaign.space.names):
            # The lab's own rows may have been told before a dimension was added.
            added, told = np.flatnonzero(np.isnan(expected[:, 0])), self._unclaimed
            twins = originals(self._results.values[rows[added]], told.marked)
            added, guess = added[twins >= 0], expected.copy()
            guess[added] = told.codes[twins[twins >= 0]]
            if len(added) and retold(read(guess)[0][added], guess[added]).all():
                expected = guess
        codes, space = read(expected)
        self.campaign = campaign = campaign.moved_to(space)
        if isinstance(space, Pool):
            codes, self._swaps = follow_swaps(
                campaign, table, self.numbers[rows], codes
            )
            self._remark(
                rows[np.isin(self.numbers[rows], list(self._swaps.values()))],
                "A label was swapped in {rows}, so the settings that go with it are "
                "taken from the pool.",
            )
        return codes

    def _first_of_each(self, rows: Array, runs: History) -> Array:
        """Which rows are not just a run's row once more."""
        first: dict[int | str, int] = {}
        single = np.ones(len(rows), dtype=bool)
        for k, row in enumerate(rows):
            key = self.numbers[row] or self._ids[row] * self.has_id(row)
            if key and (other := first.setdefault(key, k)) != k:
                single[k] = False
                same = same_number(*_cells(runs.take([k, other]))).all()
                same &= (runs.intervals[k] == runs.intervals[other]).all()
                if not same or self._levels[row] != self._levels[rows[other]]:
                    raise ValueError(
                        f"The run {self._ids[row]} has different values in "
                        f"{self.table.place(rows[other], row)}. Delete one; or, for a "
                        "replicate, leave its id empty."
                    )
        return single

    def _same(self, new: History, old: History) -> Array:
        """Which cells are as they were told. Labels and times are never rounded."""
        same = retold(_cells(new), _cells(old))
        for j, dimension in enumerate(self.campaign.space.dimensions):
            if isinstance(dimension, Categories) or dimension.time:
                same[:, j] = same_number(new.codes[:, j], old.codes[:, j])
        d, m = new.shape
        same[:, d : d + m] &= (new.intervals == old.intervals).all(axis=2)
        return same

    def _corrections(self, rows: Array, runs: History, old: History) -> History:
        campaign, same = self.campaign, self._same(runs, old)
        # A correction of one cell leaves the others their digits.
        cells, d = np.where(same, _cells(old), _cells(runs)), campaign.space.width
        codes, measured, noise = np.hsplit(cells, [d, d + runs.shape[1]])
        results = Results(measured, noise, runs.partial, runs.intervals)
        runs = results.at(codes).numbered(runs.numbers)
        changed = ~same.all(axis=1)
        retracted = np.isin(old.numbers, list(campaign.retracted))
        # Rounded settings alone bring no run back.
        idle = retracted & same[:, d:].all(axis=1)
        idle &= ~strays(campaign.space.dimensions, runs.codes, old.codes)
        changed &= ~idle
        same[idle] = True
        self._remark(rows[idle], _RETRACTED)
        # To fill in what was not measured corrects nothing.
        same |= np.isnan(_cells(old)) & ~retracted[:, None]
        if len(wrong := np.flatnonzero(~same.all(axis=1))):
            shown = [
                self._difference(runs.take([k]), old.take([k]), same[k])
                + ", and no longer retracted" * bool(retracted[k])
                for k in wrong[:8]
            ]
            more = f"; and {len(wrong) - 8} more" * (len(wrong) > 8)
            self.remarks.append(
                f"Corrected {len(wrong)} run(s) that had been told: "
                f"{'; '.join(shown)}{more}."
            )
        return self._planned(runs.take(changed), old.planned[changed])

    def _difference(self, new: History, old: History, same: Array) -> str:
        campaign, names = self.campaign, Headings.of(self.campaign)
        columns = [*campaign.space.names, *names.outputs, *names.noise]
        before, after = (
            [
                *campaign.space.values(run.codes[0]),
                *(getattr(cell, "shown", cell) for cell in campaign.cells_of(run)[0]),
                *run.noise[0].tolist(),
            ]
            for run in (old, new)
        )
        parts = (
            f"{columns[j]} from {before[j]!r} to {after[j]!r}"
            for j in np.flatnonzero(~same)
        )
        return f"{campaign.id_of(new.numbers[0])}, {', '.join(parts)}"

    def _planned(self, runs: History, planned: Array) -> History:
        """With these plans, where the runs kept to them."""
        space = self.campaign.space
        left = strays(space.dimensions, runs.codes, planned) | np.isnan(planned[:, 0])
        planned = planned.copy()
        planned[left] = space.nominal(runs.codes[left], runs.codes[left])
        return runs.with_codes(runs.codes, planned)

    def _answers(self, rows: Array, runs: History) -> History:
        """The runs that were asked for, even if they have been cancelled since."""
        campaign = self.campaign
        unknown = np.full(campaign.space.width, np.nan)
        asked = (campaign.pending.get(n, unknown) for n in runs.numbers.tolist())
        planned = np.reshape(list(asked), runs.codes.shape)
        self._remark(
            rows[strays(campaign.space.dimensions, runs.codes, planned)],
            "The settings in {rows} are not those that were proposed under these ids. "
            "They are recorded as the sheet has them.",
        )
        runs = self._planned(runs, planned)
        # The pool may have come after the ask.
        planned = campaign.space.nominal(runs.codes, runs.planned)
        return runs.with_codes(runs.codes, planned)

    def _others(self, rows: Array, runs: History) -> tuple[History, dict[str, int]]:
        """Of the rows without an id of ours, those that no earlier tell has brought."""
        foreign = np.array(list(map(self.has_id, rows)), dtype=bool)
        self._remark(
            rows[foreign],
            "The ids in {rows} are another campaign's, so those runs count as new.",
        )
        self._recognise(rows[~foreign], runs.take(~foreign))
        campaign, added = self.campaign, ~foreign & (self.numbers[rows] == 0)
        # Only a row without any id can be a proposal that has lost its own.
        claimed = set(self.numbers.tolist())
        free = {n: code for n, code in campaign.pending.items() if n not in claimed}
        new = replace(campaign, pending=free).identified(
            runs.take(added), self._of(rows[added])
        )
        start = max([campaign.n_issued, *new.numbers.tolist()]) + 1
        alien = replace(campaign, pending={}).identified(
            runs.take(foreign), self._of(rows[foreign])
        )
        new += alien.numbered(start + np.arange(len(alien)))
        rows = np.r_[rows[added], rows[foreign]]
        self.numbers[rows] = new.numbers
        return new, {
            self._ids[row] if self.has_id(row) else f"{self._ids[row]}#{number}": number
            for row, number in zip(rows, new.numbers.tolist())
            if self._ids[row]
        }

    def _recognise(self, rows: Array, runs: History) -> None:
        """Number the lab's own rows that were told before, with the same label."""
        campaign, unclaimed = self.campaign, self._unclaimed

        def may_be(k: int, n: int) -> bool:
            label, number = self._ids[rows[k]], numbers[n]
            known = not label or f"{label}#{number}" in campaign.aliases
            return known and self._levels[rows[k]] == campaign.source_of(number)

        numbers = unclaimed.numbers.tolist()
        twins = originals(runs.cells, unclaimed.cells, may_be)
        paired, old = twins >= 0, unclaimed.take(twins[twins >= 0])
        # The rows with ids help to show how the columns were rounded.
        same = self._same(runs.take(paired) + self._again[0], old + self._again[1])
        whole = same[: len(old), : old.cells.shape[1]].all(axis=1)
        self.numbers[rows[paired][whole]] = old.numbers[whole]
        retracted = np.isin(self.numbers[rows], list(campaign.retracted))
        self._remark(rows[retracted], _RETRACTED)
        left = self._unclaimed
        new = self.numbers[rows] == 0
        labelled = np.array([bool(self._ids[row]) for row in rows], dtype=bool)
        alike = _among(runs.codes, left.codes) | _among(runs.marked, left.marked)
        self._remark(
            rows[new & alike & ~labelled],
            "Counted as new runs, with no id but the settings or results of told ones: "
            "{rows}. For a correction, retract the earlier run.",
        )
        self._remark(
            rows[new & labelled],
            "Counted as new runs, with other text in place of an id: {rows}.",
        )


def _among(rows: Array, others: Array) -> Array:
    known = {row.tobytes() for row in others}
    return np.array([row.tobytes() in known for row in rows], dtype=bool)


def _cells(runs: History) -> Array:
    return np.hstack([runs.cells, runs.noise])
