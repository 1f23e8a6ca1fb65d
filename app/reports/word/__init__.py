"""A document as a Word file."""

from typing import Literal

from app.reports.document import Document

Paper = Literal["a4", "letter"]


def word_file(document: Document, paper: Paper = "a4") -> bytes:
    # Only a download needs python-docx, which is slow to import.
    from app.reports.word.writer import Writer

    return Writer(document, paper).write()
