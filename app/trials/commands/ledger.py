"""A trial as one caller may read it, and as a command appends to it. No database is here."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import lru_cache

from app.engine.base.reasons import Reason
from app.errors import Forbidden, NotFound, Refused
from app.trials.commands.callers import Caller
from app.trials.commands.obstacles import obstacle
from app.trials.commands.permissions import RIGHTS, Access, Act
from app.trials.record import draws
from app.trials.record.chain import BARD, NO_HASH, Event, Signature
from app.trials.record.events import Payload, Role
from app.trials.record.replay import apply
from app.trials.record.state import Patient, Trial, folded


@dataclass(frozen=True)
class Notice(Reason):
    """A warning, and the patient or the decision (by its sequence) that it is about."""

    subject_id: str | None = None
    decision: int | None = None


@dataclass
class View:
    trial: Trial
    caller: Caller
    access: Access
    now: datetime
    # False if the stored events no longer match their hashes.
    intact: bool = field(default=True, kw_only=True)
    # Asks the systems that feed the trial whether its data may be out of date.
    ask_feeds: Callable[["View"], Iterable[Notice]] = field(default=lambda _: (), kw_only=True)

    @property
    def today(self) -> date:
        return self.trial.day_of(self.now)

    def can(self, act: Act) -> bool:
        """Whether to offer this act: the caller may do it, and the state allows it."""
        return self.access.may(act) and obstacle(self.trial, act) is None

    def require(self, act: Act, sequence: int | None = None) -> None:
        self.access.require(act)
        if sequence is not None and sequence != self.trial.sequence:
            text = "The trial has changed since you last looked. Review it, then sign again."
            raise Refused(text, code="stale", details={"sequence": self.trial.sequence})
        if refusal := obstacle(self.trial, act):
            raise refusal

    @property
    def patients(self) -> list[Patient]:
        """Those whom the caller may see, in order of enrolment."""
        return [patient for patient in self.trial.patients.values() if self.access.sees(patient)]

    def patient(self, subject_id: str) -> Patient:
        patient = self.trial.patients.get(folded(subject_id))
        if patient is None or not self.access.sees(patient):
            raise NotFound("The trial has no such patient.")
        return patient

    def lookalikes(self, subject_id: str) -> list[str]:
        """Other patients whose identifiers differ only in punctuation or in leading zeros."""
        wanted = _essence(subject_id)
        alike = (p.subject_id for p in self.patients if _essence(p.subject_id) == wanted)
        return [other for other in alike if folded(other) != folded(subject_id)]

    def sees(self, subject_id: str | None) -> bool:
        if subject_id is None or self.access.sees_all:
            return True
        return self.access.sees(self.trial.patients[folded(subject_id)])

    @property
    def events(self) -> list[Event]:
        """Those that the caller may see, in order."""
        return [event for event in self.trial.events if self.sees(event.subject_id)]


@dataclass
class Ledger(View):
    # A preview has no key, so nothing that it does can depend on a draw.
    key: bytes | None = field(repr=False)

    def own_patient(self, subject_id: str) -> Patient:
        """One whose data the caller may record."""
        self.require("record")
        patient = self.patient(subject_id)
        self.access.require_site(patient.details.site)
        return patient

    def draw(self) -> float:
        """The next patient's."""
        if self.key is None:
            raise Refused("A preview cannot draw a patient's dose.", code="no_draw_in_preview")
        return draws.draw(self.key, len(self.trial.patients) + 1)

    def append(self, act: Act, payload: Payload, reason: str | None = None) -> Event:
        """Signed, if the act takes a signature."""
        role, trial = self.access.require(act), self.trial
        meaning = RIGHTS[act].meaning
        event = new_event(self.caller, role, self.now, trial.events[-1], payload, reason, meaning)
        apply(trial, event)
        return event

    def remark(self, payload: Payload) -> None:
        """What follows from the event just appended, which nobody did but BARD itself."""
        last, bard = self.trial.events[-1], Caller(BARD, self.caller.source)
        apply(self.trial, new_event(bard, last.role, self.now, last, payload, None, None))


@lru_cache(maxsize=8192)
def _essence(subject_id: str) -> tuple[str, ...]:
    return tuple(part.lstrip("0") for part in re.findall(r"\d+|[^\W\d_]+", folded(subject_id)))


def new_event(
    caller: Caller,
    role: Role,
    at: datetime,
    previous: Event | None,
    payload: Payload,
    reason: str | None,
    meaning: str | None,
) -> Event:
    signature = None
    if meaning is not None:
        if caller.signs_with is None:
            text = "This needs a signature: a password on a page, or a personal token."
            raise Forbidden(text, code="signature_required")
        signature = Signature(meaning=meaning, method=caller.signs_with, content_hash="")
    return Event(
        sequence=previous.sequence + 1 if previous else 1,
        at=at,
        actor=caller.actor,
        role=role,
        source=caller.source,
        reason=reason,
        signature=signature,
        payload=payload,
        previous_hash=previous.hash if previous else NO_HASH,
    ).sealed()
