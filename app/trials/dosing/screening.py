"""Which slots still have a place, and what kind of place a new one would hold."""

from datetime import date

from app.engine.base.participants import Assignment
from app.trials.dosing import assignment, slots
from app.trials.record.slots import Slot
from app.trials.record.state import Trial


def with_a_place(trial: Trial, day: date) -> list[Slot]:
    """Where a decision or a hold has left too few places, the slots held first keep them."""
    held, placed = trial.held_slots, []
    room = assignment.room(assignment.as_found(trial, day), day) if held else slots.Places()
    for slot in held:
        if room[slot.assignment] > 0:
            room[slot.assignment] -= 1
            placed.append(slot)
    return placed


def unheld_places(trial: Trial, day: date) -> slots.Places:
    return assignment.room(assignment.as_found(trial, day), day) - slots.taken_from(trial, None)


def kind_to_hold(trial: Trial, day: date) -> Assignment | None:
    """What the next patient would get or, failing that, a place that staggering will open."""
    if kind := assignment.next_patient(trial, day).assignment:
        return kind
    return "escalation" if unheld_places(trial, day)["escalation"] else None
