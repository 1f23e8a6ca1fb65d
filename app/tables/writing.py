"""CSV and Excel files in which text stays text, whatever it starts with."""

import io
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any

import xlsxwriter

from app.tables.formulas import guarded, looks_like_formula

Value = str | int | float | bool | date | datetime | None

# Room for a hash. Longer text wraps.
_WIDEST_COLUMN = 72
_LONGEST_CELL = 32_767
# In points. Excel allows a row 409, which is 27 whole lines.
_LINE_HEIGHT, _TALLEST_ROW = 15, 405


@dataclass(frozen=True)
class Sheet:
    name: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Value]]
    # Positions, from 0, of the columns in which Excel is to keep what is typed later, such as 007.
    text_columns: Sequence[int] = ()


def write_csv(headings: Sequence[str], rows: Sequence[Sequence[Value]]) -> bytes:
    """With a byte-order mark, without which Excel misreads UTF-8."""
    lines = [",".join(_csv_cell(value) for value in row) for row in (headings, *rows)]
    return "".join(line + "\r\n" for line in lines).encode("utf-8-sig")


def _csv_cell(value: Value) -> str:
    if not isinstance(value, str):
        return as_text(value)
    text = guarded(value)
    return '"' + text.replace('"', '""') + '"' if re.search('[",;|\t\r\n]', text) else text


def as_text(value: Value) -> str:
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(value, datetime):
        return f"{value.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0") if math.isfinite(value) else ""
    return "" if value is None else str(value)


def write_excel(sheets: Sequence[Sheet]) -> bytes:
    """Times are in UTC, which their heading should say."""
    output = io.BytesIO()
    options = {"in_memory": True, "default_format_properties": {"valign": "top"}}
    with xlsxwriter.Workbook(output, options) as workbook:
        styles = {
            "heading": workbook.add_format({"bold": True, "bottom": 1, "bg_color": "#E8EEF2"}),
            "text": workbook.add_format({"num_format": "@"}),
            "words": workbook.add_format({"text_wrap": True}),
            # Stays text even when someone edits the cell.
            "guarded": workbook.add_format({"quote_prefix": True, "text_wrap": True}),
            "date": workbook.add_format({"num_format": "yyyy-mm-dd", "align": "left"}),
            "time": workbook.add_format({"num_format": "yyyy-mm-dd hh:mm:ss", "align": "left"}),
        }
        for sheet in sheets:
            name = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", sheet.name)[:31].strip()
            taken = {other.name.lower() for other in workbook.worksheets()}
            _fill(workbook.add_worksheet(None if name.lower() in taken else name), sheet, styles)
    return output.getvalue()


def _fill(worksheet: Any, sheet: Sheet, styles: dict[str, Any]) -> None:
    rows = [part for values in (sheet.headings, *sheet.rows) for part in _within_cells(values)]
    widths = dict.fromkeys(range(len(sheet.headings)), 8)
    for row, values in enumerate(rows):
        for column, value in enumerate(values):
            text = as_text(value)
            widths[column] = max(widths.get(column, 0), len(text))
            if isinstance(value, datetime):
                moment = value.astimezone(UTC).replace(tzinfo=None)
                worksheet.write_datetime(row, column, moment, styles["time"])
            elif isinstance(value, date):
                worksheet.write_datetime(row, column, value, styles["date"])
            elif text and not isinstance(value, str | bool):
                worksheet.write_number(row, column, value)
            elif text:
                style = (
                    "heading" if row == 0 else "guarded" if looks_like_formula(text) else "words"
                )
                _write_text(worksheet, row, column, text, styles[style])
        # Not every spreadsheet program fits a row to its wrapped text.
        if (lines := max((_lines(as_text(value)) for value in values), default=1)) > 1:
            worksheet.set_row(row, min(lines * _LINE_HEIGHT, _TALLEST_ROW))
    for column, width in widths.items():
        kept = styles["text"] if column in sheet.text_columns else None
        worksheet.set_column(column, column, min(width + 3, _WIDEST_COLUMN), kept)
    worksheet.freeze_panes(1, 0)
    if sheet.rows and sheet.headings:
        worksheet.autofilter(0, 0, len(rows) - 1, len(sheet.headings) - 1)


def _within_cells(values: Sequence[Value]) -> Iterator[Sequence[Value]]:
    """Text that is too long for a cell goes on in the cell below."""
    longest = max((len(value) for value in values if isinstance(value, str)), default=0)
    for start in range(0, longest or 1, _LONGEST_CELL):
        yield [
            each[start : start + _LONGEST_CELL]
            if isinstance(each, str)
            else None
            if start
            else each
            for each in values
        ]


def _lines(text: str) -> int:
    return sum(len(line) // _WIDEST_COLUMN + 1 for line in text.split("\n"))


def _write_text(worksheet: Any, row: int, column: int, text: str, style: Any) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own markup, and put it in the file unescaped.
        worksheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        worksheet.write_string(row, column, text, style)
