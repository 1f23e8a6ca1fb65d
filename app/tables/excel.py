"""Excel workbooks, read as a stream.

The usual libraries drop a cell's format, which is all that tells 007 from 7, or read an error as
an empty cell, or build the whole rectangle of a sheet whose only two cells are far apart.
"""

import io
import posixpath
import re
import zipfile
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from app.errors import Invalid, TooLarge
from app.tables.amounts import GROUPED
from app.tables.excel_formats import BUILT_IN, EPOCH, MAC_EPOCH, NumberFormat
from app.tables.markup import Element, elements
from app.tables.table import MOST_UNPACKED_BYTES, Allowance, Remark, Row, tidy, unreadable

SAVE_AS = "Save it as an Excel workbook (.xlsx) or as CSV."
_DAMAGED = "The workbook is damaged or incomplete. Open it in Excel and save it again."
_ZIPPED = "This is a zip archive. Unzip it, and choose the file that is inside."
_MOST_PARTS = 5_000
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OverflowError)
_REFERENCE = re.compile(r"\$?([A-Z]{1,3})\$?([0-9]{1,7})")
_GENERAL = NumberFormat()


class Workbook:
    def __init__(self, content: bytes) -> None:
        self._archive = _open(content)
        self._parts = {
            part.filename.replace("\\", "/").lower(): part for part in self._archive.infolist()
        }
        self._allowance = Allowance()
        self._epoch = EPOCH
        self._sheets: dict[str, str] = {}
        self.hidden_sheets: list[str] = []
        self._hidden: dict[str, str] = {}
        # Results that a program stores in the place of those that it cannot calculate.
        self._placeholders: tuple[str, ...] = ()
        self._stale = False
        # The numbers of the styles, and of the shared strings, that are struck through.
        self._struck_styles: set[int] = set()
        self._struck_strings: set[int] = set()
        main = self._links("").get("officeDocument", "")
        links = self._links(main)
        if main.endswith(".xml"):
            self._read_contents(main, links)
        if not main and self._parts.keys().isdisjoint(("content.xml", "index/document.iwa")):
            raise unreadable(_ZIPPED)
        if not self._sheets:
            raise unreadable(f"This file is not an Excel workbook that BARD can read. {SAVE_AS}")
        self._formats = self._read_formats(links.get("styles", ""))
        self._strings = self._read_strings(links.get("sharedStrings", ""))

    @property
    def sheets(self) -> tuple[str, ...]:
        """The visible ones, in order."""
        return tuple(self._sheets)

    def rows(self, sheet: str) -> list[Row]:
        rows: dict[int, dict[int, str]] = {}
        remarks: dict[int, dict[int, Remark]] = {}
        merged: list[str] = []
        number, column, stored, inline, formula = 1, 0, "", "", ""
        struck = False
        for element in self._elements(self._sheets.get(sheet) or self._hidden[sheet]):
            if element.name == "v":
                stored = element.text
            elif _is_cell_text(element):
                inline += element.text
                if len(inline) > 100_000:
                    raise unreadable(_DAMAGED)
            elif _strikes(element):
                struck = True
            elif element.name == "f" and element.within("c"):
                formula = "=" + element.text
            elif element.name == "c" and element.parent:
                fallback = _whole(element.parent.get("r")) or number, column + 1
                number, column = _position(element.get("r")) or fallback
                text, remark = self._cell(element, inline or stored, formula)
                if struck or self._is_struck(element, stored):
                    remark, struck = replace(remark or Remark(), struck=True), False
                if text:
                    self._allowance.spend([text], rows=number not in rows)
                    rows.setdefault(number, {})[column] = text
                    if remark:
                        remarks.setdefault(number, {})[column] = remark
                stored = inline = formula = ""
            elif element.name == "row":
                number, column = (_whole(element.get("r")) or number) + 1, 0
            elif element.name == "mergeCell":
                self._allowance.spend([element.get("ref")])
                merged.append(element.get("ref"))
        self._fill_down(rows, remarks, merged)
        return [
            Row(number, dict(sorted(rows[number].items())), 0, remarks.get(number, {}))
            for number in sorted(rows)
        ]

    def _cell(self, cell: Element, stored: str, formula: str) -> tuple[str, Remark | None]:
        kind = cell.get("t") or "n"
        # A formula that was never calculated must pass neither for an empty cell nor for a 0.
        if formula and (
            self._stale or stored in self._placeholders or not (stored or kind == "str")
        ):
            return tidy(formula), Remark(uncalculated=True)
        text = tidy(self._text(cell, stored)) if stored else ""
        if kind == "n" and ((unit := self._format(cell).unit) or GROUPED.fullmatch(text)):
            return text, Remark(unit=unit, exact=True)
        return text, None

    def _is_struck(self, cell: Element, stored: str) -> bool:
        if self._struck_strings and cell.get("t") == "s" and _whole(stored) in self._struck_strings:
            return True
        return bool(self._struck_styles) and _whole(cell.get("s")) in self._struck_styles

    def _format(self, cell: Element) -> NumberFormat:
        style = _whole(cell.get("s"))
        return self._formats[style] if style < len(self._formats) else _GENERAL

    def _text(self, cell: Element, stored: str) -> str:
        kind = cell.get("t") or "n"
        if kind == "s":
            if not stored.strip().isdecimal() or _whole(stored) >= len(self._strings):
                raise unreadable(_DAMAGED)
            return self._strings[_whole(stored)]
        if kind == "b":
            return "TRUE" if stored in ("1", "true") else "FALSE"
        if kind == "n":
            return self._format(cell).text(stored, self._epoch)
        return _unescaped(stored)

    def _fill_down(
        self,
        rows: dict[int, dict[int, str]],
        remarks: dict[int, dict[int, Remark]],
        merged: list[str],
    ) -> None:
        """A dose or cohort merged down a column belongs to each of those rows."""
        numbers = sorted(rows)
        for area in merged:
            first, _, last = area.partition(":")
            start, end = _position(first), _position(last)
            if start and end and (text := rows.get(start[0], {}).get(start[1])):
                for number in numbers[
                    bisect_left(numbers, start[0]) : bisect_right(numbers, end[0])
                ]:
                    self._allowance.spend([text])
                    rows[number][start[1]] = text
                    if remark := remarks.get(start[0], {}).get(start[1]):
                        remarks.setdefault(number, {})[start[1]] = remark

    def _links(self, part: str) -> dict[str, str]:
        """The parts that this one refers to, by the link's id and by its type."""
        folder, name = posixpath.split(part)
        links = {}
        for link in self._elements(posixpath.join(folder, "_rels", f"{name}.rels")):
            self._allowance.spend([link.get("Target")])
            path = posixpath.normpath(posixpath.join("/", folder, link.get("Target")))
            kind = link.get("Type").rpartition("/")[2]
            links[link.get("Id")] = links[kind] = path.lstrip("/").lower()
        return links

    def _read_contents(self, main: str, links: dict[str, str]) -> None:
        used: set[str] = set()
        for element in self._elements(main):
            if element.name == "workbookPr" and element.get("date1904") in ("1", "true"):
                self._epoch = MAC_EPOCH
            elif element.name == "calcPr":
                self._placeholders = ("", "0") * (element.get("fullCalcOnLoad") in ("1", "true"))
                self._stale = element.get("calcCompleted") in ("0", "false")
            elif element.name == "sheet":
                link = [value for name, value in element.attributes.items() if name.endswith("}id")]
                name, part = element.get("name"), links.get(link[0], "") if link else ""
                # No part is to be unpacked once for each of many sheets.
                sound = part in self._parts and part not in used
                used.add(part)
                if element.get("state") not in ("", "visible"):
                    self._allowance.spend([name])
                    self.hidden_sheets.append(name)
                    self._hidden[name] = part if sound else ""
                elif sound:
                    self._sheets[name] = part
                else:
                    raise unreadable(_DAMAGED)

    def _read_formats(self, part: str) -> list[NumberFormat]:
        known = {number: NumberFormat.of(code) for number, code in BUILT_IN.items()}
        formats: list[NumberFormat] = []
        allowance, fonts, struck_fonts = Allowance(), 0, set()
        for element in self._elements(part):
            if element.name == "numFmt" and element.within("numFmts"):
                allowance.spend([element.get("formatCode")])
                known[element.get("numFmtId")] = NumberFormat.of(element.get("formatCode"))
            elif element.name == "font" and element.within("fonts"):
                fonts += 1
            elif _strikes(element) and element.within("fonts"):
                struck_fonts.add(fonts)
            elif element.name == "xf" and element.within("cellXfs"):
                if _whole(element.get("fontId")) in struck_fonts:
                    self._struck_styles.add(len(formats))
                formats.append(known.get(element.get("numFmtId"), _GENERAL))
        return formats

    def _read_strings(self, part: str) -> list[str]:
        strings: list[str] = []
        pieces, allowance = [], Allowance()
        for element in self._elements(part):
            if _is_cell_text(element):
                allowance.spend([element.text])
                pieces.append(element.text)
            elif _strikes(element):
                self._struck_strings.add(len(strings))
            elif element.name == "si":
                strings.append(_unescaped("".join(pieces)))
                pieces.clear()
        return strings

    def _elements(self, name: str) -> Iterator[Element]:
        if name in self._parts:
            try:
                # zipfile unpacks no more than the header declares, then fails on the checksum.
                with self._archive.open(self._parts[name]) as stream:
                    yield from elements(stream, self._allowance)
            except _ZIP_ERRORS:
                raise unreadable(_DAMAGED) from None


def _open(content: bytes) -> zipfile.ZipFile:
    if content.count(b"PK\x01\x02") > _MOST_PARTS:
        raise TooLarge(f"The workbook has more than the limit of {_MOST_PARTS:,} parts.")
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except _ZIP_ERRORS:
        raise unreadable(_DAMAGED) from None
    if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED_BYTES:
        raise TooLarge("The workbook unpacks to more than the limit of 100 MB.")
    # zipfile cannot unpack the other methods a little at a time, and Excel never uses them.
    usual = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    if any(part.compress_type not in usual for part in archive.infolist()):
        raise unreadable(_DAMAGED)
    return archive


def unpacked_size(content: bytes) -> int:
    """By a workbook's own account, to which reading holds it. 0 for any other file."""
    with suppress(Invalid):
        if content.startswith(b"PK"):
            return sum(part.file_size for part in _open(content).infolist())
    return 0


def _is_cell_text(element: Element) -> bool:
    """`rPh` holds a pronunciation guide, which is not part of the text."""
    return element.name == "t" and not element.within("rPh")


def _strikes(element: Element) -> bool:
    return element.name == "strike" and element.get("val") not in ("0", "false")


def _unescaped(text: str) -> str:
    def character(found: re.Match[str]) -> str:
        code = int(found[1], 16)
        return "\ufffd" if code == 0 or 0xD800 <= code <= 0xDFFF else chr(code)

    return re.sub("_x([0-9A-Fa-f]{4})_", character, text)


def _whole(text: str) -> int:
    text = text.strip()
    return int(text) if text.isdecimal() and len(text) < 10 else 0


def _position(reference: str) -> tuple[int, int] | None:
    found = _REFERENCE.fullmatch(reference.upper())
    if not found:
        return None
    column = 0
    for letter in found[1]:
        column = column * 26 + ord(letter) - ord("A") + 1
    return int(found[2]), column
