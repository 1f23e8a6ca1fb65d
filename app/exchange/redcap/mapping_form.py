"""A mapping as the page's form, and back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from app.engine.design import Design
from app.exchange.columns import DLT_DETAILS
from app.exchange.redcap import outputs
from app.exchange.redcap.entry_items import NEEDED, all_items, entry_items, is_lead, list_of
from app.exchange.redcap.guesses import guess_codes
from app.exchange.redcap.items import AFTER_ENROLMENT, Item, is_unused, items_of
from app.exchange.redcap.link import with_labels
from app.exchange.redcap.mapping import FieldMapping
from app.exchange.redcap.project import GROUP, FieldChoice, Project, ProjectField, form_label
from app.exchange.redcap.reading import RESULTS
from app.trials.record.evidence import Measure
from app.web.forms import Form

# No level's name can begin with a space.
NO_VALUE = " none"
Options = list[tuple[str, str]]


@dataclass(frozen=True)
class MappingRow:
    """One item that is read or written, with what its controls offer."""

    path: str
    label: str
    help: str
    # By form.
    fields: dict[str, Options]
    events: Options
    any_event: str
    choices: tuple[FieldChoice, ...] = ()
    # Empty where a code's meaning is typed.
    meanings: tuple[tuple[str, str], ...] = ()


def form_of(mapping: FieldMapping) -> Form:
    form = Form(mapping.model_dump(include={"enrolment_form", "enrolment_event"}))
    for output, target in mapping.write.items():
        form.set(f"write.{output}.field", target.field)
        form.set(f"write.{output}.event", target.event)
    for key, source in mapping.read.items():
        form.set(f"read.{key}.field", source.field)
        form.set(f"read.{key}.event", source.event)
        _set_codes(form, f"read.{key}", source.field, source.codes)
    for question, answer in mapping.answers.items():
        form.set(f"answers.{question}", answer)
    return form


def _set_codes(form: Form, path: str, field: str, codes: dict[str, str | None]) -> None:
    form.set(f"{path}.coded", field)
    for code, meaning in codes.items():
        form.set(f"{path}.codes.{code}", NO_VALUE if meaning is None else meaning)


def follow_fields(
    form: Form, project: Project, design: Design, measures: Sequence[Measure] = ()
) -> list[str]:
    """Guesses afresh the codes of each newly chosen field, and gives those rows' paths."""
    changed = []
    for key, item in all_items(design, measures).items():
        path = f"read.{key}"
        field = project.named.get(form.value(f"{path}.field"))
        if field and item.choices_in(field) and field.name != form.value(f"{path}.coded"):
            for choice in field.coded:
                form.set(f"{path}.codes.{choice.code}", "")
            _set_codes(form, path, field.name, guess_codes(item, field))
            changed.append(path)
        elif field:
            # The dictionary may have changed while the page was open.
            for choice in field.coded:
                if form.value(f"{path}.labels.{choice.code}") not in ("", choice.label):
                    form.set(f"{path}.codes.{choice.code}", "")
    return changed


def read_mapping(
    form: Form, project: Project, design: Design, measures: Sequence[Measure] = ()
) -> FieldMapping:
    """With the labels that the page showed."""
    for path in follow_fields(form, project, design, measures):
        form.add_error(f"{path}.field", "has changed: check what its codes mean, then save again")
    form.check()
    return with_labels(as_typed(form, project, design, measures), project)


def as_typed(
    form: Form, project: Project, design: Design, measures: Sequence[Measure]
) -> FieldMapping:
    def place(path: str) -> dict[str, Any]:
        return {"field": form.value(f"{path}.field"), "event": form.value(f"{path}.event") or None}

    def codes(path: str) -> dict[str, str | None]:
        field = project.named.get(form.value(f"{path}.field"))
        typed = {c.code: form.value(f"{path}.codes.{c.code}") for c in field.coded} if field else {}
        return {code: None if text == NO_VALUE else text for code, text in typed.items() if text}

    return FieldMapping.model_validate(
        {
            "enrolment_form": form.value("enrolment_form"),
            "enrolment_event": form.value("enrolment_event") or None,
            "read": {
                key: place(f"read.{key}") | {"codes": codes(f"read.{key}")}
                for key in all_items(design, measures)
                if form.value(f"read.{key}.field")
            },
            "write": {
                output: place(f"write.{output}")
                for output in outputs.OUTPUTS
                if form.value(f"write.{output}.field")
            },
            "answers": {
                name.removeprefix("answers."): form.value(name)
                for name in form.typed
                if name.startswith("answers.") and form.value(name)
            },
        }
    )


def sections(
    form: Form, project: Project, design: Design, measures: Sequence[Measure] = ()
) -> dict[str, list[MappingRow]]:
    rows = {
        key: _read_row(form, project, item)
        for key, item in items_of(design).items()
        if form.value(f"read.{key}.field") or not is_unused(key, design)
    }
    entries = entry_items(measures)
    # A list that lacks a dose is offered all the same, so that saving can say what it lacks.
    writable = [
        field
        for field in project.fields[1:]
        if not field.calculated and (field.choices or field.type in ("text", "notes"))
    ]
    return {
        "enrolment": [row for key, row in rows.items() if key not in AFTER_ENROLMENT],
        "results": [
            row for key, row in rows.items() if key in AFTER_ENROLMENT and key not in DLT_DETAILS
        ],
        "dlt_details": [rows[key] for key in DLT_DETAILS],
        **{
            holds: [
                _read_row(form, project, item)
                for key, item in entries.items()
                if list_of(key) == holds
            ]
            for holds in NEEDED
        },
        "written": [
            MappingRow(
                f"write.{output}",
                wanted.label,
                wanted.help,
                _by_form(writable),
                _events(form, project, f"write.{output}"),
                "As enrolment",
            )
            for output, wanted in outputs.OUTPUTS.items()
        ],
    }


def _read_row(form: Form, project: Project, item: Item) -> MappingRow:
    path = f"read.{item.key}"
    chosen = project.named.get(form.value(f"{path}.field"))
    fields = [f for f in project.named.values() if item.fits(f) and f.name != project.identifier]
    meanings = (
        (*item.meanings.items(), (NO_VALUE, "Pending" if item.key in RESULTS else "Missing"))
        if item.meanings
        else ()
    )
    return MappingRow(
        path,
        item.label,
        item.help,
        _by_form(fields),
        # The rest of an entry is read from the same row as its first field.
        _events(form, project, path) if is_lead(item.key) or not list_of(item.key) else [],
        "Any event",
        item.choices_in(chosen) if chosen else (),
        meanings,
    )


def _by_form(fields: list[ProjectField]) -> dict[str, Options]:
    grouped: dict[str, Options] = {}
    for field in fields:
        if field.name == GROUP:
            grouped["The record"] = [(field.name, field.label)]
        else:
            text = f"{field.label[:60]} [{field.name}]"
            grouped.setdefault(form_label(field.form), []).append((field.name, text))
    return grouped


def _events(form: Form, project: Project, path: str) -> Options:
    field = project.named.get(form.value(f"{path}.field"))
    return [(event.name, event.label) for event in project.events_with(field.form)] if field else []
