"""What else happens to a patient: corrected details, withdrawal, another dose or none."""

from collections.abc import Iterator
from datetime import date

from app.dates import format_date
from app.engine.base.faults import Fault
from app.errors import Invalid, Refused
from app.trials.commands import checks
from app.trials.commands.enrolment import held_elsewhere
from app.trials.commands.ledger import Ledger
from app.trials.commands.requests import (
    Correction,
    DoseCounting,
    DoseGiven,
    IdentifierCorrection,
    Withdrawal,
)
from app.trials.commands.results import append_result, dlt_recorded, response_recorded
from app.trials.dosing import words
from app.trials.dosing.factors import read_factors
from app.trials.record import events, treatments
from app.trials.record.evidence import present_entries
from app.trials.record.state import Patient, Trial, folded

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
    eligible, given = request.stage2_eligible, request.model_fields_set
    new = events.Details(
        enrolled_on=request.enrolled_on or old.enrolled_on,
        site=request.site if "site" in given else old.site,
        factors=kept | read_factors(trial.design, request.factors, faults),
        stage2_eligible=old.stage2_eligible if eligible is None else eligible,
        first_dose_on=request.first_dose_on if "first_dose_on" in given else old.first_dose_on,
    )
    ledger.access.require_site(new.site)
    if new.enrolled_on != old.enrolled_on:
        faults += checks.date_faults(ledger, "enrolled_on", new.enrolled_on)
        faults += _contradictions(patient, new.enrolled_on)
    if new.first_dose_on and new.first_dose_on != old.first_dose_on:
        faults += checks.date_faults(ledger, "first_dose_on", new.first_dose_on, new.enrolled_on)
        if (onset := patient.dlt.onset_on) and onset < new.first_dose_on:
            text = f"must not be after the onset of the DLT, on {format_date(onset)}"
            faults.append(Fault("first_dose_on", text))
        if patient.treatment.status == "never_dosed":
            faults.append(
                Fault("first_dose_on", "cannot be given for a patient who was never dosed")
            )
    elif new.first_dose_on and new.first_dose_on < new.enrolled_on:
        text = f"must not be after the first dose, on {format_date(new.first_dose_on)}"
        faults.append(Fault("enrolled_on", text))
    if faults := faults or list(_window_faults(trial, patient, new)):
        raise Invalid.fields(faults)
    if patient.randomized:
        checks.require_fit_to_randomize(trial, new, old)
    if new != old:
        fact = events.DetailsCorrected(subject_id=patient.subject_id, old=old, new=new)
        if not fact.adds_first_dose:
            checks.require_reason(request.reason, "correct a patient's details")
        ledger.append("record", fact, request.reason)
        if not fact.adds_first_dose:
            checks.flag_decisions(ledger)
    return patient


def correct_identifier(ledger: Ledger, subject_id: str, request: IdentifierCorrection) -> Patient:
    """The patient keeps their dose and their history, and uses any slot held under the new one."""
    patient = ledger.own_patient(subject_id)
    trial, new = ledger.trial, request.subject_id
    if trial.patients.get(folded(new), patient) is not patient:
        fault = Fault("subject_id", "is that of another patient")
        raise Refused(f"{new} is already enrolled.", code="duplicate_subject", faults=[fault])
    if (earlier := trial.formerly(new)) and not ledger.access.covers(earlier.details.site):
        # That site's systems may still send results under it.
        text = f"{new} has been another site's. Only a coordinator of every site can give it again."
        raise Refused(text, code="duplicate_subject")
    slot = trial.slot_of(new)
    if slot and slot.site and folded(slot.site) != folded(patient.details.site or ""):
        raise held_elsewhere(new)
    if new != patient.subject_id:
        fact = events.IdentifierCorrected(subject_id=patient.subject_id, new=new)
        ledger.append("record", fact, request.reason)
    return patient


def _contradictions(patient: Patient, enrolled_on: date) -> Iterator[Fault]:
    later = {
        "onset of the DLT": patient.dlt.onset_on,
        "DLT assessment": patient.dlt.assessed_on,
        "response assessment": patient.response.assessed_on,
        "grade 2 assessment": patient.grade2.assessed_on,
        "withdrawal": patient.withdrawn_on,
    }
    for name, day in later.items():
        if day and day < enrolled_on:
            yield Fault("enrolled_on", f"must not be after the {name}, on {format_date(day)}")


def _window_faults(trial: Trial, patient: Patient, new: events.Details) -> Iterator[Fault]:
    day, end = patient.dlt.assessed_on, trial.window_end_of(new)
    if day is None or patient.dlt.status != "no_dlt" or end == trial.window_end_of(patient.details):
        return
    if end is None or day < end:
        field = "first_dose_on" if trial.design.window_from == "first_dose" else "enrolled_on"
        text = f"would put “no DLT”, on {format_date(day)}, inside the window; correct that first"
        yield Fault(field, text)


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
        if day < (ledger.trial.window_end_of(patient.details) or date.max):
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
    """The patient counts where they did, as pending, until another dose is signed for."""
    patient = ledger.own_patient(subject_id)
    old, received = patient.treatment, _received(ledger.trial, request)
    if received == (old.received, old.received_id):
        return patient
    if received[0] is None:
        _require_no_outcome(patient)
    new = treatments.entered(patient, *received)
    fact = events.DoseRecorded(subject_id=patient.subject_id, old=old, new=new)
    ledger.append("record", fact, request.reason)
    checks.flag_decisions(ledger)
    return patient


def _received(trial: Trial, request: DoseGiven) -> tuple[float | None, events.DoseId | None]:
    if request.level:
        amount = checks.require_level(trial, "level", request.level)
        if request.dose not in (None, amount):
            name = trial.design.level_name(request.level)
            raise Invalid.field("dose", f"is not the amount of {name}; give one or the other")
        return amount, trial.dose_id(request.level)
    if "dose" not in request.model_fields_set:
        raise Invalid.field("dose", "is required, unless the level is given")
    if len(levels := trial.ladder.levels_with(request.dose)) > 1:
        names = words.listed(map(trial.design.level_name, levels))
        raise Invalid.field("dose", f"is the amount of {names}; give the level instead")
    return request.dose, trial.ladder.identity(request.dose)


def has_outcome(patient: Patient) -> bool:
    statuses = {patient.dlt.status, patient.response.status, patient.grade2.status}
    entries = present_entries(patient.evidence).values()
    treated = any(each.type in ("adverse_event", "dose_change") for each in entries)
    return treated or bool(statuses - {"pending", "not_evaluable"})


def _require_no_outcome(patient: Patient) -> None:
    if has_outcome(patient):
        text = f"{patient.subject_id} has results or events. If they are in error, remove them."
        raise Refused(text, code="has_results")


def sign_dose(ledger: Ledger, subject_id: str, request: DoseCounting) -> Patient:
    """An investigator says where a patient counts, after another dose or an unplanned one."""
    ledger.require("sign_dose", request.sequence, request.hash)
    trial, patient = ledger.trial, ledger.patient(subject_id)
    old, level = patient.treatment, request.level
    if old.received is None or (old.status == "as_assigned" and not patient.dose_unsigned):
        raise Refused(f"{patient.subject_id} has had no other dose.", code="no_other_dose")
    if level:
        checks.require_level(trial, "level", level)
    new = _rejected(patient, request) if request.reject else counting(trial, patient, level)
    if fault := _counting_fault(trial, patient, new):
        raise fault
    fact = events.DoseSigned(subject_id=patient.subject_id, old=old, new=new)
    ledger.sign("sign_dose", fact, request.reason, request.meeting)
    checks.flag_decisions(ledger)
    return patient


def can_reject(patient: Patient) -> bool:
    """An assignment made on paper has happened; only an entry of another dose can be wrong."""
    return patient.dose_unsigned and patient.settled is not None


def _rejected(patient: Patient, request: DoseCounting) -> events.Treatment:
    if request.level:
        raise Invalid.field("level", "must be null when the entry is rejected")
    if patient.settled is None or not can_reject(patient):
        raise Refused(
            f"{patient.subject_id} has no unsigned entry to reject.", code="no_other_dose"
        )
    return patient.settled


def counting(trial: Trial, patient: Patient, level: int | None) -> events.Treatment:
    """The patient's treatment, were they signed to count at this level, or nowhere."""
    old = patient.treatment
    # An amendment may since have put the amount on the ladder.
    received_id = trial.ladder.identity(old.received, old.received_id)
    status: events.Dosing = "as_assigned" if received_id == patient.dose_id else "other_dose"
    return events.Treatment(
        status=status if level else "left_out",
        received=old.received,
        received_id=received_id,
        **trial.ladder.fields(counts_at=level),
    )


def counting_choices(trial: Trial, patient: Patient) -> list[int | None]:
    """The levels that `sign_dose` would accept; None leaves the patient out."""
    levels = (*range(1, trial.design.levels + 1), None)
    return [j for j in levels if not _counting_fault(trial, patient, counting(trial, patient, j))]


def _counting_fault(trial: Trial, patient: Patient, new: events.Treatment) -> Invalid | None:
    if new.counts_at_id and new.received_id not in (None, new.counts_at_id):
        name = words.received(trial, new)
        return Invalid.field("level", f"must be {name}: a patient counts at the dose received")
    if treatments.hides_dlt(trial, patient, new):
        text = f"must be {trial.name(patient.dose_id)} or lower: the DLT came at no more than that"
        return Invalid.field("level", text, code="dlt_must_count")
    # Neither a DLT nor its absence says anything of a dose far above the one received.
    next_up = min(
        (dose for dose in trial.design.doses if dose >= (new.received or 0)), default=None
    )
    if new.counts_at and next_up and new.counts_at > next_up:
        name = trial.design.level_name(trial.ladder.levels_with(next_up)[-1])
        return Invalid.field("level", f"must be {name}, the next dose up, or lower")
    return None
