"""A .csv or .tsv file, whose cells can be read and set. The rest keeps its bytes."""

import csv
import io
import locale
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

# Each separator, with the decimal mark that usually goes with it.
SEPARATORS = {",": ".", ";": ",", "\t": "", "|": ""}
# Among more than these, and the one that this machine's Excel writes, a short file is
# often taken for another.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "cp1252", "cp1251"]


@dataclass(frozen=True)
class TextFile:
    content: bytes
    text: str
    encoding: str
    separator: str
    title, merged, formulas = "", (), ()  # as a worksheet has them

    def _records(self) -> Iterator[tuple[list[str], int]]:
        """Each row's cells, and where it ends in the text. An empty row comes last."""
        lines, count = io.StringIO(self.text, newline=""), 0
        # A quotation mark that is never closed takes that empty row into its cell.
        reader = csv.reader(
            chain(lines, "\n"), delimiter=self.separator, skipinitialspace=True
        )
        for row in reader:
            count += 1
            yield row, lines.tell()
        if row:
            raise csv.Error(f"Row {count} has a quotation mark that is never closed")

    def rows(self) -> Iterator[tuple[int, dict[int, object]]]:
        """The rows that are not blank, and their cells. Both count from 1."""
        for number, (row, _) in enumerate(self._records(), 1):
            if any(row):
                yield number, dict(enumerate(row, 1))

    def edited(self, rows: dict[int, dict[int, str]]) -> bytes:
        """The content with these cells set."""
        sep, out, start = self.separator, io.StringIO(newline=""), 0
        field = re.compile(rf'[{sep}]( *"(?:[^"]|"")*"[^{sep}]*|[^{sep}]*)')
        newline = [*re.findall("(\r\n?|\n)", self.text[:10_000]), "\r\n"][0]
        ends = (end for _, end in self._records())
        for number in range(1, max(rows) + 1):
            line = self.text[start : (start := next(ends, start))]
            bare = line.rstrip("\r\n")
            ending = line[len(bare) :] or newline
            if cells := rows.get(number):
                old = field.findall(sep + bare)
                old += [""] * (max(cells) - len(old))
                for column, text in cells.items():
                    quoted = '"' + text.replace('"', '""') + '"'
                    old[column - 1] = quoted if {*text} & {sep, *'"\r\n'} else text
                bare = sep.join(old)
            out.write(bare + ending)
        text, encoding = out.getvalue() + self.text[start:], self.encoding
        if encoding == "utf_16":
            encoding += "_le" if self.content.startswith(b"\xff") else "_be"
        # A byte order mark tells Excel that text beyond ASCII is in Unicode.
        mark = "\ufeff".encode(encoding, "ignore")
        needed = not self.content or (self.content.isascii() and not text.isascii())
        return mark * (needed or self.content.startswith(mark)) + text.encode(encoding)


def text_files(content: bytes, name: str) -> list[TextFile]:
    """The ways to read some bytes, the likeliest first."""
    from charset_normalizer import from_bytes

    # A table of numbers is no prose, so no text counts as too messy.
    encodings = [*_ENCODINGS, locale.getencoding()]
    if not (matches := from_bytes(content, threshold=100, cp_isolation=encodings)):
        raise ValueError(f"The encoding of {name} is not known. Save it as UTF-8.")
    return [
        TextFile(content, str(match).rstrip("\x1a"), match.encoding, separator)
        for match in sorted(matches, key=lambda match: match.encoding != "utf_8")
        for separator in SEPARATORS
    ]
