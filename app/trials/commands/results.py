"""A patient's results, and corrections to them. The same result again changes nothing."""

from app.dates import format_date
from app.errors import Invalid, Refused
from app.trials.commands.checks import date_faults, flag_decisions, require_reason
from app.trials.commands.ledger import Ledger
from app.trials.commands.requests import DltResult, Grade2Result, ResponseResult, Result, Retraction
from app.trials.record import events
from app.trials.record.state import Patient

Recorded = events.DltRecorded | events.ResponseRecorded | events.Grade2Recorded


def record_dlt(ledger: Ledger, subject_id: str, request: DltResult) -> Patient:
    patient = ledger.own_patient(subject_id)
    new = events.Dlt(status=request.status, assessed_on=request.assessed_on)
    if new != patient.dlt:
        _check(ledger, patient, request)
        end = ledger.trial.window_end_of(patient.details)
        if request.status == "no_dlt" and end is None:
            text = "cannot be “no DLT” until the first dose, from which the window counts, is dated"
            raise Invalid.field("status", text, code="window_open")
        if request.status == "no_dlt" and end and request.assessed_on < end:
            text = f"must be {format_date(end)} or later for “no DLT”: the DLT window ends then"
            raise Invalid.field("assessed_on", text, code="window_open")
        append_result(ledger, patient, dlt_recorded(patient, new), request.reason)
    return patient


def record_response(ledger: Ledger, subject_id: str, request: ResponseResult) -> Patient:
    patient = ledger.own_patient(subject_id)
    new = events.Response(status=request.status, assessed_on=request.assessed_on)
    if new != patient.response:
        _check(ledger, patient, request)
        append_result(ledger, patient, response_recorded(patient, new), request.reason)
    return patient


def record_grade2(ledger: Ledger, subject_id: str, request: Grade2Result) -> Patient:
    patient = ledger.own_patient(subject_id)
    new = events.Grade2(status=request.status, assessed_on=request.assessed_on)
    if new != patient.grade2:
        _check(ledger, patient, request)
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


def _check(ledger: Ledger, patient: Patient, request: Result) -> None:
    if patient.treatment.status == "never_dosed":
        text = f"{patient.subject_id} was never dosed, so has no results. Correct the dose first."
        raise Refused(text, code="never_dosed")
    enrolled_on = patient.details.enrolled_on
    if faults := list(date_faults(ledger, "assessed_on", request.assessed_on, enrolled_on)):
        raise Invalid.fields(faults)


def append_result(ledger: Ledger, patient: Patient, fact: Recorded, reason: str | None) -> None:
    if fact.old.status != "pending":
        require_reason(reason, "change a result")
    # Pending may mean retracted, and then this completes a correction.
    corrects = any(event.payload.kind == fact.kind for event in patient.history)
    ledger.append("record", fact, reason)
    if corrects:
        flag_decisions(ledger)
