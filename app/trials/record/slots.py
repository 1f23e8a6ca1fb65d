"""Places that sites hold during screening, as they are stored and as they then stand."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from app.engine.base.participants import Assignment
from app.trials.record.facts import Fact

SlotStatus = Literal["held", "used", "screen_failure", "released", "lapsed"]


class SlotFact(Fact):
    subject_id: str
    site: str | None


class SlotHeld(SlotFact):
    """Also a new date, or another kind of place, for a slot that is held already."""

    kind: Literal["slot_held"] = "slot_held"
    assignment: Assignment
    expires_on: date


class SlotReleased(SlotFact):
    kind: Literal["slot_released"] = "slot_released"
    screen_failure: bool


class SlotLapsed(SlotFact):
    kind: Literal["slot_lapsed"] = "slot_lapsed"
    expires_on: date


@dataclass(frozen=True)
class Slot:
    subject_id: str
    site: str | None
    assignment: Assignment
    held_on: date
    # The last day on which it is held.
    expires_on: date
    # That of the event that first held it.
    sequence: int
    status: SlotStatus = "held"
    ended_on: date | None = None
    reason: str | None = None
