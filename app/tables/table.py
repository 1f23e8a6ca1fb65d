"""A table whose cells remember where they were in the file."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from app.errors import Invalid, TooLarge

MEGABYTE = 1024 * 1024
MOST_BYTES = 10 * MEGABYTE
MOST_UNPACKED_BYTES = 100 * MEGABYTE
MOST_ROWS = 20_000
MOST_CELLS = 300_000
MOST_CHARACTERS = 20_000_000
MOST_ELEMENTS = 1_500_000

Kind = Literal["text", "excel", "odm", "sas"]

_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
# Unusual spaces, and the full-width letters and digits that East Asian keyboards type.
_LOOKALIKES = dict.fromkeys((0xA0, 0x2007, 0x2009, 0x202F, 0x3000), 0x20) | {
    code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)
}


@dataclass(frozen=True, slots=True)
class Remark:
    """What a file says of a cell, besides its text."""

    unit: str = ""
    # It is stored as a number, so 9.375 cannot be 9375.
    exact: bool = False
    # It is a code of this list, which the file does not explain.
    coded: str = ""
    # It is on this form, which is not complete.
    unfinished: str = ""
    # It was recorded at this visit.
    visit: str = ""
    # It is a formula whose result the workbook does not hold.
    uncalculated: bool = False
    # It is struck through, wholly or in part.
    struck: bool = False


NO_REMARK = Remark()
_NO_REMARKS: Mapping[int, Remark] = {}


@dataclass(frozen=True, slots=True)
class Row:
    """Rows and columns count from 1, as in a spreadsheet. `cells` holds only those with text."""

    number: int
    cells: Mapping[int, str]
    # How many cells a line of text had, empty ones included.
    length: int = 0
    remarks: Mapping[int, Remark] = field(default_factory=lambda: _NO_REMARKS)

    def text(self, column: int | None) -> str:
        return self.cells.get(column or 0, "")

    def remark(self, column: int) -> Remark:
        return self.remarks.get(column, NO_REMARK)


@dataclass(frozen=True)
class Table:
    header: Row
    rows: tuple[Row, ...]
    kind: Kind = "text"
    sheet: str | None = None
    sheets: tuple[str, ...] = ()
    # The text was not Unicode, and Windows-1252 is only the likeliest of the code pages.
    encoding_guessed: bool = False
    hidden_sheets: tuple[str, ...] = ()
    # The rows above the header.
    titles: tuple[Row, ...] = ()
    # By column: what a SAS variable's label or an ODM item's question says of it.
    labels: Mapping[int, str] = field(default_factory=dict)
    # The workbook's other sheets, hidden ones too, and the names of any too large to read.
    others: tuple["Table", ...] = ()
    unread_sheets: tuple[str, ...] = ()
    # This sheet was asked for by name.
    named: bool = False
    # The columns of single visits, whose cells a later column holds together.
    gathered: tuple[int, ...] = ()
    # What the file marks as removed, and the rows therefore lack.
    removed: tuple[str, ...] = ()

    def column(self, column: int | None) -> list[str]:
        return [row.text(column) for row in self.rows]

    def place(self, row: int, column: int | None = None) -> str:
        """Row 7, column C (Dose)"""
        heading = self.header.text(column)
        if self.kind == "odm":
            return f"Subject {row} of the file" + (f", item {heading}" if heading else "")
        if not column:
            return f"Row {row}"
        if self.kind == "sas":
            return f"Row {row}, variable {heading}"
        return f"Row {row}, column {column_letters(column)}" + (f" ({heading})" if heading else "")


def column_letters(column: int) -> str:
    letters = ""
    while column:
        column, remainder = divmod(column - 1, 26)
        letters = chr(ord("A") + remainder) + letters
    return letters


def tidy(text: str) -> str:
    """The text as it looks: without the invisible characters that come with copying."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text).translate(_LOOKALIKES))
    return text.strip()


def plain_words(text: str) -> str:
    """For comparing headings and answers: "Subject_ID " and "subject id" are the same."""
    return " ".join(re.findall(r"[^\W_]+", tidy(text).casefold()))


def unreadable(message: str) -> Invalid:
    return Invalid(message, code="unreadable_file")


class Allowance:
    """Counts what a reader keeps, and stops it at the first cell too many."""

    def __init__(self) -> None:
        self.rows = self.cells = self.characters = self.elements = 0

    def spend(self, texts: Iterable[str] = (), *, rows: int = 0, elements: int = 0) -> None:
        self.elements += elements
        self.rows += rows
        for text in texts:
            self.cells += 1
            self.characters += len(text)
        for used, limit, what in (
            (self.rows, MOST_ROWS, "rows"),
            (self.cells, MOST_CELLS, "filled cells"),
            (self.characters, MOST_CHARACTERS, "characters"),
            (self.elements, MOST_ELEMENTS, "XML elements"),
        ):
            if used > limit:
                raise TooLarge(f"The file has more than the limit of {limit:,} {what}.")
