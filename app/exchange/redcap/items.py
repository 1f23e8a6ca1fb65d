"""What can be read from a REDCap project for one design, and how its text is understood."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

from app.engine.design import Design
from app.exchange.columns import DLT_COLUMNS, DLT_DETAILS, FIRST_DOSE, Column, columns_of
from app.exchange.imports import values
from app.exchange.redcap.doses import read_received, received_in, received_meanings
from app.exchange.redcap.fields import Cell
from app.exchange.redcap.mapping import FieldSource
from app.exchange.redcap.project import GROUP, FieldChoice, ProjectField
from app.exchange.redcap.questions import Questions
from app.tables import cells
from app.tables.amounts import comparable
from app.tables.dates import parse_date
from app.tables.table import plain_words
from app.trials.dosing import words

Kind = Literal["text", "date", "number", "choice"]


@dataclass(frozen=True)
class Item:
    key: str
    label: str
    help: str
    # What a field for it may be called, the likeliest first.
    names: tuple[str, ...]
    kind: Kind
    # Gives None for a value that is pending, and raises ValueError for one that is unreadable.
    parse: Callable[[str], Any]
    # What a code may mean, each as `parse` reads it, with its label. Empty if it is free text.
    meanings: dict[str, str] = field(default_factory=dict)
    # In place of `parse`, where the field's label or the fields beside it bear on a value.
    read: Callable[[Cell], Any] | None = None
    # A choice is read by its label as it stands, and needs no meaning.
    by_label: bool = False

    def choices_in(self, source: ProjectField) -> tuple[FieldChoice, ...]:
        """Those that need a meaning. A number's key, such as "0=none", is no list of its values."""
        if self.by_label:
            return ()
        return source.coded if self.meanings and self.kind != "number" else source.choices

    def fits(self, candidate: ProjectField) -> bool:
        if candidate.name == GROUP:
            return self.key == "site"
        if candidate.choices:
            return bool(self.meanings) or self.by_label or self.key in ("site", "dlt_term")
        if self.kind == "date":
            return candidate.type == "text" and candidate.is_date
        return candidate.type in ("text", "calc", "slider") and not candidate.is_date


_YES_NO = {"yes": "Yes", "no": "No"}
UNKNOWN = ("unknown", "not known", "not done", "not assessed", "missing")
_READY = Column(
    "ready",
    "Ready to enrol",
    "If mapped, a complete form enrols only when this is Yes. Use it to keep screen failures out.",
    "ready to enroll|enrol patient|enroll patient|eligible|eligibility confirmed|request dose",
)
_HELP = {
    "subject_id": "Only if the pseudonym is not the record's own identifier.",
    "site": "The data access group, or a field.",
    "dlt": "The status itself. An empty field is pending: it never means that there was no DLT.",
    "dlt_related": "Related means at least possibly so.",
    "response": "If it is assessed several times, the best assessment counts.",
    "dose_received": "The first dose that was really given, not a later reduction.",
}
AFTER_ENROLMENT = (
    *("dose_received", "dlt", "dlt_assessed_on", "grade2", "response", "response_assessed_on"),
    *("withdrawn_on", "first_dose_on", *DLT_DETAILS),
)
# What is read from the same row as a result, to that result.
PARTS = {
    "dlt_assessed_on": "dlt",
    "response_assessed_on": "response",
    **dict.fromkeys(DLT_DETAILS, "dlt"),
}


def items_of(design: Design) -> dict[str, Item]:
    results = words.RESULTS
    kinds: dict[str, tuple[Kind, Callable[[str], Any], dict[str, str]]] = {
        "subject_id": ("text", cells.parse_identifier, {}),
        "ready": ("choice", cells.parse_yes_no, _YES_NO),
        "site": ("text", cells.parse_identifier, {}),
        "stage2_eligible": ("choice", cells.parse_yes_no, _YES_NO),
        "dose_received": (
            "number",
            partial(read_received, design=design),
            received_meanings(design),
        ),
        "dlt": (
            "choice",
            cells.parse_dlt,
            {status: results[status] for status in ("dlt", "no_dlt", "not_evaluable")},
        ),
        "dlt_term": ("text", cells.parse_term, {}),
        "dlt_grade": ("choice", cells.parse_grade, {str(n): f"Grade {n}" for n in range(1, 6)}),
        "dlt_related": ("choice", cells.parse_related, {"yes": "Related", "no": "Not related"}),
        "grade2": ("choice", values.parse_grade2, _YES_NO),
        "response": (
            "choice",
            cells.parse_response,
            {status: results[status] for status in ("response", "no_response", "not_evaluable")},
        ),
    }
    items = {}
    # Values are entered in this order, and "no DLT" may wait for the first dose.
    subject, enrolled_on, *others = columns_of(design)
    for column in (subject, enrolled_on, FIRST_DOSE, *others, *DLT_COLUMNS, _READY):
        if factor := column.factor:
            parse = partial(values.parse_factor, factor=factor, parse_number=_plain_number)
            levels = {name: name for name in factor.level_names}
            kinds[column.key] = ("number" if factor.cuts else "choice", parse, levels)
        elif column.key.endswith("_on"):
            kinds[column.key] = ("date", parse_date, {})
        if column.key in kinds:
            names = (column.factor.name if column.factor else column.key, column.label)
            names_and_synonyms = (*names, *filter(None, column.synonyms.split("|")))
            text = _HELP.get(column.key, column.help)
            items[column.key] = Item(
                column.key, column.label, text, names_and_synonyms, *kinds[column.key]
            )
    items["dose_received"] = replace(
        items["dose_received"], read=partial(received_in, design=design)
    )
    return items


def meaning_of(item: Item, field: ProjectField, label: str) -> str | None:
    """What a choice means, by its label. Raises ValueError if that does not tell."""
    if plain_words(label) in UNKNOWN:
        return None
    if not (item.meanings and label):
        return cells.parse_identifier(label)
    value = item.read(Cell(field, label, Questions())) if item.read else item.parse(label)
    same = [meaning for meaning in item.meanings if item.parse(meaning) == value]
    if value is not None and not same:
        raise ValueError("is none of the meanings")
    return same[0] if same else None


def relabelling(item: Item, source: FieldSource, field: ProjectField, code: str) -> str | None:
    """How a code's label has changed since it was mapped, unless it plainly means the same."""
    before = source.labels.get(code)
    now = next((choice.label for choice in field.coded if choice.code == code), None)
    # A choice that has been removed keeps its meaning in the records that have it.
    if (
        before is None
        or (now is None and field.coded)
        or comparable(before) == comparable(now or "")
    ):
        return None
    with suppress(ValueError):
        if now and meaning_of(item, field, now) == source.codes.get(code):
            return None
    return f"was “{before}” when it was mapped, and is now {f'“{now}”' if now else 'no choice'}"


def is_unused(key: str, design: Design) -> bool:
    """Such an item may be mapped, but is neither guessed nor offered."""
    by_first_dose = design.window_from == "first_dose" or design.escalation.stagger
    return key == "first_dose_on" and not by_first_dose


def _plain_number(text: str) -> float:
    return cells.number_parser([text])(text)
