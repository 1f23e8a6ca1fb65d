"""What a trial is waiting for, and from whom."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal

from app.dates import format_date
from app.engine.base.reasons import counted
from app.trials.commands.ledger import View
from app.trials.commands.permissions import Act
from app.trials.dosing import cautions, identity, responses, screening, standing, words
from app.trials.dosing.deciding import automatic_decision
from app.trials.queries.audit import motion_text
from app.trials.queries.responses import waiting_for

Status = Literal["overdue", "due", "awaited"]
# A site is reminded of a slot for this long before it lapses.
SLOT_NOTICE_DAYS = 3


@dataclass(frozen=True)
class PendingResult:
    subject_id: str
    result: Literal["dlt", "response"]
    # The end of the DLT window, or the day set for a response, once the start is known.
    due_on: date | None
    status: Status
    # What waits for a response, under a rule that reads them.
    holds_up: Literal["decision", "best_dose"] | None = None


@dataclass(frozen=True)
class Task:
    act: Act
    text: str
    subject_id: str | None = None
    # The sequence of the decision that it is about.
    decision: int | None = None


def pending_results(view: View) -> list[PendingResult]:
    """DLT results and then responses, each by the day that they are due."""
    trial, today = view.trial, view.today
    if trial.is_closed:
        return []
    analysing = trial.arm_ids if standing.stage_of(trial) == "analysis" else ()
    holding_up = {patient.subject_id for patient in standing.arm_patients(trial, analysing)}
    needed = {patient.subject_id for patient in responses.awaited(trial)}
    dlts, scans = [], []
    for patient in view.patients:
        subject_id, end = patient.subject_id, trial.window_end_of(patient.details)
        if patient.counted and patient.dlt.status == "pending":
            dlts.append(PendingResult(subject_id, "dlt", end, _status(end, today)))
        if patient.counted and patient.response.status == "pending":
            due_on = trial.response_due_on(patient.details)
            status = _status(due_on, today)
            if status == "awaited" and subject_id in holding_up and (end or today) <= today:
                status = "due"
            scan = PendingResult(subject_id, "response", due_on, status)
            if subject_id in needed:
                scan = replace(scan, holds_up="best_dose" if trial.stage1_ended else "decision")
            scans.append(scan)
    return [r for kind in (dlts, scans) for r in sorted(kind, key=lambda r: r.due_on or date.max)]


def _status(due_on: date | None, today: date) -> Status:
    return (
        "awaited" if due_on is None or due_on > today else "due" if due_on == today else "overdue"
    )


def tasks(view: View) -> list[Task]:
    """What is waiting on this caller."""
    motion = view.trial.motion
    review = Task("accept_faults", "The record has failed verification: review its faults")
    faults = [review] if view.can("accept_faults") else []
    if view.trial.is_closed:
        return [*faults, *_countersignature(view)]
    others = [each for each in _signatures(view) if not motion or each.act != motion.act]
    return [
        *faults,
        *_countersignature(view),
        *others,
        *_confirmations(view),
        *_slots(view),
        *_entries(view),
    ]


def _confirmations(view: View) -> Iterator[Task]:
    """Of those whom a reset keeps from their work."""
    trial = view.trial
    for user_id, reset in identity.waiting(trial).items():
        is_held_up = {"investigator", "statistician"} & set(trial.members[user_id].roles)
        if is_held_up and view.caller.actor.user_id in identity.confirmers(trial, user_id):
            name = trial.person(user_id, reset.latest.name)
            text = f"The account of {name} {reset.latest.summary}: confirm that it is theirs"
            yield Task("confirm_identity", text)


def _countersignature(view: View) -> Iterator[Task]:
    motion, caller = view.trial.motion, view.caller.actor.user_id
    signers = [each.actor.user_id for each in motion.signatures] if motion else []
    if motion and caller not in signers and view.can("countersign"):
        yield Task("countersign", f"Your signature is awaited: {motion_text(view.trial, motion)}")


def _slots(view: View) -> Iterator[Task]:
    trial = view.trial
    own = [each for each in trial.held_slots if view.access.covers(each.site)]
    if not (own and view.access.may("hold_slot")):
        return
    placed = screening.with_a_place(trial, view.today)
    for slot in own:
        if slot not in placed:
            yield Task("hold_slot", f"The slot of {slot.subject_id} has no place at present")
        elif (slot.expires_on - view.today).days <= SLOT_NOTICE_DAYS:
            text = f"The slot of {slot.subject_id} lapses after {format_date(slot.expires_on)}"
            yield Task("hold_slot", text)


def _signatures(view: View) -> Iterator[Task]:
    trial = view.trial
    advice = standing.due_recommendation(trial) if view.access.may("decide") else None
    # An automatic decision waits for an enrolment, and none may come if it ends stage 1.
    if advice and (advice.action != "go_on" or automatic_decision(trial) is None):
        yield Task("decide", f"A dose decision is due. Recommended: {words.advice(trial, advice)}")
    closing = (
        "Sign the OBD and close the trial"
        if trial.arm_ids
        else "Sign the result and close the trial"
    )
    offered: dict[Act, str] = {
        "choose_arms": "Choose and sign the arms for stage 2",
        "sign_look": "An interim look is due",
        "reinstate": "Corrections allow an elimination or a stop to be undone",
        "sign_amendment": "An amendment waits for a signature",
        "resume": "Enrolment is paused",
        "close_trial": "Close the stopped trial" if trial.stopped else closing,
    }
    if standing.stage_of(trial) == "choosing_arms":
        del offered["close_trial"]
    yield from (Task(act, text) for act, text in offered.items() if view.can(act))
    if view.can("decide_early") and cautions.doubts(trial):
        name = trial.design.level_name(trial.cohort_level)
        yield Task("decide_early", f"The cohort at {name} is in doubt: review it now")
    if trial.arm_ids and view.can("close_arm"):
        for level in standing.failing_arms(trial):
            name = trial.design.level_name(level)
            if not standing.is_continued(trial, level):
                yield Task("close_arm", f"The arm at {name} fails the safety check")
    if view.access.may("sign_dose"):
        for patient in (each for each in view.patients if each.dose_unsigned):
            as_assigned, subject_id = patient.treatment.status == "as_assigned", patient.subject_id
            what = "has a dose to be signed for" if as_assigned else "received another dose"
            yield Task("sign_dose", f"{subject_id} {what}", subject_id)
    for patient in view.patients if view.access.may("count_late_dlt") else ():
        late = patient.counted and trial.is_after_window(patient.details, patient.dlt)
        if late and patient.dlt.onset_on and not patient.late_dlt_signed:
            text = f"The DLT of {patient.subject_id} began after its window"
            yield Task("count_late_dlt", text, patient.subject_id)
    for cohort in cautions.unconfirmed(trial)[:1] if view.can("confirm_decision") else ():
        text = f"The imported cohort at {trial.name(cohort.dose_id)} skips a level"
        yield Task("confirm_decision", text, decision=cohort.sequence)
    for sequence in trial.open_flags:
        if view.can("acknowledge_flag"):
            text = "A correction would have changed a past decision: review it"
            yield Task("acknowledge_flag", text, decision=sequence)


def _entries(view: View) -> Iterator[Task]:
    if not view.access.may("record"):
        return
    trial = view.trial
    own = {p.subject_id for p in view.patients if view.access.covers(p.details.site)}
    for pending in pending_results(view):
        subject_id = pending.subject_id
        patient = view.patient(subject_id)
        # While their DLT result is to come, it is that which the decision waits for.
        if subject_id in own and pending.holds_up and patient.dlt.status != "pending":
            late = ", which is overdue" * (pending.status == "overdue")
            yield Task("record", waiting_for(trial, [patient]) + late, subject_id)
        elif subject_id in own and pending.status != "awaited":
            name, when = "DLT result" if pending.result == "dlt" else "response", "due"
            if pending.due_on and pending.status == "overdue":
                when = f"{counted((view.today - pending.due_on).days, 'day')} overdue"
            yield Task("record", f"The {name} of {subject_id} is {when}", subject_id)
    for patient in view.patients if trial.design.window_from == "first_dose" else ():
        waited_for = trial.design.escalation.stagger and standing.in_open_cohort(trial, patient)
        awaited = patient.counted and (patient.dlt.status == "pending" or waited_for)
        if (
            awaited
            and not patient.details.first_dose_on
            and (subject_id := patient.subject_id) in own
        ):
            yield Task(
                "record", f"The date of the first dose of {subject_id} is needed", subject_id
            )
    for patient in standing.lacking_grade2(trial):
        if (subject_id := patient.subject_id) in own:
            yield Task("record", f"The grade 2 toxicity result of {subject_id} is due", subject_id)
    if not trial.stopped:
        for patient in standing.lacking_factors(trial, trial.arm_ids or trial.ladder.ids):
            if (subject_id := patient.subject_id) in own:
                yield Task("record", f"A factor is missing for {subject_id}", subject_id)
