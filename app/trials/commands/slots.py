"""Holding a place while a patient is screened. A slot promises no dose, and draws no arm."""

from dataclasses import dataclass
from datetime import timedelta

from app.dates import format_date
from app.engine.base.participants import Assignment
from app.errors import Invalid, NotFound, Refused
from app.trials.commands.enrolment import NoPlace, held_elsewhere
from app.trials.commands.ledger import Ledger
from app.trials.commands.requests import SlotRelease, SlotRequest
from app.trials.dosing import assignment, screening
from app.trials.record.slots import Slot, SlotHeld, SlotReleased
from app.trials.record.state import folded

MAX_SLOT_DAYS = 90


@dataclass(frozen=True)
class Held:
    slot: Slot
    # False if it was held already, whether or not its date has moved.
    created: bool


def hold_slot(ledger: Ledger, request: SlotRequest) -> Held:
    """Holding it again moves its date, and finds it another place if it has lost its own."""
    ledger.require("hold_slot")
    trial, key = ledger.trial, folded(request.subject_id)
    ledger.access.require_site(request.site or ledger.access.site)
    site, old = ledger.access.site or request.site, trial.slot_of(key)
    if key in trial.patients:
        raise Refused(f"{request.subject_id} is already enrolled.", code="duplicate_subject")
    if old and site and folded(site) != folded(old.site or ""):
        raise held_elsewhere(request.subject_id)
    last = ledger.today + timedelta(days=MAX_SLOT_DAYS)
    if not ledger.today <= request.expires_on <= last:
        text = f"must be from today to {format_date(last)}, {MAX_SLOT_DAYS} days ahead"
        raise Invalid.field("expires_on", text)
    kind = _kind(ledger, old)
    if old is None or (old.assignment, old.expires_on) != (kind, request.expires_on):
        held = SlotHeld(
            subject_id=old.subject_id if old else request.subject_id,
            site=old.site if old else site,
            assignment=kind,
            expires_on=request.expires_on,
        )
        ledger.append("hold_slot", held)
    return Held(trial.slots[key], created=old is None)


def _kind(ledger: Ledger, old: Slot | None) -> Assignment:
    trial, today = ledger.trial, ledger.today
    if old and old in screening.with_a_place(trial, today):
        return old.assignment
    if kind := screening.kind_to_hold(trial, today) or (old.assignment if old else None):
        return kind
    raise NoPlace(assignment.next_patient(trial, today).reasons)


def release_slot(ledger: Ledger, subject_id: str, request: SlotRelease) -> Slot:
    """The same release again changes nothing."""
    ledger.require("release_slot")
    trial, key = ledger.trial, folded(subject_id)
    theirs = [s for s in (*trial.past_slots, *trial.slots.values()) if folded(s.subject_id) == key]
    if not theirs or not ledger.access.sees_site((slot := theirs[-1]).site):
        raise NotFound("The trial has no such slot.")
    if "investigator" not in ledger.access.roles:
        ledger.access.require_site(slot.site)
    if slot.status in ("screen_failure", "released"):
        return slot
    if trial.slot_of(key) is None:
        ended = "was used: they are enrolled" if slot.status == "used" else "has lapsed"
        raise Refused(f"The slot of {slot.subject_id} {ended}.", code="slot_ended")
    released = SlotReleased(
        subject_id=slot.subject_id, site=slot.site, screen_failure=request.screen_failure
    )
    ledger.append("release_slot", released, request.reason)
    return trial.past_slots[-1]
