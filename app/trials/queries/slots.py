"""The board of slots: who holds what, within what the caller may see."""

from collections import Counter
from dataclasses import dataclass
from datetime import date

from app.engine.base.participants import Assignment
from app.trials.commands.ledger import View
from app.trials.dosing import assignment, screening
from app.trials.record.slots import Slot, SlotStatus


@dataclass(frozen=True)
class ShownSlot:
    # None for another site's.
    subject_id: str | None
    site: str | None
    assignment: Assignment
    status: SlotStatus
    held_on: date
    expires_on: date
    ended_on: date | None
    reason: str | None
    # False once it has ended, or while a decision or a hold has taken its place away.
    has_place: bool


@dataclass(frozen=True)
class SlotBoard:
    # Every site's, in turn.
    held: list[ShownSlot]
    # Those that the caller may see, the latest first, and how many ended in each way.
    past: list[ShownSlot]
    ended: dict[SlotStatus, int]
    # By kind, the places that nobody holds.
    free: dict[Assignment, int]
    # What a new slot would be for; None if there is no place.
    next_kind: Assignment | None
    # When staggering lets the cohort take its next patient, if that is later and is known.
    opens_on: date | None


def slot_board(view: View) -> SlotBoard:
    trial, today = view.trial, view.today
    placed = screening.with_a_place(trial, today)
    ended = [*trial.past_slots, *filter(trial.has_lapsed, trial.slots.values())]
    past = [shown_slot(view, slot, []) for slot in ended if view.access.sees_site(slot.site)]
    return SlotBoard(
        held=[shown_slot(view, slot, placed) for slot in trial.held_slots],
        past=past[::-1],
        ended=dict(Counter(slot.status for slot in past)),
        free=dict(screening.unheld_places(trial, today)),
        next_kind=screening.kind_to_hold(trial, today),
        opens_on=assignment.cohort_opens_on(assignment.as_found(trial), today),
    )


def shown_slot(view: View, slot: Slot, placed: list[Slot] | None = None) -> ShownSlot:
    trial, own = view.trial, view.access.sees_site(slot.site)
    placed = screening.with_a_place(trial, view.today) if placed is None else placed
    lapsed = slot.status == "held" and trial.has_lapsed(slot)
    return ShownSlot(
        subject_id=slot.subject_id if own else None,
        site=slot.site,
        assignment=slot.assignment,
        status="lapsed" if lapsed else slot.status,
        held_on=slot.held_on,
        expires_on=slot.expires_on,
        ended_on=slot.expires_on if lapsed else slot.ended_on,
        reason=slot.reason if own else None,
        has_place=slot in placed,
    )
