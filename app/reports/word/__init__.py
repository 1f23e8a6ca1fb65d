"""A document as a Word file."""

from app.reports.document import Document


def word_file(document: Document) -> bytes:
    # Only a download needs python-docx, which is slow to import.
    from app.reports.word.writer import Writer

    return Writer(document).write()
