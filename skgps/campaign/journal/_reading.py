"""Reading a journal's content, and holding it against an optimizer's settings."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..._utils import warn
from ...space import (
    Categories,
    Dimension,
    Linear,
    Pool,
    Range,
    Space,
    Spelled,
    as_recorded,
    carried_constraints,
    composed,
    same_values,
)
from .._campaign import Campaign
from .._frames import Headings, as_frame
from .._history import History
from .._ids import new_tag
from ._format import FORMAT, VERSION, constrained, replay, space_of, with_ids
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
        everything = [self.header, *self.records.values()]
        self.spaces: list[Any] = [self.header.get("space")]
        self.spaces += [one["space"] for one in everything[1:] if "space" in one]
        # What holds at the end of the file.
        self.settings: dict[str, Any] = {
            key: one[key]
            for one in [{"constraints": []}, *everything]
            for key in ("campaign", "space", "constraints", "source")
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
        tag = self.settings.get("campaign") or new_tag()
        try:
            space = space_of(header["space"], like)
            space = constrained(space, header.get("constraints", []))
            outputs = tuple(header.get("outputs", ()))
            m, k = len(outputs) or 1, 0
            if "outputs" not in header:
                m, k = len(header["directions"]), header["n_outcome_constraints"]
            empty = History.of((space.width, m, k))
            campaign = Campaign(space, empty, tag="", outputs=outputs)
            for number in self.records:
                campaign = replay(campaign, self.records[number], like, tag)
        except (AttributeError, IndexError, KeyError, TypeError, ValueError):
            raise self._damaged(number) from None
        return campaign if campaign.tag else with_ids(campaign, tag)

    def _mismatch(self, meaning: str, theirs: Any, ours: Any) -> JournalError:
        return refusal(
            self.path,
            f"belongs to another {meaning}: it has {str(theirs)[:300]}, and this "
            f"optimizer has {str(ours)[:300]}. Use the same settings, and then "
            "set_dimensions if they are to change; or use a new file",
        )

    def check_source(self, ours: dict[str, Any] | None) -> None:
        """A campaign may gain a source, but its runs must keep their meaning."""
        theirs = self.settings.get("source")
        if theirs and composed(theirs) != composed(ours):
            raise refusal(
                self.path,
                f"has the source {theirs}, and this optimizer has {ours}. Pass that "
                "Source; or tell a new optimizer the table from read_journal",
            )

    def resumed(self, space: Space, ours: dict[str, Any], inherit: bool) -> Campaign:
        """The campaign, for an optimizer with this space and this header.

        With `inherit`, the user has said nothing about constraints.
        """
        if (self.header.get("outputs") == []) != (ours.get("outputs") == []):
            owner = "an optimizer" if ours.get("outputs") == [] else "a ReliabilityGP"
            raise refusal(
                self.path,
                f"was written by {owner}. Use a new file; read_journal gives this "
                "one's runs as a table",
            )
        for key, meaning in (
            ("outputs", "list of outputs"),
            ("directions", "set of objectives"),
            ("n_outcome_constraints", "number of outcome constraints"),
        ):
            if composed(self.header.get(key)) != composed(ours.get(key)):
                raise self._mismatch(meaning, self.header.get(key), ours.get(key))
        with suppress(KeyError, TypeError):  # A damaged description is reported below.
            space = as_recorded(space, self.spaces[-1])
        *earlier, latest = (_difference(theirs, space) for theirs in self.spaces)
        if latest is not None and None not in earlier:
            raise self._mismatch("search space", *latest)
        campaign = self.replayed(space)
        if latest is None:
            order = [space.keys.index(key) for key in campaign.space.keys]
            new = space.reordered(order).after(campaign.space)
        else:
            new = self._later_space(campaign.space, space, latest)
        constraints = self._constraints(campaign.space, space, new, inherit)
        campaign = replace(
            campaign, outputs=tuple(ours.get("outputs") or campaign.outputs)
        )
        return campaign.moved_to(replace(new, constraints=constraints).checked())

    def _later_space(
        self, theirs: Space, given: Space, latest: tuple[Any, Any]
    ) -> Space:
        """The journal's last space, if its description is all that is needed."""
        # A pool's rows are not kept, and only a range shows that a space is no pool.
        ranged = any(isinstance(own, Range) for own in theirs.dimensions)
        if any(map(_needs_more, theirs.dimensions)) or (
            isinstance(given, Pool) and not ranged
        ):
            raise self._mismatch("search space", *latest)
        warn(
            f"The journal {self.path} goes on with the dimensions that set_dimensions "
            f"gave it, such as {latest[0]}, not with the earlier ones given here. Pass "
            "the latest, or call set_dimensions to go back."
        )
        return theirs

    def _constraints(
        self, theirs: Space, given: Space, new: Space, inherit: bool
    ) -> tuple[Linear, ...]:
        """Those that hold from now on. No change passes in silence."""
        kept = carried_constraints(new, theirs)
        texts = list(dict.fromkeys(own.text for own in kept))
        if inherit or sorted(given.keys) != sorted(new.keys):
            if kept or given.constraints:
                warn(
                    f"The journal {self.path} goes on with its own constraints, "
                    f"{texts}. Pass them too; or pass constraint=[] to lift them."
                )
            return kept
        wanted = carried_constraints(new, given)
        if kept and _meanings(kept) != _meanings(wanted):
            warn(
                f"The journal {self.path} had the constraints {texts}. Those given "
                "here take their place."
            )
        return wanted


def _meanings(constraints: Sequence[Linear]) -> set[str]:
    return {
        repr(replace(own, text="", weights=own.weights + 0.0).describe())
        for own in constraints
    }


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
    if space.by_name:  # The order of a dict's keys means nothing.
        places = {key: j for j, key in enumerate(space.keys)}
        with suppress(KeyError, TypeError):
            theirs = sorted(theirs, key=lambda one: places[composed(one["name"])])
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
    table, named = as_frame(campaign, {}), Headings.of(campaign).source
    table.attrs["pending"] = [
        campaign.space.point(code) | dict.fromkeys(named, campaign.source_of(number))
        for number, code in campaign.pending.items()
    ]
    return table
