"""A record's adverse events, dose changes and measurements, read as the rows of a file are."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from app.exchange import rules
from app.exchange.evidence import values
from app.exchange.evidence.columns import Holds
from app.exchange.evidence.layout import Layout as Sheet
from app.exchange.evidence.report import EvidenceImportReport
from app.exchange.evidence.rows import Source
from app.exchange.imports.records import about_cell
from app.exchange.redcap.client import Row
from app.exchange.redcap.entry_items import MEASURES, entry_items, leads
from app.exchange.redcap.fields import UNIT, beside, text_of
from app.exchange.redcap.items import Item
from app.exchange.redcap.link import Layout
from app.exchange.redcap.project import Project, ProjectField
from app.exchange.redcap.reading import EVENT, INSTANCE, cell_of, place_of, rows_of
from app.tables import table, units
from app.trials.record.state import Trial


@dataclass
class Repeat:
    """What one repeat or event of a form says."""

    # Tells it from the record's others, whatever is typed in it.
    slot: str
    holds: Holds
    place: str
    # Those of a row of the command that records evidence.
    fields: dict[str, Any] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)


class _Source(Source):
    """Blames a field of the form, where a file's reader blames a cell."""

    faults: list[str]

    def refuse(self, row: table.Row, number: int | None, message: str) -> None:
        said = about_cell(row.text(number), "A value", message)
        self.faults.append(f"{self.table.header.text(number)}: {said}")


def read_repeats(layout: Layout, trial: Trial, subject_id: str, rows: list[Row]) -> list[Repeat]:
    if not (mapped := list(leads(layout.mapping))):
        return []
    items, repeats = entry_items(trial.evidence_plan.measures), []
    for holds, lead in mapped:
        source = layout.mapping.read[lead]
        if lead not in items or source.field not in layout.project.named:
            continue
        form = layout.project.named[source.field].form
        for row in rows_of(rows, form, source.event):
            if rules.is_finished(row.get(f"{form}_complete", "")):
                slot = f"{lead} {row.get(EVENT, '')} {row.get(INSTANCE, '')}"
                repeat = Repeat(slot, holds, place_of(layout.project, form, row))
                _read(repeat, layout, trial, subject_id, row, _parts(layout, items, holds, lead))
                if repeat.fields or repeat.faults:
                    repeats.append(repeat)
    return repeats


def _parts(layout: Layout, items: dict[str, Item], holds: Holds, lead: str) -> dict[str, Item]:
    """By the key of a file's column, the items that are on the lead's form."""
    read, named = layout.mapping.read, layout.project.named
    wide, parts = lead.startswith(MEASURES), {}
    for key in read.keys() & items.keys():
        name = key.removeprefix(f"{holds}.")
        on_form = getattr(named.get(read[key].field), "form", None) == named[read[lead].field].form
        if key == lead or (name != key and on_form and not (wide and name in ("measure", "value"))):
            parts[name] = items[key]
    return dict(sorted(parts.items()))


def _read(
    repeat: Repeat, layout: Layout, trial: Trial, subject_id: str, row: Row, parts: dict[str, Item]
) -> None:
    project, columns, mapping = layout.project, [("Subject", subject_id)], {"subject_id": 1}
    for name, item in parts.items():
        source = layout.mapping.read[item.key]
        about = project.named[source.field]
        try:
            cell = cell_of(project, item, source, row)
            text = (cell.meaning or cell.text) if cell else ""
            # Such as "Dose not changed", which the mapping gives no meaning.
            if name == "kind" and not cell and row.get(source.field):
                return
            columns.append((about.label, text))
            mapping[name] = len(columns)
            if item.kind == "number" and text:
                columns += ((f"{about.label} unit", unit) for unit in _units(project, about, row))
        except ValueError as error:
            repeat.faults.append(f"{about.label} {error}.")
    # A sample's date is no measurement without its value.
    given = {name for name, number in mapping.items() if columns[number - 1][1]}
    if repeat.faults or given <= {"subject_id", "visit", "taken_on"}:
        return
    header, cells = (dict(enumerate(texts, 1)) for texts in zip(*columns, strict=True))
    one_row = table.Table(table.Row(1, header), (table.Row(2, cells),))
    report = EvidenceImportReport(practice=trial.practice)
    reader = _Source(
        Sheet(one_row, repeat.holds, mapping, _visit(project, row)), trial, None, report
    )
    reader.faults = repeat.faults
    for entry in reader.entries():
        repeat.fields = entry.fields
    repeat.faults += (problem.message for problem in report.problems)
    repeat.faults += (f"The trial names no measure {name}." for name in reader.other_measures)


def _units(project: Project, number: ProjectField, row: Row) -> Iterator[str]:
    """Those that its note and the field beside it give. The reader finds one in its label."""
    note = re.sub(r"^(in|units?:?) ", "", number.note.strip("()[]. "), flags=re.IGNORECASE)
    if re.fullmatch(r"\S+/\S+|%|[mµμunp]M", note):
        yield note
    else:
        yield from values.units_among(note) or units.units_in(note)
    yield from filter(None, [text_of(project, beside(project, number, UNIT), row)])


def _visit(project: Project, row: Row) -> str | None:
    labels = (event.label for event in project.events if event.name == row.get(EVENT))
    return next((re.sub(r" \(arm \w+\)$", "", label) for label in labels), None)
