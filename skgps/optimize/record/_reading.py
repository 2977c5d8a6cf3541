"""Reading a journal's content, and holding it against an optimizer's settings."""

import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..._utils import warn
from ...space import Categories, Dimension, Pool, Space, Spelled, composed, same_values
from ._campaign import Campaign
from ._format import FORMAT, VERSION, replay, space_of
from ._history import History
from ._lines import is_wide, parse, split, verified

if TYPE_CHECKING:
    import pandas as pd


class JournalError(ValueError):
    """A journal cannot be used, for the reason given. The file is left untouched."""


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
        self.records: dict[int, dict[str, Any]] = {}  # by line number
        for number, line in lines[1:]:
            if (record := verified(line)) is None:
                raise self._damaged(number)
            self.records[number] = record
        changes = [
            record["space"] for record in self.records.values() if "space" in record
        ]
        self.spaces = [self.header.get("space"), *changes]

    def _damaged(self, number: int) -> JournalError:
        return refusal(
            self.path,
            f"is damaged at line {number}. Restore it from a copy"
            + ", or delete that line to go on without what it holds" * (number > 1),
        )

    def _checked(self, header: Any) -> dict[str, Any]:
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
        try:
            space = space_of(header["space"], like)
            shape = (
                space.width,
                len(header["directions"]),
                header["n_outcome_constraints"],
            )
            campaign = Campaign(space, History.of(shape))
            for number in self.records:
                campaign = replay(campaign, self.records[number], like)
        except (AttributeError, IndexError, KeyError, TypeError, ValueError):
            raise self._damaged(number) from None
        return campaign

    def _mismatch(self, meaning: str, theirs: Any, ours: Any) -> JournalError:
        return refusal(
            self.path,
            f"belongs to another {meaning}: it has {str(theirs)[:300]}, and this "
            f"optimizer has {str(ours)[:300]}. Use the same settings, and then "
            "set_dimensions if they are to change; or use a new file",
        )

    def resumed(self, space: Space, ours: dict[str, Any]) -> Campaign:
        """The campaign, for an optimizer with this space and this header."""
        for key, meaning in (
            ("directions", "set of objectives"),
            ("n_outcome_constraints", "number of outcome constraints"),
        ):
            if self.header.get(key) != ours[key]:
                raise self._mismatch(meaning, self.header.get(key), ours[key])
        with suppress(TypeError):  # A damaged description is reported below.
            space = space.with_labels_of(self.spaces[-1])
        *earlier, latest = (_difference(theirs, space) for theirs in self.spaces)
        if latest is not None and (None not in earlier or isinstance(space, Pool)):
            raise self._mismatch("search space", *latest)
        campaign = self.replayed(space)
        if latest is None:
            return campaign.moved_to(space.after(campaign.space))
        if any(_needs_more(dimension) for dimension in campaign.space.dimensions):
            raise self._mismatch("search space", *latest)
        warn(
            f"The journal {self.path} goes on with the dimensions that set_dimensions "
            f"gave it, such as {latest[0]}, not with the earlier ones given here. Pass "
            "the latest, or call set_dimensions to go back."
        )
        campaign.space.checked()
        return campaign


def _needs_more(dimension: Dimension) -> bool:
    """Whether its description alone cannot give the values to propose."""
    if isinstance(dimension, Categories):
        return any(isinstance(dimension.value(c), Spelled) for c in dimension.codes)
    return not dimension.size


def _difference(theirs: Any, space: Space) -> tuple[Any, Any] | None:
    """The first dimension that differs, both ways; or None if there is none."""
    ours = space.describe()
    if not isinstance(theirs, list) or len(theirs) != len(ours):
        return theirs, ours
    for one, own, dimension in zip(theirs, ours, space.dimensions):
        named = isinstance(one, dict) and composed(one.get("name", 0)) == composed(
            own["name"]
        )
        if not (named and same_values(one, dimension)):
            return one, own
    return None


def read_journal(path: str | os.PathLike) -> "pd.DataFrame":
    """Tabulate a journal's evaluations, even while an optimizer is writing it.

    It needs no dimensions, takes no lock and changes nothing.

    Parameters
    ----------
    path : path
        The journal.

    Returns
    -------
    DataFrame
        As from `to_frame`, without "best" and "pareto". A category that JSON cannot
        hold is given by its `repr`. ``attrs["pending"]`` lists the pending points.
    """
    file = Path(path).expanduser().absolute()
    campaign = Content(file, file.read_bytes()).replayed(None)
    table = campaign.to_frame({})
    table.attrs["pending"] = list(map(campaign.space.point, campaign.pending))
    return table
