"""Cells whose meaning depends on the trial's design. A `ValueError` says what is wanted."""

import math
from collections.abc import Callable
from functools import lru_cache

from app.engine.base.participants import Assignment
from app.engine.design import Design
from app.engine.design.factors import Factor
from app.tables import cells
from app.tables.amounts import amounts_in, is_bare_number, number_and_rest, starts_with_number
from app.tables.doses import DoseReader, Reading
from app.tables.table import plain_words, tidy
from app.tables.units import is_unit, unit_in

_ASSIGNMENTS: dict[str, Assignment] = cells.vocabulary(
    {
        "escalation": "escalation|dose escalation|escalation cohort|cohort",
        "backfill": "backfill|back fill|backfilled",
        "randomized": "randomized|randomised|randomization|randomisation|stage 2",
    }
)
_NEVER_DOSED = ("never dosed", "not dosed", "not treated", "0")
_GRADE_2 = {"grade 2 toxicity": "yes", "no grade 2 toxicity": "no"}


def parse_assignment(text: str) -> Assignment:
    return cells.parse_word(text, _ASSIGNMENTS, "Escalation, Backfill or Randomized")


def assignment_named(cohort: str) -> Assignment | None:
    """Many teams write Backfill in the place of a cohort's number."""
    return _ASSIGNMENTS.get(plain_words(cohort))


def dose_reader(design: Design) -> DoseReader:
    return _reader(design.doses, design.dose_unit, design.dose_labels or (), design.names)


_reader = lru_cache(maxsize=32)(DoseReader)


def level_of_dose(text: str, design: Design, heading: str = "") -> int:
    return read_dose(text, design, heading).alone()


def read_dose(text: str, design: Design, heading: str = "") -> Reading:
    reader, amount = dose_reader(design), _with_unit(text, heading)
    return reader.dose(text) if amount == text else reader.amount(amount)


def _with_unit(text: str, heading: str) -> str:
    """A bare number has the unit that its heading gives, as in "Dose (mg/kg)"."""
    unit = unit_in(heading) if heading else None
    return f"{text} {unit}" if unit and is_bare_number(text) else text


def is_amount(text: str) -> bool:
    """A number, alone or with a unit."""
    parts = number_and_rest(text)
    return bool(parts and (not parts[1] or is_unit(parts[1])))


def parse_received(text: str, design: Design, heading: str) -> float:
    """An amount, which need not be on the ladder; 0 for a patient who was never dosed."""
    if plain_words(text) in _NEVER_DOSED:
        return 0
    text = _with_unit(text, heading)
    # With its unit, a number is not taken for a dose's name.
    received = read_received(text + f" {design.dose_unit}" * is_bare_number(text), design, "")
    if not isinstance(received, Reading):
        return received
    amounts = {design.doses[level - 1] for level in received.levels}
    return amounts.pop() if len(amounts) == 1 else design.doses[received.alone() - 1]


def read_received(text: str, design: Design, heading: str) -> Reading | float:
    """A dose of the ladder, or else an amount: 0 for a patient who was never dosed."""
    try:
        reading = read_dose(text, design, heading)
    except ValueError:
        if plain_words(text) in _NEVER_DOSED:
            return 0
        if not starts_with_number(text):
            raise
        return cells.parse_amount(_with_unit(text, heading), design.dose_unit)
    if is_bare_number(text) and reading.level:
        amounts = amounts_in(text, design.dose_unit)
        if not any(math.isclose(each, design.doses[reading.level - 1]) for each in amounts):
            name = design.level_name(reading.level)
            doubt = f"could be an amount or a dose's name: add the unit, or write “{name}”"
            return Reading(reading.levels, None, doubt)
    return reading


def parse_grade2(text: str) -> str | None:
    if plain_words(text) == "pending":
        return None
    return "grade2" if cells.parse_yes_no(_GRADE_2.get(plain_words(text), text)) else "no_grade2"


def parse_level(text: str, design: Design) -> int:
    return dose_reader(design).level(text).alone()


def parse_factor(text: str, factor: Factor, parse_number: Callable[[str], float]) -> str | float:
    """The level as the design spells it, or the number."""
    for name in factor.level_names:
        if tidy(name).casefold() == text.casefold():
            return name
    if factor.cuts is not None:
        return parse_number(text)
    # Y, 1 and TRUE for a level called Yes; 1.0 for one called 1.
    for parse in (parse_number, cells.parse_yes_no):
        same = [name for name in factor.level_names if _agree(parse, name, text)]
        if len(same) == 1 and (parse is parse_number or not same[0].isdigit()):
            return same[0]
    return factor.level_names[factor.position_of(" ".join(text.split()))]


def _agree(parse: Callable[[str], object], first: str, second: str) -> bool:
    try:
        return parse(first) == parse(second)
    except ValueError:
        return False
