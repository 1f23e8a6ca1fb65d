"""From a sheet's cells to entries of evidence. Nothing here looks at the trial's patients."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from typing import Any

from app.exchange.columns import Column
from app.exchange.evidence import values
from app.exchange.evidence.codes import MEANINGS, Meanings
from app.exchange.evidence.columns import COVERS, NOT_DONE, REQUIRED
from app.exchange.evidence.layout import Layout, columns_for
from app.exchange.evidence.quantities import Quantities
from app.exchange.evidence.recording import Given
from app.exchange.evidence.report import EvidenceImportReport, EvidenceProblem
from app.exchange.imports.mapping import fitting
from app.exchange.imports.meanings import UNCALCULATED
from app.exchange.imports.questions import Questions
from app.exchange.imports.report import ImportReport
from app.exchange.imports.sheets import about_cell
from app.tables import cells, dates, keys
from app.tables.table import Row, plain_words
from app.trials.dosing import words
from app.trials.record.evidence import Measure
from app.trials.record.state import Trial

DATES = ("onset_on", "started_on", "ended_on", "taken_on", *COVERS)
_PARSERS: dict[str, Callable[[str], Any]] = {
    "term": cells.parse_term,
    "grade": cells.parse_grade,
    "related": cells.parse_related,
    "kind": values.parse_change,
    **dict.fromkeys(("serious", "for_adverse_event", "remove"), cells.parse_yes_no),
}
# Read with the measure that they belong to.
_QUANTITIES = ("measure", "value", "dose", "unit")
_STATUS = Column("status", "Completion status", "", "ppstat|lbstat|qsstat")
_OF_WHAT = Column("analyte", "Analyte", "", "ppcat|ppspec|lbspec|specimen|matrix")


class Source:
    """A sheet with its columns mapped. What is wrong with it goes in the report.

    Without `questions` there is nobody to ask, and what is in doubt is refused.
    """

    def __init__(
        self,
        layout: Layout,
        trial: Trial,
        order: dates.DateOrder | None,
        report: EvidenceImportReport | ImportReport,
        questions: Questions | None = None,
    ) -> None:
        self.layout, self.table, self.mapping = layout, layout.table, layout.mapping
        self.trial, self.order, self.report, self.questions = trial, order, report, questions
        self.measures = trial.evidence_plan.measures
        self.columns = {column.key: column for column in columns_for(layout.holds, self.measures)}
        self.blanks, self.other_measures = 0, set[str]()
        self._named = cache(partial(values.named_measure, measures=self.measures))
        self._fitting = cache(partial(fitting, self.table))
        self._quantities = Quantities(layout, self.measures, self.refuse, self.meaning)
        self._analytes: dict[tuple[str, int], set[str]] = defaultdict(set)
        self._refused: set[tuple[int, int | None]] = set()

    def refuse(self, row: Row, number: int | None, message: str) -> None:
        """A cell is blamed once, however many of a row's entries depend on it."""
        if (row.number, number) not in self._refused:
            self._refused.add((row.number, number))
            self.report.problems.append(self._problem(row, number, message))

    def meaning(
        self, row: Row, number: int, of: str, meanings: Meanings, fault: str
    ) -> tuple[Any, str] | None:
        """What a person says that a cell means, as a value `of` a field or a measure."""
        if not self.questions:
            self.refuse(row, number, fault)
            return None
        text, heading = row.text(number), self.table.header.text(number)
        subject = of if of not in MEANINGS else f"“{heading}”"
        answer = self.questions.ask(
            "code",
            (heading, self.table.labels.get(number), of, text.casefold()),
            f"What does “{text[:80]}” mean for {subject}?",
            {name: label for name, (_, label) in meanings.items()},
            where=self.layout.place(row.number, number),
            example=text,
            problem=self._problem(row, number, fault),
        )
        return meanings[answer] if answer else None

    def _problem(self, row: Row, number: int | None, message: str) -> EvidenceProblem:
        message = about_cell(row.text(number), "A value", message)
        return EvidenceProblem(
            field="file",
            sheet=self.layout.name,
            row=row.number,
            column=self.table.header.text(number) or None,
            message=f"{self.layout.place(row.number, number)}: {message}",
        )

    def _given(self, row: Row, fields: dict[str, Any], at: dict[str, int]) -> Given:
        """`at` has the column of a field that is not under its own key."""

        def refuse(field: str, message: str) -> None:
            # The command's own words name the patient.
            named = field == "subject_id" and message[:1].islower()
            number = at.get(field) or self.mapping.get(field)
            self.refuse(row, number, f"The subject {message}." if named else message)

        return Given(self.layout.holds, fields, refuse)

    def entries(self) -> Iterator[Given]:
        if self.layout.holds == "measurements":
            self._quantities.check_titles([each.unit for each in self.measures if each.unit])
        elif "dose" in self.mapping:
            self._quantities.check_titles([self.trial.design.dose_unit])
        plain = [k for k in self.mapping if k not in _QUANTITIES and not k.startswith("measures.")]
        parsers = {key: cache(self._parser(key)) for key in plain}
        others = [number for key, number in self.mapping.items() if key != "subject_id"]
        for row in self.table.rows:
            if all(cells.is_missing(row.text(number)) for number in others):
                self.blanks += 1
            elif self._counts(row) and (fields := self._fields(row, parsers)) is not None:
                yield from self._entries(row, fields)

    @property
    def checked_columns(self) -> set[int]:
        """Those that give no value, but that a value is held against."""
        others = (*self._fitting(_STATUS), *self._fitting(_OF_WHAT))
        return self._quantities.checked.union(others if self.layout.holds == "measurements" else ())

    def _counts(self, row: Row) -> bool:
        remarks = {n: row.remarks[n] for n in self.mapping.values() if n in row.remarks}
        for number, remark in remarks.items():
            if remark.uncalculated:
                self.refuse(row, number, UNCALCULATED)
                return False
        if not (form := next(filter(None, (each.unfinished for each in remarks.values())), None)):
            return True
        if not self.questions:
            return False
        text = f"Does evidence count while the form {form} is not complete?"
        choices = {"leave": "No, wait until it is complete", "take": "Yes, take it as it is"}
        where = self.layout.place(row.number, None)
        return self.questions.ask("form", (form, "evidence"), text, choices, where=where) == "take"

    def _parser(self, key: str) -> Callable[[str], Any]:
        if key in DATES:
            return partial(dates.parse_date, order=self.order)
        parse, heading = _PARSERS.get(key), self.table.header.text(self.mapping[key])
        label = self.table.labels.get(self.mapping[key], "")
        if parse is None:
            return cells.parse_identifier
        if key != "grade" and (codes := keys.key_in(heading) or keys.key_in(label)):
            return partial(_decoded, codes, parse)
        digits = {text for text in self.table.column(self.mapping[key]) if text.isdigit()}
        coded = any(row.remark(self.mapping[key]).coded for row in self.table.rows)
        if parse is cells.parse_yes_no and (coded or digits - {"0", "1"}):
            # Beside a 2, a 1 may as well be No.
            return partial(_in_words, parse)
        if parse is cells.parse_yes_no and "1" in digits:
            self.report.notes.append(f"Under “{heading}”, 1 is read as Yes and 0 as No.")
        return parse

    def _fields(
        self, row: Row, parsers: Mapping[str, Callable[[str], Any]]
    ) -> dict[str, Any] | None:
        """An empty cell gives no field, and so removes nothing. None if a cell is at fault."""
        fields, sound = {}, True
        for key, parse in parsers.items():
            text = row.text(number := self.mapping[key])
            lasts = key == "ended_on" and plain_words(text) in ("ongoing", "continuing")
            required = key in REQUIRED[self.layout.holds] or key == "visit"
            try:
                if required and not text:
                    raise ValueError("is required")
                if required or not (lasts or cells.is_missing(text)):
                    fields[key] = parse(text)
            except dates.AmbiguousDate:
                if all(problem.field != "date_order" for problem in self.report.problems):
                    self.refuse(row, number, "could be read as two dates: write its year in full")
                sound = False
            except ValueError as error:
                if key not in MEANINGS or not text:
                    self.refuse(row, number, str(error))
                    sound = False
                elif meant := self.meaning(row, number, key, MEANINGS[key], str(error)):
                    fields[key] = meant[0]
                else:
                    sound = False
        return {key: value for key, value in fields.items() if value is not None} if sound else None

    def _entries(self, row: Row, fields: dict[str, Any]) -> Iterator[Given]:
        if self.layout.holds == "measurements":
            yield from self._measurements(row, {"visit": self.layout.visit} | fields)
        elif self.layout.holds == "follow_up":
            days = {key: fields.pop(key) for key in COVERS if key in fields}
            for key, day in days.items():
                covered = {"covers": COVERS[key], "through": day}
                yield self._given(row, fields | covered, {"through": self.mapping[key]})
        elif cells.is_missing(row.text(number := self.mapping.get("dose", 0))):
            yield self._given(row, fields, {})
        elif (dose := self._quantities.dose(row, number, self.trial.design.dose_unit)) is not None:
            yield self._given(row, fields | {"dose": dose}, {})

    def _measurements(self, row: Row, fields: dict[str, Any]) -> Iterator[Given]:
        for measure, number in self._measured(row):
            text, value = row.text(number), None
            undone = any(values.is_not_done(row.text(n)) for n in self._fitting(_STATUS))
            if undone and not (cells.is_missing(text) or values.is_not_done(text)):
                self.refuse(row, number, f"is a result, but the row is marked {NOT_DONE}")
                continue
            if cells.is_missing(text) and not (undone or self._removes(fields)):
                self._pass_over(row)
                continue
            if not (cells.is_missing(text) or values.is_not_done(text)):
                value = self._quantities.value(row, number, measure)
                if value is None:
                    continue
            self._require_one_analyte(row, measure)
            measured = {
                "measure": measure.name,
                "value": None if value == NOT_DONE else value,
                "unit": measure.unit,
            }
            yield self._given(row, fields | measured, {"value": number})

    def _removes(self, fields: dict[str, Any]) -> bool:
        """In a sheet with a column a measure, only the cells that are filled."""
        return "measure" in self.mapping and bool(fields.get("remove"))

    def _measured(self, row: Row) -> Iterator[tuple[Measure, int]]:
        """Each measure of the row, with the column of its value."""
        for measure in self.measures:
            if number := self.mapping.get(f"measures.{measure.name}"):
                yield measure, number
        if "measure" in self.mapping and "value" in self.mapping:
            name = row.text(self.mapping["measure"])
            if found := self._named(name):
                yield found[0], self.mapping["value"]
            elif not name:
                self.refuse(row, self.mapping["measure"], "is required")
            else:
                self.other_measures.add(name[:64])

    def _pass_over(self, row: Row) -> None:
        """SDTM leaves the number empty where the result, in another column, is BLQ."""
        if "value" in self.mapping:
            for number in self._fitting(self.columns["value"]):
                if not cells.is_missing(row.text(number)):
                    empty = self.table.header.text(self.mapping["value"])
                    self.refuse(row, number, f"is a result, but “{empty}”, which is read, is empty")
                    return
        self.blanks += 1

    def _require_one_analyte(self, row: Row, measure: Measure) -> None:
        for number in self._fitting(_OF_WHAT):
            seen, text = self._analytes[measure.name, number], row.text(number).casefold()
            if text and seen and text not in seen:
                what = f"is not what earlier rows of {measure.name} are of"
                self.refuse(row, number, f"{what}: keep one, or name a measure for each")
            seen.update([text] if text else [])


def _in_words(parse: Callable[[str], Any], text: str) -> Any:
    if text.isdigit():
        raise ValueError("is a code, and the heading gives no key")
    return parse(text)


def _decoded(codes: dict[str, str], parse: Callable[[str], Any], text: str) -> Any:
    code = keys.code_of(text)
    if code not in codes and code.isdigit():
        raise ValueError(f"must be one of the heading's codes: {words.listed(codes)}")
    return parse(codes.get(code, text))
