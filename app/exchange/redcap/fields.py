"""A field's value, with all that the data dictionary and the fields beside it say of it."""

import re
from dataclasses import dataclass
from decimal import Decimal

from app.exchange.redcap.client import Row
from app.exchange.redcap.project import Project, ProjectField
from app.exchange.redcap.questions import Questions
from app.tables.amounts import GROUPED
from app.tables.table import plain_words

UNIT = frozenset({"unit", "units", "uom", "exdosu", "lborresu", "pporresu"})
SCHEDULE = frozenset({"frequency", "freq", "schedule", "regimen", "exdosfrq"})
_FILLERS = frozenset({"of", "the", "for", "dosing"})


@dataclass(frozen=True)
class Cell:
    field: ProjectField
    # A choice's label, or what was typed.
    text: str
    questions: Questions
    # What the mapping says that the choice means.
    meaning: str | None = None
    # From the fields beside it.
    unit: str = ""
    schedule: str = ""


def text_of(project: Project, source: ProjectField | None, row: Row) -> str:
    """A choice's label, or what was typed."""
    text = row.get(source.name, "") if source else ""
    if not (source and text):
        return ""
    for choice in source.choices:
        if choice.code == text:
            return choice.label
    if text in project.missing_codes:
        return ""
    if source.choices:
        raise ValueError(f"has the code “{text[:64]}”, which is not one of {source.name}'s choices")
    return _exact(source, text)


def _exact(source: ProjectField, text: str) -> str:
    """REDCap allows no thousands separator, so 1,250 in a comma-decimal field is 1.25."""
    mark = "," if "comma" in source.validation else "."
    is_number = source.is_number or source.type in ("calc", "slider")
    if not (is_number and re.fullmatch(rf"[-+]?[0-9]*\{mark}[0-9]+", text)):
        return text
    text = f"{Decimal(text.replace(mark, '.')):f}"
    return f"{text}0" if GROUPED.fullmatch(text.lstrip("-")) else text


def beside(project: Project, number: ProjectField, words: frozenset[str]) -> ProjectField | None:
    """The field of the same form that gives this one's `UNIT` or `SCHEDULE`.

    It is named after it ("Dose unit"); or after nothing ("Unit"), and follows no other number.
    """
    own, follows = _words(number.name) | _words(number.label), False
    for other in project.on_form.get(number.form, ()):
        if other is number or other.is_number:
            follows = other is number
        elif other.choices or (other.type == "text" and not other.validation):
            spellings = [each for each in (_words(other.name), _words(other.label)) if each & words]
            rests = [each - words for each in spellings]
            if any(rest <= own for rest in rests if rest) or (follows and rests and not any(rests)):
                return other
    return None


def _words(text: str) -> frozenset[str]:
    return frozenset(plain_words(text.partition("(")[0]).split()) - _FILLERS
