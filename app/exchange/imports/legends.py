"""What a file says of a column, wherever it says so: the key to its codes, and its unit."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from app.exchange.columns import ASSIGNED, RECEIVED, SUBJECT
from app.exchange.imports.asides import Asides, dose_units
from app.exchange.imports.mapping import knows, stem_of
from app.tables import dates, keys, units
from app.tables.cells import is_missing
from app.tables.table import Row, Table, plain_words

_is_subject_heading = knows([SUBJECT])
_NAME_OF_KEY = re.compile(r"(?:^|[.;|] )([^\W\d][\w ]{0,40}?) ?[:(] ?(?=-?[0-9]{1,3} ?=)")
_LIKE_A_KEY = re.compile(r"\b[0-9]\W{1,4}(?:for )?(yes|no)\b|\b(yes|no)\W{1,4}[0-9]\b", re.I)
_BRACKETED = re.compile(r"[(\[][^()\[\]]{1,40}[)\]]")
_DECODES = re.compile(r"decoded?|label|lbl|factor|display|meaning")
# These may as well hold free text.
_MAY_DECODE = re.compile(r"text|txt|desc|description|name|value|std|raw|c")
_OF_CHOICES = ("dlt", "response", "grade2", "stage2_eligible", "assignment", "dlt_related")


@dataclass
class Legend:
    # The heading, and whatever stands for it above or below.
    texts: list[str]
    key: dict[str, str] = field(default_factory=dict)
    units: list[str] = field(default_factory=list)
    # The file has a key, but it cannot be read, or may not be this column's.
    stray_key: str = ""
    # The columns that spell its codes out.
    decoded_in: list[int] = field(default_factory=list)


def legend_rows(table: Table, subject: int) -> list[Row]:
    """A second row of headings, and a key under the table. Neither is a patient."""
    if table.kind not in ("text", "excel") or not table.rows:
        return []
    first, found = table.rows[0], []
    if _is_subject_heading(first.text(subject)) or (
        is_missing(first.text(subject)) and all(map(_explains, first.cells.values()))
    ):
        found.append(first)
    for row in reversed(table.rows[len(found) :]):
        if len(row.cells) != 1 or not keys.key_in(next(iter(row.cells.values()))):
            break
        found.append(row)
    return found


def _explains(text: str) -> bool:
    is_layout = re.fullmatch(r"\(?[dmy]+[/.-][dmy]+[/.-][dmy]+\)?", text, re.IGNORECASE)
    said = keys.key_in(text) or units.is_unit(text.strip("()[]")) or dates.stated_order(text)
    return bool(said or is_layout or is_missing(text) or (text[0] in "([" and text[-1] in ")]"))


def legends_of(
    table: Table, mapping: Mapping[str, int], codebooks: Sequence[Table], asides: Asides
) -> dict[str, Legend]:
    around = [*table.titles, *legend_rows(table, mapping["subject_id"])]
    # A lone text at the edge is about the whole table, not about the column in which it begins.
    edge = min(table.header.cells)
    notes = [row.text(edge) for row in around if [*row.cells] == [edge]]
    aligned = [row for row in around if [*row.cells] != [edge]]
    stems = {plain_words(stem_of(text)) for text in table.header.cells.values()} - {""}
    entries = _entries(codebooks, stems)
    legends = {}
    for key, number in mapping.items():
        heading = table.header.text(number)
        stem = plain_words(stem_of(heading))
        texts = [heading, table.labels.get(number, ""), *(row.text(number) for row in aligned)]
        legend = legends[key] = Legend(list(filter(None, texts)))
        pairs = [pair for text in legend.texts for pair in keys.key_in(text).items()]
        # An ODM item's unit may differ between versions, so it comes with each cell.
        stating = [heading] if table.kind == "odm" else legend.texts
        legend.units = [unit for text in stating for unit in units.units_in(text)]
        for note in notes:
            said = _keys_by_column(note, stems)
            pairs += said.get(stem, {}).items()
            if said.get(""):
                legend.stray_key = note
            if re.search(r"\bdos|\bunits?\b", note, re.IGNORECASE):
                legend.units += [unit for unit in units.units_in(note) if unit != "kg"]
        for cells in entries.get(stem, ()):
            pairs += _pairs(cells)
            legend.units += _units(cells)
        if key in (*ASSIGNED, *RECEIVED):
            further = (*asides.units, *_units_above(table, number))
            legend.units += [unit for unit in further if unit not in legend.units]
        elif key in _OF_CHOICES or key.startswith("factors."):
            legend.decoded_in = [*_decoding(table, stem, mapping.values())]
            pairs += _decoded(table, number, legend.decoded_in)
        legend.key = keys.joined(pairs)
        if not pairs:
            legend.stray_key = legend.stray_key or asides.explaining(stem)
            legend.stray_key = next(filter(_LIKE_A_KEY.search, legend.texts), legend.stray_key)
    return legends


def _units_above(table: Table, number: int) -> Iterator[str]:
    """A title may span the columns up to the next one. A unit by itself is of its own column."""
    for row in table.titles:
        text = row.text(max((n for n in row.cells if n <= number), default=None))
        if not units.is_unit(text.strip("()[]")):
            yield from dose_units(text)


def _decoding(table: Table, stem: str, mapped: Collection[int]) -> Iterator[int]:
    """As DLT_DECODE stands beside DLT."""
    for number, heading in table.header.cells.items():
        words = plain_words(heading[:200])
        if number in mapped or not (stem and words.startswith(stem)):
            continue
        rest = words.removeprefix(stem).strip()
        if _DECODES.fullmatch(rest) or (
            _MAY_DECODE.fullmatch(rest)
            and {"yes", "no", "y", "n", "no dlt"} & {*map(plain_words, set(table.column(number)))}
        ):
            yield number


def _decoded(table: Table, number: int, beside: Sequence[int]) -> list[tuple[str, str]]:
    pairs = dict.fromkeys((row.text(number), row.text(n)) for n in beside for row in table.rows)
    return [(code, text) for code, text in pairs if keys.is_code(code) and not is_missing(text)]


def _keys_by_column(note: str, stems: set[str]) -> dict[str, dict[str, str]]:
    """As in "DLT: 1=No, 2=Yes. Sex: 1=F, 2=M". A key that names no column is under no name."""
    pieces = _NAME_OF_KEY.split(note[:2000])
    said = {"": keys.key_in(pieces[0])}
    for name, key in zip(map(plain_words, pieces[1::2]), pieces[2::2], strict=True):
        name = name.removeprefix("key ").removesuffix(" codes")
        said.setdefault(name if name in stems else "", {}).update(keys.key_in(key))
    return said


def _entries(codebooks: Sequence[Table], stems: set[str]) -> dict[str, list[list[str]]]:
    """By column: the cells that a codebook has beside its name, or under it."""
    entries: dict[str, list[list[str]]] = {}
    for book in codebooks:
        # The name last seen in each of the codebook's columns, and whether codes may follow it.
        above: dict[int, str] = {}
        open_at: tuple[int, str] | None = None
        for row in (*book.titles, book.header, *book.rows):
            words = {n: plain_words(text[:100]) for n, text in row.cells.items()}
            named = [n for n, text in words.items() if text in stems]
            if named:
                open_at = named[0], words[named[0]]
            elif open_at and min(row.cells) <= open_at[0] and not _continues(row, open_at[0]):
                open_at = None
            if open_at:
                cells = [text for n, text in row.cells.items() if n >= open_at[0]]
                entries.setdefault(open_at[1], []).append(cells[1:] if named else cells)
            for number, text in row.cells.items():
                if number in named and len(named) > 1:
                    above[number] = words[number]
                elif number in above and "=" in text:
                    entries.setdefault(above[number], []).append([text])
            if len({words[n] for n in named}) > 1:
                # Names side by side head the columns below them.
                open_at = None
    return entries


def _continues(row: Row, column: int) -> bool:
    text = row.text(column)
    return min(row.cells) == column and (keys.is_code(text) or bool(re.match(r"\w+ *=", text)))


def _pairs(cells: list[str]) -> Iterator[tuple[str, str]]:
    found = [pair for text in cells for pair in keys.key_in(text).items()]
    codes = [place for place, text in enumerate(cells) if keys.is_code(text)]
    if found or not codes:
        yield from found
    elif codes[0] + 1 < len(cells):
        yield cells[codes[0]], cells[codes[0] + 1]
    elif len(cells) == 2:
        yield cells[1], cells[0]


def _units(cells: list[str]) -> Iterator[str]:
    for text in cells:
        if units.is_unit(text) and plain_words(text) not in ("unit", "units"):
            yield text
        elif len(text) < 80 or _BRACKETED.search(text):
            yield from units.units_in(text)
