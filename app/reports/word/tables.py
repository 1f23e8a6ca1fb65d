"""Tables, with columns as wide as their content needs."""

from collections.abc import Sequence

from app.reports.document import Cell, Table
from app.reports.word.markup import paragraph, run, shading
from app.reports.word.styles import FILLS, TEXT_WIDTH

# In twentieths of a point.
_WIDTH = TEXT_WIDTH.twips
_LETTER, _MARGINS = 90, 210
_LONGEST_WORD, _LONGEST_LINE = 20, 60
# A table, or a headed part of one, with no more rows than this stays on one page.
_SHORT = 14


def data_table(table: Table) -> str:
    rows, columns = table.cells, len(table.header)
    widths = _widths(table)
    header = _row([Cell(text) for text in table.header], widths, table.figures, True, header=True)
    starts = [at for at, row in enumerate(rows) if at == 0 or row[0].span == columns]
    body = []
    for start, end in zip(starts, [*starts[1:], len(rows)], strict=False):
        for at in range(start, end):
            inside = at < end - 1 and (end - start <= _SHORT or at in (start, end - 2))
            keep = inside or (at == len(rows) - 1 and bool(table.note))
            body.append(_row(rows[at], widths, table.figures, keep))
    return _table("ReportTable", widths, [header, *body], has_header=True)


def pairs_table(style: str, pairs: Sequence[tuple[str, str]]) -> str:
    longest = max((len(term) for term, _ in pairs), default=0)
    first = min(_WIDTH * 2 // 5, max(_WIDTH // 6, longest * _LETTER + _MARGINS))
    widths = [first, _WIDTH - first]
    kept = len(pairs) - 1 if len(pairs) <= _SHORT else 0
    rows = [
        _row([Cell(term, strong=True), Cell(value)], widths, (), at < kept)
        for at, (term, value) in enumerate(pairs)
    ]
    return _table(style, widths, rows, has_header=False)


def _table(style: str, widths: Sequence[int], rows: Sequence[str], *, has_header: bool) -> str:
    grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
    look = 'w:val="0620" w:firstRow="1"' if has_header else 'w:val="0600" w:firstRow="0"'
    return (
        f'<w:tbl><w:tblPr><w:tblStyle w:val="{style}"/><w:tblW w:w="5000" w:type="pct"/>'
        f'<w:tblLayout w:type="fixed"/><w:tblLook {look}/></w:tblPr>'
        f"<w:tblGrid>{grid}</w:tblGrid>{''.join(rows)}</w:tbl>"
    )


def _row(
    cells: Sequence[Cell],
    widths: Sequence[int],
    figures: Sequence[int],
    keep: bool,
    *,
    header: bool = False,
) -> str:
    written, column = [], 0
    for cell in cells:
        settings = f'<w:tcW w:w="{sum(widths[column : column + cell.span])}" w:type="dxa"/>'
        settings += f'<w:gridSpan w:val="{cell.span}"/>' if cell.span > 1 else ""
        settings += shading(FILLS[cell.tone]) if cell.tone else ""
        settings += '<w:vAlign w:val="bottom"/>' if header else ""
        style = "TableFigure" if column in figures and cell.span < len(widths) else "TableText"
        text = paragraph(style, run(cell.text, strong=cell.strong), keep=keep)
        written.append(f"<w:tc><w:tcPr>{settings}</w:tcPr>{text}</w:tc>")
        column += cell.span
    repeats = "<w:tblHeader/>" if header else ""
    return f"<w:tr><w:trPr><w:cantSplit/>{repeats}</w:trPr>{''.join(written)}</w:tr>"


def _widths(table: Table) -> list[int]:
    """As a browser does: each column gets its longest word, then a share of what is left."""
    least, most, columns = [], [], len(table.header)
    for at, (title, longest) in enumerate(zip(table.header, table.longest_lines, strict=True)):
        texts = [row[at].text for row in table.cells if len(row) == columns]
        # A lone word, in capitals or in bold, is wider than an average line of as many letters.
        word = 1 + max(map(len, " ".join([title, *texts]).split()), default=0)
        letters = max(min(word, _LONGEST_WORD), longest if at in table.unbroken else 0)
        heading = len(title) if columns <= 4 else len(title) // 2
        least.append(letters * _LETTER + _MARGINS)
        most.append(max(letters, min(_LONGEST_LINE, max(heading, longest))) * _LETTER + _MARGINS)
    if sum(least) < _WIDTH < sum(most):
        share = (_WIDTH - sum(least)) / (sum(most) - sum(least))
        return [int(low + share * (high - low)) for low, high in zip(least, most, strict=True)]
    wanted = least if sum(least) >= _WIDTH else most
    return [width * _WIDTH // sum(wanted) for width in wanted]
