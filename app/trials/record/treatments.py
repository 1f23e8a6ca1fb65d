"""Where a patient counts. An entry about their dose moves nobody until it is signed."""

from functools import lru_cache

from app.trials.record import events
from app.trials.record.events import Treatment
from app.trials.record.ladder import Ladder
from app.trials.record.state import Patient, Trial

DEPARTS = "departs_from_design"


def enrolled(ladder: Ladder, fact: events.PatientEnrolled, sequence: int) -> Patient:
    dose_id = fact.dose_id or ladder.identities([fact.dose], ())[0]
    given = _as_assigned(fact.dose, dose_id)
    departs = fact.origin != "engine" and any(each.code == DEPARTS for each in fact.warnings)
    return Patient(
        fact,
        sequence,
        fact.details,
        given,
        dose_unsigned=departs,
        dose_id=dose_id,
        settled=None if departs else given,
    )


@lru_cache(maxsize=256)
def _as_assigned(dose: float, dose_id: str) -> Treatment:
    ids = {"received_id": dose_id, "counts_at_id": dose_id}
    return Treatment(status="as_assigned", received=dose, counts_at=dose, **ids)


def entered(patient: Patient, received: float | None, received_id: str | None) -> Treatment:
    """What an entry of the dose received comes to, before any signature."""
    if received is None:
        return Treatment(status="never_dosed", received=None, counts_at=None)
    settled = patient.settled
    if settled and (settled.received, settled.received_id) == (received, received_id):
        return settled
    if settled is None or settled.counts_at is None:
        settled = _as_assigned(patient.enrolment.dose, patient.dose_id)
    status: events.Dosing = "as_assigned" if received_id == patient.dose_id else "other_dose"
    status = status if received_id else "unmapped"
    update = {"status": status, "received": received, "received_id": received_id}
    return settled.model_copy(update=update)


def enter(trial: Trial, patient: Patient, fact: events.DoseRecorded) -> None:
    given = identified(trial.ladder, fact.new) if fact.version == 1 else fact.new
    patient.treatment = entered(patient, given.received, given.received_id)
    patient.dose_unsigned = patient.counted and patient.treatment != patient.settled
    bring_back_dlt(trial, patient)


def sign(trial: Trial, patient: Patient, fact: events.DoseSigned) -> None:
    signed = identified(trial.ladder, fact.new) if fact.version == 1 else fact.new
    if signed.counts_at_id != patient.treatment.counts_at_id:
        patient.dlt_since = trial.sequence
    patient.treatment = patient.settled = signed
    patient.dose_unsigned = False
    bring_back_dlt(trial, patient)


def hides_dlt(trial: Trial, patient: Patient, given: Treatment) -> bool:
    """Whether a DLT at or under the assigned dose would be left out, or laid to a higher one."""
    if patient.dlt.status != "dlt" or given.received is None:
        return False
    assigned = trial.level(patient.dose_id)
    if given.counts_at_id and trial.level(given.counts_at_id) <= assigned:
        return False
    if given.received_id:
        return trial.level(given.received_id) <= assigned
    return given.received <= patient.enrolment.dose


def bring_back_dlt(trial: Trial, patient: Patient) -> None:
    """A patient who was left out before such a DLT was known needs another signature."""
    given = patient.treatment
    if given.counts_at_id != patient.dose_id and hides_dlt(trial, patient, given):
        patient.settled, patient.dose_unsigned = None, True
        patient.treatment = entered(patient, given.received, given.received_id)
        patient.dlt_since = trial.sequence


def identified(ladder: Ladder, given: Treatment) -> Treatment:
    """One of version 1, with the identities of its doses."""
    received = None if given.status == "unmapped" else ladder.identity(given.received)
    ids = {"received_id": received, "counts_at_id": ladder.identity(given.counts_at)}
    return given.model_copy(update=ids)


def take_on_trust(trial: Trial, patient: Patient) -> None:
    """As engine 1 counted a patient: at once, where the last entry said."""
    for event in patient.history:
        if isinstance(fact := event.payload, events.DoseRecorded | events.DoseSigned):
            patient.treatment = identified(trial.ladder_at(event.sequence), fact.new)
    patient.dose_unsigned = patient.treatment.status == "unmapped"
