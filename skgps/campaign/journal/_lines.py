"""A journal's bytes: JSON Lines with checksums, as a crash or an editor leaves them."""

import codecs
import json
import re
import zlib

from ...inputs import Description

_WIDE_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_RECORD_END = re.compile(rb'"crc":\s*\d+\s*}')


def _checksum(record: Description) -> int:
    return zlib.crc32(
        json.dumps(record, sort_keys=True, separators=(",", ":")).encode()
    )


def as_line(record: Description, checksum: bool = True) -> bytes:
    record = record | {"crc": _checksum(record)} if checksum else record
    return json.dumps(record, allow_nan=False).encode() + b"\n"


def parse(line: bytes) -> object:
    """A line's JSON, or None."""
    try:
        return json.loads(line.decode())
    except (ValueError, RecursionError):
        return None


def verified(line: bytes) -> Description | None:
    """A line's record, if its checksum is right."""
    record = parse(line)
    if not isinstance(record, dict) or "crc" not in record:
        return None
    return record if record.pop("crc") == _checksum(record) else None


def is_wide(content: bytes) -> bool:
    """Whether this is text in UTF-16 or UTF-32."""
    start = content[:8]
    return start.startswith(_WIDE_MARKS) or (b"{" in start and b"\0" in start)


def split(content: bytes) -> tuple[list[tuple[int, bytes]], bytes]:
    """The lines that are not blank, by number, and a remnant that is no record.

    Only a last line with no end leaves a remnant: a write that was cut off, or a note.
    A line that holds a record's end is never one, however damaged.
    """
    lines, remnant = content.removeprefix(codecs.BOM_UTF8).splitlines(), b""
    last = lines[-1] if lines and not content.endswith((b"\n", b"\r")) else b""
    if last.strip() and parse(last) is None and any(map(bytes.strip, lines[:-1])):
        ends = [match.end() for match in _RECORD_END.finditer(last)] or [0]
        lines[-1], remnant = last[: ends[-1]], last[ends[-1] :]
    return [(k, line) for k, line in enumerate(lines, 1) if line.strip()], remnant
