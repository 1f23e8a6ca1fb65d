"""What each kind of event changed, as old and new values."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from typing import assert_never

from app.dates import format_date
from app.engine.design import Design
from app.engine.stage1.answers import Action
from app.trials.dosing import words
from app.trials.dosing.cautions import obd_cautions
from app.trials.queries import access_words, entry_words
from app.trials.queries.titles import TITLES
from app.trials.record import access, events, evidence, imports, integrity, meetings, slots
from app.trials.record.chain import Event
from app.trials.record.events import DoseId
from app.trials.record.ladder import Ladder, amended_ladder
from app.trials.record.state import Trial
from app.trials.record.treatments import identified
from app.web.design_form import differences

_DECIDED_BY = {"committee": "The committee", "automatic": "Automatic", "imported": "Imported"}
_CAUSES = {"toxicity": "Toxicity", "activity": "Lack of activity", "other": "Other"}


@dataclass(frozen=True)
class Change:
    """`old` is None for a value that is new."""

    label: str
    old: str | None
    new: str


def _namers(trial: Trial, ladder: Ladder) -> tuple[Callable[..., str], Callable[..., str]]:
    """For one dose and for several. An amendment that waits has doses that the trial has not."""

    def name(dose_id: DoseId) -> str:
        in_force = any(version.ladder == ladder for version in trial.versions)
        return trial.name(dose_id) if in_force else ladder.design.level_name(ladder.level(dose_id))

    def named(amount: float | None, dose_id: DoseId | None) -> str:
        found = ladder.identity(amount, dose_id)
        return name(found) if found else "None"

    def all_named(amounts: tuple[float, ...], dose_ids: tuple[DoseId, ...]) -> str:
        return words.listed(map(name, ladder.identities(amounts, dose_ids))) if amounts else "None"

    return named, all_named


def changes_of(trial: Trial, event: Event) -> Iterator[Change]:
    ladder = trial.ladder_at(event.sequence)
    design, (named, all_named) = ladder.design, _namers(trial, ladder)
    match fact := event.payload:
        case events.TrialCreated():
            yield from _created(fact)
        case events.MemberChanged():
            old, new = (words.listed(words.roles(member)) for member in (fact.old, fact.new))
            yield Change(f"Roles of {trial.person(fact.user_id, fact.name)}", old, new)
            if former := access_words.former_name(trial, event.sequence, fact):
                yield Change(f"Name of account {fact.user_id}", former, fact.name)
        case access.TokenFact() | access.AccountReset() | access.IdentityConfirmed():
            yield from (Change(*each) for each in access_words.changes(fact))
        case events.PatientEnrolled():
            yield Change("Dose", None, named(fact.dose, fact.dose_id))
            how = f"{words.ASSIGNMENTS[fact.assignment]} · {words.ORIGINS[fact.origin]}"
            yield Change("Assignment", None, how)
            if fact.ratio_slot:
                yield Change("Its arm’s part of the ratio", None, str(fact.ratio_slot))
            yield from (
                Change(name, None, value) for name, value in _details(design, fact.details).items()
            )
            if fact.as_of:
                yield Change("As of", None, format_date(fact.as_of))
        case events.DetailsCorrected():
            before, after = _details(design, fact.old), _details(design, fact.new)
            for name in after | before:
                yield Change(name, before.get(name, "Missing"), after.get(name, "Missing"))
        case events.DltRecorded() | events.ResponseRecorded() | events.Grade2Recorded():
            old, new = _result(fact.old), _result(fact.new)
            yield Change("Result", None if old == new else old, new)
        case events.IdentifierCorrected():
            yield Change("Identifier", fact.subject_id, fact.new)
        case slots.SlotHeld() | slots.SlotReleased() | slots.SlotLapsed():
            yield from _slot(fact)
        case evidence.EvidencePlanned():
            before, after = map(entry_words.plan_values, (fact.old, fact.new))
            for name in after | before:
                yield Change(name, before.get(name), after.get(name, "Removed"))
        case evidence.EvidenceRecorded():
            yield from (_entry(trial, change) for change in fact.changes)
        case meetings.MeetingRecorded():
            yield from _meeting(fact)
        case imports.ImportAnswered():
            for each in fact.answers:
                yield Change(each.question, None, each.answer + " (as before)" * each.remembered)
        case events.SignaturesSet():
            yield Change("Signatures on a decision", str(fact.old), str(fact.new))
        case events.SignatureGiven():
            yield Change("Signed for, and not yet in force", None, TITLES[fact.fact.kind])
            yield from changes_of(trial, event.model_copy(update={"payload": fact.fact}))
        case integrity.FaultsAccepted():
            yield Change("Hold on enrolment", "In force", "Lifted")
            yield from (Change("Fault", None, text) for text in fact.faults)
        case integrity.Restored():
            yield Change("Lost", None, f"Whatever had followed event {event.sequence - 1}")
        case events.MotionWithdrawn():
            yield Change(f"What was signed in event {fact.motion}", "Waiting", "Withdrawn")
        case events.AddendumSigned():
            yield from _addendum(fact)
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
                yield Change("Trial", f"Stopped for {_cause_of_stop(trial, event)}", "Open")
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
            amended = fact.design.named(fact.level_names)
            yield from _design_changes(trial.design_at(event.sequence - 1), amended)
            named, all_named = _namers(
                trial, Ladder(amended, fact.dose_ids) if fact.dose_ids else ladder
            )
            if fact.cohort:
                yield Change("Next cohort", None, named(fact.cohort.dose, fact.cohort.dose_id))
            if fact.closed:
                yield Change(all_named(fact.closed, fact.closed_ids), None, "Closed")
        case events.ArmsChosen():
            yield Change("Arms", None, all_named(fact.doses, fact.dose_ids))
            yield Change("Default arms", None, all_named(fact.default_doses, fact.default_dose_ids))
            if fact.best:
                yield Change("Best dose", None, named(fact.best.dose, fact.best.dose_id))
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
            if fact.best:
                yield Change("Best dose", None, named(fact.best.dose, fact.best.dose_id))
            yield Change("MTD", None, named(fact.mtd, fact.mtd_id))
        case _:
            assert_never(fact)


def _cause_of_stop(trial: Trial, undoing: Event) -> str:
    earlier = (event.payload for event in reversed(trial.events[: undoing.sequence]))
    stop = next(fact for fact in earlier if isinstance(fact, events.Decided))
    return "futility" if stop.recommended.futile else "toxicity"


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
        return words.move_to(design, 0, action, None, futile=fact.recommended.futile)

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
    if fact.as_of:
        yield Change("As of", None, format_date(fact.as_of))
    yield Change("Taken by", None, _DECIDED_BY[fact.origin])


def _details(design: Design, details: events.Details) -> dict[str, str]:
    shown = {"Enrolled on": format_date(details.enrolled_on)}
    if details.first_dose_on:
        shown["First dose"] = format_date(details.first_dose_on)
    if details.site:
        shown["Site"] = details.site
    for name, value in details.factors.items():
        shown[f"Factor {name}"] = value if isinstance(value, str) else f"{value:.15g}"
    if design.randomization or not details.stage2_eligible:
        shown["Eligible for stage 2"] = "Yes" if details.stage2_eligible else "No"
    return shown


def _result(result: events.Dlt | events.Response | events.Grade2) -> str:
    status = words.RESULTS[result.status]
    text = f"{status}, {format_date(result.assessed_on)}" if result.assessed_on else status
    details = words.dlt_details(result) if isinstance(result, events.Dlt) else ""
    return f"{text}: {details}" if details else text


def _slot(fact: slots.SlotHeld | slots.SlotReleased | slots.SlotLapsed) -> Iterator[Change]:
    if isinstance(fact, slots.SlotHeld):
        yield Change("Place", None, words.ASSIGNMENTS[fact.assignment])
    if isinstance(fact, slots.SlotReleased):
        yield Change("Screen failure", None, "Yes" if fact.screen_failure else "No")
    else:
        yield Change("Held until", None, format_date(fact.expires_on))
    if fact.site:
        yield Change("Site", None, fact.site)


def _entry(trial: Trial, change: evidence.EntryChange) -> Change:
    old, new = (entry_words.entry_value(trial, e) if e else None for e in (change.old, change.new))
    entry = change.new or change.old
    assert entry is not None
    return Change(entry_words.entry_label(entry), old, new or "Removed")


def _meeting(fact: meetings.MeetingRecorded) -> Iterator[Change]:
    yield Change("Held on", None, format_date(fact.held_on))
    if fact.attendees:
        yield Change("Attendance", None, "; ".join(fact.attendees))
    if fact.minutes:
        yield Change("Minutes", None, fact.minutes)
    for each in fact.attachments:
        yield Change("File", None, f"{each.name} (SHA-256 {each.sha256})")


def _addendum(fact: events.AddendumSigned) -> Iterator[Change]:
    yield Change("Addendum", None, fact.title)
    for each in fact.revisions:
        results = (words.RESULTS[status] for status in (each.dlt, each.response) if status)
        yield Change(f"Revised for {each.subject_id}", None, "; ".join(results))
    found = " ".join(reason.text for reason in fact.differences)
    yield Change("The rules now", None, found or "They would give the same as they did.")


def _day(day: date | None) -> str:
    return format_date(day) if day else "No"
