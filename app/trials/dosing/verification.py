"""Checking a ledger: its hash chain, its signatures, and every assignment derived again."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import starmap, zip_longest
from typing import Any

from app.engine.version import ENGINE_VERSION
from app.trials.dosing import addenda, assignment, choices, signatures, standing, words
from app.trials.dosing.factors import missing_factors
from app.trials.record import draws, events
from app.trials.record.chain import NO_HASH, Event, canonical, hash_of, signed_content_hash
from app.trials.record.replay import replay, steps, take_on_trust
from app.trials.record.state import Trial

Derived = (
    events.PatientEnrolled
    | events.Decided
    | events.ArmsChosen
    | events.TrialClosed
    | events.AddendumSigned
)
_TRUSTING_ENGINE = "1"
_OTHER_COUNTS = "on other counts than the earlier events give."
Document = Mapping[str, Any]
# What a damaged or forged document can raise as it is read and replayed.
_UNREADABLE = (ValueError, LookupError, TypeError, AttributeError, AssertionError, RecursionError)


@dataclass(frozen=True)
class Remark:
    sequence: int | None
    text: str

    def __str__(self) -> str:
        return self.text if self.sequence is None else f"Event {self.sequence}: {self.text}"


@dataclass
class Verification:
    code: str = ""
    events: int = 0
    head_hash: str = NO_HASH
    assignments_derived: int = 0
    # Without the key, an assignment is derived from its recorded draw, which is taken on trust.
    draws_checked: bool = False
    failures: list[Remark] = field(default_factory=list)
    notes: list[Remark] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        return not self.failures


def verify(
    documents: Sequence[Document],
    *,
    head: tuple[int, str] | None = None,
    key: bytes | None = None,
) -> Verification:
    """`documents` are `Event.document`s. `head` is the last one's sequence and hash, kept apart."""
    result = Verification(events=len(documents), draws_checked=key is not None)
    history = _read_chain(documents, result)
    if head is not None and head != (len(documents), result.head_hash):
        text = f"The ledger should end at event {head[0]}, with the hash {head[1]}, and does not."
        result.failures.append(Remark(None, text))
    if not documents:
        result.failures.append(Remark(None, "The ledger has no events."))
    if history:
        _derive(history, key, result)
    return result


def document_of(body: str, stored_hash: str) -> Document:
    try:
        return {**json.loads(body), "hash": stored_hash}
    except _UNREADABLE:
        return {"hash": stored_hash}


def _read_chain(documents: Sequence[Document], result: Verification) -> list[Event]:
    """The events, as far as they can be read."""
    history: list[Event] = []
    for sequence, document in enumerate(documents, 1):
        try:
            body = canonical({name: value for name, value in document.items() if name != "hash"})
            event = Event.stored(body, str(document["hash"]))
        except _UNREADABLE:
            result.failures.append(Remark(sequence, "It is not an event that BARD can read."))
            break
        faults = []
        if hash_of(body) != event.hash:
            faults.append("Its content does not match its hash.")
        if event.previous_hash != result.head_hash or (result.ok and event.sequence != sequence):
            faults.append("It does not follow from the event before it.")
        if event.signature and event.signature.content_hash != signed_content_hash(document):
            faults.append("Its signature was made on other content.")
        result.failures += [Remark(sequence, fault) for fault in faults]
        result.head_hash = event.hash
        history.append(event)
    return history


def _derive(history: list[Event], key: bytes | None, result: Verification) -> None:
    sequence = 1
    try:
        start = replay(history[:1])
        result.code = start.code
        if key is not None and draws.key_hash(key) != start.key_hash:
            result.failures.append(Remark(1, "The key is not the one that the trial began with."))
            key, result.draws_checked = None, False
        for trial, event in steps(history):
            sequence = event.sequence
            result.failures += [Remark(sequence, text) for text in _signature_faults(trial, event)]
            _derive_event(trial, event, key, result)
    except _UNREADABLE:
        result.failures.append(Remark(sequence, "It is impossible after the events before it."))


def _signature_faults(trial: Trial, event: Event) -> Iterator[str]:
    fact, signature = event.payload, event.signature
    if (needed := signatures.needed(trial, fact)) > 1:
        signed = (each for each in (*signatures.given(trial, fact), event) if each.signature)
        if len({each.actor.user_id for each in signed}) < needed:
            yield f"It lacks some of the {needed} signatures that the trial asks for."
    if signature and (link := signature.meeting):
        meeting = trial.events[link.sequence - 1]
        if (meeting.payload.kind, meeting.hash) != ("meeting_recorded", link.hash):
            yield "Its signature carries a meeting that the ledger does not have."


def _derive_event(trial: Trial, event: Event, key: bytes | None, result: Verification) -> None:
    fact = event.payload
    if isinstance(fact, events.PatientEnrolled):
        if fact.origin != "engine":
            how = "assigned on paper" if fact.origin == "paper" else "imported"
            dose = _given(trial, fact)
            result.notes.append(Remark(event.sequence, f"{fact.subject_id} was {how}, at {dose}."))
            return
        if key and fact.draw not in (None, draws.draw(key, len(trial.patients) + 1)):
            text = f"The draw for {fact.subject_id} is not the one that the key gives."
            result.failures.append(Remark(event.sequence, text))
    elif not isinstance(fact, Derived) or (fact.kind == "decided" and fact.origin == "imported"):
        return
    differences, excused = list(_differences(trial, fact)), fact.engine_version != ENGINE_VERSION
    if differences and fact.engine_version == _TRUSTING_ENGINE:
        differences, excused = _under_engine_1(trial, fact, differences)
    result.assignments_derived += isinstance(fact, events.PatientEnrolled) and not differences
    for text in differences:
        if excused:
            versions = f"It was made by engine {fact.engine_version}; this is {ENGINE_VERSION}."
            result.notes.append(Remark(event.sequence, f"{text} {versions}"))
        else:
            result.failures.append(Remark(event.sequence, text))


def _under_engine_1(trial: Trial, fact: Derived, differences: list[str]) -> tuple[list[str], bool]:
    """A difference is excused only where one of the corrections since made accounts for it."""
    trusted = replace(trial)
    take_on_trust(trusted)
    if list(_differences(trusted, fact)):
        stage = standing.stage_one(trusted)
        return (
            differences,
            fact.version == 1
            and trial.design.escalation.rule.differs_from_engine_1(
                trial.design.doses, stage.counts
            ),
        )
    # The same dose, on counts that took an unsigned entry on trust, is the same assignment.
    return [text for text in differences if not text.endswith(_OTHER_COUNTS)], fact.version == 1


def _differences(trial: Trial, fact: Derived) -> Iterator[str]:
    match fact:
        case events.PatientEnrolled():
            return _assignment_differences(trial, fact)
        case events.Decided():
            return _decision_differences(trial, fact)
        case events.ArmsChosen():
            return _arm_differences(trial, fact)
        case events.TrialClosed():
            return _closure_differences(trial, fact)
        case events.AddendumSigned():
            return _addendum_differences(trial, fact)


def _level(trial: Trial, amount: float | None, dose_id: str | None) -> int | None:
    """That of a recorded dose; 0 if its amount and its identity are not those of one level."""
    level = trial.level_or_none(trial.ladder.identity(amount, dose_id))
    return level if trial.dose_or_none(level) == amount else 0


def _given(trial: Trial, fact: events.PatientEnrolled) -> str:
    level = _level(trial, fact.dose, fact.dose_id)
    return trial.design.level_name(level) if level else words.dose_name(trial.design, fact.dose)


def _assignment_differences(trial: Trial, fact: events.PatientEnrolled) -> Iterator[str]:
    design, day = trial.design, fact.details.enrolled_on
    place = assignment.present_place(trial, day, fact.subject_id)
    given = f"{fact.subject_id} was given {_given(trial, fact)} ({fact.assignment})"
    if place.assignment != fact.assignment:
        yield f"{given}, but the rules give {place.assignment or 'no place'}."
    elif place.needs_draw and fact.draw is None:
        yield f"{given}, but no draw is recorded."
    elif trial.arm_ids and missing_factors(design, fact.details.factors):
        yield f"{given}, but a factor is missing."
    else:
        derived = assignment.assign(trial, fact.details.factors, fact.draw, day, fact.subject_id)
        cohort = trial.cohort_number if fact.assignment == "escalation" else None
        counts = standing.present_counts(trial)
        if fact.version == 1:
            counts = tuple(each.model_copy(update={"dose_id": None}) for each in counts)
        if derived.level != _level(trial, fact.dose, fact.dose_id):
            yield f"{given}, but the rules give {design.level_name(derived.level)}."
        elif (fact.counts, fact.cohort) != (counts, cohort):
            yield f"{given} {_OTHER_COUNTS}"
        elif not _close(derived.scores + derived.chances, fact.scores + fact.chances):
            yield f"{given} on other scores than the rules give."


def _close(derived: tuple[float, ...], recorded: tuple[float, ...]) -> bool:
    return len(derived) == len(recorded) and all(map(math.isclose, derived, recorded))


def _decision_differences(trial: Trial, fact: events.Decided) -> Iterator[str]:
    stage = standing.stage_one(trial)
    advice = stage.recommendation()
    level = _level(trial, fact.cohort.dose, fact.cohort.dose_id) if fact.cohort else None
    recommended = (
        fact.recommended.action,
        _level(trial, fact.recommended.dose, fact.recommended.dose_id),
    )
    followed = (
        not fact.early and fact.action == advice.action and level in (None, advice.next_level)
    )
    allowed = stage.allowed_cohort_levels() if trial.trusting else choices.cohort_levels(trial)
    bolder = level is not None and level > (advice.next_level or 0)
    if fact.version > 1 and fact.early == stage.decision_due:
        yield "It records that a decision was due, or was not, and the rules give otherwise."
    elif recommended != (("wait", None) if fact.early else (advice.action, advice.next_level)):
        said = words.advice(trial, advice)
        yield f"It records another recommendation than the rules give ({said})."
    elif _level(trial, fact.eliminated_from, fact.eliminated_from_id) != advice.eliminated_from:
        yield "It records another elimination than the rules give."
    elif (
        level is not None
        and level not in allowed
        and (not followed or standing.has_unsigned_dlt(trial))
    ):
        yield "It overrides the recommendation with a level that the rules forbid."
    elif not (followed or fact.overridden or fact.early) or fact.bolder not in (None, bolder):
        yield "It departs from the recommendation, and is not recorded as an override."


def _arm_differences(trial: Trial, fact: events.ArmsChosen) -> Iterator[str]:
    stage = standing.stage_one(trial)
    if _level(trial, fact.mtd, fact.mtd_id) != stage.mtd().level:
        yield "It records another MTD than the rules give."
    arms = starmap(partial(_level, trial), zip_longest(fact.doses, fact.dose_ids))
    if not set(arms) <= set(stage.allowed_arm_levels()):
        yield "It opens an arm at a level that the rules forbid."


def _closure_differences(trial: Trial, fact: events.TrialClosed) -> Iterator[str]:
    mtd, selection = standing.mtd_of(trial), standing.selection_of(trial)
    if _level(trial, fact.mtd, fact.mtd_id) != (mtd.level if mtd else None):
        yield "It records another MTD than the rules give."
    obd = selection.level if selection and not trial.stopped else None
    if _level(trial, fact.recommended, fact.recommended_id) != obd:
        yield "It records another OBD than the binding rule gives."


def _addendum_differences(trial: Trial, fact: events.AddendumSigned) -> Iterator[str]:
    def gist(addendum: events.AddendumSigned) -> object:
        return addendum.obd_id, [(each.code, each.level) for each in addendum.differences]

    if gist(fact) != gist(addenda.addendum(trial, fact.title, fact.revisions)):
        yield "It says otherwise of the revised results than the rules do."
