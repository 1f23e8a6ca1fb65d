"""From a table's cells to one record a patient. Nothing here looks at the trial's patients."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

from app.engine.base.reasons import amount_words
from app.engine.design import Design
from app.exchange.columns import ASSIGNED, LABELS, RECEIVED, Column, readable_columns
from app.exchange.imports import values
from app.exchange.imports.mapping import rivals
from app.exchange.imports.questions import Questions
from app.exchange.imports.report import ImportProblem, ImportReport
from app.tables import cells, dates
from app.tables.doses import Reading, settled
from app.tables.table import Row, Table
from app.trials.commands.ledger import View
from app.trials.dosing import words
from app.trials.record.ladder import Ladder
from app.trials.record.state import folded

MIXED_DATES = (
    "Some dates are text and others are Excel dates. That happens when Excel has "
    "read a file in the wrong order, so check that no day and month are swapped."
)
_DATES = (
    *("enrolled_on", "first_dose_on", "dlt_assessed_on", "dlt_onset_on"),
    *("response_assessed_on", "withdrawn_on"),
)
_LONGEST_QUOTE = 40


def about_cell(text: str, label: str, message: str) -> str:
    """A message that starts in lower case is about the cell, and follows its text."""
    if not message[:1].islower():
        return message
    quoted = text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…"
    return f"{f'“{quoted}”' if text else label} {message}."


@dataclass
class Record:
    """By column key: the values that the file gives, and the row that gave each.

    Whichever columns give them, "dose" is the level assigned and "dose_received" an amount, with
    its "received_level" if it is on the ladder.
    """

    subject_id: str
    row: int
    values: dict[str, Any] = field(default_factory=dict)
    rows: dict[str, int] = field(default_factory=dict)


class Source:
    """A table with its columns mapped. What is wrong with it goes in the report."""

    def __init__(
        self,
        table: Table,
        mapping: Mapping[str, int],
        design: Design,
        report: ImportReport,
        questions: Questions | None = None,
        view: View | None = None,
    ) -> None:
        self.questions, self.view = questions or Questions(report, Ladder.first(design)), view
        self.table, self.mapping, self.design, self.report = table, mapping, design, report
        self.columns = {column.key: column for column in readable_columns(design)}
        self._rows = {row.number: row for row in table.rows}

    def ask(self, setting: str, message: str) -> None:
        if all(problem.field != setting for problem in self.report.problems):
            self.report.problems.append(ImportProblem(field=setting, message=message))

    def refuse(self, row: int, key: str | None, message: str) -> None:
        key = self._column_for(row, key)
        number = self.mapping.get(key or "")
        label = self.columns[key].label if key in self.columns else "The row"
        message = about_cell(self._rows[row].text(number), label, message)
        problem = ImportProblem(
            field="file",
            row=row,
            column=self.table.header.text(number) or None,
            message=f"{self.table.place(row, number)}: {message}",
        )
        if problem not in self.report.problems[-1:]:
            self.report.problems.append(problem)

    def _column_for(self, row: int, key: str | None) -> str | None:
        """A dose may stand in any of several columns."""
        for group in (ASSIGNED, RECEIVED):
            if key and key in group:
                mapped = [each for each in (key, *group) if each in self.mapping]
                filled = [each for each in mapped if self._rows[row].text(self.mapping[each])]
                return next(iter(filled + mapped), group[0])
        return key

    def records(self, order: dates.DateOrder | None, chosen: Mapping[str, Any]) -> list[Record]:
        self._check_columns(chosen)
        if self.report.problems:
            return []
        order = self._date_order(order)
        parsers = {key: cache(self._parser(self.columns[key], order)) for key in self.mapping}
        records: dict[str, Record] = {}
        for row in self.table.rows:
            if not any(row.text(number) for number in self.mapping.values()):
                continue
            given = self._values(row, parsers)
            if subject_id := given.pop("subject_id", None):
                record = records.setdefault(folded(subject_id), Record(subject_id, row.number))
                self._merge(record, row.number, given)
        if not (records or self.report.problems):
            self.ask("file", "The file has headings, but no patients under them.")
        return list(records.values())

    def _check_columns(self, chosen: Mapping[str, Any]) -> None:
        for key, column in self.columns.items():
            if key not in self.mapping and key not in chosen:
                found = [n for n in rivals(self.table, column) if n not in self.mapping.values()]
                names = words.listed(f"“{self.table.header.text(n)}”" for n in found[:5])
                if len(found) > 1:
                    self.ask(f"columns.{key}", f"{column.label} could be in {names}. Choose one.")
                elif found and key == "dose_level":
                    self.ask(f"columns.{key}", f"{names} could hold doses or levels. Say which.")
        if "subject_id" not in self.mapping:
            self.ask("columns.subject_id", "Choose the column that identifies the patients.")
        elif len(self.mapping) == 1:
            self.ask("columns", "Choose what the other columns hold.")

    def _date_order(self, order: dates.DateOrder | None) -> dates.DateOrder | None:
        texts = [text for key in _DATES for text in self.table.column(self.mapping.get(key))]
        evident = dates.evident_order(texts)
        if not evident:
            order = self._ask_order() or order
        if any(map(dates.depends_on_order, texts)):
            self.report.date_order = order or evident
            if self.table.kind == "excel" and any(text[4:5] == "-" for text in texts):
                self.report.notes.append(MIXED_DATES)
        return order or evident

    def _ask_order(self) -> Any:
        for row in self.table.rows:
            for number in filter(None, map(self.mapping.get, _DATES)):
                if dates.is_ambiguous(text := row.text(number)):
                    place = self.table.place(row.number, number)
                    fault = f"{place}: “{text}” could be day first or month first. Say which."
                    return self.questions.ask(
                        "date_order",
                        (),
                        f"“{text}” could be day first or month first. Which do the dates have?",
                        {"day_first": "The day first", "month_first": "The month first"},
                        where=place,
                        example=text,
                        # It depends on whose computer saved the file.
                        lasting="person",
                        problem=ImportProblem(field="date_order", message=fault),
                    )
        return None

    def _parser(self, column: Column, order: dates.DateOrder | None) -> Callable[[str], Any]:
        design, number = self.design, self.mapping[column.key]
        if column.key in _DATES:
            return partial(dates.parse_date, order=order)
        if column.factor:
            parse_number = cells.number_parser(self.table.column(number))
            return partial(values.parse_factor, factor=column.factor, parse_number=parse_number)
        heading = self.table.header.text(number)
        dose = partial(values.read_dose, design=design, heading=heading)
        received = partial(values.read_received, design=design, heading=heading)
        level = values.dose_reader(design).level
        parsers: dict[str, Callable[[str], Any]] = {
            "assignment": values.parse_assignment,
            **dict.fromkeys(("dose", "dose_name"), dose),
            **dict.fromkeys(("dose_level", "level_name", "received_level_name"), level),
            **dict.fromkeys(("dose_received", "received_dose_name"), received),
            "stage2_eligible": cells.parse_yes_no,
            "dlt": cells.parse_dlt,
            "dlt_term": cells.parse_term,
            "dlt_grade": cells.parse_grade,
            "dlt_related": cells.parse_related,
            "grade2": values.parse_grade2,
            "response": cells.parse_response,
        }
        return parsers.get(column.key, cells.parse_identifier)

    def _values(self, row: Row, parsers: Mapping[str, Callable[[str], Any]]) -> dict[str, Any]:
        given = {}
        for key, parse in parsers.items():
            text, factor = row.text(self.mapping[key]), self.columns[key].factor
            # NA may be a factor's level as well as a way to write nothing.
            is_name = factor and text.casefold() in map(str.casefold, factor.level_names)
            if key != "subject_id" and cells.is_missing(text) and not is_name:
                continue
            try:
                if (value := parse(text)) is not None:
                    given[key] = value
            except dates.AmbiguousDate:
                place = self.table.place(row.number, self.mapping[key])
                text = f"{place}: “{text}” could be day first or month first. Say which."
                self.ask("date_order", text)
            except ValueError as error:
                self.refuse(row.number, key, str(error))
        if assigned := self._one_dose(row, given, ASSIGNED, "the dose"):
            given["dose"] = assigned.level
        received = self._one_dose(row, given, RECEIVED, "the dose received")
        if isinstance(received, Reading):
            given["received_level"] = received.level
            given["dose_received"] = self.design.doses[received.alone() - 1]
        elif received is not None:
            given["dose_received"] = received
        if kind := values.assignment_named(given.get("cohort", "")):
            del given["cohort"]
            if given.setdefault("assignment", kind) != kind:
                self.refuse(row.number, "cohort", f"does not agree with {LABELS['assignment']}")
        return given

    def _one_dose(self, row: Row, given: dict[str, Any], keys: tuple[str, ...], what: str) -> Any:
        """Takes these cells out of `given`. Gives a sure `Reading`, another amount, or None."""
        found = {key: given.pop(key) for key in keys if key in given}
        if not found:
            return None
        readings = [each for each in found.values() if isinstance(each, Reading)]
        if len(readings) == len(found) and (level := settled(readings)):
            return Reading(frozenset({level}), level)
        if not readings and len(amounts := set(found.values())) == 1:
            return amounts.pop()
        in_doubt = [key for key, each in found.items() if each in readings and not each.level]
        if len(in_doubt) == len(found):
            self.refuse(row.number, in_doubt[0], found[in_doubt[0]].doubt)
            return None
        sure = found.pop(next(key for key in found if key not in in_doubt))
        odd = next((key for key, each in found.items() if not _agree(sure, each)), [*found][-1])
        self.refuse(row.number, odd, f"does not agree with {what}, {self._in_words(sure)}")
        return None

    def _in_words(self, dose: Reading | float) -> str:
        if isinstance(dose, Reading):
            return self.design.level_name(dose.alone())
        return amount_words(dose, self.design.dose_unit) if dose else "Never dosed"

    def _merge(self, record: Record, row: int, given: Mapping[str, Any]) -> None:
        """An EDC system writes a row for each visit, with the other visits' cells empty."""
        for key, value in given.items():
            if record.values.setdefault(key, value) != value:
                other = f"row {record.rows[key]}, which is also for {record.subject_id}"
                cell = "dose_received" if key == "received_level" else key
                self.refuse(row, cell, f"does not agree with {other}")
            record.rows.setdefault(key, row)
        if row != record.row and "enrolled_on" in given and record.rows["enrolled_on"] != row:
            self.report.notes.append(
                f"Rows {record.rows['enrolled_on']} and {row} both enrol {record.subject_id}, "
                "and are read as one patient."
            )


def _agree(sure: Reading | float, other: Reading | float) -> bool:
    if isinstance(sure, Reading) and isinstance(other, Reading):
        return sure.level in other.levels
    return sure == other
