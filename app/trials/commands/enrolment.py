"""Enrolling a patient, whose dose the engine gives."""

from dataclasses import asdict, dataclass, replace
from datetime import date

from app.engine.base.participants import Assignment
from app.engine.base.reasons import Reason
from app.engine.version import ENGINE_VERSION
from app.errors import Invalid, Refused
from app.trials.commands import notices
from app.trials.commands.checks import date_faults, require_fit_to_randomize
from app.trials.commands.ledger import Ledger, Notice, View
from app.trials.commands.requests import Enrolment
from app.trials.dosing import assignment, backdating, deciding, pending, standing, waits
from app.trials.dosing.factors import read_factors
from app.trials.record import events
from app.trials.record.state import Patient, Trial, folded


class NoPlace(Refused):
    """An automatic decision that was taken on the way to this answer is kept."""

    code = "no_place"

    def __init__(self, reasons: tuple[Reason, ...], opens_on: date | None = None) -> None:
        why = " ".join(reason.text for reason in reasons)
        details: dict[str, object] = {"reasons": [asdict(reason) for reason in reasons]}
        if opens_on:
            details["place_expected_on"] = opens_on.isoformat()
        super().__init__(f"There is no place for a patient now. {why}", details=details)


@dataclass(frozen=True)
class Enrolled:
    patient: Patient
    # False for a repeat, which is answered with the first assignment.
    created: bool


def enrol(ledger: Ledger, request: Enrolment, offer: str | None = None) -> Enrolled:
    """`offer` is that of the `NextPatient` that the caller was shown, if any."""
    ledger.require("enrol")
    trial, details = ledger.trial, read_details(ledger, request)
    if patient := repeated(trial, request.subject_id, details):
        return Enrolled(patient, created=False)
    with pending.judging(trial, details.enrolled_on):
        return _enrol(ledger, request, details, offer)


def _enrol(
    ledger: Ledger, request: Enrolment, details: events.Details, offer: str | None
) -> Enrolled:
    trial = ledger.trial
    take_automatic_decision(ledger)
    place = assignment.present_place(trial, details.enrolled_on, request.subject_id)
    kind = _require_place(ledger, place, details, offer)
    draw = ledger.draw() if place.needs_draw else None
    assigned = assignment.assign(
        trial, details.factors, draw, details.enrolled_on, request.subject_id, details.site
    )
    enrolled = events.PatientEnrolled(
        subject_id=request.subject_id,
        details=details,
        origin="engine",
        assignment=kind,
        **trial.ladder.fields(dose=assigned.level),
        cohort=trial.cohort_number if kind == "escalation" else None,
        counts=standing.present_counts(trial),
        scores=assigned.scores,
        chances=assigned.chances,
        draw=draw,
        ratio_slot=assigned.ratio_slot,
        reasons=assigned.reasons,
        warnings=(
            *notices.for_the_record(ledger),
            *notices.place_cautions(trial, place),
            *notices.own_cautions(ledger, request.subject_id, details, kind),
        ),
        engine_version=ENGINE_VERSION,
        as_of=None if kind == "randomized" else pending.as_of(trial),
    )
    ledger.append("enrol", enrolled)
    return Enrolled(ledger.patient(request.subject_id), created=True)


def check_enrolment(view: View, request: Enrolment) -> assignment.NextPatient:
    """What `enrol` would offer, or its refusal; but a patient who is enrolled is a duplicate."""
    view.require("enrol")
    trial, details = view.trial, read_details(view, request)
    if folded(request.subject_id) in trial.patients:
        raise Refused(f"{request.subject_id} is already enrolled.", code="duplicate_subject")
    _require_not_renamed(trial, request.subject_id, details)
    place = assignment.next_patient(trial, details.enrolled_on, request.subject_id)
    _require_place(view, place, details, None)
    return place


def enrolment_warnings(view: View, request: Enrolment) -> list[Notice]:
    """Those of an enrolment that would be accepted, before it is made."""
    place = check_enrolment(view, request)
    assert place.assignment is not None
    details = read_details(view, request)
    with pending.judging(view.trial, details.enrolled_on):
        found = replace(view, trial=assignment.as_found(view.trial))
        # The decision that it would set off is in no event yet.
        rise = found.trial.cohort_level if found.trial is not view.trial else None
        dated = [Notice(**vars(each)) for each in backdating.cautions(view.trial, rise)]
        own = [
            *notices.place_cautions(found.trial, place),
            *notices.own_cautions(found, request.subject_id, details, place.assignment),
        ]
        return [*dated, *notices.trial_notices(found), *(Notice(**vars(each)) for each in own)]


def _require_place(
    view: View, place: assignment.NextPatient, details: events.Details, offer: str | None
) -> Assignment:
    trial = view.trial
    if place.assignment is None:
        with pending.judging(trial, details.enrolled_on):
            wait = waits.wait(trial, view.access.sees)
        reasons = place.reasons + (wait.notes if wait else ())
        raise NoPlace(reasons, place.opens_on or (wait.ends_on if wait else None))
    if offer is not None and offer != place.offer:
        text = "What this patient would get has changed since you checked. Check it again."
        raise Refused(text, code="dose_changed")
    if place.assignment == "randomized":
        require_fit_to_randomize(trial, details)
    return place.assignment


def read_details(view: View, request: Enrolment) -> events.Details:
    slot = view.trial.slot_of(request.subject_id)
    site = request.site or view.access.site or (slot.site if slot else None)
    view.access.require_site(site)
    if slot and slot.site and folded(slot.site) != folded(site or ""):
        raise held_elsewhere(request.subject_id)
    faults = list(date_faults(view, "enrolled_on", request.enrolled_on))
    if request.first_dose_on:
        faults += date_faults(view, "first_dose_on", request.first_dose_on, request.enrolled_on)
    factors = read_factors(view.trial.design, request.factors, faults)
    if faults:
        raise Invalid.fields(faults)
    return events.Details(
        enrolled_on=request.enrolled_on,
        site=view.access.site or site,
        factors=factors,
        stage2_eligible=request.stage2_eligible,
        first_dose_on=request.first_dose_on,
    )


def repeated(trial: Trial, subject_id: str, details: events.Details) -> Patient | None:
    """The patient, if this is their enrolment again: as first sent, or as since corrected."""
    patient = trial.patients.get(folded(subject_id))
    if patient is None:
        _require_not_renamed(trial, subject_id, details)
    elif not _is_repeat(trial, patient, details):
        raise duplicate(patient, subject_id)
    return patient


def _is_repeat(trial: Trial, patient: Patient, details: events.Details) -> bool:
    key = folded(patient.subject_id)
    if details.site is None and any(folded(each.subject_id) == key for each in trial.past_slots):
        # The first time, the slot gave the site.
        details = details.model_copy(update={"site": patient.enrolment.details.site})
    return any(_same(details, known) for known in (patient.enrolment.details, patient.details))


def _require_not_renamed(trial: Trial, subject_id: str, details: events.Details) -> None:
    """A system that has not heard of a correction must not enrol the patient a second time."""
    patient = trial.formerly(subject_id)
    if patient and _is_repeat(trial, patient, details):
        text = (
            f"{subject_id} was enrolled with these details, and is now {patient.subject_id}. "
            "If this is another patient, enrol them under another identifier and correct that."
        )
        raise Refused(text, code="duplicate_subject")


def held_elsewhere(subject_id: str) -> Refused:
    return Refused(f"{subject_id} holds a slot at another site.", code="duplicate_subject")


def duplicate(patient: Patient, typed: str | None = None) -> Refused:
    """As it was typed, since the patient may be another site's."""
    text = f"{typed or patient.subject_id} is already enrolled, with other details."
    return Refused(text, code="duplicate_subject")


def _same(sent: events.Details, known: events.Details) -> bool:
    """A system that never learnt of the first dose may still repeat itself."""
    update = {"site": known.site, "first_dose_on": sent.first_dose_on or known.first_dose_on}
    same_site = folded(sent.site or "") == folded(known.site or "")
    return same_site and sent.model_copy(update=update) == known


def take_automatic_decision(ledger: Ledger) -> None:
    if decided := deciding.automatic_decision(ledger.trial):
        ledger.append("enrol", decided)
