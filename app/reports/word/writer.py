"""Writes each block of a document into a Word file."""

from datetime import UTC, datetime, time
from io import BytesIO
from typing import Any, assert_never

import docx
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.shared import Mm

from app import __version__
from app.dates import now
from app.reports.document import (
    Block,
    Document,
    Facts,
    Figure,
    Heading,
    Items,
    Notice,
    Paragraph,
    References,
    Signature,
    Table,
)
from app.reports.word import styles
from app.reports.word.markup import element, field, paragraph, run, shading
from app.reports.word.tables import data_table, pairs_table
from app.reports.words import printable

_TALLEST_PICTURE = Mm(215)
_LONGEST_PROPERTY = 255


class Writer:
    def __init__(self, document: Document, paper: str = "a4") -> None:
        self.document, self.paper = document, paper
        self.file: Any = docx.Document()
        self.end = self.file.element.body.sectPr

    def write(self) -> bytes:
        document = self.document
        styles.set_up(self.file, self.paper)
        self._describe()
        self._margins()
        self._add(paragraph("Title", run(document.title)))
        self._add(paragraph("Subtitle", run(document.subtitle)))
        following = [*document.blocks[1:], None]
        for block, after in zip(document.blocks, following, strict=False):
            self._block(block, after)
        saved = BytesIO()
        self.file.save(saved)
        return saved.getvalue()

    def _block(self, block: Block, after: Block | None) -> None:
        match block:
            case Heading():
                self._add(paragraph(f"Heading{block.level}", run(block.text)))
            case Paragraph():
                self._add(paragraph("BodyText", self._runs(block), keep=isinstance(after, Items)))
            case Items():
                self._items(block)
            case Notice():
                runs = run(block.title, strong=True) + run(block.text and f"\n{block.text}")
                # Notices in a row are drawn as one box.
                fill, keep = shading(styles.FILLS[block.tone]), isinstance(after, Notice)
                self._add(paragraph("Notice", runs, keep=keep, more=fill))
            case Facts():
                self._table(pairs_table("FactsTable", block.pairs))
            case Signature():
                self._table(pairs_table("SignatureTable", block.pairs))
            case Table():
                self._caption(block)
                self._table(data_table(block), block.note)
            case Figure():
                self._caption(block)
                self._picture(block)
            case References():
                for entry in block.entries:
                    self._add(paragraph("Bibliography", run(entry)))
            case _:
                assert_never(block)

    def _add(self, xml: str) -> None:
        self.end.addprevious(element(xml))

    def _runs(self, block: Paragraph) -> str:
        lead = run(block.lead, strong=True) + run(" ") if block.lead else ""
        return lead + "".join(
            run(part)
            if isinstance(part, str)
            else field(f"REF _Ref{self._anchor(part)} \\h", self.document.label_of(part))
            for part in block.parts
        )

    def _anchor(self, block: Table | Figure) -> int:
        return 700_000 + 2 * self.document.number_of(block) + isinstance(block, Figure)

    def _caption(self, block: Table | Figure) -> None:
        name, anchor = block.kind.capitalize(), self._anchor(block)
        number = field(f"SEQ {name} \\* ARABIC", str(self.document.number_of(block)))
        label = (
            f'<w:bookmarkStart w:id="{anchor}" w:name="_Ref{anchor}"/>{run(f"{name} ")}{number}'
            f'<w:bookmarkEnd w:id="{anchor}"/>'
        )
        self._add(paragraph("Caption", label + run(f". {block.caption}")))

    def _table(self, xml: str, note: str = "") -> None:
        self._add(xml)
        # Without a paragraph between them, Word joins two tables into one.
        self._add(paragraph("TableNote" if note else "TableEnd", run(note)))

    def _items(self, block: Items) -> None:
        style, own_count = "ListBullet", ""
        if block.numbered:
            style = "ListNumber"
            numbering = self.file.part.numbering_part.element
            shared = self.file.styles["List Number"].element.pPr.numPr.numId.val
            count = numbering.add_num(numbering.num_having_numId(shared).abstractNumId.val)
            count.add_lvlOverride(0).add_startOverride(1)
            own_count = f'<w:numPr><w:ilvl w:val="0"/><w:numId w:val="{count.numId}"/></w:numPr>'
        for item in block.paragraphs:
            self._add(paragraph(style, self._runs(item), more=own_count))

    def _picture(self, block: Figure) -> None:
        holder = self.file.add_paragraph(style="Figure")
        picture = holder.add_run().add_picture(BytesIO(block.picture.png), styles.TEXT_WIDTH)
        if picture.height > _TALLEST_PICTURE:
            picture.width = picture.width * _TALLEST_PICTURE // picture.height
            picture.height = _TALLEST_PICTURE
        for side in ("distT", "distB", "distL", "distR"):
            picture._inline.set(side, "0")
        picture._inline.docPr.set("descr", printable(block.picture.description))

    def _margins(self) -> None:
        document, section = self.document, self.file.sections[0]
        pages = run("Page ") + field("PAGE", "1") + run(" of ") + field("NUMPAGES", "1")
        footer = run(f"{document.footer or document.title} · ") + pages
        parts = (section.header, "Header", run(document.mark)), (section.footer, "Footer", footer)
        for part, style, runs in parts:
            blank = part.paragraphs[0]._p
            blank.getparent().replace(blank, element(paragraph(style, runs)))

    def _describe(self) -> None:
        document, properties = self.document, self.file.core_properties
        software = f"BARD {__version__}"
        properties.title = printable(document.title)[:_LONGEST_PROPERTY]
        properties.subject = printable(document.subtitle)[:_LONGEST_PROPERTY]
        properties.author = printable(document.author or software)[:_LONGEST_PROPERTY]
        properties.last_modified_by, properties.comments = software, ""
        written = datetime.combine(document.dated, time(12), UTC) if document.dated else now()
        properties.created = properties.modified = written
        # The template's thumbnail is a picture of another document.
        relations = self.file.part.package.rels
        for key, relation in list(relations.items()):
            if relation.reltype == RELATIONSHIP_TYPE.THUMBNAIL:
                del relations[key]
