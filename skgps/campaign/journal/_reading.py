"""Reading a journal's content, and replaying it as a campaign."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from ...inputs import Description
from ...space import Space
from .._campaign import Campaign
from .._evaluations import History
from .._frames import Headings, as_frame
from .._ids import new_tag
from ._format import FORMAT, VERSION, constrained, replay, space_of, with_ids
from ._lines import is_wide, parse, split, verified

if TYPE_CHECKING:
    import pandas as pd


class JournalError(ValueError):
    """A journal cannot be used, and the file is left untouched.

    The message says why: the file is damaged, is locked by another writer, belongs to
    other settings, or has a format from a later release.
    """


def refusal(path: Path, reason: str) -> JournalError:
    return JournalError(f"The journal {path} {reason}.")


class Content:
    """A journal's header and verified records, and any remnant after them."""

    def __init__(self, path: Path, content: bytes) -> None:
        self.path = path
        if is_wide(content):
            raise refusal(path, "is in UTF-16 or UTF-32. Save it again as UTF-8")
        lines, self.remnant = split(content)
        self.header = self._checked(parse(lines[0][1]) if lines else None)
        self.records: dict[int, Description] = {}  # by line number
        for number, line in lines[1:]:
            if (record := verified(line)) is None:
                raise self._damaged(number)
            self.records[number] = record
        everything = [self.header, *self.records.values()]
        self.spaces: list[list[Description]] = [self.header.get("space", [])]
        self.spaces += [one["space"] for one in everything[1:] if "space" in one]
        # What holds at the end of the file.
        self.settings: Description = {
            key: one[key]
            for one in [{"constraints": []}, *everything]
            for key in ("campaign", "seed", "space", "constraints", "source")
            if key in one
        }

    def _damaged(self, number: int) -> JournalError:
        reason = f"is damaged at line {number}. Restore it from a copy"
        if number > 1:
            reason += (
                '; or, unless that line has a "space" or "outputs" entry, delete the '
                "line to go on without what it holds"
            )
        return refusal(self.path, reason)

    def _checked(self, header: object) -> Description:
        if not isinstance(header, dict) or header.get("format") != FORMAT:
            raise refusal(
                self.path,
                "does not start with a skgps header in UTF-8: it is another kind of "
                "file, or line 1 is damaged",
            )
        if type(version := header.get("version")) is not int:
            raise self._damaged(1)
        if not 1 <= version <= VERSION:
            raise refusal(
                self.path,
                f"has format version {version!r}, and this skgps reads up to version "
                f"{VERSION}. Upgrade skgps to open a newer format",
            )
        return header

    def replayed(self, like: Space | None) -> Campaign:
        number, header = 1, self.header
        tag = self.settings.get("campaign") or new_tag()
        try:
            space = space_of(header["space"], like)
            space = constrained(space, header.get("constraints", []))
            outputs = tuple(header.get("outputs", ()))
            m, k = len(outputs) or 1, 0
            if "outputs" not in header:
                m, k = len(header["directions"]), header["n_outcome_constraints"]
            empty = History.empty(space.width, m + k)
            campaign = Campaign(space, empty, tag="", outputs=outputs, n_constraints=k)
            for number in self.records:
                campaign = replay(campaign, self.records[number], like, tag)
        except (AttributeError, IndexError, KeyError, TypeError, ValueError):
            raise self._damaged(number) from None
        return campaign if campaign.tag else with_ids(campaign, tag)


def read_journal(path: str | os.PathLike) -> "pd.DataFrame":
    """Read the runs in a journal as a table.

    It works for an optimizer's journal and for a `ReliabilityGP`'s, even while that is
    being written. It needs no dimensions, takes no lock and does not change the file.

    Parameters
    ----------
    path : path
        The journal.

    Returns
    -------
    DataFrame
        A row for each run that was told and not retracted, with its settings and
        results as in `TSOptimizer.to_frame`. Columns that depend on an objective or on
        costs, such as "best", are left out. A category that JSON cannot hold is given
        by its `repr`. ``attrs["pending"]`` lists the pending points.
    """
    file = Path(path).expanduser().absolute()
    campaign = Content(file, file.read_bytes()).replayed(None)
    runs, extra = campaign.history, {}
    if campaign.n_constraints:  # These are the only limits that a journal knows.
        met = (runs.ends[:, campaign.n_values :, 1] <= 0).all(axis=1)
        extra["feasible"] = met & ~runs.failed & ~runs.partial
    table, named = as_frame(campaign, extra), Headings.of(campaign).source
    table.attrs["pending"] = [
        campaign.space.point(code) | dict.fromkeys(named, campaign.source_of(number))
        for number, code in campaign.pending.items()
    ]
    return table
