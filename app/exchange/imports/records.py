"""From a file's rows to one record a patient."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from app.engine.design import Design
from app.exchange.columns import ASSIGNED, DATES, RECEIVED, RESULTS, SUBJECT, readable_columns
from app.exchange.identifiers import earlier_holders
from app.exchange.imports import standing
from app.exchange.imports.assessments import Assessment, Course, first_doses
from app.exchange.imports.conditions import Conditions
from app.exchange.imports.date_order import date_order
from app.exchange.imports.forms import is_raw_export
from app.exchange.imports.mapping import fitting, headings_of, rivals
from app.exchange.imports.meanings import Meanings
from app.exchange.imports.own_words import PROGRESSION
from app.exchange.imports.questions import Questions
from app.exchange.imports.report import ImportProblem, ImportReport
from app.exchange.imports.rows import OF_RESULTS, RowReader
from app.exchange.imports.sheets import Sheet, Workbook, quoted
from app.exchange.imports.sheets import about_cell as about_cell
from app.exchange.imports.twins import Twins
from app.tables import dates
from app.tables.table import Row, Table
from app.trials.commands.ledger import View
from app.trials.dosing import words
from app.trials.record.ladder import Ladder
from app.trials.record.state import Patient, folded

MIXED_DATES = (
    "Some dates are text and others are Excel dates. That happens when Excel has "
    "read a file in the wrong order, so check that no day and month are swapped."
)
# A line is a row's number, with this added for each earlier sheet or visit that has that number.
_AGAIN = 10_000_000
_DOSES = ("dose", "received_level", "dose_received")
_DIGITS = {"1": "1 is read as Yes", "0": "0 is read as No"}


@dataclass
class Record:
    """By column key: the values that the file gives, and the line that gave each.

    Whichever columns give them, "dose" is the level assigned and "dose_received" an amount, with
    its "received_level" if it is on the ladder.
    """

    subject_id: str
    row: int
    values: dict[str, Any] = field(default_factory=dict)
    rows: dict[str, int] = field(default_factory=dict)
    # Its DLT stands at a visit after the window.
    late: bool = False

    @property
    def row_number(self) -> int:
        return self.row % _AGAIN


class Source:
    """A table with its columns mapped. What is wrong with it, or in doubt, goes in the report."""

    def __init__(
        self,
        table: Table,
        mapping: Mapping[str, int],
        design: Design,
        report: ImportReport,
        questions: Questions | None = None,
        view: View | None = None,
    ) -> None:
        self.table, self.mapping, self.design, self.report = table, mapping, design, report
        self.questions, self.view = questions or Questions(report, Ladder.first(design)), view
        self.columns = {column.key: column for column in readable_columns(design)}
        self._lines: dict[int, tuple[Sheet, Row]] = {}
        self._uses: Counter[int] = Counter()
        self._records: dict[str, Record] = {}
        self._assessments: dict[tuple[int, str], list[Assessment]] = defaultdict(list)
        self._doses: dict[int, list[Assessment]] = defaultdict(list)
        self._conditions = Conditions(self._lines, design.dlt_window_days)
        self._shared: set[str] = set()
        # By the first line of each patient, what an unfinished form has kept back.
        self._waiting: dict[int, set[str]] = defaultdict(set)

    def ask(self, setting: str, message: str) -> None:
        if all(problem.field != setting for problem in self.report.problems):
            self.report.problems.append(ImportProblem(field=setting, message=message))

    def place(self, line: int) -> str:
        """Within a sentence."""
        sheet, row = self._lines[line]
        place = sheet.place(row)
        return place[0].lower() + place[1:]

    def refuse(self, row: int, key: str | None, message: str) -> None:
        sheet, cells = self._lines[row]
        for group in (ASSIGNED, RECEIVED):
            # A dose may stand in any of several columns.
            if key and key in group:
                mapped = [each for each in (key, *group) if each in sheet.mapping]
                filled = [each for each in mapped if cells.text(sheet.mapping[each])]
                key = next(iter(filled + mapped), group[0])
        label = self.columns[key].label if key in self.columns else "The row"
        problem = sheet.problem(cells, key, message, label)
        if problem not in self.report.problems[-1:]:
            self.report.problems.append(problem)

    def records(self, order: dates.DateOrder | None, chosen: Mapping[str, Any]) -> list[Record]:
        self._check_columns(chosen)
        sheets = [] if self.report.problems else self._sheets()
        if self.report.problems:
            return []
        order = self._conditions.order = self._date_order(sheets, order)
        self._shared = standing.shared_by_sites(sheets, self.questions)
        # What one sheet shows of a column's codes holds for the sheets before it too.
        for meanings in [Meanings(sheet, self.design, self.questions, order) for sheet in sheets]:
            self._read(meanings)
        read = sheets[0].also_read - {*sheets[0].mapping.values()}
        self.report.also_read = [text for text, n in headings_of(self.table).items() if n in read]
        for record in self._records.values():
            for each in first_doses(record.subject_id, self._doses[record.row], self.questions):
                self._merge(record, each.line, each.given)
        self._find_twins()
        records = [record for record in self._records.values() if not self._waits(record)]
        for record in records:
            self._settle_results(record)
        if not (records or self.report.problems):
            none = (
                "no patient whose form is complete" if self._waiting else "no patients under them"
            )
            none = "no row that counts" if self._lines and not self._waiting else none
            self.ask("file", f"The file has headings, but {none}.")
        return records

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

    def _sheets(self) -> list[Sheet]:
        enrolled = [patient.subject_id for patient in self.view.patients] if self.view else []
        workbook = Workbook(self.table, self.mapping, self.design, enrolled)
        sheets = workbook.sheets(self.questions)
        for sheet in sheets[1:]:
            self.mapping = {**sheet.mapping, **self.mapping}
            for doubt in workbook.doubts(sheet):
                self.ask("file", doubt)
        return sheets

    def _date_order(
        self, sheets: list[Sheet], given: dates.DateOrder | None
    ) -> dates.DateOrder | None:
        places: dict[str, str] = {}
        headings: list[str] = []
        for sheet in sheets:
            keys = [key for key in DATES if key in sheet.mapping]
            headings += [text for key in keys for text in sheet.legends[key].texts]
            for row, key in ((row, key) for row in sheet.table.rows for key in keys):
                if (text := row.text(sheet.mapping[key])) not in places:
                    places[text] = sheet.place(row, key)
        order = date_order(self.questions, list(places.items()), headings, given)
        if any(map(dates.depends_on_order, places)):
            self.report.date_order = order
            if self.table.kind == "excel" and any(text[4:5] == "-" for text in places):
                self.report.notes.append(MIXED_DATES)
        return order

    def _read(self, meanings: Meanings) -> None:
        sheet, mapping = meanings.sheet, meanings.sheet.mapping
        reader = RowReader(meanings, lambda key, message: self.refuse(line, key, message))
        number, subject_id, rows = 0, None, standing.Standing(sheet, self.questions)
        counts = standing.WHOLE
        for row in sheet.table.rows:
            keys = [key for key in mapping if mapping[key] in row.cells]
            if not keys or rows.is_caption(row):
                continue
            line = row.number + _AGAIN * self._uses[row.number]
            self._uses[row.number] += 1
            self._lines[line] = sheet, row
            # The rows of a patient's visits follow theirs, under its number.
            if row.number != number or "subject_id" in keys:
                number, subject_id = row.number, reader.subject(row, self._shared)
                counts = rows.of(row, subject_id or "", reader.has_toxicity)
            if counts == standing.NOTHING:
                continue
            if counts == standing.NO_RESULTS:
                keys = [key for key in keys if key not in OF_RESULTS]
            waiting = set(reader.unfinished(row, subject_id or "")) if row.remarks else set()
            given = reader.values(row, [k for k in keys if k != "subject_id" and k not in waiting])
            if subject_id:
                record = self._records.setdefault(folded(subject_id), Record(subject_id, line))
                if waiting:
                    self._waiting[record.row] |= waiting
                self._conditions.note(record.row, line)
                self._set_aside(record, line, given)
                self._merge(record, line, given)
        self.report.notes += rows.notes()
        for heading, digits in meanings.digits.items():
            if read := [text for digit, text in _DIGITS.items() if digit in digits]:
                self.report.notes.append(f"Under {quoted(heading)}, {words.listed(read)}.")
        if meanings.spelt and is_raw_export(sheet.table):
            self.report.notes.append(
                f"Numbers under {words.listed(map(quoted, meanings.spelt))} are read as they "
                "stand. If they are the codes of REDCap's choices, export the labels instead."
            )

    def _set_aside(self, record: Record, line: int, given: dict[str, Any]) -> None:
        """Doses and results may differ between a patient's visits."""
        sheet, row = self._lines[line]
        if doses := {key: given.pop(key) for key in _DOSES if key in given}:
            written = (row.text(sheet.mapping.get(key)) for key in (*ASSIGNED, *RECEIVED))
            text = ", ".join(dict.fromkeys(filter(None, written)))
            at = sheet.visit(row, "subject_id"), sheet.table.sheet, sheet.place(row)
            self._doses[record.row].append(Assessment(text, None, line, *at, given=doses))
        for result, parts in RESULTS.items():
            if said := {key: given.pop(key) for key in (result, *parts) if key in given}:
                key, day = next(iter(said)), said.get(f"{result}_assessed_on")
                if progression := said.get(result) == PROGRESSION:
                    said[result] = "no_response"
                where = sheet.visit(row, key), sheet.table.sheet, sheet.place(row, key)
                found = Assessment(said.get(result), day, line, *where, progression, said)
                self._assessments[record.row, result].append(found)

    def _patient(self, record: Record) -> Patient | None:
        patient = self.view.trial.patients.get(folded(record.subject_id)) if self.view else None
        return patient if patient and self.view and self.view.access.sees(patient) else None

    def _find_twins(self) -> None:
        view, records = self.view, self._records
        new = [each for each in records.values() if not self._patient(each)]
        absent = [p for p in view.patients if folded(p.subject_id) not in records] if view else []
        if not (view and new and absent):
            return
        twins, taken = Twins(absent, self.questions), set()
        columns = {
            sheet: fitting(sheet.table, SUBJECT) for sheet in {s for s, _ in self._lines.values()}
        }
        for record in new:
            if earlier_holders(view.trial, record.subject_id):
                continue
            (sheet, row), day = self._lines[record.row], record.values.get("enrolled_on")
            others = [row.text(number) for number in columns[sheet]]
            if twin := twins.ask(record.subject_id, others, day, sheet.place(row, "subject_id")):
                if twin.sequence in taken:
                    self.refuse(record.row, "subject_id", f"cannot be {twin.subject_id} as well")
                taken.add(twin.sequence)
                record.subject_id = twin.subject_id

    def _waits(self, record: Record) -> bool:
        """Says what an unfinished form keeps back. True if that is the whole of a new patient."""
        if not (waiting := self._waiting.get(record.row)):
            return False
        needed = {"enrolled_on", *ASSIGNED}
        whole = bool(waiting & needed) and not self._patient(record)
        whole &= not record.values.keys() >= {"enrolled_on", "dose"}
        labels = words.listed(self.columns[key].label for key in self.columns if key in waiting)
        what = record.subject_id if whole else f"{record.subject_id}: {labels}"
        self.report.notes.append(f"Left out until its form is complete: {what}.")
        return whole

    def _settle_results(self, record: Record) -> None:
        patient = self._patient(record)
        known = vars(patient.details) if patient else {}
        days = (
            each.get(key)
            for key in ("first_dose_on", "enrolled_on")
            for each in (record.values, known)
        )
        started_on = next(filter(None, days), None)
        for result in RESULTS:
            recorded, notes = getattr(patient, result, None), self.report.notes
            course = Course(record.subject_id, self.questions, notes, started_on, recorded)
            rows = self._assessments.get((record.row, result), [])
            for each in course.counting(self._conditions.sifted(record.row, result, rows, course)):
                self._merge(record, each.line, each.given)
                record.late |= each.value == "dlt" and self._conditions.is_late(each)

    def _merge(self, record: Record, line: int, given: Mapping[str, Any]) -> None:
        """An EDC system writes a row for each visit, with the other visits' cells empty."""
        for key, value in given.items():
            if record.values.setdefault(key, value) != value:
                other = f"{self.place(record.rows[key])}, which is also for {record.subject_id}"
                cell = "dose_received" if key == "received_level" else key
                self.refuse(line, cell, f"does not agree with {other}")
                if key in RESULTS:
                    break
            record.rows.setdefault(key, line)
        first = record.rows.get("enrolled_on", line)
        if "enrolled_on" in given and first != line and max(first, line) < _AGAIN:
            sheet, row = self._lines[line]
            if not (sheet.several or sheet.visit(row, "enrolled_on")):
                self.report.notes.append(
                    f"Rows {first} and {line} both enrol {record.subject_id}, "
                    "and are read as one patient."
                )
