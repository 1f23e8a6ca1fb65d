"""Every event in plain words: who, in what role, when, the old and the new value, and why."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from typing import assert_never

from app.dates import format_date, format_time
from app.engine.design import Design
from app.engine.stage1.answers import Action
from app.trials.dosing import words
from app.trials.record import events
from app.trials.record.chain import Event
from app.trials.record.state import Trial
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
    "decision_flagged": "Decision reviewed after a correction",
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
    return Description(
        sequence=event.sequence,
        kind=fact.kind,
        title=title,
        at=event.at,
        who=event.actor.name,
        role=event.role.capitalize(),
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
    design = trial.design_at(event.sequence)

    def named(*doses: float | None) -> str:
        known = [dose for dose in doses if dose is not None]
        return words.dose_names(design, known) if known else "None"

    match fact := event.payload:
        case events.TrialCreated():
            yield from _created(fact)
        case events.MemberChanged():
            old, new = (words.listed(words.roles(member)) for member in (fact.old, fact.new))
            yield Change(f"Roles of {fact.name}", old, new)
        case events.PatientEnrolled():
            yield Change("Dose", None, named(fact.dose))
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
            old, new = (words.treatment(design, given) for given in (fact.old, fact.new))
            yield Change("Dose received", None if old == new else old, new)
        case events.Decided():
            yield from _decided(design, fact)
        case events.DecisionFlagged():
            text = fact.text or "On the corrected data, the rules now say the same as they did."
            yield Change(f"The decision in event {fact.decision}", None, text)
        case events.Reinstated():
            yield Change("Lowest eliminated level", named(fact.old), named(fact.new))
            if fact.stop_undone:
                yield Change("Trial", "Stopped for toxicity", "Open")
        case events.LevelsClosed():
            yield Change(named(*fact.doses), "Open", "Closed")
        case events.LevelsReopened():
            yield Change(named(*fact.doses), "Closed", "Open")
        case events.Paused():
            yield Change("Enrolment", "Open", "Paused")
        case events.Resumed():
            yield Change("Enrolment", "Paused", "Open")
        case events.Stopped():
            yield Change("Trial", "Open", "Stopped")
        case events.AmendmentProposed():
            yield from _design_changes(design, fact.design)
        case events.AmendmentWithdrawn():
            yield Change("Amendment", "Proposed", "Withdrawn")
        case events.Amended():
            yield from _design_changes(trial.design_at(event.sequence - 1), design)
            if fact.cohort:
                yield Change("Next cohort", None, named(fact.cohort.dose))
            if fact.closed:
                yield Change(named(*fact.closed), None, "Closed")
        case events.ArmsChosen():
            yield Change("Arms", None, named(*fact.doses))
            yield Change("Default arms", None, named(*fact.default_doses))
            yield Change("MTD", None, named(fact.mtd))
        case events.LookTaken():
            yield Change("Arms closed", None, named(*fact.closed))
            yield Change("Recommended to close", None, named(*fact.recommended))
        case events.ArmsClosed():
            yield Change(named(*fact.doses), "Open", "Closed")
            yield Change("Cause", None, _CAUSES[fact.cause])
        case events.StageTwoEnded():
            yield Change("Enrolment", "Open", "Ended")
        case events.TrialClosed():
            yield Change("OBD", None, named(fact.obd))
            yield Change("OBD by the binding rule", None, named(fact.recommended))
            yield Change("MTD", None, named(fact.mtd))
        case _:
            assert_never(fact)


def _created(fact: events.TrialCreated) -> Iterator[Change]:
    yield Change("Practice trial" if fact.practice else "Trial", None, f"{fact.code}: {fact.title}")
    yield Change("Design", None, f"{fact.design.name} ({fact.design.escalation.rule.label})")
    yield Change("Doses", None, words.listed(fact.design.dose_names))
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


def _decided(design: Design, fact: events.Decided) -> Iterator[Change]:
    def move(action: Action, dose: float | None) -> str:
        if action == "go_on" and dose is not None:
            return f"Next cohort at {words.dose_name(design, dose)}"
        return words.move(design, 0, action, dose)

    yield Change("Decision", None, move(fact.action, fact.cohort.dose if fact.cohort else None))
    if fact.overridden:
        yield Change("Overrides", None, move(fact.recommended.action, fact.recommended.dose))
    if fact.eliminated_from is not None:
        name = words.dose_name(design, fact.eliminated_from)
        yield Change("Eliminated", None, f"{name} and above")
    yield Change("Taken by", None, _DECIDED_BY[fact.origin])


def _details(details: events.Details) -> dict[str, str]:
    shown = {"Enrolled on": format_date(details.enrolled_on)}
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
