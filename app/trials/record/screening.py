"""How events take and end slots, and how an identifier is corrected."""

from dataclasses import replace

from app.trials.record.chain import Event
from app.trials.record.events import IdentifierCorrected
from app.trials.record.facts import folded
from app.trials.record.slots import Slot, SlotHeld, SlotStatus
from app.trials.record.state import Patient, Trial


def hold(trial: Trial, event: Event, fact: SlotHeld) -> None:
    """A slot keeps its turn, unless it is now for another kind of place."""
    key, today = folded(fact.subject_id), trial.day_of(event.at)
    slot = trial.slots.get(key) or Slot(
        fact.subject_id, fact.site, fact.assignment, today, fact.expires_on, event.sequence
    )
    if slot.assignment != fact.assignment:
        del trial.slots[key]
    trial.slots[key] = replace(slot, assignment=fact.assignment, expires_on=fact.expires_on)


def end(trial: Trial, event: Event, subject_id: str, status: SlotStatus) -> None:
    if slot := trial.slots.pop(folded(subject_id), None):
        day = trial.day_of(event.at)
        day = min(day, slot.expires_on) if status == "lapsed" else day
        reason = None if status in ("used", "lapsed") else event.reason
        trial.past_slots += (replace(slot, status=status, ended_on=day, reason=reason),)


def end_all(trial: Trial, event: Event) -> None:
    for subject_id in list(trial.slots):
        end(trial, event, subject_id, "lapsed")


def rename(trial: Trial, patient: Patient, event: Event, fact: IdentifierCorrected) -> None:
    patient.corrected_id = fact.new
    trial.patients = {folded(each.subject_id): each for each in trial.patients.values()}
    trial.renames += ((event.sequence, folded(fact.subject_id), folded(fact.new)),)
    trial.tallies.clear()
    end(trial, event, fact.new, "used")
