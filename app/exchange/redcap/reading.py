"""One record's exported rows, read through the mapping. Only complete forms count."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from app.exchange import rules
from app.exchange.columns import DLT_DETAILS
from app.exchange.redcap.client import Row
from app.exchange.redcap.entry_items import MEASURES
from app.exchange.redcap.fields import SCHEDULE, UNIT, Cell, beside, text_of
from app.exchange.redcap.items import PARTS, UNKNOWN, Item, relabelling
from app.exchange.redcap.link import Layout
from app.exchange.redcap.mapping import DOSE_OUTPUTS, FieldSource
from app.exchange.redcap.project import GROUP, Project, form_label
from app.exchange.redcap.questions import Questions
from app.tables.cells import is_progression
from app.tables.table import plain_words

EVENT = "redcap_event_name"
REPEAT_FORM = "redcap_repeat_instrument"
INSTANCE = "redcap_repeat_instance"
RESULTS = ("dlt", "grade2", "response")
_GONE = "is mapped to a field that the project no longer has"


@dataclass(frozen=True)
class Found:
    value: Any
    form: str
    # The form, event and repeat in words.
    place: str
    day: date | None = None
    row: Row = field(default_factory=dict)
    # As the form shows it.
    text: str = ""


@dataclass
class Reading:
    name: str
    rows: list[Row]
    # The enrolment form's row: the one with a dose, or the last complete, or the first begun.
    enrolment: Row | None
    complete: bool
    found: dict[str, Found] = field(default_factory=dict)
    # By item, why its value cannot be understood.
    faults: dict[str, str] = field(default_factory=dict)
    questions: Questions = field(default_factory=Questions)

    def value(self, key: str) -> Any:
        return self.found[key].value if key in self.found else None

    def is_offered(self, layout: Layout) -> bool:
        """Whether the site has put this patient forward. An unreadable answer is then refused."""
        gated = "ready" in layout.mapping.read and "ready" not in self.faults
        return self.complete and (not gated or bool(self.value("ready")))


def forms_read(layout: Layout) -> set[str]:
    """Those whose saving matters, because BARD reads them or a save may blank what it wrote."""
    named = [layout.project.named.get(name) for name in _mapped_fields(layout)]
    return {layout.mapping.enrolment_form, *(field.form for field in named if field)}


def _mapped_fields(layout: Layout) -> list[str]:
    names = [source.field for source in layout.mapping.read.values() if source.field != GROUP]
    for key, source in layout.mapping.read.items():
        if _has_unit(key) and (number := layout.project.named.get(source.field)):
            kinds = (UNIT, SCHEDULE) if key == "dose_received" else (UNIT,)
            others = (beside(layout.project, number, words) for words in kinds)
            names += (other.name for other in others if other)
    return names + [target.field for target in layout.mapping.write.values()]


def _has_unit(key: str) -> bool:
    return key in ("dose_received", "dose_changes.dose", "measurements.value") or key.startswith(
        MEASURES
    )


def fields_to_export(layout: Layout) -> list[str]:
    """Nothing leaves REDCap but what is mapped, and the unit or schedule beside a number."""
    statuses = [f"{form}_complete" for form in sorted(forms_read(layout))]
    return list(dict.fromkeys([layout.project.identifier, *_mapped_fields(layout), *statuses]))


def by_record(project: Project, rows: Iterable[Row]) -> dict[str, list[Row]]:
    records: dict[str, list[Row]] = {}
    for row in rows:
        if name := row.get(project.identifier):
            records.setdefault(name, []).append(row)
    return records


def rows_of(rows: list[Row], form: str, event: str | None) -> list[Row]:
    return [
        row
        for row in rows
        if row.get(REPEAT_FORM, "") in ("", form) and event in (None, row.get(EVENT))
    ]


def _is_finished(form: str, row: Row) -> bool:
    return rules.is_finished(row.get(f"{form}_complete", ""))


def enrolment_row(layout: Layout, rows: list[Row]) -> tuple[Row | None, bool]:
    """The row, and whether it is complete."""
    form = layout.mapping.enrolment_form
    rows = rows_of(rows, form, layout.mapping.enrolment_event)
    complete = [row for row in rows if _is_finished(form, row)]
    begun = [row for row in rows if row.get(f"{form}_complete")]
    # A patient who is screened again has a new repeat. Once one has a dose, it stays the one.
    doses = [t.field for key, t in layout.mapping.write.items() if key in DOSE_OUTPUTS]
    dosed = [row for row in begun if any(row.get(name) for name in doses)]
    row = next(iter(dosed or complete[::-1] or begun), None)
    return row, row in complete


def read_record(layout: Layout, items: dict[str, Item], name: str, rows: list[Row]) -> Reading:
    reading = Reading(name, rows, *enrolment_row(layout, rows))
    reading.questions.answers = layout.mapping.answers
    # In the items' order, which has the dates that a response is held against first.
    for key in items:
        if (source := layout.mapping.read.get(key)) and key not in PARTS:
            try:
                candidates = _candidates(layout, items, key, source, reading)
                if key == "response":
                    candidates = _on_treatment(candidates, source, reading)
                if candidates:
                    reading.found[key] = (rules.best if key in RESULTS else _one)(candidates)
            except ValueError as error:
                reading.faults[key] = f"{items[key].label} {error}."
    if reading.value("dlt") == "dlt":
        _read_details(layout, items, reading, reading.found["dlt"])
    return reading


def _read_details(layout: Layout, items: dict[str, Item], reading: Reading, dlt: Found) -> None:
    """One that cannot be read does not hold up the DLT."""
    for key in DLT_DETAILS:
        if source := layout.mapping.read.get(key):
            try:
                if source.field not in layout.project.named:
                    raise ValueError(_GONE)
                value = _value(items[key], cell_of(layout.project, items[key], source, dlt.row))
                if value is not None:
                    reading.found[key] = replace(dlt, value=value, day=None)
            except ValueError as error:
                reading.faults[key] = f"{items[key].label} {error}."


def typed_at_enrolment(layout: Layout, reading: Reading) -> dict[str, str]:
    """What only a person's save can change: not BARD's own fields, nor calculated ones."""
    named = [layout.project.named.get(source.field) for source in layout.mapping.read.values()]
    return {
        field.name: (reading.enrolment or {}).get(field.name, "")
        for field in named
        if field and field.form == layout.mapping.enrolment_form and not field.calculated
    }


def _candidates(
    layout: Layout, items: dict[str, Item], key: str, source: FieldSource, reading: Reading
) -> list[Found]:
    project = layout.project
    if source.field not in project.named:
        raise ValueError(_GONE)
    form = project.named[source.field].form
    if source.field == GROUP:
        rows = reading.rows
    elif form == layout.mapping.enrolment_form and source.event is None and key not in RESULTS:
        rows = [reading.enrolment] if reading.enrolment and reading.complete else []
    else:
        rows = rows_of(reading.rows, form, source.event)
        rows = [row for row in rows if _is_finished(form, row)]
    dated, found = layout.mapping.read.get(f"{key}_assessed_on"), []
    for row in rows:
        cell = cell_of(project, items[key], source, row, reading.questions)
        if cell and (value := _value(items[key], cell)) is not None:
            when = items.get(f"{key}_assessed_on")
            day = _value(when, cell_of(project, when, dated, row)) if when and dated else None
            found.append(Found(value, form, place_of(project, form, row), day, row, cell.text))
    return found


def cell_of(
    project: Project, item: Item, source: FieldSource, row: Row, questions: Questions | None = None
) -> Cell | None:
    """None if it has no value yet."""
    about, code = project.named.get(source.field), row.get(source.field, "")
    if about is None:
        raise ValueError(_GONE)
    meaning, text = source.codes.get(code), code
    if code in source.codes:
        if source.field != GROUP and (change := relabelling(item, source, about, code)):
            raise ValueError(f"has the code “{code}”, which {change}. Check BARD's mapping page")
        if meaning is None:
            return None
        text = next((choice.label for choice in about.coded if choice.code == code), meaning)
    elif not code or code in project.missing_codes:
        return None
    # A new data access group is a new site, and no reason to turn its patient away.
    elif source.field != GROUP:
        said = next((choice.label for choice in about.coded if choice.code == code), None)
        listed = item.choices_in(about)
        # A key's code that has no meaning in the mapping is read by the key.
        if source.codes or (listed and (about.choices or (code.isdigit() and not said))):
            raise ValueError(f"has the code “{code[:64]}”, to which the mapping gives no meaning")
        if said and not about.choices and plain_words(said) in UNKNOWN:
            return None
        text = said if said and (listed or item.read) else text_of(project, about, row)
    cell = Cell(about, text, questions or Questions(), meaning)
    if item.read:
        unit, schedule = (
            text_of(project, beside(project, about, w), row) for w in (UNIT, SCHEDULE)
        )
        return replace(cell, unit=unit, schedule=schedule)
    return cell


def _value(item: Item, cell: Cell | None) -> Any:
    if cell is None:
        return None
    return item.read(cell) if item.read else item.parse(cell.meaning or cell.text)


def _on_treatment(scans: list[Found], source: FieldSource, reading: Reading) -> list[Found]:
    """The assessments that count toward the best response."""
    started_on = reading.value("first_dose_on") or reading.value("enrolled_on")
    # A form that does not recur is the result itself, and the trial will refuse too early a date.
    recurs = len(scans) > 1 or any(scan.row.get(INSTANCE) or scan.row.get(EVENT) for scan in scans)
    early = [scan for scan in scans if recurs and rules.is_baseline(scan, started_on)]
    scans = [scan for scan in scans if scan not in early]
    if any(scan.value == "response" for scan in early):
        reading.questions.ask(
            "assessment",
            (source.field, "A response before treatment"),
            "A patient has a response that is dated before the treatment began. Does it count?",
            {"leave": "No, leave such a response out"},
            held="is dated before the treatment began",
        )
    progressions = [s for s in scans if s.value == "no_response" and is_progression(s.text)]
    if scans and rules.follows_progression(rules.best(scans), progressions):
        answer = reading.questions.ask(
            "assessment",
            (source.field, "A response after progressive disease"),
            "A patient first responded after progressive disease. Does such a response count?",
            {"no": "No: the best response ends at progression", "yes": "Yes"},
            held="came after progressive disease",
        )
        if answer == "no":
            return [scan for scan in scans if scan.value != "response"]
    return scans


def _one(candidates: list[Found]) -> Found:
    if len({found.value for found in candidates}) > 1:
        raise ValueError("differs between the record's events or repeats")
    return candidates[0]


def place_of(project: Project, form: str, row: Row) -> str:
    if not form:
        return "data access group"
    events = [f"event {e.label}" for e in project.events if e.name == row.get(EVENT)]
    repeat = [f"repeat {row[INSTANCE]}"] if row.get(INSTANCE) else []
    return ", ".join([f"form {form_label(form)}", *events, *repeat])
