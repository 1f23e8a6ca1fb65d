"""A dosed patient as the engine sees one. Someone who was never dosed is not passed in."""

from dataclasses import dataclass
from typing import Literal

from app.engine.base import counts

DltStatus = Literal["pending", "dlt", "no_dlt", "not_evaluable"]
ResponseStatus = Literal["pending", "response", "no_response", "not_evaluable"]
Assignment = Literal["escalation", "backfill", "randomized"]

RESULT_CODES = {
    "pending": counts.PENDING,
    "dlt": counts.YES,
    "response": counts.YES,
    "no_dlt": counts.NO,
    "no_response": counts.NO,
    "not_evaluable": counts.NOT_EVALUABLE,
}
ASSIGNMENT_CODES: dict[Assignment | None, int] = {
    "escalation": counts.ESCALATION,
    "backfill": counts.BACKFILL,
    "randomized": counts.RANDOMIZED,
    None: counts.OTHER_DOSE,
}
ASSIGNMENTS = {code: name for name, code in ASSIGNMENT_CODES.items()}


@dataclass(frozen=True)
class Participant:
    # The level received.
    level: int
    # None for an escalation patient who had another dose: they count there, but hold no place.
    assignment: Assignment | None
    # Whether they hold a place in the open cohort.
    in_cohort: bool = False
    dlt: DltStatus = "pending"
    response: ResponseStatus = "pending"
    grade2: bool = False
    # For each of the design's factors, the position of the patient's level. Read in stage 2.
    factors: tuple[int, ...] = ()
    # False for a dosing error, and for an assignment made outside the design.
    permitted: bool = True
    # Whether their DLT has come since the open cohort opened.
    new_dlt: bool = False
    # Whether `dlt` is pending only because an entry about their dose is unsigned.
    withheld: bool = False
    # For stage 2's roster: sites match only if spelt alike, and a slot counts from 1 in its arm.
    site: str | None = None
    slot: int = 0
