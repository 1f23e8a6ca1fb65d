"""A REDCap project's data dictionary, events and data access groups."""

import html
import re
from functools import cached_property
from typing import Literal

from pydantic import Field as Described

from app.engine.base.values import Value
from app.exchange.redcap.client import Client, Rejected, Row
from app.tables import keys

# An export names a record's data access group in this column, as if it were a field.
GROUP = "redcap_data_access_group"
_ONE_GROUP = (
    "The token's owner is in a data access group, so REDCap would hide the other sites' records. "
    "Take the owner out of the group, or use another's token."
)
_BUILT_IN_CHOICES = {"yesno": "1, Yes | 0, No", "truefalse": "1, True | 0, False"}


class FieldChoice(Value):
    code: str
    label: str


class ProjectField(Value):
    name: str
    form: str
    label: str
    type: str = Described(description="REDCap's own word, such as text, radio or calc.")
    validation: str = ""
    minimum: str = ""
    maximum: str = ""
    choices: tuple[FieldChoice, ...] = ()
    calculated: bool = False
    note: str = ""

    @property
    def is_date(self) -> bool:
        return self.validation.startswith("date")

    @property
    def is_number(self) -> bool:
        return self.validation.startswith(("integer", "number"))

    @cached_property
    def coded(self) -> tuple[FieldChoice, ...]:
        """Its choices; or those of a key in its label or note, as in "DLT (1=No, 2=Yes)"."""
        if self.choices or self.is_date:
            return self.choices
        key = keys.joined((*keys.key_in(self.label).items(), *keys.key_in(self.note).items()))
        return tuple(FieldChoice(code=code, label=label[:200]) for code, label in key.items())


class ProjectEvent(Value):
    name: str = Described(description="The unique event name.")
    label: str
    arm: str
    forms: tuple[str, ...]


class ProjectRepeat(Value):
    event: str | None
    form: str | None = Described(description="Null where the whole event repeats.")


class Project(Value):
    version: Literal[1] = 1
    id: str
    title: str
    in_production: bool
    fields: tuple[ProjectField, ...] = Described(description="The first identifies a record.")
    events: tuple[ProjectEvent, ...] = Described(description="Empty unless it is longitudinal.")
    repeats: tuple[ProjectRepeat, ...]
    groups: tuple[FieldChoice, ...] = Described(description="The data access groups.")
    missing_codes: tuple[str, ...]

    @property
    def identifier(self) -> str:
        return self.fields[0].name

    @cached_property
    def named(self) -> dict[str, ProjectField]:
        label = "Data access group"
        group = ProjectField(name=GROUP, form="", label=label, type="group", choices=self.groups)
        return {field.name: field for field in (*self.fields, group)}

    @property
    def forms(self) -> list[str]:
        return list(dict.fromkeys(field.form for field in self.fields))

    @cached_property
    def on_form(self) -> dict[str, list[ProjectField]]:
        forms: dict[str, list[ProjectField]] = {}
        for field in self.fields:
            forms.setdefault(field.form, []).append(field)
        return forms

    def events_with(self, form: str, only: str | None = None) -> list[ProjectEvent]:
        return [e for e in self.events if form in e.forms and only in (None, e.name)]

    def event_for(self, form: str, preferred: str | None) -> str | None:
        """The form's only event, or else the one that is preferred."""
        events = self.events_with(form)
        return events[0].name if len(events) == 1 else preferred

    def is_repeating(self, form: str, event: str | None) -> bool:
        return any(r.event == event and r.form in (form, None) for r in self.repeats)


def form_label(form: str) -> str:
    return re.sub(r"\b[Dd]lt\b", "DLT", form.replace("_", " ").capitalize())


def fetch_fields(client: Client) -> tuple[ProjectField, ...]:
    return tuple(_field(row) for row in client.table("metadata") if row.get("field_name"))


def require_every_group(client: Client, project: Project, *, grouped: bool = False) -> None:
    """To a token in one data access group, REDCap answers as if there were no other records.

    `grouped` says that the project has groups, even if this token may not list them.
    """
    try:
        # Only in a group does a new record's name begin with the group's number.
        limited = re.fullmatch("[0-9]+-[0-9]+", client.next_record_name()) is not None
    except Rejected:
        rows = client.export([project.identifier]) if grouped or project.groups else []
        limited = bool(rows) and GROUP not in rows[0]
    if limited:
        raise Rejected(_ONE_GROUP, code="redcap_token_in_group")


def fetch_project(client: Client) -> Project:
    about, fields = client.project(), fetch_fields(client)
    if not fields or not about.get("project_id"):
        text = "REDCap sent no data dictionary for this token."
        raise Rejected(text, code="redcap_no_dictionary")
    repeating = about.get("has_repeating_instruments_or_events") == "1"
    return Project(
        id=about["project_id"],
        title=_plain(about.get("project_title", "")),
        in_production=about.get("in_production") == "1",
        fields=fields,
        events=_events(client) if about.get("is_longitudinal") == "1" else (),
        repeats=tuple(
            ProjectRepeat(event=row.get("event_name") or None, form=row.get("form_name") or None)
            for row in (_if_permitted(client, "repeatingFormsEvents") if repeating else ())
        ),
        groups=tuple(
            FieldChoice(code=row["unique_group_name"], label=row.get("data_access_group_name", ""))
            for row in _if_permitted(client, "dag")
            if row.get("unique_group_name")
        ),
        missing_codes=tuple(c.code for c in _choices(about.get("missing_data_codes", ""))),
    )


def _if_permitted(client: Client, content: str) -> list[Row]:
    """These need rights that a token may lack, and a project can be mapped without them."""
    try:
        return client.table(content)
    except Rejected:
        return []


def _events(client: Client) -> tuple[ProjectEvent, ...]:
    forms: dict[tuple[str, str], list[str]] = {}
    for row in client.table("formEventMapping"):
        event = row.get("unique_event_name", ""), row.get("arm_num", "1")
        forms.setdefault(event, []).append(row.get("form", ""))
    rows = _if_permitted(client, "event")
    labels = {row.get("unique_event_name"): row.get("event_name") for row in rows}
    several_arms = len({arm for _, arm in forms}) > 1
    return tuple(
        ProjectEvent(
            name=name,
            label=(labels.get(name) or name) + (f" (arm {arm})" if several_arms else ""),
            arm=arm,
            forms=tuple(names),
        )
        for (name, arm), names in forms.items()
    )


def _field(row: Row) -> ProjectField:
    kind = row.get("field_type", "")
    listed = row.get("select_choices_or_calculations", "") if kind in ("radio", "dropdown") else ""
    return ProjectField(
        name=row["field_name"],
        form=row.get("form_name", ""),
        label=_plain(row.get("field_label", "")) or row["field_name"],
        type=kind,
        validation=row.get("text_validation_type_or_show_slider_number", ""),
        minimum=row.get("text_validation_min", ""),
        maximum=row.get("text_validation_max", ""),
        choices=_choices(_BUILT_IN_CHOICES.get(kind, listed)),
        calculated=kind == "calc" or "@CALC" in row.get("field_annotation", ""),
        note=_plain(row.get("field_note", "")),
    )


def _choices(text: str) -> tuple[FieldChoice, ...]:
    """ "1, Yes | 0, No". A label may hold commas."""
    pairs = [part.partition(",") for part in re.split(r"\||\n|\\n", text) if part.strip()]
    return tuple(FieldChoice(code=code.strip(), label=_plain(label)) for code, _, label in pairs)


def _plain(label: str) -> str:
    """REDCap's editor stores labels as HTML. "<65" is not a tag."""
    return " ".join(html.unescape(re.sub(r"</?[A-Za-z][^<>]*>", " ", label[:2000])).split())[:200]
