"""A sheet: a table whose rows are known by their run ids, and can be told again."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ..._utils import Array
from ...space import Precision, Table, read_settings, same_number, strays
from ._campaign import Campaign, Change
from ._frames import Headings
from ._history import History
from ._ids import split_id
from ._results import Given, Results


def has_ids(campaign: Campaign, table: Table, y_left_out: bool) -> bool:
    """Whether a table is a sheet. A lab's own numbering does not make it one."""
    name = Headings.of(campaign).run_id
    if (j := table.find(name)) is None:
        for k, (label, column) in enumerate(table.frame.items()):
            if column.dtype.kind in "OU" and any(
                map(campaign.number_of, table.texts(k))
            ):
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

    `numbers` has each row's run, or 0 while that is not known.
    """

    def __init__(self, campaign: Campaign, table: Table, given: Given) -> None:
        self._campaign, self._table, self._remarks = campaign, table, list[str]()
        self._id_column = table.find(Headings.of(campaign).run_id)
        cells, self._used = given.from_columns(table)
        self._results = cells.read(len(table), campaign.told.shape)
        self._ids = [""] * len(table)
        if self._id_column is not None:
            self._ids, self._used = (
                table.texts(self._id_column),
                [*self._used, self._id_column],
            )
        self.numbers = np.array(list(map(self._number, range(len(table)))), dtype=int)
        self.half_filled = np.zeros(len(table), dtype=bool)

    def _number(self, row: int) -> int:
        text, campaign = self._ids[row], self._campaign
        if (number := campaign.number_of(text)) is None and campaign.tag in text:
            assert self._id_column is not None
            raise self._table.error(
                row,
                self._id_column,
                f"this campaign has no run {text!r}. Restore the id, or leave the cell "
                "empty for a run of your own.",
            )
        return number or 0

    def _remark(self, rows: Array, text: str) -> None:
        if len(rows):
            self._remarks.append(text.format(rows=self._table.place(*rows)))

    def change(self) -> tuple[Change, list[str]]:
        """What telling it changes, and what the user should hear of that."""
        campaign, places = self._campaign, self._campaign.told.rows_of(self.numbers)
        rows, results = self._with_results(places)
        expected = self._expected(rows, places)
        codes, space = expected, campaign.space
        if len(rows):
            codes, space = read_settings(self._table.take(rows), self._used, expected)
        self._campaign = campaign = campaign.moved_to(space)
        runs = results.at(codes).numbered(self.numbers[rows])
        single = self._first_of_each(rows, runs)
        told, known = places[rows] >= 0, self.numbers[rows] > 0
        corrected = self._corrections(
            rows[single & told], runs.take(single & told), places[rows[single & told]]
        )
        asked = single & known & ~told
        new = self._answers(rows[asked], runs.take(asked))
        others, aliases = self._others(
            rows[single & ~known], runs.take(single & ~known)
        )
        if not len(new := new + others) + len(corrected):
            return Change(), self._remarks
        return Change(
            space,
            told=new.take(np.argsort(new.numbers)) if len(new) else None,
            corrected=corrected if len(corrected) else None,
            aliases=aliases,
        ), self._remarks

    def _with_results(self, places: Array) -> tuple[Array, Results]:
        """The rows that have results. An empty cell keeps what was told before."""
        told, old = places >= 0, self._campaign.told.take(places[places >= 0])
        measured, noise, partial = (part.copy() for part in self._results)
        empty = np.isnan(measured).all(axis=1)
        erased = (np.isnan(measured[told]) & np.isfinite(old.measured)).any(axis=1)
        erased &= ~np.isin(old.numbers, list(self._campaign.retracted))
        for own, before in ((measured, old.marked), (noise, old.noise)):
            own[told] = np.where(np.isnan(own[told]), before, own[told])
        partial |= told
        whole = ~np.isnan(measured).any(axis=1) | np.isinf(measured).any(axis=1)
        self.half_filled = ~empty & ~whole & ~partial
        filled = self._table.frame.notna().any(axis=1).to_numpy()
        self._remark(
            np.flatnonzero(told)[erased],
            "Results that were told are empty in {rows}. They stand, unless you "
            "retract those runs.",
        )
        self._remark(
            np.flatnonzero(self.half_filled),
            "Only some results are in {rows}, so those runs are not recorded yet. Pass "
            "partial=True to use what there is.",
        )
        self._remark(
            np.flatnonzero(empty & filled & (self.numbers == 0)),
            "Left out, with no result and no id of this campaign's: {rows}.",
        )
        rows = np.flatnonzero(~empty & ~self.half_filled)
        return rows, Results(measured, noise, partial).take(rows)

    def _expected(self, rows: Array, places: Array) -> Array:
        """The settings that the campaign has for these rows, or NaN."""
        campaign = self._campaign
        expected = np.full((len(rows), campaign.space.width), np.nan)
        for k, row in enumerate(rows):
            if places[row] >= 0:
                expected[k] = campaign.told.codes[places[row]]
            else:
                expected[k] = campaign.pending.get(self.numbers[row], np.nan)
        return expected

    def _first_of_each(self, rows: Array, runs: History) -> Array:
        """Which rows are not just a run's row once more."""
        first: dict[int | str, int] = {}
        single = np.ones(len(rows), dtype=bool)
        for k, row in enumerate(rows):
            key = self.numbers[row] or (split_id(self._ids[row]) and self._ids[row])
            if key and (other := first.setdefault(key, k)) != k:
                single[k] = False
                if not _same_cells(runs.take([k]), runs.take([other])).all():
                    raise ValueError(
                        f"The run {self._ids[row]} has different values in "
                        f"{self._table.place(rows[other], row)}. Delete one; or, for a "
                        "replicate, leave its id empty."
                    )
        return single

    def _corrections(self, rows: Array, runs: History, places: Array) -> History:
        campaign, old = self._campaign, self._campaign.told.take(places)
        same = _same_cells(runs, old)
        changed = ~same.all(axis=1)
        retracted = np.isin(old.numbers, list(campaign.retracted))
        self._remark(
            rows[retracted & ~changed], "Left out, as they were retracted: {rows}."
        )
        # To fill in what was not measured corrects nothing.
        same |= np.isnan(_cells(old)) & ~retracted[:, None]
        if len(wrong := np.flatnonzero(~same.all(axis=1))):
            shown = [
                self._difference(runs.take([k]), old.take([k]), same[k])
                + ", and no longer retracted" * bool(retracted[k])
                for k in wrong[:8]
            ]
            more = f"; and {len(wrong) - 8} more" * (len(wrong) > 8)
            self._remarks.append(
                f"Corrected {len(wrong)} run(s) that had been told: "
                f"{'; '.join(shown)}{more}."
            )
        return self._planned(runs.take(changed), old.planned[changed])

    def _difference(self, new: History, old: History, same: Array) -> str:
        campaign, names = self._campaign, Headings.of(self._campaign)
        columns = [
            *campaign.space.names,
            *names.values,
            *names.constraints,
            *names.noise,
        ]
        before, after = (
            [
                *campaign.space.values(run.codes[0]),
                *("failed" if x == np.inf else x for x in run.marked[0].tolist()),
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
        kept = Precision(self._campaign.space.dimensions, runs.codes).same(planned)
        return runs.with_codes(runs.codes, np.where(kept[:, None], planned, runs.codes))

    def _answers(self, rows: Array, runs: History) -> History:
        """The runs that were asked for, even if they have been cancelled since."""
        campaign = self._campaign
        asked = map(campaign.pending.get, runs.numbers.tolist(), runs.codes)
        planned = np.reshape(list(asked), runs.codes.shape)
        self._remark(
            rows[strays(campaign.space.dimensions, runs.codes, planned)],
            "The settings in {rows} are not those that were proposed under these ids. "
            "They are recorded as the sheet has them.",
        )
        return self._planned(runs, planned)

    def _others(self, rows: Array, runs: History) -> tuple[History, dict[str, int]]:
        """Of the rows without an id of ours, those that no earlier tell has brought."""
        campaign = self._campaign
        unclaimed = campaign.told.take(~np.isin(campaign.told.numbers, self.numbers))
        earlier = defaultdict(list)
        for key, number in zip(unclaimed.fingerprints(), unclaimed.numbers.tolist()):
            earlier[key].append(number)
        foreign = np.array([bool(split_id(self._ids[row])) for row in rows], dtype=bool)
        for row, key, alien in zip(rows, runs.fingerprints(), foreign):
            if earlier[key] and not alien:
                self.numbers[row] = earlier[key].pop(0)
        new = self.numbers[rows] == 0
        left = unclaimed.take(~np.isin(unclaimed.numbers, self.numbers))
        tried = {code.tobytes() for code in left.codes}
        again = np.array([code.tobytes() in tried for code in runs.codes], dtype=bool)
        self._remark(
            rows[np.isin(self.numbers[rows], list(campaign.retracted))],
            "Left out, as they were retracted: {rows}.",
        )
        self._remark(
            rows[new & again & ~foreign],
            "Without an id, other results at told settings count as replicates: "
            "{rows}. For a correction, retract the earlier run.",
        )
        self._remark(
            rows[foreign],
            "The ids in {rows} are another campaign's, so those runs count as new.",
        )
        # Only a row with no id at all can be a proposal that has lost its own.
        claimed = set(self.numbers.tolist())
        free = {n: code for n, code in campaign.pending.items() if n not in claimed}
        own = replace(campaign, pending=free).identified(runs.take(new & ~foreign))
        start = max([campaign.n_issued, *own.numbers.tolist()]) + 1
        alien = runs.take(foreign).numbered(start + np.arange(foreign.sum()))
        self.numbers[rows[new & ~foreign]] = own.numbers
        ids = (self._ids[row] for row in rows[foreign])
        return own + alien, dict(zip(ids, alien.numbers.tolist()))


def _cells(runs: History) -> Array:
    return np.hstack([runs.codes, runs.marked, runs.noise])


def _same_cells(a: History, b: History) -> Array:
    return same_number(_cells(a), _cells(b))
