"""What a transaction has to tell. No database is here, and no rule: the trial's own are asked."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import replace
from datetime import datetime

from app.engine.base.reasons import Reason
from app.notifications.items import Item, seen_by
from app.notifications.kinds import Topic
from app.trials import queries
from app.trials.commands.ledger import View
from app.trials.commands.notices import about_the_next_dose
from app.trials.dosing import responses, screening, standing, words
from app.trials.queries.access_words import cause
from app.trials.queries.audit import motion_text
from app.trials.queries.responses import waiting_for
from app.trials.record import events
from app.trials.record.chain import BARD, Event
from app.trials.record.slots import Slot
from app.trials.record.state import Trial

News = dict[Topic, list[Item]]
# Something that holds just now, under a key that stays the same for as long as it does.
_Condition = tuple[Hashable, tuple[Topic, Item]]

_INVESTIGATOR = events.Member(roles=("investigator",))
_UNREAD_BY_RULES = (
    "evidence_planned",
    "meeting_recorded",
    "import_answered",
    "slot_held",
    "slot_released",
    "slot_lapsed",
    "token_issued",
    "token_revoked",
    "token_kept",
    "account_reset",
    "identity_confirmed",
)
# How many of the audit trail's lines say what each decision was.
_DECISIONS = {
    "decided": 1,
    "arms_chosen": 1,
    "look_taken": 1,
    "arms_closed": 1,
    "arm_continued": 1,
    "stage2_ended": 0,
    "trial_closed": 1,
    "levels_closed": 1,
    "levels_reopened": 1,
    "reinstated": 1,
    "amended": 0,
    "addendum_signed": 0,
    "signatures_set": 1,
}
_AT_THE_COMMITTEE = ("decide", "choose_arms", "sign_look", "close_trial")
_ELSEWHERE = (
    "reinstate",
    "sign_amendment",
    "sign_dose",
    "count_late_dlt",
    "confirm_decision",
    "acknowledge_flag",
)


def news_of(before: Trial, after: View, told_at: datetime | None = None) -> News:
    """`told_at` is for a trial that changes with the date: when `before` was last looked at."""
    added = after.trial.events[before.sequence :]
    found = [each for event in added for each in _happened(after.trial, event)]
    if before.stopped and not after.trial.stopped:
        found.append(("resumed", Item(text="The stop was undone.")))
    now = seen_by(after, _INVESTIGATOR)
    is_same_day = told_at is None or before.day_of(told_at) == after.today
    is_routine = is_same_day and all(map(_is_routine, added))
    for ask in (_displaced,) if is_routine else (_holds, _due, _awaited, _displaced):
        # Usually nothing holds, and the earlier state need not be put to the engine.
        if conditions := dict(ask(now)):
            then = before if is_same_day else before.copied()
            known = dict(ask(replace(now, trial=then, now=told_at or now.now)))
            found += (each for key, each in conditions.items() if key not in known)
    news: News = defaultdict(list)
    for topic, item in dict.fromkeys(found):
        news[topic].append(item)
    return news


def _is_routine(event: Event) -> bool:
    """It brings no result and no dose but the rules' own, so it raises no doubt and no decision."""
    if isinstance(event.payload, events.PatientEnrolled):
        # With results pending, the patient who fills a cohort can make its decision due.
        return event.payload.origin == "engine" and event.payload.as_of is None
    if event.payload.kind == "evidence_recorded":
        return not event.payload.is_grave
    return event.payload.kind in _UNREAD_BY_RULES


def _happened(trial: Trial, event: Event) -> Iterator[tuple[Topic, Item]]:
    fact, sequence = event.payload, event.sequence
    signatures = len(trial.earlier_signatures.get(sequence, ())) + 1
    signers = f"{signatures} investigators" if signatures > 1 else trial.who(event)
    signed = [f"Signed by {signers}."] if event.signature else []
    if isinstance(fact, events.DltRecorded):
        if (fact.new.status == "dlt") != (fact.old.status == "dlt"):
            yield "dlt", _dlt(trial, event, fact.new)
    elif fact.kind == "restored":
        text = (
            f"The database was restored from a backup. Whatever was recorded after event "
            f"{sequence - 1} is lost{'' if fact.tokens_kept else ', and every token is revoked'}."
        )
        yield "hold", Item(text=text, path="/audit")
    elif fact.kind == "faults_accepted":
        yield "decision_taken", Item(text=f"{signers} signed to go on after a failed verification.")
    elif isinstance(fact, events.Paused) and event.actor == BARD:
        yield "paused", Item(text=event.reason or "", event=sequence)
    elif isinstance(fact, events.Paused | events.Resumed | events.Stopped):
        # Every site is told, and the reason may name a patient.
        yield fact.kind, Item(text=" ".join(signed) or "An import must be checked.", event=sequence)
    elif isinstance(fact, events.Decided) and fact.action == "stop":
        why = f"{words.FUTILITY.capitalize()}." if fact.recommended.futile else "No dose is safe."
        yield "stopped", Item(text=" ".join([why, *signed]), event=sequence)
    elif fact.kind == "account_reset":
        text = f"The account of {fact.name} {fact.summary}. {cause(fact)}."
        yield "account_reset", Item(text=text, path="/members", event=sequence)
    elif fact.kind in _DECISIONS:
        described = queries.describe(trial, event)
        changes = described.changes[: _DECISIONS[fact.kind]]
        said = [f"{each.label}: {each.new}." for each in changes]
        if not isinstance(fact, events.Decided):
            said.insert(0, f"{described.title}.")
        text = " ".join(said + signed)
        yield "decision_taken", Item(text=text.removeprefix("Decision: "), event=sequence)


def _dlt(trial: Trial, event: Event, dlt: events.Dlt) -> Item:
    patient = trial.patient_of(event)
    assert patient is not None
    given = patient.treatment
    dose = trial.name(given.counts_at_id or patient.dose_id)
    received = dose if given.received is None else words.treatment_in(trial, given)
    what = ", ".join(filter(None, (dlt.term, f"grade {dlt.grade}" if dlt.grade else None)))
    text = f"{patient.subject_id} had a DLT at {received}{f': {what}' if what else ''}."
    if dlt.status != "dlt":
        text = f"Correction: {patient.subject_id} no longer counts as having had a DLT at {dose}."
    return Item(text=text, path=f"/patients/{patient.sequence}", event=event.sequence)


def _holds(view: View) -> Iterator[_Condition]:
    """The trial's grave warnings. One about a patient is for those who may see the patient."""
    trial = view.trial

    def about(reason: Reason) -> Hashable:
        """By the dose's identity, since an amendment may move its level."""
        return reason.code, reason.level and trial.ladder.ids[reason.level - 1 : reason.level]

    held = {
        about(reason): Item(text=f"{reason.text} Enrolment waits for an investigator.")
        for reason in standing.held_arms(trial)
    }
    # A closed trial has no next dose.
    for warning in () if trial.is_closed else about_the_next_dose(view):
        # A titration patient's grade 2 result is always missing for a moment, between two entries.
        if warning.code != "grade2_missing" and queries.is_grave(warning, trial):
            patient = view.patient(warning.subject_id).sequence if warning.subject_id else None
            item = held.get(about(warning)) or Item(text=warning.text, event=patient)
            yield (about(warning), patient, warning.decision), ("hold", item)
    # An arm that was signed to go on holds enrolment again at its next DLT.
    yield from ((("held", key), ("hold", item)) for key, item in held.items())


def _due(view: View) -> Iterator[_Condition]:
    trial = view.trial

    def due(text: str, path: str = "") -> tuple[Topic, Item]:
        return "decision_due", Item(text=text, path=path, for_all_sites=True)

    for task in queries.tasks(view):
        if task.act in _AT_THE_COMMITTEE:
            # A later result can change the recommendation, so a notice must not keep it.
            text = task.text.partition(". Recommended")[0]
            yield (task.act, len(trial.cohorts), trial.looks_taken), due(f"{text}.", "/committee")
        elif task.act in _ELSEWHERE:
            patient = view.patient(task.subject_id).sequence if task.subject_id else None
            yield (task.act, patient, task.decision), due(f"{task.text}.")
    if motion := trial.motion:
        first = motion.signatures[0]
        text = f"A further signature is needed: {motion_text(trial, motion)}."
        yield ("motion", first.sequence), due(text)
    if motion := trial.void_motion:
        first = motion.signatures[0]
        text = f"The signature of {trial.who(first)} was overtaken, and is void: "
        text += f"{motion_text(trial, motion)}."
        yield ("void", first.sequence), due(text)


def _awaited(view: View) -> Iterator[_Condition]:
    """Once no DLT result is awaited with them."""
    trial, awaited = view.trial, responses.awaited(view.trial)
    for patient in () if any(each.dlt_pending for each in awaited) else awaited:
        text, path = f"{waiting_for(trial, [patient])}.", f"/patients/{patient.sequence}"
        item = Item(text=text, path=path, event=patient.sequence)
        yield ("response", patient.sequence, trial.stage1_ended), ("response_awaited", item)


def _displaced(view: View) -> Iterator[_Condition]:
    held = view.trial.held_slots
    placed = screening.with_a_place(view.trial, view.today) if held else ()
    for slot in held:
        if slot not in placed:
            item = slot_item(slot, "has no place at present")
            yield ("slot", slot.sequence), ("slot_displaced", item)


def slot_item(slot: Slot, what: str) -> Item:
    where = f" at {slot.site}" if slot.site else ""
    text = f"The slot of {slot.subject_id}{where} {what}."
    return Item(text=text, path="/slots", event=slot.sequence)
