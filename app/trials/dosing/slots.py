"""How held slots narrow the places of everybody else. No rule counts them."""

from collections import Counter

from app.engine.base.participants import Assignment
from app.engine.base.reasons import Reason, counted
from app.engine.stage1.answers import Place, StageOne
from app.trials.record.state import Trial

Places = Counter[Assignment]
_WHERE = {"escalation": "in the cohort", "backfill": "in backfill", "randomized": "in stage 2"}


def taken_from(trial: Trial, subject_id: str | None) -> Places:
    """The slots that count against this patient. Of their own kind, only those held sooner do."""
    own, taken, passed = trial.slot_of(subject_id or ""), Places(), False
    for slot in trial.held_slots:
        passed |= slot is own
        taken[slot.assignment] += not (own and passed and slot.assignment == own.assignment)
    return taken


def all_held(kind: Assignment, room: int) -> Reason:
    places, verb = ("one free place", "is") if room == 1 else (counted(room, "free place"), "are")
    text = f"The {places} {_WHERE[kind]} {verb} held for screening."
    return Reason("places_held", text, None, room, room)


def stage1_place(stage: StageOne, taken: Places, draw: float) -> Place:
    if taken["escalation"] and 0 < (room := stage.cohort_room) <= taken["escalation"]:
        place = stage.backfill_place(draw)
        first: tuple[Reason, ...] = (all_held("escalation", room),)
    else:
        place, first = stage.place(draw), ()
    backfilled = place.assignment == "backfill"
    if backfilled and taken["backfill"] and (room := stage.backfill_room) <= taken["backfill"]:
        # What was said of the cohort comes first, and the rest is of a place that there is not.
        return Place(None, None, (*(first or place.reasons[:1]), all_held("backfill", room)))
    return Place(place.assignment, place.level, first + place.reasons)
