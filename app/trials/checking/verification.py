"""Checking a ledger: its hash chain, who did each act, and every assignment derived again."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from app.engine.version import ENGINE_VERSION
from app.trials.checking import authority, derivation
from app.trials.checking.derivation import Derived as Derived
from app.trials.dosing import pending
from app.trials.record import draws, events
from app.trials.record.chain import (
    NO_HASH,
    Event,
    canonical,
    digest_of,
    hash_of,
    signed_content_hash,
)
from app.trials.record.events import Member
from app.trials.record.integrity import FaultsAccepted, Head
from app.trials.record.replay import replay, steps
from app.trials.record.state import Trial

Document = Mapping[str, Any]
# What a damaged or forged document can raise as it is read and replayed.
_UNREADABLE = (ValueError, LookupError, TypeError, AttributeError, AssertionError, RecursionError)
_IMPOSSIBLE = "It is impossible after the events before it."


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
    # By each failure that an investigator has signed for, in words: that signature's sequence.
    accepted: dict[str, int] = field(default_factory=dict)
    # As the ledger leaves them. None unless all of it could be replayed.
    members: dict[int, Member] | None = None

    @property
    def ok(self) -> bool:
        return not self.failures

    @property
    def unaccepted(self) -> list[Remark]:
        return [each for each in self.failures if str(each) not in self.accepted]

    def add_earlier(self, faults: Iterable[str]) -> None:
        """A fault that was once found stays a failure, though nothing shows it any more."""
        found: dict[str, Remark] = {}
        for each in (*self.failures, *(Remark(None, text) for text in faults)):
            found.setdefault(str(each), each)
        self.failures = list(found.values())


def verify(
    documents: Sequence[Document],
    *,
    head: tuple[int, str] | None = None,
    key: bytes | None = None,
    kept: Sequence[Head] = (),
) -> Verification:
    """`documents` are `Event.document`s. `head` is the last one's sequence and hash, kept apart.

    `kept` are heads that the ledger has had at any time, from a notice, a report or a backup.
    """
    result = Verification(events=len(documents), draws_checked=key is not None)
    history = _read_chain(documents, result)
    if head is not None and head != (len(documents), result.head_hash):
        result.failures.append(Remark(None, Head(*head).not_the_end))
    had = {(sequence, event.hash) for sequence, event in enumerate(history, 1)}
    result.failures += [Remark(None, e.not_there) for e in dict.fromkeys(kept) if e not in had]
    if not documents:
        result.failures.append(Remark(None, "The ledger has no events."))
    if history:
        _derive(history, key, result)
    if len(history) < len(documents):
        result.members = None
    result.add_earlier(result.accepted)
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
        if isinstance(event.payload, FaultsAccepted):
            result.accepted |= dict.fromkeys(event.payload.faults, sequence)
            if event.payload.digest != (digest := digest_of(documents[: sequence - 1])):
                faults.append(f"What is before it has changed since it was signed ({digest[:16]}).")
        result.failures += [Remark(sequence, fault) for fault in faults]
        result.head_hash = event.hash
        history.append(event)
    return history


def _derive(history: list[Event], key: bytes | None, result: Verification) -> None:
    sequence = 1
    try:
        trial = replay(history[:1])
        result.code, newest = trial.code, _newest_engine(1, history[0].payload)
        result.failures += [Remark(1, text) for text in authority.first_faults(trial)]
        if key is not None and draws.key_hash(key) != trial.key_hash:
            result.failures.append(Remark(1, "The key is not the one that the trial began with."))
            key, result.draws_checked = None, False
        for trial, event in steps(history):
            sequence, newest = event.sequence, _newest_engine(newest, event.payload)
            try:
                result.failures += [Remark(sequence, t) for t in authority.faults(trial, event)]
                _derive_event(trial, event, key, newest, result)
            except _UNREADABLE:
                result.failures.append(Remark(sequence, _IMPOSSIBLE))
        result.members = trial.members
    except _UNREADABLE:
        if Remark(sequence, _IMPOSSIBLE) not in result.failures:
            result.failures.append(Remark(sequence, _IMPOSSIBLE))


def _known_engines() -> list[str]:
    return [str(number) for number in range(1, int(ENGINE_VERSION) + 1)]


def _newest_engine(newest: int, fact: events.Payload) -> int:
    """That the ledger shows to have been in use. Engine 1 wrote only version 1 events."""
    named = getattr(fact, "engine_version", None)
    return max(newest, min(fact.version, 2), int(str(named)) if named in _known_engines() else 1)


def _derive_event(
    trial: Trial, event: Event, key: bytes | None, newest: int, result: Verification
) -> None:
    fact = event.payload
    engine = getattr(fact, "engine_version", ENGINE_VERSION)
    if engine not in _known_engines():
        text = f"It names engine {engine}, which this BARD, with {ENGINE_VERSION}, does not know."
        result.failures.append(Remark(event.sequence, text))
    if isinstance(fact, Derived):
        trial.judged_on = pending.day_of(trial, event)
    if isinstance(fact, events.PatientEnrolled | events.Decided):
        misdated = derivation.date_differences(trial, fact, trial.day_of(event.at))
        result.failures += [Remark(event.sequence, text) for text in misdated]
    if isinstance(fact, events.PatientEnrolled):
        if fact.origin != "engine":
            how = "assigned on paper" if fact.origin == "paper" else "imported"
            dose = derivation.dose_given(trial, fact)
            result.notes.append(Remark(event.sequence, f"{fact.subject_id} was {how}, at {dose}."))
            return
        if key and fact.draw not in (None, draws.next_draw(key, trial)):
            text = f"The draw for {fact.subject_id} is not the one that the key gives."
            result.failures.append(Remark(event.sequence, text))
    elif not isinstance(fact, Derived) or (fact.kind == "decided" and fact.origin == "imported"):
        return
    differences, excused = list(derivation.differences_of(trial, fact)), False
    # Only a correction to the rules excuses one, and no ledger goes back to an earlier engine.
    if differences and (engine, newest) == ("1", 1):
        differences, excused = derivation.under_engine_1(trial, fact, differences)
    result.assignments_derived += isinstance(fact, events.PatientEnrolled) and not differences
    for text in differences:
        if excused:
            versions = f"It was made by engine {engine}; this is {ENGINE_VERSION}."
            result.notes.append(Remark(event.sequence, f"{text} {versions}"))
        else:
            result.failures.append(Remark(event.sequence, text))
