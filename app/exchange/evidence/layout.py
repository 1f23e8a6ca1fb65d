"""What each sheet of a file holds, and which of its columns holds what."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from app.errors import Invalid
from app.exchange.columns import SUBJECT, Column
from app.exchange.evidence import values
from app.exchange.evidence.columns import (
    COLUMNS,
    COVERS,
    REMOVE,
    REQUIRED,
    TITLES,
    Holds,
    measure_column,
)
from app.exchange.evidence.report import EvidenceImportReport, SheetAnswers, SheetRead
from app.exchange.imports.mapping import chosen_columns, fitting, headings_of, knows, rivals
from app.exchange.imports.questions import digest
from app.exchange.imports.report import Memory
from app.tables.table import Table, plain_words
from app.trials.dosing import words
from app.trials.record.evidence import Measure

# A column that only one kind of sheet has.
_TELLING: dict[Holds, tuple[str, ...]] = {
    "adverse_events": ("term", "grade"),
    "dose_changes": ("kind",),
    "measurements": ("measure",),
    "follow_up": tuple(COVERS),
}
# The other sheets of BARD's own workbook.
_EXPORTED = ("Patients", "Decisions", "Audit trail", "Slots", "Meetings", "Addenda", "About")


@dataclass(frozen=True)
class Layout:
    table: Table
    holds: Holds
    # By key: each column's number.
    mapping: dict[str, int]
    visit: str | None
    # Its name, if it is one of several files.
    file: str | None = None

    @property
    def name(self) -> str:
        return self.table.sheet or ""

    def place(self, row: int, column: int | None) -> str:
        place = self.table.place(row, column)
        whole = self.file or (self.table.sheet and f"Sheet “{self.table.sheet}”")
        return f"{whole}, {place[0].lower()}{place[1:]}" if whole else place


def columns_for(holds: Holds, measures: Sequence[Measure]) -> list[Column]:
    wide = map(measure_column, measures) if holds == "measurements" else ()
    return [*COLUMNS[holds], *wide, REMOVE]


def recogniser(measures: Sequence[Measure]) -> Callable[[str], bool]:
    known = knows(column for columns in COLUMNS.values() for column in columns)
    return lambda heading: known(heading) or bool(values.named_measure(heading, measures))


def recalled(
    table: Table,
    measures: Sequence[Measure],
    given: SheetAnswers,
    report: EvidenceImportReport,
    memory: Memory,
) -> Layout | None:
    """With what was chosen for such a sheet before, but for its visit: the next may be another."""
    prefix, headings = f"{digest(table.sheet, sorted(headings_of(table)))} ", headings_of(table)
    keys = [key for key in memory.columns if key.startswith(prefix)]
    before = {key.removeprefix(prefix): memory.columns.pop(key) for key in keys}
    earlier = SheetAnswers.model_validate({"holds": before.pop("holds", None)})
    holds = given.holds or earlier.holds
    taken = {heading.casefold() for heading in given.columns.values() if heading}
    known = set()
    if holds and holds != "nothing" and holds == earlier.holds:
        known = {column.key for column in columns_for(holds, measures)}
    columns = {
        key: heading
        for key, heading in before.items()
        if key in known
        and (not heading or (heading in headings and heading.casefold() not in taken))
    }
    if (earlier.holds and not given.holds) or columns.keys() - given.columns.keys():
        report.notes.append(f"As was chosen for an earlier file: how {_called(table)} is read.")
    answers = SheetAnswers(holds=holds, columns=columns | given.columns, visit=given.visit)
    layout, read = lay_out(table, measures, answers, report), report.sheets[-1]
    if holds or answers.columns:
        guessed = EvidenceImportReport(practice=False)
        lay_out(table, measures, SheetAnswers(holds=holds), guessed)
        asked = {problem.field for problem in guessed.problems}
        chosen = {
            key: read.columns.get(key)
            for key in answers.columns
            if read.columns.get(key) != guessed.sheets[0].columns.get(key)
            or f"columns.{key}" in asked
        }
        if chosen or holds != _guess(table, measures):
            chosen["holds"] = read.holds or "nothing"
            memory.columns |= {prefix + key: heading for key, heading in chosen.items()}
    return layout


def lay_out(
    table: Table, measures: Sequence[Measure], answers: SheetAnswers, report: EvidenceImportReport
) -> Layout | None:
    """None for a sheet that is not read. What is in doubt becomes a question in the report."""
    name, headings = table.sheet or "", headings_of(table)
    holds = answers.holds or _guess(table, measures)
    read = SheetRead(
        name=name, holds=None, rows=len(table.rows), headings=list(headings), columns={}
    )
    report.sheets.append(read)
    if holds is None:
        report.ask("holds", f"Say what {_called(table)} holds: its headings do not tell.", name)
    if holds is None or holds == "nothing":
        return None
    columns = columns_for(holds, measures)
    try:
        mapping = chosen_columns(table, [column.key for column in columns], answers.columns)
    except Invalid as error:
        raise Invalid.field("sheets", f"has {error.faults[0]}") from None
    before = len(report.problems)
    for column in columns:
        if column.key in answers.columns:
            continue
        found = [n for n in _found(table, column, measures, mapping) if n not in mapping.values()]
        if len(found) == 1:
            mapping[column.key] = found[0]
        elif found:
            names = words.listed(f"“{table.header.text(number)}”" for number in found[:5])
            text = f"{column.label} could be in {names} of {_called(table)}. Choose one."
            report.ask(f"columns.{column.key}", text, name)
    names_of = {number: heading for heading, number in headings.items()}
    read.holds, read.columns = holds, {key: names_of[number] for key, number in mapping.items()}
    layout = Layout(table, holds, mapping, answers.visit)
    if table.rows:
        _ask_for_missing(layout, report)
    return layout if len(report.problems) == before else None


def _called(table: Table) -> str:
    return f"the sheet “{table.sheet}”" if table.sheet else "the file"


def _found(
    table: Table, column: Column, measures: Sequence[Measure], mapping: dict[str, int]
) -> list[int]:
    if column.key.startswith("measures."):
        return [] if "measure" in mapping else _columns_of(table, measures, column.label)
    if column.key == "measure":
        # SDTM gives a code and a name, and the trial may have used either.
        named = {
            number: sum(bool(values.named_measure(t, measures)) for t in set(table.column(number)))
            for number in fitting(table, column)
        }
        return sorted(named, key=lambda number: -named[number])[:1]
    if column.key == "unit" and "value" in mapping:
        return unit_columns(table, column, mapping["value"])[:1]
    return fitting(table, column)[:1] if column.key == "unit" else rivals(table, column)


def _columns_of(table: Table, measures: Sequence[Measure], name: str | None = None) -> list[int]:
    named = ((n, values.named_measure(text, measures)) for n, text in table.header.cells.items())
    return [number for number, found in named if found and name in (None, found[0].name)]


def unit_columns(table: Table, unit: Column, value: int) -> list[int]:
    """SDTM has a result twice, as collected and as standardized, each with its own unit."""
    heading = plain_words(table.header.text(value))
    other = "stresu" if heading.endswith("orres") else "orresu" if "stres" in heading else None
    return [
        number
        for number in fitting(table, unit)
        if not (other and plain_words(table.header.text(number)).endswith(other))
    ]


def _guess(table: Table, measures: Sequence[Measure]) -> Holds | Literal["nothing"] | None:
    """A sheet about patients is never passed over unasked."""
    has = {
        holds: {column.key for column in columns if fitting(table, column)}
        for holds, columns in COLUMNS.items()
    }
    ours = table.sheet in _EXPORTED and table.header.text(1) == "Trial"
    could: list[Holds] = [
        holds
        for holds, keys in _TELLING.items()
        if has[holds] & set(keys) or (holds == "measurements" and _columns_of(table, measures))
    ]
    # Every form of an ODM file is about patients, and most hold something else.
    beside = table.kind == "odm" or (len(table.sheets) > 1 and not fitting(table, SUBJECT))
    if ours or (beside and not could):
        return "nothing"
    titled = [each for each in could if plain_words(TITLES[each]) == plain_words(table.sheet or "")]
    if not titled and has["adverse_events"] >= set(REQUIRED["adverse_events"]):
        return "adverse_events"
    return (titled or could)[0] if len(titled or could) == 1 else None


def _ask_for_missing(layout: Layout, report: EvidenceImportReport) -> None:
    mapping, required = layout.mapping, REQUIRED[layout.holds]
    if any(key.startswith("measures.") for key in mapping):
        required = required[:1]
    elif layout.holds == "follow_up" and mapping.keys().isdisjoint(COVERS):
        required += ("adverse_events_through",)
    for column in COLUMNS[layout.holds]:
        if column.key in required and column.key not in mapping:
            text = f"Choose the column of {_called(layout.table)} that holds “{column.label}”."
            report.ask(f"columns.{column.key}", text, layout.name)
    if layout.holds == "measurements" and not ("visit" in mapping or layout.visit):
        text = f"There is no column of visits in {_called(layout.table)}. Say which visit it is."
        report.ask("visit", text, layout.name)
