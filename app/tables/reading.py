"""The one way in for a table. The content tells the format; a file's name is not trusted."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from app.errors import TooLarge
from app.tables.excel import SAVE_AS, Workbook
from app.tables.odm import odm_table
from app.tables.sas import is_sas, sas_tables
from app.tables.table import MOST_BYTES, Row, Table, column_letters, unreadable
from app.tables.text import GUESSED_ENCODING, decode, encoding_of, text_rows

Recogniser = Callable[[str], object]

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ROWS_SEARCHED = 30
_NO_HEADER = Row(0, {})
_EMPTY = "The file is empty."


def read_table(
    content: bytes | str, *, recognise: Recogniser | None = None, sheet: str | None = None
) -> Table:
    """`recognise` is true of a heading that the caller knows, and finds the header under a title.

    Of a workbook's sheets, it reads the one named, else the first with the most known headings.
    """
    _check_size(content)
    if isinstance(content, bytes) and is_markup(content):
        return odm_table(content)
    tables = [*_until_too_large(_tables(content, recognise, sheet, every=True), recognise, sheet)]
    offered = (t for t in tables if t.sheet not in t.hidden_sheets and _is_wanted(t, sheet))
    table = max(
        offered, key=lambda t: (bool(t.header.cells), _known(t.header, recognise)), default=None
    )
    if table is None or not table.header.cells:
        raise unreadable(_EMPTY if sheet is None else f"The sheet “{sheet}” is empty.")
    read = {each.sheet for each in tables}
    others = tuple(each for each in tables if each is not table and each.header.cells)
    unread = tuple(name for name in (*table.sheets, *table.hidden_sheets) if name not in read)
    return replace(_aligned(table), others=others, unread_sheets=unread, named=bool(sheet))


def _is_wanted(table: Table, sheet: str | None) -> bool:
    return not sheet or table.sheet in (None, sheet)


def read_tables(content: bytes, *, recognise: Recogniser | None = None) -> list[Table]:
    """As `read_table`, but every visible sheet that has text."""
    _check_size(content)
    if is_markup(content):
        return [odm_table(content)]
    if tables := [_aligned(table) for table in _tables(content, recognise, None)]:
        return tables
    raise unreadable(_EMPTY)


def _aligned(table: Table) -> Table:
    for row in table.rows if table.kind == "text" else ():
        # The usual cause is a comma inside a value, which has moved every later cell along.
        if max(row.cells) > table.header.length:
            raise unreadable(
                f"Row {row.number} has a value in column {column_letters(max(row.cells))}, past "
                f"the last heading of row {table.header.number}. Give the column a heading, or "
                "put a value that holds the separator in quotation marks."
            )
    return table


def read_rows(content: bytes | str) -> list[Row]:
    """Every row that has text, for a grid that may have no header."""
    _check_size(content)
    for whole in _sheets(content, None):
        if whole.rows:
            return list(whole.rows)
    raise unreadable(_EMPTY)


def _check_size(content: bytes | str) -> None:
    if len(content) > MOST_BYTES:
        raise TooLarge("The file is larger than the limit of 10 MB.")


def is_markup(content: bytes) -> bool:
    start = content[:1000].translate(None, b"\0\xef\xbb\xbf\xff\xfe").lstrip()
    return start[:1] == b"<" and (start[1:2].isalpha() or start[1:2] in (b"?", b"!"))


def _sheets(content: bytes | str, wanted: str | None, every: bool = False) -> Iterator[Table]:
    """With every row in the body, and no header yet. `every` adds the sheets not asked for."""
    if isinstance(content, str):
        yield Table(_NO_HEADER, tuple(text_rows(content)))
    elif content.startswith(b"PK\x03\x04"):
        workbook = Workbook(content)
        if wanted and wanted not in workbook.sheets:
            raise unreadable(f"The workbook has no sheet named “{wanted}”.")
        names = [wanted] if wanted else [*workbook.sheets]
        if every:
            names = [*dict.fromkeys([*names, *workbook.sheets, *workbook.hidden_sheets])]
        for name in names:
            rows, hidden = tuple(workbook.rows(name)), tuple(workbook.hidden_sheets)
            yield Table(_NO_HEADER, rows, "excel", name, workbook.sheets, hidden_sheets=hidden)
    elif content.startswith(_OLD_EXCEL):
        raise unreadable(f"This workbook has a password or is in the old .xls format. {SAVE_AS}")
    elif content.startswith(b"%PDF"):
        raise unreadable("This is a PDF. Use the CSV or Excel file that it was made from.")
    else:
        text, guessed = decode(content), encoding_of(content) == GUESSED_ENCODING
        yield Table(_NO_HEADER, tuple(text_rows(text)), encoding_guessed=guessed)


def _tables(
    content: bytes | str, recognise: Recogniser | None, sheet: str | None, every: bool = False
) -> Iterator[Table]:
    if isinstance(content, bytes) and is_sas(content):
        yield from (table for table in sas_tables(content) if sheet in (None, table.sheet))
        return
    for whole in _sheets(content, sheet, every):
        if rows := whole.rows:
            header = _header(rows[:_ROWS_SEARCHED], recognise)
            below = [row for row in rows if row.number > header.number]
            # Printed reports and joined files repeat their header.
            body = tuple(row for row in below if row.cells != header.cells)
            titles = rows[: rows.index(header)]
            yield replace(whole, header=header, rows=body, titles=titles)
        elif every:
            yield whole


def _until_too_large(
    tables: Iterator[Table], recognise: Recogniser | None, sheet: str | None
) -> Iterator[Table]:
    found = False
    try:
        for table in tables:
            yield table
            is_last = table.sheet in table.sheets[-1:]
            fits = bool(table.header.cells and not recognise) or _known(table.header, recognise) > 1
            found = found or fits or is_last or bool(sheet)
    except TooLarge:
        # A large sheet of other data need not stand in the way of one already found.
        if not found:
            raise


def _known(row: Row, recognise: Recogniser | None) -> int:
    return sum(bool(recognise(text)) for text in set(row.cells.values())) if recognise else 0


def _names_variables(row: Row) -> bool:
    names = {text.upper() for text in row.cells.values()}
    return "USUBJID" in names and not names.isdisjoint(("DOMAIN", "RDOMAIN", "QNAM"))


def _header(rows: Sequence[Row], recognise: Recogniser | None) -> Row:
    """The first row about as wide as the table, unless a known heading says otherwise."""
    # SDTM's supplements have labels for values, and those may look like headings.
    if variables := next(filter(_names_variables, rows), None):
        return variables
    widest = max(len(row.cells) for row in rows)
    wide = next(row for row in rows if len(row.cells) > widest / 2)
    best = max(rows, key=lambda row: _known(row, recognise))
    return best if _known(best, recognise) > max(1, _known(wide, recognise)) else wide
