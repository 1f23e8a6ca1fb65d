"""A patient's results, and corrections to them. The same result again changes nothing."""

from collections.abc import Iterator
from datetime import date

from app.dates import format_date
from app.engine.base.faults import Fault
from app.engine.base.participants import DltStatus
from app.errors import Invalid, Refused
from app.trials.commands.checks import date_faults, flag_decisions, require_reason
from app.trials.commands.ledger import Ledger
from app.trials.commands.requests import (
    DltDetails,
    DltResult,
    Grade2Result,
    LateDlt,
    ResponseResult,
    Retraction,
)
from app.trials.record import events
from app.trials.record.state import Patient

Recorded = events.DltRecorded | events.ResponseRecorded | events.Grade2Recorded


def record_dlt(ledger: Ledger, subject_id: str, request: DltResult) -> Patient:
    patient = ledger.own_patient(subject_id)
    new = _dlt(patient, request.status, request.assessed_on, request)
    if new != patient.dlt:
        _check(ledger, patient, request.assessed_on, *_detail_faults(patient, new))
        end = ledger.trial.window_end_of(patient.details)
        if end and new.onset_on and end < new.onset_on != patient.dlt.onset_on:
            text = (
                f"is after the DLT window, which ended on {format_date(end)}. Record it among "
                "the patient's adverse events; an investigator can sign that it counts as a DLT"
            )
            raise Invalid.field("onset_on", text, code="dlt_after_window")
        if request.status == "no_dlt" and end is None:
            text = "cannot be “no DLT” until the first dose, from which the window counts, is dated"
            raise Invalid.field("status", text, code="window_open")
        if request.status == "no_dlt" and end and request.assessed_on < end:
            text = f"must be {format_date(end)} or later for “no DLT”: the DLT window ends then"
            raise Invalid.field("assessed_on", text, code="window_open")
        append_result(ledger, patient, dlt_recorded(patient, new), request.reason)
    return patient


def count_late_dlt(ledger: Ledger, subject_id: str, request: LateDlt) -> Patient:
    """An investigator signs that a toxicity after the window counts as a DLT."""
    ledger.require("count_late_dlt", request.sequence, request.hash)
    patient = ledger.patient(subject_id)
    day = request.assessed_on or (patient.dlt.assessed_on if patient.dlt.status == "dlt" else None)
    if day is None:
        raise Invalid.field("assessed_on", "is required, as no DLT is recorded")
    new = _dlt(patient, "dlt", day, request)
    _check(ledger, patient, day, *_detail_faults(patient, new))
    if not ledger.trial.is_after_window(patient.details, new):
        text = "This is not after the DLT window, so a coordinator records it as any other DLT."
        raise Refused(text, code="within_window")
    if new != patient.dlt or not patient.late_dlt_signed:
        ledger.sign("count_late_dlt", dlt_recorded(patient, new), request.reason, request.meeting)
        flag_decisions(ledger)
    return patient


def _dlt(patient: Patient, status: DltStatus, day: date, details: DltDetails) -> events.Dlt:
    """A system that knows nothing of the details never wipes them."""
    given = details.model_dump(include=details.model_fields_set & set(DltDetails.model_fields))
    kept = patient.dlt if status == patient.dlt.status else events.Dlt()
    return kept.model_copy(update=given | {"status": status, "assessed_on": day})


def _detail_faults(patient: Patient, dlt: events.Dlt) -> Iterator[Fault]:
    if dlt.status != "dlt":
        given = (name for name in DltDetails.model_fields if getattr(dlt, name) is not None)
        yield from (Fault(name, "is only for a DLT") for name in given)
    elif dlt.onset_on and dlt.assessed_on:
        first_dose = patient.details.first_dose_on
        start, what = (
            first_dose or patient.details.enrolled_on,
            "first dose" if first_dose else "enrolment",
        )
        if dlt.onset_on < start:
            yield Fault("onset_on", f"must not be before the {what}, on {format_date(start)}")
        if dlt.onset_on > dlt.assessed_on:
            text = f"must not be after the assessment, on {format_date(dlt.assessed_on)}"
            yield Fault("onset_on", text)


def record_response(ledger: Ledger, subject_id: str, request: ResponseResult) -> Patient:
    patient = ledger.own_patient(subject_id)
    new = events.Response(status=request.status, assessed_on=request.assessed_on)
    if new != patient.response:
        _check(ledger, patient, request.assessed_on)
        fact = response_recorded(patient, new)
        if is_further_scan(patient.response, new):
            ledger.append("record", fact.model_copy(update={"further": True}), request.reason)
        else:
            append_result(ledger, patient, fact, request.reason)
    return patient


def is_further_scan(old: events.Response, new: events.Response) -> bool:
    """A response stands whatever later scans show, so changing one is always a correction."""
    later = bool(old.assessed_on and new.assessed_on and new.assessed_on > old.assessed_on)
    return later and old.status == "no_response" and new.status in ("response", "no_response")


def record_grade2(ledger: Ledger, subject_id: str, request: Grade2Result) -> Patient:
    patient = ledger.own_patient(subject_id)
    new = events.Grade2(status=request.status, assessed_on=request.assessed_on)
    if new != patient.grade2:
        _check(ledger, patient, request.assessed_on)
        append_result(ledger, patient, _grade2_recorded(patient, new), request.reason)
    return patient


def retract_result(ledger: Ledger, subject_id: str, request: Retraction) -> Patient:
    patient = ledger.own_patient(subject_id)
    retractions: dict[str, Recorded] = {
        "dlt": dlt_recorded(patient, events.Dlt()),
        "response": response_recorded(patient, events.Response()),
        "grade2": _grade2_recorded(patient, events.Grade2()),
    }
    fact = retractions[request.result]
    if fact.old != fact.new:
        append_result(ledger, patient, fact, request.reason)
    return patient


def dlt_recorded(patient: Patient, new: events.Dlt) -> Recorded:
    return events.DltRecorded(subject_id=patient.subject_id, old=patient.dlt, new=new)


def response_recorded(patient: Patient, new: events.Response) -> Recorded:
    return events.ResponseRecorded(subject_id=patient.subject_id, old=patient.response, new=new)


def _grade2_recorded(patient: Patient, new: events.Grade2) -> Recorded:
    return events.Grade2Recorded(subject_id=patient.subject_id, old=patient.grade2, new=new)


def _check(ledger: Ledger, patient: Patient, assessed_on: date, *others: Fault) -> None:
    if patient.treatment.status == "never_dosed":
        text = f"{patient.subject_id} was never dosed, so has no results. Correct the dose first."
        raise Refused(text, code="never_dosed")
    enrolled_on = patient.details.enrolled_on
    if faults := [*date_faults(ledger, "assessed_on", assessed_on, enrolled_on), *others]:
        raise Invalid.fields(faults)


def append_result(ledger: Ledger, patient: Patient, fact: Recorded, reason: str | None) -> None:
    if isinstance(fact, events.DltRecorded) and fact.adds_details:
        ledger.append("record", fact, reason)
        return
    if fact.old.status != "pending":
        require_reason(reason, "change a result")
    # Pending may mean retracted, and then this completes a correction.
    corrects = any(event.payload.kind == fact.kind for event in patient.history)
    ledger.append("record", fact, reason)
    if corrects:
        flag_decisions(ledger)
