"""Cells whose meaning depends on the trial's design. A `ValueError` says what is wanted."""

import re
from collections.abc import Callable

from app.engine.base.participants import Assignment
from app.engine.design import Design
from app.engine.design.factors import Factor
from app.tables import cells
from app.tables.table import plain_words, tidy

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


def level_of_dose(text: str, design: Design, heading: str = "") -> int:
    labels = design.dose_labels or ()
    return cells.parse_dose(_with_unit(text, heading), design.doses, design.dose_unit, labels)


def _with_unit(text: str, heading: str) -> str:
    """A bare number has the unit that its heading gives, as in "Dose (mg/kg)"."""
    unit = re.search(r"[(\[]([mµμunk]?c?g(/\w+)?)[)\]]", heading, re.IGNORECASE)
    return f"{text} {unit[1]}" if unit and not re.search(r"[^\W\d]", text) else text


def parse_received(text: str, design: Design, heading: str) -> float:
    """An amount, which need not be on the ladder; 0 for a patient who was never dosed."""
    if plain_words(text) in _NEVER_DOSED:
        return 0
    try:
        return design.doses[level_of_dose(text, design, heading) - 1]
    except ValueError:
        return cells.parse_amount(_with_unit(text, heading), design.dose_unit)


def parse_grade2(text: str) -> str | None:
    if plain_words(text) == "pending":
        return None
    return "grade2" if cells.parse_yes_no(_GRADE_2.get(plain_words(text), text)) else "no_grade2"


def parse_level(text: str, design: Design) -> int:
    found = re.fullmatch(r"(?:dose )?(?:level|dl|l)? ?([0-9]{1,3})(?:[.,]0+)?", text, re.IGNORECASE)
    if not found or not 1 <= int(found[1]) <= design.levels:
        raise ValueError(f"must be a level from 1 to {design.levels}")
    return int(found[1])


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
