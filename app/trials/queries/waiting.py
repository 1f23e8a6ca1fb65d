"""What a trial is waiting for, and from whom."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Literal

from app.engine.base.reasons import counted
from app.trials.commands.ledger import View
from app.trials.commands.permissions import Act
from app.trials.dosing import cautions, standing, words
from app.trials.dosing.assignment import automatic_decision


@dataclass(frozen=True)
class PendingResult:
    subject_id: str
    result: Literal["dlt", "response"]
    # The end of the DLT window, once its start is known. A design sets no day for a response.
    due_on: date | None
    status: Literal["overdue", "due", "awaited"]


@dataclass(frozen=True)
class Task:
    act: Act
    text: str
    subject_id: str | None = None
    # The sequence of the decision that it is about.
    decision: int | None = None


def pending_results(view: View) -> list[PendingResult]:
    """DLT results by the day that they are due, then responses."""
    trial, today = view.trial, view.today
    if trial.is_closed:
        return []
    analysing = trial.arm_ids if standing.stage_of(trial) == "analysis" else ()
    holding_up = {patient.subject_id for patient in standing.arm_patients(trial, analysing)}
    dlts, responses = [], []
    for patient in view.patients:
        subject_id, end = patient.subject_id, trial.window_end_of(patient.details)
        if patient.counted and patient.dlt.status == "pending":
            status: Literal["overdue", "due", "awaited"]
            status = (
                "awaited" if end is None or end > today else "due" if end == today else "overdue"
            )
            dlts.append(PendingResult(subject_id, "dlt", end, status))
        if patient.counted and patient.response.status == "pending":
            status = "due" if subject_id in holding_up and (end or today) <= today else "awaited"
            responses.append(PendingResult(subject_id, "response", None, status))
    return sorted(dlts, key=lambda result: result.due_on or date.max) + responses


def tasks(view: View) -> list[Task]:
    """What is waiting on this caller."""
    if view.trial.is_closed:
        return []
    return [*_signatures(view), *_entries(view)]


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
        if subject_id in own and pending.status != "awaited":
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
