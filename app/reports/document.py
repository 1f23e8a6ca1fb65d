"""A document, apart from how it is shown: `word.py` and templates/reports both render it.

All text is plain. Nothing in it is ever read as markup.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import ClassVar, Literal

from app.reports.charts import Chart
from app.reports.charts.strips import Strips
from app.reports.flowchart import Flowchart

Tone = Literal["neutral", "info", "success", "warning", "danger"]
_PAGE_LETTERS, _SHORT_LETTERS, _WRAPPED_LETTERS = 94, 20, 12


@dataclass(frozen=True)
class Heading:
    kind: ClassVar = "heading"
    text: str
    level: Literal[1, 2] = 1


@dataclass(frozen=True)
class Cell:
    text: str
    strong: bool = False
    # In columns. A cell as wide as the table heads the rows under it.
    span: int = 1
    tone: Tone | None = None

    @property
    def has_long_word(self) -> bool:
        """One that may have to be split for the table to fit its page."""
        return any(len(word) > _SHORT_LETTERS for word in self.text.split())


@dataclass(frozen=True, eq=False)
class Table:
    kind: ClassVar = "table"
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    note: str = ""
    # The positions of the columns that hold figures, which are centred.
    figures: Sequence[int] = ()

    @cached_property
    def cells(self) -> list[list[Cell]]:
        return [
            [Cell(cell) if isinstance(cell, str) else cell for cell in row] for row in self.rows
        ]

    @cached_property
    def longest_lines(self) -> list[int]:
        """In letters, for each column, less its header."""
        rows = [row for row in self.cells if len(row) == len(self.header)]
        return [
            max((len(line) for row in rows for line in row[at].text.split("\n")), default=0)
            for at in range(len(self.header))
        ]

    @cached_property
    def unbroken(self) -> set[int]:
        """Columns of short entries, such as dates and doses, that have room not to wrap.

        The first column has first call on that room, and then the narrowest.
        """
        longest = self.longest_lines
        wrapped = [
            max([min(letters, _WRAPPED_LETTERS), *map(len, title.split())])
            for title, letters in zip(self.header, longest, strict=True)
        ]
        spare = _PAGE_LETTERS - sum(letters + 2 for letters in wrapped)
        columns = set()
        for at, letters in sorted(enumerate(longest), key=lambda each: each[0] and each[1]):
            spare -= max(0, letters - wrapped[at])
            if letters <= _SHORT_LETTERS and spare >= 0:
                columns.add(at)
        return columns


@dataclass(frozen=True, eq=False)
class Figure:
    kind: ClassVar = "figure"
    caption: str
    picture: Chart | Flowchart | Strips


@dataclass(frozen=True)
class Paragraph:
    kind: ClassVar = "paragraph"
    # A table or a figure among the parts stands for its number: "Table 2".
    text: str | Sequence[str | Table | Figure]
    # Opening words, in bold.
    lead: str = ""

    @property
    def parts(self) -> Sequence[str | Table | Figure]:
        return [self.text] if isinstance(self.text, str) else self.text


@dataclass(frozen=True)
class Items:
    kind: ClassVar = "items"
    items: Sequence[str | Paragraph]
    numbered: bool = False

    @property
    def paragraphs(self) -> list[Paragraph]:
        return [Paragraph(item) if isinstance(item, str) else item for item in self.items]


@dataclass(frozen=True)
class Notice:
    """What the reader must not miss."""

    kind: ClassVar = "notice"
    title: str
    text: str = ""
    tone: Tone = "info"


@dataclass(frozen=True)
class Facts:
    kind: ClassVar = "facts"
    pairs: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Signature:
    """The manifestation of an electronic signature."""

    kind: ClassVar = "signature"
    name: str
    signed_at: str
    meaning: str
    details: Sequence[tuple[str, str]] = ()

    @property
    def pairs(self) -> list[tuple[str, str]]:
        said = [("Signed by", self.name), ("Time", self.signed_at), ("Meaning", self.meaning)]
        return [*said, *self.details]


@dataclass(frozen=True)
class References:
    kind: ClassVar = "references"
    entries: Sequence[str]


Block = Heading | Paragraph | Items | Notice | Facts | Table | Figure | Signature | References


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    blocks: Sequence[Block]
    author: str = ""
    dated: date | None = None
    # On every page: above, such as "Practice trial", and below.
    mark: str = ""
    footer: str = ""

    def number_of(self, block: Table | Figure) -> int:
        return self._numbers[block]

    def label_of(self, block: Table | Figure) -> str:
        return f"{block.kind.capitalize()} {self.number_of(block)}"

    @cached_property
    def _numbers(self) -> dict[Block, int]:
        return {
            block: number
            for kind in (Table, Figure)
            for number, block in enumerate((b for b in self.blocks if isinstance(b, kind)), 1)
        }
