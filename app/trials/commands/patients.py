"""What else happens to a patient: corrected details, withdrawal, another dose or none."""

from collections.abc import Iterator
from datetime import date

from app.dates import format_date
from app.engine.base.faults import Fault
from app.errors import Invalid, Refused
from app.trials.commands import checks
from app.trials.commands.ledger import Ledger
from app.trials.commands.requests import Correction, DoseCounting, DoseGiven, Withdrawal
from app.trials.commands.results import append_result, dlt_recorded, response_recorded
from app.trials.dosing import words
from app.trials.dosing.factors import read_factors
from app.trials.record import events
from app.trials.record.state import Patient, Trial

# The ledger holds these, and they tell a result that a withdrawal set from one that a person did.
_WITHDREW_EARLY = "Withdrew within the DLT window."
_WITHDREW_UNASSESSED = "Withdrew before a response was assessed."
_WITHDRAWAL_CORRECTED = "The withdrawal was corrected."


def correct_patient(ledger: Ledger, subject_id: str, request: Correction) -> Patient:
    """The assignment stands."""
    trial, patient = ledger.trial, ledger.own_patient(subject_id)
    old, faults = patient.details, list[Fault]()
    named = {name.casefold() for name in request.factors}
    kept = {name: value for name, value in old.factors.items() if name.casefold() not in named}
    eligible = request.stage2_eligible
    new = events.Details(
        enrolled_on=request.enrolled_on or old.enrolled_on,
        site=request.site if "site" in request.model_fields_set else old.site,
        factors=kept | read_factors(trial.design, request.factors, faults),
        stage2_eligible=old.stage2_eligible if eligible is None else eligible,
    )
    ledger.access.require_site(new.site)
    if new.enrolled_on != old.enrolled_on:
        faults += checks.date_faults(ledger, "enrolled_on", new.enrolled_on)
        faults += _contradictions(trial, patient, new.enrolled_on)
    if faults:
        raise Invalid.fields(faults)
    if patient.randomized:
        checks.require_fit_to_randomize(trial, new)
    if new != old:
        fact = events.DetailsCorrected(subject_id=patient.subject_id, old=old, new=new)
        ledger.append("record", fact, request.reason)
        checks.flag_decisions(ledger)
    return patient


def _contradictions(trial: Trial, patient: Patient, enrolled_on: date) -> Iterator[Fault]:
    later = {
        "DLT assessment": patient.dlt.assessed_on,
        "response assessment": patient.response.assessed_on,
        "grade 2 assessment": patient.grade2.assessed_on,
        "withdrawal": patient.withdrawn_on,
    }
    for name, day in later.items():
        if day and day < enrolled_on:
            yield Fault("enrolled_on", f"must not be after the {name}, on {format_date(day)}")
    day = patient.dlt.assessed_on
    if (
        day
        and patient.dlt.status == "no_dlt"
        and enrolled_on <= day < trial.window_end(enrolled_on)
    ):
        text = f"would put “no DLT”, on {format_date(day)}, inside the window; correct that first"
        yield Fault("enrolled_on", text)


def withdraw(ledger: Ledger, subject_id: str, request: Withdrawal) -> Patient:
    """Results that can no longer come are recorded as not evaluable.

    The DLT result of a patient who completed the window is still awaited. Correcting or undoing
    a withdrawal does the same to the results that it set.
    """
    patient, day = ledger.own_patient(subject_id), request.withdrawn_on
    if day == patient.withdrawn_on:
        return patient
    enrolled_on = patient.details.enrolled_on
    if day and (faults := list(checks.date_faults(ledger, "withdrawn_on", day, enrolled_on))):
        raise Invalid.fields(faults)
    fact = events.PatientWithdrew(subject_id=patient.subject_id, old=patient.withdrawn_on, new=day)
    ledger.append("record", fact, request.reason)
    dlt, response = events.Dlt(), events.Response()
    if day and patient.treatment.status != "never_dosed":
        response = events.Response(status="not_evaluable", assessed_on=day)
        if day < ledger.trial.window_end(enrolled_on):
            dlt = events.Dlt(status="not_evaluable", assessed_on=day)
    for result, reason in (
        (dlt_recorded(patient, dlt), _WITHDREW_EARLY),
        (response_recorded(patient, response), _WITHDREW_UNASSESSED),
    ):
        reasons = [event.reason for event in patient.history if event.payload.kind == result.kind]
        if result.new != result.old and (result.old.status == "pending" or reasons[-1] == reason):
            given_back = result.new.status == "pending"
            append_result(ledger, patient, result, _WITHDRAWAL_CORRECTED if given_back else reason)
    return patient


def record_dose(ledger: Ledger, subject_id: str, request: DoseGiven) -> Patient:
    """A dose on the ladder counts there at once; any other is pending until it is signed for."""
    patient, dose = ledger.own_patient(subject_id), request.dose
    if dose == patient.treatment.received:
        return patient
    assigned = patient.enrolment.dose
    if dose is None:
        _require_no_outcome(patient)
        new = events.Treatment(status="never_dosed", received=None, counts_at=None)
    elif dose in ledger.trial.design.doses:
        status: events.Dosing = "as_assigned" if dose == assigned else "other_dose"
        new = events.Treatment(status=status, received=dose, counts_at=dose)
    else:
        new = events.Treatment(status="unmapped", received=dose, counts_at=assigned)
    fact = events.DoseRecorded(subject_id=patient.subject_id, old=patient.treatment, new=new)
    ledger.append("record", fact, request.reason)
    checks.flag_decisions(ledger)
    return patient


def _require_no_outcome(patient: Patient) -> None:
    statuses = {patient.dlt.status, patient.response.status, patient.grade2.status}
    if statuses - {"pending", "not_evaluable"}:
        text = f"{patient.subject_id} has results. If they are in error, retract them first."
        raise Refused(text, code="has_results")


def sign_dose(ledger: Ledger, subject_id: str, request: DoseCounting) -> Patient:
    """An investigator says where a patient who had another dose counts."""
    ledger.require("sign_dose", request.sequence)
    trial, patient = ledger.trial, ledger.patient(subject_id)
    old = patient.treatment
    if old.received is None or old.status == "as_assigned":
        raise Refused(f"{patient.subject_id} has had no other dose.", code="no_other_dose")
    counts_at = checks.require_level(trial, "level", request.level) if request.level else None
    if old.received in trial.design.doses and counts_at != old.received:
        name = words.dose_name(trial.design, old.received)
        raise Invalid.field("level", f"must be {name}: a patient counts at the dose received")
    status: events.Dosing = "left_out" if counts_at is None else "other_dose"
    new = events.Treatment(status=status, received=old.received, counts_at=counts_at)
    fact = events.DoseSigned(subject_id=patient.subject_id, old=old, new=new)
    ledger.append("sign_dose", fact, request.reason)
    checks.flag_decisions(ledger)
    return patient
