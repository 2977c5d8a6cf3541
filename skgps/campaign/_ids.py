"""A run's id: its campaign's tag and its own number, as in run-kqzxmb-0012.

No spreadsheet takes that for a number or a date.
"""

import os
import re
from hashlib import sha256

_LETTERS = "bcdfghjklmnpqrstvwxz"  # Without vowels, no tag is a word.
_ID = re.compile(f"run-([{_LETTERS}]{{6}})-([0-9]{{4,12}})")


def new_tag() -> str:
    """Not from the seed, which many campaigns share."""
    return tag_of(os.urandom(16))


def tag_of(content: bytes) -> str:
    return "".join(_LETTERS[k % len(_LETTERS)] for k in sha256(content).digest()[:6])


def run_id(tag: str, number: int) -> str:
    return f"run-{tag}-{number:04d}"


def split_id(text: str) -> tuple[str, int] | None:
    """The tag and the number, if this is the id of a run of any campaign."""
    match = _ID.fullmatch(text)
    return (match[1], int(match[2])) if match else None
