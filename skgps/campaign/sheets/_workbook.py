"""An .xlsx worksheet, whose cells can be read and set. The rest keeps its bytes.

openpyxl alone does not do: it builds every cell up to the last formatted one, and saves
a workbook without its computed values, text boxes and images.
"""

import io
import posixpath
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from copy import copy
from typing import TypeAlias
from zipfile import ZipFile

from ..._utils import check_limit, check_memory

try:
    from lxml import etree
    from openpyxl import Workbook
    from openpyxl.styles import numbers
    from openpyxl.utils import datetime as dates
    from openpyxl.utils import escape, get_column_letter
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries
except ImportError as error:
    raise ImportError(
        "An .xlsx file needs lxml and openpyxl: install them, or skgps' extra 'excel'."
    ) from error

Element: TypeAlias = "etree._Element"

_MOST_BYTES = 500_000_000
_UNFIT = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|^.{32768}", re.S)
# Rows that are only formatted. There may be a million, which are slow to parse.
_BLANK = re.compile(rb'(?:<row r="[^>]*+(?:(?<=/)>|>(?:<c [^>]*/>)*+</row>))++')
_SPACE = "{http://www.w3.org/XML/1998/namespace}space"


def _text(string: Element) -> str:
    """Of a string in several fonts too, and without its phonetic guide."""
    parts = (*string.iterfind("{*}t"), *string.iterfind("{*}r/{*}t"))
    return escape.unescape("".join(part.text or "" for part in parts))


def _numbered(elements: Iterable[Element]) -> Iterator[tuple[int, Element]]:
    """Rows, or a row's cells. One without an address follows the one before."""
    number = 0
    for element in elements:
        given = element.get("r", str(number + 1))
        number = int(given) if given.isdigit() else coordinate_to_tuple(given)[1]
        yield number, element


class Book:
    """Tags are matched in any namespace, so Strict Open XML is read too."""

    def __init__(self, content: bytes) -> None:
        self.content, self.zip = content, ZipFile(io.BytesIO(content))
        size = sum(part.file_size for part in self.zip.infolist())
        check_limit(size, _MOST_BYTES, "bytes in an unpacked workbook", "Split it.")
        self.part = list(self.linked("", "officeDocument").values())[0]
        root = self.xml(self.part)

        def elements(kind: str, path: str) -> list[Element]:
            parts = map(self.xml, self.linked(self.part, kind).values())
            return [element for part in parts for element in part.iterfind(path)]

        flags = {key for tag in root for key, on in tag.items() if on in ("1", "true")}
        self.epoch = dates.MAC_EPOCH if "date1904" in flags else dates.WINDOWS_EPOCH
        self.uncomputed = "fullCalcOnLoad" in flags  # XlsxWriter then gives 0.
        self.strings = list(map(_text, elements("sharedStrings", "{*}si")))
        codes = numbers.BUILTIN_FORMATS | {
            int(tag.get("numFmtId")): tag.get("formatCode")
            for tag in elements("styles", "{*}numFmts/{*}numFmt")
        }
        self.times = {  # by style, whether they are durations
            str(k): numbers.is_timedelta_format(code)
            for k, style in enumerate(elements("styles", "{*}cellXfs/{*}xf"))
            if numbers.is_date_format(code := codes.get(int(style.get("numFmtId", 0))))
        }
        parts = self.linked(self.part, "worksheet")
        self.worksheets = [
            Worksheet(self, sheet.get("name"), parts[link])
            for sheet in root.iterfind("{*}sheets/{*}sheet")
            for key, link in sheet.items()
            if key.endswith("}id") and link in parts
        ]

    def xml(self, part: str) -> Element:
        parser = etree.XMLParser(resolve_entities=False)
        return etree.fromstring(self.zip.read(part), parser)

    def linked(self, part: str, kind: str) -> dict[str, str]:
        """The parts of a kind to which one refers, by their ids."""
        folder, name = posixpath.split(part)
        links = posixpath.join(folder, "_rels", f"{name}.rels")
        return {
            link.get("Id"): posixpath.normpath(
                posixpath.join(folder, link.get("Target"))
            ).lstrip("/")
            for link in (self.xml(links) if links in self.zip.namelist() else ())
            if link.get("Type", "").endswith(f"/{kind}")
        }

    def value(self, cell: Element) -> object:
        """A formula that no spreadsheet has computed is its text, not empty or 0."""
        kind, text, formula = cell.get("t"), cell.findtext("{*}v"), cell.find("{*}f")
        lacking = text is None or (not text and kind != "str")
        if formula is not None and (lacking or (self.uncomputed and text == "0")):
            return f"={formula.text or '...'}"
        if kind == "inlineStr":
            return "".join(map(_text, cell.iterfind("{*}is")))
        if not text or kind in ("str", "e"):
            return text
        if kind in ("s", "b"):
            return self.strings[int(text)] if kind == "s" else text in ("1", "true")
        if kind == "d":
            return dates.from_ISO8601(text)
        number = int(text) if text.lstrip("-").isdigit() else float(text)
        with suppress(KeyError, OverflowError):
            return dates.from_excel(number, self.epoch, self.times[cell.get("s")])
        return number


class Worksheet:
    """Once all `rows` are read, it knows its `formulas` and `merged` ranges."""

    separator = encoding = ""  # as a text file has them

    def __init__(self, book: Book, title: str, part: str) -> None:
        self._book, self._part, self.title = book, part, title
        self.content, self.formulas = book.content, set[tuple[int, int]]()
        self.merged: list[tuple[int, int, int, int]] = []  # left, top, right, bottom

    def rows(self) -> Iterator[tuple[int, dict[int, object]]]:
        """The rows that are not blank, and their filled cells. Both count from 1."""
        source = io.BytesIO(_BLANK.sub(b"", self._book.zip.read(self._part)))
        parser = etree.iterparse(source, tag="{*}row", resolve_entities=False)
        for number, row in _numbered(row for _, row in parser):
            cells = {j: c for j, c in _numbered(row.iterfind("{*}c")) if len(c)}
            computed = (j for j, c in cells.items() if c.find("{*}f") is not None)
            self.formulas.update((number, j) for j in computed)
            if cells:
                yield number, {j: self._book.value(c) for j, c in cells.items()}
            if (before := row.getprevious()) is not None:
                row.getparent().remove(before)
        ranges = parser.root.iterfind("{*}mergeCells/{*}mergeCell")
        self.merged = [range_boundaries(area.get("ref")) for area in ranges]

    def edited(self, rows: dict[int, dict[int, object]], like: set[int]) -> bytes:
        """The workbook with these cells set. New ones look `like` some rows' own."""
        book, cure = self._book, "Clear the formats of its empty rows."
        check_memory(4 * book.zip.getinfo(self._part).file_size, "The worksheet", cure)
        parts = {part: book.xml(part) for part in (self._part, book.part)}
        data = parts[self._part].find("{*}sheetData")
        etree.strip_elements(parts[self._part], "{*}dimension")  # Only a hint.
        lines, styles = dict(_numbered(data)), defaultdict[int, Counter](Counter)
        for number, line in lines.items():
            line.set("r", str(number))
            for j, cell in _numbered(line.iterfind("{*}c")):
                cell.set("r", f"{get_column_letter(j)}{number}")
                styles[j][cell.get("s", "0")] += number in like
        for number, values in rows.items():
            if number not in lines:
                lines[number] = _added(data, "row", r=str(number))
            (line := lines[number]).attrib.pop("spans", None)
            cells = dict(_numbered(line.iterfind("{*}c")))
            for j, value in values.items():
                if j not in cells:
                    style = max(+styles[j], key=styles[j].__getitem__, default="0")
                    address = f"{get_column_letter(j)}{number}"
                    cells[j] = _added(line, "c", r=address, s=style)
                if value is not None:
                    _set(cells[j], value)
            line[:] = [cells[j] for j in sorted(cells)]
        data[:] = [lines[number] for number in sorted(lines)]
        for settings in parts[book.part].iterfind("{*}calcPr"):
            settings.set("calcId", "0")  # Excel recomputes what an older one saved.
        for part in book.linked(self._part, "table").values():
            table = book.xml(part)
            left, top, right, end = range_boundaries(table.get("ref"))
            while any(left <= j <= right for j in rows.get(end + 1, ())):
                end += 1
            ours = top < min(like or rows) and end in rows
            if ours and table.get("totalsRowCount", "0") == "0":
                parts[part] = table
                for tag in table.iter("{*}table", "{*}autoFilter"):
                    tag.set("ref", tag.get("ref").rstrip("0123456789") + str(end))
        with ZipFile(content := io.BytesIO(), "w") as new:
            for info in book.zip.infolist():
                name = info.filename
                xml = name in parts and etree.tostring(parts[name], encoding="utf-8")
                new.writestr(copy(info), xml or book.zip.read(name))
        return content.getvalue()


def _added(parent: Element, tag: str, **attributes: str) -> Element:
    return etree.SubElement(parent, re.sub(r"\w+$", tag, parent.tag), attributes)


def _set(cell: Element, value: object) -> None:
    cell[:] = []
    cell.set("t", "inlineStr" if isinstance(value, str) else "n")
    if not isinstance(value, str):
        _added(cell, "v").text = str(value)
    elif _UNFIT.search(value):
        raise ValueError(f"A workbook cannot hold {value[:50]!r}. Write a .csv file.")
    else:
        text = _added(_added(cell, "is"), "t", **{_SPACE: "preserve"})
        text.text = re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", value)


def new_worksheet(rows: dict[int, dict[int, object]]) -> Worksheet:
    """An empty one, in which these cells' text is no formula even once it is edited."""
    book = Workbook()
    book.calculation.fullCalcOnLoad, sheet = None, book.active
    sheet.title, sheet.freeze_panes = "runs", "B2"
    sheet.column_dimensions["A"].width = 20
    for number, cells in rows.items():
        for j in (j for j, cell in cells.items() if isinstance(cell, str)):
            sheet.cell(number, j).number_format = "@"
    book.save(content := io.BytesIO())
    return Book(content.getvalue()).worksheets[0]
