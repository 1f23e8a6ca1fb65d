"""Every event in plain words: who, in what role, when, the old and the new value, and why."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from typing import assert_never

from app.dates import format_date, format_time
from app.engine.design import Design
from app.engine.stage1.answers import Action
from app.trials.dosing import words
from app.trials.dosing.cautions import obd_cautions
from app.trials.record import events
from app.trials.record.chain import BARD, Event
from app.trials.record.events import DoseId
from app.trials.record.ladder import amended_ladder
from app.trials.record.state import Trial
from app.trials.record.treatments import identified
from app.web.design_form import differences

# By kind of event.
TITLES = {
    "trial_created": "Trial started",
    "member_changed": "Roles changed",
    "patient_enrolled": "Patient enrolled",
    "details_corrected": "Patient's details corrected",
    "dlt_recorded": "DLT result recorded",
    "response_recorded": "Response recorded",
    "grade2_recorded": "Grade 2 toxicity recorded",
    "patient_withdrew": "Withdrawal recorded",
    "dose_recorded": "Dose received recorded",
    "dose_signed": "Another dose signed for",
    "decided": "Dose decision taken",
    "decision_flagged": "Decision flagged after a correction",
    "flag_acknowledged": "Flagged decision acknowledged",
    "decision_confirmed": "Imported decision confirmed",
    "reinstated": "Reinstatement signed",
    "levels_closed": "Level closed",
    "levels_reopened": "Level reopened",
    "paused": "Enrolment paused",
    "resumed": "Enrolment resumed",
    "stopped": "Trial stopped",
    "amendment_proposed": "Amendment proposed",
    "amendment_withdrawn": "Amendment withdrawn",
    "amended": "Design amended",
    "arms_chosen": "Arms chosen",
    "look_taken": "Interim look signed",
    "arms_closed": "Arm closed",
    "arm_continued": "Failing arm continued",
    "stage2_ended": "Stage 2 ended early",
    "trial_closed": "Trial closed",
}
_DECIDED_BY = {"committee": "The committee", "automatic": "Automatic", "imported": "Imported"}
_CAUSES = {"toxicity": "Toxicity", "activity": "Lack of activity", "other": "Other"}
_RESULTS = (events.DltRecorded, events.ResponseRecorded, events.Grade2Recorded)


@dataclass(frozen=True)
class Change:
    """`old` is None for a value that is new."""

    label: str
    old: str | None
    new: str


@dataclass(frozen=True)
class Description:
    sequence: int
    kind: str
    title: str
    at: datetime
    who: str
    role: str
    source: str
    subject_id: str | None
    changes: list[Change]
    reason: str | None
    # The signer's name, the time, the method and the meaning.
    signature: str | None
    hash: str


def describe(trial: Trial, event: Event) -> Description:
    fact, title = event.payload, TITLES[event.payload.kind]
    if isinstance(fact, _RESULTS) and fact.old.status != "pending":
        retracted = fact.new.status == "pending"
        title = title.replace("recorded", "retracted" if retracted else "corrected")
    elif isinstance(fact, events.DetailsCorrected) and fact.adds_first_dose:
        title = "First dose recorded"
    elif isinstance(fact, events.DecisionFlagged) and fact.text is None:
        title = "Flag lifted after a correction"
    # Version 1 stored a flag under the name of whoever made the correction.
    by_bard = isinstance(fact, events.DecisionFlagged)
    return Description(
        sequence=event.sequence,
        kind=fact.kind,
        title=title,
        at=event.at,
        who=BARD.name if by_bard else event.actor.name,
        role="Automatic" if by_bard else event.role.capitalize(),
        source=words.SOURCES[event.source],
        subject_id=event.subject_id,
        changes=[change for change in _changes(trial, event) if change.old != change.new],
        reason=event.reason,
        signature=_signature(event),
        hash=event.hash,
    )


def _signature(event: Event) -> str | None:
    if event.signature is None:
        return None
    method = "a password" if event.signature.method == "password" else "a personal token"
    signed = f"Signed by {event.actor.name} on {format_time(event.at)} with {method}"
    return f"{signed}: “{event.signature.meaning}”"


def _changes(trial: Trial, event: Event) -> Iterator[Change]:
    ladder = trial.ladder_at(event.sequence)
    design = ladder.design

    def named(amount: float | None, dose_id: DoseId | None) -> str:
        found = ladder.identity(amount, dose_id)
        return trial.name(found) if found else "None"

    def all_named(amounts: tuple[float, ...], dose_ids: tuple[DoseId, ...]) -> str:
        return words.names(trial, ladder.identities(amounts, dose_ids)) if amounts else "None"

    match fact := event.payload:
        case events.TrialCreated():
            yield from _created(fact)
        case events.MemberChanged():
            old, new = (words.listed(words.roles(member)) for member in (fact.old, fact.new))
            yield Change(f"Roles of {fact.name}", old, new)
        case events.PatientEnrolled():
            yield Change("Dose", None, named(fact.dose, fact.dose_id))
            how = f"{words.ASSIGNMENTS[fact.assignment]} · {words.ORIGINS[fact.origin]}"
            yield Change("Assignment", None, how)
            yield from (Change(name, None, value) for name, value in _details(fact.details).items())
        case events.DetailsCorrected():
            before, after = _details(fact.old), _details(fact.new)
            for name in after | before:
                yield Change(name, before.get(name, "Missing"), after.get(name, "Missing"))
        case events.DltRecorded() | events.ResponseRecorded() | events.Grade2Recorded():
            yield Change("Result", _result(fact.old), _result(fact.new))
        case events.PatientWithdrew():
            yield Change("Withdrawn", _day(fact.old), _day(fact.new))
        case events.DoseRecorded() | events.DoseSigned():
            both = (identified(ladder, g) if fact.version == 1 else g for g in (fact.old, fact.new))
            old, new = (words.treatment_in(trial, given) for given in both)
            yield Change("Dose received", None if old == new else old, new)
        case events.Decided():
            yield from _decided(design, fact, named)
        case events.DecisionFlagged():
            text = fact.text or "On the corrected data, the rules now say the same as they did."
            yield Change(f"The decision in event {fact.decision}", None, text)
        case events.FlagAcknowledged():
            yield Change(f"The decision in event {fact.decision}", None, fact.text)
        case events.DecisionConfirmed():
            yield Change(f"The decision in event {fact.decision}", "Skips a level", "Confirmed")
        case events.ArmContinued():
            yield Change(
                named(fact.dose, fact.dose_id), "Holds enrolment", "Open until its next DLT"
            )
        case events.Reinstated():
            yield Change(
                "Lowest eliminated level",
                named(fact.old, fact.old_id),
                named(fact.new, fact.new_id),
            )
            if fact.stop_undone:
                yield Change("Trial", "Stopped for toxicity", "Open")
        case events.LevelsClosed():
            yield Change(all_named(fact.doses, fact.dose_ids), "Open", "Closed")
        case events.LevelsReopened():
            yield Change(all_named(fact.doses, fact.dose_ids), "Closed", "Open")
        case events.Paused():
            yield Change("Enrolment", "Open", "Paused")
        case events.Resumed():
            yield Change("Enrolment", "Paused", "Open")
        case events.Stopped():
            yield Change("Trial", "Open", "Stopped")
        case events.AmendmentProposed():
            earlier = [v.ladder for v in trial.versions if v.event.sequence < event.sequence]
            proposed = (
                fact.design if fact.version == 1 else amended_ladder(earlier, fact.design).design
            )
            yield from _design_changes(design, proposed)
        case events.AmendmentWithdrawn():
            yield Change("Amendment", "Proposed", "Withdrawn")
        case events.Amended():
            yield from _design_changes(trial.design_at(event.sequence - 1), design)
            if fact.cohort:
                yield Change("Next cohort", None, named(fact.cohort.dose, fact.cohort.dose_id))
            if fact.closed:
                yield Change(all_named(fact.closed, fact.closed_ids), None, "Closed")
        case events.ArmsChosen():
            yield Change("Arms", None, all_named(fact.doses, fact.dose_ids))
            yield Change("Default arms", None, all_named(fact.default_doses, fact.default_dose_ids))
            yield Change("MTD", None, named(fact.mtd, fact.mtd_id))
        case events.LookTaken():
            yield Change("Arms closed", None, all_named(fact.closed, fact.closed_ids))
            yield Change(
                "Recommended to close", None, all_named(fact.recommended, fact.recommended_ids)
            )
        case events.ArmsClosed():
            yield Change(all_named(fact.doses, fact.dose_ids), "Open", "Closed")
            yield Change("Cause", None, _CAUSES[fact.cause])
        case events.StageTwoEnded():
            yield Change("Enrolment", "Open", "Ended")
        case events.TrialClosed():
            yield Change("OBD", None, named(fact.obd, fact.obd_id))
            for caution in obd_cautions(trial):
                yield Change("Unsafe on its own results", None, caution.text)
            yield Change(
                "OBD by the binding rule", None, named(fact.recommended, fact.recommended_id)
            )
            yield Change("MTD", None, named(fact.mtd, fact.mtd_id))
        case _:
            assert_never(fact)


def _created(fact: events.TrialCreated) -> Iterator[Change]:
    yield Change("Practice trial" if fact.practice else "Trial", None, f"{fact.code}: {fact.title}")
    yield Change("Design", None, f"{fact.design.name} ({fact.design.escalation.rule.label})")
    yield Change(
        "Doses",
        None,
        words.listed(
            map(fact.design.level_name, range(1, fact.design.levels + 1))
            if fact.design.level_names
            else fact.design.dose_names
        ),
    )
    yield Change("Decisions", None, _DECIDED_BY[fact.decisions])
    yield Change("Time zone", None, fact.time_zone)
    if fact.run:
        yield Change("Supporting simulation", None, fact.run.label)


def _design_changes(old: Design, new: Design) -> Iterator[Change]:
    yield Change("Name of the design", old.name, new.name)
    for change in differences(old, new):
        same = change.label == change.section
        label = change.label if same else f"{change.section}: {change.label}"
        yield Change(label, change.before, change.after)


def _decided(
    design: Design, fact: events.Decided, named: Callable[[float | None, DoseId | None], str]
) -> Iterator[Change]:
    def move(action: Action, to: events.CohortPlan | events.Advice | None) -> str:
        if action == "go_on" and to is not None:
            return f"Next cohort at {named(to.dose, to.dose_id)}"
        return words.move_to(design, 0, action, None)

    outcome, recommended = (
        move(fact.action, fact.cohort),
        move(fact.recommended.action, fact.recommended),
    )
    yield Change("Decision", None, outcome)
    if fact.cohort and (fact.cohort.places != design.escalation.cohort_size):
        yield Change("Places", None, str(fact.cohort.places))
    if fact.early:
        yield Change("Taken early", None, "No decision was due")
    elif fact.overridden and outcome != recommended:
        yield Change("Overrides", None, recommended)
    if fact.eliminated_from is not None:
        name = named(fact.eliminated_from, fact.eliminated_from_id)
        yield Change("Eliminated", None, f"{name} and above")
    yield Change("Taken by", None, _DECIDED_BY[fact.origin])


def _details(details: events.Details) -> dict[str, str]:
    shown = {"Enrolled on": format_date(details.enrolled_on)}
    if details.first_dose_on:
        shown["First dose"] = format_date(details.first_dose_on)
    if details.site:
        shown["Site"] = details.site
    for name, value in details.factors.items():
        shown[f"Factor {name}"] = value if isinstance(value, str) else f"{value:.15g}"
    return shown | {"Eligible for stage 2": "Yes" if details.stage2_eligible else "No"}


def _result(result: events.Dlt | events.Response | events.Grade2) -> str:
    status = words.RESULTS[result.status]
    return f"{status}, {format_date(result.assessed_on)}" if result.assessed_on else status


def _day(day: date | None) -> str:
    return format_date(day) if day else "No"
