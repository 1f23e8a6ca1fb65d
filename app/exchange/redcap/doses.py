"""A dose received, as it is read from REDCap and remembered."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal

from app.engine.base.reasons import amount_words
from app.engine.design import Design
from app.exchange.imports import values
from app.exchange.imports.amounts import schedule_in
from app.exchange.redcap.fields import Cell
from app.exchange.redcap.project import ProjectField
from app.exchange.redcap.questions import Questions
from app.tables import units
from app.tables.amounts import amounts_in, is_bare_number
from app.tables.cells import parse_amount
from app.tables.doses import Reading
from app.tables.table import plain_words

# An amount, which need not be on the ladder, and 0 for never dosed. Where two levels share an
# amount, it is one level's full name instead.
Received = float | str


def has_twin(design: Design, level: int) -> bool:
    """Whether another level is another schedule of the same amount."""
    return design.doses.count(design.doses[level - 1]) > 1


def received_at(design: Design, level: int) -> Received:
    return design.level_name(level) if has_twin(design, level) else design.doses[level - 1]


def level_received(design: Design, received: Received) -> int | None:
    levels = range(1, design.levels + 1)
    return next((level for level in levels if received_at(design, level) == received), None)


def read_received(text: str, design: Design) -> Received:
    """Raises ValueError for text that fits two levels."""
    found = values.read_received(text, design, "")
    return received_at(design, found.alone()) if isinstance(found, Reading) else found


def received_in(cell: Cell, design: Design) -> Received:
    """As `read_received`, with the unit and the schedule that the project gives a number."""
    text = cell.text
    if cell.meaning and not (cell.unit or cell.schedule):
        return read_received(cell.meaning, design)
    if is_bare_number(text) and _holds_levels(cell.field):
        if cell.meaning:
            return read_received(cell.meaning, design)
        return received_at(design, values.parse_level(text, design))
    if is_bare_number(text) and any(amounts_in(text, design.dose_unit)):
        stated = [*units_of(cell.field), *filter(None, [cell.unit])]
        if (scale := _scale(cell.field, stated, design, cell.questions)) != 1:
            amount = Decimal(repr(parse_amount(text, design.dose_unit))) * scale
            cell = replace(cell, meaning=None)
            text = f"{amount:E} {design.dose_unit}"
    return _with_schedule(cell, text, design) or read_received(cell.meaning or text, design)


def units_of(field: ProjectField) -> list[str]:
    return [unit for text in (field.label, field.note, field.name) for unit in units.units_in(text)]


def ask_about_unit(field: ProjectField, design: Design, questions: Questions) -> None:
    """What the dictionary alone leaves in doubt, before any record has a value."""
    if not field.choices and not _holds_levels(field):
        with suppress(ValueError):
            _scale(field, units_of(field), design, questions)


def _holds_levels(field: ProjectField) -> bool:
    """Under "Dose level given", 2 is not 2 mg."""
    named = re.search(r"\b(level|dl)\b", plain_words(f"{field.label} {field.name}"))
    return bool(named) and not units_of(field)


def _scale(field: ProjectField, stated: list[str], design: Design, questions: Questions) -> Decimal:
    """What turns the field's numbers into the design's unit."""
    ours = design.dose_unit
    if not (others := [unit[:64] for unit in stated if not units.same_unit(unit, ours)]):
        return Decimal(1)
    theirs, scale = others[0], units.conversion(others[0], ours)
    choices = {"stated": f"{theirs}: convert them to {ours}"} if scale else {}
    answer = questions.ask(
        "unit",
        (field.name, theirs, ours, *others[1:]),
        f"REDCap gives “{field.label}” in {theirs}, and the design's doses are in {ours}. "
        "What are these numbers in?",
        choices | {"design": f"{ours}, whatever REDCap calls it"},
        held=f"is in {theirs}, not {ours}",
    )
    return scale if scale and answer == "stated" else Decimal(1)


def _with_schedule(cell: Cell, text: str, design: Design) -> Received | None:
    """100 may be the beginning of "100 mg BID", which is 200. None if there is no such doubt."""
    try:
        amount = parse_amount(text, design.dose_unit)
    except ValueError:
        return None
    reader, labels = values.dose_reader(design), design.dose_labels or ()
    begun, levels = reader.begun_by(text), range(1, design.levels + 1)
    own = {level for level in levels if math.isclose(design.doses[level - 1], amount)}
    schedule = schedule_in(cell.schedule)
    labelled = {level: schedule_in(labels[level - 1]) for level in begun | own if labels}
    if cell.schedule and (begun - own or any(labelled.values())):
        # Elsewhere the field may hold a day's amount, or each dose's: a person says which.
        fitting = [at for at in begun & own if schedule and labelled[at] == schedule]
        if len(fitting) == 1:
            return received_at(design, fitting[0])
    elif len(own) > 1 or begun <= own or cell.meaning or reader.is_label(cell.text):
        return None
    given = f"{amount_words(amount, design.dose_unit)} {cell.schedule[:64]}".strip()
    meanings = [*received_meanings(design).items()]
    choices = dict(meanings[level - 1] for level in sorted(own | begun))
    if not (own or cell.schedule):
        choices[f"{amount:.10g} {design.dose_unit}"[:64]] = f"{given}, which is not on the ladder"
    answer = cell.questions.ask(
        "dose",
        (cell.field.name, given, *choices.values()),
        f"“{cell.field.label}” is {given} for a patient. Which dose does that mean, for everyone?",
        choices,
        held=f"is {given}, which could be {' or '.join(choices.values())}",
    )
    return read_received(answer, design)


def received_meanings(design: Design) -> dict[str, str]:
    """What a mapping may store for a code, with its label: the amount, wherever that will do."""

    def spelling(received: Received, *spellings: str) -> str:
        for text in spellings[:-1]:
            with suppress(ValueError):
                if read_received(text, design) == received:
                    return text
        return spellings[-1]

    meanings = {}
    for level, dose in enumerate(design.doses, 1):
        names = design.names[level - 1], design.dose_names[level - 1]
        key = spelling(received_at(design, level), f"{dose:.10g}", *names)
        meanings[key] = design.level_name(level)
    return meanings | {spelling(0, "0", "Never dosed"): "Never dosed"}
