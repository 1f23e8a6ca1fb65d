"""One record's exported rows, read through the mapping. Only complete forms count."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from app.exchange.columns import DLT_DETAILS
from app.exchange.redcap.client import Row
from app.exchange.redcap.items import PARTS, Item
from app.exchange.redcap.link import Layout
from app.exchange.redcap.mapping import DOSE_OUTPUTS, FieldSource
from app.exchange.redcap.project import GROUP, Project, form_label

EVENT = "redcap_event_name"
REPEAT_FORM = "redcap_repeat_instrument"
INSTANCE = "redcap_repeat_instance"
RESULTS = ("dlt", "grade2", "response")
_COMPLETE = "2"
_GONE = "is mapped to a field that the project no longer has"
_BEST_FIRST = ("dlt", "grade2", "response", "no_response")


@dataclass(frozen=True)
class Found:
    value: Any
    form: str
    # The form, event and repeat in words.
    place: str
    day: date | None = None
    row: Row = field(default_factory=dict)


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
    return names + [target.field for target in layout.mapping.write.values()]


def fields_to_export(layout: Layout) -> list[str]:
    """Nothing but what is mapped leaves REDCap."""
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


def enrolment_row(layout: Layout, rows: list[Row]) -> tuple[Row | None, bool]:
    """The row, and whether it is complete."""
    form = layout.mapping.enrolment_form
    rows = rows_of(rows, form, layout.mapping.enrolment_event)
    complete = [row for row in rows if row.get(f"{form}_complete") == _COMPLETE]
    begun = [row for row in rows if row.get(f"{form}_complete")]
    # A patient who is screened again has a new repeat. Once one has a dose, it stays the one.
    doses = [t.field for key, t in layout.mapping.write.items() if key in DOSE_OUTPUTS]
    dosed = [row for row in begun if any(row.get(name) for name in doses)]
    row = next(iter(dosed or complete[::-1] or begun), None)
    return row, row in complete


def read_record(layout: Layout, items: dict[str, Item], name: str, rows: list[Row]) -> Reading:
    reading = Reading(name, rows, *enrolment_row(layout, rows))
    for key, source in layout.mapping.read.items():
        # An amendment may have dropped a factor that is still mapped.
        if key in items and key not in PARTS:
            try:
                if candidates := _candidates(layout, items, key, source, reading):
                    reading.found[key] = _result(candidates) if key in RESULTS else _one(candidates)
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
                if (value := _value(layout.project, items[key], source, dlt.row)) is not None:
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
        rows = [row for row in rows if row.get(f"{form}_complete") == _COMPLETE]
    dated, found = layout.mapping.read.get(f"{key}_assessed_on"), []
    for row in rows:
        if (value := _value(project, items[key], source, row)) is not None:
            day = _value(project, items[f"{key}_assessed_on"], dated, row) if dated else None
            found.append(Found(value, form, _place(project, form, row), day, row))
    return found


def _value(project: Project, item: Item, source: FieldSource, row: Row) -> Any:
    text: str | None = row.get(source.field, "")
    if text in source.codes:
        text = source.codes[text or ""]
    elif text in project.missing_codes:
        return None
    # A new data access group is a new site, and no reason to turn its patient away.
    elif text and source.field != GROUP and (source.codes or project.named[source.field].choices):
        raise ValueError(f"has the code “{text[:64]}”, to which the mapping gives no meaning")
    return item.parse(text) if text else None


def _one(candidates: list[Found]) -> Found:
    if len({found.value for found in candidates}) > 1:
        raise ValueError("differs between the record's events or repeats")
    return candidates[0]


def _result(candidates: list[Found]) -> Found:
    """A toxicity or a response, once seen, is not undone by a later visit without one."""
    for status in _BEST_FIRST:
        if same := [found for found in candidates if found.value == status]:
            return min(same, key=lambda found: found.day or date.max)
    return max(reversed(candidates), key=lambda found: found.day or date.min)


def _place(project: Project, form: str, row: Row) -> str:
    if not form:
        return "data access group"
    events = [f"event {e.label}" for e in project.events if e.name == row.get(EVENT)]
    repeat = [f"repeat {row[INSTANCE]}"] if row.get(INSTANCE) else []
    return ", ".join([f"form {form_label(form)}", *events, *repeat])
