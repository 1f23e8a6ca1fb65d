"""Scenarios to and from spreadsheets. A cell arrives as its text, to be judged in the grid.

Two layouts are read: a row for each rate with a column for each level, as the grid downloads,
and a row for each level with a column for each rate, as R and SAS tend to write.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from app.engine.design import Design
from app.errors import Invalid
from app.plans.editor.grid import NAME, RATES, TRUE_MTD, TRUE_OBD, TRUTHS, Draft, Grid
from app.plans.editor.sheet_levels import (
    LEVEL,
    dose_in,
    heading_level,
    is_named,
    level_headings,
    level_in,
    require_dose,
)
from app.tables.amounts import is_bare_number
from app.tables.cells import is_missing, vocabulary
from app.tables.reading import read_table
from app.tables.table import Row, Table, plain_words
from app.tables.units import same_unit, unit_in
from app.tables.writing import Sheet, Value
from app.typed import parse_number, parse_rate

_RATE_NAMES = vocabulary(
    {
        "dlt_rates": "dlt|dlts|toxicity|tox",
        "response_rates": "response|responses|efficacy|eff|orr",
        "grade2_rates": "grade 2|grade2|g2|grade 2 toxicity",
    }
)
_PADDING = {"true", "rate", "rates", "probability", "prob", "pr", "p", "of", "percent"}
_COLUMNS = vocabulary(
    {
        NAME: "scenario|scenarios|scenario name|name",
        "rate": "rate|rates|outcome|endpoint|measure|type",
        "level": "level|dose level",
        "dose": "dose",
        "unit": "unit|units|dose unit|dose units",
        TRUE_MTD: "true mtd|true mtd level|mtd|mtd level",
        TRUE_OBD: "true obd|true obd level|obd|obd level",
    }
)
_DOSE_HEADING = re.compile(r"dose[ _,(\[]+(?:in )?[^\W\d].*", re.IGNORECASE)
_ADVICE = "Download the grid to see the layout."


@dataclass(frozen=True)
class Reading:
    drafts: list[Draft]
    # What the user should know about how the table was read.
    remarks: Sequence[str] = ()


def sheet_of(grid: Grid, design: Design) -> Sheet:
    names = {str(level): name for level, name in enumerate(design.names, 1) if is_named(design)}
    rows = []
    for draft in grid.filled.values():
        for position, (rate, label) in enumerate(RATES.items()):
            if position < 2 or draft.has(rate):
                rates = [_value(draft.text(f"{rate}.{at}")) for at in range(grid.levels)]
                truths = (draft.text(name) * (position == 0) for name in (TRUE_OBD, TRUE_MTD))
                shown = (names.get(at) or (int(at) if _is_whole(at) else at) for at in truths)
                rows.append([draft.text(NAME), label, *rates, *shown])
    headings = ["Scenario", "Rate", *level_headings(design), "True OBD level", "True MTD level"]
    return Sheet("Scenarios", headings, rows, [0])


def read_sheet(content: bytes | str, design: Design) -> Reading:
    table = read_table(content, recognise=is_heading)
    columns = _known_columns(table)
    if NAME not in columns:
        raise Invalid(f"Row {table.header.number} has no column headed “Scenario”. {_ADVICE}")
    if "dlt_rates" in columns or "response_rates" in columns:
        cells, used = _by_level(table, columns, design), set(columns.values())
    else:
        levels = _level_columns(table, columns, design)
        cells, used = _by_rate(table, columns, levels), {*columns.values(), *levels}
    drafts = _gathered(table, columns, cells)
    if not drafts:
        raise Invalid("There is no scenario under the headings.")
    for draft in drafts if is_named(design) else ():
        for name in filter(draft.text, TRUTHS):
            place = f"The true {TRUTHS[name]} in {draft.places[name]}"
            draft.cells[name] = str(level_in(draft.text(name), design, place))
    remarks = []
    if ignored := [text for at, text in table.header.cells.items() if at not in used]:
        remarks.append(f"These columns were not read: {', '.join(ignored[:10])}.")
    if table.encoding_guessed:
        remarks.append("The file is not UTF-8: if the names look wrong, save it as CSV UTF-8.")
    return Reading(drafts, remarks)


def is_heading(text: str) -> bool:
    words = plain_words(text)
    return words in _COLUMNS or bool(rate_named(text) or LEVEL.fullmatch(words))


def names_scenarios(row: Row) -> bool:
    """Whether this is a row of headings."""
    named = any(_COLUMNS.get(plain_words(text)) == NAME for text in row.cells.values())
    return named and sum(map(is_heading, row.cells.values())) > 1


def rate_named(text: str) -> str | None:
    words = (word for word in plain_words(text).split() if word not in _PADDING)
    return _RATE_NAMES.get(" ".join(words))


def _known_columns(table: Table) -> dict[str, int]:
    columns: dict[str, int] = {}
    for column, text in table.header.cells.items():
        meaning = _COLUMNS.get(plain_words(text)) or rate_named(text)
        if not meaning and _DOSE_HEADING.fullmatch(text) and unit_in(text):
            meaning = "dose"
        if meaning and columns.setdefault(meaning, column) != column:
            place = table.place(table.header.number, column)
            raise Invalid(f"{place} means the same as an earlier heading. Remove one of the two.")
    return columns


def _level_columns(table: Table, columns: dict[str, int], design: Design) -> dict[int, int]:
    """The level of each column that is headed by one, or by a dose."""
    others = {at: text for at, text in table.header.cells.items() if at not in columns.values()}
    counted = _count_levels(others.values(), design)
    levels: dict[int, int] = {}
    for column, text in others.items():
        place = table.place(table.header.number, column)
        if not (level := heading_level(text, design, place, counted)):
            continue
        if level in levels.values():
            raise Invalid(f"{place} is a second column for {design.notes().name(level)}.")
        levels[column] = level
    if "rate" not in columns or not levels:
        raise Invalid(
            f"Row {table.header.number} needs a column headed “Rate” and one for each level, or "
            f"columns headed “Level”, “DLT” and “Response”. {_ADVICE}"
        )
    return levels


def _count_levels(headings: Iterable[str], design: Design) -> bool:
    """Whether the bare numbers are 1, 2, 3 and so on, and not the doses."""
    numbers = [text for text in headings if text.isdecimal()]
    return numbers == [str(level) for level in range(1, design.levels + 1)]


# A row of the file, a column of it, the grid's cell for it, and the text that names its rate.
_Cell = tuple[Row, int, str, str]


def _by_rate(table: Table, columns: dict[str, int], levels: dict[int, int]) -> Iterator[_Cell]:
    for row in table.rows:
        label = row.text(columns["rate"])
        if rate := rate_named(label):
            yield from ((row, at, f"{rate}.{level - 1}", label) for at, level in levels.items())
        elif "utility" not in plain_words(label):
            place = table.place(row.number, columns["rate"])
            raise Invalid(f"{place} must be DLT, Response or Grade 2.")


def _by_level(table: Table, columns: dict[str, int], design: Design) -> Iterator[_Cell]:
    column = columns.get("level") or columns.get("dose")
    if column is None:
        raise Invalid(f"Row {table.header.number} has no column headed “Level” or “Dose”.")
    for row in table.rows:
        text, place = row.text(column), table.place(row.number, column)
        if "level" not in columns:
            level = dose_in(_with_unit(row, table, columns, design), design, place)
        else:
            level = level_in(text, design, place)
            if dose := _with_unit(row, table, columns, design):
                require_dose(level, dose, design, table.place(row.number, columns["dose"]))
        for rate in filter(columns.__contains__, RATES):
            yield row, columns[rate], f"{rate}.{level - 1}", table.header.text(columns[rate])


def _with_unit(row: Row, table: Table, columns: dict[str, int], design: Design) -> str:
    """A row's dose, with any other unit that its heading or a column of units gives it."""
    text, heading = row.text(columns.get("dose")), table.header.text(columns.get("dose"))
    stated = filter(None, (row.text(columns.get("unit")), unit_in(heading)))
    other = next((unit for unit in stated if not same_unit(unit, design.dose_unit)), None)
    return f"{text} {other}" if other and is_bare_number(text) else text


def _gathered(table: Table, columns: dict[str, int], cells: Iterator[_Cell]) -> list[Draft]:
    """A row with no name belongs to the scenario above it."""
    drafts: dict[str, Draft] = {}
    name, percentages = "", []
    for row, column, cell, label in cells:
        name = row.text(columns[NAME]) or name
        draft = drafts.setdefault(name.casefold(), Draft({NAME: name}))
        if cell in draft.cells:
            raise Invalid(
                f"{table.place(row.number, column)} gives a rate that an earlier row has given "
                f"for the scenario “{name}”. Each scenario needs a name of its own."
            )
        for at, target in (
            (columns[NAME], NAME),
            *((columns.get(truth), truth) for truth in TRUTHS),
            (column, cell),
        ):
            if target == cell or not (target in draft.places or is_missing(row.text(at))):
                draft.cells[target] = "" if is_missing(row.text(at)) else row.text(at)
                draft.places[target] = _in_file(table, row, at)
        if "%" in label or "percent" in label.casefold():
            percentages.append((draft, cell))
    _add_percent_signs(percentages)
    return list(drafts.values())


def _add_percent_signs(cells: Sequence[tuple[Draft, str]]) -> None:
    """Under a label such as "DLT (%)", 25 is 25%; unless no number there is above 1."""
    numbers = []
    for draft, cell in cells:
        with suppress(ValueError):
            numbers.append((parse_number(draft.text(cell)), draft, cell))
    if any(number > 1 for number, _, _ in numbers):
        for _, draft, cell in numbers:
            draft.cells[cell] += "%"


def _in_file(table: Table, row: Row, column: int | None) -> str:
    place = table.place(row.number, column).partition(" (")[0]
    return f"{place[0].lower()}{place[1:]} of the table"


def _is_whole(text: str) -> bool:
    return re.fullmatch("[0-9]{1,3}", text) is not None


def _value(text: str) -> Value:
    try:
        return parse_rate(text)
    except ValueError:
        return text
