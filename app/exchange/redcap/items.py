"""What can be read from a REDCap project for one design, and how its text is understood."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

from app.engine.design import Design
from app.exchange.columns import DLT_COLUMNS, DLT_DETAILS, FIRST_DOSE, Column, columns_of
from app.exchange.imports import values
from app.exchange.redcap.doses import read_received, received_meanings
from app.exchange.redcap.project import GROUP, ProjectField
from app.tables import cells
from app.tables.dates import parse_date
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

    def fits(self, candidate: ProjectField) -> bool:
        if candidate.name == GROUP:
            return self.key == "site"
        if candidate.choices:
            return bool(self.meanings) or self.key in ("site", "dlt_term")
        if self.kind == "date":
            return candidate.type == "text" and candidate.is_date
        return candidate.type in ("text", "calc", "slider") and not candidate.is_date


_YES_NO = {"yes": "Yes", "no": "No"}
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
    return items


def is_unused(key: str, design: Design) -> bool:
    """Such an item may be mapped, but is neither guessed nor offered."""
    by_first_dose = design.window_from == "first_dose" or design.escalation.stagger
    return key == "first_dose_on" and not by_first_dose


def _plain_number(text: str) -> float:
    return cells.number_parser([text])(text)
