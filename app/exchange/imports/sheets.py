"""One table of a file with its columns mapped, and which of a workbook's others belong with it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from app.engine.design import Design
from app.exchange.columns import ASSIGNED, RECEIVED, RESULTS, readable_columns
from app.exchange.imports import forms, qualifiers, visits
from app.exchange.imports.asides import Asides
from app.exchange.imports.legends import legend_rows, legends_of
from app.exchange.imports.mapping import mapped, rivals
from app.exchange.imports.mentions import by_spelling, mentioned
from app.exchange.imports.questions import Questions, digest
from app.exchange.imports.report import ImportProblem
from app.tables.table import Row, Table

_LONGEST_QUOTE = 40
# With a subject, any of these makes a sheet one of patients. So does a factor.
_OF_PATIENTS = {*ASSIGNED, *RECEIVED, *RESULTS, "enrolled_on", "first_dose_on", "withdrawn_on"}
_READ = {"read": "Yes, read it too", "leave": "No, leave it out"}
_HARMLESS = {"leave": "It changes no DLT, dose or response: leave it out"}
_GUIDE = ["Column", "What to write"]


def quoted(text: str) -> str:
    return f"“{text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + '…'}”"


def about_cell(text: str, label: str, message: str) -> str:
    """A message that starts in lower case is about the cell, and follows its text."""
    if not message[:1].islower():
        return message
    return f"{quoted(text) if text else label} {message}."


def _is_note(row: Row) -> bool:
    return len(row.cells) == 1 and " " in next(iter(row.cells.values()))


def _contents(table: Table) -> list[str]:
    return [digest([row.cells for row in (*table.titles, table.header, *table.rows)])]


def _some(names: Sequence[str]) -> str:
    return ", ".join([*names[:3], *["…"] * (len(names) > 3)])


class Sheet:
    """`several` is true if other sheets are read with it, so that a place must name it."""

    def __init__(
        self,
        table: Table,
        mapping: Mapping[str, int],
        codebooks: Sequence[Table] = (),
        several: bool = False,
    ) -> None:
        self.mapping, self.several = mapping, several
        explaining = legend_rows(table, mapping["subject_id"])
        notes = [*table.titles, *explaining, *(row for row in table.rows if _is_note(row))]
        # Stands for the titles and footnotes, on which an answer may rest.
        self.notes = digest([[*row.cells.values()] for row in notes])
        self.asides = Asides(table, notes, codebooks)
        self.legends = legends_of(table, mapping, codebooks, self.asides)
        legend = set(map(id, explaining))
        patients = tuple(row for row in table.rows if id(row) not in legend)
        self.table = forms.marked(replace(table, rows=patients) if legend else table)
        self.visit_columns = visits.visit_columns(table)
        # The columns that say how the mapped ones are read.
        self.also_read = {*forms.status_columns(self.table), *table.gathered}
        self.also_read.update(*(each.decoded_in for each in self.legends.values()))

    def heading(self, key: str) -> str:
        return self.table.header.text(self.mapping.get(key))

    def visit(self, row: Row, key: str) -> str:
        texts = [row.remark(self.mapping[key]).visit, *map(row.text, self.visit_columns)]
        return " ".join(filter(None, texts))

    def place(self, row: Row, key: str | None = None) -> str:
        place = self.table.place(row.number, self.mapping.get(key or ""))
        return (
            f"Sheet “{self.table.sheet}”, {place[0].lower()}{place[1:]}" if self.several else place
        )

    def problem(self, row: Row, key: str | None, message: str, label: str = "") -> ImportProblem:
        message = about_cell(row.text(self.mapping.get(key or "")), label, message)
        return ImportProblem(
            field="file",
            row=row.number,
            column=self.heading(key or "") or None,
            message=f"{self.place(row, key)}: {message}",
        )


class Workbook:
    """The sheets beside the one whose columns a person has seen and mapped."""

    def __init__(
        self, table: Table, mapping: Mapping[str, int], design: Design, enrolled: Iterable[str] = ()
    ) -> None:
        self.table, self.mapping, self.design = table, mapping, design
        self.codebooks: list[Table] = []
        self.of_patients: list[tuple[Table, dict[str, int]]] = []
        # They name patients, but have no column that an import knows.
        self._unreadable: list[tuple[Table, list[str]]] = []
        subjects = {*table.column(mapping["subject_id"]), *enrolled}
        known = by_spelling(sorted(subjects)) if table.others else {}
        for other in table.others:
            other = visits.by_visit(other, design)
            found = self._mapped(other)
            named = set(other.column(found.get("subject_id"))) - {""}
            keys = (key for key, number in found.items() if any(other.column(number)))
            if named and any(key in _OF_PATIENTS or key.startswith("factors.") for key in keys):
                self.of_patients.append((other, found))
            elif not self._is_ours(other):
                if patients := mentioned(other, known):
                    self._unreadable.append((other, patients))
                if named.isdisjoint(subjects):
                    self.codebooks.append(other)

    def _is_ours(self, other: Table) -> bool:
        """The template's guide, or a sheet of an export, holds nothing that the first does not."""
        headings = [*other.header.cells.values()]
        is_export = "Trial" in headings and "Trial" in self.table.header.cells.values()
        return is_export or headings == _GUIDE

    def _mapped(self, other: Table) -> dict[str, int]:
        """A heading means on every sheet what it means on the first."""
        first, shared = self.table.header, set(self.table.header.cells.values())
        numbers = {text: number for number, text in other.header.cells.items()}
        guessed = mapped(other, self.design, {})
        return {key: n for key, n in guessed.items() if other.header.text(n) not in shared} | {
            key: numbers[first.text(number)]
            for key, number in self.mapping.items()
            if first.text(number) in numbers
        }

    def sheets(self, questions: Questions) -> list[Sheet]:
        chosen = [(self.table, self.mapping), *self._chosen(questions)]
        return [Sheet(*each, self.codebooks, len(chosen) > 1) for each in chosen]

    def _chosen(self, questions: Questions) -> Iterator[tuple[Table, Mapping[str, int]]]:
        if self.table.named:
            return
        for name in self.table.unread_sheets:
            text = f"The sheet “{name}” takes the file past its limits. Can it be left out?"
            questions.ask("sheet", (name,), text, {"leave": "Yes, leave it out"})
        for other, patients in self._unreadable:
            questions.ask(
                "sheet",
                (other.sheet,),
                f"The sheet “{other.sheet}” names patients, but BARD cannot read it. Any DLT, dose "
                f"or response that it holds must be on “{self.table.sheet}” too. "
                "Can it be left out?",
                _HARMLESS,
                where=f"Sheet “{other.sheet}”",
                example=_some(patients),
                seen=_contents(other),
            )
        for other, mapping in self.of_patients:
            hidden = other.sheet in other.hidden_sheets
            named = [text for text in dict.fromkeys(other.column(mapping["subject_id"])) if text]
            answer = questions.ask(
                "sheet",
                (other.sheet, hidden, sorted(other.header.cells.values())),
                f"The {'hidden ' * hidden}sheet “{other.sheet}” also holds patients. "
                f"Is it to be imported with “{self.table.sheet}”?",
                _READ,
                where=f"Sheet “{other.sheet}”",
                example=_some(named),
                seen=_contents(other),
                safe="read",
            )
            if answer == "read":
                yield other, qualifiers.confirmed(other, mapping, self.design, questions)

    def doubts(self, sheet: Sheet) -> Iterator[str]:
        """Columns are chosen for one sheet only, so another's must leave no doubt."""
        table, first = sheet.table, list(self.table.header.cells.values())
        for column in readable_columns(self.design):
            found = rivals(table, column)
            unread = [table.header.text(n) for n in found if n not in sheet.mapping.values()]
            if column.key in sheet.mapping:
                unread = [text for text in unread if text == sheet.heading(column.key)]
            else:
                unread = [text for text in unread if text not in first]
            if unread and (len(found) > 1 or column.key == "dose_level"):
                yield (
                    f"On the sheet “{table.sheet}”, it is not clear which column holds "
                    f"{column.label}. Import that sheet by itself, and choose its columns."
                )
