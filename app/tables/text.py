"""CSV, tab-separated and pasted text."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from app.errors import Invalid, TooLarge
from app.tables.formulas import unguarded
from app.tables.table import MEGABYTE, Allowance, Row, tidy, unreadable

# UTF-32's marks begin with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# On a tie the earlier wins: commas are also found inside numbers and sentences.
_SEPARATORS = "\t;|,"
_EDGE = f"[^{''.join(_SEPARATORS)}\r\n]"
_QUOTED_CELL = re.compile(rf'(?<!{_EDGE}) *+"(?:[^"]++|"")*+" *+(?!{_EDGE})')
_DECLARED_SEPARATOR = re.compile(r'"?sep=([\t;|,])"?[\t;|, ]*(?=[\r\n])', re.IGNORECASE)
_PADDING = "\x1a\0"
GUESSED_ENCODING = "cp1252"
_NOT_TEXT = "This is not a CSV, Excel (.xlsx) or ODM file. Save the table as one of those."


def decode(content: bytes) -> str:
    return content.decode(encoding_of(content)).rstrip(_PADDING)


def encoding_of(content: bytes) -> str:
    """By its byte-order mark, else UTF-8, else Windows-1252."""
    encodings = [name for mark, name in _MARKS if content.startswith(mark)][:1]
    start = content[:400]
    if not encodings and start.count(0) > len(start) / 4:
        encodings = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", GUESSED_ENCODING]:
        try:
            text = content.decode(encoding).rstrip(_PADDING)
        except UnicodeDecodeError:
            continue
        if re.search("[\0-\x08]", text):
            break
        return encoding
    raise unreadable(_NOT_TEXT + " For CSV, choose UTF-8.")


def text_rows(text: str) -> list[Row]:
    text = text.lstrip("\ufeff")
    for start in range(0, len(text) - MEGABYTE, MEGABYTE):
        if not re.search("[\r\n]", text[start : start + MEGABYTE]):
            raise TooLarge("The file has a line longer than the limit of 1 MB.")
    if declared := _DECLARED_SEPARATOR.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator(text[:100_000])
    try:
        return _rows(text, separator)
    except Invalid:
        # Spaces after a closing quote are harmless, but the strict reader stops at them.
        return _rows(re.sub(rf'" +(?=[{separator}\r\n]|\Z)', '"', text), separator)


def _records(text: str, separator: str, *, strict: bool) -> Iterator[list[str]]:
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _rows(text: str, separator: str) -> list[Row]:
    rows, allowance, number = [], Allowance(), 0
    try:
        for number, record in enumerate(_records(text, separator, strict=True), 1):
            if not any(record):
                continue
            cells = {
                column: cell
                for column, typed in enumerate(record, 1)
                if typed and (cell := tidy(unguarded(typed.strip(" "))))
            }
            if cells:
                allowance.spend(cells.values(), rows=1)
                rows.append(Row(number, cells, len(record)))
    except csv.Error:
        raise unreadable(
            f"Row {number + 1} has a quotation mark that is not closed, or a cell that is too long."
        ) from None
    return rows


def _separator(sample: str) -> str:
    if re.fullmatch(r"(\s*[01],[0-9]+ *[\r\n])+\s*", sample[:1000] + "\n"):
        return "\t"  # One pasted column of rates with decimal commas.
    # Split at the wrong separator, a note of several lines would pass for rows.
    sample = _QUOTED_CELL.sub("x", sample)

    def fit(separator: str) -> tuple[int, int]:
        try:
            records = filter(None, _records(sample, separator, strict=False))
            lengths = Counter(len(record) for record in islice(records, 60) if len(record) > 1)
        except csv.Error:
            return 0, 0
        # Titles and footnotes may hold any separator; only the table's own gives equal rows.
        equal = max(lengths.values(), default=0)
        return equal + lengths.total(), equal

    return max(_SEPARATORS, key=fit)
