"""The domains as the table of patients that an import reads, each cell traced to its source."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from app.exchange.columns import Column, readable_columns
from app.exchange.imports.records import Record, Source
from app.exchange.imports.report import ImportProblem, PatientChanges
from app.exchange.sdtm.datasets import Observation
from app.exchange.sdtm.inquiry import Inquiry
from app.tables.table import Row, Table

# Past those of a file of patients, so that a row's number tells whose it is.
_FIRST_ROW = 9_000_000
_NO_VARIABLE = "Give it in a file of patients, chosen together with the domains."


@dataclass(frozen=True)
class Line:
    """What one observation gives: by column key, the text and the variable that it is from."""

    observation: Observation
    texts: Mapping[str, str]
    variables: Mapping[str, str]


@dataclass(frozen=True)
class _Traced(Table):
    # By row.
    lines: Mapping[int, Line] = field(default_factory=dict)
    # By column.
    keys: Mapping[int, str] = field(default_factory=dict)

    def place(self, row: int, column: int | None = None) -> str:
        line = self.lines[row]
        return line.observation.place(line.variables.get(self.keys.get(column or 0, "")))


def _table(lines: Mapping[int, Line], columns: Iterable[Column]) -> _Traced:
    used = {key for line in lines.values() for key in line.texts}
    headings = {each.key: each.label for each in columns if each.key in used} | {"visit": "Visit"}
    numbers, labels = {key: number for number, key in enumerate(headings, 1)}, {}
    for line in lines.values():
        for key, variable in line.variables.items() if "visit" not in line.texts else ():
            # A label may give a key to the codes.
            headings[key], labels[numbers[key]] = (
                variable,
                line.observation.dataset.labels[variable],
            )
    rows = (
        Row(number, {numbers[key]: text for key, text in line.texts.items() if text})
        for number, line in lines.items()
    )
    header = Row(0, {number: headings[key] for key, number in numbers.items()})
    keys = {number: key for key, number in numbers.items()}
    return _Traced(header, tuple(rows), "sas", labels=labels, lines=lines, keys=keys)


class Patients(Source):
    """`further` is a file of patients that came with the domains."""

    def __init__(self, inquiry: Inquiry, lines: list[Line], further: Source | None) -> None:
        self.inquiry, self._further = inquiry, further
        self.lines = dict(enumerate(lines, _FIRST_ROW))
        table = _table(self.lines, readable_columns(inquiry.design))
        mapping = {key: number for number, key in table.keys.items() if key != "visit"}
        view, report = inquiry.view, inquiry.report
        super().__init__(table, mapping, inquiry.design, report, inquiry.questions, view)

    def read(self) -> list[Record]:
        if len(self.mapping) == 1:
            return [Record(line.texts["subject_id"], row) for row, line in self.lines.items()]
        of_further = self.report.also_read
        records = self.records(self.inquiry.order, dict.fromkeys(self.columns))
        self.report.also_read = of_further
        self.restore_rows()
        return records

    def place(self, line: int) -> str:
        if line not in self.lines and self._further:
            return f"{self._further.place(line)} of the file of patients"
        return self.lines[line].observation.place()

    def give(
        self,
        record: Record,
        observation: Observation,
        values: Mapping[str, Any],
        variables: Mapping[str, str],
    ) -> None:
        row = _FIRST_ROW + len(self.lines)
        self.lines[row] = Line(observation, {}, variables)
        self.join(record, ((key, value, row) for key, value in values.items()))

    def join(self, record: Record, given: Iterable[tuple[str, Any, int]]) -> None:
        for key, value, row in given:
            if key in record.values and record.values[key] != value:
                other = self.place(record.rows[key])
                label = self.columns[key.replace("received_level", "dose_received")].label
                self.refuse(
                    row, key, f"{label} of {record.subject_id} does not agree with {other}."
                )
            else:
                record.values[key], record.rows[key] = value, row
            if key not in self.mapping:
                self.mapping = {**self.mapping, key: 0}

    def imply(self, record: Record, key: str, like: str) -> None:
        if like in record.values:
            record.values[key], record.rows[key] = record.values[like], record.rows[like]

    def restore_rows(self) -> None:
        """In the report, to their numbers in the files."""
        placed: list[PatientChanges | ImportProblem] = [*self.report.patients]
        for each in placed + self.report.problems:
            if line := self.lines.get(each.row or 0):
                each.row = line.observation.row.number

    def refuse(self, row: int, key: str | None, message: str) -> None:
        if (line := self.lines.get(row)) is None:
            assert self._further
            self._further.refuse(row, key, message)
            return
        variable = line.variables.get(key or "")
        if not variable and key in self.columns and message[:1].islower():
            advice = f" {_NO_VARIABLE}" * ("required" in message)
            message = f"{self.columns[key].label} {message}.{advice}"
        self.inquiry.refuse(line.observation, variable, message)
