"""Finding a patient's events under any identifier that they have had."""

from app.trials.commands.ledger import View
from app.trials.record.chain import Event
from app.trials.record.slots import SlotFact
from app.trials.record.state import Patient, folded


def identifiers(patient: Patient) -> list[str]:
    """From the first to the present one."""
    facts = (event.payload for event in patient.history)
    corrections = (fact.new for fact in facts if fact.kind == "identifier_corrected")
    return [patient.enrolment.subject_id, *corrections]


def events_about(view: View, subject: str) -> list[Event]:
    """Those that the caller may see. `subject` is any part of an identifier; empty, it is all."""
    if not (part := folded(subject)):
        return view.events
    found = [p for p in view.patients if any(part in folded(each) for each in identifiers(p))]
    enrolments = {patient.sequence for patient in found}
    screened_until = {folded(each.enrolment.subject_id): each.sequence for each in found}

    def is_about(event: Event) -> bool:
        if isinstance(fact := event.payload, SlotFact):
            key = folded(fact.subject_id)
            return part in key or event.sequence < screened_until.get(key, 0)
        patient = view.trial.patient_of(event)
        return patient is not None and patient.sequence in enrolments

    return list(filter(is_about, view.events))
