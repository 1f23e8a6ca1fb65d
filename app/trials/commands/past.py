"""Assignments made outside BARD: on paper during an outage, or before the trial moved in.

They have happened, so they are recorded even where the rules would have said otherwise.
"""

from dataclasses import replace
from datetime import date

from app.engine.base.participants import Assignment
from app.engine.base.reasons import Reason
from app.engine.version import ENGINE_VERSION
from app.errors import Invalid, Refused
from app.trials.commands import notices
from app.trials.commands.arms import arms_chosen
from app.trials.commands.checks import require_fit_to_randomize, require_level
from app.trials.commands.enrolment import (
    Enrolled,
    duplicate,
    read_details,
    repeated,
    take_automatic_decision,
)
from app.trials.commands.ledger import Ledger
from app.trials.commands.permissions import Act
from app.trials.commands.requests import PastArms, PastAssignment
from app.trials.dosing import assignment, backdating, deciding, entries, pending, standing, words
from app.trials.dosing.cautions import factor_caution
from app.trials.record import events
from app.trials.record.chain import Event
from app.trials.record.state import Trial
from app.trials.record.treatments import DEPARTS

_UNCHECKED = "An import has moved the trial on. An investigator must check it, and then resume."


def record_paper_assignment(ledger: Ledger, request: PastAssignment) -> Enrolled:
    ledger.access.require("record")
    with pending.judging(ledger.trial, request.enrolled_on):
        return _record(ledger, request, "paper")


def import_assignment(
    ledger: Ledger, request: PastAssignment, begins_cohort: bool | None = None
) -> Enrolled:
    """While a trial is moving in, a patient who begins a cohort brings its decision too.

    Another level always begins a cohort. At the same level `begins_cohort` says whether this
    patient does; if the source does not tell, the one after a full cohort does.
    """
    ledger.access.require("record")
    with pending.judging(ledger.trial, request.enrolled_on):
        return _record(ledger, request, "imported", begins_cohort)


def import_arms(ledger: Ledger, request: PastArms) -> Event | None:
    """Ends stage 1 and opens stage 2. None if these are the arms already."""
    ledger.require("record")
    trial = ledger.trial
    if trial.arm_levels == list(request.levels):
        return None
    if trial.arm_ids or trial.stopped or trial.conducted:
        text = "Arms can be imported only while a trial moves in. An investigator must sign them."
        raise Refused(text, code="not_moving_in")
    if trial.design.randomization is None:
        raise Refused("The design has no stage 2, so nobody can be randomized.", code="no_stage2")
    chosen = arms_chosen(trial, request.levels).model_copy(update={"origin": "imported"})
    return _append_past_decision(ledger, "choose_arms", chosen, request.reason)


def _record(
    ledger: Ledger,
    request: PastAssignment,
    origin: events.Origin,
    begins_cohort: bool | None = None,
) -> Enrolled:
    ledger.require("record")
    trial, details = ledger.trial, read_details(ledger, request)
    level = request.dose_level
    require_level(trial, "dose_level", level)
    if patient := repeated(trial, request.subject_id, details):
        same_kind = request.assignment in (None, patient.enrolment.assignment)
        if patient.dose_id != trial.dose_id(level) or not same_kind:
            raise duplicate(patient, request.subject_id)
        return Enrolled(patient, created=False)
    if trial.open_faults:
        raise Refused(assignment.RECORD_IN_DOUBT.text, code=assignment.RECORD_IN_DOUBT.code)
    if limit := assignment.patient_limit(trial):
        raise Refused(limit.text, code=limit.code)
    kind = request.assignment or _evident_kind(trial, level)
    if kind == "randomized":
        _require_arm(trial, level)
        require_fit_to_randomize(trial, details)
    moving_in = origin == "imported" and not trial.conducted
    escalating = kind == "escalation" and standing.stage_of(trial) == "escalation"
    if escalating and moving_in:
        _open_past_cohort(ledger, request, begins_cohort)
    elif escalating:
        take_automatic_decision(ledger)
        _require_no_decision_missed(trial, level)
    cohort = trial.cohorts[-1] if moving_in else trial.open_cohort
    in_cohort = kind == "escalation" and trial.dose_id(level) == cohort.dose_id
    text = f"{words.ORIGINS[origin]}: {trial.design.level_name(level)}."
    # A trial that moves in is taken at its word, but not for backfill above its own cohort.
    if moving_in and not (kind == "backfill" and level > trial.level(cohort.dose_id)):
        warnings = [
            *entries.site_cautions(request.subject_id, details),
            *factor_caution(trial, request.subject_id, details),
        ]
    else:
        warnings = [
            *(_cohort_cautions(trial) if in_cohort else ()),
            *_departure(trial, kind, level, details.enrolled_on, request.subject_id),
            *notices.own_cautions(ledger, request.subject_id, details, kind),
        ]
    enrolled = events.PatientEnrolled(
        subject_id=request.subject_id,
        details=details,
        origin=origin,
        assignment=kind,
        **trial.ladder.fields(dose=level),
        cohort=cohort.number if in_cohort else None,
        counts=standing.present_counts(trial),
        reasons=(Reason(origin, text, level),),
        warnings=tuple(warnings),
        engine_version=ENGINE_VERSION,
        as_of=None if kind == "randomized" else pending.as_of(trial),
    )
    ledger.append("record", enrolled, request.reason)
    return Enrolled(ledger.patient(request.subject_id), created=True)


def _cohort_cautions(trial: Trial) -> list[Reason]:
    zone = standing.for_deciding(trial).rate_high(trial.cohort_level)
    return [*backdating.behind_open_cohort(trial), *zone]


def _evident_kind(trial: Trial, level: int) -> Assignment:
    if trial.arm_ids:
        return "randomized"
    if level < trial.level(trial.cohorts[-1].dose_id) and trial.design.backfill is not None:
        text = "is required below the current level: it could be backfill or a new cohort"
        raise Invalid.field("assignment", text)
    return "escalation"


def _require_arm(trial: Trial, level: int) -> None:
    if not trial.arm_ids:
        raise Refused("Nobody can be randomized until the arms are recorded.", code="wrong_stage")
    if level not in trial.arm_levels:
        arms = words.names(trial, trial.arm_ids)
        raise Invalid.field("dose_level", f"must be one of the arms: {arms}")


def _require_no_decision_missed(trial: Trial, level: int) -> None:
    if level != trial.cohort_level and standing.stage_one(trial).decision_due:
        text = "This patient began a new cohort, so an investigator must sign its decision first."
        raise Refused(text, code="decision_due")


def _departure(
    trial: Trial, kind: Assignment, level: int, day: date, subject_id: str
) -> tuple[Reason, ...]:
    """Taking a place that another site held is no matter of dose."""
    for each in (replace(trial, slots={}), trial):
        place = assignment.present_place(each, day, subject_id)
        if place.assignment == kind and level in place.levels:
            return ()
    expected = "no place"
    if place.assignment:
        doses = " or ".join(map(trial.design.level_name, place.levels))
        expected = f"{doses} ({place.assignment})"
    text = f"This departs from the design, which would have given {expected}."
    return (Reason(DEPARTS, f"{text} An investigator must sign for it.", level),)


def _open_past_cohort(ledger: Ledger, request: PastAssignment, begins: bool | None) -> None:
    trial, level = ledger.trial, request.dose_level
    stage, latest = standing.stage_one(trial, request.enrolled_on), trial.cohorts[-1]
    filled, full = stage.counts.cohort_filled, stage.free_places == 0
    if latest.skips:
        members = (p for p in trial.patients.values() if p.enrolment.cohort == latest.number)
        filled = sum(p.counted and p.dlt.status != "not_evaluable" for p in members)
        full = filled >= latest.plan.places
    elif stage.counts.day < stage.counts.extra_before:
        full = full and filled >= stage.settings.max_cohort_size
    if trial.dose_id(level) == latest.dose_id and not (
        filled and (full if begins is None else begins)
    ):
        return
    recommendation = stage.recommendation()
    decided = deciding.decision(trial, recommendation, "go_on", stage.cohort_at(level))
    # All that moves in is recorded late, and its results may be further down the file.
    warnings = tuple(each for each in decided.warnings if each.code not in backdating.CODES)
    update: dict[str, object] = {"origin": "imported", "warnings": warnings}
    if latest.skips:
        # The rules still stand at an earlier cohort, so they said nothing of this step.
        update |= {
            "recommended": deciding.NO_ADVICE,
            "early": True,
            "overridden": False,
            "warnings": (),
        }
    # A level that the team went on to use was not one that they had eliminated.
    if recommendation.eliminated_from is not None and level >= recommendation.eliminated_from:
        update |= trial.ladder.fields(eliminated_from=trial.level_or_none(trial.eliminated_id))
    _append_past_decision(ledger, "decide", decided.model_copy(update=update), request.reason)


def _append_past_decision(
    ledger: Ledger, act: Act, fact: events.Decided | events.ArmsChosen, reason: str
) -> Event:
    """It sets the next patient's dose, so nobody is enrolled until an investigator has signed."""
    if ledger.access.may(act) and ledger.caller.signs_with and ledger.trial.signatures_needed == 1:
        return ledger.append(act, fact, reason)
    ledger.access.require_all_sites()
    event = ledger.append("record", fact, reason)
    if not ledger.trial.paused:
        ledger.append("record", events.Paused(), _UNCHECKED)
    return event
