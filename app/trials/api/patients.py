"""Enrolling patients, and recording what happens to them."""

from datetime import date
from typing import Annotated, Any

from fastapi import Path, Query, Response
from pydantic import ConfigDict, Field

from app.engine.base.participants import Assignment
from app.engine.base.reasons import Reason
from app.trials import commands, queries
from app.trials.api import standing
from app.trials.api.examples import ExampledRouter
from app.trials.api.follow_up import if_pending
from app.trials.api.frame import TRIAL, Marked, TheTrial, address_of, one_page
from app.trials.api.names import DoseIdentity, LevelName, NamedTreatment, named_treatment
from app.trials.commands import requests
from app.trials.commands.enrolment import Enrolled, read_details
from app.trials.commands.ledger import View
from app.trials.dosing import entries, windows
from app.trials.queries.slips import reminders
from app.trials.queries.subjects import identifiers
from app.trials.record import events, state
from app.trials.storage.history import BROKEN
from app.web.heavy import light
from app.web.listing import Paged, PageNumber

router = ExampledRouter(tags=["Patients"])
# An identifier may hold a slash, even "/dlt". So that an address has one reading, the routes
# under a patient use only methods that the patient's own address does not.
PATIENT = TRIAL + "/patients/{subject_id:path}"
SubjectId = Annotated[str, Path(description="Percent-encoded.", examples=["SYN-001"])]


_IF_KNOWN = Field(None, exclude_if=lambda value: value is None)


class RecordedDlt(events.Dlt):
    """A detail that is not known is left out."""

    model_config = ConfigDict(from_attributes=True)

    onset_on: date | None = _IF_KNOWN
    term: str | None = _IF_KNOWN
    grade: int | None = _IF_KNOWN
    related: bool | None = _IF_KNOWN


class Patient(Marked):
    subject_id: str
    assignment: Assignment
    dose_level: int = Field(description="The assigned dose's level on the present ladder.")
    dose: float = Field(description="As assigned. It never changes.")
    dose_unit: str
    dose_name: str = Field(description="With its unit, or the design's label for it.")
    level_name: LevelName = None
    dose_id: DoseIdentity = None
    reasons: list[Reason]
    warnings: list[Reason] = Field(
        description="As they stood at enrolment; then any about the patient's data as they are now."
    )
    origin: events.Origin = Field(description="Who assigned the dose: BARD, or someone outside it.")
    cohort: int | None
    sequence: int = Field(description="That of the enrolment's event.")
    enrolled_on: date
    first_dose_on: date | None = None
    window_ends_on: date | None = Field(
        description="The first day on which `no_dlt` can be assessed. Null while the window "
        "counts from a first dose that has no date."
    )
    site: str | None
    factors: events.Factors
    stage2_eligible: bool
    dlt: RecordedDlt
    late_dlt_signed: bool = Field(
        False, description="Whether an investigator has signed that a DLT after the window counts."
    )
    response: events.Response
    grade2: events.Grade2
    treatment: NamedTreatment = Field(description="The dose received, and where it counts.")
    dose_unsigned: bool = Field(
        False, description="Whether the dose waits for an investigator's signature."
    )
    withdrawn_on: date | None
    former_ids: list[str] = Field([], description="Before corrections. Earlier events keep them.")
    as_of: date | None = if_pending("In stage 1, the day to which the enrolment counted follow-up.")


class PatientList(Marked, Paged):
    patients: list[Patient]


class CheckedEnrolment(standing.NextPatient, Marked):
    warnings: list[queries.Notice] = Field(
        [], description="The trial's, the gravest first; then those about this enrolment."
    )
    reminders: list[Reason] = Field(
        [], description="Likely slips, such as a site's spelling. They are not recorded."
    )


_REPEAT: dict[int | str, dict[str, Any]] = {
    200: {"model": Patient, "description": "A repeat, answered with the first assignment"}
}


def shown_patient(patient: state.Patient, view: View) -> Patient:
    trial, enrolment = view.trial, patient.enrolment
    now = (
        *entries.result_cautions(trial, patient),
        *(entries.dlt_cautions(trial, patient) if patient.counted else ()),
        *windows.of_patient(trial, patient),
        *entries.site_cautions(patient.subject_id, patient.details),
    )
    return Patient(
        practice=trial.practice,
        subject_id=patient.subject_id,
        assignment=enrolment.assignment,
        dose_level=trial.level(patient.dose_id),
        dose=enrolment.dose,
        dose_unit=trial.design.dose_unit,
        **trial.naming(patient.dose_id),
        dose_id=patient.dose_id,
        reasons=list(enrolment.reasons),
        warnings=[*enrolment.warnings, *(each for each in now if each not in enrolment.warnings)],
        origin=enrolment.origin,
        cohort=enrolment.cohort,
        sequence=patient.sequence,
        window_ends_on=trial.window_end_of(patient.details),
        **dict(patient.details),
        dlt=RecordedDlt.model_validate(patient.dlt),
        late_dlt_signed=patient.late_dlt_signed is not None,
        response=patient.response,
        grade2=patient.grade2,
        treatment=named_treatment(trial, patient.treatment),
        dose_unsigned=patient.dose_unsigned,
        withdrawn_on=patient.withdrawn_on,
        former_ids=identifiers(patient)[:-1],
        as_of=enrolment.as_of,
    )


def _enrolled(response: Response, enrolled: Enrolled, view: View) -> Patient:
    response.status_code = 201 if enrolled.created else 200
    response.headers["Location"] = address_of(view, "patients", enrolled.patient.subject_id)
    return shown_patient(enrolled.patient, view)


@router.post(TRIAL + "/patients", status_code=201, responses=_REPEAT)
@light
def enrol_patient(
    trial: TheTrial,
    response: Response,
    body: requests.Enrolment,
    offer: Annotated[str, Query(description="The `offer` of a check, to hold BARD to it.")] = "",
) -> Patient:
    """For a coordinator. BARD assigns the dose, and answers once it is stored.

    The same enrolment sent again answers 200 with the first assignment, so after a timeout send
    it again. With automatic decisions, the request that finds a decision due records it, even if
    its own answer is then `no_place`.

    A patient who holds a slot uses it, and takes its site.
    """
    return _enrolled(response, *trial.perform(commands.enrol, body, offer or None))


@router.post(TRIAL + "/enrolment-checks")
@light
def check_enrolment(trial: TheTrial, body: requests.Enrolment) -> CheckedEnrolment:
    """For a coordinator. What this enrolment would get, or its refusal. Nothing is recorded.

    Show its warnings before enrolling. A dose that a draw decides is not shown.
    """
    view = trial.read()
    place = standing.next_patient(view.trial, commands.check_enrolment(view, body))
    broken = [] if view.intact else [queries.Notice("ledger_broken", BROKEN)]
    return CheckedEnrolment(
        practice=view.trial.practice,
        **place,
        warnings=broken + commands.enrolment_warnings(view, body),
        reminders=list(reminders(view, read_details(view, body))),
    )


@router.post(TRIAL + "/paper-assignments", status_code=201, responses=_REPEAT)
def record_paper_assignment(
    trial: TheTrial, response: Response, body: requests.PastAssignment
) -> Patient:
    """For a coordinator. A patient whose dose was assigned on paper, during an outage.

    One that departs from the design is recorded, and then waits for a `dose-signature`.
    """
    return _enrolled(response, *trial.perform(commands.record_paper_assignment, body))


@router.get(TRIAL + "/patients")
def list_patients(trial: TheTrial, page: PageNumber = 1) -> PatientList:
    """In order of enrolment. A coordinator at one site gets only that site's."""
    view = trial.read()
    patients, place = one_page(view.patients, page)
    shown = [shown_patient(patient, view) for patient in patients]
    return PatientList(practice=view.trial.practice, patients=shown, **place)


@router.get(PATIENT)
def read_patient(trial: TheTrial, subject_id: SubjectId) -> Patient:
    """Identifiers are compared without regard to case or surrounding space."""
    view = trial.read()
    return shown_patient(view.patient(subject_id), view)


@router.patch(PATIENT)
def correct_patient(trial: TheTrial, subject_id: SubjectId, body: requests.Correction) -> Patient:
    """For a coordinator. The assignment stands; a decision that this would change is flagged.

    Giving `first_dose_on` for the first time corrects nothing, and takes no reason.
    """
    return shown_patient(*trial.perform(commands.correct_patient, subject_id, body))


@router.put(PATIENT + "/identifier")
def correct_identifier(
    trial: TheTrial, subject_id: SubjectId, response: Response, body: requests.IdentifierCorrection
) -> Patient:
    """For a coordinator. The patient keeps their dose and their history, at a new address.

    The old address is then 404, with a `detail` that gives the new identifier.
    """
    patient, view = trial.perform(commands.correct_identifier, subject_id, body)
    response.headers["Location"] = address_of(view, "patients", patient.subject_id)
    return shown_patient(patient, view)


@router.put(PATIENT + "/dlt", summary="Record DLT result")
def record_dlt(trial: TheTrial, subject_id: SubjectId, body: requests.DltResult) -> Patient:
    """For a coordinator. The same result again changes nothing; another takes a reason.

    `dlt` is accepted on any day from enrolment, and `no_dlt` once the window has ended.

    An `onset_on` after the window is refused with `dlt_after_window`. With no onset, a DLT that is
    assessed after the window counts, and the reply warns of it.
    """
    return shown_patient(*trial.perform(commands.record_dlt, subject_id, body))


@router.put(PATIENT + "/response")
def record_response(
    trial: TheTrial, subject_id: SubjectId, body: requests.ResponseResult
) -> Patient:
    """For a coordinator. The same result again changes nothing; another takes a reason.

    After `no_response`, a result with a later date is a further scan, and takes none.
    """
    return shown_patient(*trial.perform(commands.record_response, subject_id, body))


@router.put(PATIENT + "/grade2", summary="Record grade 2 toxicity")
def record_grade2(trial: TheTrial, subject_id: SubjectId, body: requests.Grade2Result) -> Patient:
    """For a coordinator. Accelerated titration reads it."""
    return shown_patient(*trial.perform(commands.record_grade2, subject_id, body))


@router.post(PATIENT + "/retractions")
def retract_result(trial: TheTrial, subject_id: SubjectId, body: requests.Retraction) -> Patient:
    """For a coordinator. Makes a result that was recorded in error pending again."""
    return shown_patient(*trial.perform(commands.retract_result, subject_id, body))


@router.put(PATIENT + "/withdrawal")
def record_withdrawal(trial: TheTrial, subject_id: SubjectId, body: requests.Withdrawal) -> Patient:
    """For a coordinator. Results that can no longer come become not evaluable.

    Record a DLT first, if there was one.
    """
    return shown_patient(*trial.perform(commands.withdraw, subject_id, body))


@router.put(PATIENT + "/dose-received")
def record_dose_received(
    trial: TheTrial, subject_id: SubjectId, body: requests.DoseGiven
) -> Patient:
    """For a coordinator, when a patient's first dose was not the one assigned, or none was given.

    Give `dose` or `level`. An amount that two levels share needs `level`.
    """
    return shown_patient(*trial.perform(commands.record_dose, subject_id, body))


@router.post(PATIENT + "/dose-signature", status_code=201)
def sign_for_dose(trial: TheTrial, subject_id: SubjectId, body: requests.DoseCounting) -> Patient:
    """For an investigator. Says where a patient who had another dose counts.

    It also signs for a paper assignment that departs from the design.
    """
    return shown_patient(*trial.perform(commands.sign_dose, subject_id, body))
